//! A table with one reading in each row, seen with a column for each tag.

use std::collections::HashMap;
use std::ops::Range;

use crate::cell::Cell;
use crate::error::Result;
use crate::limits;
use crate::runs::without_zero_fraction;
use crate::select::Selection;
use crate::table::{Heading, Row, Schema, Skipped, Table, Visitor};

/// The file's own columns, and then the tags. A row is empty under every tag but its own.
pub(crate) struct LongTable {
    inner: Box<dyn Table>,
    tag: usize,
    value: usize,
    columns: HashMap<String, usize>,
    schema: Schema,
}

impl LongTable {
    pub(crate) fn new(
        inner: Box<dyn Table>,
        names: &[String; 2],
        rows: Range<usize>,
    ) -> Result<Self> {
        let mut selection = Selection::new(&*inner);
        let fields = selection.distinct(names)?;
        let (mut schema, mut columns) = (inner.schema().clone(), HashMap::new());
        selection.scan(rows, &mut |row| {
            let text = fields[0].cell(row)?.text();
            let tag = without_zero_fraction(&text);
            if !tag.is_empty() && !columns.contains_key(tag) {
                columns.insert(tag.to_owned(), schema.headings.len());
                schema
                    .headings
                    .push(Heading::new(tag, schema.headings.len()));
                limits::check_count(schema.headings.len(), limits::COLUMNS, "tags")?;
            }
            Ok(())
        })?;
        Ok(Self {
            tag: fields[0].column,
            value: fields[1].column,
            columns,
            schema,
            inner,
        })
    }
}

impl Table for LongTable {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn scan(
        &self,
        columns: &[usize],
        rows: Range<usize>,
        visit: &mut Visitor<'_>,
    ) -> Result<Skipped> {
        let own = self.inner.schema().headings.len();
        let read = columns
            .iter()
            .map(|&column| if column < own { column } else { self.value });
        let read: Vec<_> = read.chain([self.tag]).collect();
        self.inner.scan(&read, rows, &mut |row| {
            let tagged = self
                .columns
                .get(without_zero_fraction(&row.cells[columns.len()].text()));
            let shown = |(column, &cell): (&usize, _)| {
                if *column < own || Some(column) == tagged {
                    cell
                } else {
                    Cell::Empty
                }
            };
            let cells: Vec<_> = columns.iter().zip(row.cells).map(shown).collect();
            visit(&Row {
                cells: &cells,
                ..*row
            })
        })
    }
}
