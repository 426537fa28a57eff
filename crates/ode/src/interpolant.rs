//! The polynomial that gives the state inside a step.
//!
//! All methods share the form of Hairer, Nørsett and Wanner, *Solving Ordinary Differential Equations I*,
//! section II.6. With `θ` the fraction of the step,
//!
//! `x(θ) = x₀ + θ (r₀ + (1 − θ) (r₁ + θ (r₂ + (1 − θ) (r₃ + …))))`.
//!
//! The first three terms make the Hermite cubic, and each method adds its own. The terms are stored one after
//! another, each with an entry for every state.

use crate::Tableau;
use crate::stages::{Stages, Step};

const HERMITE_TERMS: usize = 3;

/// The number of terms in a method's interpolant.
pub(crate) fn term_count(tableau: &Tableau) -> usize {
    HERMITE_TERMS + tableau.dense.len()
}

/// Writes the terms for a step from `start` to `end` whose stages have all been evaluated.
pub(crate) fn fit(
    tableau: &Tableau,
    stages: &Stages,
    step: Step,
    start: &[f64],
    end: &[f64],
    terms: &mut [f64],
) {
    let (n, h) = (start.len(), step.size());
    let (first, last) = (stages.slope(0), stages.slope(tableau.stages()));
    for i in 0..n {
        let change = end[i] - start[i];
        terms[i] = change;
        terms[n + i] = h * first[i] - change;
        terms[2 * n + i] = 2.0 * change - h * (first[i] + last[i]);
        for (row, weights) in tableau.dense.iter().enumerate() {
            terms[(HERMITE_TERMS + row) * n + i] = h * stages.weighted_slope(weights, i);
        }
    }
}

/// Writes the state at the fraction `theta` of a step that began at `start`.
pub(crate) fn evaluate(terms: &[f64], start: &[f64], theta: f64, state: &mut [f64]) {
    state.fill(0.0);
    for (index, term) in terms.chunks_exact(start.len()).enumerate().rev() {
        let factor = if index % 2 == 0 { theta } else { 1.0 - theta };
        for (x, r) in state.iter_mut().zip(term) {
            *x = (*x + r) * factor;
        }
    }
    for (x, x0) in state.iter_mut().zip(start) {
        *x += x0;
    }
}
