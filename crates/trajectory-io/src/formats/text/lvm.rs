//! LabVIEW's measurement files: a header, then segments that may each have a header of their own.

use std::ops::Range;

use super::records::{Delimiter, Mark, Records};
use crate::cell::{Cell, Class, filled};
use crate::error::{Error, ErrorKind, Result};
use crate::number::{Decimal, NumberStyle};
use crate::table::{Heading, Position, Row, Schema, Skipped, Table, Visitor};
use crate::{Format, Reader, limits};

pub(super) const MAGIC: &str = "LabVIEW Measurement";
/// The name of each column of times, which opens the last line of a segment's header.
const TIMES: &str = "X_Value";

pub(super) struct Lvm {
    text: String,
    delimiter: Delimiter,
    /// Whether the column of times is left empty, for a start and a step in the header.
    is_untimed: bool,
    names: Vec<String>,
    schema: Schema,
}

/// The table, or the text again if it has no names where LabVIEW puts them.
pub(super) fn open(
    text: String,
    encoding: &'static str,
    reader: &Reader,
) -> Result<Result<Lvm, String>> {
    let separator = if text[MAGIC.len()..].starts_with(',') {
        b','
    } else {
        b'\t'
    };
    let delimiter = Delimiter::Byte(separator);
    let (mut records, mut cells) = (Records::new(&text, delimiter, Mark::START), Vec::new());
    let (mut mark, mut is_untimed, mut units) = (Decimal::Point, false, Vec::new());
    let line = loop {
        let Some(record) = records.next(&mut cells)? else {
            return Ok(Err(text));
        };
        match cells[..] {
            [Cell::Text("Decimal_Separator"), Cell::Text(","), ..] => mark = Decimal::Comma,
            [Cell::Text("X_Columns"), Cell::Text("No"), ..] => is_untimed = true,
            [Cell::Text("Y_Unit_Label"), ..] => units = cells.clone(),
            [Cell::Text(TIMES), ..] => break record.start.line,
            _ => {}
        }
    };
    let names = names(&cells);
    let mut schema = Schema::new(Format::Text, Vec::new());
    let mut clock = 0;
    for (k, name) in names.iter().enumerate() {
        let mut heading = Heading::new(name, k);
        if name == TIMES {
            clock = k;
        } else {
            heading.clock = Some(clock);
            heading.unit = units
                .get(k)
                .filter(|&&unit| unit != Cell::Empty)
                .map(|unit| unit.text().into_owned());
        }
        schema.headings.push(heading);
    }
    schema.numbers = reader
        .decimal
        .map_or(NumberStyle::Detected(mark), NumberStyle::Stated);
    (schema.encoding, schema.delimiter) = (Some(encoding), Some(separator.into()));
    (schema.header_line, schema.skipped_lines) = (Some(line), line - 1);
    Ok(Ok(Lvm {
        delimiter,
        is_untimed,
        names,
        schema,
        text,
    }))
}

fn names(cells: &[Cell<'_>]) -> Vec<String> {
    filled(cells)
        .iter()
        .map(|cell| cell.text().into_owned())
        .collect()
}

/// The times of a segment's rows, from its header.
#[derive(Clone, Copy)]
struct Ticks {
    start: f64,
    step: f64,
    rows: usize,
}

impl Ticks {
    fn now(self) -> f64 {
        self.start + self.rows as f64 * self.step
    }
}

impl Lvm {
    /// The one number that a line of a header gives for the channels in use. They may differ if each has its own times,
    /// and those are in use too.
    fn setting(&self, cells: &[Cell<'_>], columns: &[usize]) -> Result<f64> {
        let is_clock = |&k: &usize| self.names[k] == TIMES;
        let is_timed =
            (0..self.names.len()).filter(is_clock).count() > 1 && columns.iter().any(is_clock);
        let used = columns
            .iter()
            .filter(|k| !is_clock(k))
            .chain(columns.iter().all(is_clock).then_some(&1));
        let mut values = used
            .filter_map(|&k| cells.get(k)?.number(self.schema.numbers).ok())
            .filter(|value| !value.is_nan());
        let first = values.next().unwrap_or(f64::NAN);
        if !is_timed && values.any(|value| value != first) {
            let message = "the channels differ in their start or rate; save one time column for each channel, and give --time X_Value";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        Ok(first)
    }
}

impl Table for Lvm {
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
            super::filled_lines(&self.text, columns.len()),
            &rows,
            columns.len(),
        )?;
        let mut records = Records::new(&self.text, self.delimiter, Mark::START);
        let (mut cells, mut chosen) = (Vec::new(), vec![Cell::Empty; columns.len()]);
        let (mut in_header, mut in_special, mut row, mut segment) = (true, false, 0, 0);
        let (mut ticks, mut expected) = (
            Ticks {
                start: 0.0,
                step: f64::NAN,
                rows: 0,
            },
            0.0,
        );
        while row < rows.end
            && let Some(record) = records.next(&mut cells)?
        {
            let position = Position::new(row, Some(record.start.line));
            let at = |error: Error| error.at(position);
            let key = if let Some(&Cell::Text(key)) = cells.first() {
                key
            } else {
                ""
            };
            match key {
                "***Start_Special***" | "***End_Special***" => in_special = key.contains("Start"),
                _ if in_special
                    || record.comment
                    || cells.iter().all(|&cell| cell == Cell::Empty) => {}
                TIMES if names(&cells) != self.names => {
                    let message = "this segment has other channels than the first; end --rows here, or save it apart";
                    return Err(at(Error::new(ErrorKind::Ambiguous, message)));
                }
                TIMES => {
                    in_header = false;
                    segment +=
                        usize::from(row > 0 && (ticks.now() - expected).abs() > ticks.step / 2.0);
                }
                "X0" if in_header => {
                    (ticks.start, ticks.rows) = (self.setting(&cells, columns).map_err(at)?, 0)
                }
                "Delta_X" if in_header => ticks.step = self.setting(&cells, columns).map_err(at)?,
                _ if in_header => {}
                MAGIC | "Channels" | "Notes" => in_header = true,
                _ if key.starts_with("Test_") || key.starts_with("UUT_") => in_header = true,
                _ => {
                    if self.is_untimed && cells[0] == Cell::Empty {
                        cells[0] = Cell::Float(ticks.now());
                    }
                    (row, ticks.rows) = (row + 1, ticks.rows + 1);
                    expected = ticks.now();
                    if row <= rows.start {
                        continue;
                    }
                    if cells
                        .iter()
                        .skip(self.names.len())
                        .any(|cell| cell.class() == Class::Value)
                    {
                        return Err(at(super::misfit(
                            cells.len(),
                            self.names.len(),
                            "give every column a name",
                        )));
                    }
                    super::pick(&cells, columns, &mut chosen);
                    visit(&Row {
                        segment,
                        ..Row::new(position, &chosen)
                    })?;
                }
            }
        }
        Ok(Skipped::default())
    }
}
