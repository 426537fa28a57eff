//! Starting points for the optimiser.

mod delays;
mod modes;
mod subspace;

mod units;

pub(super) use delays::timings;
pub(super) use modes::{constant, rates, with_mode};
use nalgebra::{DMatrix, DVector};
use state_estimation::Window;
pub(super) use subspace::{Subspace, strides};

pub(super) use units::{Growth, Random};

use crate::linalg::{add_gram, solve_positive};

/// The sums of products of some rows, which lie one after the other.
pub(super) fn gram(rows: &[f64], width: usize) -> DMatrix<f64> {
    let mut gram = DMatrix::zeros(width, width);
    add_gram(&mut gram, rows);
    gram.fill_upper_triangle_with_lower_triangle();
    gram
}

/// Regresses each of a Gram matrix's other columns on its first `count`. Returns one column of coefficients for
/// each, and the sums of products of their residuals.
pub(super) fn regress(gram: &DMatrix<f64>, count: usize) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
    let targets = gram.ncols() - count;
    // This much ridge keeps dependent columns solvable.
    let ridge = DVector::from_fn(count, |i, _| 1e-11 * gram[(i, i)] + 1e-14);
    let cross = gram.view((0, count), (count, targets));
    let mut coefficients = DMatrix::zeros(count, targets);
    for (j, column) in cross.column_iter().enumerate() {
        coefficients.set_column(j, &solve_positive(gram, &ridge, &column.into_owned())?);
    }
    let left = gram.view((count, count), (targets, targets)) - cross.tr_mul(&coefficients);
    Some((coefficients, left))
}

/// An input at the window's sample k, as it was logged `lag` samples before.
fn lagged(window: &Window, input: usize, k: usize, lag: usize) -> f64 {
    window
        .run()
        .input((window.samples().start + k).saturating_sub(lag))[input]
}
