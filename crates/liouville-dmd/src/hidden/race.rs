//! Improves many starts at once, and drops the losers early.

use std::sync::OnceLock;

use rayon::ScopeFifo;
use rayon::prelude::*;

use super::optimise::{Fit, Problem};
use super::stability::as_stepped;
use super::trial::Trial;
use crate::auto::progress::Checkpoint;
use crate::policy::hidden as policy;
use crate::{Error, Result};

/// A fit that has just gained some parts, or lost some.
pub(super) struct Start {
    pub(super) fit: Fit,
    /// The log error that it must soon get below.
    bar: f64,
}

impl Start {
    /// New parts of a large model must gain more than by chance. A small model may take its time: that costs little, and
    /// some parts gain only at the end of a long valley.
    pub(super) fn new(fit: Fit, parent: &Fit) -> Self {
        let by_chance = fit.gain_by_chance(parent);
        let bar = match by_chance > 0.0 && fit.trial.is_large() {
            true => parent.log_error() - policy::PROMISE * by_chance,
            false => f64::INFINITY,
        };
        Self { fit, bar }
    }

    /// The start of a trial whose new parts do nothing yet, so that it has its parent's paths.
    pub(super) fn idle(trial: Trial, parent: &Fit) -> Self {
        let fit = Fit {
            trial,
            ..parent.clone()
        };
        Self::new(fit, parent)
    }
}

/// Successive halving: each lap takes more steps with fewer of the fits.
#[derive(Clone, Copy)]
pub(super) struct Race<'a> {
    pub(super) problem: Problem<'a>,
    pub(super) checkpoint: Checkpoint<'a>,
}

impl Race<'_> {
    /// The trials that do not diverge, ready to run.
    pub(super) fn begin(&self, trials: Vec<Trial>) -> Vec<Fit> {
        trials
            .into_par_iter()
            .filter_map(|trial| self.problem.begin(trial))
            .collect()
    }

    /// The finalists among some starts, of which any that is not soon below its bar drops out.
    pub(super) fn run_promising(&self, starts: Vec<Start>, laps: &[usize]) -> Result<Vec<Fit>> {
        let places = starts.len();
        let (mut fits, bars): (Vec<Fit>, Vec<f64>) = starts
            .into_iter()
            .map(|start| (start.fit, start.bar))
            .unzip();
        self.improve_all(&mut fits, policy::STEPS_TO_PROMISE)?;
        let promising = (fits.into_iter().zip(bars))
            .filter_map(|(fit, bar)| (fit.log_error() < bar).then_some(fit));
        self.run(promising.collect(), places, laps, policy::FINALISTS)
    }

    /// The finalists, scored and with the best first. Each lap has its steps, and a third of the `places` of the one
    /// before, but at least `finalists`.
    fn run(
        &self,
        mut fits: Vec<Fit>,
        mut places: usize,
        laps: &[usize],
        finalists: usize,
    ) -> Result<Vec<Fit>> {
        for &steps in laps {
            if fits.len() > places {
                fits = self.survivors(fits, places);
            }
            self.improve_all(&mut fits, steps)?;
            places = places.div_ceil(policy::SURVIVORS_ONE_IN).max(finalists);
        }
        let finish = |fit| {
            Ok(self.problem.assess(self.integrated_well(
                fit,
                policy::SEARCH_INTEGRATION,
                policy::SEARCH_SUBSTEPS,
            )?))
        };
        let mut fits = fits
            .into_par_iter()
            .with_max_len(1)
            .map(finish)
            .collect::<Result<Vec<_>>>()?;
        sort(&mut fits);
        Ok(fits)
    }

    /// The most promising fits, spread over the orders, since a low one needs more units to show its worth.
    fn survivors(&self, fits: Vec<Fit>, count: usize) -> Vec<Fit> {
        let mut fits: Vec<Fit> = fits
            .into_par_iter()
            .map(|fit| self.problem.score(fit))
            .collect();

        let promise = |fit: &Fit| fit.score_with(policy::EARLY_OPTIMISM_WEIGHT);
        fits.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
        let fits = without_twins(fits);
        let mut seen = [0; super::MOST_STATES + 1];
        let rank = |fit: Fit| {
            seen[fit.trial.n()] += 1;
            (
                promise(&fit) + policy::CROWDING * f64::from(seen[fit.trial.n()]),
                fit,
            )
        };
        let mut ranked: Vec<(f64, Fit)> = fits.into_iter().map(rank).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().take(count).map(|(_, fit)| fit).collect()
    }

    /// The best of a race.
    pub(super) fn winner(&self, trials: Vec<Trial>, laps: &[usize]) -> Result<Option<Fit>> {
        let fits = self.begin(trials);
        let places = fits.len();
        Ok(self.run(fits, places, laps, 1)?.into_iter().next())
    }

    /// The best of some slight changes to a fit. Those of a large one drop out unless their first lap brings them close.
    pub(super) fn variant(&self, trials: Vec<Trial>, original: &Fit) -> Result<Option<Fit>> {
        let [first, last] = policy::VARIANT_LAPS;
        let mut fits = self.begin(trials);
        let places = fits.len().div_ceil(policy::SURVIVORS_ONE_IN);
        self.improve_all(&mut fits, first)?;
        if original.trial.is_large() {
            fits.retain(|fit| fit.log_error() < original.log_error() + policy::CLOSE_TRIAL);
        }
        Ok(self.run(fits, places, &[last], 1)?.into_iter().next())
    }

    /// Takes up to so many steps with each fit. They take turns, so that three keep two threads busy to the end.
    fn improve_all(&self, fits: &mut [Fit], steps: usize) -> Result<()> {
        let failure = OnceLock::new();
        rayon::scope_fifo(|scope| {
            fits.iter_mut()
                .for_each(|fit| self.queue_steps(scope, fit, steps, &failure))
        });
        failure.into_inner().map_or(Ok(()), Err)
    }

    fn queue_steps<'s>(
        &'s self,
        scope: &ScopeFifo<'s>,
        fit: &'s mut Fit,
        steps: usize,
        failure: &'s OnceLock<Error>,
    ) {
        if steps == 0 || fit.has_converged() {
            return;
        }
        scope.spawn_fifo(move |scope| match self.improve(fit.clone(), 1) {
            Ok(next) => {
                *fit = next;
                self.queue_steps(scope, fit, steps - 1, failure);
            }
            Err(error) => drop(failure.set(error)),
        });
    }

    /// Takes up to so many steps, and stops if the fit is cancelled.
    pub(super) fn improve(&self, mut fit: Fit, steps: usize) -> Result<Fit> {
        for _ in 0..steps {
            self.checkpoint.pass()?;
            if fit.has_converged() {
                break;
            }
            fit = self.problem.improve(fit);
        }
        Ok(fit)
    }

    /// The fit with the fewest substeps, up to `most`, at which the integration's error is below this share of the model's.
    pub(super) fn integrated_well(&self, mut fit: Fit, share: f64, most: usize) -> Result<Fit> {
        if let Some(slow) = as_stepped(&fit.trial).and_then(|trial| self.problem.evaluate(trial)) {
            let slow = self.improve(slow, policy::STEPS_AFTER_DOUBLING)?;
            // It does not fit if the pole only cancelled a steep unit.
            if slow.log_error() < fit.log_error() + policy::LOSS_TO_REFIT {
                fit = slow;
            }
        }
        while fit.trial.substeps > 1
            && let Some((coarser, false)) =
                self.problem
                    .with_substeps(&fit, fit.trial.substeps / 2, share / 2.0)
        {
            fit = coarser;
        }
        while fit.trial.substeps < most
            && let Some((finer, true)) =
                self.problem
                    .with_substeps(&fit, 2 * fit.trial.substeps, share)
        {
            fit = self.improve(finer, policy::STEPS_AFTER_DOUBLING)?;
        }
        Ok(fit)
    }
}

/// The first of each set of fits that are on their way to the same model.
fn without_twins(fits: Vec<Fit>) -> Vec<Fit> {
    let mut kept: Vec<Fit> = Vec::new();
    for fit in fits {
        let sizes = (fit.trial.n(), fit.trial.size());
        let is_twin = |other: &Fit| {
            (other.trial.n(), other.trial.size()) == sizes && fit.is_near(other, policy::TWINS)
        };
        if !kept.iter().any(is_twin) {
            kept.push(fit);
        }
    }
    kept
}

/// Puts the best first.
pub(super) fn sort(fits: &mut [Fit]) {
    fits.sort_by(|a, b| a.score().total_cmp(&b.score()));
}

/// Whether a richer fit is better by enough to take a simpler one's place.
pub(super) fn displaces(richer: &Fit, simpler: &Fit) -> bool {
    // Whitening leaves a slow mode little to gain, though a free run needs it. So there the folds alone decide.
    if richer.whitening.is_some() && richer.trial.is_linear() {
        return richer.score() < simpler.score();
    }
    richer.score() < simpler.score() - richer.price(policy::RICHER_MARGIN)
        && richer.is_evident(simpler)
}

/// The finalist that takes the `best` fit's place, if any. Of those that tie it is the simplest, since the optimism
/// scatters by more than a spare part costs.
pub(super) fn successor<'f>(
    problem: Problem,
    best: Option<&Fit>,
    linear: &Fit,
    finalists: &'f [Fit],
) -> Option<&'f Fit> {
    let winner = finalists
        .iter()
        .find(|fit| outranks(problem, fit, best.unwrap_or(linear)));
    let leader = winner.or(best)?;
    let ties = |fit: &&Fit| {
        fit.trial.size() < leader.trial.size()
            && fit.score() < leader.score() + policy::TIED_SCORES
            && !outranks(problem, leader, fit)
            && outranks(problem, fit, linear)
    };
    finalists
        .iter()
        .filter(ties)
        .min_by_key(|fit| fit.trial.size())
        .or(winner)
}

/// Whether it displaces the simpler one, by more than its parameters would gain by chance.
pub(super) fn outranks(problem: Problem, richer: &Fit, simpler: &Fit) -> bool {
    displaces(richer, simpler) && problem.supports(richer, simpler)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hidden::score::tests::{blank, fit, problem};

    #[test]
    fn only_a_large_model_that_has_grown_must_gain_at_once() {
        let of = |states| fit(blank(states), 2000, 1.0, 0.0);
        let must_gain = |own, parent| of(parent).log_error() - Start::new(of(own), &of(parent)).bar;
        // A state has a pole, a residue and a start, and Akaike's rule charges two for each.
        assert!((must_gain(11, 10) * 2000.0 - 6.0).abs() < 0.5);
        assert_eq!(must_gain(10, 11), f64::NEG_INFINITY);
        assert_eq!(must_gain(3, 2), f64::NEG_INFINITY);
    }

    #[test]
    fn of_fits_with_the_same_size_and_errors_only_the_first_goes_on() {
        let of = |(states, error, pole)| fit(blank(states), 2000, error, pole);
        let fits = [(2, 1.0, 0.0), (2, 1.02, 0.0), (3, 1.0, 0.0), (2, 0.95, 0.3)].map(of);
        let errors = |fits: &[Fit]| Vec::from_iter(fits.iter().map(Fit::log_error));
        let expected = [0, 2, 3].map(|place| fits[place].clone());
        assert_eq!(errors(&without_twins(fits.into())), errors(&expected));
    }

    #[test]
    fn a_lucky_optimism_does_not_keep_spare_states() {
        let problem = problem(&[]);
        let of = |states, error, optimism| Fit {
            optimism,
            ..fit(blank(states), 2000, error, 0.0)
        };
        let linear = of(1, 1.0, 1.0);
        let states = |best: Option<&Fit>, finalists: &[Fit]| {
            successor(problem, best, &linear, finalists).map(|fit| fit.trial.n())
        };
        let rich = of(5, 0.1, 1.0);
        assert_eq!(states(None, &[rich.clone(), of(2, 0.1, 1.1)]), Some(2));
        assert_eq!(states(Some(&rich), &[of(2, 0.1, 1.1)]), Some(2));
        // Larger errors, or far more optimism, are no tie.
        assert_eq!(states(None, &[rich.clone(), of(2, 0.11, 1.0)]), Some(5));
        assert_eq!(states(Some(&rich), &[of(2, 0.1, 2.0)]), None);
    }
}
