//! A model with its noise: all that is needed to follow measurements with it.

use std::ops::Range;

use occupation::Hold;
use serde::{Deserialize, Serialize};
use state_estimation::{Derivatives, Filter, Flow, Noise, Scheme, Shape, System, Window};

use super::{Dynamics, NoiseScale, OutputMap, StateSpace, Workspace};
use crate::Result;
use crate::policy::filter as policy;

/// A prior variance this many times a state's squared range leaves no trace in the filter's estimate.
const DIFFUSE: f64 = 1e20;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Predictor {
    pub(crate) system: StateSpace,
    pub(crate) noise: Noise,
    pub(crate) scheme: Scheme,
}

impl Predictor {
    /// The predictor with the cheapest scheme.
    pub(crate) fn new(system: StateSpace, noise: Noise) -> Self {
        Self {
            scheme: Scheme::new(system.dynamics.scaling().step),
            system,
            noise,
        }
    }

    pub(crate) fn dynamics(&self) -> &Dynamics {
        &self.system.dynamics
    }

    pub(crate) fn with_dynamics(&self, dynamics: Dynamics) -> Self {
        Self {
            system: self.system.with_dynamics(dynamics),
            noise: self.noise.clone(),
            scheme: self.scheme,
        }
    }

    pub(crate) fn noise_scale(&self) -> NoiseScale<'_> {
        self.dynamics().noise_scale()
    }

    pub(crate) fn filter(&self) -> Result<Filter<Evaluation<'_>>> {
        self.filter_with(&self.noise)
    }

    /// The filter with another noise.
    pub(crate) fn filter_with(&self, noise: &Noise) -> Result<Filter<Evaluation<'_>>> {
        self.filter_of(self.system.evaluation(), noise)
    }

    /// That filter, for a system that wraps this one.
    pub(crate) fn filter_of<S: System>(&self, system: S, noise: &Noise) -> Result<Filter<S>> {
        let order = self.dynamics().layout().order();
        let is_noisy = self.noise_scale().is_noisy(noise);
        let (passes, samples) = match order {
            1 => (usize::from(is_noisy), policy::START_SAMPLES),
            _ => (
                order,
                self.velocity_samples(noise).max(policy::START_SAMPLES / 2),
            ),
        };
        let scale = self.noise_scale();
        let is_coarse = self.dynamics().landmarks().kernel.is_none()
            && scale
                .coordinates()
                .all(|i| noise.sensor[i].sqrt() > crate::policy::NOISY * scale.difference_unit(i));
        let filter = Filter::new(system, noise, self.scheme)?;
        Ok(filter
            .burn_in(order)
            .iterate_start(passes, samples)
            .second_order(is_noisy)
            .noisy(is_coarse))
    }

    pub(crate) fn flow(&self, scheme: Scheme) -> Flow<Evaluation<'_>> {
        Flow::new(self.system.evaluation(), scheme)
    }

    /// The measured samples that a simulation should start from.
    pub(crate) fn warmup(&self) -> usize {
        match self.dynamics().layout().order() {
            1 => 1,
            _ => self.velocity_samples(&self.noise).max(policy::LEAST_WARMUP),
        }
    }

    pub(crate) fn is_valid(&self) -> bool {
        self.system.is_valid() && self.noise_scale().is_valid(&self.noise)
    }

    fn velocity_samples(&self, noise: &Noise) -> usize {
        policy::SLOPES_PER_START * self.noise_scale().slope_samples(noise)
    }
}

/// A [`StateSpace`] with scratch space, as the filter sees it. Its parameters are its terms' coefficients.
#[derive(Debug, Clone)]
pub(crate) struct Evaluation<'a> {
    system: &'a StateSpace,
    work: Workspace,
}

impl StateSpace {
    pub(crate) fn evaluation(&self) -> Evaluation<'_> {
        Evaluation {
            system: self,
            work: self.dynamics.workspace(),
        }
    }
}

impl System for Evaluation<'_> {
    fn shape(&self) -> Shape {
        let dynamics = &self.system.dynamics;
        Shape {
            states: dynamics.n(),
            inputs: dynamics.m(),
            outputs: self.system.output.len(),
            parameters: dynamics.basis().len(),
        }
    }

    #[inline(always)]
    fn rate(&mut self, x: &[f64], u: &[f64], out: Derivatives) {
        let dynamics = &self.system.dynamics;
        match out.by_state {
            Some(jacobian) => dynamics.rhs_and_jacobian(x, u, &mut self.work, out.value, jacobian),
            None => dynamics.rhs(x, u, &mut self.work, out.value),
        }
        if let Some(by_parameter) = out.by_parameter {
            dynamics.term_rates(&self.work, by_parameter);
        }
    }

    fn output(&mut self, x: &[f64], u: &[f64], out: Derivatives) {
        self.system.output.evaluate(x, u, out);
    }

    /// Nothing is assumed of what is measured. A velocity's variance makes its guess count for nothing, yet
    /// leaves half the digits for the updates.
    fn initial_variances(&self, noise: &Noise) -> Vec<f64> {
        let dynamics = &self.system.dynamics;
        let scaling = dynamics.scaling();
        let mut variances: Vec<f64> = scaling
            .states
            .iter()
            .map(|span| DIFFUSE * span.scale.powi(2))
            .collect();
        for (position, velocity) in dynamics.layout().kinematics() {
            let range = 2.0 * scaling.states[velocity].scale;
            let from_one_step =
                dynamics.noise_scale().per_step(noise, position) / scaling.step.powi(2);
            variances[velocity] = f64::min(range * range, 1e8 * from_one_step);
        }
        variances
    }

    fn variance_if_unmeasured(&self, state: usize) -> f64 {
        (2.0 * self.system.dynamics.scaling().states[state].scale).powi(2)
    }

    /// The first measurement, and the slope of a chord from it.
    fn initial_state(&self, window: &Window, noise: &Noise, x: &mut [f64]) {
        let dynamics = &self.system.dynamics;
        let first = window.measurement(0);
        x[..first.len()].copy_from_slice(first);
        for (position, velocity) in dynamics.layout().kinematics() {
            let last = dynamics
                .noise_scale()
                .slope_samples(noise)
                .min(window.len())
                - 1;
            let rise = window.measurement(last)[position] - first[position];
            x[velocity] = rise / (window.times()[last] - window.times()[0]);
        }
    }

    fn hold(&self) -> Hold {
        self.system.input.hold
    }

    fn position_of(&self, velocity: usize) -> Option<usize> {
        let mut pairs = self.system.dynamics.layout().kinematics();
        pairs.find(|pair| pair.1 == velocity).map(|pair| pair.0)
    }

    fn measures_states(&self) -> bool {
        matches!(self.system.output, OutputMap::LeadingStates(_))
    }

    fn parameter_blocks(&self) -> Vec<(usize, Range<usize>)> {
        let rows = self
            .system
            .dynamics
            .basis()
            .entries()
            .chunk_by(|a, b| a.row == b.row);
        rows.map(|row| (row[0].row, row[0].terms.start..row[row.len() - 1].terms.end))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use occupation::Trajectory;

    use super::*;
    use crate::system::dynamics::tests::every_kind_of_term;

    /// With a sensor far noisier than the start is uncertain the gains vanish, and the rows of the problem are
    /// the derivatives of a simulation.
    #[test]
    fn the_coefficients_sensitivities_match_differences() {
        #[derive(Clone)]
        struct KnownStart<'a>(Evaluation<'a>);

        impl System for KnownStart<'_> {
            fn shape(&self) -> Shape {
                self.0.shape()
            }
            fn rate(&mut self, x: &[f64], u: &[f64], out: Derivatives) {
                self.0.rate(x, u, out);
            }
            fn output(&mut self, x: &[f64], u: &[f64], out: Derivatives) {
                self.0.output(x, u, out);
            }
            fn initial_variances(&self, _: &Noise) -> Vec<f64> {
                vec![0.0; self.shape().states]
            }
            fn position_of(&self, velocity: usize) -> Option<usize> {
                self.0.position_of(velocity)
            }
            fn parameter_blocks(&self) -> Vec<(usize, Range<usize>)> {
                self.0.parameter_blocks()
            }
        }

        for order in [1, 2] {
            let dynamics = every_kind_of_term(order);
            let outputs = dynamics.layout().coordinates();
            let wave = |rows| DMatrix::from_fn(rows, 12, |i, k| ((i + 1) as f64 * k as f64).sin());
            let run = Trajectory::new(
                (0..12).map(|k| 0.1 * f64::from(k)).collect(),
                wave(outputs),
                wave(1),
            )
            .unwrap();
            let noise = Noise {
                sensor: vec![1.0; outputs],
                process: vec![0.0; outputs],
            };
            let problem = |shifted: usize, shift: f64| {
                let mut coefficients = dynamics.coefficients().to_vec();
                coefficients[shifted] += shift;
                let moved = dynamics.with_terms(dynamics.terms().to_vec(), coefficients);
                let system = StateSpace::in_measured_coordinates(moved, Hold::Smooth);
                let filter =
                    Filter::new(KnownStart(system.evaluation()), &noise, Scheme::new(0.1)).unwrap();
                filter.prediction_errors(&[Window::whole(&run)]).unwrap()
            };
            let triangle = problem(0, 0.0).0.triangle().clone();
            let count = dynamics.terms().len();
            for j in 0..count {
                let exact = -2.0 * triangle.column(j).dot(&triangle.column(count));
                let difference = (problem(j, 1e-6).1.cost - problem(j, -1e-6).1.cost) / 2e-6;
                assert!(
                    (exact - difference).abs() < 1e-6 * (1.0 + exact.abs()),
                    "order {order}, term {j}"
                );
            }
        }
    }
}
