//! The exact derivatives of a predictor's state and outputs with respect to its parameters.

use pulp::Simd;

use super::features::{Compiled, Features};
use super::inputs::Channel;
use super::registers::{Cause, Packing};
use super::step::{NODES, STAGES, Step};
use super::vector::{Buffer, LANES, Lanes, Vector};
use crate::hidden::trial::{Parameter, Trial};

pub(super) struct Sensitivity<const N: usize, const W: usize> {
    packing: Packing,
    is_simulation: bool,
    /// ∂x/∂θ: for each register, every state.
    state: Vec<[Lanes; N]>,
    /// ∂ŷ/∂θ at the latest sample, for each output. A spare register at its end lets any stretch be loaded whole.
    predictions: Vec<Buffer>,
    /// The signals at each stage of a step, and then at the sample.
    signals: [Buffer; STAGES + 1],
    /// By output, its weights on x.
    readouts: Vec<Vector<W>>,
}

impl<const N: usize, const W: usize> Sensitivity<N, W> {
    pub(super) fn new(trial: &Trial, parameters: &[Parameter]) -> Self {
        let (n, network) = (trial.n(), &trial.network);
        let packing = Packing::new(trial, parameters);
        let mut state = vec![[Lanes::ZERO; N]; packing.registers.len()];
        for (state, register) in state.iter_mut().zip(&packing.registers) {
            if register.cause == Cause::Start {
                add_identity(state, register.signals, 1.0);
            }
        }
        let signals = packing.input_signals[network.inputs] * LANES + W;
        let readout = |row| Vector::padded((0..n).map(|j| network.weights[(row, j)]));
        Self {
            is_simulation: trial.is_simulation(),
            predictions: (0..network.outputs())
                .map(|_| Buffer::new((state.len() + 1) * LANES))
                .collect(),
            signals: std::array::from_fn(|_| Buffer::new(signals)),
            readouts: (n..network.weights.nrows()).map(readout).collect(),
            packing,
            state,
        }
    }

    /// The entries in a row of the Jacobian.
    pub(super) fn columns(&self) -> usize {
        self.packing.columns
    }

    /// Lays out the features of a point, and the inputs' derivatives at one place after sample k.
    #[inline(always)]
    fn set_signals(
        &mut self,
        slot: usize,
        n: usize,
        point: &Features<W>,
        channels: &[Channel],
        (place, k): (usize, usize),
    ) {
        // Whole registers are stored, so each part writes over the padding of the one before.
        let signals = self.signals[slot].entries_mut();
        point.x.store(signals, 0);
        signals[n] = 1.0;
        let first_unit = n + 1 + point.inputs.len();
        for (j, &input) in point.inputs.iter().enumerate() {
            signals[n + 1 + j] = input;
        }
        for (group, values) in point.groups.iter().enumerate() {
            values.feature.store(signals, first_unit + group * LANES);
        }
        for (channel, first) in channels.iter().zip(&self.packing.input_signals) {
            for (out, signal) in signals[first * LANES..]
                .iter_mut()
                .zip(&channel.derivatives)
            {
                *out = signal.at(place, k);
            }
        }
    }

    /// S ← ΦS + Σ Λ ∂F/∂θ, over the step just taken. The inputs' nodes are from `place` on, after sample k.
    #[inline(always)]
    pub(super) fn propagate<S: Simd>(
        &mut self,
        model: &Compiled<S, N, W>,
        step: &mut Step<N, W>,
        h: f64,
        channels: &[Channel],
        (place, k): (usize, usize),
    ) {
        let (simd, n, units) = (model.simd, model.network.states, model.directions.len());
        for (stage, point) in step.stages.iter().enumerate() {
            self.set_signals(stage, n, point, channels, (place + NODES[stage], k));
        }
        step.differentiate(model, h);
        let signals: [_; STAGES] = std::array::from_fn(|stage| self.signals[stage].entries());
        for (state, register) in self.state.iter_mut().zip(&self.packing.registers) {
            let cause = match register.cause {
                Cause::Rate(row) => Some(row),
                Cause::Unit(unit) => Some(N + unit),
                Cause::Input(input) => Some(N + units + input),
                Cause::Output(_) if self.is_simulation => continue,
                Cause::Output(_) | Cause::Start | Cause::Gain(_) => None,
            };
            let mut next = [Lanes::ZERO; N];
            if let Some(cause) = cause {
                for (effect, signals) in step.effects[cause].iter().zip(signals) {
                    let signals = Lanes::load(signals, register.signals * LANES);
                    add_outer_product(simd, &mut next, &effect.0, &signals);
                }
            }
            for (column, entries) in step.transition.iter().zip(&*state) {
                add_outer_product(simd, &mut next, &column.0, entries);
            }
            *state = next;
        }
    }

    /// Computes the predictions' derivatives at sample k.
    #[inline(always)]
    pub(super) fn predict<S: Simd>(
        &mut self,
        model: &Compiled<S, N, W>,
        point: &mut Features<W>,
        channels: &[Channel],
        k: usize,
    ) {
        let simd = model.simd;
        self.set_signals(STAGES, model.network.states, point, channels, (0, k));
        model.set_slopes(point);
        let signals = self.signals[STAGES].entries();
        for (output, predictions) in self.predictions.iter_mut().enumerate() {
            let (weights, lane) = (&model.outputs[output / LANES], output % LANES);
            let by_argument = |unit: usize| weights.of_unit(unit).0[lane] * point.slope(unit);
            let mut gradient = self.readouts[output];
            for (unit, direction) in model.directions.iter().enumerate() {
                gradient = gradient.plus(simd, by_argument(unit), direction);
            }
            let registers = self.state.iter().zip(&self.packing.registers);
            for ((state, register), out) in
                registers.zip(predictions.entries_mut().chunks_exact_mut(LANES))
            {
                let direct = match register.cause {
                    Cause::Output(other) => f64::from(other == output),
                    Cause::Unit(unit) => by_argument(unit),
                    Cause::Input(input) => weights.gain(model, input, point).0[lane],
                    Cause::Rate(_) | Cause::Start | Cause::Gain(_) => 0.0,
                };
                let signals = Lanes::load(signals, register.signals * LANES);
                Lanes::product(simd, state, &gradient.0)
                    .plus(simd, direct, &signals)
                    .store(out, 0);
            }
        }
    }

    /// Writes the latest derivatives of one prediction, times a weight. It may spoil the [`LANES`] entries after them.
    #[inline(always)]
    pub(super) fn write_row<S: Simd>(&self, simd: S, output: usize, weight: f64, row: &mut [f64]) {
        let predictions = self.predictions[output].entries();
        for stretch in &self.packing.stretches {
            Lanes::load(predictions, stretch.lane)
                .scaled(simd, weight)
                .store(row, stretch.column);
        }
    }

    /// The derivative of x ← x + gain · error, for one output.
    #[inline(always)]
    pub(super) fn correct<S: Simd>(
        &mut self,
        simd: S,
        output: usize,
        gain: &Vector<W>,
        error: f64,
    ) {
        let registers = self.state.iter_mut().zip(&self.packing.registers);
        for ((state, register), predictions) in
            registers.zip(self.predictions[output].entries().chunks_exact(LANES))
        {
            let by_error = Lanes::load(predictions, 0).scaled(simd, -1.0);
            add_outer_product(simd, state, &gain.0, &by_error);
            if register.cause == Cause::Gain(output) {
                add_identity(state, register.signals, error);
            }
        }
    }
}

#[inline(always)]
fn add_outer_product<S: Simd, const N: usize>(
    simd: S,
    rows: &mut [Lanes; N],
    column: &[f64],
    row: &Lanes,
) {
    for (sum, &entry) in rows.iter_mut().zip(column) {
        *sum = sum.plus(simd, entry, row);
    }
}

/// Adds a multiple of one register's columns of the identity.
#[inline(always)]
fn add_identity(rows: &mut [Lanes], register: usize, factor: f64) {
    for (lane, row) in rows[register * LANES..].iter_mut().take(LANES).enumerate() {
        row.0[lane] += factor;
    }
}
