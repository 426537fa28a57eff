//! From the logged input to the one that drives the dynamics.

use nalgebra::DMatrix;
use occupation::{DelayedInput, Hold, SampledInput};
use serde::{Deserialize, Serialize};

use super::{Bend, Span, shaped};
use crate::Result;

/// No hold rule draws on samples farther than this from an interval.
pub(crate) const HOLD_REACH: usize = 8;

/// The input that acts is ψ(u(t − τ)). A sampled one is shaped, then held, then delayed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct InputMap {
    pub(crate) hold: Hold,
    /// τ of each input.
    pub(crate) delays: Vec<f64>,
    /// ψ of each input: what standardises it, and its bends.
    pub(crate) shapes: Vec<(Span, Vec<Bend>)>,
}

impl InputMap {
    /// So many inputs that act as they are logged.
    pub(crate) fn direct(hold: Hold, inputs: usize) -> Self {
        Self {
            hold,
            delays: vec![0.0; inputs],
            shapes: vec![
                (
                    Span {
                        centre: 0.0,
                        scale: 1.0
                    },
                    Vec::new()
                );
                inputs
            ],
        }
    }

    pub(crate) fn is_direct(&self) -> bool {
        self.longest_delay() == 0.0 && !self.is_shaped()
    }

    pub(crate) fn is_valid(&self, inputs: usize) -> bool {
        (self.delays.len(), self.shapes.len()) == (inputs, inputs)
            && self
                .delays
                .iter()
                .all(|delay| delay.is_finite() && *delay >= 0.0)
            && self.shapes.iter().all(|(span, _)| span.is_valid())
    }

    pub(crate) fn longest_delay(&self) -> f64 {
        self.delays.iter().copied().fold(0.0, f64::max)
    }

    pub(crate) fn is_shaped(&self) -> bool {
        self.shapes.iter().any(|(_, bends)| !bends.is_empty())
    }

    /// Replaces u by ψ(u), for any number of inputs one after the other.
    pub(crate) fn shape(&self, inputs: &mut [f64]) {
        for (u, (span, bends)) in inputs.iter_mut().zip(self.shapes.iter().cycle()) {
            if !bends.is_empty() {
                *u = span.centre + span.scale * shaped(bends, span.standardise(*u));
            }
        }
    }

    /// ψ(u).
    pub(crate) fn shaped(&self, u: &[f64]) -> Vec<f64> {
        let mut acting = u.to_vec();
        self.shape(&mut acting);
        acting
    }

    /// ψ′ of one input.
    pub(crate) fn slope(&self, input: usize, u: f64) -> f64 {
        let (span, bends) = &self.shapes[input];
        let slope = |bend: &Bend| bend.weight * bend.slope * bend.at(span.standardise(u)).1;
        1.0 + bends.iter().map(slope).sum::<f64>()
    }

    /// Samples that stand for the acting input, at the same times and under the same hold. A held input may then jump
    /// within an interval, so it gets its mean over that. This errs to second order in the interval.
    pub(crate) fn resampled(&self, times: &[f64], logged: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        let mut values = logged.clone();
        self.shape(values.as_mut_slice());
        if self.longest_delay() == 0.0 {
            return Ok(values);
        }
        let elapsed: Vec<f64> = times.iter().map(|t| t - times[0]).collect();
        let mut input = DelayedInput::new(&elapsed, &values, self.hold, &self.delays)?;
        let mut acting = values.clone();
        let mut nodes = vec![[0.0; 3]; values.nrows()];
        for (k, out) in acting.as_mut_slice().chunks_mut(nodes.len()).enumerate() {
            match elapsed.get(k + 1) {
                Some(&next) if self.hold == Hold::Zero && next > elapsed[k] => {
                    input.over_step(elapsed[k], next, &mut nodes);
                    for (out, [start, middle, end]) in out.iter_mut().zip(&nodes) {
                        *out = (start + 4.0 * middle + end) / 6.0;
                    }
                }
                _ => input.eval(elapsed[k], out),
            }
        }
        Ok(acting)
    }

    /// Each input's samples, at the times when they act. `values` has one column for each time.
    pub(crate) fn schedule(&self, times: &[f64], values: &DMatrix<f64>) -> Result<Schedule> {
        // Refuses times that decrease, and numbers that are not finite.
        SampledInput::new(times, values, self.hold)?;
        let of_input = |(input, delay): (usize, &f64)| {
            (
                times.iter().map(|t| t + delay).collect(),
                values.rows(input, 1).into_owned(),
            )
        };
        Ok(Schedule {
            hold: self.hold,
            inputs: self.delays.iter().enumerate().map(of_input).collect(),
        })
    }
}

/// Sampled inputs that each have times of their own. Before its first, an input has its first value.
pub(crate) struct Schedule {
    hold: Hold,
    inputs: Vec<(Vec<f64>, DMatrix<f64>)>,
}

impl Schedule {
    /// The function that writes u at a time.
    pub(crate) fn signal(&self) -> Result<impl FnMut(f64, &mut [f64])> {
        let each = self
            .inputs
            .iter()
            .map(|(times, values)| SampledInput::new(times, values, self.hold));
        let mut each = each.collect::<Result<Vec<_>, _>>()?;
        Ok(move |time: f64, u: &mut [f64]| {
            each.iter_mut()
                .zip(u.chunks_mut(1))
                .for_each(|(input, u)| input.eval(time, u))
        })
    }

    /// The times at which an input may jump or bend, in order.
    pub(crate) fn knots(&self) -> Vec<f64> {
        let mut knots: Vec<f64> = self
            .inputs
            .iter()
            .flat_map(|(times, _)| times)
            .copied()
            .collect();
        knots.sort_by(f64::total_cmp);
        knots.dedup();
        knots
    }
}
