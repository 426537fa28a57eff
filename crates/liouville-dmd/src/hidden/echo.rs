//! Finds a direct term that is only the echo of a controller.
//!
//! Negative feedback moves an input against the sensor noise of the same sample. A simulation with a direct term reads
//! that noise back off the input. Its errors are then smaller than the true plant's, and it is wrong in open loop.

use state_estimation::Window;

use super::dips::step_response;
use super::feedback::is_periodic;
use super::jumps::typical_change;
use super::linear;
use super::optimise::Fit;
use super::race::{Race, outranks};
use super::trial::{Timing, Trial};
use crate::Result;
use crate::policy::hidden as policy;

/// Whether some `looped` input lacks a clear direct term that agrees with the plant's gain. Any that it has or grows may be
/// an echo.
pub(super) fn may_echo(fit: &Fit, windows: &[Window], looped: &[usize]) -> bool {
    let jumps = |&input: &usize| {
        agreement(fit, windows, input).is_some_and(|sum| sum > policy::LEAST_JUMP.powi(2))
    };
    !looped.iter().all(jumps)
}

/// The inputs for which a `causal` predictor lacks a direct term that is the plant's own, of those that the `timings` allow one.
pub(super) fn true_jumps(race: Race, causal: &Fit, timings: &[Timing]) -> Result<Vec<usize>> {
    let looped = &timings[0].indirect;
    if looped.len() == causal.trial.network.inputs {
        return Ok(Vec::new());
    }
    let trial = Trial {
        indirect: looped.clone(),
        ..causal.trial.with_direct_term(true)
    };
    let varied = race.variant(vec![trial], causal)?;
    // Under a regular input, spare states or a delay of a whole period can stand in for it. So low orders start afresh.
    let most = causal.trial.n().min(policy::ORDERS_FOR_ALL_TIMINGS);
    let low = linear::orders(race, timings, false, Some(most))?;
    let afresh = linear::best(&low.fits).cloned();
    let prompt = (varied.into_iter().chain(afresh)).min_by(|a, b| a.score().total_cmp(&b.score()));
    let Some(prompt) = prompt.filter(|prompt| outranks(race.problem, prompt, causal)) else {
        return Ok(Vec::new());
    };
    let windows = race.problem.windows;
    let jumps = |&input: &usize| {
        agreement(&prompt, windows, input).is_some_and(|agreement| {
            let may_be_echo = agreement < 0.0 && !is_periodic(windows, input);
            let least = match may_be_echo {
                true => policy::LEAST_BACKWARD_JUMP,
                false => policy::LEAST_JUMP,
            };
            agreement.abs() > least.powi(2)
        })
    };
    Ok((0..causal.trial.network.inputs).filter(jumps).collect())
}

/// The square of the outputs' jump at a typical change of the input, over their error. It is negative if they mostly jump
/// against their later response, as an echo's do and few plants'. It is `None` behind a dead time.
fn agreement(fit: &Fit, windows: &[Window], input: usize) -> Option<f64> {
    if fit.trial.lag(input) > 0 {
        return None;
    }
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
