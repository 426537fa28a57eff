//! Counts and ranges for every column.

use std::ops::Range;

use super::{Column, ColumnKind, Description};
use crate::cell::Cell;
use crate::error::Result;
use crate::number::NumberStyle;
use crate::status::is_status;
use crate::table::{Heading, Table, split_unit};
use crate::{Format, datetime, limits};

pub(crate) fn read(table: &dyn Table, file: &str, rows: Range<usize>) -> Result<Description> {
    let schema = table.schema().clone();
    let mut columns: Vec<_> = schema
        .headings
        .iter()
        .enumerate()
        .map(Column::new)
        .collect();
    let all: Vec<_> = (0..columns.len()).collect();
    // Variables differ in length, so each is scanned alone.
    let together = if matches!(schema.format, Format::Text | Format::Xlsx) {
        all.len().max(1)
    } else {
        1
    };
    let mut values = 0;
    for (indices, columns) in all.chunks(together).zip(columns.chunks_mut(together)) {
        let mut blanks = 0;
        table.scan(indices, rows.clone(), &mut |row| {
            if row.blank {
                blanks += 1;
                return Ok(());
            }
            for (column, &cell) in columns.iter_mut().zip(row.cells) {
                column.missing += blanks;
                column.add(cell, schema.numbers);
            }
            (blanks, values) = (0, values + indices.len());
            limits::check_count(values, limits::VALUES, "values")
        })?;
    }
    Ok(Description {
        file: file.to_owned(),
        schema,
        columns,
    })
}

impl Column {
    fn new((index, heading): (usize, &Heading)) -> Self {
        let unit = heading
            .unit
            .clone()
            .or_else(|| Some(split_unit(&heading.name)?.1.to_owned()));
        let (name, kind) = (heading.name.clone(), ColumnKind::Empty);
        Self {
            name,
            aliases: heading.aliases.clone(),
            number: index + 1,
            unit,
            kind,
            count: 0,
            missing: 0,
            range: None,
            ends: None,
        }
    }

    fn add(&mut self, cell: Cell<'_>, style: NumberStyle) {
        let kind = match cell.number(style) {
            Ok(value) if value.is_nan() => {
                self.missing += 1;
                return;
            }
            Ok(value) => {
                let (least, greatest) = self.range.unwrap_or((value, value));
                self.range = Some((least.min(value), greatest.max(value)));
                ColumnKind::Number
            }
            Err(_) if self.kind != ColumnKind::Text && is_status(&cell.text()) => {
                self.missing += 1;
                return;
            }
            Err(_) => {
                let text = cell.text();
                let (_, last) = self
                    .ends
                    .get_or_insert_with(|| (text.to_string(), String::new()));
                text.as_ref().clone_into(last);
                if datetime::parse(&text).is_some() {
                    ColumnKind::Time
                } else {
                    ColumnKind::Text
                }
            }
        };
        self.kind = if self.count == 0 || self.kind == kind {
            kind
        } else {
            ColumnKind::Mixed
        };
        self.count += 1;
    }
}
