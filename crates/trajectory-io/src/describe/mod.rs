//! What a file holds, and how it is read.

mod display;
mod survey;

pub(crate) use survey::read;

use crate::table::Schema;
use crate::{Decimal, Format};

/// What a file holds, and how it is read. It displays as a short report with a table of the columns.
#[derive(Debug, Clone)]
pub struct Description {
    file: String,
    schema: Schema,
    columns: Vec<Column>,
}

impl Description {
    /// The file's format.
    pub fn format(&self) -> Format {
        self.schema.format
    }

    /// The encoding of a text file, such as `UTF-8` or `windows-1252`.
    pub fn encoding(&self) -> Option<&str> {
        self.schema.encoding
    }

    /// The delimiter of a text file with several columns. A space stands for any run of spaces and tabs.
    pub fn delimiter(&self) -> Option<char> {
        self.schema.delimiter
    }

    /// The decimal mark of a text file.
    pub fn decimal(&self) -> Option<Decimal> {
        (self.format() == Format::Text).then(|| self.schema.numbers.mark())
    }

    /// The sheet of a workbook that is read.
    pub fn sheet(&self) -> Option<&str> {
        self.schema.sheet.as_deref()
    }

    /// The line that holds the column names, counted from 1.
    pub fn header_line(&self) -> Option<usize> {
        self.schema.header_line
    }

    /// The line that holds the units, counted from 1.
    pub fn units_line(&self) -> Option<usize> {
        self.schema.units_line
    }

    /// The number of titles, comments and blank lines above the data.
    pub fn skipped_lines(&self) -> usize {
        self.schema.skipped_lines
    }

    /// The columns, in the order of their numbers.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The variables of a MATLAB or NumPy file, those that cannot be used too.
    pub fn variables(&self) -> &[Variable] {
        &self.schema.variables
    }
}

/// What the cells of a column are, missing ones aside.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnKind {
    /// Every cell is missing.
    Empty,
    /// Numbers, or true and false.
    Number,
    /// Date-times or times of day.
    Time,
    /// Neither numbers nor times.
    Text,
    /// More than one of these.
    Mixed,
}

/// One column of a [`Description`].
#[derive(Debug, Clone, PartialEq)]
pub struct Column {
    name: String,
    aliases: Vec<String>,
    number: usize,
    unit: Option<String>,
    kind: ColumnKind,
    count: usize,
    missing: usize,
    range: Option<(f64, f64)>,
    /// The first and last cells that are not numbers.
    ends: Option<(String, String)>,
}

impl Column {
    /// The name that addresses it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number that addresses it, from 1.
    pub fn number(&self) -> usize {
        self.number
    }

    /// The unit, from a row of units or from brackets in the name.
    pub fn unit(&self) -> Option<&str> {
        self.unit.as_deref()
    }

    /// What its cells are.
    pub fn kind(&self) -> ColumnKind {
        self.kind
    }

    /// The number of cells that are not missing.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The number of empty or NaN cells.
    pub fn missing(&self) -> usize {
        self.missing
    }

    /// The least and the greatest of its numbers.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.range
    }
}

/// A variable of a MATLAB or NumPy file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Variable {
    pub(crate) name: String,
    pub(crate) content: String,
    pub(crate) columns: Vec<String>,
}

impl Variable {
    /// Its name. A field of a struct is `outer.field`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its shape in words, or why it cannot be used.
    pub fn content(&self) -> &str {
        &self.content
    }

    /// The names of the columns that it provides.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }
}
