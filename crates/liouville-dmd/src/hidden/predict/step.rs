//! The predictor's step from one sample to the next, in every segment at once.
//!
//! It computes what `ode::Stepper` does with the classical Runge–Kutta method, and keeps the stages for their derivatives.

use pulp::Simd;

use super::inputs::{Channel, channels};
use super::lanes::{Lanes, Vector, plus, plus_product};
use super::network::{Compiled, Point};
use super::segments::Segments;
use crate::hidden::trial::Trial;

pub(super) const STAGES: usize = 4;

/// Each stage's share of the substep, how far the next stage goes along its slope, and its node of the input.
pub(super) const SHARES: [f64; STAGES] = [1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0];
pub(super) const REACHES: [f64; STAGES] = [0.5, 0.5, 1.0, 0.0];
const NODES: [usize; STAGES] = [0, 1, 1, 2];

/// The place in an input's signal of a stage, which is counted through all the substeps.
#[inline(always)]
pub(super) fn place(stage: usize) -> usize {
    1 + 3 * (stage / STAGES) + NODES[stage % STAGES]
}

/// The data of some segments, by tick.
pub(super) struct Tape<L> {
    /// The length of a substep. It is zero from the window's last sample on, which holds the state.
    pub(super) substep: Vec<L>,
    pub(super) channels: Vec<Channel<L>>,
    /// Of each output.
    pub(super) readings: Vec<Readings<L>>,
}

pub(super) struct Readings<L> {
    values: Vec<L>,
    /// 1 where there is a reading, and otherwise 0.
    pub(super) is_present: Vec<L>,
}

impl<L: Lanes> Tape<L> {
    pub(super) fn new<S: Simd>(
        simd: S,
        trial: &Trial,
        segments: Segments,
        with_derivatives: bool,
    ) -> Self {
        let window = segments.window;
        let (times, missing) = (window.times(), window.missing());
        let measured = &window.run().states().as_slice();
        let (outputs, before) = (trial.network.outputs(), window.samples().start);
        let readings = |output: usize| Readings {
            values: segments.gather(|k| measured[(before + k) * outputs + output]),
            is_present: segments
                .gather(|k| f64::from(missing.get(k * outputs + output) != Some(&true))),
        };
        let share = (trial.substeps as f64).recip();
        Self {
            substep: segments.gather(|k| times.get(k + 1).map_or(0.0, |t| (t - times[k]) * share)),
            channels: channels(simd, trial, segments, with_derivatives),
            readings: (0..outputs).map(readings).collect(),
        }
    }
}

/// What the latest step passed through.
pub(super) struct Step<L> {
    pub(super) sample: Point<L>,
    /// y − ŷ, or zero where y is missing.
    pub(super) errors: Vec<L>,
    /// Those of each substep in turn.
    pub(super) stages: Vec<Point<L>>,
}

impl<L: Lanes> Step<L> {
    pub(super) fn new<S: Simd, const N: usize>(model: &Compiled<S, L, N>, substeps: usize) -> Self {
        Self {
            sample: model.point(),
            errors: vec![L::ZERO; model.readouts.len()],
            stages: vec![model.point(); STAGES * substeps],
        }
    }

    /// From the state before one tick's correction, to that before the next.
    #[inline(always)]
    pub(super) fn take<S: Simd, const N: usize>(
        &mut self,
        model: &Compiled<S, L, N>,
        tape: &Tape<L>,
        tick: usize,
        mut x: Vector<L, N>,
    ) -> Vector<L, N> {
        let simd = model.simd;
        let inputs = |place| move |j: usize| tape.channels[j].value.at(place, tick);
        model.evaluate(&model.in_outputs, &x, inputs(0), &mut self.sample);
        let outputs = model.readouts.iter().zip(&tape.readings);
        for (error, (readout, readings)) in self.errors.iter_mut().zip(outputs) {
            let predicted = L::ZERO.plus_dot(simd, readout, &self.sample.features);
            *error = readings.values[tick]
                .plus(simd, &L::all(-1.0), &predicted)
                .times(simd, &readings.is_present[tick]);
        }
        x = plus_product(simd, x, &model.gains, &self.errors);

        let h = &tape.substep[tick];
        let (mut start, mut at) = (x, x);
        for (stage, point) in self.stages.iter_mut().enumerate() {
            if stage % STAGES == 0 {
                (start, at) = (x, x);
            }
            model.evaluate(&model.in_rates, &at, inputs(place(stage)), point);
            let slope = model.rate(point);
            let [share, reach] = [SHARES[stage % STAGES], REACHES[stage % STAGES]];
            x = plus(simd, x, &slope, &h.times(simd, &L::all(share)));
            at = plus(simd, start, &slope, &h.times(simd, &L::all(reach)));
        }
        x
    }
}
