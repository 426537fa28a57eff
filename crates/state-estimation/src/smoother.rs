//! The backward pass over a track: the state and disturbance smoothers.

use ode::multiply;

use crate::Track;
use rkhs_kernels::slices::vectorised;

use crate::dense::{short_dot, with_small_constant};
use crate::misfit::outlier_weight;

/// The states of a [`Track`] given all of its measurements.
#[derive(Debug, Clone, Default)]
pub struct Smoothed {
    states: Vec<f64>,
    covariances: Vec<f64>,
}

impl Smoothed {
    /// The state at each sample in turn.
    pub fn states(&self) -> &[f64] {
        &self.states
    }

    /// The covariance matrix of each of those in turn.
    pub fn covariances(&self) -> &[f64] {
        &self.covariances
    }
}

/// The two halves of the log likelihood's derivative in one variance.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Score {
    /// The squares of the smoothed disturbances, over the variance squared.
    pub(crate) observed: f64,
    /// What that is expected to be.
    pub(crate) expected: f64,
}

/// What later innovations say of the state: their weighted sum r, and its variance N.
struct Adjoint {
    r: Vec<f64>,
    variance: Vec<f64>,
    vector: Vec<f64>,
    matrix: Vec<f64>,
}

impl Track {
    /// Runs the fixed-interval smoother.
    pub fn smoothed(&self) -> Smoothed {
        let mut smoothed = Smoothed {
            states: self.states.clone(),
            covariances: self.covariances.clone(),
        };
        self.backward(Some(&mut smoothed));
        smoothed
    }

    /// The score of each sensor's noise, and then of each process noise.
    pub(crate) fn scores(&self) -> Vec<Score> {
        self.backward(None)
    }

    fn backward(&self, mut smoothed: Option<&mut Smoothed>) -> Vec<Score> {
        let mut scores = vec![Score::default(); self.setup.outputs + self.setup.disturbances.len()];
        let (sensors, processes) = scores.split_at_mut(self.setup.outputs);
        let mut adjoint = Adjoint::new(self.setup.states);
        vectorised(
            #[inline(always)]
            || {
                with_small_constant!(n = self.setup.states => for t in (0..=self.steps.len()).rev() {
                    if let Some(smoothed) = smoothed.as_deref_mut() {
                        adjoint.smooth(n, self, t, smoothed);
                    }
                    adjoint.undo_measurements(n, self, t, smoothed.is_none(), sensors);
                    if t > 0 {
                        adjoint.undo_interval(n, self, t - 1, processes);
                    }
                })
            },
        );
        scores
    }
}

impl Adjoint {
    fn new(n: usize) -> Self {
        Self {
            r: vec![0.0; n],
            variance: vec![0.0; n * n],
            vector: vec![0.0; n],
            matrix: vec![0.0; n * n],
        }
    }

    /// x ← x + Pr and P ← P − PNP.
    #[inline(always)]
    fn smooth(&mut self, n: usize, track: &Track, t: usize, smoothed: &mut Smoothed) {
        let p = &track.covariances[t * n * n..][..n * n];
        let covariance = &mut smoothed.covariances[t * n * n..][..n * n];
        multiply(n, p, &self.variance, &mut self.matrix);
        for i in 0..n {
            smoothed.states[t * n + i] += short_dot(&p[i * n..][..n], &self.r);
            for j in 0..n {
                covariance[i * n + j] -= short_dot(&self.matrix[i * n..][..n], &p[j * n..]);
            }
        }
    }

    /// If `robust`, outliers are weighted so that the squares add up as in the misfit.
    #[inline(always)]
    fn undo_measurements(
        &mut self,
        n: usize,
        track: &Track,
        t: usize,
        robust: bool,
        scores: &mut [Score],
    ) {
        let r = &mut self.r[..n];
        let big_n = &mut self.variance[..n * n];
        let pulled = &mut self.vector[..n];
        for (output, score) in scores.iter_mut().enumerate().rev() {
            let at = t * track.setup.outputs + output;
            if track.is_missing(at) {
                continue;
            }
            let gain = &track.gains[at * n..][..n];
            let innovation = track.innovations[at];
            let variance = track.variances[at];
            (0..n).for_each(|i| pulled[i] = short_dot(&big_n[i * n..][..n], gain));
            let weight = if robust {
                outlier_weight(innovation, variance.sqrt())
            } else {
                1.0
            };
            let disturbance = weight * innovation / variance - short_dot(gain, r);
            let expected = variance.recip() + short_dot(gain, pulled);
            score.observed += disturbance * disturbance;
            score.expected += expected;

            let sensor = track.sensor(n, at, output);
            sensor.for_each(|j, slope| {
                r[j] += slope * disturbance;
                for i in 0..n {
                    big_n[i * n + j] -= slope * pulled[i];
                    big_n[j * n + i] -= slope * pulled[i];
                }
                sensor.for_each(|i, other| big_n[i * n + j] += slope * other * expected);
            });
        }
    }

    /// r ← Φᵀr and N ← ΦᵀNΦ.
    #[inline(always)]
    fn undo_interval(&mut self, n: usize, track: &Track, t: usize, scores: &mut [Score]) {
        for (disturbance, score) in track.setup.disturbances.iter().zip(scores) {
            disturbance.covariance(track.steps[t], |a, b, value| {
                score.observed += value * self.r[a] * self.r[b];
                score.expected += value * self.variance[a * n + b];
            });
        }
        let transition = &track.transitions[t * n * n..][..n * n];
        multiply(n, &self.variance, transition, &mut self.matrix);
        let r = &self.r[..n];
        let product = &self.matrix[..n * n];
        let big_n = &mut self.variance[..n * n];
        for i in 0..n {
            self.vector[i] = (0..n).map(|l| transition[l * n + i] * r[l]).sum();
            for j in 0..n {
                big_n[i * n + j] = (0..n)
                    .map(|l| transition[l * n + i] * product[l * n + j])
                    .sum();
            }
        }
        std::mem::swap(&mut self.r, &mut self.vector);
    }
}
