//! Simulations, finished or not.

use liouville_dmd::{Error, Model, Simulation};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{RowsOut, rows_from};
use crate::error::Result;

/// The states and the outputs that were reached; the first row at which a state is outside the training data, and at
/// which an input is, with that input; and the time and cause of an early stop, and whether the input chatters.
pub(super) type Outcome<'py> = (
    RowsOut<'py>,
    RowsOut<'py>,
    Option<usize>,
    Option<(usize, usize)>,
    Option<(f64, String, bool)>,
);

pub(super) fn outcome(
    py: Python<'_>,
    result: liouville_dmd::Result<Simulation>,
) -> Result<Outcome<'_>> {
    let simulation = match result {
        Err(Error::Stopped(simulation)) => *simulation,
        other => other?,
    };
    let stop = simulation
        .stop()
        .map(|stop| (stop.time(), stop.reason().to_string(), stop.chatters()));
    Ok((
        rows_from(py, simulation.states())?,
        rows_from(py, simulation.outputs())?,
        simulation.first_outside(),
        simulation.first_input_outside(),
        stop,
    ))
}

/// Simulates under a Python function `law(t, x)`, on this thread, where its signals and exceptions belong.
pub(super) fn under_law<'py>(
    model: &Model,
    x0: &[f64],
    times: &[f64],
    law: &Bound<'py, PyAny>,
    is_sampled: bool,
) -> Result<Outcome<'py>> {
    let (py, mut raised) = (law.py(), None);
    let call = |t: f64, x: &[f64], u: &mut [f64]| {
        // An input that is not a number is the only way to stop the integrator.
        u.fill(f64::NAN);
        if raised.is_none() && x.iter().all(|value| value.is_finite()) {
            match law
                .call1((t, PyArray1::from_slice(py, x)))
                .and_then(|input| input.extract::<Vec<f64>>())
            {
                Ok(input) => u.iter_mut().zip(input).for_each(|(u, value)| *u = value),
                Err(error) => raised = Some(error),
            }
        }
    };
    // Steps end at every time asked for, so none can pass over a pulse that those times resolve.
    let result = if is_sampled {
        model.simulate_held(x0, times, call)
    } else {
        model.simulate_piecewise(x0, times, times, call)
    };
    raised.map_or_else(|| outcome(py, result), |error| Err(error.into()))
}
