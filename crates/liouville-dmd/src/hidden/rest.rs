//! A step test starts from rest.
//!
//! With a free start, only the slope of the few rows before the step tells where the plant would settle. So the
//! input's first value is applied long before the log, with no measurements, if the data agrees with that.

use nalgebra::DMatrix;
use occupation::Trajectory;
use state_estimation::Window;

use super::optimise::{Fit, Problem};
use super::race::Race;
use super::trial::Trial;
use crate::Result;
use crate::linalg::eigenvalues;
use crate::policy::hidden as policy;

/// The fit with each step test starting from rest, if that fits about as well.
pub(super) fn from_rest(race: Race, fit: Fit) -> Result<Fit> {
    let windows = race.problem.windows;
    let tests = windows
        .iter()
        .filter(|window| opens_step_test(window))
        .count();
    let Some(wait) =
        settling_samples(&fit.trial).filter(|_| tests > 0 && fit.trial.is_simulation())
    else {
        return Ok(fit);
    };
    let extend = |window: &Window| {
        opens_step_test(window)
            .then(|| after_rest(window, wait))
            .transpose()
    };
    let runs = windows.iter().map(extend).collect::<Result<Vec<_>>>()?;
    let longer: Vec<Window> = runs
        .iter()
        .zip(windows)
        .map(|(run, window)| run.as_ref().map_or(window.clone(), Window::whole))
        .collect();
    let problem = Problem {
        windows: &longer,
        ..race.problem
    };
    let Some(start) = problem.evaluate(fit.trial.clone()) else {
        return Ok(fit);
    };
    let mut trial = Race { problem, ..race }
        .improve(start, policy::NONLINEAR_LAPS[2])?
        .trial;
    for (place, path) in problem.paths(&trial).iter().flatten().enumerate() {
        trial.starts[place] = path
            .states
            .column(longer[place].len() - windows[place].len())
            .into_owned();
    }
    let most = policy::REST_EVIDENCE * (tests * fit.trial.n()) as f64 * fit.redundancy()
        / fit.measurements() as f64;
    let rested = race
        .problem
        .evaluate(trial)
        .filter(|rested| rested.log_error() < fit.log_error() + most);
    Ok(match rested {
        Some(Fit {
            trial,
            paths,
            whitening,
            residuals,
            ..
        }) => Fit {
            trial,
            paths,
            whitening,
            residuals,
            ..fit
        },
        None => fit,
    })
}

/// Whether a run's input changes, but only a few times.
pub(crate) fn is_step_test(run: &Trajectory) -> bool {
    let changes: Vec<usize> = (1..run.samples())
        .filter(|&k| run.input(k) != run.input(k - 1))
        .take(policy::STEPS_IN_TEST + 1)
        .collect();
    (1..=policy::STEPS_IN_TEST).contains(&changes.len())
}

fn opens_step_test(window: &Window) -> bool {
    is_step_test(window.run())
        && window.samples().start <= window.run().samples() / policy::RUN_PER_DELAY
}

/// The samples in which its slowest mode dies away, if it does so soon enough.
fn settling_samples(trial: &Trial) -> Option<usize> {
    let slowest = eigenvalues(&trial.network.a())?
        .iter()
        .map(|pole| -pole.re)
        .fold(f64::INFINITY, f64::min);
    let samples = policy::TIME_CONSTANTS_TO_REST / slowest;
    (0.0..policy::LONGEST_WINDOW as f64)
        .contains(&samples)
        .then(|| samples.ceil() as usize)
}

/// The run up to the window's end, after so many samples of its first input.
fn after_rest(window: &Window, wait: usize) -> Result<Trajectory> {
    let (run, len) = (window.run(), wait + window.samples().end);
    let measured = run.measurements();
    let times =
        (0..len).map(|k| run.times()[k.saturating_sub(wait)] - wait.saturating_sub(k) as f64);
    Ok(Trajectory::with_missing(
        times.collect(),
        DMatrix::from_fn(run.state_count(), len, |i, k| {
            k.checked_sub(wait).map_or(f64::NAN, |k| measured[(i, k)])
        }),
        DMatrix::from_fn(run.input_count(), len, |j, k| {
            run.input(k.saturating_sub(wait))[j]
        }),
    )?)
}
