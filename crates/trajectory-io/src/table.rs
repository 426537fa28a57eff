//! The one view of a file that every format provides.

use std::fmt;
use std::ops::Range;

use crate::cell::Cell;
use crate::error::Result;
use crate::number::NumberStyle;
use crate::{Format, Variable};

pub(crate) type Visitor<'v> = dyn FnMut(&Row<'_>) -> Result<()> + 'v;

pub(crate) trait Table {
    fn schema(&self) -> &Schema;

    /// Visits the data rows in `rows`, in order, with the cells of `columns`.
    fn scan(
        &self,
        columns: &[usize],
        rows: Range<usize>,
        visit: &mut Visitor<'_>,
    ) -> Result<Skipped>;
}

/// The lines among the data that a scan passed over, and that might have been taken for rows.
#[derive(Default)]
pub(crate) struct Skipped {
    /// Repeats of the lines above the data.
    pub(crate) headers: Lines,
    /// Comments that have the cells of a sample.
    pub(crate) samples: Lines,
}

#[derive(Default)]
pub(crate) struct Lines {
    pub(crate) count: usize,
    pub(crate) first: Option<Position>,
}

impl Lines {
    /// Counts a line, if it lies among the `rows` that are wanted.
    pub(crate) fn add(&mut self, position: Position, rows: &Range<usize>) {
        if position.row() >= rows.start {
            self.count += 1;
            self.first.get_or_insert(position);
        }
    }
}

/// A table's columns, and how they were found.
#[derive(Debug, Clone)]
pub(crate) struct Schema {
    pub(crate) format: Format,
    pub(crate) headings: Vec<Heading>,
    pub(crate) numbers: NumberStyle,
    pub(crate) encoding: Option<&'static str>,
    pub(crate) delimiter: Option<char>,
    pub(crate) sheet: Option<String>,
    pub(crate) header_line: Option<usize>,
    pub(crate) units_line: Option<usize>,
    /// Lines above the data that hold neither names nor units.
    pub(crate) skipped_lines: usize,
    pub(crate) variables: Vec<Variable>,
}

impl Schema {
    pub(crate) fn new(format: Format, headings: Vec<Heading>) -> Self {
        Self {
            format,
            headings,
            numbers: NumberStyle::default(),
            encoding: None,
            delimiter: None,
            sheet: None,
            header_line: None,
            units_line: None,
            skipped_lines: 0,
            variables: Vec::new(),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Heading {
    pub(crate) name: String,
    /// What else the file calls it: a signal's label, or the other rows of a header.
    pub(crate) aliases: Vec<String>,
    pub(crate) unit: Option<String>,
    /// The column of its own times, in a format that gives each signal its own.
    pub(crate) clock: Option<usize>,
}

impl Heading {
    pub(crate) fn new(name: &str, index: usize) -> Self {
        let name = plain_name(name);
        Self {
            name: if name.is_empty() {
                positional_name(index)
            } else {
                name
            },
            aliases: Vec::new(),
            unit: None,
            clock: None,
        }
    }

    pub(crate) fn add_alias(&mut self, alias: &str) {
        let alias = plain_name(alias);
        if !alias.is_empty() && alias != self.name && !self.aliases.contains(&alias) {
            self.aliases.push(alias);
        }
    }

    /// The name for a list in a message: a label says more than a path does.
    pub(crate) fn shown(&self) -> &str {
        self.aliases
            .first()
            .filter(|_| self.name.contains('.'))
            .unwrap_or(&self.name)
    }
}

/// A name without a terminal's colour codes, and with a space for any other control character but white space.
pub(crate) fn plain_name(name: &str) -> String {
    let mut pieces = name.split("\x1b[");
    let first = pieces.next().unwrap_or_default();
    let after_code = pieces.map(|piece| {
        piece
            .split_once(|c: char| c.is_ascii_alphabetic())
            .map_or(piece, |(_, rest)| rest)
    });
    let text: String = [first].into_iter().chain(after_code).collect();
    text.replace(|c: char| c.is_control() && !c.is_ascii_whitespace(), " ")
        .trim()
        .to_owned()
}

/// The name of a column that has no usable name of its own.
pub(crate) fn positional_name(index: usize) -> String {
    format!("column{}", index + 1)
}

/// Splits `speed [m/s]` or `speed (m/s)` into the name and the unit.
pub(crate) fn split_unit(name: &str) -> Option<(&str, &str)> {
    let (name, unit) = [('[', ']'), ('(', ')')]
        .into_iter()
        .find_map(|(open, close)| name.strip_suffix(close)?.split_once(open))?;
    // `x[1]` is an index.
    (!unit.bytes().all(|b| b.is_ascii_digit())).then(|| (name.trim(), unit.trim()))
}

pub(crate) struct Row<'a> {
    pub(crate) position: Position,
    /// Which run of a cell array, or of the like, the row is in.
    pub(crate) part: Option<usize>,
    /// Whether the whole row is empty, the cells that were not asked for too.
    pub(crate) blank: bool,
    /// It rises wherever the logger restarted.
    pub(crate) segment: usize,
    pub(crate) cells: &'a [Cell<'a>],
}

impl<'a> Row<'a> {
    pub(crate) fn new(position: Position, cells: &'a [Cell<'a>]) -> Self {
        Self {
            position,
            part: None,
            blank: false,
            segment: 0,
            cells,
        }
    }
}

/// A place in a file. The limits on size and rows keep both numbers within 32 bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Position {
    row: u32,
    /// Zero in a format that has no lines.
    line: u32,
}

impl Position {
    pub(crate) fn new(row: usize, line: Option<usize>) -> Self {
        Self {
            row: row as u32,
            line: line.unwrap_or(0) as u32,
        }
    }

    pub(crate) fn row(self) -> usize {
        self.row as usize
    }

    pub(crate) fn line(self) -> Option<usize> {
        (self.line > 0).then_some(self.line as usize)
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line() {
            Some(line) => write!(f, "line {line} (data row {})", self.row),
            None => write!(f, "data row {}", self.row),
        }
    }
}
