//! The eigenvalues and modes under a feedback law.

use std::collections::HashMap;

use numpy::{Complex64, PyArray1};
use pyo3::prelude::*;

use crate::convert::{
    Names, RowsIn, RowsOut, RunIn, VectorIn, columns_from, columns_of, entries, rows_from,
    trajectories,
};
use crate::error::{Result, invalid};
use crate::job::{self, Threads};
use crate::settings::Settings;

type ComplexOut<'py> = Bound<'py, PyArray1<Complex64>>;

#[pyclass(frozen, module = "scldmd._core")]
pub(crate) struct Spectrum(liouville_dmd::Spectrum);

#[pymethods]
impl Spectrum {
    /// `inputs` holds the law's input at each sample of each run, so that no Python runs on other threads.
    #[new]
    fn new(
        py: Python<'_>,
        settings: Settings,
        names: Names,
        runs: Vec<RunIn<'_>>,
        inputs: Vec<RowsIn<'_>>,
    ) -> Result<Self> {
        let (analysis, runs) = (
            settings.closed_loop(columns_of(names))?,
            trajectories(&runs)?,
        );
        let key = |x: &[f64]| x.iter().map(|x| x.to_bits()).collect::<Vec<u64>>();
        let mut law = HashMap::new();
        for (run, inputs) in runs.iter().zip(inputs.iter().map(columns_from)) {
            if inputs.shape() != run.inputs().shape() {
                return Err(invalid("the law needs one input for each sample"));
            }
            law.extend(
                (0..run.samples())
                    .map(|k| (key(run.state(k)), inputs.column(k).as_slice().to_vec())),
            );
        }
        job::run(py, Threads::All, move |_| {
            let look_up = |x: &[f64], u: &mut [f64]| match law.get(&key(x)) {
                Some(input) => u.copy_from_slice(input),
                None => u.fill(f64::NAN),
            };
            Ok(Self(analysis.spectrum(&runs, look_up)?))
        })
    }

    fn eigenvalues<'py>(&self, py: Python<'py>) -> ComplexOut<'py> {
        PyArray1::from_slice(py, self.0.eigenvalues())
    }

    /// One after the other.
    fn modes<'py>(&self, py: Python<'py>) -> ComplexOut<'py> {
        PyArray1::from_slice(py, self.0.modes().as_slice())
    }

    /// The weights, the residuals, and how many eigenvalues are trusted.
    fn measures(&self) -> (Vec<f64>, Vec<f64>, usize) {
        (
            self.0.weights().to_vec(),
            self.0.residuals().to_vec(),
            self.0.trusted(),
        )
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().iter().map(ToString::to_string).collect()
    }

    fn eigenfunctions<'py>(&self, py: Python<'py>, x: Vec<f64>) -> Result<ComplexOut<'py>> {
        Ok(PyArray1::from_slice(
            py,
            self.0.eigenfunctions(&x)?.as_slice(),
        ))
    }

    fn predict<'py>(&self, x0: Vec<f64>, t: VectorIn<'py>) -> Result<RowsOut<'py>> {
        rows_from(t.py(), &self.0.predict(&x0, &entries(&t))?)
    }
}
