//! The choice of step size.
//!
//! The adaptive rule is that of Hairer, Nørsett and Wanner, *Solving Ordinary Differential Equations I*,
//! section II.4. Their rule for the first step depends on the unit of time, so that one differs. No constant
//! here is a time.

use crate::stages::{Stages, Step};
use crate::tableau::ErrorEstimate;

const SAFETY: f64 = 0.9;
const MIN_FACTOR: f64 = 0.2;
const MAX_FACTOR: f64 = 10.0;
/// A step may be stretched by this factor to reach a stop, rather than leave a sliver.
const STRETCH: f64 = 1.01;

/// The shortest step that rounding leaves recognisable at time `t`.
fn resolution(t: f64) -> f64 {
    (4.0 * f64::EPSILON * t.abs()).max(f64::MIN_POSITIVE)
}

/// The end of the first of the fewest equal steps, none longer than `size`, that lead from `t` to `stop`.
pub(crate) fn fixed_step_end(size: f64, t: f64, stop: f64) -> f64 {
    // Without the slack, rounding in a grid of spacing `size` would split some of its intervals in two.
    let slack = 1e-6 * size + resolution(t.abs().max(stop.abs()));
    let count = ((stop - t - slack) / size).ceil();
    if count > 1.0 {
        t + (stop - t) / count
    } else {
        stop
    }
}

/// The error allowed in each state during one step.
pub(crate) struct Tolerance {
    pub(crate) relative: f64,
    pub(crate) absolute: Vec<f64>,
}

impl Tolerance {
    /// The root mean square of `value(i)`, in units of the error allowed between the states `a` and `b`.
    pub(crate) fn norm(&self, a: &[f64], b: &[f64], value: impl Fn(usize) -> f64) -> f64 {
        let allowed = |i: usize| self.absolute[i] + self.relative * a[i].abs().max(b[i].abs());
        let squares = (0..a.len()).map(|i| (value(i) / allowed(i).max(f64::MIN_POSITIVE)).powi(2));
        (squares.sum::<f64>() / a.len() as f64).sqrt()
    }

    /// The estimated error of a step from `start` to `end`. The step is good if this is at most 1.
    pub(crate) fn error(
        &self,
        estimate: ErrorEstimate,
        stages: &Stages,
        step: Step,
        start: &[f64],
        end: &[f64],
    ) -> f64 {
        let norm = |weights| {
            self.norm(start, end, |i| {
                step.size() * stages.weighted_slope(weights, i)
            })
        };
        match estimate {
            ErrorEstimate::Embedded(weights) => norm(weights),
            ErrorEstimate::Blended { fifth, third } => {
                let (fifth, third) = (norm(fifth), norm(third));
                let blend = fifth.hypot(0.1 * third);
                if fifth == 0.0 || blend.is_infinite() {
                    fifth
                } else {
                    fifth * (fifth / blend)
                }
            }
        }
    }

    /// The time in which `x` changes by 1%, or by its tolerance if that is more; at most 1% of `span`.
    pub(crate) fn first_step(&self, x: &[f64], slope: &[f64], span: f64) -> f64 {
        let size = self.norm(x, x, |i| x[i]).max(100.0);
        let change_over_span = self.norm(x, x, |i| span * slope[i]);
        0.01 * span * (size / change_over_span).min(1.0)
    }
}

/// The step size that an adaptive method will try next.
pub(crate) struct Controller {
    size: f64,
    exponent: f64,
    just_rejected: bool,
}

impl Controller {
    /// A controller for an error estimate that shrinks like the step size to the power `order`.
    pub(crate) fn new(first_step: f64, order: usize) -> Self {
        Self {
            size: first_step,
            exponent: -1.0 / order as f64,
            just_rejected: false,
        }
    }

    /// The end of the next trial step from `t`, which is no later than `stop`.
    pub(crate) fn step_end(&mut self, t: f64, stop: f64) -> f64 {
        self.size = self.size.max(resolution(t));
        if STRETCH * self.size >= stop - t {
            stop
        } else {
            (t + self.size).min(stop)
        }
    }

    /// Learns from a good step. One that was cut short to reach a stop cannot shrink the next.
    pub(crate) fn accept(&mut self, step: Step, error: f64, reached_stop: bool) {
        let limit = if self.just_rejected { 1.0 } else { MAX_FACTOR };
        let proposal = step.size() * self.factor(error).min(limit);
        self.size = if reached_stop {
            self.size.max(proposal)
        } else {
            proposal
        };
        self.just_rejected = false;
    }

    /// Learns from a failed step, and tells whether a smaller one is possible.
    pub(crate) fn reject(&mut self, step: Step, error: f64) -> bool {
        self.size = self.size.min(step.size()) * self.factor(error);
        self.just_rejected = true;
        self.size >= resolution(step.start)
    }

    fn factor(&self, error: f64) -> f64 {
        (SAFETY * error.powf(self.exponent)).max(MIN_FACTOR)
    }
}
