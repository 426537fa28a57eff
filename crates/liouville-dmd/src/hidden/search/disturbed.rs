//! Fits a nonlinear simulation again as a predictor, if disturbances may be what colours its errors.
//!
//! Such errors are worth few independent ones, so a simulation's curves are loose, and partly follow the disturbances. A
//! predictor's errors are white, and show the plant's curves far more sharply.

use state_estimation::Window;

use super::{Search, Stability};
use crate::Result;
use crate::auto::progress::Stage;
use crate::hidden::fitted::Fitted;
use crate::hidden::optimise::Fit;
use crate::hidden::race::Race;
use crate::hidden::stability::grows_faster;
use crate::hidden::trial::{Form, Trial};
use crate::hidden::windows::{free_error, moved};
use crate::policy::hidden as policy;

impl Search<'_> {
    /// The predictor that grows from the best of the `simulations`, if it runs free better than that will on other data.
    pub(super) fn corrected(
        &self,
        windows: &[Window],
        simulations: &[Fitted],
    ) -> Result<Option<Fitted>> {
        let [linear, simulation] = simulations else {
            return Ok(None);
        };
        let search = Self {
            stability: Stability::Stable,
            // Its white errors would earn many more, each of which may stray beyond the data.
            may_add_units: false,
            ..self.clone()
        };
        let race = search.race(windows, Stage::NONLINEAR);
        if simulation.redundancy < policy::WHITE_REDUNDANCY
            || simulation.optimism < policy::OPTIMISM_TO_CORRECT
            || race.problem.samples() < policy::SAMPLES_TO_CORRECT
            || race.problem.is_periodic()
            || simulation.trial.form != Form::Free
            || grows_faster(&simulation.trial, race.problem.most_growth)
        {
            return Ok(None);
        }
        let error = simulation.expected_error();
        let keeps_up =
            |seed: &Fit| free_error(&seed.trial, windows) < policy::PREDICTOR_MARGIN * error;
        let Some(seed) = with_corrections(race, &simulation.trial)?.filter(keeps_up) else {
            return Ok(None);
        };
        // The growth is measured against this.
        let Some(linear) = with_corrections(race, &linear.trial)? else {
            return Ok(None);
        };
        let mut grown = search.nonlinear(race, &linear, std::slice::from_ref(&seed))?;
        grown.push(seed);
        let best = search.finished(linear, grown, windows)?.into_iter().nth(1);
        Ok(best.filter(|own| own.free_error < error))
    }
}

/// A simulation, fitted to the race's windows as a predictor.
fn with_corrections(race: Race, simulation: &Trial) -> Result<Option<Fit>> {
    let problem = race.problem;
    let begun = moved(problem, simulation, &[]).and_then(|Fit { mut trial, .. }| {
        trial.gain = vec![vec![0.0; trial.n()]; trial.network.outputs()];
        problem.begin(trial)
    });
    // With no gain yet, the other parameters would bend to whiten the errors.
    let Some(fit) = begun.and_then(|fit| problem.with_best_gain(fit, policy::GAIN_STEPS)) else {
        return Ok(None);
    };
    let fit = race.improve(fit, policy::CORRECTED_STEPS)?;
    Ok(Some(problem.assess(fit)))
}
