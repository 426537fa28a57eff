//! How unsure a fit's parameters are.

use nalgebra::{DMatrix, DVector};

use super::normal::{Normal, Weights};
use super::optimise::{Fit, Problem};
use super::trial::Trial;
use crate::least_squares::Spread;
use crate::linalg::symmetric_eigen;
use crate::policy::hidden as policy;

/// A square root of the covariance of the parameters of a `trial` that is the fit in other coordinates.
///
/// The covariance is (H + P)⁻¹ H (H + P)⁻¹, for H = JᵀJ and the prior's precision P. Unlike (H + P)⁻¹ it is zero along
/// a change of coordinates, which no data can see.
pub(super) fn deviations(problem: Problem, fit: &Fit, trial: &Trial) -> Option<DMatrix<f64>> {
    let parameters = trial.parameters();
    let count = parameters.len();
    let weights = Weights {
        start: policy::SCORING_DAMPING,
        ..fit.weights()
    };
    let paths = problem.paths(trial)?;
    let curvature = Normal::new(trial, problem.windows, &paths, &parameters, &weights, 1)?
        .total()
        .resize(count, count, 0.0);
    let scales = curvature
        .diagonal()
        .map(|entry| (entry.max(0.0) + 1.0).sqrt().recip());
    let scaled = curvature.map_with_location(|i, j, entry| entry * scales[i] * scales[j]);
    let prior = trial
        .precisions(&parameters)
        .zip_map(&scales, |precision, scale| {
            precision * fit.redundancy() * scale * scale + policy::UNSEEN_CURVATURE
        });
    let (values, axes) = symmetric_eigen(&scaled).ok()?;
    let root = axes
        * DMatrix::from_diagonal(&values.map(|value| (value.max(0.0) * fit.redundancy()).sqrt()));
    let changes = (scaled + DMatrix::from_diagonal(&prior))
        .cholesky()?
        .solve(&root);
    Some(changes.map_with_location(|i, _, change| change * scales[i]))
}

/// The spread of a trial's saved parameters, from its [`deviations`] and once it has so many offsets.
pub(super) fn spread(trial: &Trial, deviations: &DMatrix<f64>, offsets: usize) -> Spread {
    let parameters = trial.parameters();
    let saved = trial.with_more_states(offsets).as_saved().parameters();
    let values_of = |trial: &Trial| trial.with_more_states(offsets).values(&saved);
    let mut spread = Spread::default();
    for change in deviations.column_iter() {
        let change: DVector<f64> = change * Spread::NUDGE;
        let moved =
            (values_of(&trial.moved(&parameters, &change)) - values_of(trial)) / Spread::NUDGE;
        spread.add(0, moved.as_slice());
    }
    spread
}
