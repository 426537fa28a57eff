//! The search for a model with hidden states, from end to end.

use occupation::{Hold, Trajectory};
use state_estimation::Window;

use super::fitted::{Fitted, slow_poles};
use super::focus::Signs;
use super::optimise::{Fit, Problem};
use super::polish::polished;
use super::predict::free_spare_buffers;
use super::race::{Race, displaces};
use super::stability::grows_faster;
use super::start::timings;
use super::trial::{Form, Timing};
use super::windows::{lead, lead_of, sample};
use super::{echo, hammerstein, integrators, linear, nonlinear};
use crate::Result;
use crate::auto::progress::{Observer, Stage};
use crate::policy::hidden as policy;
use crate::signals::total_samples;
use crate::system::Bend;

/// A search on some standardised runs.
#[derive(Clone)]
pub(crate) struct Search<'a> {
    pub(crate) runs: &'a [Trajectory],
    pub(crate) dimension: Option<usize>,
    /// Whether the model must be linear.
    pub(crate) is_linear: bool,
    /// Whether a simulation is known to be unstable. If not, it is kept stable until the data shows otherwise.
    pub(crate) is_unstable: bool,
    /// The holds to try, the likeliest first.
    pub(crate) holds: Vec<Hold>,
    /// Each input's dead time in steps, if the user gave them.
    pub(crate) delays: Option<Vec<f64>>,
    pub(crate) inputs: Vec<Input>,
    pub(crate) observer: &'a Observer,
}

/// What the search is told of one input.
#[derive(Clone)]
pub(crate) struct Input {
    /// Its standardised value when it is zero.
    pub(crate) zero: f64,
    pub(crate) may_bend: bool,
    /// Its logarithm, if it spans decades.
    pub(crate) logarithm: Option<Bend>,
}

pub(crate) struct Found {
    /// The best linear model, and then any nonlinear one that is better. Empty if nothing can be fitted.
    pub(crate) models: Vec<Fitted>,
    /// Whether a controller seems to set an input.
    pub(crate) has_feedback: bool,
}

/// The linear fits to some windows.
struct Linear<'a> {
    windows: Vec<Window<'a>>,
    /// The best of each order.
    orders: Vec<Fit>,
    /// Those with other delays or an exact integral that came close to the best.
    close: Vec<Fit>,
    best: Fit,
}

impl<'a> Search<'a> {
    pub(crate) fn run(&self) -> Result<Found> {
        let found = self.find();
        free_spare_buffers();
        found
    }

    fn find(&self) -> Result<Found> {
        let timings = match self.delays {
            Some(_) => vec![self.given_timing()],
            None => timings(&self.few_windows(0), self.holds[0]),
        };
        let few = self.few_windows(lead_of(&timings));
        let held = self.held(&timings, &self.all_inputs());
        let signs = Signs::of(self.race(&few, Stage::LINEAR), &held)?;
        Ok(Found {
            models: self.models(few, &timings, &signs)?,
            has_feedback: signs.has_feedback(),
        })
    }

    fn all_inputs(&self) -> Vec<usize> {
        (0..self.inputs.len()).collect()
    }

    /// A sample of a `looped` input answers the same sample of the output. So that a model cannot read the output off
    /// it, it has no direct term, and the inputs are held.
    fn held(&self, timings: &[Timing], looped: &[usize]) -> Vec<Timing> {
        let hold = match self.holds[..] {
            [given] => given,
            _ => Hold::Zero,
        };
        let held = |timing: &Timing| Timing {
            hold,
            looped: looped.to_vec(),
            ..timing.clone()
        };
        timings.iter().map(held).collect()
    }

    /// Simulations, unless the signs or their errors call for predictors.
    fn models(
        &self,
        few: Vec<Window<'a>>,
        timings: &[Timing],
        signs: &Signs,
    ) -> Result<Vec<Fitted>> {
        let simulations = match signs.rule_out_simulation() {
            true => Vec::new(),
            false => self.simulations(few.clone(), timings, signs)?,
        };
        if signs.accept(&simulations) {
            return Ok(simulations);
        }
        let is_preferred = |linear: &Linear| {
            let best = simulations.last();
            best.is_none_or(|best| signs.prefer(&linear.best, &linear.windows, best))
        };
        let predictors = match self
            .linear_predictors(few, timings, signs)?
            .filter(is_preferred)
        {
            Some(linear) => self.grown(linear)?,
            None => Vec::new(),
        };
        Ok(if predictors.is_empty() {
            simulations
        } else {
            predictors
        })
    }

    /// Any input may be in a loop that the signs miss, so it has a direct term only if that is clearly the plant's own.
    fn linear_predictors(
        &self,
        few: Vec<Window<'a>>,
        timings: &[Timing],
        signs: &Signs,
    ) -> Result<Option<Linear<'a>>> {
        let mut looped = self.all_inputs();
        let Some(causal) = self.linear(few, &self.held(timings, &looped), false)? else {
            return Ok(None);
        };
        let race = self.race(&causal.windows, Stage::LINEAR);
        let direct = echo::true_jumps(race, &causal.best, &signs.looped)?;
        if direct.is_empty() {
            return Ok(Some(causal));
        }
        // Spare states may have stood in for those, so the order is chosen again.
        looped.retain(|input| !direct.contains(input));
        let prompt = self.linear(causal.windows.clone(), &self.held(timings, &looped), false)?;
        let is_better = |prompt: &Linear| displaces(&prompt.best, &causal.best);
        Ok(prompt.filter(is_better).or(Some(causal)))
    }

    /// The looped inputs lose their direct terms if one is an [`echo`].
    fn simulations(
        &self,
        few: Vec<Window<'a>>,
        timings: &[Timing],
        signs: &Signs,
    ) -> Result<Vec<Fitted>> {
        let Some(linear) = self.linear(few, timings, true)? else {
            return Ok(Vec::new());
        };
        let held = self.held(timings, &signs.looped);
        if echo::has_echo(&linear.best, &linear.windows, &signs.looped)
            && let Some(causal) = self.linear(linear.windows.clone(), &held, true)?
        {
            return self.simulations_from(causal, &held);
        }
        self.simulations_from(linear, timings)
    }

    fn simulations_from(&self, linear: Linear<'a>, timings: &[Timing]) -> Result<Vec<Fitted>> {
        // A slow pole that gains little only fits the drift of a model's own errors.
        let is_prompt = |fit: &Fit| {
            slow_poles(&fit.trial, &linear.windows) == 0
                && fit.score() < linear.best.score() + policy::EXACT_INTEGRAL_CREDIT
        };
        let is_slow = !linear.orders.iter().chain([&linear.best]).any(is_prompt);
        let axis = match is_slow {
            true => self.free_axis(&linear)?,
            false => Vec::new(),
        };
        if let Some((plain, best)) = axis.first().zip(axis.last())
            && (best.leaves_only_noise || best.is_far_better_than(plain))
        {
            return Ok(axis);
        }
        if let Some(unstable) = self.unstable(&linear, timings)? {
            return Ok(unstable);
        }
        if !is_slow {
            return self.grown(linear);
        }
        let Some(best) = axis.last() else {
            return self.slow(linear, timings);
        };
        // Friction does not explain the errors, so something may depend on the position after all.
        let slow = self.slow(linear, timings)?;
        let wins = |other: &Fitted| {
            other.is_far_better_than(best)
                || other.leaves_only_noise && other.expected_error() < best.expected_error()
        };
        Ok(if slow.last().is_some_and(wins) {
            slow
        } else {
            axis
        })
    }

    /// The models of a plant with a slow pole, which may be an input's integral.
    fn slow(&self, mut linear: Linear<'a>, timings: &[Timing]) -> Result<Vec<Fitted>> {
        // Windows that each have their own start hide what is slower than they are.
        let whole = sample(
            self.runs,
            lead_of(timings),
            policy::SLOW_SAMPLES,
            usize::MAX,
        );
        if linear.windows[0].len() < whole[0].len() {
            linear = self.linear(whole, timings, true)?.unwrap_or(linear);
        }
        let race = self.race(&linear.windows, Stage::LINEAR);
        for (input, &Input { zero, .. }) in self
            .inputs
            .iter()
            .enumerate()
            .filter(|_| self.dimension.is_none())
        {
            let integral = integrators::integral(race, &linear.best.trial.timing(), input, zero)?;
            match integral {
                Some(fit) if fit.score() < linear.best.score() => linear.best = fit,
                // A free state can mimic a curve in the integral, so it may yet win.
                Some(fit) if fit.score() < linear.best.score() + policy::CLOSE_INTEGRAL => {
                    linear.close.push(fit)
                }
                _ => (),
            }
        }
        self.grown(linear)
    }

    /// The models of an unstable plant in open loop, if the stable fit is held back by its bound and they clearly win.
    fn unstable(&self, stable: &Linear<'a>, timings: &[Timing]) -> Result<Option<Vec<Fitted>>> {
        let bound = self
            .race(&stable.windows, Stage::LINEAR)
            .problem
            .most_growth;
        if !grows_faster(&stable.best.trial, policy::NEAR_BOUND * bound) {
            return Ok(None);
        }
        let search = Self {
            is_unstable: true,
            ..self.clone()
        };
        // Growth can also mimic a nonlinearity or a drift, but leaves much of it.
        let wins = |Linear { best, .. }: &Linear| {
            displaces(best, &stable.best)
                && (best.leaves_only_noise() || best.gain_on(&stable.best) > policy::DECISIVE_GAIN)
        };
        let linear = search.linear(stable.windows.clone(), timings, true)?;
        linear
            .filter(wins)
            .map(|linear| search.grown(linear))
            .transpose()
    }

    /// The models of a free axis, if it beats the linear fit once it has its friction. A spring can mimic dry
    /// friction under a periodic motion, so the linear axis itself may be far behind.
    fn free_axis(&self, linear: &Linear) -> Result<Vec<Fitted>> {
        if self.dimension.is_some_and(|states| states != 2) {
            return Ok(Vec::new());
        }
        let race = self.race(&linear.windows, Stage::NONLINEAR);

        let Some(axis) = integrators::free_axis(race, &self.given_timing())? else {
            return Ok(Vec::new());
        };
        let grown = self.nonlinear(race, &axis, std::slice::from_ref(&axis))?;
        if !displaces(grown.last().unwrap_or(&axis), &linear.best) {
            return Ok(Vec::new());
        }
        // Its slow pole is known, and over short windows its errors do not add up.
        self.polished(axis, grown, &linear.windows, policy::SEARCH_WINDOW)
    }

    fn linear(
        &self,
        windows: Vec<Window<'a>>,
        timings: &[Timing],
        is_simulation: bool,
    ) -> Result<Option<Linear<'a>>> {
        let race = self.race(&windows, Stage::LINEAR);
        let linear::Orders {
            fits: orders,
            other_timings,
        } = linear::orders(race, timings, is_simulation, self.dimension)?;
        let best = match self.dimension {
            Some(n) => orders.get(n - 1),
            None => linear::best(&orders),
        };
        let Some(best) = best else {
            return Ok(None);
        };
        let best = linear::with_best_timing(race, best.clone(), &self.holds)?;
        // A long log tells its delays, and has no budget to spare.
        let is_open =
            self.dimension.is_none() && total_samples(self.runs) <= policy::SEARCH_SAMPLES;
        let close = linear::other_timing(other_timings, &best).filter(|_| is_open);
        Ok(Some(Linear {
            windows,
            orders,
            close: Vec::from_iter(close),
            best,
        }))
    }

    /// Grows a nonlinear model, and fits it and the linear one to more of the data.
    fn grown(&self, linear: Linear) -> Result<Vec<Fitted>> {
        let race = self.race(&linear.windows, Stage::NONLINEAR);
        let mut parents = vec![linear.best.clone()];
        if self.dimension.is_none() && linear.best.trial.form == Form::Free {
            parents.extend(linear::other_parents(&linear.orders, linear.best.trial.n()));
        }
        parents.extend(linear.close);
        let grown = self.nonlinear(race, &linear.best, &parents)?;
        // Windows that each have their own start hide what is slower than they are. Otherwise short ones suit threads.
        let is_slow = |fit: &Fit| slow_poles(&fit.trial, &linear.windows) > 0;
        let longest = match grown.iter().chain([&linear.best]).any(is_slow) {
            true => usize::MAX,
            false => policy::SEARCH_SAMPLES,
        };
        self.polished(linear.best, grown, &linear.windows, longest)
    }

    /// The nonlinear fits that beat the linear one, the best last.
    fn nonlinear(&self, race: Race, linear: &Fit, parents: &[Fit]) -> Result<Vec<Fit>> {
        if self.is_linear {
            return Ok(Vec::new());
        }
        let (mut grown, shaped) = nonlinear::grow(
            race,
            linear,
            parents,
            &self.inputs,
            self.dimension.is_none(),
        )?;
        if let Some(mut best) = grown.pop() {
            if self.dimension.is_none() {
                best = hammerstein::simplest(race, best, shaped)?;
            }
            grown.push(linear::with_best_timing(race, best, &self.holds)?);
        }
        Ok(grown)
    }

    /// The models, fitted to more windows of at most `longest` samples in place of their `own`.
    fn polished(
        &self,
        linear: Fit,
        grown: Vec<Fit>,
        own: &[Window],
        longest: usize,
    ) -> Result<Vec<Fitted>> {
        let lead = lead(
            grown
                .iter()
                .chain([&linear])
                .flat_map(|fit| &fit.trial.delays),
        );
        let many = sample(self.runs, lead, policy::FINAL_SAMPLES, usize::MAX);
        let many: Vec<Window> = many
            .iter()
            .flat_map(|window| window.split(longest))
            .collect();
        let race = self.race(&many, Stage::POLISH);
        let fitted = |fit: &Fit| Fitted::new(race.problem, fit, self.dimension.is_none());
        Ok(polished(race, &linear, grown, own)?
            .iter()
            .map_while(fitted)
            .collect())
    }

    /// The user's delays, or else none.
    fn given_timing(&self) -> Timing {
        let delay = |input: usize| Some(self.delays.as_ref()?[input]).filter(|&delay| delay > 0.0);
        Timing {
            hold: self.holds[0],
            delays: (0..self.inputs.len()).map(delay).collect(),
            is_fixed: self.delays.is_some(),
            looped: Vec::new(),
        }
    }

    fn few_windows(&self, lead: usize) -> Vec<Window<'a>> {
        sample(
            self.runs,
            lead,
            policy::SEARCH_SAMPLES,
            policy::SEARCH_WINDOW,
        )
    }

    fn race<'r>(&'r self, windows: &'r [Window<'r>], stage: Stage) -> Race<'r> {
        let longest = windows
            .iter()
            .map(|window| window.run().samples())
            .fold(1, usize::max);
        let most_growth = match self.is_unstable {
            true => policy::UNSTABLE_GROWTH / longest as f64,
            false => policy::MOST_GROWTH / longest.max(policy::SEARCH_WINDOW) as f64,
        };
        let samples: usize = windows.iter().map(Window::len).sum();
        let problem = Problem {
            windows,
            most_growth,
            share: (samples as f64 / total_samples(self.runs).min(policy::FINAL_SAMPLES) as f64)
                .min(1.0),
        };
        Race {
            problem,
            checkpoint: self.observer.at(stage),
        }
    }
}
