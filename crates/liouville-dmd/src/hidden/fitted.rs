//! What the search hands over.

use occupation::Trajectory;
use state_estimation::Window;

use super::coordinates::decorrelated;
use super::disturbances::settling;
use super::drift::with_offsets;
use super::jumps::{has_jump, has_kink};
use super::noise::Noise;
use super::optimise::{Fit, Problem};
use super::predict::Path;
use super::scatter::doubt;
use super::spread::{deviations, spread};
use super::trial::Trial;
use super::windows::running_free;
use crate::least_squares::Spread;
use crate::linalg::eigenvalues;
use crate::policy::hidden as policy;

/// A model that the search found.
pub(crate) struct Fitted {
    pub(crate) trial: Trial,
    /// The root mean square of each output's error.
    errors: Vec<f64>,
    /// Their geometric mean in a free run of the same data.
    pub(super) free_error: f64,
    pub(super) redundancy: f64,
    /// Whether its errors are white, here and on other data.
    pub(crate) leaves_only_noise: bool,
    /// Whether those are whitened errors.
    pub(crate) is_whitened: bool,
    pub(crate) noise: Vec<Noise>,
    /// The factor by which the mean square error grows on data that is left out of the fit.
    pub(crate) optimism: f64,
    /// The degrees of freedom that cause that.
    freedom: f64,
    /// The states and the inputs along each window that it was fitted to.
    pub(crate) states: Vec<Trajectory>,
    /// How many of the states, the last ones, are offsets of outputs that drift.
    offsets: usize,
    /// Whether a pole is too slow for the data to tell from zero.
    pub(crate) integrates: bool,
    /// Whether an output of its linear part jumps with an input.
    pub(crate) has_jump: bool,
    /// Whether the rate of one does.
    pub(crate) has_kink: bool,
    pub(crate) spread: Option<Spread>,
    /// The [doubt] that this leaves in a periodic log's outputs on other inputs.
    pub(crate) doubt: Option<f64>,
}

impl Fitted {
    /// How many of its states are not offsets.
    pub(crate) fn plant_states(&self) -> usize {
        self.trial.n() - self.offsets
    }

    /// The geometric mean of its errors on other data.
    pub(super) fn expected_error(&self) -> f64 {
        let mean_log =
            self.errors.iter().map(|error| error.ln()).sum::<f64>() / self.errors.len() as f64;
        mean_log.exp() * self.optimism_of_choice().sqrt()
    }

    /// Whether it explains most of what another model leaves.
    pub(super) fn is_far_better_than(&self, other: &Self) -> bool {
        self.expected_error() * policy::DECISIVE_GAIN < other.expected_error()
    }

    /// Its optimism, with the luck of being chosen among many.
    pub(crate) fn optimism_of_choice(&self) -> f64 {
        self.optimism.powf(policy::OPTIMISM_WEIGHT)
    }

    /// The optimism to expect of another model of the same data, with so many parameters: as much for each, up to its own.
    pub(crate) fn optimism_with(&self, parameters: usize) -> f64 {
        1.0 + (self.optimism - 1.0) * (parameters as f64 / self.freedom).min(1.0)
    }

    /// The fit, with its states made white. One that was fitted for its disturbances may get offsets.
    pub(super) fn new(problem: Problem, fit: &Fit, may_add_states: bool) -> Option<Self> {
        let white = decorrelated(fit)?;
        let white = settling(problem, &white).unwrap_or(white.trial);
        let mut trial = white.clone();
        let is_plain = fit.whitening.is_none() && trial.is_simulation();
        let free = match is_plain {
            true => Some(fit.clone()),
            false => running_free(&trial, problem.windows),
        };
        if let Some(free) = free.as_ref().filter(|_| may_add_states && !is_plain) {
            trial = with_offsets(trial, free);
        }
        let run = |(window, path): (&Window, Path)| {
            Trajectory::new(
                window.times().to_vec(),
                path.states,
                window
                    .run()
                    .inputs()
                    .columns_range(window.samples())
                    .into_owned(),
            )
            .ok()
        };

        let (deviations, offsets) = (deviations(problem, fit, &white), trial.n() - white.n());
        Some(Self {
            states: problem
                .windows
                .iter()
                .zip(problem.paths(&trial)?)
                .map(run)
                .collect::<Option<_>>()?,
            errors: fit.errors(),
            free_error: free.map_or(f64::INFINITY, |free| free.mean_error()),
            noise: Noise::of(&fit.paths),
            redundancy: fit.redundancy(),
            leaves_only_noise: fit.leaves_only_noise(),
            is_whitened: fit.whitening.is_some(),
            optimism: fit.optimism,
            freedom: fit.freedom(),
            integrates: slow_poles(&fit.trial, problem.windows) > 0,
            has_jump: has_jump(fit, problem.windows),
            has_kink: has_kink(&fit.trial),
            offsets,
            spread: (deviations.as_ref()).map(|root| spread(&white, root, offsets)),
            doubt: deviations.and_then(|root| doubt(&white, problem, &root)),
            trial,
        })
    }
}

/// How many poles are so slow that the starts of the search's windows would absorb them.
pub(super) fn slow_poles(trial: &Trial, windows: &[Window]) -> usize {
    let longest = windows.iter().map(Window::len).max().unwrap_or(0);
    let slowest = (policy::SLOW_SHARE * longest.min(policy::SEARCH_WINDOW) as f64).recip();
    let poles = eigenvalues(&trial.network.a()).unwrap_or_default();
    poles
        .iter()
        .filter(|pole| pole.norm_sqr().sqrt() < slowest)
        .count()
}
