//! The derivative of the filter's state with respect to the parameters.

use std::ops::Range;

use rkhs_kernels::slices::axpy;

use crate::misfit::outlier_weight;
use crate::track::{Sensor, Track};

/// Columns that are summed together: one AVX-512 register.
const LANES: usize = 8;

/// S = ∂x/∂θ, carried through the filter with its gains held fixed.
#[derive(Debug, Clone)]
pub(crate) struct Sensitivity {
    states: usize,
    parameters: usize,
    /// The [nonzero parts](crate::System::parameter_blocks) of ∂F/∂θ, and their total length.
    blocks: Vec<(usize, Range<usize>)>,
    nonzeros: usize,
    rows: Vec<f64>,
    next: Vec<f64>,
    /// ∂F/∂θ at each stage of a step, with room to read a whole register past the end.
    stages: Vec<f64>,
    /// ∂h/∂θ at the latest sample. It is empty if the states are measured.
    pub(crate) outputs: Vec<f64>,
}

impl Sensitivity {
    /// Starts at zero.
    pub(crate) fn new(system: &impl crate::System, stages: usize) -> Self {
        let crate::Shape {
            states,
            outputs,
            parameters,
            ..
        } = system.shape();
        let blocks = system.parameter_blocks();
        let nonzeros = blocks.iter().map(|(_, columns)| columns.len()).sum();
        let outputs = if system.measures_states() { 0 } else { outputs };
        Self {
            states,
            parameters,
            blocks,
            nonzeros,
            rows: vec![0.0; states * parameters],
            next: vec![0.0; states * parameters],
            stages: vec![0.0; stages * nonzeros + LANES],
            outputs: vec![0.0; outputs * parameters],
        }
    }

    pub(crate) fn reset(&mut self) {
        self.rows.fill(0.0);
    }

    /// Where the system writes ∂F/∂θ at one stage.
    #[inline(always)]
    pub(crate) fn stage(&mut self, stage: usize) -> &mut [f64] {
        &mut self.stages[stage * self.nonzeros..][..self.nonzeros]
    }

    /// S ← ΦS + Σ Λ ∂F/∂θ, over a step with this Φ and these Λ.
    #[inline(always)]
    pub(crate) fn propagate(&mut self, transition: &[f64], weights: &[f64]) {
        let n = self.states;
        let width = self.parameters.max(1);

        let stages = weights.len() / (n * n);
        self.next.fill(0.0);
        for (i, next) in self.next.chunks_exact_mut(width).enumerate() {
            for (row, &weight) in self.rows.chunks_exact(width).zip(&transition[i * n..]) {
                axpy(next, weight, row);
            }
            let mut start = 0;
            for (row, columns) in &self.blocks {
                for (group, next) in next[columns.clone()].chunks_mut(LANES).enumerate() {
                    let mut sums = [0.0; LANES];
                    for stage in 0..stages {
                        let values = &self.stages[stage * self.nonzeros + start + group * LANES..];
                        axpy(
                            &mut sums,
                            weights[(stage * n + i) * n + row],
                            &values[..LANES],
                        );
                    }
                    axpy(next, 1.0, &sums);
                }
                start += columns.len();
            }
        }
        std::mem::swap(&mut self.rows, &mut self.next);
    }

    /// Applies sample t's measurement updates, and appends for each the derivative of the prediction and then
    /// the innovation, both standardised and weighted for outliers.
    #[inline(always)]
    pub(crate) fn measure(&mut self, track: &Track, t: usize, rows: &mut Vec<f64>) {
        let n = self.states;
        let width = self.parameters;
        for output in 0..track.setup.outputs {
            let at = t * track.setup.outputs + output;
            if track.is_missing(at) {
                continue;
            }
            let start = rows.len();
            match track.sensor(n, at, output) {
                Sensor::State(i) => rows.extend_from_slice(&self.rows[i * width..][..width]),
                Sensor::Gradient(gradient) => {
                    rows.extend_from_slice(&self.outputs[output * width..][..width]);
                    for (i, &slope) in gradient.iter().enumerate() {
                        axpy(&mut rows[start..], slope, &self.rows[i * width..][..width]);
                    }
                }
            }
            for i in 0..n {
                axpy(
                    &mut self.rows[i * width..][..width],
                    -track.gains[at * n + i],
                    &rows[start..],
                );
            }
            rows.push(track.innovations[at]);
            let deviation = track.variances[at].sqrt();
            let weight = outlier_weight(track.innovations[at], deviation) / deviation;
            rows[start..].iter_mut().for_each(|value| *value *= weight);
            if t < track.counted_from[output] {
                rows.truncate(start);
            }
        }
    }
}
