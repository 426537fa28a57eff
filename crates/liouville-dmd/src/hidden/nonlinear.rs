//! Grows a linear model into a nonlinear one, for as long as the data supports more.

use std::sync::Arc;

use rayon::prelude::*;

use super::Input;
use super::coordinates::balanced;
use super::dips::without_dips;
use super::linear::with_more_states;
use super::optimise::Fit;
use super::probe::is_tame;
use super::race::{Race, Start, outranks, sort, successor};
use super::start::{Growth, with_fewer_units, with_sensor_curves, with_sharp_shapes};
use super::trial::{Form, Role, Trial};
use crate::Result;
use crate::policy::hidden as policy;
use crate::random::Random;

/// The nonlinear fits that grow from the parents and beat the linear fit, the best last. Beside them is the best fit
/// whose only nonlinearity is in its inputs.
pub(super) fn grow(
    race: Race,
    linear: &Fit,
    parents: &[Fit],
    inputs: &[Input],
    may_change_order: bool,
    may_add_units: bool,
) -> Result<(Vec<Fit>, Option<Fit>)> {
    let share = race.problem.share;
    let budget = budget(linear, share);
    let mut grower = Grower {
        race,
        linear,
        inputs,
        may_change_order,
        may_add_units,
        random: Random(0),
        budget,
        overdraft: policy::OVERDRAFT * budget,
        is_worth_it: false,
        shaped: None,
    };
    let mut grown = grower.lineage(parents)?;
    if !grower.is_worth_it {
        return Ok((Vec::new(), None));
    }
    // The first round may have taken a wrong turn. A short log can afford to begin again, and a very long one is worth it.
    let best = grown.last().unwrap_or(linear);
    let is_coloured = best.redundancy() > policy::WHITE_REDUNDANCY && !is_precise(best);
    // If it found little, the errors are disturbances, and a second start would find the same.
    let has_gained = best.score() < linear.score() - policy::GAIN_BEYOND_NOISE;
    let is_very_long = share < policy::SHARE_TO_BEGIN_AGAIN && linear.trial.form == Form::Free;
    let has_budget = is_very_long || grower.budget > policy::BUDGET_TO_BEGIN_AGAIN * budget;
    if is_coloured && has_gained && has_budget {
        if is_very_long {
            grower.budget = budget;
        }
        grown.extend(grower.lineage(parents)?);
    }
    // Whitening leaves little of what a nonlinearity gains in a free run, since that is mostly slow.
    let margin = match linear.whitening {
        Some(_) => 0.0,
        None => linear.price(policy::NONLINEAR_MARGIN),
    };
    grown.retain(|fit| fit.score() < linear.score() - margin);
    sort(&mut grown);
    grown.truncate(policy::MOST_GROWN);
    let best = grown.first().map_or(0.0, Fit::score);
    grown.retain(|fit| fit.score() < best + policy::HOPELESS_GAP);
    grown.reverse();
    Ok((grown, grower.shaped))
}

/// The work that the rounds may take, if the linear fit is to this `share` of the log.
fn budget(linear: &Fit, share: f64) -> f64 {
    let readings = linear.measurements() as f64 / share;
    // Each input brings starts of its own.
    let inputs = linear.trial.network.inputs.max(1) as f64;
    (policy::BUDGET_PER_READING * readings * inputs).clamp(
        policy::LEAST_BUDGET,
        policy::SEARCH_BUDGET / share.powf(policy::BUDGET_EXPONENT),
    )
}

struct Grower<'a> {
    race: Race<'a>,
    linear: &'a Fit,
    inputs: &'a [Input],
    may_change_order: bool,
    may_add_units: bool,
    random: Random,
    /// The work that is left.
    budget: f64,
    /// How far below zero that may go.
    overdraft: f64,
    /// Whether any finalist has done more than follow the noise. If none of the first round has, the growth ends.
    is_worth_it: bool,
    shaped: Option<Fit>,
}

impl Grower<'_> {
    /// The winner of each round, where that is better or simpler than the one before.
    fn lineage(&mut self, parents: &[Fit]) -> Result<Vec<Fit>> {
        let (problem, linear) = (self.race.problem, self.linear);
        let mut parents = parents.to_vec();
        let mut grown: Vec<Fit> = Vec::new();
        let mut idle = 0;
        let mut old_parents: Vec<Fit> = Vec::new();
        for round in 0..policy::ROUNDS {
            // A start that draws no random number would only repeat itself from the same parent.
            let is_new: Vec<bool> = parents
                .iter()
                .map(|parent| {
                    !old_parents
                        .iter()
                        .any(|old| Arc::ptr_eq(&old.paths, &parent.paths))
                })
                .collect();
            old_parents.extend_from_slice(&parents);
            let finalists = self.round(&parents, &is_new, round == 0)?;
            if !self.is_worth_it {
                break;
            }
            self.keep_best_shaped(&finalists);

            idle += 1;
            if let Some(fit) = successor(problem, grown.last(), linear, &finalists) {
                if fit.score() < grown.last().unwrap_or(linear).score() - policy::ROUND_GAIN {
                    idle = 0;
                }
                grown.retain(|old| {
                    old.trial.size() <= fit.trial.size() || outranks(problem, old, fit)
                });
                grown.push(fit.clone());
            }
            // A finished fit gets no second chance. Nor does a large model that stays linear.
            let best = grown.last().unwrap_or(linear);
            let is_spent = is_finished(best) || grown.is_empty() && linear.trial.is_large();
            let patience = if is_spent { 1 } else { policy::IDLE_ROUNDS };
            if idle >= patience || is_precise(best) || self.budget < 0.0 {
                break;
            }
            parents = next_parents(grown.last(), linear, finalists, parents);
        }
        Ok(grown)
    }

    /// The tame nonlinear finalists that grow from some parents, the best first.
    fn round(&mut self, parents: &[Fit], is_new: &[bool], is_first: bool) -> Result<Vec<Fit>> {
        let starts = self.starts(parents, is_new, is_first);
        // A finished fit needs no long way through a valley to find the rest.
        let laps: &[usize] = match is_finished(&parents[0]) {
            true => &policy::LAPS_ON_NOISE,
            false => &policy::NONLINEAR_LAPS,
        };
        let (finalists, sharp) = rayon::join(
            || self.race.run_promising(starts, laps),
            || self.sharply_shaped(parents, is_new),
        );
        let mut finalists = finalists?;
        if is_first {
            // The linear fits' errors may have hidden a delay.
            let late = |fit| without_dips(self.race, fit);
            finalists = finalists.into_par_iter().map(late).collect::<Result<_>>()?;
        }
        finalists.extend(sharp?);
        self.is_worth_it =
            self.is_worth_it || finalists.iter().any(|fit| fit.gains_on_noise(self.linear));
        let mut finalists: Vec<Fit> = finalists
            .into_par_iter()
            .filter(|fit| !fit.trial.is_linear() && is_tame(fit, self.linear, self.race.problem))
            .collect();
        sort(&mut finalists);
        Ok(finalists)
    }

    fn keep_best_shaped(&mut self, finalists: &[Fit]) {
        let is_shaped =
            |fit: &&Fit| fit.trial.network.units.is_empty() && fit.gains_on_noise(self.linear);
        let shaped = self.shaped.iter().chain(finalists).filter(is_shaped);
        self.shaped = shaped
            .min_by(|a, b| a.score().total_cmp(&b.score()))
            .cloned();
    }

    /// The starts of one round, as many as its share of the budget pays for.
    fn starts(&mut self, parents: &[Fit], is_new: &[bool], is_first: bool) -> Vec<Start> {
        let problem = self.race.problem;
        // From a finished fit each way to grow is tried only once.
        let share_of_budget = match (is_finished(&parents[0]), is_first) {
            (true, _) => 0.0,
            (false, true) => policy::FIRST_ROUND_SHARE,
            (false, false) => policy::ROUND_SHARE,
        };
        let white = |(place, fit): (usize, &Fit)| {
            let white = problem.begin(fit.trial.clone())?;
            let resized = match is_new[place] {
                true => self.resized(&white, place == 0),
                false => Vec::new(),
            };
            let resized = self.race.begin(resized).into_iter();
            let mut starts = Vec::from_iter(resized.map(|fit| Start::new(fit, &white)));
            if is_new[place] {
                let curved = with_sensor_curves(problem, &white).into_iter();
                starts.extend(curved.map(|trial| Start::idle(trial, &white)));
            }
            Some((white, starts))
        };
        let (parents, resized): (Vec<Fit>, Vec<Vec<Start>>) =
            parents.par_iter().enumerate().filter_map(white).unzip();
        let mut starts: Vec<Start> = resized.into_iter().flatten().collect();

        let cost =
            |trial: &Trial| problem.samples() as f64 * step_cost(trial) * policy::STEPS_PER_START;
        let mut share = self.budget * share_of_budget;
        let growths = growths(self.linear.trial.network.inputs, is_first);
        let pairs = parents
            .iter()
            .flat_map(|parent| growths.iter().map(move |growth| (parent, growth)));
        let pairs = pairs.filter(|(parent, growth)| {
            self.may_add_units && growth.suits(&parent.trial) && growth.is_allowed(self.inputs)
        });
        let each_once = pairs.clone().count().max(policy::LEAST_STARTS);
        for (count, (parent, growth)) in pairs.cycle().take(policy::MOST_STARTS).enumerate() {
            if share <= 0.0 && count >= each_once {
                break;
            }
            let trial = growth.apply(&parent.trial, &mut self.random);
            share -= cost(&trial);
            starts.push(Start::idle(trial, parent));
        }
        starts.retain(|start| {
            let trial = &start.fit.trial;
            trial.size() * policy::SAMPLES_PER_PARAMETER
                <= problem.samples() * trial.network.outputs()
        });
        // Large models can overdraw the budget many times over with one start of each kind.
        let mut paid = Vec::new();
        for start in starts {
            if !is_first && self.budget <= -self.overdraft {
                break;
            }
            self.budget -= cost(&start.fit.trial);
            paid.push(start);
        }
        paid
    }

    /// The best fit with a sharp shape in one input, if that gains clearly on the first parent's errors.
    fn sharply_shaped(&self, parents: &[Fit], is_new: &[bool]) -> Result<Option<Fit>> {
        // Spare states can mimic a shape, so the parent with the fewest gets its chance too.
        let fewest = (0..parents.len()).min_by_key(|&place| parents[place].trial.n());
        let tried = parents
            .iter()
            .enumerate()
            .filter(|&(place, _)| is_new[place] && (place == 0 || Some(place) == fewest));
        let trials = tried.flat_map(|(_, parent)| {
            with_sharp_shapes(self.race.problem, &parent.trial, self.inputs)
        });
        let best = self.race.winner(trials.collect(), &policy::VARIANT_LAPS)?;
        Ok(best.filter(|fit| fit.log_error() < parents[0].log_error() - policy::PROMISE_OF_SHAPE))
    }

    /// A nonlinear fit's trial with more states, and the best one's with fewer states or units too. Those that
    /// mimicked the nonlinearity are spare once it is found.
    fn resized(&self, white: &Fit, is_best: bool) -> Vec<Trial> {
        let trial = &white.trial;
        let may_shrink = is_best && trial.form == Form::Free;
        let mut trials = match may_shrink {
            true => with_fewer_units(self.race.problem, white),
            false => Vec::new(),
        };
        if !self.may_change_order || trial.is_linear() {
            return trials;
        }
        let larger = (1..=2)
            .into_par_iter()
            .filter(|more| trial.n() + more <= super::MOST_STATES)
            .filter_map(|more| with_more_states(self.race, white, more));
        trials.par_extend(larger);
        if may_shrink && let Some(sorted) = balanced(trial, self.race.problem.windows, &white.paths)
        {
            let fewer = (1..trial.n()).take(policy::MOST_STATES_REMOVED);
            trials.extend(fewer.map(|fewer| sorted.with_fewer_states(fewer)));
        }
        trials
    }
}

/// Whether it leaves little to find. White errors show that only of a simulation: a predictor's corrections whiten the
/// faults of its model too.
fn is_finished(fit: &Fit) -> bool {
    fit.trial.is_simulation() && fit.leaves_only_noise()
}

/// Whether no sensor could show a better fit.
fn is_precise(fit: &Fit) -> bool {
    (fit.errors().iter()).all(|error| error * fit.optimism.sqrt() < policy::PRECISE)
}

/// What the next round grows from.
fn next_parents(
    best: Option<&Fit>,
    linear: &Fit,
    mut finalists: Vec<Fit>,
    mut parents: Vec<Fit>,
) -> Vec<Fit> {
    let Some(best) = best else {
        // None stands yet, but a further state or unit may show what the closest fits are worth.
        finalists.retain(|fit| fit.log_error() < linear.log_error() - policy::PROMISING_GAIN);
        finalists.truncate(policy::FINALISTS - 1);
        // The laps do not see what a warm-up loses, so starts from a parent that fails by it crowd out the others.
        parents.sort_by_key(|parent| parent.warmup_loss > policy::MOST_OPTIMISM);
        parents.truncate(policy::FINALISTS - 1);
        finalists.append(&mut parents);
        return finalists;
    };
    // The best with fewer states grows on too, since spare states can win the early rounds.
    finalists.append(&mut parents);
    sort(&mut finalists);
    let (smaller, others): (Vec<Fit>, Vec<Fit>) = finalists
        .into_iter()
        .partition(|fit| fit.trial.n() < best.trial.n());
    // So does one with half the error. Its folds may disagree only because it still lacks a part.
    let closer = others
        .into_iter()
        .find(|fit| fit.log_error() < best.log_error() - policy::CLOSER_FIT);
    let smaller = smaller.into_iter().next();
    [Some(best.clone()), closer, smaller]
        .into_iter()
        .flatten()
        .collect()
}

fn growths(inputs: usize, is_first: bool) -> Vec<Growth> {
    let mut all = [Role::Dynamics, Role::Output, Role::Both]
        .map(|role| Growth::Units(role, 1))
        .to_vec();
    all.push(Growth::Corner);
    if is_first {
        all.extend([Growth::Units(Role::Both, 2), Growth::Pendulum]);
    }
    // Of many inputs one is changed at a time, or the others' parameters would only fit the noise.
    let which = (0..inputs).map(Some).chain((inputs == 2).then_some(None));
    all.extend(which.flat_map(|input| [Growth::Shapes(input), Growth::Gains(input)]));
    all
}

/// Roughly the nanoseconds of one sample in one step. It is a formula, so that the search does not depend on the
/// machine.
pub(super) fn step_cost(trial: &Trial) -> f64 {
    let parameters = trial.size() as f64;
    let n = trial.n().next_power_of_two() as f64;
    let (per_sample, per_substep) = (450.0, 250.0 + n * (n + 4.0) * parameters / 16.0);
    per_sample
        + trial.substeps as f64 * per_substep
        + trial.network.outputs() as f64 * parameters * parameters / 40.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hidden::score::tests::{blank, fit};

    #[test]
    fn a_loose_fit_grows_on_if_it_has_half_the_error() {
        let of = |states, error, optimism| Fit {
            optimism,
            ..fit(blank(states), 400, error, 0.0)
        };
        let (linear, best) = (of(2, 1.0, 1.0), of(2, 0.5, 1.0));
        let orders = |error| {
            let finalists = vec![best.clone(), of(1, 0.6, 1.0), of(4, error, 4.0)];
            let parents = next_parents(Some(&best), &linear, finalists, Vec::new());
            Vec::from_iter(parents.iter().map(|fit| fit.trial.n()))
        };
        assert_eq!(orders(0.3), [2, 4, 1]);
        assert_eq!(orders(0.4), [2, 1]);
    }
}
