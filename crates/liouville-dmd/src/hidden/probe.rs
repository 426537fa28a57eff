//! Tries a nonlinear model on inputs that it was not fitted to.

use nalgebra::DMatrix;
use state_estimation::Window;

use super::focus::is_unstable;
use super::optimise::{Fit, Problem};
use super::period::Period;
use super::predict::free_path;
use super::trial::{Form, Trial};
use super::windows::times_like;
use crate::policy::hidden as policy;
use crate::random::Random;

/// Whether a log shows so little of the inputs that a model must be probed on others: its samples are few, or repeat.
pub(crate) fn is_narrow(samples: usize, periods: &[Option<Period>]) -> bool {
    samples < policy::PROBE_SAMPLES || periods.iter().any(Option::is_some)
}

/// Whether its errors on the folds that are left out are no smaller than the linear model's.
fn loses_over_folds(fit: &Fit, linear: &Fit) -> bool {
    // Spare states can learn a few runs by heart through their starts, which only the warm-up shows.
    let linear_factor = linear.optimism + (linear.warmup_loss - fit.warmup_loss).max(0.0);
    let relative = (fit.log_error() - linear.log_error()).exp() / linear_factor;
    let folds = (fit.by_fold.iter()).map(|factor| (relative * factor).min(policy::FAILED_FOLD));
    folds.sum::<f64>() >= policy::FOLDS as f64
}

/// Whether its free runs keep about as near to the linear model's as the data does. One with a spurious equilibrium or
/// oscillation strays much farther. A simulation must also beat that model over the folds.
pub(super) fn is_tame(fit: &Fit, linear: &Fit, problem: Problem) -> bool {
    if fit.trial.is_simulation() && loses_over_folds(fit, linear) {
        return false;
    }
    let inputs = fit.trial.network.inputs;
    // Friction takes a free axis far from its linear model, and cannot take it anywhere else.
    if inputs == 0
        || fit.trial.form == Form::FreeAxis
        || is_unstable(&linear.trial, problem.windows)
    {
        return true;
    }
    // Linear dynamics have no spurious equilibrium, and beside so poor a linear model the distance tells nothing.
    let is_decisive = fit.gain_on(linear) > policy::DECISIVE_GAIN;
    if is_decisive && fit.trial.has_linear_dynamics() {
        return true;
    }
    let [own, of_linear] = [fit, linear].map(|fit| fit.trial.uncorrected());
    let Some(errors) = problem.paths(&of_linear) else {
        return true;
    };
    let linear_error: f64 = errors.iter().map(|path| path.errors.norm_squared()).sum();

    // Where the linear model is itself loosely fixed, it strays on fresh inputs, and a model that is no looser is
    // not to blame for the distance.
    let is_no_looser = fit.optimism <= policy::SIMILAR_OPTIMISM * linear.optimism;
    let doubt = linear.optimism.powi(if is_no_looser { 2 } else { 1 });

    let responses = |probe: Probe| {
        let of_window = |(place, window)| {
            let inputs = probe.inputs(window, problem);
            Responses::new([&own, &of_linear], place, window, inputs)
        };
        let each = problem.windows.iter().enumerate().map(of_window);
        each.collect::<Option<Vec<_>>>()
    };
    let stays_near = |all: Vec<Responses>| {
        all.iter().map(Responses::distance).sum::<f64>()
            <= policy::PROBE_RATIO.powi(2) * linear_error * doubt
    };
    // Some runs are quiet, so their sizes are pooled.
    let stays_within = |ratio: f64, all: Vec<Responses>| {
        let own: f64 = all.iter().map(|one| one.own.norm_squared()).sum();
        let usual = all
            .iter()
            .map(|one| one.data.max(one.linear.norm_squared()));
        own <= ratio.powi(2) * usual.sum::<f64>()
    };
    let lasts = |probe, ratio| responses(probe).is_some_and(|all| stays_within(ratio, all));
    // Other inputs can truly tip a plant over, as they do a pendulum. A decisive fit is believed further in that.
    let passes_long_probes = || match is_decisive {
        true => lasts(Probe::Medley, policy::PROBE_RATIO),
        false => lasts(Probe::Medley, policy::WILD) && lasts(Probe::Offset, policy::PROBE_RATIO),
    };
    responses(Probe::Backwards).is_some_and(stays_near)
        && responses(Probe::Rotated).is_some_and(stays_near)
        && (!problem.is_narrow() || passes_long_probes())
}

/// The log of the factor by which the mean square of a short log's simulation is wild on offset inputs, or else zero.
pub(super) fn straying(fit: &Fit, problem: Problem) -> f64 {
    // A slow plant truly outgrows a periodic log on slower inputs, so these keep their pace.
    let problem = Problem {
        periods: &[],
        ..problem
    };
    let trial = &fit.trial;
    if !trial.is_simulation() || trial.network.inputs == 0 || !problem.is_narrow() {
        return 0.0;
    }
    let (mut own, mut data) = (0.0, 0.0);
    for (place, window) in problem.windows.iter().enumerate() {
        let inputs = Probe::Offset.inputs(window, problem);
        data += data_size(window, inputs.ncols());
        own += response(trial, place, window, inputs).map_or(f64::INFINITY, |y| y.norm_squared());
    }
    (own / (policy::WILD.powi(2) * data))
        .clamp(1.0, f64::MAX)
        .ln()
}

/// A way to make fresh inputs of a window's own.
#[derive(Clone, Copy)]
enum Probe {
    Backwards,
    /// Each by a different share of the window.
    Rotated,
    /// Random stretches of all together, for longer than a short log, in which a slow runaway has no time to show.
    Medley,
    /// The medley raised and then lowered, within the logged range. A short log's mean may lie beside the next one's.
    Offset,
}

impl Probe {
    /// The inputs for one of the problem's windows.
    fn inputs(self, window: &Window, problem: Problem) -> DMatrix<f64> {
        let (inputs, len) = (window.run().input_count(), window.len());
        let logged = window.run().inputs().columns_range(window.samples());
        match self {
            Self::Backwards => DMatrix::from_fn(inputs, len, |j, k| logged[(j, len - 1 - k)]),
            Self::Rotated => DMatrix::from_fn(inputs, len, |j, k| {
                logged[(j, (k + (j + 1) * len / (inputs + 1)) % len)]
            }),
            Self::Medley => {
                let places = medley(len, problem.samples(), window.samples().start as u64);
                problem.probing_inputs(window).select_columns(&places)
            }
            Self::Offset => {
                let mut medley = Self::Medley.inputs(window, problem);
                let half = medley.ncols() / 2;
                for (mut row, logged) in medley.row_iter_mut().zip(logged.row_iter()) {
                    let (least, greatest) = (logged.min(), logged.max());
                    for (k, u) in row.iter_mut().enumerate() {
                        let sign = if k < half { 1.0 } else { -1.0 };
                        *u = (*u + sign * policy::PROBE_OFFSET).clamp(least, greatest);
                    }
                }
                medley
            }
        }
    }
}

/// The places of random stretches of `len` samples, enough for their share of a long probe of a log with `samples` in all.
pub(crate) fn medley(len: usize, samples: usize, seed: u64) -> Vec<usize> {
    let (mut random, stretch) = (Random(seed), len.div_ceil(policy::FOLDS));
    std::iter::repeat_with(|| random.below(len - stretch + 1))
        .flat_map(|first| first..first + stretch)
        .take(share_of_probe(policy::PROBE_SAMPLES, len, samples))
        .collect()
}

/// The part of a `probe`'s samples that falls to a window of `len`, in a log of so many `samples`.
pub(super) fn share_of_probe(probe: usize, len: usize, samples: usize) -> usize {
    (len * probe / samples).max(len.min(policy::SHORTEST_PROBE))
}

/// A simulation's outputs under some inputs, from its start for the window in this `place`. `None` if it diverges.
fn response(
    trial: &Trial,
    place: usize,
    window: &Window,
    inputs: DMatrix<f64>,
) -> Option<DMatrix<f64>> {
    let times = times_like(window, inputs.ncols());
    Some(-free_path(trial, times, inputs, &trial.starts[place])?.errors)
}

/// The sum of the squares of so many of a window's readings.
fn data_size(window: &Window, len: usize) -> f64 {
    let readings = window.run().states().columns_range(window.samples());
    readings.norm_squared() * len as f64 / window.len() as f64
}

/// The outputs of a model and of the linear one under the same inputs.
struct Responses {
    own: DMatrix<f64>,
    linear: DMatrix<f64>,
    /// The sum of the squares of as many readings.
    data: f64,
}

impl Responses {
    /// Each model begins at its start for the window in this `place`. `None` if one diverges.
    fn new(
        [own, linear]: [&Trial; 2],
        place: usize,
        window: &Window,
        inputs: DMatrix<f64>,
    ) -> Option<Self> {
        Some(Self {
            data: data_size(window, inputs.ncols()),
            own: response(own, place, window, inputs.clone())?,
            linear: response(linear, place, window, inputs)?,
        })
    }

    /// The sum of the squares between them, unless it is the linear model that strays.
    fn distance(&self) -> f64 {
        let is_wild =
            |outputs: &DMatrix<f64>| outputs.norm_squared() > policy::WILD.powi(2) * self.data;
        if is_wild(&self.linear) && !is_wild(&self.own) {
            return 0.0;
        }
        // An integrator can take a probe far beyond the data, where the linear model errs more in proportion.
        (&self.own - &self.linear).norm_squared()
            / (self.linear.norm_squared() / self.data).max(1.0)
    }
}

#[cfg(test)]
mod tests {
    use occupation::Trajectory;

    use super::*;
    use crate::hidden::score::tests::{blank, problem};
    use crate::hidden::trial::Role;
    use crate::system::{Activation, Unit};

    /// ẋ = u − x, beside a state that creeps at this rate. The sensor reads their sum.
    fn creeping(rate: f64) -> Trial {
        let rows = [
            [-1.0, 0.0, 0.0, 1.0],
            [0.0, 0.0, rate, 0.0],
            [1.0, 1.0, 0.0, 0.0],
        ];
        let mut trial = blank(2);
        trial.network.weights = DMatrix::from_row_slice(3, 4, rows.as_flattened());
        trial
    }

    /// ẋ = u − x / 10⁴ − `hold` tanh(x), which nothing brings back once the input's mean exceeds `hold`.
    fn saturating(hold: f64) -> Trial {
        let mut trial = creeping(0.0);
        trial.network.weights[(0, 0)] = -1e-4;
        trial.network.weights.resize_horizontally_mut(5, 0.0);
        trial.network.weights[(0, 4)] = -hold;
        trial.network.units.push(Unit {
            direction: vec![1.0, 0.0, 0.0],
            column: 0,
            activation: Activation::Tanh,
        });
        trial.roles.push(Role::Dynamics);
        trial
    }

    /// Its readings are within ±`size`, and its inputs within ±1.
    fn short_log(size: f64) -> Trajectory {
        let mut random = Random(1);
        let mut signal = || DMatrix::from_fn(1, 200, |_, _| random.next());
        Trajectory::new((0..200).map(f64::from).collect(), signal() * size, signal()).unwrap()
    }

    #[test]
    fn a_model_that_an_offset_input_tips_over_is_not_tame() {
        let run = short_log(4.0);
        let windows = [Window::whole(&run)];
        let problem = problem(&windows);
        let fit = |trial| problem.evaluate(trial).unwrap();
        let linear = fit(creeping(0.0));
        assert!(is_tame(&fit(saturating(1.0)), &linear, problem));
        assert!(!is_tame(&fit(saturating(0.35)), &linear, problem));
    }

    #[test]
    fn a_faint_integrator_strays_and_a_lag_does_not() {
        let run = short_log(1.0);
        let windows = [Window::whole(&run)];
        let problem = problem(&windows);
        let of_gain = |gain| {
            let mut trial = creeping(0.0);
            trial.network.weights[(1, 3)] = gain;
            straying(&problem.evaluate(trial).unwrap(), problem)
        };
        assert_eq!(of_gain(0.0), 0.0);
        // Over the log it adds about 0.1, and under the offset up to 7.
        assert!(of_gain(0.01) > 2.0);
    }

    #[test]
    fn a_runaway_that_is_too_slow_to_show_in_a_short_log_is_not_tame() {
        let run = short_log(1.0);
        let windows = [Window::whole(&run)];
        let problem = problem(&windows);
        let fit = |rate| problem.evaluate(creeping(rate)).unwrap();
        // The readings are within ±1. Over the log these creep by 0.01 and 0.2, and over the long probe by 0.15 and 3.
        assert!(is_tame(&fit(5e-5), &fit(0.0), problem));
        assert!(!is_tame(&fit(1e-3), &fit(0.0), problem));
    }
}
