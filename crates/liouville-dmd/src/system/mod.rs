//! What a model is: ẋ = f(x) + g(x)u between a map of the logged input and a map to the measurements.

mod bend;
mod dynamics;
mod head;
mod input;
mod layout;
mod network;
mod noise;
mod output;
mod predictor;
mod scaling;
mod symbolic;

pub(crate) use bend::{Bend, Curve, shaped};
#[cfg(test)]
pub(crate) use dynamics::tests::unit_blank;
pub(crate) use dynamics::{
    Basis, Dynamics, Factor, Known, Landmark, Landmarks, MOST_FACTORS, Part, Sections, Shape, Term,
    Weights, Workspace,
};
pub(crate) use head::Head;
pub(crate) use input::{HOLD_REACH, InputMap};
pub(crate) use layout::Layout;
pub(crate) use network::{Activation, Network, Unit};
pub(crate) use noise::{NoiseScale, process_share};
pub(crate) use output::OutputMap;
pub(crate) use predictor::{Evaluation, Predictor};
pub(crate) use scaling::{Scaling, Span};
use serde::{Deserialize, Serialize};
pub(crate) use symbolic::Symbolic;

/// A continuous-time state-space model.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct StateSpace {
    pub(crate) input: InputMap,
    pub(crate) dynamics: Dynamics,
    pub(crate) output: OutputMap,
}

impl StateSpace {
    /// The model whose state is its measurements, or for order 2 those and their velocities.
    pub(crate) fn in_measured_coordinates(dynamics: Dynamics, hold: occupation::Hold) -> Self {
        Self {
            input: InputMap::direct(hold, dynamics.m()),
            output: OutputMap::measuring(dynamics.layout()),
            dynamics,
        }
    }

    pub(crate) fn with_dynamics(&self, dynamics: Dynamics) -> Self {
        Self {
            input: self.input.clone(),
            dynamics,
            output: self.output.clone(),
        }
    }

    pub(crate) fn is_valid(&self) -> bool {
        self.output == OutputMap::measuring(self.dynamics.layout())
            && self.input.is_valid(self.dynamics.m())
    }
}
