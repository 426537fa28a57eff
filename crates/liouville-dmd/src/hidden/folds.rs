//! Cross-validation over consecutive folds.
//!
//! Each fold's refit is one Gauss–Newton step from the fit to all the data, and its errors are linearised. So all the
//! folds together cost about one iteration.

use nalgebra::{DMatrix, DVector};

use super::normal::{Normal, Weights};
use super::optimise::{Fit, Problem};
use crate::linalg::Positive;
use crate::policy::hidden as policy;

/// A fit's normal equations, fold by fold.
pub(super) struct Folds {
    pub(super) weights: Weights,
    normal: Normal,
    total: DMatrix<f64>,
    precisions: DVector<f64>,
}

impl Folds {
    pub(super) fn new(fit: &Fit, problem: Problem) -> Option<Self> {
        let (trial, parameters) = (&fit.trial, fit.trial.parameters());
        // The prior on the starts is all that fixes the coordinates, so leaving its fold out would set them adrift.
        let weights = Weights {
            start: policy::SCORING_DAMPING,
            ..fit.weights()
        };
        let normal = Normal::new(
            trial,
            problem.windows,
            &fit.paths,
            &parameters,
            &weights,
            policy::FOLDS,
        )?;
        Some(Self {
            total: normal.total(),
            precisions: trial.precisions(&parameters) * fit.redundancy(),
            weights,
            normal,
        })
    }

    /// What leaving each fold out adds to its errors, over a fold's mean share of the cost.
    pub(super) fn rises(&self) -> Option<Vec<f64>> {
        let count = self.precisions.len();
        let mean_gradient = self.total.column(count).rows(0, count) / policy::FOLDS as f64;
        let of_fold = |fold: &DMatrix<f64>| {
            let gradient = fold.column(count).rows(0, count) - &mean_gradient;
            let change = self.factor(&(&self.total - fold))?.solve(&gradient)?;
            let rise = 2.0 * gradient.dot(&change)
                + change.dot(&(fold.view((0, 0), (count, count)) * &change));
            Some(rise * policy::FOLDS as f64 / self.total[(count, count)])
        };
        self.normal.folds.iter().map(of_fold).collect()
    }

    /// Of the parameters, if the errors were independent.
    pub(super) fn covariance(&self) -> Option<DMatrix<f64>> {
        Some(self.factor(&self.total)?.inverse())
    }

    /// A sum of folds with the prior. Rounding can leave it indefinite, most of all for precise data, so it is damped.
    fn factor(&self, sum: &DMatrix<f64>) -> Option<Positive> {
        let (count, curvatures) = (self.precisions.len(), self.total.diagonal());
        let scales = curvatures
            .rows(0, count)
            .add_scalar(policy::LEAST_SCALE * curvatures[count]);
        (0..policy::ATTEMPTS)
            .map(|attempt| policy::SCORING_DAMPING * 30.0_f64.powi(attempt))
            .find_map(|damping| Positive::new(sum, &(&self.precisions + &scales * damping)))
    }
}

/// A number for each fold, if all are finite.
pub(super) fn or_infinite(by_fold: Option<Vec<f64>>) -> Vec<f64> {
    let finite = by_fold.filter(|all| all.iter().all(|one| one.is_finite()));
    finite.unwrap_or(vec![f64::INFINITY; policy::FOLDS])
}

/// The mean of what the folds add to the mean square error, of which an outlier counts only by its logarithm.
pub(super) fn softened_mean(rises: &[f64]) -> f64 {
    let mut sorted = rises.to_vec();
    sorted.sort_by(f64::total_cmp);
    let cap = policy::WORST_FOLD * (1.0 + sorted[policy::FOLDS / 2].max(0.0));
    let softened = |&rise: &f64| {
        if rise > cap {
            cap * (1.0 + (rise / cap).ln() / 2.0)
        } else {
            rise
        }
    };
    rises.iter().map(softened).sum::<f64>() / policy::FOLDS as f64
}
