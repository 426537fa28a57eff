//! Recognises the lines above the data where they come again, as they do when a logger restarts.

use std::collections::HashMap;

use super::{HeadRow, Shape};
use crate::cell::{Cell, Class};

const MARK: char = '\u{feff}';

pub(crate) struct Repeats {
    /// The lines by their first word.
    lines: HashMap<String, Vec<Line>>,
    /// A header of numbers alone, which has no word.
    numbers: Vec<String>,
}

struct Line {
    cells: Vec<String>,
    classes: Vec<Class>,
    /// A title or a setting may come back with another date or value, and names may not.
    may_vary: bool,
}

impl Repeats {
    pub(crate) fn new(head: &[HeadRow<'_>], shape: &Shape) -> Self {
        let mut lines = HashMap::<_, Vec<_>>::new();
        for (k, row) in head[..shape.start]
            .iter()
            .enumerate()
            .filter(|&(k, row)| !row.comment || Some(k) == shape.header)
        {
            let Some(word) = opening(&row.cells).and_then(first_word) else {
                continue;
            };
            let (cells, classes) = (&row.cells[..row.filled()], &row.classes[..row.filled()]);
            // In a column of labels the same word may open a sample.
            let is_apart = shape.is_numeric(0) || cells.len() < shape.filled;
            let line = Line {
                cells: cells.iter().map(|cell| cell.text().into_owned()).collect(),
                classes: classes.to_vec(),
                may_vary: is_apart && shape.header.is_some_and(|header| k < header),
            };
            lines.entry(word.to_owned()).or_default().push(line);
        }
        let last = head[..shape.start]
            .last()
            .filter(|row| row.filled() > 1 && !row.comment && !row.classes.contains(&Class::Text));
        let numbers = last
            .iter()
            .flat_map(|row| &row.cells)
            .map(|cell| cell.text().into_owned());
        Self {
            lines,
            numbers: numbers.collect(),
        }
    }

    /// A quick test of a row's first cell that is not empty.
    #[inline]
    pub(crate) fn may_open_with(&self, cell: &Cell<'_>) -> bool {
        first_word(cell).is_some_and(|word| self.lines.contains_key(word))
    }

    #[inline]
    pub(crate) fn holds(&self, cells: &[Cell<'_>]) -> bool {
        let Some(lines) = opening(cells)
            .and_then(first_word)
            .and_then(|word| self.lines.get(word))
        else {
            return !self.numbers.is_empty() && are(cells, &self.numbers);
        };
        let row = HeadRow::new(0, false, cells.to_vec());
        let (cells, classes) = (&cells[..row.filled()], &row.classes[..row.filled()]);
        lines
            .iter()
            .any(|line| are(cells, &line.cells) || (line.may_vary && line.classes == classes))
    }
}

/// Files that were joined each bring their byte-order mark.
fn are(cells: &[Cell<'_>], texts: &[String]) -> bool {
    cells.len() == texts.len()
        && cells
            .iter()
            .zip(texts)
            .all(|(cell, text)| cell.text().trim_start_matches(MARK) == text)
}

#[inline]
fn opening<'c, 'a>(cells: &'c [Cell<'a>]) -> Option<&'c Cell<'a>> {
    cells.iter().find(|cell| !matches!(cell, Cell::Empty))
}

/// The text up to its first digit, if it does not start as a number does.
#[inline]
fn first_word<'a>(cell: &Cell<'a>) -> Option<&'a str> {
    match *cell {
        Cell::Text(text)
            if !matches!(
                text.as_bytes(),
                [b'0'..=b'9', ..] | [b'-' | b'+' | b'.', b'0'..=b'9', ..]
            ) =>
        {
            text.trim_start_matches(MARK)
                .split(|c: char| c.is_ascii_digit())
                .next()
        }
        _ => None,
    }
}
