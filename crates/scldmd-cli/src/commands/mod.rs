//! One module per subcommand, each with its arguments and a `run`.

pub(crate) mod columns;
pub(crate) mod equations;
pub(crate) mod estimate;
pub(crate) mod export;
pub(crate) mod field;
pub(crate) mod fit;
pub(crate) mod inspect;
pub(crate) mod linearize;
mod series;
pub(crate) mod simulate;
pub(crate) mod spectrum;
pub(crate) mod validate;

use std::fmt::Display;
use std::io::Write;

use liouville_dmd::nalgebra::DMatrix;

use crate::failure::{Outcome, harmless};

/// Prints a result, and ends its last line.
fn print(text: impl Display) -> Outcome {
    Ok(writeln!(
        std::io::stdout(),
        "{}",
        harmless(text).trim_end()
    )?)
}

fn print_json(value: &serde_json::Value) -> Outcome {
    Ok(writeln!(std::io::stdout(), "{value:#}")?)
}

/// A matrix as JSON holds it: a list of rows.
fn rows_of(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect()
}

/// Lines of cells in aligned columns, the first to the left and the rest to the right.
fn table(lines: &[Vec<String>]) -> String {
    let width = |column: usize| {
        lines
            .iter()
            .filter_map(|line| line.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let cell = |(column, text): (usize, &String)| match column {
        0 => format!("{text:<0$}", width(0)),
        _ => format!("  {text:>0$}", width(column)),
    };
    lines
        .iter()
        .map(|line| line.iter().enumerate().map(cell).collect::<String>() + "\n")
        .collect()
}
