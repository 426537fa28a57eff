//! A part of a [`Network`] in the user's units.

use std::ops::Range;

use nalgebra::DMatrix;
use rkhs_kernels::slices::axpy;
use serde::{Deserialize, Serialize};

use super::{Network, Span, Unit};

/// Some rows of a network, as a matrix function of the state that multiplies [1; u]: either [f g] or [h d].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Head {
    /// On the network's features.
    #[serde(with = "crate::linalg::by_rows")]
    pub(crate) weights: DMatrix<f64>,
    pub(crate) units: Vec<Unit>,
    /// What standardises each input.
    pub(crate) inputs: Vec<Span>,
}

impl Head {
    /// The rows of the network, each taken to the user's unit by its span.
    pub(crate) fn new(
        network: &Network,
        rows: Range<usize>,
        spans: &[Span],
        inputs: &[Span],
    ) -> Self {
        let mut weights = network.weights.rows_range(rows).into_owned();
        for (mut row, span) in weights.row_iter_mut().zip(spans) {
            row *= span.scale;
            row[network.channel(0)] += span.centre;
        }
        Self {
            weights,
            units: network.units.clone(),
            inputs: inputs.to_vec(),
        }
    }

    /// Adds the matrix at x, or its derivative along an axis.
    pub(crate) fn add_to(&self, x: &[f64], axis: Option<usize>, matrix: &mut DMatrix<f64>) {
        let (n, rows) = (x.len(), self.weights.nrows());
        let (drift, gains) = matrix.as_mut_slice().split_at_mut(rows);
        let mut add = |feature: usize, column: usize, value: f64| {
            let weights = &self.weights.as_slice()[feature * rows..][..rows];
            match column.checked_sub(1) {
                None => axpy(drift, value, weights),
                Some(input) => {
                    let Span { centre, scale } = self.inputs[input];
                    axpy(&mut gains[input * rows..], value / scale, weights);
                    axpy(drift, -value * centre / scale, weights);
                }
            }
        };
        if let Some(axis) = axis {
            add(axis, 0, 1.0);
        } else {
            (0..n).for_each(|i| add(i, 0, x[i]));
            (0..=self.inputs.len()).for_each(|column| add(n + column, column, 1.0));
        }
        for (feature, unit) in (n + 1 + self.inputs.len()..).zip(&self.units) {
            let (value, slope) = unit.at(x);
            add(
                feature,
                unit.column,
                axis.map_or(value, |axis| slope * unit.direction[axis]),
            );
        }
    }
}
