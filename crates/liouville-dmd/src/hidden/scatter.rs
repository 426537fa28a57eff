//! How far the doubt in a model's parameters moves its free runs on inputs that it has not seen.
//!
//! The folds test a model only under the logged input. A few slow swings leave much of it loose that a fresh input of the
//! same size will show: a faint slow mode, or a gain at a level that the log hardly visits.

use nalgebra::DMatrix;
use occupation::Trajectory;
use state_estimation::Window;

use super::focus::is_unstable;
use super::folds::{Folds, or_infinite, softened_mean};
use super::loss::Loss;
use super::normal::{Normal, Weights};
use super::optimise::{Fit, Problem};
use super::predict::{Path, free_path};
use super::probe::share_of_probe;
use super::stability::grows_faster;
use super::trial::{Form, Trial};
use super::windows::times_like;
use crate::policy::diagnosis::POOR_FIT;
use crate::policy::hidden as policy;
use crate::random::Random;

/// What a fit's scatter adds to its mean square error, as a share of that. `None` if it does not [pay](is_telling).
pub(super) fn scatter(fit: &Fit, problem: Problem, folds: Option<&Folds>) -> Option<f64> {
    let trial = &fit.trial;
    is_telling(trial, problem).then(|| {
        let variances = or_infinite(folds.and_then(|folds| variances(trial, problem, folds)));
        let share = fit.redundancy().min(policy::MOST_REDUNDANCY) * softened_mean(&variances);
        match trial.is_linear() {
            true => (share * (fit.mean_error() / POOR_FIT).powi(2) - 1.0).max(0.0),
            false => share,
        }
    })
}

/// Whether it is a simulation of a short or periodic log, whose plant stays put under other inputs.
///
/// Of linear models a lower order always scatters less, as a band-limited log cannot show how wrong it is beyond the band.
/// So they pay only where the folds are blind, under a periodic input, and only for scatter that makes them useless.
fn is_telling(trial: &Trial, problem: Problem) -> bool {
    problem.is_narrow()
        && trial.is_simulation()
        && (!trial.is_linear() || problem.is_periodic())
        && trial.network.inputs > 0
        && trial.form != Form::FreeAxis
        && !grows_faster(trial, policy::MOST_GROWTH / policy::SEARCH_WINDOW as f64)
}

/// The variance of a simulation's outputs in each fold of some fresh runs, over its mean square error and as if its errors
/// were independent. That is the mean of jᵀΣj, for the parameters' covariance Σ and each output's gradient j.
/// `None` if a run diverges.
fn variances(trial: &Trial, problem: Problem, folds: &Folds) -> Option<Vec<f64>> {
    let (grams, covariance) = (
        fresh_grams(trial, problem, &folds.weights)?,
        folds.covariance()?,
    );
    Some(grams.iter().map(|gram| gram.dot(&covariance)).collect())
}

/// The standard deviation of the outputs on fresh inputs over their size, from a square `root` of the parameters' covariance.
/// `None` unless an input repeats and the plant is not unstable.
pub(super) fn doubt(trial: &Trial, problem: Problem, root: &DMatrix<f64>) -> Option<f64> {
    if !problem.is_periodic() || is_unstable(trial, problem.windows) {
        return None;
    }
    let free = trial.uncorrected();
    let weights = Weights {
        outputs: vec![Loss::SQUARES; trial.network.outputs()],
        whitening: None,
        start: policy::SCORING_DAMPING,
    };
    // A predictor's gains are its last parameters.
    let root = root.rows(0, free.size());
    let grams = fresh_grams(&free, problem, &weights)?;
    let sum: f64 = grams.iter().map(|gram| (gram * root).dot(&root)).sum();
    Some((sum / grams.len() as f64).sqrt())
}

/// The mean of jjᵀ in each fold of a simulation's fresh runs, with these weights on the outputs.
fn fresh_grams(trial: &Trial, problem: Problem, weights: &Weights) -> Option<Vec<DMatrix<f64>>> {
    let (runs, paths) = fresh_runs(trial, problem)?;
    let windows: Vec<Window> = runs.iter().map(Window::whole).collect();
    let parameters = trial.parameters();
    let normal = Normal::new(trial, &windows, &paths, &parameters, weights, policy::FOLDS)?;

    let count: usize = paths.iter().map(|path| path.errors.len()).sum();
    // An integrator takes a run far beyond the data, where every model errs more in proportion.
    let per_fold = mean_square(&runs).max(1.0) * count as f64 / policy::FOLDS as f64;
    let of_fold =
        |gram: &DMatrix<f64>| gram.view((0, 0), (parameters.len(), parameters.len())) / per_fold;
    Some(normal.folds.iter().map(of_fold).collect())
}

/// A simulation's own response to fresh inputs from each window's start, and its paths there, which have no errors.
fn fresh_runs(trial: &Trial, problem: Problem) -> Option<(Vec<Trajectory>, Vec<Path>)> {
    let own_run = |(window, start): (&Window, _)| {
        let len = share_of_probe(policy::SCATTER_SAMPLES, window.len(), problem.samples());
        let (times, inputs) = (times_like(window, len), fresh_inputs(problem, window, len));
        let mut path = free_path(trial, times.clone(), inputs.clone(), start)?;
        let run = Trajectory::new(times, -&path.errors, inputs).ok()?;
        path.errors.fill(0.0);
        Some((run, path))
    };
    problem
        .windows
        .iter()
        .zip(&trial.starts)
        .map(own_run)
        .collect()
}

/// Of their outputs. The log's is 1.
fn mean_square(runs: &[Trajectory]) -> f64 {
    let squares: f64 = runs.iter().map(|run| run.states().norm_squared()).sum();
    squares / runs.iter().map(|run| run.states().len()).sum::<usize>() as f64
}

/// Random stretches of each of a window's inputs, half of them upside down. They are raised and lowered in turn, since a
/// short log's mean may lie beside the next one's, but keep to the logged range.
fn fresh_inputs(problem: Problem, window: &Window, len: usize) -> DMatrix<f64> {
    let logged = problem.probing_inputs(window);
    let stretch = window.len().div_ceil(policy::FOLDS);
    let mut random = Random(window.samples().start as u64);
    let mut fresh = DMatrix::zeros(logged.nrows(), len);
    for (input, logged) in logged.row_iter().enumerate() {
        let (least, greatest) = (logged.min(), logged.max());
        // Two inputs meet with all four pairs of signs.
        let turns = [4, 2][input % 2];
        for begin in (0..len).step_by(stretch) {
            let first = random.below(window.len() - stretch + 1);
            let sign = random.next().signum();
            for k in begin..len.min(begin + stretch) {
                let offset = policy::PROBE_OFFSET * [1.0, -1.0][turns * k / len % 2];
                fresh[(input, k)] =
                    (sign * logged[first + k - begin] + offset).clamp(least, greatest);
            }
        }
    }
    fresh
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::hidden::score::tests::{blank, problem};
    use crate::hidden::start::Growth;
    use crate::least_squares::evidence::tests::white_noise;

    const SAMPLES: usize = 400;

    /// Lags with these rates, side by side. The sensor reads the sum of their states, times `gains`.
    pub(in crate::hidden) fn lags(rates: &[f64], gains: &[f64]) -> Trial {
        let n = rates.len();
        let mut trial = blank(n).with_direct_term(false);
        for i in 0..n {
            trial.network.weights[(i, i)] = -rates[i];
            trial.network.weights[(i, n + 1)] = rates[i];
            trial.network.weights[(n, i)] = gains[i];
        }
        trial
    }

    /// The trial's own response to a white input, with this seed's noise.
    pub(in crate::hidden) fn log(trial: &Trial, seed: u64) -> Trajectory {
        let (mut random, mut noise) = (Random(0), white_noise(seed));
        let inputs = DMatrix::from_fn(1, SAMPLES, |_, _| 1.7 * random.next());
        let times: Vec<f64> = (0..SAMPLES).map(|k| k as f64).collect();
        let path = free_path(trial, times.clone(), inputs.clone(), &trial.starts[0]).unwrap();
        Trajectory::new(
            times,
            path.errors.map(|error| 0.02 * noise() - error),
            inputs,
        )
        .unwrap()
    }

    #[test]
    fn it_is_the_variance_of_fits_to_many_noisy_logs() {
        const LOGS: u64 = 200;
        let truth = lags(&[0.2], &[1.0]);
        let (mut found, mut foretold) = (0.0, 0.0);
        for seed in 1..=LOGS {
            let run = log(&truth, seed);
            let windows = [Window::whole(&run)];
            let problem = problem(&windows);
            let start = problem.evaluate(truth.clone()).unwrap();
            let fit = (0..8).fold(start, |fit, _| problem.improve(fit));
            let folds = Folds::new(&fit, problem).unwrap();
            let sum: f64 = variances(&fit.trial, problem, &folds).unwrap().iter().sum();
            foretold += sum / policy::FOLDS as f64 * fit.errors()[0].powi(2);

            let len = policy::SCATTER_SAMPLES;
            let [own, of_truth] = [&fit.trial, &truth].map(|trial| {
                let (times, inputs) = (
                    times_like(&windows[0], len),
                    fresh_inputs(problem, &windows[0], len),
                );
                free_path(trial, times, inputs, &trial.starts[0]).unwrap()
            });
            found += (own.errors - of_truth.errors).norm_squared() / len as f64;
        }
        assert!((found / foretold - 1.0).abs() < 0.25, "{found} {foretold}");
    }

    #[test]
    fn a_faint_slow_mode_costs_a_nonlinear_fit_more_than_its_folds_show() {
        let assessed = |linear: Trial| {
            let run = log(&linear, 1);
            let windows = [Window::whole(&run)];
            let problem = problem(&windows);
            let trial = Growth::Shapes(None).apply(&linear, &mut Random(0));
            problem.assess(problem.evaluate(trial).unwrap())
        };
        let (quick, slow) = (
            assessed(lags(&[0.2], &[1.0])),
            assessed(lags(&[0.2, 0.001], &[1.0, 0.3])),
        );
        assert!(quick.scatter.unwrap() < 0.2);
        assert!(slow.scatter.unwrap() > 3.0 * slow.optimism);
        assert!(slow.score() > quick.score() + 1.0);
    }

    #[test]
    fn each_of_many_short_windows_gets_a_run_of_its_own_length() {
        let mut trial = lags(&[0.2], &[1.0]);
        let run = log(&trial, 1);
        let windows = vec![Window::new(&run, 0..10).unwrap(); 2000];
        trial.starts = vec![trial.starts[0].clone(); windows.len()];
        let (runs, _) = fresh_runs(&trial, problem(&windows)).unwrap();
        assert!(runs.iter().all(|run| run.samples() == 10));
    }

    #[test]
    fn linear_and_unstable_models_have_none() {
        let linear = lags(&[0.2], &[1.0]);
        let run = log(&linear, 1);
        let windows = [Window::whole(&run)];
        let bent = |trial: &Trial| Growth::Shapes(None).apply(trial, &mut Random(0));
        assert!(is_telling(&bent(&linear), problem(&windows)));
        assert!(!is_telling(&linear, problem(&windows)));
        assert!(!is_telling(
            &bent(&lags(&[-0.01], &[1.0])),
            problem(&windows)
        ));
    }

    #[test]
    fn fresh_inputs_keep_to_the_logged_range_and_reach_its_ends() {
        let run = log(&lags(&[0.2], &[1.0]), 1);
        let fresh = fresh_inputs(problem(&[]), &Window::whole(&run), 1000);
        assert_eq!(
            (fresh.min(), fresh.max()),
            (run.inputs().min(), run.inputs().max())
        );
    }
}
