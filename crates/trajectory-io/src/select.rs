//! From the names that a caller gives to the cells of a row.

use std::ops::Range;

use crate::cell::Cell;
use crate::error::{Error, ErrorKind, Result, list, quote};
use crate::exact::Exact;
use crate::number::NumberStyle;
use crate::resolve::{Digits, is_digits, resolve};
use crate::status::is_status;
use crate::table::{Row, Skipped, Table, Visitor};
use crate::time::{Kind, TimeColumn};
use crate::{Clock, Layout, Variable, limits};

/// A chosen column.
pub(crate) struct Field {
    /// The name that finds this column again, in this file or in one like it.
    pub(crate) name: String,
    pub(crate) column: usize,
    /// Its place among a scanned row's cells.
    slot: usize,
    /// The slot and the column of every other column that answers to the name.
    twins: Vec<(usize, usize)>,
    style: NumberStyle,
}

impl Field {
    #[inline(always)]
    pub(crate) fn cell<'a>(&self, row: &Row<'a>) -> Result<&'a Cell<'a>> {
        if !self.twins.is_empty() {
            self.check_twins(row)?;
        }
        Ok(&row.cells[self.slot])
    }

    fn check_twins(&self, row: &Row<'_>) -> Result<()> {
        let cell = row.cells[self.slot];
        for &(slot, column) in &self.twins {
            let twin = row.cells[slot];
            let bits = |cell: Cell<'_>| cell.number(self.style).ok().map(f64::to_bits);
            if twin != cell && (bits(cell).is_none() || bits(cell) != bits(twin)) {
                let (one, other) = (self.column + 1, column + 1);
                let message = format!(
                    "columns {one} and {other} both have this name, but they differ; \
                     pick one by its number, {one} or {other}"
                );
                return Err(self.blame(row, Error::new(ErrorKind::Ambiguous, message)));
            }
        }
        Ok(())
    }

    /// A finite value, or NaN if it is missing.
    #[inline]
    pub(crate) fn number(&self, row: &Row<'_>) -> Result<f64> {
        let cell = self.cell(row)?;
        let error = match cell.number(self.style) {
            Ok(value) if !value.is_infinite() => return Ok(value),
            Ok(_) => Error::new(
                ErrorKind::Value,
                format!(
                    "{} is not finite; correct the cell, or leave the row out with --rows",
                    quote(&cell.text())
                ),
            ),
            Err(_) if self.is_status(row) => return Ok(f64::NAN),
            Err(cause) => cause.explain(&cell.text()),
        };
        Err(self.blame(row, error))
    }

    /// Whether the cell is a word such as `Bad`, which counts as missing.
    pub(crate) fn is_status(&self, row: &Row<'_>) -> bool {
        matches!(row.cells[self.slot], Cell::Text(text) if is_status(text))
    }

    /// A finite value. `why` says why it cannot be missing.
    pub(crate) fn required(&self, row: &Row<'_>, why: &str) -> Result<f64> {
        let value = self.number(row)?;
        if value.is_nan() {
            Err(self.missing(row, why))
        } else {
            Ok(value)
        }
    }

    pub(crate) fn missing(&self, row: &Row<'_>, why: &str) -> Error {
        let message = format!(
            "the value is missing, but {why}; fill it in, or choose other rows with --rows"
        );
        self.blame(row, Error::new(ErrorKind::Value, message))
    }

    pub(crate) fn blame(&self, row: &Row<'_>, error: Error) -> Error {
        error.at(row.position).in_column(&self.name)
    }
}

/// The columns of a table that are to be scanned.
pub(crate) struct Selection<'t> {
    table: &'t dyn Table,
    columns: Vec<usize>,
    digits: Digits,
}

impl<'t> Selection<'t> {
    pub(crate) fn new(table: &'t dyn Table) -> Self {
        Self {
            table,
            columns: Vec::new(),
            digits: Digits::Name,
        }
    }

    /// A selection in which numbers are read as these names, all that the caller gave, suggest.
    pub(crate) fn of<'n>(
        table: &'t dyn Table,
        time: Option<&str>,
        names: impl IntoIterator<Item = &'n String>,
    ) -> Self {
        let digits = Digits::meant(table.schema(), time, names.into_iter().map(String::as_str));
        Self {
            digits,
            ..Self::new(table)
        }
    }

    /// Chooses columns that must differ from one another.
    pub(crate) fn distinct<'n>(
        &mut self,
        names: impl IntoIterator<Item = &'n String>,
    ) -> Result<Vec<Field>> {
        let mut fields: Vec<Field> = Vec::new();
        for name in names {
            let field = self.field(name)?;
            if let Some(earlier) = fields.iter().find(|earlier| earlier.column == field.column) {
                let message = format!(
                    "{} and {} are both column {}; give each state and input a column of its own",
                    quote(&earlier.name),
                    quote(name),
                    field.column + 1
                );
                return Err(Error::new(ErrorKind::Ambiguous, message));
            }
            fields.push(field);
        }
        Ok(fields)
    }

    fn field(&mut self, name: &str) -> Result<Field> {
        if self.digits == Digits::Unclear && is_digits(name) {
            let message = format!(
                "{} may be a column's number, or its name in the header; give --header the line whose names you mean",
                quote(name)
            );
            return Err(Error::new(ErrorKind::Ambiguous, message));
        }
        self.optional(name).ok_or_else(|| {
            let schema = self.table.schema();
            let is_wanted =
                |variable: &&Variable| variable.name() == name && variable.columns().is_empty();
            if let Some(variable) = schema.variables.iter().find(is_wanted) {
                let message = format!(
                    "{} cannot be used: it is {}",
                    quote(name),
                    variable.content()
                );
                return Error::new(ErrorKind::Unsupported, message);
            }
            let names = list(schema.headings.iter().map(|heading| heading.shown()));
            let mut message = format!(
                "there is no column {}; the columns are {names}",
                quote(name)
            );
            if let Some(guess) = schema
                .encoding
                .filter(|used| !used.starts_with("UTF") && !names.is_ascii())
            {
                message += &format!(" (read as {guess}; if they look wrong, give --encoding)");
            }
            if let Some(line) = schema
                .header_line
                .filter(|&line| line > 1 || schema.skipped_lines > 0)
            {
                message += &format!(" (from line {line}; --header names another)");
            }
            Error::new(ErrorKind::MissingColumn, message)
        })
    }

    fn optional(&mut self, name: &str) -> Option<Field> {
        let (name, columns) = resolve(self.table.schema(), name, self.digits)?;
        self.add(name, &columns)
    }

    fn add(&mut self, name: String, columns: &[usize]) -> Option<Field> {
        let mut slots = (self.columns.len()..).zip(columns.iter().copied());
        let (slot, column) = slots.next()?;
        self.columns.extend(columns);
        Some(Field {
            name,
            column,
            slot,
            twins: slots.collect(),
            style: self.table.schema().numbers,
        })
    }

    pub(crate) fn scan(&self, rows: Range<usize>, visit: &mut Visitor<'_>) -> Result<Skipped> {
        let mut values = 0;
        self.table.scan(&self.columns, rows, &mut |row| {
            values += self.columns.len();
            limits::check_count(values, limits::VALUES, "values")?;
            visit(row)
        })
    }
}

/// A [`Layout`] found in a table.
pub(crate) struct Fields<'t> {
    pub(crate) selection: Selection<'t>,
    pub(crate) states: Vec<Field>,
    pub(crate) inputs: Vec<Field>,
    pub(crate) time: Option<TimeField<'t>>,
    pub(crate) run: Option<Field>,
}

pub(crate) struct TimeField<'t> {
    pub(crate) field: Field,
    column: TimeColumn<'t>,
}

impl TimeField<'_> {
    pub(crate) fn kind(&self) -> Option<Kind> {
        self.column.kind
    }

    #[inline]
    pub(crate) fn read(&mut self, row: &Row<'_>) -> Result<Option<Exact>> {
        self.column
            .read(self.field.cell(row)?)
            .map_err(|error| match error.row() {
                Some(_) => error,
                None => self.field.blame(row, error),
            })
    }
}

impl<'t> Fields<'t> {
    pub(crate) fn new(
        table: &'t dyn Table,
        layout: &Layout,
        states: bool,
        rows: Range<usize>,
    ) -> Result<Self> {
        Self::with_clock(table, layout, states, rows, None)
    }

    /// The same, but with the times of the column `clock` if there is one.
    pub(crate) fn with_clock(
        table: &'t dyn Table,
        layout: &Layout,
        states: bool,
        rows: Range<usize>,
        clock: Option<usize>,
    ) -> Result<Self> {
        let time = if let Clock::Column(name) = &layout.clock {
            Some(name.as_str())
        } else {
            None
        };
        let mut selection = Selection::of(table, time, layout.states.iter().chain(&layout.inputs));
        let state_names = if states { &layout.states[..] } else { &[] };
        let mut states = selection.distinct(state_names.iter().chain(&layout.inputs))?;
        let inputs = states.split_off(state_names.len());
        let time = match clock {
            Some(own) => selection.add(table.schema().headings[own].name.clone(), &[own]),
            None => time.map(|name| selection.field(name)).transpose()?,
        };
        let time = time.map(|field| TimeField {
            column: TimeColumn::new(table, field.column, rows),
            field,
        });
        let run = match &layout.run {
            Some(name) if layout.run_required => Some(selection.field(name)?),
            Some(name) => selection.optional(name),
            None => None,
        };
        Ok(Self {
            selection,
            states,
            inputs,
            time,
            run,
        })
    }

    /// `asked` with the names that were resolved.
    pub(crate) fn layout(&self, asked: &Layout) -> Layout {
        let names = |fields: &[Field]| fields.iter().map(|field| field.name.clone()).collect();
        Layout {
            states: names(&self.states),
            inputs: names(&self.inputs),
            clock: self.time.as_ref().map_or_else(
                || asked.clock.clone(),
                |time| Clock::column(&time.field.name),
            ),
            run: self
                .run
                .as_ref()
                .map(|run| run.name.clone())
                .or_else(|| asked.run.clone()),
            run_required: false,
        }
    }
}
