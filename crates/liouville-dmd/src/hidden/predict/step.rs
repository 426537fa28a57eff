//! One step of the classical Runge–Kutta method, with its derivatives.
//!
//! It computes what `ode::Stepper` does. That is left to the compiler to vectorise, and is several times slower
//! on the small matrices of this loop.

use std::array::from_fn;

use pulp::Simd;

use super::features::{Compiled, Features};
use super::vector::Vector;

pub(super) const STAGES: usize = 4;

/// Each stage's share of the step, how far the next stage goes along its slope, and its node of the input.
const SHARES: [f64; STAGES] = [1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0];
const REACHES: [f64; STAGES] = [0.5, 0.5, 1.0, 0.0];
pub(super) const NODES: [usize; STAGES] = [0, 1, 1, 2];

pub(super) struct Step<const N: usize, const W: usize> {
    pub(super) stages: [Features<W>; STAGES],
    /// Φ, by columns.
    pub(super) transition: [Vector<W>; N],
    /// How the step's end moves with a change at each stage: in each of the N rates, then in each unit's argument,
    /// and then in each input.
    pub(super) effects: Vec<[Vector<W>; STAGES]>,
    identity: [Vector<W>; N],
    /// The length of the step that those are for.
    differentiated: f64,
}

impl<const N: usize, const W: usize> Step<N, W> {
    pub(super) fn new<S: Simd>(model: &Compiled<S, N, W>) -> Self {
        let identity = from_fn(|j| Vector(from_fn(|i| f64::from(i == j))));
        let causes = N + model.network.units.len() + model.network.inputs;
        Self {
            stages: from_fn(|_| model.features()),
            transition: identity,
            effects: vec![[Vector::ZERO; STAGES]; causes],
            identity,
            differentiated: f64::NAN,
        }
    }

    /// The state h after `start`, where `input(node, j)` is input j.
    #[inline(always)]
    pub(super) fn take<S: Simd>(
        &mut self,
        model: &Compiled<S, N, W>,
        start: Vector<W>,
        h: f64,
        input: impl Fn(usize, usize) -> f64,
    ) -> Vector<W> {
        let (mut end, mut point) = (start, start);
        for (stage, features) in self.stages.iter_mut().enumerate() {
            model.evaluate(&point, |j| input(NODES[stage], j), features);
            let slope = model.rates.at(model.simd, features);
            end = end.plus(model.simd, h * SHARES[stage], &slope);
            point = start.plus(model.simd, h * REACHES[stage], &slope);
        }
        end
    }

    /// Differentiates the step just taken: Λ_q = h b_q I + h a_q Λ_{q+1} J_{q+1}, and Φ = I + Σ Λ_q J_q.
    #[inline(always)]
    pub(super) fn differentiate<S: Simd>(&mut self, model: &Compiled<S, N, W>, h: f64) {
        if model.network.units.is_empty() && (h - self.differentiated).abs() < 1e-9 {
            return;
        }
        self.differentiated = h;
        self.transition = self.identity;
        let simd = model.simd;
        let (of_rates, others) = self.effects.split_at_mut(N);
        let (of_units, of_inputs) = others.split_at_mut(model.directions.len());
        // Λ_q, and Λ_q J_q.
        let [mut weights, mut product] = [[Vector::ZERO; N]; 2];
        for (stage, features) in self.stages.iter_mut().enumerate().rev() {
            model.set_slopes(features);
            for j in 0..N {
                let own = self.identity[j].scaled(simd, h * SHARES[stage]);
                weights[j] = own.plus(simd, h * REACHES[stage], &product[j]);
                of_rates[j][stage] = weights[j];
            }
            for (out, column) in product.iter_mut().zip(&model.rates.states) {
                *out = Vector::product(simd, &weights, &column.0);
            }
            for (unit, (effects, direction)) in
                of_units.iter_mut().zip(&model.directions).enumerate()
            {
                let effect = Vector::product(simd, &weights, &model.rates.of_unit(unit).0)
                    .scaled(simd, features.slope(unit));
                effects[stage] = effect;
                for (out, &entry) in product.iter_mut().zip(&direction.0) {
                    *out = out.plus(simd, entry, &effect);
                }
            }
            for (input, effects) in of_inputs.iter_mut().enumerate() {
                let gain = model.rates.gain(model, input, features);
                effects[stage] = Vector::product(simd, &weights, &gain.0);
            }
            for (column, more) in self.transition.iter_mut().zip(&product) {
                *column = column.plus(simd, 1.0, more);
            }
        }
    }
}
