//! Further logs from an input's sensor that the fit found to glitch.

use liouville_dmd::Model;
use liouville_dmd::nalgebra::DMatrix;

use crate::failure::{Outcome, say};

#[derive(clap::Args)]
pub(crate) struct SpikeArgs {
    /// Take an input's brief spikes as real, even if the fit found that its sensor glitches
    #[arg(long)]
    keep_spikes: bool,
}

impl SpikeArgs {
    /// A run's inputs without their glitches. A warning names the `place` of the first one's row.
    pub(crate) fn mended(
        &self,
        model: &Model,
        times: &[f64],
        mut inputs: DMatrix<f64>,
        place: impl Fn(usize) -> String,
    ) -> Outcome<DMatrix<f64>> {
        if self.keep_spikes {
            return Ok(inputs);
        }
        let mended = model.mend_inputs(times, &mut inputs)?;
        if let Some(&(row, input)) = mended.first() {
            say(
                "warning",
                format_args!(
                    "at {} input `{}` has a spike like the glitches in its training data, so {} spike(s) in all \
                     were interpolated over; if they are real, add --keep-spikes",
                    place(row),
                    model.columns().inputs()[input],
                    mended.len()
                ),
            );
        }
        Ok(inputs)
    }
}
