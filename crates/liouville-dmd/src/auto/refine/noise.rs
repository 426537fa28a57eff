//! The noise that weighs the innovations.

use state_estimation::{Noise, Residuals, Track, Window};

use super::follow;
use crate::Result;
use crate::auto::candidate::Candidate;
use crate::auto::prepare::prefix;
use crate::policy::refinement::{DISTURBANCE_EVIDENCE, NOISE_SAMPLES, RESCALING_PASSES};
use crate::system::Predictor;

/// Moves the noise towards the likeliest on the tracks.
pub(super) fn estimate(predictor: &mut Predictor, tracks: &mut [Track]) -> Result<()> {
    let Predictor { system, noise, .. } = predictor;
    let scale = system.dynamics.noise_scale();
    Ok(noise.estimate(&system.evaluation(), tracks, |noise| scale.clamp(noise))?)
}

/// Raises the sensor noise until a filter has this horizon, then scales each output's noise so that its
/// innovations on the tracks have the variance that the filter expects.
pub(super) fn impose_horizon(
    predictor: &mut Predictor,
    tracks: &mut [Track],
    horizon: f64,
) -> Result<()> {
    let Predictor { system, noise, .. } = predictor;
    let scale = system.dynamics.noise_scale();
    for (sensor, process) in noise.sensor.iter_mut().zip(&noise.process) {
        *sensor = sensor.max(process * scale.ratio_at(horizon));
    }
    for _ in 0..RESCALING_PASSES {
        noise.refilter(&system.evaluation(), tracks)?;
        let mut by_output = vec![Residuals::default(); noise.sensor.len()];
        for track in &*tracks {
            for (sum, misfit) in by_output.iter_mut().zip(track.misfits()) {
                *sum = *sum + misfit.residuals;
            }
        }
        for (i, residuals) in by_output.iter().enumerate() {
            let factor = residuals
                .mean_square()
                .max(scale.floor(i) / noise.sensor[i]);
            if factor.is_finite() {
                noise.sensor[i] *= factor;
                noise.process[i] *= factor;
            }
        }
    }
    Ok(())
}

/// The candidate's likeliest noise, with the least process noise unless the windows show more. Half of all estimates
/// of none come out above it, and would widen every band.
pub(in crate::auto) fn evident_noise(candidate: &Candidate, windows: &[Window]) -> Noise {
    let likeliest = candidate.likeliest_noise();
    let mut quiet = Noise {
        process: vec![0.0; likeliest.process.len()],
        ..likeliest.clone()
    };
    candidate.predictor.noise_scale().clamp(&mut quiet);
    let cost = |noise| {
        follow(&candidate.predictor, noise, prefix(windows, NOISE_SAMPLES))
            .map_or(f64::NAN, |(misfit, _)| misfit.cost)
    };
    let allowance = DISTURBANCE_EVIDENCE * quiet.process.len() as f64;
    if candidate.is_white() && cost(&quiet) < cost(likeliest) + allowance {
        quiet
    } else {
        likeliest.clone()
    }
}
