//! Values of flags: how they are parsed, and checked against a model.

use std::ops::Range;

use clap::ValueEnum;
use liouville_dmd::nalgebra::DMatrix;
use liouville_dmd::settings::Delay;
use trajectory_io::Hold;

use crate::failure::{Outcome, usage};

pub(crate) fn finite(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| format!("`{text}` is not a finite number"))
}

/// `auto`, or numbers between commas.
pub(crate) fn delay(text: &str) -> Result<Delay, String> {
    if text == "auto" {
        return Ok(Delay::Auto);
    }
    let delays = text.split(',').map(finite).collect::<Result<_, _>>();
    delays
        .map(Delay::Given)
        .map_err(|problem| format!("{problem}; write `auto`, or a time for each input"))
}

/// `A:B`, where either may be left out.
pub(crate) fn rows(text: &str) -> Result<Range<usize>, String> {
    let bound = |text: &str, default| {
        if text.is_empty() {
            Some(default)
        } else {
            text.parse().ok()
        }
    };
    let range = text
        .split_once(':')
        .and_then(|(start, end)| Some(bound(start, 0)?..bound(end, usize::MAX)?));
    range.ok_or_else(|| "write START:END, counting data rows from 0 with END excluded".into())
}

/// Two names, with a comma between them.
pub(crate) fn pair(text: &str) -> Result<[String; 2], String> {
    match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [first, second] if !first.is_empty() && !second.is_empty() => {
            Ok([first.into(), second.into()])
        }
        _ => Err("name two columns, with a comma between them".into()),
    }
}

/// Rows between semicolons, of numbers between commas.
pub(crate) fn matrix(text: &str) -> Result<DMatrix<f64>, String> {
    let rows: Vec<Vec<f64>> = text
        .split(';')
        .map(|row| row.split(',').map(finite).collect())
        .collect::<Result<_, _>>()?;
    if rows.iter().any(|row| row.len() != rows[0].len()) {
        return Err("the rows differ in length; write them as '1,2;3,4'".into());
    }
    Ok(DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| {
        rows[i][j]
    }))
}

/// The values of a flag that takes one for each name, or zeros if it was not given.
pub(crate) fn one_each(flag: &str, values: &[f64], names: &[String]) -> Outcome<Vec<f64>> {
    match values.len() {
        0 => Ok(vec![0.0; names.len()]),
        count if count == names.len() => Ok(values.to_vec()),
        count => usage(format!(
            "{flag} has {count} value(s), but needs {}: [{}]",
            names.len(),
            names.join(", ")
        )),
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum HoldName {
    /// A polynomial through the neighbouring samples
    Smooth,
    /// Straight from each sample to the next
    Linear,
    /// Constant until the next sample, as from a digital controller
    Zero,
}

impl From<HoldName> for Hold {
    fn from(name: HoldName) -> Self {
        match name {
            HoldName::Smooth => Self::Smooth,
            HoldName::Linear => Self::Linear,
            HoldName::Zero => Self::Zero,
        }
    }
}

/// A choice as it is typed.
pub(crate) fn name_of(value: Option<impl clap::ValueEnum>) -> Option<String> {
    Some(value?.to_possible_value()?.get_name().to_owned())
}
