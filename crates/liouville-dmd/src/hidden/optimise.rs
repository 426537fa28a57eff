//! Levenberg–Marquardt on a trial's prediction errors.

use std::sync::Arc;

use nalgebra::DMatrix;
use rayon::prelude::*;
use state_estimation::{Residuals, Window};

use super::coordinates::decorrelated;
use super::loss::{self, Loss, mean_square};
use super::normal::Weights;
use super::period::{Period, unrepeated};
use super::predict::{Path, path};
use super::probe::is_narrow;
use super::step::Step;
use super::trial::{Parameter, Trial};
use super::whitening::{Channels, Whitening};
use crate::least_squares::evidence::{is_white, redundancy};
use crate::linalg::eigenvalues;
use crate::policy::hidden as policy;

/// A trial, how well it predicts some windows, and where its optimisation stands.
#[derive(Debug, Clone)]
pub(super) struct Fit {
    pub(super) trial: Trial,
    /// The trial's, in each window.
    pub(super) paths: Arc<[Path]>,
    /// Of their errors, if those count only by their innovations.
    pub(super) whitening: Option<Whitening>,
    /// Of the errors that count, for each output or each channel of the whitening.
    pub(super) residuals: Vec<Residuals>,
    pub(super) damping: f64,
    /// The latest steps that gained next to nothing.
    pub(super) idle: usize,
    /// The factor by which the mean square error grows on data that is left out of the fit. It is 1 until the
    /// fit is [scored](Problem::score).
    pub(super) optimism: f64,
    /// That factor in each fold, without its cap.
    pub(super) by_fold: Vec<f64>,
    /// The factor by which it grows from starts that are found in a warm-up. It is 1 until the fit is a finalist.
    pub(super) warmup_loss: f64,
    /// What its [scatter](super::scatter) on fresh inputs adds to that factor, if it is a finalist that pays for it.
    pub(super) scatter: Option<f64>,
    /// How far it [strays](super::probe::straying) on a long probe. It is 0 unless the fit is the best of a linear order.
    pub(super) straying: f64,
    /// The [price](super::replay::replay_price) of its parts that may only replay a periodic input. It is 0 until it is scored.
    pub(super) replay_price: f64,
}

impl Fit {
    pub(super) fn new(trial: Trial, paths: Arc<[Path]>, whitening: Option<Whitening>) -> Self {
        let innovations = innovations(whitening.as_ref(), &paths);
        Self {
            residuals: loss::of_each(innovations.as_deref().unwrap_or(&paths)),
            trial,
            paths,
            whitening,
            damping: policy::FIRST_DAMPING,
            idle: 0,
            optimism: 1.0,
            by_fold: Vec::new(),
            warmup_loss: 1.0,
            scatter: None,
            straying: 0.0,
            replay_price: 0.0,
        }
    }

    pub(super) fn has_converged(&self) -> bool {
        self.idle >= policy::IDLE_STEPS
            || self.idle >= policy::IDLE_STEPS_IF_LARGE && self.trial.is_large()
    }

    /// The mean over the outputs of the log of the mean square error.
    pub(super) fn log_error(&self) -> f64 {
        let each = self
            .residuals
            .iter()
            .map(|residuals| mean_square(residuals).ln());
        each.sum::<f64>() / self.residuals.len() as f64
    }

    /// The number of errors.
    pub(super) fn measurements(&self) -> usize {
        self.residuals.iter().map(Residuals::count).sum()
    }

    /// How many errors are worth one independent one.
    pub(super) fn redundancy(&self) -> f64 {
        self.residuals.iter().map(redundancy).sum::<f64>() / self.residuals.len() as f64
    }

    /// Whether its errors are about white, and will be hardly larger on other data. That leaves little for any other
    /// model to explain.
    pub(super) fn leaves_only_noise(&self) -> bool {
        self.residuals.iter().all(is_white) && self.score() < self.log_error() + policy::SURE_GAP
    }

    /// The geometric mean of the errors that are minimised, each as a root mean square.
    pub(super) fn mean_error(&self) -> f64 {
        (self.log_error() / 2.0).exp()
    }

    /// The root mean square of each output's error, before any whitening.
    pub(super) fn errors(&self) -> Vec<f64> {
        let plain = self.whitening.as_ref().map(|_| loss::of_each(&self.paths));
        (plain.as_ref().unwrap_or(&self.residuals).iter())
            .map(|residuals| mean_square(residuals).sqrt())
            .collect()
    }

    /// Whether another fit's errors differ from its own by at most this share of their size.
    pub(super) fn is_near(&self, other: &Self, share: f64) -> bool {
        let sizes = self.errors();
        let (mut squares, mut count) = (0.0, 0);
        for (own, other) in self.paths.iter().zip(&*other.paths) {
            let each = (own.errors.iter().zip(&other.errors)).zip(sizes.iter().cycle());
            squares += each
                .map(|((a, b), size)| ((a - b) / size).powi(2))
                .sum::<f64>();
            count += own.errors.len();
        }
        squares <= share * share * count as f64
    }

    pub(super) fn weights(&self) -> Weights {
        Weights {
            outputs: self.residuals.iter().map(Loss::of).collect(),
            whitening: self.whitening.clone(),
            start: self.redundancy() / policy::START_PRIOR.powi(2),
        }
    }
}

/// The paths of the errors that count, unless those are the given ones.
pub(super) fn innovations(whitening: Option<&Whitening>, paths: &[Path]) -> Option<Vec<Path>> {
    whitening.map(|whitening| Vec::from_iter(paths.iter().map(|path| whitening.innovations(path))))
}

/// The windows that trials are fitted to.
#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    pub(super) windows: &'a [Window<'a>],
    /// The fastest growth, per step, that a trial's linear part may have.
    pub(super) most_growth: f64,
    /// Whether that bounds a predictor without its corrections too.
    pub(super) bounds_free_run: bool,
    /// The windows' share of the samples that the chosen model will be fitted to.
    pub(super) share: f64,
    /// Of each fit's [`Whitening`], if it gets one. The trials must then be simulations.
    pub(super) channels: Option<Channels>,
    /// Of each input that repeats. It may be empty if none does.
    pub(super) periods: &'a [Option<Period>],
}

impl<'a> Problem<'a> {
    /// The problem in which a trial may grow as it likes.
    pub(super) fn unbounded(windows: &'a [Window<'a>]) -> Self {
        Self {
            windows,
            most_growth: f64::INFINITY,
            bounds_free_run: false,
            share: 1.0,
            channels: None,
            periods: &[],
        }
    }

    pub(super) fn samples(&self) -> usize {
        self.windows.iter().map(Window::len).sum()
    }

    /// Whether its windows are [narrow](is_narrow).
    pub(super) fn is_narrow(&self) -> bool {
        is_narrow(self.samples(), self.periods)
    }

    /// Whether any input repeats.
    pub(super) fn is_periodic(&self) -> bool {
        self.periods.iter().any(Option::is_some)
    }

    /// A window's inputs, as probes take them.
    pub(super) fn probing_inputs(&self, window: &Window) -> DMatrix<f64> {
        unrepeated(
            window.run().inputs().columns_range(window.samples()),
            self.periods,
        )
    }

    pub(super) fn paths(&self, trial: &Trial) -> Option<Vec<Path>> {
        self.windows
            .par_iter()
            .zip(&trial.starts)
            .map(|(window, start)| path(trial, window, start))
            .collect()
    }

    /// The trial as it stands, unless it diverges.
    pub(super) fn evaluate(&self, trial: Trial) -> Option<Fit> {
        let paths = self.paths(&trial)?;
        Some(self.fit(trial, paths.into()))
    }

    /// The fit of a trial that follows these paths.
    pub(super) fn fit(&self, trial: Trial, paths: Arc<[Path]>) -> Fit {
        let whitening = self.channels.map(|own| Whitening::of(own, &paths));
        Fit::new(trial, paths, whitening)
    }

    /// The trial in [`decorrelated`] coordinates and with enough substeps, ready to be improved.
    pub(super) fn begin(&self, mut trial: Trial) -> Option<Fit> {
        trial.substeps = trial.substeps.max(stable_substeps(&trial)?);
        let fit = self.evaluate(trial)?;
        Some(decorrelated(&fit).unwrap_or(fit))
    }

    /// Takes a step in all the parameters.
    pub(super) fn improve(&self, fit: Fit) -> Fit {
        let parameters = fit.trial.parameters();
        self.improve_only(fit, &parameters)
    }

    /// Takes a step in the starts and some parameters.
    pub(super) fn improve_only(&self, fit: Fit, parameters: &[Parameter]) -> Fit {
        match Step::new(*self, &fit, parameters).and_then(|step| step.take()) {
            Some((next, gain)) if gain < policy::NO_GAIN && fit.idle > 0 => Fit {
                idle: policy::IDLE_STEPS,
                ..next
            },
            Some((next, gain)) if gain < policy::LEAST_GAIN => Fit {
                idle: fit.idle + 1,
                ..next
            },
            Some((next, _)) => next,
            None => Fit {
                idle: policy::IDLE_STEPS,
                ..fit
            },
        }
    }

    /// A predictor after so many steps in its gain alone, ready for steps in the rest.
    pub(super) fn with_best_gain(&self, fit: Fit, steps: usize) -> Option<Fit> {
        let mut gains = fit.trial.parameters();
        gains.retain(|one| matches!(one, Parameter::Gain { .. }));
        let fit = (0..steps).fold(fit, |fit, _| self.improve_only(fit, &gains));
        self.evaluate(fit.trial)
    }

    /// The fit with other substeps, and whether that changes its errors by more than this share of themselves.
    pub(super) fn with_substeps(
        &self,
        fit: &Fit,
        substeps: usize,
        share: f64,
    ) -> Option<(Fit, bool)> {
        let other = self.evaluate(Trial {
            substeps,
            ..fit.trial.clone()
        })?;
        let is_visible = !fit.is_near(&other, share);
        Some((other, is_visible))
    }
}

/// The fewest substeps at which the classical Runge–Kutta method follows the linear part's fastest pole.
fn stable_substeps(trial: &Trial) -> Option<usize> {
    let need = |pole: &nalgebra::Complex<f64>| (pole.re / 2.0).hypot(pole.im);
    let fastest = eigenvalues(&trial.network.a())?
        .iter()
        .map(need)
        .fold(1.0, f64::max);
    Some(
        (fastest.ceil() as usize)
            .next_power_of_two()
            .min(policy::MOST_SUBSTEPS),
    )
}
