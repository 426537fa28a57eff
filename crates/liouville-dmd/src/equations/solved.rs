//! Equations whose fit is done.

use std::ops::Range;

use nalgebra::DVector;
use occupation::Trajectory;
use state_estimation::Window;

use super::{Follower, Plant, Start};
use crate::system::{Dynamics, Landmarks, Layout, OutputMap, Scaling, Span, StateSpace};
use crate::{Model, Result};

/// A number in a model's equations that was estimated.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// As the equations have it. A sparse model's tells the row and the term, as in `x2': sin(x1)*u`.
    pub name: String,
    /// The estimate.
    pub value: f64,
    /// Its standard deviation, which is infinite if the data cannot tell it from other parameters.
    pub std: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Solved {
    pub(crate) plant: Plant,
    /// Of each parameter, and of each if the others are fixed.
    pub(crate) deviations: Vec<f64>,
    pub(crate) deviations_alone: Vec<f64>,
    /// Which measured signals are angles.
    pub(crate) angles: Vec<usize>,
    pub(crate) warmup: usize,
    /// The size of the largest eigenvalue of ∂ẋ/∂x along the data.
    pub(crate) fastest: f64,
    pub(crate) system: StateSpace,
}

impl Solved {
    /// The plant as any other model, for samples `step` apart. With order 2, its states are positions and velocities.
    pub(crate) fn system_of(
        plant: &Plant,
        order: usize,
        angles: &[usize],
        inputs: Vec<Span>,
        step: f64,
    ) -> StateSpace {
        let (structure, n, p) = (&plant.structure, plant.states.len(), plant.sensors.len());
        let is_angle = |state: &usize| {
            structure
                .sensor_of(*state)
                .is_some_and(|output| angles.contains(&output))
        };
        let scaling = Scaling {
            rates: plant.states.iter().map(|span| span.scale / step).collect(),
            states: plant.states.clone(),
            inputs,
            step,
        };
        let layout = Layout::new(order, n / order, (0..n).filter(is_angle).collect());
        StateSpace {
            input: plant.input.clone(),
            dynamics: Dynamics::blank(layout, scaling, Landmarks::default())
                .with_formulas(plant.rates.clone()),
            output: match n == order * p
                && (0..p).all(|state| structure.sensor_of(state) == Some(state))
            {
                true => OutputMap::LeadingStates(p),
                false => OutputMap::Formulas(plant.outputs.clone()),
            },
        }
    }

    /// The system with its parameters changed by this much.
    pub(crate) fn moved(&self, change: &DVector<f64>) -> StateSpace {
        let (mut plant, scaling) = (self.plant.clone(), self.system.dynamics.scaling());
        plant.set_values(
            plant
                .values()
                .iter()
                .zip(change)
                .map(|(value, change)| value + change)
                .collect(),
        );
        Self::system_of(
            &plant,
            self.system.dynamics.layout().order(),
            &self.angles,
            scaling.inputs.clone(),
            scaling.step,
        )
    }

    /// The smoothed state at some samples of a run, one after the other.
    pub(crate) fn follow(
        &self,
        run: &Trajectory,
        samples: Range<usize>,
        opens_run: bool,
    ) -> Result<Vec<f64>> {
        let follower = Follower::new(&self.plant, opens_run, false);
        let acting = follower.acting(std::slice::from_ref(run))?;
        let mut filter = self.plant.filter(follower)?;
        Ok(filter
            .run(&Window::new(&acting[0], samples)?)?
            .smoothed()
            .states()
            .to_vec())
    }
}

impl Model {
    /// Whether its equations hold the time or a known start, so that a run must not be split.
    #[doc(hidden)]
    pub fn counts_from_first_row(&self) -> bool {
        self.solved().is_some_and(|solved| {
            solved
                .plant
                .structure
                .starts
                .iter()
                .any(|start| !matches!(start, Start::Free(_)))
        })
    }

    /// The parameters of a [sparse](crate::Auto::sparse) model, or of your own [equations](crate::Auto::equations).
    /// Other models have none that mean anything alone.
    pub fn parameters(&self) -> Vec<Parameter> {
        let of = |solved: &Solved| {
            let all = solved
                .plant
                .structure
                .parameters
                .iter()
                .zip(solved.plant.values())
                .zip(&solved.deviations);
            let named = all.filter(|((declared, _), _)| !declared.is_inner);
            named
                .map(|((declared, &value), &std)| Parameter {
                    name: declared.name.clone(),
                    value,
                    std,
                })
                .collect()
        };
        self.solved().map_or(Vec::new(), of)
    }
}
