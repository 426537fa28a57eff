//! Keeps a simulation's linear part stable, so that its bounded units cannot make it diverge.
//!
//! The best model often lies on that boundary, as an integrator's or a pendulum's does. So a step that crosses it is
//! bent along it, where refusing the step would end the search.

use nalgebra::{DMatrix, DVector};

use super::trial::{Parameter, Trial};
use crate::linalg::{eigen, eigenvalues};
use crate::policy::hidden as policy;

/// Whether a pole of the linear part grows faster than this rate.
pub(super) fn grows_faster(trial: &Trial, rate: f64) -> bool {
    let poles = eigenvalues(&trial.network.a()).unwrap_or_default();
    poles.iter().any(|pole| pole.re > rate)
}

/// The change nearest to this one after which no pole grows faster than `most_growth`. Distance is measured by
/// the matrix that `solve` inverts.
pub(super) fn kept_stable(
    trial: &Trial,
    parameters: &[Parameter],
    mut change: DVector<f64>,
    most_growth: f64,
    solve: impl Fn(&DVector<f64>) -> Option<DVector<f64>>,
) -> Option<DVector<f64>> {
    if !trial.is_simulation() || most_growth.is_infinite() {
        return Some(change);
    }
    let n = trial.n();
    for _ in 0..policy::ATTEMPTS {
        let (poles, right) = eigen(&trial.moved(parameters, &change).network.a()).ok()?;
        if poles.iter().all(|pole| pole.re <= most_growth) {
            return Some(change);
        }
        // ∂λ/∂Aᵢⱼ = wᵢvⱼ, for its left and right eigenvectors.
        let left = right.clone().try_inverse()?;
        let growing: Vec<usize> = (0..n)
            .filter(|&k| poles[k].re > 0.0 && poles[k].im >= 0.0)
            .collect();
        let slopes = DMatrix::from_fn(parameters.len(), growing.len(), |place, k| match parameters
            [place]
        {
            Parameter::Weight { row, feature } if row < n && feature < n => {
                (left[(growing[k], row)] * right[(feature, growing[k])]).re
            }
            _ => 0.0,
        });
        let ways = slopes.column_iter().map(|slope| solve(&slope.into_owned()));
        let ways = DMatrix::from_columns(&ways.collect::<Option<Vec<_>>>()?);
        // Aiming inside the boundary leaves room for the curvature.
        let excess = DVector::from_fn(growing.len(), |k, _| {
            (poles[growing[k]].re - most_growth / 2.0).max(0.0)
        });
        change -= &ways * slopes.tr_mul(&ways).cholesky()?.solve(&excess);
    }
    None
}
