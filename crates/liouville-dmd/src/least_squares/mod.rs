//! Sparse Bayesian regression on a triangular factor: which columns to keep, and how sure that is.

pub(crate) mod evidence;
mod gram;
mod posterior;
mod select;
mod spread;

pub(crate) use gram::{best_few, gram, regress, regress_column, share_left};
use nalgebra::DMatrix;
pub(crate) use select::{Criteria, Selection};
pub(crate) use spread::Spread;
use state_estimation::LeastSquares;
use state_estimation::dense::triangular_factor;

/// A least-squares problem, with what is believed of each unknown before the data.
pub(crate) struct SparseProblem<'a> {
    pub(crate) data: &'a LeastSquares,
    /// The prior standard deviation of each coefficient, at a ridge of 1.
    pub(crate) priors: Vec<f64>,
    /// The fall in χ² that each column must bring to be kept.
    pub(crate) penalties: Vec<f64>,
    /// The least ridge that the evidence may choose.
    pub(crate) least_ridge: f64,
}

impl SparseProblem<'_> {
    /// The triangular factor of some columns and the right-hand side, stacked on a diagonal matrix.
    fn regularised(&self, columns: &[usize], diagonal: impl Fn(usize) -> f64) -> DMatrix<f64> {
        let r = self.data.triangle();
        let top = r.nrows();
        triangular_factor(top + columns.len(), columns.len() + 1, &mut |place, out| {
            let column = r.column(columns.get(place).copied().unwrap_or(self.data.unknowns()));
            out[..top].copy_from_slice(column.as_slice());
            if place < columns.len() {
                // This much keeps every column independent to working precision.
                let least = (2e-14 * top as f64 * column.norm()).max(1e-100);
                out[top + place] = diagonal(place).max(least);
            }
        })
    }
}
