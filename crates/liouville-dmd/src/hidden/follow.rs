//! The hidden states along some measurements, from the start that explains them best.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use occupation::Trajectory;
use state_estimation::Window;

use super::Latent;
use super::predict::{Path, path};
use super::trial::Trial;
use super::warmup::best_start;
use crate::Result;
use crate::policy::hidden as policy;

impl Latent {
    /// The state at each of a run's samples, one after the other, or NaN if the model cannot follow them.
    /// `guesses` are states to search from.
    pub(crate) fn follow(
        &self,
        run: &Trajectory,
        samples: Range<usize>,
        guesses: &[Vec<f64>],
    ) -> Result<Vec<f64>> {
        // Unlike a measured angle's, this model is not periodic, so the run is put on the turn of its data.
        let mut measured = run.states().clone();
        for &angle in &self.angles {
            let turns = ((measured[(angle, samples.start)] - self.units.outputs[angle].centre)
                / TAU)
                .round();
            measured.row_mut(angle).add_scalar_mut(-TAU * turns);
        }
        let run = self.units.standardise(&run.with_values(
            run.times().to_vec(),
            measured,
            run.inputs().clone(),
        )?)?;

        // The first samples respond to inputs from before the log, so they must not sway the rest.
        let unknown = self
            .trial
            .lead()
            .min(samples.end.saturating_sub(policy::LEAST_KNOWN_ROWS));
        let parts = if unknown >= samples.start + 2 {
            vec![samples.start..unknown, unknown..samples.end]
        } else {
            vec![samples]
        };
        let mut states = Vec::new();
        for part in parts {
            let window = Window::new(&run, part)?;
            let start = best_start(&self.trial, &window, &self.noise, guesses);
            match path(&self.trial, &window, &start) {
                Some(path) => states.extend(corrected(&self.trial, path).iter()),
                None => states.extend(vec![f64::NAN; start.len() * window.len()]),
            }
        }
        Ok(states)
    }
}

/// The states of a path once each sample's measurement is taken in.
fn corrected(trial: &Trial, path: Path) -> DMatrix<f64> {
    let mut states = path.states;
    for (gain, errors) in trial.gain.iter().zip(path.errors.row_iter()) {
        states += DVector::from_column_slice(gain) * errors;
    }
    states
}
