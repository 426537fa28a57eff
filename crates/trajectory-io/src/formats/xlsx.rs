//! Excel workbooks.

use std::collections::HashMap;
use std::io::{self, Cursor};
use std::ops::Range;

use calamine::{DataRef, ExcelDateTime, Reader as _, SheetType, Xlsx};

use super::header::{HeadRow, Repeats, Shape};
use super::totals::TotalsGuard;
use super::{archive, contained, damaged};
use crate::cell::Cell;
use crate::error::{Error, ErrorKind, Result, list, quote};
use crate::exact::Exact;
use crate::number::{MarkVotes, NumberStyle};
use crate::table::{Position, Row, Schema, Skipped, Table, Visitor};
use crate::{Format, Header, Reader, limits};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// Room for 500 rows above the data, and enough of the data to know it by.
const HEAD_ROWS: usize = 550;
/// Excel's own limit.
const SHEET_ROWS: usize = 1 << 20;

enum Value {
    Plain(Cell<'static>),
    Text(Box<str>),
}

/// A cell that is not empty. Rows and columns count from 0.
struct Entry {
    row: usize,
    column: usize,
    value: Value,
}

impl Entry {
    fn cell(&self) -> Cell<'_> {
        match &self.value {
            Value::Plain(cell) => *cell,
            Value::Text(text) => Cell::Text(text),
        }
    }
}

pub(super) struct Sheet {
    /// Sorted by row and column. They are sparse, so a stray cell in a far corner costs nothing.
    entries: Vec<Entry>,
    /// The sheet's rows that hold the data.
    data: Range<usize>,
    /// For each column, the cells that are merged over several rows of data: their rows, and the entry that fills them.
    merged: HashMap<usize, Vec<(Range<usize>, usize)>>,
    shape: Shape,
    repeats: Repeats,
    schema: Schema,
}

pub(super) fn open(bytes: &[u8], reader: &Reader) -> Result<Sheet> {
    // The parser trusts the archive, so the true sizes are checked first.
    archive::for_each_member(bytes, Format::Xlsx, |_, content| {
        io::copy(content, &mut io::sink()).map(drop).map_err(failed)
    })?;
    contained(Format::Xlsx, || {
        choose(&mut Xlsx::new(Cursor::new(bytes)).map_err(failed)?, reader)
    })
}

fn choose(book: &mut Workbook<'_>, reader: &Reader) -> Result<Sheet> {
    let sheets = book
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names: Vec<_> = sheets.map(|sheet| sheet.name.clone()).collect();
    if let Some(wanted) = &reader.sheet {
        let by_name = names
            .iter()
            .find(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
        let name = by_name
            .or_else(|| names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?))
            .ok_or_else(|| {
                let names = list(names.iter().map(String::as_str));
                Error::new(
                    ErrorKind::NoData,
                    format!(
                        "there is no sheet {}; the sheets are {names}",
                        quote(wanted)
                    ),
                )
            })?;
        return whole_sheet(book, name, reader);
    }
    let mut tables = Vec::new();
    for name in &names {
        if names.len() == 1
            || Sheet::new(name, entries(book, name, HEAD_ROWS)?, reader).has_samples()
        {
            tables.push(name.as_str());
        }
    }
    if let [name] = tables[..] {
        return whole_sheet(book, name, reader);
    }
    let candidates = if tables.is_empty() {
        names.iter().map(String::as_str).collect()
    } else {
        tables
    };
    let message = format!(
        "the data may be on any of the sheets {}; choose one with --sheet",
        list(candidates.into_iter())
    );
    Err(Error::new(ErrorKind::Ambiguous, message))
}

fn whole_sheet(book: &mut Workbook<'_>, name: &str, reader: &Reader) -> Result<Sheet> {
    let mut sheet = Sheet::new(name, entries(book, name, SHEET_ROWS)?, reader);
    sheet.shape.check()?;
    // Finding merged cells takes a second pass, which a table without holes can do without.
    let cells = sheet.entries.len()
        - sheet
            .entries
            .partition_point(|entry| entry.row < sheet.data.start);
    if cells != sheet.data.len() * sheet.shape.filled {
        for area in book.merge_cells_by_sheet_name(name).map_err(failed)? {
            let (rows, column) = (
                area.start.0 as usize..area.end.0 as usize + 1,
                area.start.1 as usize,
            );
            let entry = sheet
                .entries
                .binary_search_by_key(&(rows.start, column), |entry| (entry.row, entry.column));
            if let (Ok(entry), true) = (entry, rows.start >= sheet.data.start) {
                sheet.merged.entry(column).or_default().push((rows, entry));
            }
        }
        sheet
            .merged
            .values_mut()
            .for_each(|areas| areas.sort_by_key(|(rows, _)| rows.start));
    }
    Ok(sheet)
}

/// The cells in the first `rows` rows.
fn entries(book: &mut Workbook<'_>, name: &str, rows: usize) -> Result<Vec<Entry>> {
    let days_to_1970 = if book.has_1904_epoch() {
        24_107
    } else {
        25_569
    };
    let mut cells = book.worksheet_cells_reader(name).map_err(failed)?;
    let (mut entries, mut text_bytes) = (Vec::new(), 0);
    while let Some(cell) = cells.next_cell().map_err(failed)? {
        let (row, column) = (
            cell.get_position().0 as usize,
            cell.get_position().1 as usize,
        );
        limits::check_count(row.saturating_add(1), SHEET_ROWS, "rows")?;
        limits::check_count(column.saturating_add(1), limits::COLUMNS, "columns")?;
        if row >= rows {
            break;
        }
        let Some(value) = value(cell.get_value(), days_to_1970) else {
            continue;
        };
        if let Value::Text(text) = &value {
            text_bytes += text.len() as u64;
            limits::check_bytes(text_bytes, "the sheet's text")?;
        }
        entries.push(Entry { row, column, value });
    }
    entries.sort_by_key(|entry| (entry.row, entry.column));
    Ok(entries)
}

fn value(data: &DataRef<'_>, days_to_1970: i128) -> Option<Value> {
    let text = |text: &str| (!text.trim().is_empty()).then(|| Value::Text(text.trim().into()));
    let cell = match data {
        &DataRef::Int(value) => Cell::Exact(Exact::new(value.into(), 0)),
        &DataRef::Float(value) => Cell::Float(value),
        &DataRef::Bool(value) => Cell::Float(value.into()),
        DataRef::DateTime(time) => date_time(time, days_to_1970),
        DataRef::String(string) | DataRef::DateTimeIso(string) | DataRef::DurationIso(string) => {
            return text(string);
        }
        DataRef::SharedString(string) => return text(string),
        DataRef::Error(error) => return text(&error.to_string()),
        DataRef::Empty => return None,
    };
    Some(Value::Plain(cell))
}

/// A date is a float of days, good to about 10 µs as it is saved, so it is rounded to Excel's own
/// millisecond.
fn date_time(time: &ExcelDateTime, days_to_1970: i128) -> Cell<'static> {
    const DAY_MS: i128 = 86_400_000;
    let ticks = |per_day: i128| i128::from((time.as_f64() * per_day as f64).round() as i64);
    if !time.as_f64().is_finite() {
        Cell::Float(time.as_f64())
    } else if time.is_duration() || time.as_f64() < 366.0 {
        Cell::Exact(Exact::new(ticks(DAY_MS * 1000), -6))
    } else {
        Cell::Instant(Exact::new(ticks(DAY_MS) - days_to_1970 * DAY_MS, -3))
    }
}

impl Sheet {
    fn new(name: &str, entries: Vec<Entry>, reader: &Reader) -> Self {
        let rows = || {
            entries
                .chunk_by(|a, b| a.row == b.row)
                .filter(|row| row[0].row + 1 >= Header::first_line(reader.header))
                .take(HEAD_ROWS)
        };
        let width = rows()
            .flatten()
            .map(|entry| entry.column + 1)
            .max()
            .unwrap_or(0);
        let mut head = Vec::new();
        for row in rows() {
            let mut cells = vec![Cell::Empty; width];
            row.iter()
                .for_each(|entry| cells[entry.column] = entry.cell());
            head.push(HeadRow::new(row[0].row + 1, false, cells));
        }
        let shape = Shape::find(&head, reader.header);
        let mut schema = Schema::new(Format::Xlsx, Vec::new());
        shape.describe(&head, &mut schema);
        schema.sheet = Some(name.to_owned());
        // Numbers may be stored as text.
        let mut votes = MarkVotes::default();
        for entry in entries
            .iter()
            .filter(|entry| shape.is_numeric(entry.column))
        {
            if let Value::Text(text) = &entry.value {
                votes.add(text);
            }
        }
        schema.numbers = reader.decimal.map_or(votes.style(), NumberStyle::Stated);
        let end = entries.last().map_or(0, |entry| entry.row + 1);
        let start = head.get(shape.start).map_or(end, |row| row.line - 1);
        Self {
            data: start..end,
            merged: HashMap::new(),
            repeats: Repeats::new(&head, &shape),
            shape,
            schema,
            entries,
        }
    }

    /// The cell that covers an empty one, by being merged with it.
    fn covering(&self, line: usize, column: usize) -> Option<Cell<'_>> {
        let areas = self.merged.get(&column)?;
        let (rows, entry) =
            areas[..areas.partition_point(|(rows, _)| rows.start <= line)].last()?;
        rows.contains(&line).then(|| self.entries[*entry].cell())
    }

    /// Whether it is more than notes: some column holds several values.
    fn has_samples(&self) -> bool {
        self.shape.filled > 0 && self.data.len() > 1
    }
}

impl Table for Sheet {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn scan(
        &self,
        columns: &[usize],
        rows: Range<usize>,
        visit: &mut Visitor<'_>,
    ) -> Result<Skipped> {
        let mut cells = vec![Cell::Empty; columns.len()];
        let mut rest = &self.entries[self
            .entries
            .partition_point(|entry| entry.row < self.data.start)..];
        let mut totals = TotalsGuard::new(self.shape.is_numeric(0));
        let (mut row, mut skipped) = (0, Skipped::default());
        for line in self.data.clone() {
            if row == rows.end {
                return Ok(skipped);
            }
            let entries;
            (entries, rest) =
                rest.split_at(rest.iter().take_while(|entry| entry.row == line).count());
            let get =
                |column: usize| match entries.binary_search_by_key(&column, |entry| entry.column) {
                    Ok(k) => entries[k].cell(),
                    Err(_) => self.covering(line, column).unwrap_or(Cell::Empty),
                };
            let position = Position::new(row, Some(line + 1));
            if let [first, ..] = entries
                && self.repeats.may_open_with(&first.cell())
                && self.repeats.holds(
                    &(0..=entries[entries.len() - 1].column)
                        .map(get)
                        .collect::<Vec<_>>(),
                )
            {
                skipped.headers.add(position, &rows);
                continue;
            }
            row += 1;
            if row <= rows.start {
                continue;
            }
            if !entries.is_empty() {
                totals.see(&get(0), position)?;
            }
            for (cell, &column) in cells.iter_mut().zip(columns) {
                *cell = get(column);
            }
            visit(&Row {
                blank: entries.is_empty(),
                segment: skipped.headers.count,
                ..Row::new(position, &cells)
            })?;
        }
        if row < rows.end {
            totals.finish()?;
        }
        Ok(skipped)
    }
}

fn failed(cause: impl std::fmt::Display) -> Error {
    damaged(Format::Xlsx, cause)
}
