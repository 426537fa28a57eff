//! The last fits, to as much of the data as is worth it.

use rayon::prelude::*;
use state_estimation::Window;

use super::disturbances::separated;
use super::nonlinear::step_cost;
use super::optimise::Fit;
use super::probe::is_tame;
use super::race::{Race, displaces, sort};
use super::rest::from_rest;
use super::windows::moved;
use crate::Result;
use crate::policy::hidden as policy;

/// The linear fit on the race's windows, and then the best of the `grown` that still beats it there.
/// All were fitted to their `own` windows. Predictors come back with their disturbances [`separated`].
pub(super) fn polished(
    race: Race,
    linear: &Fit,
    grown: Vec<Fit>,
    own: &[Window],
) -> Result<Vec<Fit>> {
    let problem = race.problem;
    let Some(linear) = moved(problem, &linear.trial, own) else {
        return Ok(Vec::new());
    };

    // More data may show that an earlier round's fit was the better one.
    let steps = if grown.len() > 1 {
        policy::TRIAL_STEPS
    } else {
        0
    };
    let tried = grown
        .par_iter()
        .filter_map(|fit| moved(problem, &fit.trial, own));
    let tried = tried.map(|fit| Ok(problem.assess(race.improve(fit, steps)?)));
    let (linear, grown) = rayon::join(
        || converged(race, linear),
        || tried.collect::<Result<Vec<_>>>(),
    );
    let (linear, mut grown) = (linear?, grown?);
    sort(&mut grown);
    let mut best: Option<Fit> = None;
    for fit in grown {
        // The next gets its turn if it is close, or if the first leant on the error of coarse steps and has fallen behind.
        let is_ahead = |best: &Fit| best.score() < fit.score() - policy::CLOSE_TRIAL;
        if best.as_ref().is_some_and(is_ahead) {
            break;
        }
        let fit = converged(race, fit)?;
        let is_best = best.as_ref().is_none_or(|best| fit.score() < best.score());
        // Where its scatter is known, the score says how loose it is.
        let is_pinned_down = fit.scatter.is_some()
            || fit.optimism <= policy::MOST_OPTIMISM.max(linear.optimism)
            || fit.gain_on(&linear) > policy::OVERWHELMING_GAIN;
        if is_best
            && displaces(&fit, &linear)
            && is_pinned_down
            && fit.leads_surely(&linear)
            && fit.gains_on_noise(&linear)
            && is_tame(&fit, &linear, problem)
        {
            best = Some(fit);
        }
    }
    let fits = Vec::from_iter([linear].into_iter().chain(best));
    fits.into_par_iter()
        .map(|fit| separated(race, fit))
        .collect()
}

/// The fit after as many steps as the budget pays for, with enough substeps, and scored.
fn converged(race: Race, fit: Fit) -> Result<Fit> {
    let fit = race.integrated_well(fit, policy::FINAL_INTEGRATION, policy::SEARCH_SUBSTEPS)?;
    let fit = refitted(race, fit)?;
    let coarse_error = fit.log_error();
    let mut fit = race.integrated_well(fit, policy::FINAL_INTEGRATION, policy::MOST_SUBSTEPS)?;
    // A fit that leant on the error of its coarse steps has a long way back.
    if fit.log_error() > coarse_error + policy::LOSS_TO_REFIT {
        let refit = refitted(race, fit)?;
        fit = race.integrated_well(refit, policy::FINAL_INTEGRATION, policy::MOST_SUBSTEPS)?;
    }
    from_rest(race, race.problem.assess(fit))
}

fn refitted(race: Race, fit: Fit) -> Result<Fit> {
    let budget =
        (policy::POLISH_PER_READING * fit.measurements() as f64).min(policy::POLISH_BUDGET);
    let affordable = budget / (race.problem.samples() as f64 * step_cost(&fit.trial));
    let steps = (affordable as usize).clamp(policy::STEPS_AFTER_DOUBLING, policy::POLISH_STEPS);
    race.improve(fit, steps)
}
