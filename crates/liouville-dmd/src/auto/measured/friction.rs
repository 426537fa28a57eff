//! Continues a free axis's friction in a straight line past the recorded speeds, as viscous friction does.
//!
//! Cosines that follow the jump at rest have large weights, which cancel only where there is data.

use std::collections::BTreeMap;

use rkhs_kernels::features::{Feature, LAPLACE_REACH};

use crate::Model;
use crate::least_squares::{gram, regress};
use crate::model::Core;
use crate::policy::{hidden as policy, terms::HIGHEST_DEGREE};
use crate::system::{Dynamics, Term};

/// The model with each curve of its drift in one velocity straightened beyond the data.
pub(super) fn straightened(mut model: Model) -> Model {
    if let Core::Measured(predictor) = &mut model.core {
        let dynamics = with_straight_ends(predictor.dynamics());
        model.summary.basis_size = dynamics.terms().len();
        **predictor = predictor.with_dynamics(dynamics);
    }
    model
}

fn with_straight_ends(dynamics: &Dynamics) -> Dynamics {
    let mut terms: BTreeMap<Term, f64> = dynamics
        .terms()
        .iter()
        .cloned()
        .zip(dynamics.coefficients().iter().copied())
        .collect();
    for row in dynamics.layout().learned() {
        for (_, axis) in dynamics.layout().kinematics() {
            let is_own = |term: &Term| {
                (term.row, term.column) == (row, 0)
                    && matches!(term.factors(), [only] if only.axis == axis)
            };
            let own = || terms.iter().filter(|(term, _)| is_own(term));
            if own().all(|(term, _)| term.is_linear()) {
                continue;
            }
            let curve = |z: f64| {
                own()
                    .map(|(term, weight)| weight * term.factors()[0].feature.value(z))
                    .sum()
            };
            let Some((constant, series)) = continued(curve) else {
                continue;
            };
            terms.retain(|term, _| !is_own(term));
            *terms.entry(Term::product(row, 0, [])).or_default() += constant;
            terms.extend(
                series
                    .into_iter()
                    .map(|(feature, weight)| (Term::product(row, 0, [(axis, feature)]), weight)),
            );
        }
    }
    let (terms, coefficients) = terms.into_iter().unzip();
    dynamics.with_terms(terms, coefficients)
}

/// A constant and a series that follow the curve on [−1, 1], and leave it with the mean slope of its outer parts.
fn continued(curve: impl Fn(f64) -> f64) -> Option<(f64, Vec<(Feature, f64)>)> {
    const POINTS: i32 = 8 * HIGHEST_DEGREE as i32;
    let grid = (-POINTS..=POINTS).map(|k| LAPLACE_REACH * f64::from(k) / f64::from(POINTS));
    let outer = grid
        .clone()
        .filter(|z| (policy::VISCOUS_FROM..=1.0).contains(&z.abs()));
    let line: Vec<f64> = outer.flat_map(|z| [z, 1.0, z.signum(), curve(z)]).collect();
    let slope = regress(&gram(&line, 4), 3)?.0[0];

    // The cosines level off, so that the line alone remains.
    let cosines = (1..=HIGHEST_DEGREE).map(Feature::Laplace);
    let mut rows = Vec::new();
    for z in grid {
        let within = z.clamp(-1.0, 1.0);
        let weight = if z == within {
            1.0
        } else {
            policy::WEIGHT_PAST_DATA
        };
        let values = cosines.clone().map(|cosine| cosine.value(z));
        rows.extend(
            values
                .chain([1.0, curve(within) - slope * within])
                .map(|value| weight * value),
        );
    }
    let count = cosines.len() + 1;
    let weights = regress(&gram(&rows, count + 1), count)?.0;
    let series = cosines
        .zip(weights.iter().copied())
        .chain([(Feature::Chebyshev(1), slope)]);
    Some((weights[count - 1], series.collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_that_soars_past_the_data_is_kept_within_it_and_straight_beyond() {
        let law = |z: f64| 0.2 + 2.0 * z + (10.0 * z).tanh();
        let (constant, series) = continued(|z| law(z) + 0.02 * z.powi(41)).unwrap();
        let value = |z: f64| {
            constant
                + series
                    .iter()
                    .map(|(feature, weight)| weight * feature.value(z))
                    .sum::<f64>()
        };
        for k in -40..=40 {
            let z = 0.1 * f64::from(k);
            let allowed = if z.abs() < 0.95 {
                3e-3
            } else {
                0.02 * z.abs() + 0.01
            };
            assert!(
                (value(z) - law(z)).abs() < allowed,
                "{z}: {}",
                value(z) - law(z)
            );
        }
    }
}
