//! The plain simulations: of a plant that settles, integrates or is unstable.

use state_estimation::Window;

use super::stages::Linear;
use super::{Input, Search, Stability};
use crate::Result;
use crate::auto::progress::Stage;
use crate::hidden::fitted::{Fitted, slow_poles};
use crate::hidden::focus::Signs;
use crate::hidden::optimise::Fit;
use crate::hidden::race::displaces;
use crate::hidden::stability::grows_faster;
use crate::hidden::trial::Timing;
use crate::hidden::windows::{lead_of, sample};
use crate::hidden::{echo, integrators};
use crate::policy::hidden as policy;

impl<'a> Search<'a> {
    /// The looped inputs lose their direct terms if one may be an [`echo`].
    pub(super) fn simulations(
        &self,
        few: Vec<Window<'a>>,
        timings: &[Timing],
        signs: &Signs,
    ) -> Result<Vec<Fitted>> {
        let Some(linear) = self.linear(few, timings, true)? else {
            return Ok(Vec::new());
        };
        let held = self.held(timings, &signs.looped);
        if echo::may_echo(&linear.best, &linear.windows, &signs.looped)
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
            stability: Stability::Unstable,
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
}
