//! One step of Levenberg–Marquardt, with a second-order correction.
//!
//! These fits have narrow, curved valleys. A step that leaves one is brought back with the same Jacobian, which costs
//! a simulation and saves many steps.

use nalgebra::DVector;
use rayon::prelude::*;

use super::loss::mean_square;
use super::normal::{Normal, Weights};
use super::optimise::{Fit, Problem};
use super::predict::{Guide, guided_path};
use super::stability::{kept_stable, outruns_steps};
use super::trial::{Parameter, Trial};
use crate::linalg::Positive;
use crate::policy::hidden as policy;

/// A fit's linearised least squares in some parameters, and the starts.
pub(super) struct Step<'a> {
    problem: Problem<'a>,
    fit: &'a Fit,
    parameters: &'a [Parameter],
    weights: Weights,
    precisions: DVector<f64>,
    normal: Normal,
}

impl<'a> Step<'a> {
    pub(super) fn new(
        problem: Problem<'a>,
        fit: &'a Fit,
        parameters: &'a [Parameter],
    ) -> Option<Self> {
        let weights = fit.weights();
        Some(Self {
            normal: Normal::new(
                &fit.trial,
                problem.windows,
                &fit.paths,
                parameters,
                &weights,
                1,
            )?,
            precisions: fit.trial.precisions(parameters) * fit.redundancy(),
            problem,
            fit,
            parameters,
            weights,
        })
    }

    /// The better fit and the share by which it lowers the cost, unless no damping finds one.
    pub(super) fn take(&self) -> Option<(Fit, f64)> {
        let before = self.cost(self.fit);
        // A parameter that does nothing yet, such as a new unit's direction, is still damped.
        let curvatures = self.normal.folds[0].diagonal();
        let scales = curvatures
            .rows(0, self.parameters.len())
            .add_scalar(policy::LEAST_SCALE * before);
        let mut damping = self.fit.damping;
        for attempt in 0..policy::ATTEMPTS {
            // The starts are not damped, so after two failures their steps are shortened.
            let length = 0.5_f64.powi((attempt - 1).max(0));
            let next = self.attempt(&(&scales * damping), length, before);
            match next.map(|(next, promised)| (before - self.cost(&next), next, promised)) {
                Some((fall, next, promised)) if fall > 0.0 => {
                    // Nielsen's rule.
                    let agreement = (fall / promised).clamp(0.0, 1.0);
                    let factor = (1.0 - (2.0 * agreement - 1.0).powi(3)).max(policy::DAMPING_FALL);
                    let damping = (damping * factor).max(policy::LEAST_DAMPING);
                    // The plant's model and the disturbances' take turns.
                    let next = match self.problem.channels.is_some() {
                        true => self.problem.fit(next.trial, next.paths),
                        false => next,
                    };
                    return Some((Fit { damping, ..next }, fall / before));
                }
                _ => damping *= 2.0_f64.powi(attempt + 2),
            }
        }
        None
    }

    /// The fit after a step with this damping of each parameter, and the fall in the cost that it promised.
    fn attempt(&self, damping: &DVector<f64>, length: f64, before: f64) -> Option<(Fit, f64)> {
        let (trial, count) = (&self.fit.trial, self.parameters.len());
        let gram = &self.normal.folds[0];
        let gradient = gram.column(count).rows(0, count) - self.prior_pull(trial);
        let damped = Positive::new(gram, &(&self.precisions + damping))?;
        let change = self.change(trial, &gradient, &damped)?;
        let curved =
            gram.view((0, 0), (count, count)) * &change + self.precisions.component_mul(&change);
        let promised = change.dot(&(gradient * 2.0 - curved));

        let moved = self.moved(trial, &change, self.normal.start_changes(&change), length);
        let plain = self.evaluate(moved, self.fit)?;
        if before - self.cost(&plain) > policy::FAIR_AGREEMENT * promised {
            return Some((plain, promised));
        }
        let corrected = self
            .corrected(&plain, &damping.component_mul(&change), &damped, length)
            .filter(|corrected| self.cost(corrected) < self.cost(&plain));
        Some((corrected.unwrap_or(plain), promised))
    }

    /// A second step on the same damped problem, from the errors after the first and the damping's `pull` against that.
    fn corrected(
        &self,
        plain: &Fit,
        pull: &DVector<f64>,
        damped: &Positive,
        length: f64,
    ) -> Option<Fit> {
        let trial = &plain.trial;
        let (gradient, starts) = self.normal.against(trial, &plain.paths, &self.weights)?;
        let gradient = gradient - self.prior_pull(trial) - pull;
        let more = self.change(trial, &gradient, damped)?;
        let shifts = starts.into_iter().zip(self.normal.start_shifts(&more));
        let starts = shifts.map(|(own, shift)| own + shift);
        self.evaluate(self.moved(trial, &more, starts, length), plain)
    }

    /// The fit of a trial whose paths are near another's, unless it diverges or outruns its steps.
    fn evaluate(&self, trial: Trial, near: &Fit) -> Option<Fit> {
        if outruns_steps(&trial) && !outruns_steps(&near.trial) {
            return None;
        }
        let errors = self.weights.outputs.iter().map(|loss| loss.weight.recip());
        let error = errors.fold(f64::INFINITY, f64::min);
        let path = |(place, window)| {
            let guide = Guide {
                path: &near.paths[place],
                transitions: self.normal.transitions(place),
                error,
            };
            guided_path(&trial, window, &trial.starts[place], Some(guide))
        };
        let paths: Option<Vec<_>> = self
            .problem
            .windows
            .par_iter()
            .enumerate()
            .map(path)
            .collect();
        Some(Fit::new(trial, paths?.into(), self.fit.whitening.clone()))
    }

    fn change(
        &self,
        trial: &Trial,
        gradient: &DVector<f64>,
        damped: &Positive,
    ) -> Option<DVector<f64>> {
        let solve = |gradient: &DVector<f64>| damped.solve(gradient);
        kept_stable(
            trial,
            self.parameters,
            solve(gradient)?,
            self.problem,
            solve,
        )
    }

    fn moved(
        &self,
        trial: &Trial,
        change: &DVector<f64>,
        starts: impl Iterator<Item = DVector<f64>>,
        length: f64,
    ) -> Trial {
        let mut moved = trial.moved(self.parameters, change);
        for (start, change) in moved.starts.iter_mut().zip(starts) {
            *start += change * length;
        }
        moved
    }

    fn prior_pull(&self, trial: &Trial) -> DVector<f64> {
        trial
            .values(self.parameters)
            .component_mul(&self.precisions)
    }

    fn cost(&self, fit: &Fit) -> f64 {
        let each = fit.residuals.iter().zip(&self.weights.outputs);
        let errors: f64 = each
            .map(|(one, loss)| one.count() as f64 * mean_square(one) * loss.weight.powi(2))
            .sum();
        let starts: f64 = fit.trial.starts.iter().map(DVector::norm_squared).sum();
        errors
            + self.weights.start * starts
            + fit
                .trial
                .values(self.parameters)
                .dot(&self.prior_pull(&fit.trial))
    }
}
