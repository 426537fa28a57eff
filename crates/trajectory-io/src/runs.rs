//! Which run each row belongs to.

use std::collections::HashMap;
use std::sync::Arc;

use crate::error::Result;
use crate::number::all_digits;
use crate::select::Field;
use crate::table::Row;

/// Numbers the runs of a file in the order in which they first appear.
#[derive(Default)]
pub(crate) struct Runs {
    labels: Vec<Option<Arc<str>>>,
    numbers: HashMap<Arc<str>, usize>,
    /// The last row's part, run cell and run. Most rows repeat them.
    last: (Option<usize>, String, Option<usize>),
}

impl Runs {
    /// The row's run, or `None` if its label is missing.
    #[inline]
    pub(crate) fn of(&mut self, row: &Row<'_>, field: Option<&Field>) -> Result<Option<usize>> {
        let text = field
            .map(|field| field.cell(row))
            .transpose()?
            .map(|cell| cell.text());
        let (part, last_text, run) = &self.last;
        if run.is_none() || *part != row.part || text.as_ref().is_some_and(|text| text != last_text)
        {
            self.last.2 = self.look_up(row.part, text.as_deref());
            self.last.0 = row.part;
            text.as_deref()
                .unwrap_or_default()
                .clone_into(&mut self.last.1);
        }
        Ok(self.last.2)
    }

    fn look_up(&mut self, part: Option<usize>, text: Option<&str>) -> Option<usize> {
        let text = text.map(without_zero_fraction);
        let in_part;
        let label = match (part, text) {
            (_, Some(text)) if text.is_empty() || text.eq_ignore_ascii_case("nan") => return None,
            (None, None) => {
                self.labels = vec![None];
                return Some(0);
            }
            (None, Some(text)) => text,
            (Some(part), text) => {
                in_part = text.map_or_else(
                    || (part + 1).to_string(),
                    |text| format!("{}/{text}", part + 1),
                );
                &in_part
            }
        };
        if let Some(&run) = self.numbers.get(label) {
            return Some(run);
        }
        let label = Arc::<str>::from(label);
        self.numbers.insert(label.clone(), self.labels.len());
        self.labels.push(Some(label));
        Some(self.labels.len() - 1)
    }

    pub(crate) fn label(&self, run: usize) -> Option<Arc<str>> {
        self.labels[run].clone()
    }
}

/// Makes `3` and `3.0` the same label, while `1.1` and `1.10` stay apart.
pub(crate) fn without_zero_fraction(label: &str) -> &str {
    let label = label.trim();
    match label.trim_end_matches('0').strip_suffix(['.', ',']) {
        Some(whole) if !whole.is_empty() && all_digits(whole.trim_start_matches('-')) => whole,
        _ => label,
    }
}
