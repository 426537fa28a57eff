//! The derivatives of one step, by the state and by whatever a parameter can change.

use pulp::Simd;

use super::lanes::{Lanes, Vector, axis, plus, plus_product, scaled};
use super::network::Compiled;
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
    Output(usize),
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
    /// How the step's end moves with a change at each stage: of each rate, unit and input.
    of_rates: Vec<Vector<L, N>>,
    of_units: Vec<Vector<L, N>>,
    of_inputs: Vec<Vector<L, N>>,
    /// The inputs that some parameter changes.
    varied_inputs: Vec<usize>,
    stages: usize,
    /// The substep that they are for.
    substep: L,
    identity: Vec<Vector<L, N>>,
    /// The transition over the later substeps, Λ, and Λ J.
    work: [Vec<Vector<L, N>>; 3],
    /// By output and then by feature, how the prediction moves with a change in that input, or in that unit's argument.
    direct: Vec<L>,
    /// By output, ∂ŷ/∂x.
    pub(super) gradients: Vec<Vector<L, N>>,
}

impl<L: Lanes, const N: usize> Effects<L, N> {
    pub(super) fn new<S: Simd>(
        model: &Compiled<S, L, N>,
        step: &Step<L>,
        causes: &[Cause],
    ) -> Self {
        let (stages, outputs) = (step.stages.len(), model.readouts.len());
        let zeros = |count: usize| vec![[L::ZERO; N]; count];
        let is_varied = |&input: &usize| causes.contains(&Cause::Input(input));
        Self {
            transition: zeros(model.states),
            of_rates: zeros(model.states * stages),
            of_units: zeros(model.units() * stages),
            of_inputs: zeros(model.inputs * stages),
            varied_inputs: (0..model.inputs).filter(is_varied).collect(),
            stages,
            substep: L::all(f64::NAN),
            identity: (0..model.states).map(axis).collect(),
            work: std::array::from_fn(|_| zeros(model.states)),
            direct: vec![L::ZERO; outputs * model.rates.len()],
            gradients: zeros(outputs),
        }
    }

    /// How the step's end moves with a change at each stage. It is empty for a cause outside the step.
    #[inline(always)]
    pub(super) fn on_state(&self, cause: Cause) -> &[Vector<L, N>] {
        let (all, which) = match cause {
            Cause::Rate(row) => (&self.of_rates, row),
            Cause::Unit(unit) => (&self.of_units, unit),
            Cause::Input(input) => (&self.of_inputs, input),
            Cause::Output(_) | Cause::Gain { .. } | Cause::Start => return &[],
        };
        &all[which * self.stages..][..self.stages]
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
            Cause::Output(own) if own == output => return Some(L::ONE),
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
        let (simd, stages, zero) = (model.simd, self.stages, [L::ZERO; N]);
        let [later, weights, product] = &mut self.work;
        self.transition.copy_from_slice(&self.identity);
        for (stage, point) in step.stages.iter().enumerate().rev() {
            if stage % STAGES == STAGES - 1 {
                later.copy_from_slice(&self.transition);
            }
            let share = h.times(simd, &L::all(SHARES[stage % STAGES]));
            let reach = h.times(simd, &L::all(REACHES[stage % STAGES]));
            for (j, weight) in weights.iter_mut().enumerate() {
                *weight = plus(simd, scaled(simd, later[j], &share), &product[j], &reach);
                self.of_rates[j * stages + stage] = *weight;
            }
            for ridge in &model.in_rates {
                let of_feature = plus_product(simd, zero, weights, &model.rates[ridge.feature]);
                let effect = scaled(simd, of_feature, &ridge.slope(simd, point));
                self.of_units[ridge.unit * stages + stage] = effect;
            }
            for &input in &self.varied_inputs {
                let feature = model.input_feature(input);
                let mut gain = model.rates[feature];
                for ridge in model.in_rates.iter().filter(|one| one.channel == feature) {
                    let activation = &point.activations[ridge.unit];
                    gain = plus(simd, gain, &model.rates[ridge.feature], activation);
                }
                self.of_inputs[input * stages + stage] = plus_product(simd, zero, weights, &gain);
            }
            for (j, (out, column)) in product.iter_mut().zip(&mut self.transition).enumerate() {
                let mut sum = plus_product(simd, zero, weights, &model.rates[j]);
                for ridge in &model.in_rates {
                    let effect = &self.of_units[ridge.unit * stages + stage];
                    sum = plus(simd, sum, effect, &ridge.direction[j]);
                }
                (*out, *column) = (sum, plus(simd, *column, &sum, &L::ONE));
            }
        }
    }
}
