//! The shape of an input: ψ(z) = z + Σ weight · b(slope · z + offset), for a standardised z.

use serde::{Deserialize, Serialize};

use super::Activation;

use super::Span;
use crate::policy::input_map as policy;

/// One term of that sum.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bend {
    pub(crate) curve: Curve,
    pub(crate) weight: f64,
    pub(crate) slope: f64,
    pub(crate) offset: f64,
}

/// A bend's b.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Curve {
    /// tanh.
    Smooth,
    /// The absolute value. Two make a dead zone or a saturation.
    Corner,
    /// As of a thrust, or of the heat from a voltage.
    Square,
    /// asinh, which is a logarithm that also takes zero.
    Logarithmic,
}

impl Bend {
    /// A bend that does nothing yet.
    pub(crate) fn idle(curve: Curve, offset: f64) -> Self {
        Self {
            curve,
            weight: 0.0,
            slope: 1.0,
            offset,
        }
    }

    /// Idle corners at even spaces within a range.
    pub(crate) fn corners((low, high): (f64, f64)) -> Vec<Self> {
        let place = |k: usize| low + (high - low) * k as f64 / (policy::CORNERS + 1) as f64;
        (1..=policy::CORNERS)
            .map(|k| Self::idle(Curve::Corner, -place(k)))
            .collect()
    }

    /// The logarithm of an input that this span standardises, and whose small values are of this size.
    pub(crate) fn logarithm(span: Span, small: f64) -> Self {
        let per_unit = policy::LOGARITHM_REACH / small;
        Self {
            curve: Curve::Logarithmic,
            weight: 1.0,
            slope: span.scale * per_unit,
            offset: span.centre * per_unit,
        }
    }

    /// The numbers that are fitted, of the weight, the slope and the offset.
    pub(crate) fn fitted(&self) -> &'static [usize] {
        match self.curve {
            Curve::Smooth => &[0, 1, 2],
            Curve::Corner => &[0, 2],
            Curve::Square | Curve::Logarithmic => &[0],
        }
    }

    /// One of those.
    pub(crate) fn entry_mut(&mut self, entry: usize) -> &mut f64 {
        match entry {
            0 => &mut self.weight,
            1 => &mut self.slope,
            _ => &mut self.offset,
        }
    }

    /// b and b′ at this input.
    pub(crate) fn at(&self, z: f64) -> (f64, f64) {
        let argument = self.slope * z + self.offset;
        match self.curve {
            Curve::Smooth => {
                let value = Activation::Tanh.at(argument).0;
                (value, 1.0 - value * value)
            }
            Curve::Corner => (argument.abs(), if argument > 0.0 { 1.0 } else { -1.0 }),
            Curve::Square => (argument * argument, 2.0 * argument),
            Curve::Logarithmic => (argument.asinh(), argument.hypot(1.0).recip()),
        }
    }
}

/// ψ(z).
pub(crate) fn shaped(bends: &[Bend], z: f64) -> f64 {
    z + bends
        .iter()
        .map(|bend| bend.weight * bend.at(z).0)
        .sum::<f64>()
}
