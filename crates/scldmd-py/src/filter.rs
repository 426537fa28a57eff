//! The state filter.

use pyo3::prelude::*;

use crate::convert::{RowsIn, RowsOut, columns_from, rows_from};
use crate::error::Result;

#[pyclass(module = "scldmd._core")]
pub(crate) struct StateFilter(pub(crate) liouville_dmd::StateFilter);

#[pymethods]
impl StateFilter {
    fn correct(&mut self, y: Vec<f64>, u: Vec<f64>) -> Result<()> {
        Ok(self.0.correct(&y, &u)?)
    }

    fn predict(&mut self, dt: f64, u: Vec<f64>, u_end: Vec<f64>) -> Result<()> {
        Ok(self.0.predict_ramp(dt, &u, &u_end)?)
    }

    fn set_state(&mut self, x: Vec<f64>, covariance: RowsIn<'_>) -> Result<()> {
        Ok(self.0.set_state(&x, &columns_from(&covariance))?)
    }

    fn output(&mut self, u: Vec<f64>) -> Result<Vec<f64>> {
        Ok(self.0.output(&u)?.0.as_slice().to_vec())
    }

    fn state(&self) -> Vec<f64> {
        self.0.state().to_vec()
    }

    fn disturbance(&self) -> Vec<f64> {
        self.0.disturbance().to_vec()
    }

    fn disturbed_signals(&self) -> Vec<&str> {
        self.0.disturbed_signals().collect()
    }

    fn covariance<'py>(&self, py: Python<'py>) -> Result<RowsOut<'py>> {
        rows_from(py, self.0.covariance())
    }
}
