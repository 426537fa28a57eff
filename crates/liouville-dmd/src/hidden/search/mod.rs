//! The search for a model with hidden states, from end to end.

mod disturbed;
mod false_loop;
mod predictors;
mod simulations;
mod stages;

use occupation::{Hold, Trajectory};
use stages::Linear;
use state_estimation::Window;

use super::fitted::Fitted;
use super::focus::{Feedback, Signs, keeps_up};
use super::period::Period;
use super::predict::free_spare_buffers;
use super::start::timings;
use super::trial::Timing;
use super::windows::{lead_of, moved, sample};
use crate::Result;
use crate::auto::progress::{Observer, Stage};
use crate::least_squares::evidence::redundancy;
use crate::policy::hidden as policy;
use crate::system::Bend;

/// A search on some standardised runs.
#[derive(Clone)]
pub(crate) struct Search<'a> {
    pub(crate) runs: &'a [Trajectory],
    pub(crate) dimension: Option<usize>,
    /// Whether the model must be linear.
    pub(crate) is_linear: bool,
    /// Whether a round tries random units and bends. If not, it only resizes a model, or gives it a sharp shape or a sensor's curve.
    pub(crate) may_add_units: bool,
    pub(crate) stability: Stability,
    /// Whether a simulation is fitted beside a model of its disturbances.
    pub(crate) whitens: bool,
    /// The holds to try, the likeliest first.
    pub(crate) holds: Vec<Hold>,
    /// Each input's dead time in steps, if the user gave them.
    pub(crate) delays: Option<Vec<f64>>,
    pub(crate) inputs: Vec<Input>,
    /// Of each input that repeats.
    pub(crate) periods: &'a [Option<Period>],
    pub(crate) observer: &'a Observer,
}

/// What the data has shown of the plant in open loop.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stability {
    /// A simulation is kept stable, and a predictor only with its corrections.
    Unknown,
    /// A predictor is kept stable without them too.
    Stable,
    /// A simulation may grow.
    Unstable,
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
    pub(crate) feedback: Feedback,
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
            None => timings(&self.few_windows(0), self.holds[0], self.periods),
        };
        let few = self.few_windows(lead_of(&timings));
        let held = self.held(&timings, &self.all_inputs());
        let signs = Signs::of(self.race(&few, Stage::LINEAR), &held)?;
        Ok(match self.without_loop(&few, &timings, &signs)? {
            Some(models) => Found {
                models,
                feedback: Feedback::Overruled(signs.looped[0]),
            },
            None => Found {
                models: self.models(few, &timings, &signs)?,
                feedback: signs.feedback(),
            },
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
            indirect: looped.to_vec(),
            ..timing.clone()
        };
        timings.iter().map(held).collect()
    }

    /// Plain simulations, unless the signs or their errors call for a model of the disturbances.
    fn models(
        &self,
        few: Vec<Window<'a>>,
        timings: &[Timing],
        signs: &Signs,
    ) -> Result<Vec<Fitted>> {
        let mut simulations = match signs.rule_out_simulation(&few) {
            true => Vec::new(),
            false => self.simulations(few.clone(), timings, signs)?,
        };
        while simulations.pop_if(|best| signs.suspect(best)).is_some() {}
        if !signs.accept(&simulations) {
            let others = match self.beside_drifts(few.clone(), timings, signs, &simulations)? {
                Some(whitened) => whitened,
                None => self.predictors(few.clone(), timings, signs, simulations.last())?,
            };
            if !others.is_empty() {
                return Ok(others);
            }
        }
        // Under feedback its direct terms could read the noise back.
        if !signs.has_feedback()
            && let Some(predictor) = self.corrected(&few, &simulations)?
        {
            simulations[1] = predictor;
        }
        Ok(simulations)
    }

    /// The simulations with whitened errors, which are empty if the `plain` ones are better. `None` if the disturbances
    /// are more than drifts.
    fn beside_drifts(
        &self,
        few: Vec<Window<'a>>,
        timings: &[Timing],
        signs: &Signs,
        plain: &[Fitted],
    ) -> Result<Option<Vec<Fitted>>> {
        let Some(best) = plain.last().filter(|best| signs.allow_whitening(best)) else {
            return Ok(None);
        };
        let search = Self {
            whitens: true,
            ..self.clone()
        };
        // One channel may hold all of a disturbance.
        let is_white = |linear: &Linear| {
            (linear.best.residuals.iter()).all(|own| redundancy(own) < policy::WHITE_REDUNDANCY)
        };
        let Some(mut linear) = search.linear(few, timings, true)?.filter(is_white) else {
            return Ok(None);
        };
        // A plain fit's units follow the drifts as well as the plant's curves, so like is compared with like.
        if !signs.prefer(&linear.best, &linear.windows, &plain[0]) {
            return Ok(Some(Vec::new()));
        }
        if !best.trial.is_linear() {
            let problem = search.race(&linear.windows, Stage::NONLINEAR).problem;
            linear.nonlinear = moved(problem, &best.trial, &[]);
        }
        let whitened = search.grown(linear)?;
        let stands = whitened.last().is_some_and(|own| keeps_up(own, best));
        Ok(Some(if stands { whitened } else { Vec::new() }))
    }

    /// The user's delays, or else none.
    fn given_timing(&self) -> Timing {
        let delay = |input: usize| Some(self.delays.as_ref()?[input]).filter(|&delay| delay > 0.0);
        Timing {
            hold: self.holds[0],
            delays: (0..self.inputs.len()).map(delay).collect(),
            is_fixed: self.delays.is_some(),
            indirect: Vec::new(),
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
}
