//! Whether to fit a simulation, a simulation with [whitened](super::whitening) errors, or a predictor.
//!
//! A simulation's error is what users care about, so it is the one to minimise where the model's own faults cause
//! it. Where disturbances cause it, a simulation is wasteful in open loop and biased under feedback. And an
//! unstable plant cannot be simulated at all.

use state_estimation::Window;

use super::feedback::{self, Source};
use super::fitted::Fitted;
use super::linear;
use super::optimise::Fit;
use super::race::Race;
use super::stability::grows_faster;
use super::trial::{Timing, Trial};
use super::windows::free_error;
use crate::Result;
use crate::least_squares::evidence::is_uncorrelated;
use crate::policy::hidden as policy;

/// Whether a controller seems to set an input.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Feedback {
    None,
    /// The outputs foretell this input, but more likely it is only logged late or with noise.
    Overruled(usize),
    /// The set point of each loop is seen to step.
    Stepped,
    /// Little else may move the input.
    Plain,
}

impl Feedback {
    pub(crate) fn is_present(self) -> bool {
        matches!(self, Self::Stepped | Self::Plain)
    }
}

/// What the log and a low-order predictor show of the plant and the experiment. The default is an open loop.
#[derive(Default)]
pub(super) struct Signs {
    /// That predictor, if there is feedback.
    pub(super) predictor: Option<Fit>,
    /// The inputs that a controller seems to set.
    pub(super) looped: Vec<usize>,
    /// Those of them whose set point steps.
    stepped: Vec<usize>,
}

impl Signs {
    pub(super) fn of(race: Race, timings: &[Timing]) -> Result<Self> {
        let windows = race.problem.windows;
        let sources = feedback::sources(windows);
        let may_loop =
            sources.iter().any(|source| source.is_controller()) || feedback::is_possible(windows);
        let predictor = match may_loop {
            true => linear::of_low_order(race, timings, false)?,
            false => None,
        };
        let foretold =
            (predictor.as_ref()).map_or(Vec::new(), |fit| feedback::foretold_inputs(fit, windows));
        let is_looped = |&input: &usize| match sources[input] {
            Source::Controller | Source::SteppedController => true,
            Source::Generator => false,
            Source::Unknown => foretold.contains(&input),
        };
        let is_stepped = |&input: &usize| sources[input] == Source::SteppedController;
        let stepped = Vec::from_iter((0..sources.len()).filter(is_stepped));
        let looped = Vec::from_iter((0..sources.len()).filter(is_looped));
        Ok(Self {
            predictor: predictor.filter(|_| !looped.is_empty()),
            looped,
            stepped,
        })
    }

    /// A linear predictor of a nonlinear plant can look unstable, but only feedback keeps an unstable plant in range.
    pub(super) fn rule_out_simulation(&self, windows: &[Window]) -> bool {
        (self.predictor.as_ref()).is_some_and(|fit| is_unstable(&fit.trial, windows))
    }

    /// The predictor, if it is [sound](is_sound) and there is feedback to bias a simulation.
    fn unbiased(&self) -> Option<&Fit> {
        (self.predictor.as_ref()).filter(|fit| is_sound(fit, &self.stepped))
    }

    /// Whether a simulation may have learned the controller, beside a sound predictor. One that knows the
    /// set point can read the output off the input, and so follow the disturbances.
    pub(super) fn suspect(&self, simulation: &Fitted) -> bool {
        let trial = &simulation.trial;
        let Some(predictor) = self.unbiased() else {
            return false;
        };
        // Units can tell a few set points apart. If they had found the plant's curves, they would beat the predictor.
        let by_units = !trial.is_linear() && predictor.mean_error() < simulation.expected_error();
        // Undamped modes can replay a periodic one. The predictor has states enough for the plant and its disturbances.
        let by_states =
            !self.stepped.is_empty() && trial.n() > predictor.trial.n() + policy::MIMICKING_STATES;
        // Had an output jumped at the steps, the predictor's errors would have too.
        let by_direct_term = trial.has_direct_term
            && (self.stepped.iter()).any(|input| !trial.indirect.contains(input));
        by_units || by_states || by_direct_term
    }

    pub(super) fn has_feedback(&self) -> bool {
        !self.looped.is_empty()
    }

    pub(super) fn feedback(&self) -> Feedback {
        match self.looped.len() {
            0 => Feedback::None,
            loops if loops == self.stepped.len() => Feedback::Stepped,
            _ => Feedback::Plain,
        }
    }

    /// Whether a simulation leaves too little unexplained to be biased, or only white noise, which is all that a predictor would leave.
    /// So it does if nonlinearity explains most of the linear model's error, since the signs took that for noise.
    /// `simulations` holds the linear one, and then any other.
    pub(super) fn accept(&self, simulations: &[Fitted]) -> bool {
        let (Some(linear), Some(simulation)) = (simulations.first(), simulations.last()) else {
            return false;
        };
        // Under feedback any colour in the noise is a bias. And where whitening is allowed, it is worth a faint drift.
        let is_white = match self.has_feedback() || self.allow_whitening(simulation) {
            true => simulation.leaves_only_noise,
            false => simulation.redundancy < policy::WHITE_REDUNDANCY,
        };
        // A tight loop keeps the output near its set point, so a wrong plant can follow it closely too.
        let is_close =
            simulation.expected_error() < policy::CLOSE_SIMULATION && self.unbiased().is_none();
        is_close || is_white || simulation.is_far_better_than(linear)
    }

    /// Whether to whiten a simulation's errors before trying a predictor, which needs a state for each sensor's drift and
    /// lets the inputs drive those too. For one sensor that costs little. Under feedback a predictor is safer, and where a
    /// simulation explains little, the plant's own dynamics carry the noise.
    pub(super) fn allow_whitening(&self, simulation: &Fitted) -> bool {
        let network = &simulation.trial.network;
        network.outputs() > 1
            && network.inputs > 0
            && !self.has_feedback()
            && simulation.expected_error() <= policy::HOPELESS_SIMULATION
    }

    /// Whether a linear predictor is unstable, though nothing seems to hold the plant and a simulation follows it. A
    /// white dither can hide a loop, so against a predictor that leaves only noise it must follow well.
    pub(super) fn refute(
        &self,
        predictor: &Fitted,
        windows: &[Window],
        simulation: &Fitted,
    ) -> bool {
        let most_error = match predictor.leaves_only_noise {
            true => policy::POOR_SIMULATION,
            false => policy::HOPELESS_SIMULATION,
        };
        !self.has_feedback()
            && simulation.expected_error() <= most_error
            && predictor.trial.is_linear()
            && is_unstable(&predictor.trial, windows)
    }

    /// Whether a predictor, or a fit with whitened errors, is the better choice. It is if there is feedback or its errors
    /// look like disturbances, and it runs free about as well as the simulation. Under feedback it suffices that
    /// it is sound and its errors are smaller.
    pub(super) fn prefer(&self, predictor: &Fit, windows: &[Window], simulation: &Fitted) -> bool {
        let has_feedback = self.has_feedback();
        let error = simulation.expected_error();
        // A simulation reads the disturbances off a controller's answer to them, so in free run it can beat the true plant.
        if has_feedback && is_sound(predictor, &self.stepped) && predictor.mean_error() < error {
            return true;
        }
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
        // The bias of feedback goes with the square of the error, so a simulation that explains most has little.
        let margin = if simulation.trial.is_linear() && !has_feedback {
            policy::LINEAR_PREDICTOR_MARGIN
        } else {
            policy::PREDICTOR_MARGIN
        };
        error > policy::POOR_SIMULATION || free_error(&predictor.trial, windows) < margin * error
    }
}

/// Whether a predictor leaves only noise. In a loop whose set point steps, it suffices that its errors are uncorrelated: a load
/// may step too, and a slow logger misses when the input did, so a few errors are large.
fn is_sound(predictor: &Fit, stepped: &[usize]) -> bool {
    predictor.leaves_only_noise()
        || !stepped.is_empty() && predictor.residuals.iter().all(is_uncorrelated)
}

/// Whether a fit with whitened errors runs free about as well as a plain one, whose units may have followed the drifts.
pub(super) fn keeps_up(whitened: &Fitted, plain: &Fitted) -> bool {
    let margin = match whitened.trial.is_linear() {
        true => policy::PREDICTOR_MARGIN,
        false => policy::WHITENED_MARGIN,
    };
    plain.trial.is_linear() || whitened.expected_error() < margin * plain.expected_error()
}

/// Whether the predictor's linear part grows noticeably within a window.
pub(super) fn is_unstable(predictor: &Trial, windows: &[Window]) -> bool {
    let longest = windows.iter().map(Window::len).max().unwrap_or(0) as f64;
    grows_faster(predictor, policy::UNSTABLE_GROWTH / longest)
}
