//! Linear simulations whose first state is an exact integral: of an input, as a charge is, or of a velocity.
//!
//! Runs that each sweep such a state once, or that repeat one motion, cannot tell it from a mix of itself and the
//! time. A free fit takes any mix, and then fails on another run.

use super::fitted::slow_poles;
use super::linear::with_more_states;
use super::optimise::Fit;
use super::race::{Race, displaces};
use super::start::{Growth, constant, rates};
use super::trial::{Form, Role, Timing};
use crate::Result;
use crate::policy::hidden as policy;
use crate::random::Random;

/// The integral of one input, whose standardised value is `zero` at rest, and the few more states that it needs.
pub(super) fn integral(
    race: Race,
    timing: &Timing,
    input: usize,
    zero: f64,
) -> Result<Option<Fit>> {
    let mut trial = constant(race.problem.windows, timing).with_more_states(1);
    let network = &mut trial.network;
    let (one, channel) = (network.channel(0), network.channel(1 + input));
    network.weights[(0, one)] = -zero;
    network.weights[(0, channel)] = 1.0;
    trial.form = Form::Integral(input);

    let mut best = race.winner(vec![trial], &policy::LINEAR_LAPS)?;
    while let Some(fit) = best
        .as_ref()
        .filter(|fit| fit.trial.n() < policy::LOW_ORDERS)
    {
        let trials = with_more_states(race, fit, 1).into_iter().collect();
        match race.winner(trials, &policy::LINEAR_LAPS)? {
            // A second slow state would bring back the mix with the time.
            Some(richer)
                if displaces(&richer, fit)
                    && slow_poles(&richer.trial, race.problem.windows) == 1 =>
            {
                best = Some(richer)
            }
            _ => break,
        }
    }
    Ok(best)
}

/// A mass with viscous friction whose position is the one output, if that explains most of it, with dry
/// friction if need be.
pub(super) fn free_axis(race: Race, timing: &Timing) -> Result<Option<Fit>> {
    let windows = race.problem.windows;
    let blank = constant(windows, timing).with_more_states(2);
    if blank.network.outputs() > 1 {
        return Ok(None);
    }
    let start = |input: usize, rate: f64| {
        let mut trial = blank.clone();
        let channel = trial.network.channel(1 + input);
        let weights = &mut trial.network.weights;
        weights[(0, 1)] = 1.0;
        weights[(1, 1)] = -rate;
        weights[(1, channel)] = 1.0;
        trial.form = Form::FreeAxis;
        trial.has_direct_term = false;
        trial
    };
    let starts = (0..blank.network.inputs).flat_map(|input| {
        rates(windows, 1.0, policy::RATE_RATIO.powi(2)).map(move |rate| start(input, rate))
    });
    let best = race.winner(starts.collect(), &policy::LINEAR_LAPS)?;
    let Some(axis) = best.filter(|fit| fit.errors()[0] < policy::POOR_SIMULATION) else {
        return Ok(None);
    };
    let is_likely = |fit: &Fit| fit.errors()[0] < policy::LIKELY_AXIS;
    let has_chance = is_likely(&axis)
        || with_dry_friction(race, &axis)?
            .as_ref()
            .is_some_and(is_likely);
    Ok(has_chance.then_some(axis))
}

/// A quick fit of the axis with one pair of units on its velocity.
fn with_dry_friction(race: Race, axis: &Fit) -> Result<Option<Fit>> {
    let Some(white) = race.problem.begin(axis.trial.clone()) else {
        return Ok(None);
    };
    let mut random = Random(0);
    let starts = (0..policy::LEAST_STARTS)
        .map(|_| Growth::Units(Role::Dynamics, 1).apply(&white.trial, &mut random));
    race.winner(starts.collect(), &policy::VARIANT_LAPS)
}
