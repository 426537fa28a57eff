//! Whether to fit a simulation or a predictor.
//!
//! A simulation's error is what users care about, so it is the one to minimise where the model's own faults cause
//! it. Where disturbances cause it, a simulation is wasteful in open loop and biased under feedback. And an
//! unstable plant cannot be simulated at all.

use nalgebra::{DMatrix, DVector};
use state_estimation::Window;

use super::fitted::Fitted;
use super::linear;
use super::optimise::Fit;
use super::race::Race;
use super::stability::grows_faster;
use super::trial::Timing;
use super::windows::{readings, running_free};
use crate::Result;
use crate::least_squares::{gram, regress};
use crate::policy::hidden as policy;

/// What a low-order predictor shows of the plant and the experiment.
#[derive(Default)]
pub(super) struct Signs {
    is_unstable: bool,
    pub(super) has_feedback: bool,
}

impl Signs {
    pub(super) fn of(race: Race, timings: &[Timing]) -> Result<Self> {
        // Most logs are of an open loop, which the readings themselves show with no predictor to fit.
        let windows = race.problem.windows;
        if feedback_share(windows, &windows.iter().map(readings).collect::<Vec<_>>()) <= 0.0 {
            return Ok(Self::default());
        }
        let orders = linear::orders(race, timings, false, Some(policy::ORDERS_FOR_ALL_TIMINGS))?;
        let signs = |predictor: &Fit| Self {
            is_unstable: is_unstable(predictor, windows),
            has_feedback: has_feedback(predictor, windows),
        };
        Ok(linear::best(&orders.fits).map(signs).unwrap_or_default())
    }

    /// A linear predictor of a nonlinear plant can look unstable, but only feedback keeps an unstable plant in range.
    pub(super) fn rule_out_simulation(&self) -> bool {
        self.is_unstable && self.has_feedback
    }

    /// Whether they show feedback, or a simulation has met its [echo](super::echo).
    fn has_feedback_beside(&self, simulation: &Fitted) -> bool {
        self.has_feedback || simulation.trial.is_strictly_causal
    }

    /// Whether a simulation leaves too little unexplained to be biased, or only white noise, which is all that a predictor would leave.
    /// So it does if nonlinearity explains most of the linear model's error, since the signs took that for noise.
    /// `simulations` holds the linear one, and then any other.
    pub(super) fn accept(&self, simulations: &[Fitted]) -> bool {
        let (Some(linear), Some(simulation)) = (simulations.first(), simulations.last()) else {
            return false;
        };
        // Under feedback any colour in the noise is a bias.
        let is_white = match self.has_feedback_beside(simulation) {
            true => simulation.leaves_only_noise,
            false => simulation.redundancy < policy::WHITE_REDUNDANCY,
        };
        simulation.expected_error() < policy::CLOSE_SIMULATION
            || is_white
            || simulation.is_far_better_than(linear)
    }

    /// Whether a predictor is the better choice. It is if there is feedback or its errors look like disturbances,
    /// and it runs free about as well as the simulation.
    pub(super) fn prefer(&self, predictor: &Fit, windows: &[Window], simulation: &Fitted) -> bool {
        let has_feedback = self.has_feedback_beside(simulation);
        let has_heavy_tails = predictor
            .residuals
            .iter()
            .any(|errors| errors.geary_ratio() < policy::EVEN_GEARY_RATIO);
        let share = predictor.freedom() / predictor.measurements() as f64;
        let is_uneven =
            predictor.optimism > policy::EVEN_OPTIMISM + policy::OPTIMISM_PER_PARAMETER * share;
        if !has_feedback && (has_heavy_tails || is_uneven) {
            return false;
        }
        let error = simulation.expected_error();
        let free = running_free(&predictor.trial, windows);
        let free_error = free.map_or(f64::INFINITY, |fit| (fit.log_error() / 2.0).exp());
        // The bias of feedback goes with the square of the error, so a simulation that explains most has little.
        let margin = if simulation.trial.is_linear() && !has_feedback {
            policy::LINEAR_PREDICTOR_MARGIN
        } else {
            policy::PREDICTOR_MARGIN
        };
        error > policy::POOR_SIMULATION || free_error < margin * error
    }
}

/// Whether the predictor's linear part grows noticeably within a window.
pub(super) fn is_unstable(predictor: &Fit, windows: &[Window]) -> bool {
    let longest = windows.iter().map(Window::len).max().unwrap_or(0) as f64;
    grows_faster(&predictor.trial, policy::UNSTABLE_GROWTH / longest)
}

/// Whether the outputs help to predict an input beyond its own past, as they do if a controller sets it.
fn has_feedback(predictor: &Fit, windows: &[Window]) -> bool {
    let errors: Vec<_> = predictor
        .paths
        .iter()
        .map(|path| path.errors.clone())
        .collect();
    feedback_share(windows, &errors) > policy::FEEDBACK_SHARE
}

/// The largest share of what is new in an input that the past of some signals explains. They are given for each window.
fn feedback_share(windows: &[Window], signals: &[DMatrix<f64>]) -> f64 {
    const LAGS: usize = policy::FEEDBACK_LAGS;
    let (inputs, outputs) = (windows[0].run().input_count(), signals[0].nrows());
    const OWN_LAGS: usize = policy::OWN_LAGS;
    let own = 1 + OWN_LAGS * inputs;
    let count = own + LAGS * outputs;
    let mut rows = Vec::new();
    for (window, signal) in windows.iter().zip(signals) {
        let input = |k: usize| window.run().input(window.samples().start + k);
        for k in OWN_LAGS..window.len() {
            rows.push(1.0);
            (1..=OWN_LAGS).for_each(|lag| rows.extend_from_slice(input(k - lag)));
            (1..=LAGS).for_each(|lag| rows.extend(signal.column(k - lag).iter()));
            rows.extend_from_slice(input(k));
        }
    }
    // A controller reacts in the same way all the time, so what the other folds show must hold in most folds.
    // Errors of the model that happen to foretell a sweep or a pulse do not pass that test.
    let width = count + inputs;
    let fold = (rows.len() / width).div_ceil(policy::FOLDS).max(1);
    let folds: Vec<DMatrix<f64>> = rows
        .chunks(fold * width)
        .map(|rows| gram(rows, width))
        .collect();
    let errors_on = |regressors: usize| -> Option<Vec<DVector<f64>>> {
        let kept: Vec<usize> = (0..regressors).chain(count..width).collect();
        let folds: Vec<_> = folds
            .iter()
            .map(|fold| fold.select_rows(&kept).select_columns(&kept))
            .collect();
        let total = folds.iter().cloned().reduce(|a, b| a + b)?;
        let held_back = |fold: &DMatrix<f64>| {
            let mut along =
                (-regress(&(&total - fold), regressors)?.0).resize_vertically(kept.len(), 0.0);
            along.rows_mut(regressors, inputs).fill_with_identity();
            Some((along.transpose() * fold * &along).diagonal())
        };
        folds.iter().map(held_back).collect()
    };
    let Some((with, without)) = errors_on(count).zip(errors_on(own)) else {
        return 0.0;
    };
    let share = |j: usize| {
        let is_new = |squares: f64| squares > policy::LEAST_ERROR.powi(2) * fold as f64;
        let mut shares: Vec<f64> = with
            .iter()
            .zip(&without)
            .map(|(with, without)| {
                if is_new(without[j]) {
                    1.0 - with[j] / without[j]
                } else {
                    0.0
                }
            })
            .collect();
        shares.sort_by(f64::total_cmp);
        shares[shares.len() / 4]
    };
    (0..inputs).map(share).fold(0.0, f64::max)
}
