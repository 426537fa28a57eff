//! The search among linear models: their order, their delays and their hold.

use occupation::Hold;
use rayon::prelude::*;

use super::dips::{Dip, without_dips};
use super::optimise::Fit;
use super::predict::Path;
use super::probe::straying;
use super::race::{Race, displaces};
use super::start::{Subspace, constant, strides, with_mode};
use super::trial::{Form, Timing, Trial};
use super::windows::readings;
use crate::Result;
use crate::policy::hidden as policy;

/// The best linear fit of each order under one guess of the timing, from order 1.
struct Ladder {
    timing: Timing,
    subspaces: Vec<Subspace>,
    fits: Vec<Fit>,
}

impl Ladder {
    fn best(&self) -> Option<&Fit> {
        best(&self.fits)
    }

    /// Whether no order above `n` is worth trying. The cost grows as the fourth power of the order, so a large model
    /// gets only the two further states of a resonance, or one if the errors are white and that gains only by chance.
    fn has_stalled(&self, n: usize) -> bool {
        let Some((best, last)) = self.best().zip(self.fits.last()) else {
            return n >= policy::IDLE_ORDERS;
        };
        let patience = match last.trial.is_large() {
            true => 1 + usize::from(last.is_evident(best)),
            false => policy::IDLE_ORDERS,
        };
        n >= best.trial.n() + patience
    }

    /// Fits the next order: from each subspace model, and from the two orders below with a mode more.
    fn climb(&mut self, race: Race, is_simulation: bool) -> Result<bool> {
        let windows = race.problem.windows;
        let n = self.fits.len() + 1;
        let mut trials: Vec<Trial> = self
            .subspaces
            .iter()
            .filter_map(|one| one.trial(n))
            .collect();
        for more in (1..=2).filter(|&more| more <= n) {
            let grown = match n - more {
                0 if is_simulation => {
                    let paths: Vec<Path> =
                        windows.iter().map(readings).map(Path::of_errors).collect();
                    with_mode(&constant(windows, &self.timing), windows, &paths, more == 2)
                }
                0 => None,
                below => with_more_states(race, &self.fits[below - 1], more),
            };
            trials.extend(grown);
        }
        if n <= policy::LOW_ORDERS
            && is_simulation
            && self.timing.delays.iter().any(Option::is_some)
        {
            // A direct term can pass for a part of a delay, and then holds that at a whole sample.
            trials.extend(
                trials
                    .iter()
                    .filter(|trial| trial.has_direct_term)
                    .map(|trial| trial.with_direct_term(false))
                    .collect::<Vec<_>>(),
            );
        }
        let laps = match trials.iter().any(Trial::is_large) {
            true => &policy::LARGE_LINEAR_LAPS,
            false => &policy::LINEAR_LAPS,
        };
        let winner = race.winner(trials, laps)?;
        let winner = winner.map(|fit| without_dips(race, fit)).transpose()?;
        let probed = |fit: Fit| Fit {
            straying: straying(&fit, race.problem),
            ..fit
        };
        Ok(winner.map(|fit| self.fits.push(probed(fit))).is_some())
    }
}

/// The fit's trial with one or two more states.
pub(super) fn with_more_states(race: Race, fit: &Fit, more: usize) -> Option<Trial> {
    with_mode(&fit.trial, race.problem.windows, &fit.paths, more == 2)
}

/// The lowest order that no higher one displaces.
pub(super) fn best(fits: &[Fit]) -> Option<&Fit> {
    fits.iter().reduce(|best, fit| {
        if displaces(fit, best)
            && fit.optimism <= policy::MOST_OPTIMISM
            && pays_for_straying(fit, best)
        {
            fit
        } else {
            best
        }
    })
}

/// Whether a higher order gains as much as it strays further than a lower one, or else decisively. A spare slow mode can
/// follow the errors of a short log, and then drifts in a longer run. It seldom leaves them white.
fn pays_for_straying(higher: &Fit, lower: &Fit) -> bool {
    higher.score() + higher.straying < lower.score() + lower.straying
        || higher.gain_on(lower) > policy::DECISIVE_GAIN
        || higher.leaves_only_noise()
}

/// The best fit that comes close with quite other delays. A strong nonlinearity blurs which are right.
pub(super) fn other_timing(others: Vec<Fit>, best: &Fit) -> Option<Fit> {
    let is_apart = |(a, b): (&Option<f64>, &Option<f64>)| {
        (a.unwrap_or(0.0) - b.unwrap_or(0.0)).abs() > policy::DISTINCT_DELAYS
    };
    others
        .into_iter()
        .filter(|fit| fit.score() < best.score() + policy::CLOSE_TIMING)
        .filter(|fit| {
            fit.trial
                .delays
                .iter()
                .zip(&best.trial.delays)
                .any(is_apart)
        })
        .min_by(|a, b| a.score().total_cmp(&b.score()))
}

/// The orders besides the best to grow nonlinear fits from: those that gained most on the one below, and the low ones.
/// Spare states can mimic a nonlinearity, and a strong nonlinearity hides the gain of the right order.
pub(super) fn other_parents(orders: &[Fit], best: usize) -> Vec<Fit> {
    let below = [0.0].into_iter().chain(orders.iter().map(Fit::score));
    let mut gains: Vec<_> = orders
        .iter()
        .zip(below)
        .map(|(fit, below)| (below - fit.score(), fit))
        .collect();
    gains.retain(|(_, fit)| fit.trial.n() != best);
    gains.sort_by(|a, b| b.0.total_cmp(&a.0));
    let is_tried = |(rank, (_, fit)): &(usize, (f64, &Fit))| {
        *rank < policy::OTHER_ORDERS || (2..=policy::LOW_ORDERS).contains(&fit.trial.n())
    };
    gains
        .into_iter()
        .enumerate()
        .filter(is_tried)
        .map(|(_, (_, fit))| fit.clone())
        .collect()
}

pub(super) struct Orders {
    /// The best fit of each order from 1, under the best guess of the timing.
    pub(super) fits: Vec<Fit>,
    /// The best fit under each other guess.
    pub(super) other_timings: Vec<Fit>,
}

/// The orders from 1 until more states stop helping, or until `dimension` if that is given.
pub(super) fn orders(
    race: Race,
    timings: &[Timing],
    is_simulation: bool,
    dimension: Option<usize>,
) -> Result<Orders> {
    let windows = race.problem.windows;
    let strides = strides(windows);
    let ladder = |timing: &Timing| Ladder {
        timing: timing.clone(),
        subspaces: strides
            .iter()
            .filter_map(|&stride| Subspace::new(windows, timing, stride, is_simulation))
            .collect(),
        fits: Vec::new(),
    };
    let mut ladders: Vec<Ladder> = timings.par_iter().map(ladder).collect();
    let score = |ladder: &Ladder| ladder.best().map_or(f64::INFINITY, Fit::score);
    let mut dropped = Vec::new();
    let affordable = race.problem.samples() / policy::SAMPLES_PER_STATE;
    for n in 1..=dimension.unwrap_or(affordable.clamp(1, super::MOST_STATES)) {
        let climbed = ladders
            .par_iter_mut()
            .map(|ladder| ladder.climb(race, is_simulation));
        let climbed = climbed.collect::<Result<Vec<_>>>()?;
        ladders.sort_by(|a, b| score(a).total_cmp(&score(b)));
        // A spare state can stand in for a short delay, and costs less than it in the score.
        let is_simpler = |ladder: &Ladder| {
            let pair = ladders[0].best().zip(ladder.best());
            pair.is_some_and(|(first, own)| {
                own.trial.n() < first.trial.n() && !first.is_evident(own)
            })
        };
        let simpler = ladders.iter().position(is_simpler).unwrap_or(0);
        ladders.swap(0, simpler);
        if n >= policy::ORDERS_FOR_ALL_TIMINGS {
            dropped.extend(ladders.drain(1..));
        }
        if !climbed.contains(&true) || dimension.is_none() && ladders[0].has_stalled(n) {
            break;
        }
    }
    let fits = ladders.swap_remove(0).fits;
    let others = ladders.iter().chain(&dropped).filter_map(Ladder::best);
    Ok(Orders {
        fits,
        other_timings: others.cloned().collect(),
    })
}

/// The best fit of a few states, which is quick to find.
pub(super) fn of_low_order(
    race: Race,
    timings: &[Timing],
    is_simulation: bool,
) -> Result<Option<Fit>> {
    let low = orders(
        race,
        timings,
        is_simulation,
        Some(policy::ORDERS_FOR_ALL_TIMINGS),
    )?;
    Ok(best(&low.fits).cloned())
}

/// The fit after trying it with and without each delay, and with each other hold and direct term that its loops allow.
pub(super) fn with_best_timing(race: Race, mut fit: Fit, holds: &[Hold]) -> Result<Fit> {
    if fit.trial.network.inputs == 0 {
        return Ok(fit);
    }
    // A linear hold with less delay does much the same as a held input, so it must do clearly better.
    let is_better = |other: &Fit| match (holds[0], fit.trial.hold) {
        (Hold::Zero, Hold::Zero) => {
            displaces(other, &fit) && other.log_error() < fit.log_error() - policy::RICHER_MARGIN
        }
        _ => other.score() < fit.score(),
    };
    let others = holds
        .iter()
        .filter(|&&hold| hold != fit.trial.hold && fit.trial.indirect.is_empty())
        .map(|&hold| with_hold(&fit.trial, hold));
    if let Some(other) = race.variant(others.collect(), &fit)?.filter(is_better) {
        fit = other;
    }
    let toggled = |input: usize| {
        let mut trial = fit.trial.clone();
        trial.delays[input] = trial.delays[input].xor(Some(0.5));
        trial
    };
    let simpler = fit.trial.with_direct_term(!fit.trial.has_direct_term);
    let inputs = simpler.network.inputs;
    let changes: Vec<Trial> = (0..inputs)
        .filter(|_| !fit.trial.has_fixed_delays)
        .map(toggled)
        .chain(
            (fit.trial.indirect.len() < inputs && fit.trial.form != Form::FreeAxis)
                .then_some(simpler),
        )
        .collect();

    // Each change is tried alone, and then all that stood together.
    let tried = changes
        .into_par_iter()
        .map(|trial| race.variant(vec![trial], &fit))
        .collect::<Result<Vec<_>>>()?;
    let stands = |other: &Fit, fit: &Fit| {
        let mimics_delay = |input: usize| {
            other.trial.delays[input].is_none()
                && fit.trial.delays[input].is_some()
                && Dip::of(other, race.problem.windows, input).is_some()
        };
        match other.trial.size() > fit.trial.size() {
            true => displaces(other, fit),
            false => !displaces(fit, other) && !(0..inputs).any(mimics_delay),
        }
    };
    let mut standing: Vec<Fit> = tried
        .into_iter()
        .flatten()
        .filter(|other| stands(other, &fit))
        .collect();
    super::race::sort(&mut standing);
    let Some((first, rest)) = standing.split_first() else {
        return Ok(fit);
    };
    let mut together = first.trial.clone();
    for other in rest.iter().map(|other| &other.trial) {
        for input in
            (0..inputs).filter(|&j| other.delays[j].is_some() != fit.trial.delays[j].is_some())
        {
            together.delays[input] = other.delays[input];
        }
        if other.has_direct_term != fit.trial.has_direct_term {
            together = together.with_direct_term(other.has_direct_term);
        }
    }
    let together = if rest.is_empty() {
        None
    } else {
        race.variant(vec![together], &fit)?
    };
    Ok(together
        .filter(|together| stands(together, first))
        .unwrap_or_else(|| first.clone()))
}

/// A held input acts half a sample later than an interpolated one, which the delays make up for.
fn with_hold(trial: &Trial, hold: Hold) -> Trial {
    let lag = |hold| if hold == Hold::Zero { 0.5 } else { 0.0 };
    let shift = if trial.has_fixed_delays {
        0.0
    } else {
        lag(trial.hold) - lag(hold)
    };
    let delay = |delay: &Option<f64>| {
        delay
            .map(|delay| delay + shift)
            .filter(|&delay| delay > 0.0)
    };
    Trial {
        hold,
        delays: trial.delays.iter().map(delay).collect(),
        ..trial.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hidden::score::tests::{blank, fit};

    /// The last order that is fitted if the errors halve up to the `best`, and are noise through a lag with this `pole`.
    fn last_order(best: usize, pole: f64) -> usize {
        let mut ladder = Ladder {
            timing: blank(1).timing(),
            subspaces: Vec::new(),
            fits: Vec::new(),
        };
        let stalls = |&n: &usize| {
            let size = 0.5_f64.powi(n.min(best) as i32);
            ladder.fits.push(fit(blank(n), 2000, size, pole));
            ladder.has_stalled(n)
        };
        (1..).find(stalls).unwrap()
    }

    #[test]
    fn a_large_model_gets_fewer_idle_orders_and_fewest_on_white_errors() {
        assert_eq!([last_order(2, 0.9), last_order(2, 0.0)], [5, 5]);
        assert_eq!([last_order(10, 0.9), last_order(10, 0.0)], [12, 11]);
    }
}
