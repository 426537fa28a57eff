//! The exact derivatives of a predictor's state and outputs by its parameters, in each segment from that one's own start.

use std::ops::Range;

use pulp::Simd;

use super::Jacobian;
use super::effects::{Cause, Effects};
use super::lanes::{Lanes, Vector, axis, plus};
use super::network::Compiled;
use super::products::{Columns, in_pairs};
use super::step::{Step, Tape, place};
use crate::hidden::trial::{Parameter, Trial};

/// Neighbouring columns that share their cause.
struct Group {
    cause: Cause,
    columns: Range<usize>,
    /// Its place among the causes within a step.
    place: Option<usize>,
    /// Whether it moves the state. An output's weight in a simulation does not.
    moves_state: bool,
}

/// The columns are the parameters, and then the entries of the segment's start.
pub(super) struct Sensitivity<L, const N: usize> {
    groups: Vec<Group>,
    /// For each column, the signal that its change is multiplied by: a feature, or else a derivative of an input.
    sources: Vec<usize>,
    /// Each signal at every stage, and then at the sample.
    signals: Vec<L>,
    effects: Effects<L, N>,
    /// ∂x, by column.
    pub(super) states: Vec<Vector<L, N>>,
    /// ∂ŷ at the latest sample, by output and then by column.
    pub(super) predictions: Vec<L>,
}

impl<L: Lanes, const N: usize> Sensitivity<L, N> {
    pub(super) fn new<S: Simd>(
        model: &Compiled<S, L, N>,
        step: &Step<L>,
        trial: &Trial,
        wanted: &Jacobian,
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
            Parameter::Weight { feature, .. } if wanted.shares_outputs => {
                (Cause::Output(None), feature)
            }
            Parameter::Weight { row, feature } => (Cause::Output(Some(row - n)), feature),
            Parameter::Direction { unit, entry } => (Cause::Unit(unit), entry),
            Parameter::Bend { input, bend, entry } => of_input(input, 3 * bend + entry),
            Parameter::Delay { input } => of_input(input, 3 * trial.shapes[input].len()),
            Parameter::Gain { state, output } => (Cause::Gain { state, output }, 0),
        };
        let columns = wanted.parameters.iter().map(column);
        let (causes, sources): (Vec<_>, Vec<_>) =
            columns.chain((0..n).map(|_| (Cause::Start, 0))).unzip();
        let effects = Effects::new(model, step, &causes);
        let groups = causes.chunk_by(PartialEq::eq).scan(0, |end, run| {
            *end += run.len();
            Some(Group {
                cause: run[0],
                columns: *end - run.len()..*end,
                place: effects.place(run[0]),
                moves_state: !(trial.is_simulation() && matches!(run[0], Cause::Output(_))),
            })
        });
        Self {
            signals: vec![L::ZERO; first_of_input[model.inputs] * (step.stages.len() + 1)],
            states: vec![[L::ZERO; N]; causes.len()],
            predictions: vec![L::ZERO; causes.len() * model.readouts.len()],
            groups: groups.collect(),
            effects,
            sources,
        }
    }

    /// Begins new segments, with n states.
    pub(super) fn restart(&mut self, n: usize) {
        let count = self.states.len() - n;
        for (column, state) in self.states.iter_mut().enumerate() {
            *state = column.checked_sub(count).map_or([L::ZERO; N], axis);
        }
    }

    /// Follows the step just taken: ∂ŷ at its sample, the correction, and then S ← ΦS + Σ Λ ∂F/∂θ.
    #[inline(always)]
    pub(super) fn follow<S: Simd>(
        &mut self,
        model: &Compiled<S, L, N>,
        step: &Step<L>,
        tape: &Tape<L>,
        tick: usize,
    ) {
        self.set_signals(model, step, tape, tick);
        self.effects.set(model, step, &tape.substep[tick]);
        self.predict(model, step.stages.len());
        self.correct(model, step, tape, tick);
        let (simd, effects, stages) = (model.simd, &self.effects, step.stages.len());
        let transition = Columns::of(&effects.transition[..model.n()]);
        for group in self.groups.iter().filter(|group| group.moves_state) {
            let on_state = effects.on_state(group.place);
            in_pairs!(<S, L, N> first, B in group.columns.clone() => {
                let states = &mut self.states[first..][..B];
                let sources = &self.sources[first..][..B];
                let signal = |b: usize| &self.signals[sources[b] * (stages + 1)..];
                let driven = on_state.add_to(simd, [[L::ZERO; N]; B], signal);
                let next = transition.add_to(simd, driven, |b| &states[b]);
                states.copy_from_slice(&next);
            });
        }
    }

    #[inline(always)]
    fn predict<S: Simd>(&mut self, model: &Compiled<S, L, N>, stages: usize) {
        let (simd, effects) = (model.simd, &self.effects);
        let by_output = self.predictions.chunks_exact_mut(self.states.len());
        for (output, (predictions, &gradient)) in by_output.zip(&effects.gradients).enumerate() {
            for Group {
                cause,
                columns,
                moves_state,
                ..
            } in &self.groups
            {
                let own = &mut predictions[columns.clone()];
                if *moves_state {
                    for (prediction, state) in own.iter_mut().zip(&self.states[columns.clone()]) {
                        *prediction = L::ZERO.plus_dot(simd, &gradient, state);
                    }
                } else {
                    own.fill(L::ZERO);
                }
                let Some(direct) = effects.on_output(model, *cause, output) else {
                    continue;
                };
                for column in columns.clone() {
                    let signal = &self.signals[self.sources[column] * (stages + 1) + stages];
                    predictions[column] = predictions[column].plus(simd, &direct, signal);
                }
            }
        }
    }

    /// Follows a predictor's correction of its state by the errors.
    #[inline(always)]
    fn correct<S: Simd>(
        &mut self,
        model: &Compiled<S, L, N>,
        step: &Step<L>,
        tape: &Tape<L>,
        tick: usize,
    ) {
        let simd = model.simd;
        let by_output = self.predictions.chunks_exact(self.states.len());
        for ((gain, readings), predictions) in model.gains.iter().zip(&tape.readings).zip(by_output)
        {
            let sign = readings.is_present[tick].times(simd, &L::all(-1.0));
            for (state, prediction) in self.states.iter_mut().zip(predictions) {
                *state = plus(simd, *state, gain, &prediction.times(simd, &sign));
            }
        }
        for Group { cause, columns, .. } in &self.groups {
            if let Cause::Gain { state: row, output } = *cause {
                let entry = &mut self.states[columns.start][row];
                *entry = entry.plus(simd, &L::ONE, &step.errors[output]);
            }
        }
    }

    #[inline(always)]
    fn set_signals<S: Simd>(
        &mut self,
        model: &Compiled<S, L, N>,
        step: &Step<L>,
        tape: &Tape<L>,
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
