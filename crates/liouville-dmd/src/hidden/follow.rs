//! The hidden states along some measurements, from the start that explains them best.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use occupation::Trajectory;
use state_estimation::Window;

use super::Latent;
use super::noise::Noise;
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
            match states_along(&self.trial, &window, &self.noise, guesses) {
                Some(own) => states.extend(own.iter()),
                None => states.extend(vec![f64::NAN; self.trial.n() * window.len()]),
            }
        }
        Ok(states)
    }
}

/// A gain that suits a slow sensor can be unstable on faster readings. So if a predictor's errors are far above its `noise`,
/// and a free run has far less, that gives the states.
fn states_along(
    trial: &Trial,
    window: &Window,
    noise: &[Noise],
    guesses: &[Vec<f64>],
) -> Option<DMatrix<f64>> {
    let follow = |trial: &Trial| {
        let path = path(trial, window, &best_start(trial, window, noise, guesses))?;
        Some((path.errors.norm(), corrected(trial, path)))
    };
    let own = follow(trial);
    let to_beat = own.as_ref().map_or(f64::INFINITY, |own| own.0) / policy::DECISIVE_GAIN;
    let variance: f64 = (noise.iter())
        .map(|own| own.white.hypot(own.slow).powi(2))
        .sum();
    let is_astray = !trial.is_simulation() && to_beat > (variance * window.len() as f64).sqrt();
    let free = is_astray.then(|| follow(&trial.uncorrected())).flatten();
    let best = free.filter(|free| free.0 < to_beat).or(own);
    best.map(|(_, states)| states)
}

/// The states of a path once each sample's measurement is taken in.
fn corrected(trial: &Trial, path: Path) -> DMatrix<f64> {
    let mut states = path.states;
    for (gain, errors) in trial.gain.iter().zip(path.errors.row_iter()) {
        states += DVector::from_column_slice(gain) * errors;
    }
    states
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hidden::scatter::tests::{lags, log};

    #[test]
    fn a_gain_that_is_unstable_on_these_readings_is_left_out() {
        let mut trial = lags(&[0.1], &[1.0]);
        let (run, sensor) = (log(&trial, 1), trial.network.c()[0]);
        // Each correction multiplies an error by −1.5.
        trial.gain = vec![vec![2.5 / sensor]];
        let noise = Noise {
            white: 0.1,
            slow: 0.0,
            memory: 0.0,
        };
        let window = Window::new(&run, 0..100).unwrap();
        let states = states_along(&trial, &window, &[noise], &[]).unwrap();
        let miss = sensor * states - run.states().columns(0, 100);
        assert!(miss.norm() < 1.0, "{miss}");
    }
}
