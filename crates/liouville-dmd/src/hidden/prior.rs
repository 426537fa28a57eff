//! The prior on a trial's parameters, which draws it towards its linear part.
//!
//! Each is Gaussian about zero. One that widens with the present values acts as a prior with heavy tails, such as
//! Cauchy's: it holds what the data says little about, and lets go of what the data insists on.

use nalgebra::{DVector, DVectorView};

use super::trial::{Parameter, Trial};
use crate::policy::hidden as policy;
use crate::system::Activation;

impl Trial {
    /// One over each parameter's variance.
    pub(super) fn precisions(&self, parameters: &[Parameter]) -> DVector<f64> {
        let (n, first_unit) = (self.n(), self.network.first_unit());
        let linear_part = self.network.weights.view((0, 0), (n, first_unit));
        let rate = (linear_part.norm() / (n as f64).sqrt()).max(f64::EPSILON);
        let deviation = |parameter: &Parameter| match *parameter {
            Parameter::Weight { row, feature } if feature >= first_unit => match row < n {
                true => self.deviation_in_rates(feature - first_unit, rate),
                false => policy::WEIGHT_PRIOR,
            },
            Parameter::Direction { unit, .. } => self.deviation_of_direction(unit),
            // A pure logarithm or square must outweigh the straight part of its input.
            Parameter::Bend { input, bend, .. } if self.shapes[input][bend].fitted().len() == 1 => {
                f64::INFINITY
            }
            Parameter::Bend { entry: 0, .. } => policy::WEIGHT_PRIOR,
            Parameter::Bend { .. } => policy::DIRECTION_PRIOR,
            _ => f64::INFINITY,
        };
        DVector::from_iterator(
            parameters.len(),
            parameters.iter().map(|one| deviation(one).powi(-2)),
        )
    }

    /// Of a unit's weights in ẋ, beside a linear part of this typical `rate`.
    fn deviation_in_rates(&self, unit: usize, rate: f64) -> f64 {
        let (network, usual) = (&self.network, policy::WEIGHT_PRIOR * rate);
        let weights = network.weights.column(network.first_unit() + unit);
        match network.units[unit].activation {
            Activation::Tanh | Activation::Corner => usual,
            // A pendulum's sine is all of its spring.
            Activation::Sine => usual.hypot(weights.rows(0, self.n()).norm()),
        }
    }

    fn deviation_of_direction(&self, unit: usize) -> f64 {
        let unit = &self.network.units[unit];
        let slope = DVectorView::from_slice(&unit.direction, self.n()).norm();
        match unit.activation {
            Activation::Corner => policy::CORNER_SHARPNESS * policy::DIRECTION_PRIOR,
            // Dry friction is nearly a step. If one unit may not be, several mimic it, and they stray beyond the data.
            Activation::Tanh | Activation::Sine => policy::DIRECTION_PRIOR.hypot(slope),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hidden::score::tests::blank;
    use crate::hidden::start::Growth;
    use crate::hidden::trial::Role;
    use crate::random::Random;

    #[test]
    fn a_slope_is_pulled_back_as_under_cauchy_s_prior() {
        let mut trial = Growth::Units(Role::Dynamics, 1).apply(&blank(2), &mut Random(0));
        for slope in [0.1, 2.0, 50.0] {
            trial.network.units[0].direction = vec![slope, 0.0, 0.0];
            let pull = slope * trial.precisions(&[Parameter::Direction { unit: 0, entry: 0 }])[0];
            // The cost is a sum of squares, so a pull is half of its derivative.
            let cost = |slope: f64| (slope / policy::DIRECTION_PRIOR).powi(2).ln_1p();
            let expected = (cost(slope + 1e-6) - cost(slope - 1e-6)) / 4e-6;
            assert!((pull / expected - 1.0).abs() < 1e-6, "{slope}: {pull}");
        }
    }
}
