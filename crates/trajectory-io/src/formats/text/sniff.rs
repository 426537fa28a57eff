//! Finds the delimiter and the decimal mark from the head of a text file.

use super::marked;
use super::records::{Delimiter, Mark, Records};
use crate::cell::{Cell, Class};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::header::{HeadRow, Header, Shape};
use crate::number::{MarkVotes, NumberStyle};

/// In order of preference, where two explain the file equally well.
const DELIMITERS: [Delimiter; 6] = [
    Delimiter::Byte(b'\t'),
    Delimiter::Byte(b';'),
    Delimiter::Byte(b','),
    Delimiter::Byte(b'|'),
    Delimiter::Spaces,
    Delimiter::None,
];
/// The longer head is read only if the shorter may be all settings. It has room for 5,000 lines of them.
const HEAD_LINES: [usize; 2] = [100, 5100];
const HEAD_BYTES: usize = 1 << 22;

/// The head of a file as one delimiter splits it.
pub(super) struct Reading<'a> {
    pub(super) delimiter: Delimiter,
    pub(super) head: Vec<HeadRow<'a>>,
    pub(super) shape: Shape,
    /// Where the data starts.
    pub(super) start: Mark,
    /// Where the head ends.
    end: Mark,
}

pub(super) fn sniff(text: &str, header: Option<Header>) -> Result<Reading<'_>> {
    let mut before = Records::new(text, Delimiter::None, Mark::START);
    while before.at.line < Header::first_line(header) && before.next(&mut Vec::new())?.is_some() {}
    let read = |delimiter, lines| Reading::new(text, before.at, delimiter, lines, header);
    let mut best = None;
    for lines in HEAD_LINES {
        let whole_lines = read(Delimiter::None, lines)?;
        let head = &text.as_bytes()[before.at.offset..whole_lines.end.offset];
        let (mut whole_lines, mut readings) = (Some(whole_lines), Vec::new());
        for delimiter in DELIMITERS {
            readings.extend(match delimiter {
                Delimiter::Byte(byte) if !head.contains(&byte) => None,
                Delimiter::Spaces if !head.contains(&b' ') && !head.contains(&b'\t') => None,
                Delimiter::None => whole_lines.take(),
                _ => Some(read(delimiter, lines)?).filter(Reading::has_columns),
            });
        }
        best = likeliest(readings);
        if best
            .as_ref()
            .is_some_and(|reading| reading.is_settled(text))
        {
            break;
        }
    }
    best.iter().try_for_each(|reading| reading.shape.check())?;
    let found = best.filter(|it| it.shape.header.is_some() || it.shape.filled > 0);
    found.ok_or_else(|| {
        Error::new(
            ErrorKind::NoData,
            "the file holds no table; it is empty or all comments",
        )
    })
}

/// The reading that explains the most, unless that is a list of settings, below which another finds a table.
fn likeliest(mut readings: Vec<Reading<'_>>) -> Option<Reading<'_>> {
    let best = |among: Vec<usize>| {
        among
            .into_iter()
            .rev()
            .max_by_key(|&k| readings[k].score(0))
    };
    let usual = best((0..readings.len()).collect())?;
    let is_below = |&k: &usize| {
        let (other, usual) = (&readings[k], &readings[usual]);
        let (line, mut above) = (
            other.start.line,
            usual.data().filter(|row| row.filled() > 0),
        );
        line > usual.start.line
            && other.is_named()
            && other.shape.filled > 1
            && other.score(line) > 4 * usual.score(line)
            && above.all(|row| row.line >= line || row.has(Class::Text, 0))
    };
    let chosen = best((0..readings.len()).filter(is_below).collect()).unwrap_or(usual);
    Some(readings.swap_remove(chosen))
}

impl<'a> Reading<'a> {
    fn new(
        text: &'a str,
        from: Mark,
        delimiter: Delimiter,
        lines: usize,
        header: Option<Header>,
    ) -> Result<Self> {
        let mut records = Records::new(text, delimiter, from);
        let mut labels = Vec::new();
        let (mut head, mut starts, mut cells) = (Vec::new(), Vec::new(), Vec::new());
        while head.len() < lines
            && records.at.offset - from.offset < HEAD_BYTES
            && let Some(record) = records.next(&mut cells)?
        {
            if delimiter == Delimiter::Spaces {
                join_units(text, &mut cells);
            }
            head.push(HeadRow::new(
                record.start.line,
                record.comment,
                cells.clone(),
            ));
            starts.push(record.start);
            labels.push(record.label);
        }
        marked::restore(&mut head, &labels);
        let mut shape = Shape::find(&head, header);
        // With spaces, a name of two words would shift those after it.
        let misfits = |header: usize| shape.filled > 0 && head[header].filled() != shape.filled;
        let fits_first = |header: usize| {
            head.get(shape.start)
                .is_some_and(|r| r.filled() == head[header].filled())
        };
        if delimiter == Delimiter::Spaces
            && shape.header.is_some_and(|k| misfits(k) && !fits_first(k))
        {
            (shape.header, shape.units) = (None, None);
        }
        let start = starts.get(shape.start).copied().unwrap_or(records.at);
        Ok(Self {
            delimiter,
            head,
            shape,
            start,
            end: records.at,
        })
    }

    fn data(&self) -> impl Iterator<Item = &HeadRow<'a>> {
        self.head[self.shape.start..]
            .iter()
            .filter(|row| !row.comment)
    }

    fn has_columns(&self) -> bool {
        self.shape
            .header
            .map(|k| &self.head[k])
            .into_iter()
            .chain(self.data())
            .any(|row| row.cells.len() > 1)
    }

    /// Whether a longer head could not change the reading: the data is not just the settings above it.
    fn is_settled(&self, text: &str) -> bool {
        let is_data = |row: &&HeadRow<'_>| row.classes.contains(&Class::Value);
        let opens_with_text = |row: &HeadRow<'_>| {
            row.classes.iter().find(|&&class| class != Class::Missing) == Some(&Class::Text)
        };
        let rows: Vec<_> = self.data().filter(is_data).collect();
        let samples = rows
            .iter()
            .rev()
            .take_while(|row| !opens_with_text(row))
            .count();
        self.end.offset == text.len() || samples >= 10
    }

    fn is_named(&self) -> bool {
        self.shape
            .header
            .is_some_and(|k| self.head[k].cells.len() >= self.shape.filled)
    }

    /// The length of text from a line on that is explained as values, doubled if a header names them all.
    fn score(&self, line: usize) -> usize {
        // Spaces also split a remark such as "trial 3", which must not count in their favour.
        let is_regular = |row: &&HeadRow<'_>| {
            self.delimiter != Delimiter::Spaces || row.filled() == self.shape.filled
        };
        let rows = self
            .data()
            .filter(|row| row.line >= line)
            .filter(is_regular);
        let cells = rows.flat_map(|row| row.cells.iter().zip(&row.classes));
        let values = cells.filter(|&(_, &class)| class == Class::Value);
        let explained: usize = values.map(|(cell, _)| cell.text().len() + 1).sum();
        (explained + 1) * if self.is_named() { 2 } else { 1 }
    }

    pub(super) fn number_style(&self, text: &str) -> Result<NumberStyle> {
        const ENOUGH: usize = 50;
        let mut votes = MarkVotes::default();
        let vote = |votes: &mut MarkVotes, cells: &[Cell<'_>]| {
            for (_, cell) in cells
                .iter()
                .enumerate()
                .filter(|&(column, _)| self.shape.is_numeric(column))
            {
                votes.add(&cell.text());
            }
            votes.total() < ENOUGH
        };
        self.data().all(|row| vote(&mut votes, &row.cells));
        // A log may open with whole numbers only.
        let hint = if self.delimiter == Delimiter::Byte(b',') {
            b'"'
        } else {
            b','
        };
        if votes.total() == 0 && memchr::memchr(hint, &text.as_bytes()[self.end.offset..]).is_some()
        {
            let (mut records, mut cells) =
                (Records::new(text, self.delimiter, self.end), Vec::new());
            while let Some(record) = records.next(&mut cells)?
                && (record.comment || vote(&mut votes, &cells))
            {}
        }
        Ok(votes.style())
    }
}

/// Rejoins `speed [m/s]`, which spaces split in two, unless the row holds nothing but units.
fn join_units<'a>(text: &'a str, cells: &mut Vec<Cell<'a>>) {
    let is_unit = |cell: &str| cell.starts_with(['[', '(']) && cell.ends_with([']', ')']);
    let offset = |cell: &str| cell.as_ptr().addr() - text.as_ptr().addr();
    cells.dedup_by(|cell, previous| match (*cell, *previous) {
        (Cell::Text(unit), Cell::Text(name))
            if is_unit(unit)
                && name.starts_with(char::is_alphabetic)
                && !name.ends_with([']', ')']) =>
        {
            *previous = Cell::Text(&text[offset(name)..offset(unit) + unit.len()]);
            true
        }
        _ => false,
    });
}
