//! Tells a header of numbers, such as `Time,101,102` or pandas' `0,1,2`, from a first sample.

use super::HeadRow;
use crate::cell::Class;
use crate::number::NumberStyle;

/// A first value lies apart from its column if it is this many of the column's longest steps from the next.
const JUMP: f64 = 3.0;
/// Fewer rows do not show what steps are usual.
const LEAST_ROWS: usize = 4;

#[derive(PartialEq)]
pub(super) enum Verdict {
    Header,
    Sample,
    Unclear,
}

/// Judges the first row of a table that has no other header, by the rows below it.
pub(super) fn judge(first: &HeadRow<'_>, below: &[&HeadRow<'_>], numeric: &[bool]) -> Verdict {
    let width = first.filled();
    if width < 2 || below.is_empty() || !first.is_distinct() {
        return Verdict::Sample;
    }
    let lead = numeric.iter().position(|&numeric| numeric).unwrap_or(0);
    if first.has(Class::Text, lead) && !below[0].has(Class::Text, lead) {
        return Verdict::Header;
    }
    // Names of columns that hold text say nothing either way.
    let numbered: Vec<_> = (0..width)
        .filter(|&k| numeric.get(k) == Some(&true) && !first.has(Class::Text, k))
        .collect();
    let labels: Option<Vec<u32>> = numbered
        .iter()
        .map(|&k| first.cells[k].text().trim_end_matches(".0").parse().ok())
        .collect();
    let Some(labels) = labels.filter(|labels| labels.len() > 1 && labels.is_sorted()) else {
        return Verdict::Sample;
    };
    let columns: Vec<Column> = numbered
        .iter()
        .zip(&labels)
        .map(|(&k, &label)| Column::new(label.into(), below, k))
        .collect();
    let counts = labels.windows(2).all(|pair| pair[1] - pair[0] == 1);
    let apart = columns.iter().filter(|column| column.lies_apart()).count();
    let has_fractions = columns
        .iter()
        .flat_map(|column| &column.values)
        .any(|value| value.fract() != 0.0);
    let is_timed = columns.iter().any(Column::ticks);
    // Nothing shows whether a sample of noise belongs with the others.
    let is_hidden = || {
        labels.len() > 2 && labels[0] == 0 && has_fractions && columns.iter().all(Column::is_rough)
    };
    match (counts, is_timed) {
        (true, false) if apart > 0 && has_fractions => Verdict::Header,
        (true, false) if apart > 0 || is_hidden() => Verdict::Unclear,
        (true, true) if apart + 1 == columns.len() && apart > 1 => Verdict::Unclear,
        (false, false) if 2 * apart > columns.len() => Verdict::Unclear,
        _ => Verdict::Sample,
    }
}

/// A column's first value, and those below it.
struct Column {
    first: f64,
    values: Vec<f64>,
}

impl Column {
    fn new(first: f64, below: &[&HeadRow<'_>], column: usize) -> Self {
        let values = below
            .iter()
            .filter_map(|row| row.cells.get(column)?.number(NumberStyle::default()).ok());
        Self {
            first,
            values: values.filter(|value| value.is_finite()).collect(),
        }
    }

    fn steps(&self) -> impl Iterator<Item = f64> {
        self.values.windows(2).map(|pair| pair[1] - pair[0])
    }

    fn longest_step(&self) -> f64 {
        self.steps().map(f64::abs).fold(0.0, f64::max)
    }

    fn first_step(&self) -> f64 {
        self.values.first().map_or(0.0, |next| next - self.first)
    }

    /// Whether it rises evenly from the first value on, as time does.
    fn ticks(&self) -> bool {
        let first = self.first_step();
        first > 0.0 && self.steps().all(|step| (step / first - 1.0).abs() < 0.1)
    }

    fn lies_apart(&self) -> bool {
        let longest = self.longest_step();
        let is_clock = longest > 0.0 && self.steps().all(|step| step > 0.9 * longest);
        self.values.len() >= LEAST_ROWS
            && (self.first_step().abs() > JUMP * longest || (is_clock && self.first_step() <= 0.0))
    }

    fn is_rough(&self) -> bool {
        let (low, high) = self
            .values
            .iter()
            .fold((self.first, self.first), |(low, high), &value| {
                (low.min(value), high.max(value))
            });
        self.values.len() < LEAST_ROWS || JUMP * self.longest_step() > high - low
    }
}
