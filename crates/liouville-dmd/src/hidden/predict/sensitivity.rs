//! The exact derivatives of a predictor's state and outputs by its parameters, in each segment from that one's own start.

use pulp::Simd;

use super::effects::{Cause, Effects};
use super::lanes::{Lanes, Vector, axis, plus, plus_product};
use super::network::Compiled;
use super::step::{Step, Tape, place};
use crate::hidden::trial::{Parameter, Trial};

/// The columns are the parameters, and then the entries of the segment's start.
pub(super) struct Sensitivity<const N: usize> {
    causes: Vec<Cause>,
    /// For each column, the signal that its change is multiplied by: a feature, or else a derivative of an input.
    sources: Vec<usize>,
    /// Each signal at every stage, and then at the sample.
    signals: Vec<Lanes>,
    effects: Effects<N>,
    /// ∂x, by column.
    pub(super) states: Vec<Vector<N>>,
    /// ∂ŷ at the latest sample, by output and then by column.
    pub(super) predictions: Vec<Lanes>,
}

impl<const N: usize> Sensitivity<N> {
    pub(super) fn new<S: Simd>(
        model: &Compiled<S, N>,
        step: &Step,
        trial: &Trial,
        parameters: &[Parameter],
    ) -> Self {
        let n = trial.n();
        let mut first_of_input = vec![model.rates.len()];
        for (input, bends) in trial.shapes.iter().enumerate() {
            let count = 3 * bends.len() + usize::from(trial.delays[input].is_some());
            first_of_input.push(first_of_input[input] + count);
        }
        let of_input = |input: usize, place| (Cause::Input(input), first_of_input[input] + place);
        let column = |parameter: &Parameter| match *parameter {
            Parameter::Weight { row, feature } if row < n => (Cause::Rate(row), feature),
            Parameter::Weight { row, feature } => (Cause::Output(row - n), feature),
            Parameter::Direction { unit, entry } => (Cause::Unit(unit), entry),
            Parameter::Bend { input, bend, entry } => of_input(input, 3 * bend + entry),
            Parameter::Delay { input } => of_input(input, 3 * trial.shapes[input].len()),
            Parameter::Gain { state, output } => (Cause::Gain { state, output }, 0),
        };
        let columns = parameters.iter().map(column);
        let (causes, sources): (Vec<_>, Vec<_>) =
            columns.chain((0..n).map(|_| (Cause::Start, 0))).unzip();
        Self {
            signals: vec![Lanes::ZERO; first_of_input[model.inputs] * (step.stages.len() + 1)],
            effects: Effects::new(model, step, &causes),
            states: vec![[Lanes::ZERO; N]; causes.len()],
            predictions: vec![Lanes::ZERO; causes.len() * model.readouts.len()],
            causes,
            sources,
        }
    }

    /// Begins new segments, with n states.
    pub(super) fn restart(&mut self, n: usize) {
        let count = self.causes.len() - n;
        for (column, state) in self.states.iter_mut().enumerate() {
            *state = column.checked_sub(count).map_or([Lanes::ZERO; N], axis);
        }
    }

    /// Follows the step just taken: ∂ŷ at its sample, the correction, and then S ← ΦS + Σ Λ ∂F/∂θ.
    #[inline(always)]
    pub(super) fn follow<S: Simd>(
        &mut self,
        model: &Compiled<S, N>,
        step: &Step,
        tape: &Tape,
        tick: usize,
    ) {
        self.set_signals(model, step, tape, tick);
        self.effects.set(model, step, &tape.substep[tick]);
        let (simd, effects) = (model.simd, &self.effects);
        let (stages, columns) = (step.stages.len(), self.causes.len());
        let each = self.causes.iter().zip(&self.sources).zip(&mut self.states);
        for (column, ((&cause, source), state)) in each.enumerate() {
            let signal = &self.signals[source * (stages + 1)..][..=stages];
            for (output, gradient) in effects.gradients.iter().enumerate() {
                self.predictions[output * columns + column] = effects
                    .on_output(model, cause, output)
                    .times(simd, &signal[stages])
                    .plus_dot(simd, gradient, state);
            }
            if model.gains.is_empty() && matches!(cause, Cause::Output(_)) {
                continue;
            }
            for (output, (gain, readings)) in model.gains.iter().zip(&tape.readings).enumerate() {
                let by_error = self.predictions[output * columns + column]
                    .times(simd, &Lanes::all(-1.0))
                    .times(simd, &readings.is_present[tick]);
                *state = plus(simd, *state, gain, &by_error);
            }
            if let Cause::Gain { state: row, output } = cause {
                state[row] = state[row].plus(simd, &Lanes::ONE, &step.errors[output]);
            }
            let driven = plus_product(simd, [Lanes::ZERO; N], effects.on_state(cause), signal);
            *state = plus_product(simd, driven, &effects.transition, state);
        }
    }

    #[inline(always)]
    fn set_signals<S: Simd>(
        &mut self,
        model: &Compiled<S, N>,
        step: &Step,
        tape: &Tape,
        tick: usize,
    ) {
        let stages = step.stages.len();
        let (features, others) = self.signals.split_at_mut(model.rates.len() * (stages + 1));
        for (feature, signal) in features.chunks_exact_mut(stages + 1).enumerate() {
            for (out, point) in signal.iter_mut().zip(&step.stages) {
                *out = point.features[feature];
            }
            signal[stages] = step.sample.features[feature];
        }
        let mut others = others.chunks_exact_mut(stages + 1);
        for channel in &tape.channels {
            for (derivative, signal) in channel.derivatives.iter().zip(&mut others) {
                for (stage, out) in signal[..stages].iter_mut().enumerate() {
                    *out = derivative.at(place(stage), tick);
                }
                signal[stages] = derivative.at(0, tick);
            }
        }
    }
}
