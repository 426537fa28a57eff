//! Arrays, runs and names. A sample is a row in Python and a column in Rust, so the two share one layout.

use liouville_dmd::nalgebra::DMatrix;
use liouville_dmd::{Columns, Trajectory};
use numpy::ndarray::Dimension;
use numpy::{
    PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray, PyReadonlyArray1, PyReadonlyArray2,
};
use pyo3::prelude::*;

use crate::error::{Result, invalid};

pub(crate) type VectorIn<'py> = PyReadonlyArray1<'py, f64>;
pub(crate) type RowsIn<'py> = PyReadonlyArray2<'py, f64>;
pub(crate) type VectorOut<'py> = Bound<'py, PyArray1<f64>>;
pub(crate) type RowsOut<'py> = Bound<'py, PyArray2<f64>>;

/// Times, states and inputs.
pub(crate) type RunIn<'py> = (VectorIn<'py>, RowsIn<'py>, RowsIn<'py>);

/// States, inputs, time column, step and run column.
pub(crate) type Names = (
    Vec<String>,
    Vec<String>,
    Option<String>,
    Option<f64>,
    Option<String>,
);

/// The entries, row by row.
pub(crate) fn entries<D: Dimension>(array: &PyReadonlyArray<'_, f64, D>) -> Vec<f64> {
    let view = array.as_array();
    view.as_slice()
        .map_or_else(|| view.iter().copied().collect(), <[f64]>::to_vec)
}

pub(crate) fn columns_from(rows: &RowsIn<'_>) -> DMatrix<f64> {
    let (samples, signals) = rows.as_array().dim();
    DMatrix::from_vec(signals, samples, entries(rows))
}

pub(crate) fn rows_from<'py>(py: Python<'py>, columns: &DMatrix<f64>) -> Result<RowsOut<'py>> {
    Ok(PyArray1::from_slice(py, columns.as_slice()).reshape([columns.ncols(), columns.nrows()])?)
}

pub(crate) fn trajectories(runs: &[RunIn<'_>]) -> Result<Vec<Trajectory>> {
    let convert = |(index, (t, x, u)): (usize, &RunIn<'_>)| {
        Trajectory::with_missing(entries(t), columns_from(x), columns_from(u))
            .map_err(|error| invalid(format!("run {index}: {error}")))
    };
    runs.iter().enumerate().map(convert).collect()
}

pub(crate) fn columns_of((states, inputs, time, step, run): Names) -> Columns {
    let columns = time
        .into_iter()
        .fold(Columns::new(states, inputs), Columns::with_time);
    let columns = step.into_iter().fold(columns, Columns::with_dt);
    run.into_iter().fold(columns, Columns::with_run)
}

pub(crate) fn names_of(columns: &Columns) -> Names {
    let (time, run) = (
        columns.time().map(Into::into),
        columns.run().map(Into::into),
    );
    (
        columns.states().to_vec(),
        columns.inputs().to_vec(),
        time,
        columns.dt(),
        run,
    )
}
