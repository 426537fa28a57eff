//! Logs from a sensor that is known to glitch.

use nalgebra::DMatrix;

use crate::error::check_len;
use crate::input_spikes::{Spike, spikes};
use crate::policy::glitches as policy;
use crate::{Model, Result};

impl Model {
    /// Interpolates over the glitches of each input whose sensor the fit found to have some, and over their traces in
    /// the other inputs. A glitch is a rare spike of a few samples that leaves the input's
    /// [training range](Self::input_ranges). Returns the first sample and the input of each.
    ///
    /// Call it on a further log from the same sensors, since simulations take their inputs as they are. `inputs` has a
    /// column for each time.
    ///
    /// # Errors
    /// If `inputs` has another shape.
    pub fn mend_inputs(
        &self,
        times: &[f64],
        inputs: &mut DMatrix<f64>,
    ) -> Result<Vec<(usize, usize)>> {
        check_len("inputs", inputs.nrows(), self.input_count())?;
        check_len("input samples", inputs.ncols(), times.len())?;
        if self.faulty_inputs.is_empty() {
            return Ok(Vec::new());
        }
        let mut least_sizes = vec![f64::INFINITY; self.input_count()];
        for &input in &self.faulty_inputs {
            least_sizes[input] = policy::LEAST_SIZE * self.dynamics().scaling().inputs[input].scale;
        }
        let ranges = self.input_ranges();
        let is_glitch = |spike: &Spike| {
            // A few rows that are far apart are a designed move.
            let span = times[spike.samples.end] - times[spike.samples.start - 1];
            let is_brief = span > 0.0 && span < policy::LONGEST_SPAN * self.sample_interval();
            is_brief && spike.leaves(inputs, ranges[spike.input])
        };
        let mut glitches = spikes(&[inputs], &least_sizes);
        glitches.retain(is_glitch);
        for glitch in &glitches {
            for (place, value) in glitch.bridges(times, inputs) {
                inputs[place] = value;
            }
        }
        Ok(Vec::from_iter(
            glitches
                .iter()
                .map(|glitch| (glitch.samples.start, glitch.input)),
        ))
    }
}
