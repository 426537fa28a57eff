//! The results of Dymola and OpenModelica, which are version 4 files with an index of names.
//!
//! `dataInfo` gives each name a matrix and a signed row in it. `data_2` holds the time and what varies, and `data_1`
//! the constants. A negative row stands for the negated signal.

use super::malformed;
use crate::error::Result;
use crate::formats::arrays::{Array, Axis, Node};
use crate::limits;
use crate::number::NumberStyle;

/// The variables by name, or `None` if this is no such file.
pub(super) fn signals(
    variables: &[(String, Node)],
    texts: &[(String, Array)],
) -> Result<Option<Vec<(String, Node)>>> {
    let text = |wanted: &str| Some(&texts.iter().find(|(name, _)| name == wanted)?.1);
    let numbers = |wanted: &str| match variables.iter().find(|(name, _)| name == wanted)? {
        (_, Node::Array(array)) => Some(array),
        _ => None,
    };
    let (Some(class), Some(names), Some(index), Some(varying)) = (
        text("Aclass"),
        text("name"),
        numbers("dataInfo"),
        numbers("data_2"),
    ) else {
        return Ok(None);
    };
    let transposed = Rows::of(class, false).text(3) == "binTrans";
    let (names, index) = (Rows::of(names, transposed), Rows::of(index, transposed));
    // In the matrices of data it is the samples that are rows.
    let varying = Rows::of(varying, !transposed);
    let constants = numbers("data_1").map(|array| Rows::of(array, !transposed));
    limits::check_count(names.rows.len, limits::ARRAYS, "variables")?;

    let (mut signals, mut fixed) = (Vec::new(), Vec::new());
    let unplaced = || malformed("its index of names points outside the data");
    for k in 0..names.rows.len {
        let (matrix, row) = index.get(k, 0).zip(index.get(k, 1)).ok_or_else(unplaced)?;
        let is_constant = matrix == 1.0;
        let from = if is_constant {
            constants.as_ref()
        } else {
            Some(&varying)
        };
        let mut signal = from
            .and_then(|from| from.row((row.abs() as usize).checked_sub(1)?))
            .ok_or_else(unplaced)?;
        if row < 0.0 {
            signal.element = signal.element.negated();
        }
        if is_constant {
            signal.axes = vec![Axis {
                len: varying.along.len,
                stride: 0,
            }];
        }
        let list = if is_constant {
            &mut fixed
        } else {
            &mut signals
        };
        list.push((names.text(k), Node::Array(signal)));
    }
    // A large model has more parameters than a table has room for, and they matter least.
    fixed.truncate(limits::COLUMNS.saturating_sub(signals.len()));
    signals.append(&mut fixed);
    Ok(Some(signals))
}

/// A matrix, or its transpose, by rows.
struct Rows<'a> {
    array: &'a Array,
    rows: Axis,
    along: Axis,
}

impl<'a> Rows<'a> {
    fn of(array: &'a Array, transposed: bool) -> Self {
        Self {
            array,
            rows: array.axes[usize::from(transposed)],
            along: array.axes[usize::from(!transposed)],
        }
    }

    fn row(&self, row: usize) -> Option<Array> {
        (row < self.rows.len && self.along.len > 0).then(|| Array {
            offset: self.array.offset + row * self.rows.stride,
            axes: vec![self.along],
            ..self.array.clone()
        })
    }

    fn get(&self, row: usize, column: usize) -> Option<f64> {
        if row >= self.rows.len || column >= self.along.len {
            return None;
        }
        let at = self.array.offset + row * self.rows.stride + column * self.along.stride;
        let cell = self.array.element.read(&self.array.bytes[at..]);
        cell.number(NumberStyle::default()).ok()
    }

    fn text(&self, row: usize) -> String {
        let bytes = (0..).map_while(|column| self.get(row, column).map(|code| code as u8));
        let bytes: Vec<_> = bytes.take_while(|&byte| byte != 0).collect();
        String::from_utf8_lossy(&bytes).trim_end().to_owned()
    }
}
