//! An extended Kalman filter and smoother, with one scalar update per measurement (Durbin and Koopman,
//! *Time Series Analysis by State Space Methods*, section 6.4).
//!
//! The innovations are independent, so they whiten a regression; and the filtered state does not depend on
//! the next measurement's noise, so regressors taken at it are not biased by that noise.

use occupation::{Hold, SampledInput};

use super::flow::Sensitivity;
use super::{Flow, Noise, Scheme, Whiteness, Window, multiply, with_small_constant};
use crate::field::{Field, Frame};
use crate::linalg::{axpy, vectorised};

/// Innovations beyond this many standard deviations count linearly (Huber's loss).
const OUTLIER: f64 = 4.0;

/// How badly a model predicts each next sample.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Misfit {
    /// −2 log likelihood, up to a constant. It is NaN or infinite if the filter diverged.
    pub(crate) cost: f64,
    /// The standardised innovations, with outliers tamed.
    pub(crate) errors: Whiteness,
}

impl std::iter::Sum for Misfit {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self { cost: a.cost + b.cost, errors: a.errors + b.errors })
    }
}

/// A model linearised along a window, and a filter's pass over it. Lists run over the samples.
#[derive(Debug, Clone, Default)]
pub(crate) struct Track {
    /// Where each interval is linearised, where the model takes that point, and that map's derivative.
    points: Vec<f64>,
    ends: Vec<f64>,
    transitions: Vec<f64>,
    /// The filtered state and its covariance.
    states: Vec<f64>,
    covariances: Vec<f64>,
    /// For each measurement: the innovation, its variance and the gain.
    innovations: Vec<f64>,
    variances: Vec<f64>,
    gains: Vec<f64>,
    scratch: Vec<f64>,
}

impl Track {
    /// The filtered state at each sample, one after the other.
    pub(crate) fn states(&self) -> &[f64] {
        &self.states
    }

    fn resize(&mut self, frame: &Frame, len: usize) {
        let (n, k) = (frame.n(), frame.measured());
        for (list, width) in [
            (&mut self.points, n),
            (&mut self.ends, n),
            (&mut self.transitions, n * n),
            (&mut self.states, n),
            (&mut self.covariances, n * n),
            (&mut self.innovations, k),
            (&mut self.variances, k),
            (&mut self.gains, k * n),
        ] {
            list.resize(len * width, 0.0);
        }
        self.scratch.resize(n * n, 0.0);
    }

    /// The first measurement is the first state. Velocities keep their guess, with a variance that makes it
    /// count for nothing, yet leaves half the digits for the updates.
    fn start(&mut self, frame: &Frame, noise: &Noise, window: &Window) {
        let (n, k) = (frame.n(), frame.measured());
        self.states[..k].copy_from_slice(window.state(0));
        self.covariances[..n * n].fill(0.0);
        for i in 0..n {
            let vague = || {
                f64::min(
                    4.0 * frame.states[i].scale.powi(2),
                    1e8 * noise.per_step(frame, i - k) / frame.step.powi(2),
                )
            };
            self.covariances[i * n + i] = if i < k { noise.sensor[i] } else { vague() };
        }
    }

    /// Filters from sample t to the next.
    #[inline(always)]
    fn update(&mut self, n: usize, frame: &Frame, noise: &Noise, window: &Window, t: usize) {
        let (k, size) = (frame.measured(), n * n);
        let transition = &self.transitions[t * size..][..size];
        let (before, x) = self.states[t * n..][..2 * n].split_at_mut(n);
        let (previous, p) = self.covariances[t * size..][..2 * size].split_at_mut(size);
        multiply(n, transition, previous, &mut self.scratch);
        for i in 0..n {
            let moved: f64 =
                (0..n).map(|j| transition[i * n + j] * (before[j] - self.points[t * n + j])).sum();
            x[i] = self.ends[t * n + i] + moved;
            for j in 0..=i {
                p[i * n + j] = (0..n).map(|l| self.scratch[i * n + l] * transition[j * n + l]).sum();
                p[j * n + i] = p[i * n + j];
            }
        }
        for i in 0..k {
            Noise::spread(frame, i, window.step(t))
                .for_each(|(a, b, value)| p[a * n + b] += noise.process[i] * value);
        }
        for (j, measured) in window.state(t + 1).iter().enumerate() {
            let at = (t + 1) * k + j;
            let (innovation, variance) = (measured - x[j], p[j * n + j].max(0.0) + noise.sensor[j]);
            (self.innovations[at], self.variances[at]) = (innovation, variance);
            let gain = &mut self.gains[at * n..][..n];
            (0..n).for_each(|a| gain[a] = p[j * n + a] / variance);
            axpy(x, innovation, gain);
            for a in 0..n {
                (0..n).for_each(|b| p[a * n + b] -= gain[a] * gain[b] * variance);
            }
            // The same update for row j, in a form that does not cancel when the sensor is precise.
            for a in 0..n {
                (p[j * n + a], p[a * n + j]) = (gain[a] * noise.sensor[j], gain[a] * noise.sensor[j]);
            }
        }
    }

    /// The misfit of some measured states. The first `order` samples only start the filter.
    pub(crate) fn misfit(&self, frame: &Frame, states: std::ops::Range<usize>) -> Misfit {
        let k = frame.measured();
        let of_state = |j: usize| {
            let places = (frame.order * k + j..self.innovations.len()).step_by(k);
            // Variances are multiplied up, and the logarithm is taken only when the product nears its limits.
            let (mut cost, mut product, unit) = (0.0, 1.0, frame.states[j].scale.powi(-2));
            let errors = Whiteness::of(places.map(|at| {
                let z = self.innovations[at] / self.variances[at].sqrt();
                product *= self.variances[at] * unit;
                if !(1e-200..1e200).contains(&product) {
                    cost += std::mem::replace(&mut product, 1.0).ln();
                }
                if z.abs() <= OUTLIER {
                    cost += z * z;
                    return z;
                }
                cost += OUTLIER * (2.0 * z.abs() - OUTLIER);
                (OUTLIER * z.abs()).sqrt().copysign(z)
            }));
            Misfit { cost: cost + product.ln(), errors }
        };
        states.map(of_state).sum()
    }

    /// Filters again with other noise, on the same linearisation.
    pub(super) fn refilter(&mut self, frame: &Frame, noise: &Noise, window: &Window) -> Misfit {
        self.start(frame, noise, window);
        with_small_constant!(n = frame.n() => for t in 0..window.len() - 1 {
            self.update(n, frame, noise, window, t);
        });
        self.misfit(frame, 0..frame.measured())
    }

    /// The smoothed state at each sample, one after the other.
    pub(crate) fn smoothed(&self, frame: &Frame) -> Vec<f64> {
        let (n, k) = (frame.n(), frame.measured());
        let (mut states, mut adjoint, mut earlier) = (self.states.clone(), vec![0.0; n], vec![0.0; n]);
        for t in (0..states.len() / n - 1).rev() {
            for j in (0..k).rev() {
                let at = (t + 1) * k + j;
                adjoint[j] += self.innovations[at] / self.variances[at]
                    - small_dot(&self.gains[at * n..][..n], &adjoint);
            }
            self.pull_back(n, t, &mut adjoint, &mut earlier);
            (0..n).for_each(|i| {
                states[t * n + i] += small_dot(&self.covariances[(t * n + i) * n..][..n], &adjoint)
            });
        }
        states
    }

    /// r ← Φₜᵀ r
    #[inline(always)]
    fn pull_back(&self, n: usize, t: usize, adjoint: &mut [f64], scratch: &mut [f64]) {
        let transition = &self.transitions[t * n * n..][..n * n];
        (0..n).for_each(|j| scratch[j] = (0..n).map(|i| transition[i * n + j] * adjoint[i]).sum());
        adjoint[..n].copy_from_slice(&scratch[..n]);
    }

    /// For each sensor and then each process noise, the two halves of the likelihood's derivative in its
    /// variance: the squared smoothed disturbances, and what they are expected to be.
    pub(super) fn scores(&self, frame: &Frame, window: &Window) -> Vec<[f64; 2]> {
        with_small_constant!(n = frame.n() => self.scores_of(n, frame, window))
    }

    #[inline(always)]
    fn scores_of(&self, n: usize, frame: &Frame, window: &Window) -> Vec<[f64; 2]> {
        let k = frame.measured();
        let mut scores = vec![[0.0; 2]; 2 * k];
        let (mut r, mut pulled, mut spread, mut scratch) =
            (vec![0.0; n], vec![0.0; n], vec![0.0; n * n], vec![0.0; n * n]);
        for t in (0..window.len() - 1).rev() {
            for j in (0..k).rev() {
                let at = (t + 1) * k + j;
                let (gain, variance) = (&self.gains[at * n..][..n], self.variances[at]);
                (0..n).for_each(|i| pulled[i] = small_dot(&spread[i * n..][..n], gain));
                // The square root of Huber's weight makes the squares add up as in `misfit`.
                let tamed = (OUTLIER * variance.sqrt() / self.innovations[at].abs()).min(1.0).sqrt();
                let disturbance = tamed * self.innovations[at] / variance - small_dot(gain, &r);
                let expected = variance.recip() + small_dot(gain, &pulled);
                scores[j] = [scores[j][0] + disturbance * disturbance, scores[j][1] + expected];
                r[j] += disturbance;
                for i in 0..n {
                    spread[i * n + j] -= pulled[i];
                    spread[j * n + i] -= pulled[i];
                }
                spread[j * n + j] += expected;
            }
            for (i, score) in scores[k..].iter_mut().enumerate() {
                for (a, b, value) in Noise::spread(frame, i, window.step(t)) {
                    *score = [score[0] + value * r[a] * r[b], score[1] + value * spread[a * n + b]];
                }
            }
            self.pull_back(n, t, &mut r, &mut pulled);
            let transition = &self.transitions[t * n * n..][..n * n];
            multiply(n, &spread, transition, &mut scratch);
            for i in 0..n {
                (0..n).for_each(|j| {
                    spread[i * n + j] = (0..n).map(|l| transition[l * n + i] * scratch[l * n + j]).sum()
                });
            }
        }
        (0..k).for_each(|j| scores[j] = [scores[j][0] + r[j] * r[j], scores[j][1] + spread[j * n + j]]);
        scores
    }
}

#[inline(always)]
fn small_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Follows windows with one model.
pub(crate) struct Tracker<'a> {
    flow: Flow<'a>,
    noise: &'a Noise,
    hold: Hold,
    sensitivity: Sensitivity,
    pub(crate) track: Track,
}

impl<'a> Tracker<'a> {
    pub(crate) fn new(field: &'a Field, noise: &'a Noise, scheme: Scheme, hold: Hold) -> Self {
        Self {
            flow: Flow::new(field, scheme),
            noise,
            hold,
            sensitivity: Sensitivity::default(),
            track: Track::default(),
        }
    }

    /// Filters a window into [`Self::track`].
    pub(crate) fn follow(&mut self, window: &Window) -> Misfit {
        let anchors = self.anchors(window);
        self.filter(window, &anchors, None)
    }

    /// As [`follow`](Self::follow), appending one row per innovation to `rows`: its derivatives with respect
    /// to the coefficients, and then itself, all standardised and weighted for outliers.
    pub(crate) fn regress(&mut self, window: &Window, rows: &mut Vec<f64>) -> Misfit {
        let anchors = self.anchors(window);
        self.sensitivity.reset(&self.flow.field().basis);
        self.filter(window, &anchors, Some(rows))
    }

    /// Smoothed states at the window's start, where the filter has seen too little to linearise at its own
    /// estimate without bias.
    fn anchors(&mut self, window: &Window) -> Vec<f64> {
        let frame = self.flow.field().frame();
        let noisy = self
            .noise
            .sensor
            .iter()
            .zip(&frame.states)
            .any(|(variance, span)| variance.sqrt() > 1e-6 * span.scale);
        let (passes, len) = match frame.order {
            1 => (usize::from(noisy), 32),
            _ => (2, (4 * self.noise.slope_samples(frame)).max(16)),
        };
        let mut anchors = Vec::new();
        for _ in 0..passes {
            self.filter(&window.head(len), &anchors, None);
            anchors = self.track.smoothed(frame);
        }
        anchors
    }

    fn filter(&mut self, window: &Window, anchors: &[f64], mut rows: Option<&mut Vec<f64>>) -> Misfit {
        let (frame, track) = (self.flow.field().frame(), &mut self.track);
        let (n, k) = (frame.n(), frame.measured());
        let mut input = SampledInput::of(window.run, self.hold);
        track.resize(frame, window.len());
        for i in k..n {
            track.states[i] = anchors.get(i).copied().unwrap_or_else(|| {
                let last = self.noise.slope_samples(frame).min(window.len()) - 1;
                (window.state(last)[i - k] - window.state(0)[i - k])
                    / (0..last).map(|t| window.step(t)).sum::<f64>()
            });
        }
        track.start(frame, self.noise, window);
        for t in 0..window.len() - 1 {
            let here = t * n..(t + 1) * n;
            let point = anchors.get(here.clone()).unwrap_or(&track.states[here.clone()]);
            track.points[here.clone()].copy_from_slice(point);
            track.ends[here.clone()].copy_from_slice(point);
            let (end, transition) = (&mut track.ends[here], &mut track.transitions[t * n * n..][..n * n]);
            self.flow.linearise(
                (window, t),
                &mut input,
                end,
                transition,
                rows.is_some().then_some(&mut self.sensitivity),
            );
            with_small_constant!(n = n => track.update(n, frame, self.noise, window, t));
            if let Some(rows) = &mut rows {
                vectorised(
                    #[inline(always)]
                    || track.measure(frame, t + 1, &mut self.sensitivity, rows),
                );
            }
        }
        track.misfit(frame, 0..k)
    }
}

impl Track {
    /// Applies sample t's measurement updates to the sensitivity, and appends their rows.
    #[inline(always)]
    fn measure(&self, frame: &Frame, t: usize, sensitivity: &mut Sensitivity, rows: &mut Vec<f64>) {
        let (n, k, width) = (frame.n(), frame.measured(), sensitivity.rows.len() / frame.n());
        for (j, at) in (t * k..(t + 1) * k).enumerate() {
            let start = rows.len();
            rows.extend_from_slice(&sensitivity.rows[j * width..][..width]);
            for i in 0..n {
                axpy(&mut sensitivity.rows[i * width..][..width], -self.gains[at * n + i], &rows[start..]);
            }
            rows.push(self.innovations[at]);
            let deviation = self.variances[at].sqrt();
            let weight = (OUTLIER * deviation / self.innovations[at].abs()).min(1.0).sqrt() / deviation;
            rows[start..].iter_mut().for_each(|value| *value *= weight);
            if t < frame.order {
                rows.truncate(start);
            }
        }
    }
}
