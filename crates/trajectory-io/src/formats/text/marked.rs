//! Tells a row whose label starts with a comment's marker, such as run `#2`, from a row that was commented out.

use std::collections::HashSet;

use super::records::{Delimiter, Mark, Record, Records};
use crate::cell::{Cell, Class};
use crate::error::Result;
use crate::formats::header::HeadRow;

/// Whether a comment has the cells of a sample: as many as the table, and mostly values after the first.
pub(super) fn is_sample(cells: &[Cell<'_>], width: usize) -> bool {
    let is_value = |cell: &&Cell<'_>| cell.class() == Class::Value;
    cells.len() == width && width > 1 && 2 * cells[1..].iter().filter(is_value).count() >= width - 1
}

/// Makes rows of the comments in a head that lie in a column of labels. `labels` has each row's [`Record::label`].
pub(super) fn restore<'a>(head: &mut [HeadRow<'a>], labels: &[Option<&'a str>]) {
    let is_names = |row: &HeadRow<'_>| {
        !row.comment && row.filled() > 1 && !row.classes.contains(&Class::Value)
    };
    let Some(first) = (0..head.len())
        .find(|&k| labels[k].is_some() && is_sample(&head[k].cells, head[k].cells.len()))
    else {
        return;
    };
    let Some(names) = head[..first].iter().rposition(is_names) else {
        return;
    };
    let width = head[names].cells.len();
    if head[names..]
        .iter()
        .any(|row| !row.comment && row.has(Class::Value, 0))
    {
        return;
    }
    for (row, label) in head.iter_mut().zip(labels).skip(first) {
        if let Some(label) = label.filter(|_| is_sample(&row.cells, width)) {
            row.cells[0] = Cell::Text(label);
            *row = HeadRow::new(row.line, false, std::mem::take(&mut row.cells));
        }
    }
}

/// The labels in a table's first column, without the numbers that end them.
pub(super) struct Labels(HashSet<String>);

impl Labels {
    /// `None` if no line starts with a marker.
    pub(super) fn find(text: &str, delimiter: Delimiter, start: Mark) -> Result<Option<Self>> {
        if memchr::memchr2(b'#', b'%', &text.as_bytes()[start.offset..]).is_none() {
            return Ok(None);
        }
        let (mut records, mut cells, mut stems) = (
            Records::new(text, delimiter, start),
            Vec::new(),
            HashSet::new(),
        );
        while let Some(record) = records.next(&mut cells)? {
            if let (false, Some(Cell::Text(label))) = (record.comment, cells.first())
                && !stems.contains(stem(label))
            {
                stems.insert(stem(label).to_owned());
            }
        }
        Ok(Some(Self(stems)))
    }

    /// A marked row's label, unless other rows show it without the marker, as `run1` does for `#run2`.
    pub(super) fn of<'a>(&self, record: &Record<'a>) -> Option<&'a str> {
        record
            .label
            .filter(|label| !self.0.contains(stem(&label[1..])))
    }
}

fn stem(label: &str) -> &str {
    label.trim_end_matches(|c: char| c.is_ascii_digit() || matches!(c, '.' | '-' | ':' | ' '))
}
