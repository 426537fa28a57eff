//! Dynamics and outputs in hidden coordinates: a linear part, and ridge units.

use nalgebra::DMatrix;
use rkhs_kernels::slices::dot;
use serde::{Deserialize, Serialize};

/// [ẋ; y] = W φ, with the features φ = [x, 1, v, σ₁ c₁, σ₂ c₂, …].
///
/// v is the standardised and shaped input. Each ridge unit σₖ = σ(dₖᵀ[x; 1]) acts along a learned direction,
/// since hidden coordinates are arbitrary. Its channel cₖ is 1 or one entry of v, so both ẋ and y are affine in v.
/// Time is in typical steps, and y is standardised.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Network {
    pub(crate) states: usize,
    pub(crate) inputs: usize,
    /// W: one row for each state and then each output.
    #[serde(with = "crate::linalg::by_rows")]
    pub(crate) weights: DMatrix<f64>,
    pub(crate) units: Vec<Unit>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Unit {
    /// One entry for each state, and then the offset.
    pub(crate) direction: Vec<f64>,
    /// 0 for the constant, or 1 + the input that it multiplies.
    pub(crate) column: usize,
    pub(crate) activation: Activation,
}

impl Unit {
    /// σ and σ′ at a state.
    pub(crate) fn at(&self, x: &[f64]) -> (f64, f64) {
        (self.activation).at(dot(&self.direction[..x.len()], x) + self.direction[x.len()])
    }
}

/// A unit's σ.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Activation {
    Tanh,
    /// For what turns, such as a pendulum.
    Sine,
    /// √(1 + z²), for a sensor that rectifies, or whose gain grows. It alone is unbounded, so it only enters outputs.
    Corner,
}

impl Activation {
    /// σ and σ′.
    pub(crate) fn at(self, z: f64) -> (f64, f64) {
        match self {
            Self::Tanh => {
                // This is within 4e-16 of the library's tanh, and three times as fast.
                let value = 1.0 - 2.0 / ((2.0 * z).exp() + 1.0);
                (value, 1.0 - value * value)
            }
            Self::Sine => z.sin_cos(),
            Self::Corner => {
                let value = (1.0 + z * z).sqrt();
                (value, z / value)
            }
        }
    }
}

impl Network {
    pub(crate) fn outputs(&self) -> usize {
        self.weights.nrows() - self.states
    }

    /// The place among the features of the channel for a column of [f g].
    pub(crate) fn channel(&self, column: usize) -> usize {
        self.states + column
    }

    pub(crate) fn first_unit(&self) -> usize {
        self.states + 1 + self.inputs
    }

    /// The linear part of ∂ẋ/∂x.
    pub(crate) fn a(&self) -> DMatrix<f64> {
        self.weights
            .view((0, 0), (self.states, self.states))
            .into_owned()
    }

    /// The linear part of ∂y/∂x.
    pub(crate) fn c(&self) -> DMatrix<f64> {
        self.weights
            .view((self.states, 0), (self.outputs(), self.states))
            .into_owned()
    }
}
