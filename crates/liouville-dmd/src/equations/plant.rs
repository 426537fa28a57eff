//! Equations with values for their parameters, and the noise that they leave.

use std::sync::Arc;

use state_estimation::{Filter, Noise, Scheme};

use super::{Follower, Start, Structure};
use crate::Result;
use crate::policy::formulas as policy;
use crate::system::{InputMap, Span, Symbolic};

#[derive(Debug, Clone)]
pub(crate) struct Plant {
    pub(crate) structure: Arc<Structure>,
    pub(crate) rates: Symbolic,
    pub(crate) outputs: Symbolic,
    pub(crate) input: InputMap,
    /// The range of each state, and of each measured signal.
    pub(crate) states: Vec<Span>,
    pub(crate) sensors: Vec<Span>,
    pub(crate) noise: Noise,
    pub(crate) scheme: Scheme,
}

impl Plant {
    /// The plant with a guess of the noise, for samples this far apart.
    pub(crate) fn new(
        structure: Structure,
        values: Vec<f64>,
        input: InputMap,
        [states, sensors]: [Vec<Span>; 2],
        step: f64,
    ) -> Self {
        let symbolic =
            |formulas| Symbolic::new(formulas, states.len(), input.delays.len(), values.clone());
        let mut plant = Self {
            rates: symbolic(&structure.rates),
            outputs: symbolic(&structure.outputs),
            structure: Arc::new(structure),
            noise: Noise {
                sensor: Vec::new(),
                process: Vec::new(),
            },
            scheme: Scheme::new(step),
            input,
            states,
            sensors,
        };
        plant.guess_noise(step);
        plant.scheme = plant.first_scheme(step, false);
        plant
    }

    /// The cheapest scheme of one kind. At a jump a higher order gains nothing, and shorter steps do.
    pub(crate) fn first_scheme(&self, step: f64, is_stiff: bool) -> Scheme {
        let interval = if self.rates.has_jumps() {
            step / policy::STEPS_AT_JUMPS
        } else {
            step
        };
        if is_stiff {
            Scheme::implicit(interval)
        } else {
            Scheme::new(interval)
        }
    }

    pub(crate) fn guess_noise(&mut self, step: f64) {
        let variance = |span: &Span| (policy::FIRST_NOISE * span.scale).powi(2);
        self.noise = Noise {
            sensor: self.sensors.iter().map(variance).collect(),
            process: self
                .structure
                .disturbed()
                .iter()
                .map(|&state| variance(&self.states[state]) / step)
                .collect(),
        };
        self.noise = self.clamped(self.noise.clone(), step);
    }

    /// This plant's states and noise, with other formulas for them.
    pub(crate) fn with_structure(&self, structure: Structure, values: Vec<f64>, step: f64) -> Self {
        let other = Self::new(
            structure,
            values,
            self.input.clone(),
            [self.states.clone(), self.sensors.clone()],
            step,
        );
        let scheme = if other.rates.has_jumps() == self.rates.has_jumps() {
            self.scheme
        } else {
            other.scheme
        };
        Self {
            noise: self.noise.clone(),
            scheme,
            ..other
        }
    }

    pub(crate) fn values(&self) -> &[f64] {
        &self.rates.values
    }

    pub(crate) fn set_values(&mut self, values: Vec<f64>) {
        self.outputs.values.clone_from(&values);
        self.rates.values = values;
    }

    /// The least standard deviation of any sensor's noise, as a share of its signal's half-range.
    pub(crate) fn relative_noise(&self, noise: &Noise) -> f64 {
        noise
            .sensor
            .iter()
            .zip(&self.sensors)
            .map(|(variance, span)| variance.sqrt() / span.scale)
            .fold(1.0, f64::min)
    }

    /// The noise within what the arithmetic of a filter can hold.
    pub(crate) fn clamped(&self, mut noise: Noise, step: f64) -> Noise {
        let disturbed = self.structure.disturbed();
        let most = |state: usize| match self.structure.starts[state] {
            Start::Clock => 0.0,
            _ => self.states[state].scale.powi(2) / step,
        };
        let shares = noise
            .process
            .iter()
            .zip(&disturbed)
            .map(|(intensity, &state)| {
                (intensity / most(state)).min(1.0) * f64::from(most(state) > 0.0)
            });
        let least = policy::RESOLUTION
            .powi(2)
            .max(policy::LEAST_SENSOR_SHARE * shares.fold(0.0, f64::max));
        for (variance, span) in noise.sensor.iter_mut().zip(&self.sensors) {
            *variance = variance
                .min(span.scale.powi(2))
                .max(least * span.scale.powi(2) + (4.0 * f64::EPSILON * span.centre).powi(2));
        }
        let least = (self.relative_noise(&noise) / policy::LONGEST_HORIZON).powi(2);
        for (intensity, &state) in noise.process.iter_mut().zip(&disturbed) {
            *intensity = intensity.min(most(state)).max(least * most(state));
        }
        noise
    }

    pub(crate) fn filter<'a>(&self, follower: Follower<'a>) -> Result<Filter<Follower<'a>>> {
        let unknown = (0..self.states.len())
            .filter(|&state| follower.known_start(state, 0.0).is_none())
            .count();
        let filter = Filter::new(follower, &self.noise, self.scheme)?
            .burn_in(unknown.div_ceil(self.sensors.len()));
        Ok(match self.structure.hides_states() {
            // A smoothed path may lie on the other side of a jump.
            _ if self.rates.has_jumps() => filter,
            true => filter.iterate_start(policy::START_PASSES, policy::START_SAMPLES),
            false => filter.iterate_start(1, crate::policy::filter::START_SAMPLES),
        })
    }
}
