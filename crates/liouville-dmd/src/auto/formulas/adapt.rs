//! What follows a plant's parameters as they move: its noise, the ranges of its states, and its integration.

use nalgebra::DMatrix;
use state_estimation::{Flow, Misfit, Scheme, Track, Window};

use super::problem::Problem;
use crate::Result;
use crate::equations::{Plant, Start};
use crate::expression::Wanted;
use crate::linalg::eigenvalues;
use crate::policy::{formulas as policy, refinement::DISTURBANCE_EVIDENCE, scheme};
use crate::signals::extent;
use crate::system::Span;

/// A smoothed state, and the window and the sample where it is.
struct Probe<'a> {
    window: &'a Window<'a>,
    sample: usize,
    state: &'a [f64],
}

impl Problem<'_> {
    /// Adapts a plant to its tracks.
    pub(super) fn adapt(&self, plant: &mut Plant, tracks: &mut [Track]) -> Result<()> {
        let (mut noise, step) = (plant.noise.clone(), self.data.step);
        // A variance that has fallen to nothing would never rise again.
        for (output, variance) in noise.sensor.iter_mut().enumerate() {
            let misfit: Misfit = tracks
                .iter()
                .filter_map(|track| track.misfits().nth(output))
                .sum();
            *variance = variance.max(policy::FRESH_SENSOR_SHARE * typical_variance(&misfit));
        }
        noise.estimate(&self.follower(plant), tracks, |noise| {
            *noise = plant.clamped(noise.clone(), step)
        })?;
        let paths = smoothed(tracks);
        let n = plant.states.len();
        for state in (0..n).filter(|&state| {
            plant.structure.sensor_of(state).is_none()
                && plant.structure.starts[state] != Start::Clock
        }) {
            let (low, high) = extent(
                paths
                    .iter()
                    .flat_map(|path| path.iter().skip(state).step_by(n).copied()),
            );
            let old = plant.states[state].scale;
            if (high - low).is_finite() {
                let scale = ((high - low) / 2.0)
                    .min(old * policy::RANGE_CHANGE)
                    .max(old / policy::RANGE_CHANGE);
                plant.states[state] = Span {
                    centre: low.midpoint(high),
                    scale,
                };
            }
        }
        plant.noise = plant.clamped(noise, step);
        let acting = self.acting(plant)?;
        plant.scheme = self.cheapest_scheme(plant, &self.windows(&acting)?, &paths);
        Ok(())
    }

    /// The plant with the least process noise, unless its data shows more. Half of all estimates of none come out
    /// above it.
    pub(super) fn quiet(&self, plant: &Plant, cost: f64) -> Result<Option<Plant>> {
        let mut quiet = plant.clone();
        quiet.noise.process.fill(0.0);
        quiet.noise = plant.clamped(quiet.noise, self.data.step);
        let allowance = DISTURBANCE_EVIDENCE * plant.noise.process.len() as f64;
        Ok((self.follow(&quiet)?.0.cost < cost + allowance).then_some(quiet))
    }

    /// The size of the largest eigenvalue of ∂ẋ/∂x along the data.
    pub(super) fn fastest_rate(&self, plant: &Plant) -> Result<f64> {
        let acting = self.acting(plant)?;
        Ok(fastest_rate(
            plant,
            &self.windows(&acting)?,
            &smoothed(&self.follow(plant)?.1),
        ))
    }

    /// The cheapest scheme that differs from the next by much less than the noise.
    fn cheapest_scheme(&self, plant: &Plant, windows: &[Window], paths: &[Vec<f64>]) -> Scheme {
        let step = self.data.step;
        let is_stiff = fastest_rate(plant, windows, paths) * step > policy::STIFF;
        if plant.rates.has_jumps() {
            return plant.first_scheme(step, is_stiff);
        }
        let level = if is_stiff == plant.scheme.is_implicit() {
            plant.scheme.level().saturating_sub(1)
        } else {
            0
        };
        let mut scheme = plant.first_scheme(step, is_stiff).with_level(level);

        let sensor = plant.relative_noise(&plant.noise);
        let mut hiding: Vec<f64> = plant
            .states
            .iter()
            .map(|span| (sensor * span.scale).powi(2))
            .collect();
        for (state, intensity) in plant
            .structure
            .disturbed()
            .into_iter()
            .zip(&plant.noise.process)
        {
            hiding[state] += intensity * step;
        }
        let probes = probes(windows, paths, policy::SCHEME_PROBES);
        let ends = |scheme: Scheme| {
            let mut flow = Flow::new(self.follower(plant), scheme);
            let end = |probe: &Probe| {
                let mut x = probe.state.to_vec();
                flow.advance(
                    probe.window,
                    probe.sample,
                    &mut flow.input(probe.window),
                    &mut x,
                );
                x
            };
            probes.iter().flat_map(end).collect::<Vec<f64>>()
        };
        let mut coarse = ends(scheme);
        while let Some(finer) = scheme
            .finer()
            .filter(|finer| finer.level() <= policy::FINEST_LEVEL)
        {
            let fine = ends(finer);
            let squares =
                coarse
                    .iter()
                    .zip(&fine)
                    .zip(hiding.iter().cycle())
                    .map(|((a, b), variance)| {
                        ((a - b).powi(2) / variance).min(scheme::WILDEST_ERROR.powi(2))
                    });
            if squares.sum::<f64>() <= scheme::HIDDEN_ERROR.powi(2) * probes.len() as f64 {
                break;
            }
            (scheme, coarse) = (finer, fine);
        }
        scheme
    }
}

/// The geometric mean of the innovations' variances.
pub(super) fn typical_variance(misfit: &Misfit) -> f64 {
    (misfit.cost / misfit.residuals.count() as f64 - misfit.residuals.mean_square()).exp()
}

fn smoothed(tracks: &[Track]) -> Vec<Vec<f64>> {
    tracks
        .iter()
        .map(|track| track.smoothed().states().to_vec())
        .collect()
}

/// About so many states, spread over the windows. None is a window's last.
fn probes<'a>(windows: &'a [Window<'a>], paths: &'a [Vec<f64>], count: usize) -> Vec<Probe<'a>> {
    let all = windows.iter().zip(paths).flat_map(|(window, path)| {
        let states = path
            .chunks(path.len() / window.len())
            .take(window.len() - 1);
        states.enumerate().map(move |(sample, state)| Probe {
            window,
            sample,
            state,
        })
    });
    // An odd stride seldom falls in step with an input's changes.
    all.step_by(
        windows
            .iter()
            .map(Window::len)
            .sum::<usize>()
            .div_ceil(count)
            | 1,
    )
    .collect()
}

fn fastest_rate(plant: &Plant, windows: &[Window], paths: &[Vec<f64>]) -> f64 {
    let poles = |probe: Probe| {
        let u = probe
            .window
            .run()
            .input(probe.window.samples().start + probe.sample);
        let jacobian = plant.rates.at(Wanted::ByState, probe.state, u);
        let n = plant.states.len();
        eigenvalues(&DMatrix::from_fn(n, n, |i, j| {
            jacobian[(i, j)] * plant.states[j].scale / plant.states[i].scale
        }))
    };
    let all = probes(windows, paths, policy::STIFFNESS_PROBES)
        .into_iter()
        .filter_map(poles)
        .flatten();
    all.map(|pole| pole.re.hypot(pole.im)).fold(0.0, f64::max)
}
