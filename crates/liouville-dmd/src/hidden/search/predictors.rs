//! The predictors: of a plant under feedback or disturbances, which may be unstable.

use state_estimation::Window;

use super::stages::Linear;
use super::{Search, Stability};
use crate::Result;
use crate::auto::progress::Stage;
use crate::hidden::echo;
use crate::hidden::fitted::Fitted;
use crate::hidden::focus::Signs;
use crate::hidden::race::displaces;
use crate::hidden::stability::grows_faster;
use crate::hidden::trial::Timing;
use crate::policy::hidden as policy;

impl<'a> Search<'a> {
    /// They are empty if the best `plain` simulation is better.
    pub(super) fn predictors(
        &self,
        few: Vec<Window<'a>>,
        timings: &[Timing],
        signs: &Signs,
        plain: Option<&Fitted>,
    ) -> Result<Vec<Fitted>> {
        let is_preferred = |linear: &Linear| {
            plain.is_none_or(|plain| signs.prefer(&linear.best, &linear.windows, plain))
        };
        let linear = self.linear_predictors(few.clone(), timings, signs)?;
        let Some(linear) = linear.filter(is_preferred) else {
            return Ok(Vec::new());
        };
        let stable = Self {
            stability: Stability::Stable,
            ..self.clone()
        };
        let grown = match stable.in_place_of(&linear, timings)? {
            Some(linear) => stable.grown(linear)?,
            None => self.grown(linear)?,
        };
        Ok(match grown.last().zip(plain) {
            Some((own, plain)) if signs.refute(own, &few, plain) => Vec::new(),
            _ => grown,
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
        let direct = echo::true_jumps(race, &causal.best, &self.held(timings, &signs.looped))?;
        if direct.is_empty() {
            return Ok(Some(causal));
        }
        // Spare states may have stood in for those, so the order is chosen again.
        looped.retain(|input| !direct.contains(input));
        let prompt = self.linear(causal.windows.clone(), &self.held(timings, &looped), false)?;
        let is_better = |prompt: &Linear| displaces(&prompt.best, &causal.best);
        Ok(prompt.filter(is_better).or(Some(causal)))
    }

    /// Stable predictors, if the best `free` one grows and they fit as well. A tight loop shows little of a plant's slow
    /// poles, so by chance one may cross zero.
    fn in_place_of(&self, free: &Linear<'a>, timings: &[Timing]) -> Result<Option<Linear<'a>>> {
        let problem = self.race(&free.windows, Stage::LINEAR).problem;
        let grows = |linear: &Linear| grows_faster(&linear.best.trial, problem.most_growth);
        if !grows(free) {
            return Ok(None);
        }
        let held = self.held(timings, &free.best.trial.indirect);
        let stable = self.linear(free.windows.clone(), &held, false)?;
        let fits_as_well = |stable: &Linear| {
            let loss = stable.best.log_error() - free.best.log_error();
            loss * (free.best.measurements() as f64) < policy::GROWTH_EVIDENCE
        };
        Ok(stable.filter(|stable| !grows(stable) && fits_as_well(stable)))
    }
}
