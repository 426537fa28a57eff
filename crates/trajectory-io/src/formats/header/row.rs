//! One of the first rows of a table, with what each of its cells holds.

use std::collections::HashSet;

use crate::cell::{Cell, Class, filled};
use crate::formats::units;
use crate::status::is_status;

pub(crate) struct HeadRow<'a> {
    /// Counted from 1.
    pub(crate) line: usize,
    pub(crate) comment: bool,
    pub(crate) cells: Vec<Cell<'a>>,
    pub(crate) classes: Vec<Class>,
}

impl<'a> HeadRow<'a> {
    pub(crate) fn new(line: usize, comment: bool, cells: Vec<Cell<'a>>) -> Self {
        let mut classes: Vec<_> = cells.iter().map(|cell| cell.class()).collect();
        // `Error` is a name among names, and elsewhere a reading that failed.
        let texts = (0..cells.len()).filter(|&k| classes[k] == Class::Text);
        let (statuses, names): (Vec<_>, Vec<_>) = texts.partition(|&k| is_status(&cells[k].text()));
        if classes.contains(&Class::Value) || (names.is_empty() && line > 1) {
            statuses
                .into_iter()
                .for_each(|k| classes[k] = Class::Missing);
        }
        Self {
            line,
            comment,
            classes,
            cells,
        }
    }

    /// The number of cells, without empty ones at the end.
    pub(crate) fn filled(&self) -> usize {
        filled(&self.cells).len()
    }

    pub(super) fn count(&self, class: Class, columns: &[bool]) -> usize {
        self.classes
            .iter()
            .zip(columns)
            .filter(|&(&found, &wanted)| wanted && found == class)
            .count()
    }

    pub(crate) fn has(&self, class: Class, column: usize) -> bool {
        self.classes.get(column) == Some(&class)
    }

    /// Whether the first cell is text that could name a setting, unlike a spoilt number such as `about 0.5`.
    pub(super) fn opens_with_name(&self) -> bool {
        let is_decimal = |word: &str| word.contains('.') && word.parse::<f64>().is_ok();
        self.has(Class::Text, 0) && {
            let text = self.cells[0].text();
            text.contains(char::is_alphabetic) && !text.split_whitespace().any(is_decimal)
        }
    }

    pub(super) fn is_distinct(&self) -> bool {
        let mut seen = HashSet::new();
        self.cells
            .iter()
            .all(|cell| *cell == Cell::Empty || seen.insert(cell.text()))
    }

    /// Whether the first `width` cells are the units of these names. Oscilloscopes put settings after them.
    pub(super) fn is_units_of(&self, names: &Self, width: usize) -> bool {
        let texts: Vec<_> = self
            .cells
            .iter()
            .take(width)
            .map(|cell| cell.text())
            .collect();
        let filled = texts
            .iter()
            .enumerate()
            .filter(|(_, text)| !text.is_empty());
        filled
            .clone()
            .all(|(column, _)| names.has(Class::Text, column))
            && units::are_units(&filled.map(|(_, text)| text.as_ref()).collect::<Vec<_>>())
    }

    /// The `,0,1,2` that pandas writes above columns that have no names.
    pub(super) fn is_numbering(&self) -> bool {
        self.cells.len() > 2 && self.cells[0] == Cell::Empty && self.counts_from(1)
    }

    /// Whether the cells from this one on are 0, 1, 2 and so on.
    pub(super) fn counts_from(&self, first: usize) -> bool {
        let counts =
            |(k, cell): (usize, &Cell<'_>)| cell.text().trim_end_matches(".0") == k.to_string();
        self.cells[first..].iter().enumerate().all(counts)
    }
}

/// Marks the rows that are like `name,value`: text, and then one value, or several if the text is new.
pub(super) fn settings<'r, 'a: 'r>(rows: impl Iterator<Item = &'r HeadRow<'a>>) -> Vec<bool> {
    let mut seen = HashSet::new();
    let is_setting = |row: &HeadRow<'a>| {
        let values = row
            .classes
            .iter()
            .filter(|&&class| class == Class::Value)
            .count();
        let first = row
            .cells
            .iter()
            .position(|cell| *cell != Cell::Empty)
            .unwrap_or(0);
        row.has(Class::Text, first) && (seen.insert(row.cells[first].text()) || values == 1)
    };
    rows.map(is_setting).collect()
}
