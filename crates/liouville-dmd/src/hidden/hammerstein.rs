//! A plant whose only nonlinearity is in its inputs is linear once their shapes are known.
//!
//! Its order and delays were guessed before that, when spare states and a wrong delay could mimic a shape. So the
//! linear search is made again, on the inputs as they act.

use occupation::Trajectory;
use state_estimation::Window;

use super::linear;
use super::optimise::{Fit, Problem};
use super::race::{Race, displaces};
use super::start::timings;
use super::trial::{Form, Timing, Trial};
use crate::Result;
use crate::policy::hidden as policy;
use crate::signals::with_inputs;
use crate::system::shaped;

/// The best fit after that search. One with units gives way to the best that has only shapes, if that came close
/// and then does as well: a fast spare state with a unit can mimic a shape.
pub(super) fn simplest(race: Race, best: Fit, shaped: Option<Fit>) -> Result<Fit> {
    if best.trial.network.units.is_empty() {
        return with_new_linear_part(race, best);
    }
    let Some(shaped) =
        shaped.filter(|fit| fit.log_error() < best.log_error() + policy::CLOSE_SHAPE)
    else {
        return Ok(best);
    };
    let plain = with_new_linear_part(race, shaped)?;
    let is_simpler = plain.trial.size() < best.trial.size();
    Ok(if is_simpler && !displaces(&best, &plain) {
        plain
    } else {
        best
    })
}

/// The fit with that search's order and delays, if it does as well with fewer states, or else clearly better.
fn with_new_linear_part(race: Race, fit: Fit) -> Result<Fit> {
    let (old, windows) = (&fit.trial, race.problem.windows);
    if !old.network.units.is_empty() || old.form != Form::Free || !old.is_simulation() {
        return Ok(fit);
    }
    // No model is simpler than one state, and none explains more than all but white noise.
    if old.n() == 1 && fit.leaves_only_noise() {
        return Ok(fit);
    }
    let lead = |window: &Window| window.samples().start.min(policy::LONGEST_DELAY);
    let acting = |window: &Window| -> Result<Trajectory> {
        let run = window
            .run()
            .slice(window.samples().start - lead(window)..window.samples().end)?;
        with_inputs(
            &run,
            run.inputs()
                .map_with_location(|j, _, z| shaped(&old.shapes[j], z)),
        )
    };
    let runs = windows.iter().map(acting).collect::<Result<Vec<_>>>()?;
    let same = |(run, window)| Window::new(run, lead(window)..Trajectory::samples(run));
    let acting = runs
        .iter()
        .zip(windows)
        .map(same)
        .collect::<Result<Vec<_>, _>>()?;

    let mut guesses = vec![old.timing()];
    if !old.has_fixed_delays {
        let is_new = |timing: &Timing| *timing != old.timing();
        let alike = |guess: Timing| Timing {
            delays: guess.delays,
            ..old.timing()
        };
        guesses.extend(
            timings(&acting, old.hold, race.problem.periods)
                .into_iter()
                .map(alike)
                .filter(is_new),
        );
    }
    let problem = Problem {
        windows: &acting,
        ..race.problem
    };
    let orders = linear::orders(Race { problem, ..race }, &guesses, true, None)?;
    let trials = linear::best(&orders.fits).map(|best| Trial {
        shapes: old.shapes.clone(),
        ..best.trial.clone()
    });
    let stands = |new: &Fit| match new.trial.n() < old.n() {
        true => !displaces(&fit, new),
        false => displaces(new, &fit),
    };
    let new = race
        .winner(Vec::from_iter(trials), &policy::VARIANT_LAPS)?
        .filter(stands);
    Ok(new.unwrap_or(fit))
}
