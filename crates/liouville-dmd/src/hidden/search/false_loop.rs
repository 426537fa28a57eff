//! Tells feedback from an input that is only logged late or with noise.
//!
//! A sensor that answers at once knows more of such an input than its log does. So it foretells that log, just as under
//! feedback. A predictor that may not see the present input then makes a plant of the logger's flaws, often an unstable one.

use state_estimation::Window;

use super::Search;
use crate::Result;
use crate::auto::progress::Stage;
use crate::hidden::fitted::Fitted;
use crate::hidden::focus::{Feedback, Signs};
use crate::hidden::linear;
use crate::hidden::trial::Timing;
use crate::hidden::windows::free_error;
use crate::policy::hidden as policy;

impl<'a> Search<'a> {
    /// The models of an open loop, in spite of the `signs`, if the best runs free as well as their predictor does over one
    /// step. Under true feedback only the controller's inverse could, and only if too little else moved the input to
    /// show the plant.
    pub(super) fn without_loop(
        &self,
        few: &[Window<'a>],
        timings: &[Timing],
        signs: &Signs,
    ) -> Result<Option<Vec<Fitted>>> {
        let Some(causal) = &signs.predictor else {
            return Ok(None);
        };
        let race = self.race(few, Stage::LINEAR);
        // Without their direct terms, the inputs outside the loop would count against it.
        let predictor = || match signs.looped.len() < self.inputs.len() {
            true => linear::of_low_order(race, &self.held(timings, &signs.looped), false),
            false => Ok(None),
        };
        let (simulation, predictor) =
            rayon::join(|| linear::of_low_order(race, timings, true), predictor);
        let (Some(simulation), predictor) = (simulation?, predictor?) else {
            return Ok(None);
        };
        let predictor = predictor.as_ref().unwrap_or(causal);
        let room = match signs.feedback() {
            // Units could learn the set points.
            Feedback::Stepped => 1.0,
            _ => policy::ROOM_FOR_NONLINEARITY,
        };
        let error = simulation.mean_error();
        if error > room * predictor.mean_error()
            || free_error(&predictor.trial, few) < policy::FALSE_LOOP_GAIN * error
        {
            return Ok(None);
        }
        let models = self.models(few.to_vec(), timings, &Signs::default())?;
        let to_match =
            policy::PREDICTOR_MARGIN * predictor.mean_error() * predictor.optimism.sqrt();
        let matches =
            (models.last()).is_some_and(|best| best.free_error * best.optimism.sqrt() < to_match);
        Ok(matches.then_some(models))
    }
}
