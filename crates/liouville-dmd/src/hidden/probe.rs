//! Tries a nonlinear model on inputs that it was not fitted to.

use nalgebra::DMatrix;
use occupation::Trajectory;
use state_estimation::Window;

use super::focus::is_unstable;
use super::optimise::{Fit, Problem};
use super::predict::path;
use super::trial::{Form, Trial};
use crate::policy::hidden as policy;

/// Whether it beats the linear model over the folds, and its free runs keep about as near to that one's as the data.
/// One with a spurious equilibrium or oscillation strays much farther.
pub(super) fn is_tame(fit: &Fit, linear: &Fit, problem: Problem) -> bool {
    let relative = (fit.log_error() - linear.log_error()).exp() / linear.optimism;
    let folds = fit
        .by_fold
        .iter()
        .map(|factor| (relative * factor).min(policy::FAILED_FOLD));
    if folds.sum::<f64>() >= policy::FOLDS as f64 {
        return false;
    }
    let inputs = fit.trial.network.inputs;
    // Friction takes a free axis far from its linear model, and cannot take it anywhere else.
    if inputs == 0 || fit.trial.form == Form::FreeAxis || is_unstable(linear, problem.windows) {
        return true;
    }
    let [own, of_linear] = [fit, linear].map(|fit| Trial {
        gain: Vec::new(),
        ..fit.trial.clone()
    });
    let Some(errors) = problem.paths(&of_linear) else {
        return true;
    };
    let linear_error: f64 = errors.iter().map(|path| path.errors.norm_squared()).sum();

    // Where the linear model is itself loosely fixed, it strays on fresh inputs, and a model that is no looser is
    // not to blame for the distance.
    let is_no_looser = fit.optimism <= policy::SIMILAR_OPTIMISM * linear.optimism;
    let doubt = linear.optimism.powi(if is_no_looser { 2 } else { 1 });

    // Each window's own inputs, backwards; and each one rotated by a different share of the window.
    let backwards = |_: usize, k: usize, len: usize| len - 1 - k;
    let rotated = |input: usize, k: usize, len: usize| (k + (input + 1) * len / (inputs + 1)) % len;
    [
        &backwards as &dyn Fn(usize, usize, usize) -> usize,
        &rotated,
    ]
    .iter()
    .all(|source| {
        let distance = |(place, window): (usize, &Window)| {
            let input = |j, k| {
                window
                    .run()
                    .input(window.samples().start + source(j, k, window.len()))[j]
            };
            // Against measurements of zero, the errors are the outputs.
            let zeros = DMatrix::zeros(own.network.outputs(), window.len());
            let probe = Trajectory::new(
                window.times().to_vec(),
                zeros,
                DMatrix::from_fn(inputs, window.len(), input),
            )
            .ok()?;
            let outputs = |trial: &Trial| {
                path(trial, &Window::whole(&probe), &trial.starts[place]).map(|path| path.errors)
            };
            let of_linear = outputs(&of_linear)?;
            let data = window
                .run()
                .states()
                .columns_range(window.samples())
                .norm_squared();
            let own = outputs(&own)?;
            let is_wild =
                |outputs: &DMatrix<f64>| outputs.norm_squared() > policy::WILD.powi(2) * data;
            if is_wild(&of_linear) && !is_wild(&own) {
                // It is the linear model that strays.
                return Some(0.0);
            }
            // An integrator can take a probe far beyond the data, where the linear model errs more in proportion.
            Some((own - &of_linear).norm_squared() / (of_linear.norm_squared() / data).max(1.0))
        };
        let distance: Option<f64> = problem.windows.iter().enumerate().map(distance).sum();
        distance
            .is_some_and(|distance| distance <= policy::PROBE_RATIO.powi(2) * linear_error * doubt)
    })
}
