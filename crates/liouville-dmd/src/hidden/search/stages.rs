//! The stages that every kind of model goes through: linear, nonlinear, and the last fit.

use state_estimation::Window;

use super::{Search, Stability};
use crate::Result;
use crate::auto::progress::Stage;
use crate::hidden::fitted::{Fitted, slow_poles};
use crate::hidden::optimise::{Fit, Problem};
use crate::hidden::polish::polished;
use crate::hidden::race::Race;
use crate::hidden::trial::{Form, Timing};
use crate::hidden::whitening::Channels;
use crate::hidden::windows::{lead, sample};
use crate::hidden::{hammerstein, linear, nonlinear};
use crate::policy::hidden as policy;
use crate::signals::total_samples;

/// The linear fits to some windows.
pub(super) struct Linear<'a> {
    pub(super) windows: Vec<Window<'a>>,
    /// The best of each order.
    pub(super) orders: Vec<Fit>,
    /// Those with other delays or an exact integral that came close to the best.
    pub(super) close: Vec<Fit>,
    /// A nonlinear fit to the same windows, if one is known already.
    pub(super) nonlinear: Option<Fit>,
    pub(super) best: Fit,
}

impl<'a> Search<'a> {
    pub(super) fn linear(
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
            nonlinear: None,
            best,
        }))
    }

    /// Grows a nonlinear model, and fits it and the linear one to more of the data.
    pub(super) fn grown(&self, linear: Linear) -> Result<Vec<Fitted>> {
        let race = self.race(&linear.windows, Stage::NONLINEAR);
        let mut parents = vec![linear.best.clone()];
        if self.dimension.is_none() && linear.best.trial.form == Form::Free {
            parents.extend(linear::other_parents(&linear.orders, linear.best.trial.n()));
        }
        parents.extend(linear.close);
        let mut grown = self.nonlinear(race, &linear.best, &parents)?;
        grown.extend(linear.nonlinear);
        self.finished(linear.best, grown, &linear.windows)
    }

    /// The models, [polished](Self::polished) in windows that suit their poles.
    pub(super) fn finished(
        &self,
        linear: Fit,
        grown: Vec<Fit>,
        own: &[Window],
    ) -> Result<Vec<Fitted>> {
        // Windows that each have their own start hide what is slower than they are. Otherwise short ones suit threads.
        let is_slow = |fit: &Fit| slow_poles(&fit.trial, own) > 0;
        let longest = match grown.iter().chain([&linear]).any(is_slow) {
            true => usize::MAX,
            false => policy::SEARCH_SAMPLES,
        };
        self.polished(linear, grown, own, longest)
    }

    /// The nonlinear fits that beat the linear one, the best last.
    pub(super) fn nonlinear(&self, race: Race, linear: &Fit, parents: &[Fit]) -> Result<Vec<Fit>> {
        if self.is_linear {
            return Ok(Vec::new());
        }
        let (mut grown, shaped) = nonlinear::grow(
            race,
            linear,
            parents,
            &self.inputs,
            self.dimension.is_none(),
            self.may_add_units,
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
    pub(super) fn polished(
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

    pub(super) fn race<'r>(&'r self, windows: &'r [Window<'r>], stage: Stage) -> Race<'r> {
        let longest = windows
            .iter()
            .map(|window| window.run().samples())
            .fold(1, usize::max);
        let most_growth = match self.stability {
            Stability::Unstable => policy::UNSTABLE_GROWTH / longest as f64,
            _ => policy::MOST_GROWTH / longest.max(policy::SEARCH_WINDOW) as f64,
        };
        let samples: usize = windows.iter().map(Window::len).sum();
        let problem = Problem {
            windows,
            most_growth,
            bounds_free_run: self.stability == Stability::Stable,
            periods: self.periods,
            channels: self.whitens.then(|| Channels::of(windows)),
            share: (samples as f64 / total_samples(self.runs).min(policy::FINAL_SAMPLES) as f64)
                .min(1.0),
        };
        Race {
            problem,
            checkpoint: self.observer.at(stage),
        }
    }
}
