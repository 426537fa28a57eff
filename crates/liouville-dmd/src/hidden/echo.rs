//! Finds a direct term that is only the echo of a controller.
//!
//! Negative feedback moves an input against the sensor noise of the same sample. A simulation with a direct term reads
//! that noise back off the input. Its errors are then smaller than the true plant's, and it is wrong in open loop.

use state_estimation::Window;

use super::dips::step_response;
use super::feedback::faint_loops;
use super::jumps::typical_change;
use super::optimise::Fit;
use super::race::{Race, outranks};
use super::trial::Trial;
use crate::Result;
use crate::policy::hidden as policy;

/// The inputs whose direct terms may be echoes: those oppose the plant's gain, and the input is one of the `known_loops`
/// or shows faint feedback.
pub(super) fn suspects(fit: &Fit, windows: &[Window], known_loops: &[usize]) -> Vec<usize> {
    let mut inputs = jumping(fit, windows, |_, agreement| agreement < 0.0);
    if inputs.iter().any(|input| !known_loops.contains(input)) {
        let faint = faint_loops(fit, windows);
        inputs.retain(|input| known_loops.contains(input) || faint.contains(input));
    }
    inputs
}

/// The inputs for which a `causal` predictor lacks a direct term that is the plant's own. None is one of the `known_loops`.
pub(super) fn true_jumps(race: Race, causal: &Fit, known_loops: &[usize]) -> Result<Vec<usize>> {
    if known_loops.len() == causal.trial.network.inputs {
        return Ok(Vec::new());
    }
    let trial = Trial {
        looped: known_loops.to_vec(),
        ..causal.trial.with_direct_term(true)
    };
    let prompt = race.variant(vec![trial], causal)?;
    let Some(prompt) = prompt.filter(|prompt| outranks(race.problem, prompt, causal)) else {
        return Ok(Vec::new());
    };
    let windows = race.problem.windows;
    let faint = faint_loops(&prompt, windows);
    let is_true = |input: usize, agreement: f64| {
        agreement > policy::LEAST_JUMP.powi(2)
            || agreement < -policy::LEAST_BACKWARD_JUMP.powi(2) && !faint.contains(&input)
    };
    Ok(jumping(&prompt, windows, is_true))
}

/// The inputs with a direct term whose [`agreement`] passes a test.
fn jumping(fit: &Fit, windows: &[Window], test: impl Fn(usize, f64) -> bool) -> Vec<usize> {
    let trial = &fit.trial;
    let is_prompt = |input: &usize| trial.lag(*input) == 0 && !trial.looped.contains(input);
    let passes = |&input: &usize| {
        agreement(fit, windows, input).is_some_and(|agreement| test(input, agreement))
    };
    Vec::from_iter((0..trial.network.inputs).filter(is_prompt).filter(passes))
}

/// The square of the outputs' jump at a typical change of the input, over their error. It is negative if they mostly jump
/// against their later response, as an echo's do and few plants'.
fn agreement(fit: &Fit, windows: &[Window], input: usize) -> Option<f64> {
    let [_, responses] = step_response(&fit.trial, input)?;
    let change = typical_change(windows, input);
    let of_output = |(output, error): (usize, &f64)| {
        let jump = responses[(output, 0)];
        let later = responses.row(output).transpose().add_scalar(-jump);
        (jump * change / error)
            .powi(2)
            .copysign(jump * later[later.iamax()])
    };
    Some(fit.errors().iter().enumerate().map(of_output).sum())
}
