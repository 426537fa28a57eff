//! The prediction-error method: Gauss–Newton on the innovations of a Kalman filter that follows the data with
//! the model. The noise, the terms and the hold are chosen again on the way.

mod noise;
mod scheme;
mod step;

pub(super) use noise::evident_noise;
use occupation::Hold;
use rayon::prelude::*;
pub(super) use scheme::choose_scheme;
use state_estimation::{Misfit, Noise, Track, Window};
use step::Step;

use super::Auto;
use super::candidate::{Candidate, Objective};
use super::initialise::HOLDS;
use super::prepare::{Prepared, prefix};
use super::progress::Stage;
use crate::dictionary::{Dictionary, Frontier};
use crate::policy::{growth, refinement as policy};
use crate::system::{Predictor, Term};
use crate::{KernelFamily, Result};

/// What one refinement aims at, and how much it may spend.
#[derive(Debug, Clone, Copy)]
pub(super) struct Effort {
    /// Makes the filter trust the model over at least this many samples, whatever the likeliest noise.
    pub(super) horizon: Option<f64>,
    pub(super) iterations: usize,
    /// The idle steps to allow while some neighbours are untried.
    pub(super) patience: usize,
    pub(super) samples: usize,
    pub(super) stage: Stage,
}

/// The outcome of a refinement.
pub(super) struct Refined {
    pub(super) candidate: Candidate,
    /// How many windows it was fitted to.
    pub(super) windows: usize,
    /// Whether its last step found nothing to change, neither a term nor a coefficient.
    pub(super) is_settled: bool,
}

pub(super) struct Refiner<'a> {
    settings: &'a Auto,
    dictionary: &'a Dictionary,
    is_wanted: bool,
}

impl<'a> Refiner<'a> {
    pub(super) fn new(settings: &'a Auto, data: &'a Prepared) -> Self {
        Self {
            settings,
            dictionary: &data.dictionary,
            is_wanted: settings.refine && !data.has_jumps,
        }
    }

    /// The candidate refined on the first of the windows; or `None` if that is not wanted or
    /// not affordable, or no filter can follow them with it.
    pub(super) fn refine(
        &self,
        start: &Candidate,
        windows: &[Window],
        effort: Effort,
    ) -> Result<Option<Refined>> {
        let Some(windows) = affordable(start, windows, effort.samples).filter(|_| self.is_wanted)
        else {
            return Ok(None);
        };
        let objective = match effort.horizon {
            Some(horizon) => Objective::Simulation {
                horizon,
                likeliest: start.likeliest_noise().clone(),
            },
            None => Objective::Prediction,
        };
        let iterate = |start| self.iterate(start, windows, effort);
        let Some(mut refined) = iterate(Candidate {
            objective,
            ..start.clone()
        })?
        else {
            return Ok(None);
        };

        let hold_is_open =
            self.settings.hold.is_none() && start.dynamics().m() > 0 && effort.horizon.is_none();
        if hold_is_open
            && !refined.candidate.is_exact()
            && let Some(hold) = better_hold(&refined.candidate, windows)?
        {
            let mut other = refined.candidate.clone();
            other.predictor.system.input.hold = hold;
            refined = iterate(other)?.unwrap_or(refined);
        }
        Ok(Some(refined))
    }

    fn iterate(
        &self,
        mut now: Candidate,
        windows: &[Window],
        effort: Effort,
    ) -> Result<Option<Refined>> {
        let Some(mut tracks) = lock_on(&mut now.predictor, windows)? else {
            return Ok(None);
        };
        // These are dropped once a step with new terms has failed.
        let mut frontiers = Some(now.frontiers());

        adapt(&mut now, windows, &mut tracks)?;
        let mut idle = 0;
        let mut is_settled = false;
        for _ in 0..effort.iterations {
            if self.settings.gives_up_on(&now.predictor) {
                return Ok(None);
            }
            self.settings.observer.at(effort.stage).pass()?;
            let pool = match &mut frontiers {
                Some(frontiers) => self.pool(&now, frontiers, windows),
                None => now.dynamics().terms().to_vec(),
            };
            let step = step::take(
                &mut now,
                pool,
                windows,
                self.dictionary,
                self.settings.ridge,
            )?;
            is_settled = matches!(step, Some(Step::Stayed));
            match step {
                Some(Step::Moved {
                    mut tracks,
                    is_significant,
                }) => {
                    adapt(&mut now, windows, &mut tracks)?;
                    idle = if is_significant { 0 } else { idle + 1 };
                }
                Some(Step::Stayed) => idle += 1,
                None if frontiers.is_some() => frontiers = None,
                None => break,
            }
            let is_explored = frontiers.iter().flatten().all(Frontier::is_exhausted);
            let patience = if is_explored { 1 } else { effort.patience };
            if idle >= patience || now.innovation_floor() > policy::AT_FLOOR {
                break;
            }
        }
        Ok(Some(Refined {
            candidate: now,
            windows: windows.len(),
            is_settled,
        }))
    }

    /// The candidate's terms, and as many of their neighbours as the time and the data allow.
    fn pool(
        &self,
        candidate: &Candidate,
        frontiers: &mut [Frontier],
        windows: &[Window],
    ) -> Vec<Term> {
        let outputs = candidate.predictor.system.output.len();
        let equations = outputs * windows.iter().map(Window::len).sum::<usize>();
        let terms = candidate.dynamics().terms().len();

        let for_steps = if candidate.families.contains(&KernelFamily::Rough) {
            policy::OFFERS_OF_STEPS
        } else {
            0
        };
        let most = affordable_terms(equations).min(equations / growth::EQUATIONS_PER_TERM);
        let room = (policy::OFFERS_PER_OUTPUT * outputs + terms + for_steps)
            .min(most.saturating_sub(terms));
        candidate.pool(self.dictionary, frontiers, room)
    }
}

/// The most terms whose factorisation over so many equations fits the budget.
pub(super) fn affordable_terms(equations: usize) -> usize {
    (policy::BUDGET / (2 * equations).max(1) as f64).sqrt() as usize
}

/// The first windows, with about so many samples if the budget allows; or `None` if it allows too few.
fn affordable<'w, 'a>(
    candidate: &Candidate,
    windows: &'w [Window<'a>],
    samples: usize,
) -> Option<&'w [Window<'a>]> {
    let outputs = candidate.predictor.system.output.len();
    let terms = candidate.dynamics().terms().len();
    let least =
        (policy::EQUATIONS_PER_TERM * terms / outputs).max(policy::LEAST_SAMPLES.min(samples));
    if terms > affordable_terms(least * outputs) {
        return None;
    }
    let pool = 2 * terms + policy::OFFERS_PER_OUTPUT * outputs;
    let most = (policy::BUDGET / (2 * pool * pool * outputs) as f64) as usize;
    let fewest = if candidate.is_large() {
        1
    } else {
        policy::FEWEST_WINDOWS
    };
    let count = prefix(windows, samples.min(most).max(least)).len();
    Some(&windows[..count.max(fewest).min(windows.len())])
}

/// The misfit on all the windows, and the tracks of the first, on which noise is estimated.
pub(super) fn follow(
    predictor: &Predictor,
    noise: &Noise,
    windows: &[Window],
) -> Result<(Misfit, Vec<Track>)> {
    let kept = prefix(windows, policy::NOISE_SAMPLES).len();
    let filter = predictor.filter_with(noise)?;
    let each = windows
        .par_iter()
        .enumerate()
        .map_with(filter, |filter, (place, window)| {
            let track = filter.run(window)?;
            Ok((track.misfit(), (place < kept).then_some(track)))
        });
    let (misfits, tracks): (Vec<_>, Vec<_>) = each.collect::<Result<_>>()?;
    Ok((
        misfits.into_iter().sum(),
        tracks.into_iter().flatten().collect(),
    ))
}

/// The mean square of the model's innovations, standardised by a filter with this noise.
pub(super) fn one_step_error(
    predictor: &Predictor,
    noise: &Noise,
    windows: &[Window],
) -> Result<f64> {
    Ok(
        follow(predictor, noise, prefix(windows, policy::NOISE_SAMPLES))?
            .0
            .residuals
            .mean_square(),
    )
}

/// Follows the windows, with finer steps and less trust in the model for as long as the filter diverges.
fn lock_on(predictor: &mut Predictor, windows: &[Window]) -> Result<Option<Vec<Track>>> {
    for _ in 0..policy::LOCK_ON_TRIES {
        let (misfit, tracks) = follow(predictor, &predictor.noise, windows)?;
        if misfit.cost.is_finite() {
            return Ok(Some(tracks));
        }
        predictor
            .noise
            .process
            .iter_mut()
            .for_each(|process| *process *= policy::LOCK_ON_FACTOR);
        predictor
            .system
            .dynamics
            .noise_scale()
            .clamp(&mut predictor.noise);
        predictor.scheme = predictor.scheme.finer().unwrap_or(predictor.scheme);
    }
    Ok(None)
}

/// Estimates the noise, and takes the cheapest scheme whose error hides in it.
fn adapt(candidate: &mut Candidate, windows: &[Window], tracks: &mut [Track]) -> Result<()> {
    match candidate.objective {
        Objective::Simulation { horizon, .. } => {
            noise::impose_horizon(&mut candidate.predictor, tracks, horizon)?
        }
        _ => noise::estimate(&mut candidate.predictor, tracks)?,
    }
    scheme::adjust(&mut candidate.predictor, windows, tracks);
    Ok(())
}

/// Another hold, if one step of the coefficients under it promises a clearly smaller misfit. This sees
/// through more noise than the regression's test.
fn better_hold(candidate: &Candidate, windows: &[Window]) -> Result<Option<Hold>> {
    let current = candidate.predictor.system.input.hold;
    let promise = |hold: Hold, windows: &[Window]| -> Result<f64> {
        let mut predictor = candidate.predictor.clone();
        predictor.system.input.hold = hold;
        let (problem, misfit) = predictor.filter()?.prediction_errors(windows)?;
        Ok((misfit.cost - problem.explained()) / candidate.dispersion())
    };
    // Those of some holds that gain more than this, the best last.
    let gaining = |holds: Vec<Hold>, windows: &[Window], least: f64| -> Result<Vec<Hold>> {
        if holds.is_empty() {
            return Ok(holds);
        }
        let bar = promise(current, windows)? - least;
        let mut costs = holds
            .into_iter()
            .map(|hold| Ok((promise(hold, windows)?, hold)))
            .collect::<Result<Vec<_>>>()?;
        costs.retain(|&(cost, _)| cost < bar);
        costs.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(costs.into_iter().map(|(_, hold)| hold).collect())
    };
    let mut holds: Vec<Hold> = HOLDS.into_iter().filter(|&hold| hold != current).collect();
    let few = &windows[..windows.len() / policy::HOLD_SCREEN];
    if few.len() >= policy::FEWEST_WINDOWS {
        holds = gaining(
            holds,
            few,
            policy::HOLD_EVIDENCE / (2 * policy::HOLD_SCREEN) as f64,
        )?;
    }
    Ok(gaining(holds, windows, policy::HOLD_EVIDENCE)?.pop())
}
