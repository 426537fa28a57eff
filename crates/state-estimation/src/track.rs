//! The Kalman filter along a linearised system.
//!
//! Each measurement gets its own scalar update (Durbin and Koopman, *Time Series Analysis by State Space
//! Methods*, 2012, section 6.4). The innovations are then independent, so they whiten a
//! regression; and the filtered state does not depend on the next measurement's noise, so regressors taken at
//! it are not biased by that noise.

use std::sync::Arc;

use ode::multiply;
use rkhs_kernels::slices::axpy;

use crate::dense::{short_dot, with_small_constant};
use crate::system::Disturbance;
use crate::{Misfit, Noise, Window};

/// What all the tracks of one filter share.
#[derive(Debug, Clone)]
pub(crate) struct Setup {
    pub(crate) states: usize,
    pub(crate) outputs: usize,
    pub(crate) measures_states: bool,
    pub(crate) disturbances: Vec<Disturbance>,
    pub(crate) burn_in: usize,
    /// [Of each state](crate::System::variance_if_unmeasured).
    pub(crate) unmeasured_variances: Vec<f64>,
}

/// A row of H = ∂h/∂x.
#[derive(Clone, Copy)]
pub(crate) enum Sensor<'a> {
    /// The unit vector of a measured state.
    State(usize),
    Gradient(&'a [f64]),
}

impl Sensor<'_> {
    #[inline(always)]
    pub(crate) fn dot(self, x: &[f64]) -> f64 {
        match self {
            Self::State(i) => x[i],
            Self::Gradient(gradient) => short_dot(gradient, x),
        }
    }

    /// Calls `entry(i, value)` for each entry that may not be zero.
    #[inline(always)]
    pub(crate) fn for_each(self, mut entry: impl FnMut(usize, f64)) {
        match self {
            Self::State(i) => entry(i, 1.0),
            Self::Gradient(gradient) => gradient
                .iter()
                .enumerate()
                .for_each(|(i, &value)| entry(i, value)),
        }
    }
}

/// A filter's pass over a window, with the system as it was linearised along the way.
#[derive(Debug, Clone)]
pub struct Track {
    pub(crate) setup: Arc<Setup>,
    /// The expected state before any measurement.
    pub(crate) initial: Vec<f64>,
    /// For each interval: its length, where it is linearised, where the system takes that point, and Φ.
    pub(crate) steps: Vec<f64>,
    pub(crate) points: Vec<f64>,
    pub(crate) ends: Vec<f64>,
    pub(crate) transitions: Vec<f64>,
    /// For each sample: the filtered state and its covariance.
    pub(crate) states: Vec<f64>,
    pub(crate) covariances: Vec<f64>,
    /// For each measurement: what its row of H times x should be, and that row unless states are measured.
    pub(crate) targets: Vec<f64>,
    pub(crate) gradients: Vec<f64>,
    /// Whether it is missing, unless none is.
    missing: Vec<bool>,
    /// And its innovation, the variance of that, and the gain.
    pub(crate) innovations: Vec<f64>,
    pub(crate) variances: Vec<f64>,
    pub(crate) gains: Vec<f64>,
    /// For each output, the sample at which its burn-in is over.
    pub(crate) counted_from: Vec<usize>,
    scratch: Vec<f64>,
}

impl Track {
    /// The state at each sample in turn, given the measurements up to it.
    pub fn states(&self) -> &[f64] {
        &self.states
    }

    /// The covariance matrix of each of those in turn.
    pub fn covariances(&self) -> &[f64] {
        &self.covariances
    }

    /// The misfit of all the outputs, after the [burn-in](crate::Filter::burn_in).
    pub fn misfit(&self) -> Misfit {
        self.misfits().sum()
    }

    /// The misfit of each output.
    pub fn misfits(&self) -> impl Iterator<Item = Misfit> + '_ {
        let outputs = self.setup.outputs;

        (0..outputs).map(move |output| {
            let first = self.counted_from[output] * outputs + output;
            let places = (first..self.innovations.len())
                .step_by(outputs)
                .filter(|&at| !self.is_missing(at));
            Misfit::of(places.map(|at| (self.innovations[at], self.variances[at])))
        })
    }

    /// A track over the window, with its measurements and steps, and room for the rest.
    pub(crate) fn new(setup: &Arc<Setup>, window: &Window) -> Self {
        let n = setup.states;
        let room = |width: usize| vec![0.0; window.len() * width];
        let measurements =
            &window.run().states().as_slice()[window.samples().start * setup.outputs..];
        let counted_from = |output: usize| {
            let mut measured = window
                .samples()
                .filter(|&k| !window.run().is_missing(output, k));
            measured.nth(setup.burn_in).unwrap_or(window.samples().end) - window.samples().start
        };
        Self {
            missing: window.missing().to_vec(),
            counted_from: (0..setup.outputs).map(counted_from).collect(),
            setup: setup.clone(),
            initial: vec![0.0; n],
            steps: (0..window.len() - 1).map(|k| window.step(k)).collect(),
            points: room(n),
            ends: room(n),
            transitions: room(n * n),
            states: room(n),
            covariances: room(n * n),
            targets: measurements[..window.len() * setup.outputs].to_vec(),
            gradients: room(if setup.measures_states {
                0
            } else {
                setup.outputs * n
            }),
            innovations: room(setup.outputs),
            variances: room(setup.outputs),
            gains: room(setup.outputs * n),
            scratch: vec![0.0; n * n],
        }
    }

    #[inline(always)]
    pub(crate) fn is_missing(&self, at: usize) -> bool {
        self.missing.get(at) == Some(&true)
    }

    /// The row of H for measurement `at`, which is of this output.
    #[inline(always)]
    pub(crate) fn sensor(&self, n: usize, at: usize, output: usize) -> Sensor<'_> {
        sensor(&self.gradients, n, at, output)
    }

    /// Sets the first sample's state and covariance to the prior.
    pub(crate) fn start(&mut self, variances: &[f64]) {
        let n = self.setup.states;
        self.states[..n].copy_from_slice(&self.initial);
        self.covariances[..n * n].fill(0.0);
        let is_complete = !(0..self.setup.outputs).any(|at| self.is_missing(at));
        for (i, &variance) in variances.iter().enumerate() {
            let is_measured = is_complete
                || self.setup.measures_states && i < self.setup.outputs && !self.is_missing(i);
            self.covariances[i * n + i] = if is_measured {
                variance
            } else {
                variance.min(self.setup.unmeasured_variances[i])
            };
        }
    }

    /// The time update from sample t to the next: P ← ΦPΦᵀ + Q.
    #[inline(always)]
    pub(crate) fn predict(&mut self, n: usize, noise: &Noise, t: usize) {
        let size = n * n;
        let transition = &self.transitions[t * size..][..size];
        let point = &self.points[t * n..][..n];
        let (before, x) = self.states[t * n..][..2 * n].split_at_mut(n);
        let (previous, p) = self.covariances[t * size..][..2 * size].split_at_mut(size);
        multiply(n, transition, previous, &mut self.scratch);
        for i in 0..n {
            let moved: f64 = (0..n)
                .map(|j| transition[i * n + j] * (before[j] - point[j]))
                .sum();
            x[i] = self.ends[t * n + i] + moved;
            for j in 0..=i {
                p[i * n + j] = short_dot(&self.scratch[i * n..][..n], &transition[j * n..][..n]);
                p[j * n + i] = p[i * n + j];
            }
        }
        for (disturbance, intensity) in self.setup.disturbances.iter().zip(&noise.process) {
            disturbance.covariance(self.steps[t], |a, b, value| {
                p[a * n + b] += intensity * value
            });
        }
    }

    /// The measurement updates of sample t.
    #[inline(always)]
    pub(crate) fn correct(&mut self, n: usize, noise: &Noise, t: usize) {
        let x = &mut self.states[t * n..][..n];
        let p = &mut self.covariances[t * n * n..][..n * n];
        for (output, &sensor_variance) in noise.sensor.iter().enumerate() {
            let at = t * noise.sensor.len() + output;
            if self.missing.get(at) == Some(&true) {
                continue;
            }
            let sensor = sensor(&self.gradients, n, at, output);
            let gain = &mut self.gains[at * n..][..n];
            (0..n).for_each(|a| gain[a] = sensor.dot(&p[a * n..][..n]));
            let innovation = self.targets[at] - sensor.dot(x);
            let variance = sensor.dot(gain).max(0.0) + sensor_variance;
            self.innovations[at] = innovation;
            self.variances[at] = variance;
            gain.iter_mut().for_each(|entry| *entry /= variance);
            axpy(x, innovation, gain);
            for a in 0..n {
                (0..n).for_each(|b| p[a * n + b] -= gain[a] * gain[b] * variance);
            }
            restore_measured_direction(n, p, sensor, gain, sensor_variance, &mut self.scratch);
        }
    }

    /// Filters again with other noise and initial variances, on the same linearisation.
    pub(crate) fn refilter(&mut self, noise: &Noise, initial_variances: &[f64]) {
        self.start(initial_variances);
        with_small_constant!(n = self.setup.states => for t in 0..=self.steps.len() {
            if t > 0 {
                self.predict(n, noise, t - 1);
            }
            self.correct(n, noise, t);
        });
    }
}

#[inline(always)]
fn sensor(gradients: &[f64], n: usize, at: usize, output: usize) -> Sensor<'_> {
    if gradients.is_empty() {
        Sensor::State(output)
    } else {
        Sensor::Gradient(&gradients[at * n..][..n])
    }
}

/// P − KsKᵀ cancels along a precise sensor's row h, where the true result obeys Phᵀ = Kr. This restores that.
#[inline(always)]
fn restore_measured_direction(
    n: usize,
    p: &mut [f64],
    sensor: Sensor,
    gain: &[f64],
    sensor_variance: f64,
    scratch: &mut [f64],
) {
    if let Sensor::State(j) = sensor {
        for a in 0..n {
            p[j * n + a] = gain[a] * sensor_variance;
            p[a * n + j] = p[j * n + a];
        }
        return;
    }
    // Joseph's form, P ← P − (Phᵀ − Kr) Kᵀ, made symmetric.
    let defect = &mut scratch[..n];
    (0..n).for_each(|a| defect[a] = sensor.dot(&p[a * n..][..n]) - gain[a] * sensor_variance);
    let along = sensor.dot(defect);
    for a in 0..n {
        for b in 0..n {
            p[a * n + b] -= defect[a] * gain[b] + gain[a] * defect[b] - along * (gain[a] * gain[b]);
        }
    }
}
