//! Delimited text.

mod decode;
mod lvm;
mod marked;
mod records;
mod sniff;

use std::ops::Range;

use self::records::{Delimiter, Mark, Records};
use super::header::Repeats;
use super::totals::TotalsGuard;
use crate::cell::{Cell, Class};
use crate::error::{Error, ErrorKind, Result};
use crate::number::NumberStyle;
use crate::table::{Position, Row, Schema, Skipped, Table, Visitor};
use crate::{Format, Reader, limits};

struct TextTable {
    text: String,
    delimiter: Delimiter,
    start: Mark,
    /// How many cells a row should have.
    width: usize,
    first_is_numeric: bool,
    repeats: Repeats,
    /// The labels in the first column, if some may start as comments do.
    labels: Option<marked::Labels>,
    schema: Schema,
}

pub(super) fn open(bytes: Vec<u8>, reader: &Reader) -> Result<Box<dyn Table>> {
    let (mut text, encoding) = decode::decode(bytes, reader.encoding.as_deref())?;
    if text.starts_with(lvm::MAGIC) && reader.header.is_none() {
        match lvm::open(text, encoding, reader)? {
            Ok(table) => return Ok(Box::new(table)),
            Err(other) => text = other,
        }
    }
    let reading = sniff::sniff(&text, reader.header)?;
    let mut schema = Schema::new(Format::Text, Vec::new());
    reading.shape.describe(&reading.head, &mut schema);
    schema.encoding = Some(encoding);
    schema.numbers = match reader.decimal {
        Some(mark) => NumberStyle::Stated(mark),
        None => reading.number_style(&text)?,
    };
    schema.delimiter = match reading.delimiter {
        Delimiter::Byte(byte) => Some(byte.into()),
        Delimiter::Spaces => Some(' '),
        Delimiter::None => None,
    };
    let sniff::Reading {
        delimiter,
        start,
        shape,
        head,
        ..
    } = reading;
    let width = match shape.header {
        Some(header) => head[header].cells.len(),
        None => head
            .get(shape.start)
            .map_or(0, |row| row.cells.len())
            .max(shape.filled),
    };
    let labels = if shape.is_numeric(0) {
        None
    } else {
        marked::Labels::find(&text, delimiter, start)?
    };
    Ok(Box::new(TextTable {
        labels,
        repeats: Repeats::new(&head, &shape),
        delimiter,
        start,
        width,
        first_is_numeric: shape.is_numeric(0),
        schema,
        text,
    }))
}

/// At least how many rows a text holds, if it is long enough to exceed a limit with this many columns in use.
fn filled_lines(text: &str, columns: usize) -> usize {
    if text.len() / 2 < limits::ROWS.min(limits::VALUES / columns.max(1)) {
        return 0;
    }
    let is_break = |byte: u8| byte == b'\n' || byte == b'\r';
    let opens_row = |(&before, &byte): (&u8, &u8)| {
        is_break(before) && !is_break(byte) && !matches!(byte, b'#' | b'%' | b'/')
    };
    let bytes = text.as_bytes();
    usize::from(!is_break(bytes[0]))
        + bytes
            .iter()
            .zip(&bytes[1..])
            .filter(|&pair| opens_row(pair))
            .count()
}

fn misfit(found: usize, width: usize, cure: &str) -> Error {
    let message = format!("the row has {found} cells, but the table has {width} columns; {cure}");
    Error::new(ErrorKind::Ambiguous, message)
}

/// Cells that a row leaves off its end are empty.
#[inline]
fn pick<'a>(cells: &[Cell<'a>], columns: &[usize], chosen: &mut [Cell<'a>]) {
    for (cell, &column) in chosen.iter_mut().zip(columns) {
        *cell = cells.get(column).copied().unwrap_or(Cell::Empty);
    }
}

impl TextTable {
    /// Refuses a row whose cells may have slipped into other columns. Remarks after the last column are
    /// harmless, and so are cells left off the end, unless only spaces would mark their place.
    fn check_width(&self, cells: &[Cell<'_>]) -> Result<()> {
        let (found, width) = (cells.len(), self.width);
        let cure = if found < width && self.delimiter == Delimiter::Spaces {
            "with spaces as the delimiter, write NaN in each empty cell"
        } else if cells
            .iter()
            .skip(width)
            .any(|cell| cell.class() == Class::Value)
        {
            "give every column a name, and put quotes around any cell that holds the delimiter"
        } else {
            return Ok(());
        };
        Err(misfit(found, width, cure))
    }
}

impl Table for TextTable {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn scan(
        &self,
        columns: &[usize],
        rows: Range<usize>,
        visit: &mut Visitor<'_>,
    ) -> Result<Skipped> {
        limits::check_table(
            filled_lines(&self.text[self.start.offset..], columns.len()),
            &rows,
            columns.len(),
        )?;
        let mut skipped = Skipped::default();
        let mut records = Records::new(&self.text, self.delimiter, self.start);
        let (mut cells, mut chosen) = (Vec::new(), vec![Cell::Empty; columns.len()]);
        let (mut row, mut totals) = (0, TotalsGuard::new(self.first_is_numeric));
        while row < rows.end
            && let Some(record) = records.next(&mut cells)?
        {
            let position = Position::new(row, Some(record.start.line));
            if self.repeats.holds(&cells) {
                skipped.headers.add(position, &rows);
                continue;
            }
            if record.comment {
                if !marked::is_sample(&cells, self.width) {
                    continue;
                }
                let Some(label) = self.labels.as_ref().and_then(|labels| labels.of(&record)) else {
                    skipped.samples.add(position, &rows);
                    continue;
                };
                cells[0] = Cell::Text(label);
            }
            // With one column, a blank line is how an empty cell is written.
            if cells.is_empty() && self.width > 1 {
                continue;
            }
            row += 1;
            limits::check_count(row, limits::ROWS, "rows")?;
            if row <= rows.start {
                continue;
            }
            let blank = cells.iter().all(|cell| matches!(cell, Cell::Empty));
            if !blank && cells.len() != self.width {
                self.check_width(&cells)
                    .map_err(|error| error.at(position))?;
            }
            if !blank {
                totals.see(&cells[0], position)?;
            }
            pick(&cells, columns, &mut chosen);
            visit(&Row {
                blank,
                segment: skipped.headers.count,
                ..Row::new(position, &chosen)
            })?;
        }
        if row < rows.end {
            totals.finish()?;
        }
        Ok(skipped)
    }
}
