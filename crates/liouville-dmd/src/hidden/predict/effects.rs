//! The derivatives of one step, by the state and by whatever a parameter can change.

use pulp::Simd;

use super::lanes::{Lanes, Vector, axis, plus, scaled};
use super::network::{Compiled, Point};
use super::products::{Columns, in_pairs};
use super::step::{REACHES, SHARES, STAGES, Step};

/// Substeps that differ by less than this have the same derivatives.
const SAME_STEP: f64 = 1e-9;

/// What a parameter changes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    Rate(usize),
    /// Its argument.
    Unit(usize),
    Input(usize),
    /// One output, or else each.
    Output(Option<usize>),
    /// The correction of one state by one output.
    Gain {
        state: usize,
        output: usize,
    },
    Start,
}

pub(super) struct Effects<L, const N: usize> {
    /// Φ, by columns.
    pub(super) transition: Vec<Vector<L, N>>,
    /// What can change within the step: each rate, then each unit in ẋ, then each input that a parameter changes.
    causes: Vec<Cause>,
    /// By stage and then by cause, how the step's end moves with that change.
    of_stages: Vec<Vector<L, N>>,
    /// By state, how each rate and the argument of each unit in ẋ move with it.
    by_state: Vec<Vec<L>>,
    stages: usize,
    /// The substep that they are for.
    substep: L,
    identity: Vec<Vector<L, N>>,
    /// The transition over the later substeps.
    later: Vec<Vector<L, N>>,
    /// By output and then by feature, how the prediction moves with a change in that input, or in that unit's argument.
    direct: Vec<L>,
    /// By output, ∂ŷ/∂x.
    pub(super) gradients: Vec<Vector<L, N>>,
}

impl<L: Lanes, const N: usize> Effects<L, N> {
    pub(super) fn new<S: Simd>(
        model: &Compiled<S, L, N>,
        step: &Step<L>,
        wanted: &[Cause],
    ) -> Self {
        let (stages, outputs) = (step.stages.len(), model.readouts.len());
        let zeros = |count: usize| vec![[L::ZERO; N]; count];
        let inputs = (0..model.inputs).map(Cause::Input);
        let causes: Vec<Cause> = (0..model.states)
            .map(Cause::Rate)
            .chain(model.in_rates.iter().map(|ridge| Cause::Unit(ridge.unit)))
            .chain(inputs.filter(|input| wanted.contains(input)))
            .collect();
        let by_state = |j: usize| {
            let of_rates = model.rates[j][..model.states].iter().copied();
            let of_units = model.in_rates.iter().map(|ridge| ridge.direction[j]);
            of_rates.chain(of_units).collect()
        };
        Self {
            transition: zeros(model.states),
            of_stages: zeros(stages * causes.len()),
            causes,
            by_state: (0..model.states).map(by_state).collect(),
            stages,
            substep: L::all(f64::NAN),
            identity: (0..model.states).map(axis).collect(),
            later: zeros(model.states),
            direct: vec![L::ZERO; outputs * model.rates.len()],
            gradients: zeros(outputs),
        }
    }

    /// The cause's place among those within the step, if it is one.
    pub(super) fn place(&self, cause: Cause) -> Option<usize> {
        self.causes.iter().position(|&own| own == cause)
    }

    /// How the step's end moves with a change at each stage, for the cause in this place.
    #[inline(always)]
    pub(super) fn on_state(&self, place: Option<usize>) -> Columns<'_, L, N> {
        Columns {
            vectors: &self.of_stages[place.unwrap_or(0)..],
            stride: self.causes.len(),
            count: place.map_or(0, |_| self.stages),
        }
    }

    /// How one prediction moves with a change at the sample, if at all.
    #[inline(always)]
    pub(super) fn on_output<S: Simd>(
        &self,
        model: &Compiled<S, L, N>,
        cause: Cause,
        output: usize,
    ) -> Option<L> {
        let feature = match cause {
            Cause::Unit(unit) => model.input_feature(model.inputs) + unit,
            Cause::Input(input) => model.input_feature(input),
            Cause::Output(own) if own.is_none_or(|own| own == output) => return Some(L::ONE),
            _ => return None,
        };
        Some(self.direct[output * model.rates.len() + feature])
    }

    /// Differentiates the step just taken, whose substeps are h long.
    #[inline(always)]
    pub(super) fn set<S: Simd>(&mut self, model: &Compiled<S, L, N>, step: &Step<L>, h: &L) {
        self.set_outputs(model, step);
        if !(model.in_rates.is_empty() && h.is_near(&self.substep, SAME_STEP)) {
            self.substep = *h;
            self.set_stages(model, step, h);
        }
    }

    #[inline(always)]
    fn set_outputs<S: Simd>(&mut self, model: &Compiled<S, L, N>, step: &Step<L>) {
        let (simd, point) = (model.simd, &step.sample);
        let each = self.direct.chunks_exact_mut(model.rates.len());
        for ((direct, gradient), readout) in each.zip(&mut self.gradients).zip(&model.readouts) {
            for (entry, weight) in gradient.iter_mut().zip(&readout[..model.states]) {
                *entry = *weight;
            }
            let channels = model.states..model.input_feature(model.inputs);
            direct[channels.clone()].copy_from_slice(&readout[channels]);
            for ridge in &model.in_outputs {
                let weight = &readout[ridge.feature];
                direct[ridge.feature] = ridge.slope(simd, point).times(simd, weight);
                *gradient = plus(simd, *gradient, &ridge.direction, &direct[ridge.feature]);
                direct[ridge.channel] =
                    direct[ridge.channel].plus(simd, weight, &point.activations[ridge.unit]);
            }
        }
    }

    /// Works back through the stages. With M the transition over the later substeps, a change in the rates of stage q has
    /// the effect Λ_q = h b_q M + h a_q Λ_{q+1} J_{q+1}, and the transition from this substep on is M + Σ Λ_q J_q.
    #[inline(always)]
    fn set_stages<S: Simd>(&mut self, model: &Compiled<S, L, N>, step: &Step<L>, h: &L) {
        let n = model.n();
        for (column, axis) in self.transition[..n].iter_mut().zip(&self.identity) {
            *column = *axis;
        }
        for (stage, point) in step.stages.iter().enumerate().rev() {
            if stage % STAGES == STAGES - 1 {
                let share = h.times(model.simd, &L::all(SHARES[STAGES - 1]));
                let weights = &mut self.of_stages[stage * self.causes.len()..][..n];
                let columns = self.later.iter_mut().zip(&self.transition);
                for (weight, (later, column)) in weights.iter_mut().zip(columns) {
                    (*later, *weight) = (*column, scaled(model.simd, *column, &share));
                }
            }
            self.set_units_and_inputs(model, stage, point);
            self.go_back(model, stage, h);
        }
    }

    /// Their effects at one stage, from its Λ.
    #[inline(always)]
    fn set_units_and_inputs<S: Simd>(
        &mut self,
        model: &Compiled<S, L, N>,
        stage: usize,
        point: &Point<L>,
    ) {
        let (simd, n, ridges) = (model.simd, model.n(), &model.in_rates[..]);
        let (weights, others) = self.of_stages[stage * self.causes.len()..].split_at_mut(n);
        let weights = Columns::of(weights);
        in_pairs!(<S, L, N> first, B in 0..ridges.len() => {
            let ridges = &ridges[first..][..B];
            let rates = |b: usize| &model.rates[ridges[b].feature][..];
            let of_features = weights.add_to(simd, [[L::ZERO; N]; B], rates);
            for b in 0..B {
                others[first + b] = scaled(simd, of_features[b], &ridges[b].slope(simd, point));
            }
        });
        for (effect, cause) in others.iter_mut().zip(&self.causes[n..]).skip(ridges.len()) {
            let Cause::Input(input) = *cause else {
                continue;
            };
            let feature = model.input_feature(input);
            let mut gain = model.rates[feature];
            for ridge in ridges.iter().filter(|one| one.channel == feature) {
                let activation = &point.activations[ridge.unit];
                gain = plus(simd, gain, &model.rates[ridge.feature], activation);
            }
            [*effect] = weights.add_to(simd, [[L::ZERO; N]], |_| &gain);
        }
    }

    /// Adds one stage's Λ J to the transition, and sets the Λ of the stage before it in its substep.
    #[inline(always)]
    fn go_back<S: Simd>(&mut self, model: &Compiled<S, L, N>, stage: usize, h: &L) {
        let (simd, n, width) = (model.simd, model.n(), self.causes.len());
        let (earlier, own) = self.of_stages.split_at_mut(stage * width);
        let effects = Columns::of(&own[..n + model.in_rates.len()]);
        let before = (stage + STAGES - 1) % STAGES;
        let share = h.times(simd, &L::all(SHARES[before]));
        let reach = h.times(simd, &L::all(REACHES[before]));
        in_pairs!(<S, L, N> first, B in 0..n => {
            let products = effects.add_to(simd, [[L::ZERO; N]; B], |b| &self.by_state[first + b]);
            for (j, product) in (first..).zip(&products) {
                self.transition[j] = plus(simd, self.transition[j], product, &L::ONE);
                if before < STAGES - 1 {
                    let weight = scaled(simd, self.later[j], &share);
                    earlier[(stage - 1) * width + j] = plus(simd, weight, product, &reach);
                }
            }
        });
    }
}
