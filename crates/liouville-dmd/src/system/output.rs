//! From the state to the measurements.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};
use state_estimation::Derivatives;

use super::{Head, Layout, Symbolic};
use crate::expression::Wanted;

/// y = h(x) + d(x)u.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum OutputMap {
    /// This many of the first states are measured.
    LeadingStates(usize),
    /// The states are hidden. The head gives the logarithm of each output that is listed.
    Learned { head: Head, logarithmic: Vec<usize> },
    #[serde(skip)]
    Formulas(Symbolic),
}

impl OutputMap {
    /// Measures every state that is not a velocity.
    pub(crate) fn measuring(layout: &Layout) -> Self {
        Self::LeadingStates(layout.coordinates())
    }

    /// The number of outputs.
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::LeadingStates(count) => *count,
            Self::Learned { head, .. } => head.weights.nrows(),
            Self::Formulas(formulas) => formulas.len(),
        }
    }

    pub(crate) fn is_leading(&self) -> bool {
        matches!(self, Self::LeadingStates(_))
    }

    /// y under the input that acts, or its derivative along one state.
    pub(crate) fn value(&self, x: &[f64], u: &[f64], axis: Option<usize>) -> DVector<f64> {
        match self {
            Self::LeadingStates(count) => DVector::from_fn(*count, |i, _| {
                axis.map_or(x[i], |axis| f64::from(axis == i))
            }),
            Self::Formulas(formulas) => formulas
                .at(axis.map_or(Wanted::Values, |_| Wanted::ByState), x, u)
                .column(axis.unwrap_or(0))
                .into(),
            Self::Learned { logarithmic, .. } => {
                let of_head = |axis| {
                    self.matrix(x, u.len(), axis) * DVector::from_column_slice(u).insert_row(0, 1.0)
                };
                let mut y = of_head(axis);
                for &i in logarithmic {
                    y[i] = if axis.is_some() {
                        y[i] * of_head(None)[i].exp()
                    } else {
                        y[i].exp()
                    };
                }
                y
            }
        }
    }

    /// The derivative of y with respect to the input that acts.
    pub(crate) fn direct_term(&self, x: &[f64], u: &[f64]) -> DMatrix<f64> {
        if let Self::Formulas(formulas) = self {
            return formulas.at(Wanted::ByInput, x, u);
        }
        let mut gains = self.matrix(x, u.len(), None).remove_column(0);
        for &i in self.logarithmic() {
            gains.row_mut(i).scale_mut(self.value(x, u, None)[i]);
        }
        gains
    }

    /// The outputs that were fitted as their logarithms.
    pub(crate) fn logarithmic(&self) -> &[usize] {
        match self {
            Self::LeadingStates(_) | Self::Formulas(_) => &[],
            Self::Learned { logarithmic, .. } => logarithmic,
        }
    }

    /// \[h d\](x) for so many inputs, or its derivative along one state.
    fn matrix(&self, x: &[f64], inputs: usize, axis: Option<usize>) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.len(), 1 + inputs);
        match self {
            Self::LeadingStates(_) | Self::Formulas(_) => {
                matrix.set_column(0, &self.value(x, &[], axis))
            }
            Self::Learned { head, .. } => head.add_to(x, axis, &mut matrix),
        }
        matrix
    }

    /// Writes y and its derivatives. The filter calls this on every sample, so measured states allocate nothing.
    pub(super) fn evaluate(&self, x: &[f64], u: &[f64], out: Derivatives) {
        match self {
            Self::LeadingStates(count) => out.value.copy_from_slice(&x[..*count]),
            _ => out.value.copy_from_slice(self.value(x, u, None).as_slice()),
        }
        for (place, slope) in out.by_state.into_iter().flatten().enumerate() {
            let (output, axis) = (place / x.len(), place % x.len());
            *slope = match self {
                Self::LeadingStates(_) => f64::from(output == axis),
                _ => self.value(x, u, Some(axis))[output],
            };
        }
        if let Some(by_parameter) = out.by_parameter {
            by_parameter.fill(0.0);
        }
    }
}
