//! Named columns as a matrix.

use nalgebra::DMatrix;

use crate::Reader;
use crate::error::{Error, ErrorKind, Result};
use crate::select::Selection;
use crate::table::{Position, Row, Table};

pub(crate) fn read(table: &dyn Table, names: &[String], reader: &Reader) -> Result<DMatrix<f64>> {
    let mut selection = Selection::of(table, None, names);
    let fields = selection.distinct(names)?;
    let (mut values, mut count, mut blanks) = (Vec::new(), 0, BlankRows::default());
    selection.scan(reader.rows.clone(), &mut |row| {
        if !blanks.skips(row)? {
            for field in &fields {
                values.push(field.required(row, "every row must be a whole point")?);
            }
            count += 1;
        }
        Ok(())
    })?;
    if count == 0 {
        return Err(reader.no_rows());
    }
    Ok(DMatrix::from_vec(fields.len(), count, values))
}

/// Lets blank rows pass around the data but not within it, where each row must yield a result.
#[derive(Default)]
pub(crate) struct BlankRows {
    started: bool,
    pending: Option<Position>,
}

impl BlankRows {
    pub(crate) fn skips(&mut self, row: &Row<'_>) -> Result<bool> {
        match self.pending {
            None if row.blank => self.pending = self.started.then_some(row.position),
            None => self.started = true,
            Some(_) if row.blank => {}
            Some(blank) => {
                let message =
                    "the row is empty, so its values are missing; fill it in or delete it";
                return Err(Error::new(ErrorKind::Value, message).at(blank));
            }
        }
        Ok(row.blank)
    }
}
