//! The fitted model's methods.

mod points;
mod simulation;

use std::sync::Arc;

use liouville_dmd::settings::with;
use liouville_dmd::{ExportTarget, Notation, Validator};
use numpy::{Complex64, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyType;
use simulation::Outcome;

use crate::convert::{
    Names, RowsIn, RowsOut, RunIn, VectorIn, columns_from, entries, names_of, rows_from,
    trajectories,
};
use crate::decomposition::Decomposition;
use crate::error::{Result, invalid};
use crate::filter::StateFilter;
use crate::job::{self, Threads};

/// RMSE, NRMSE and R² by state; each run's errors; RMSE by lead; the stops; whether the coverage was left.
type Validation<'py> = (
    Vec<[f64; 3]>,
    Vec<RowsOut<'py>>,
    RowsOut<'py>,
    Vec<(usize, String)>,
    bool,
);

/// A, B, C and D, and the poles.
type Linearization<'py> = (Vec<RowsOut<'py>>, Bound<'py, PyArray1<Complex64>>);

#[pyclass(frozen, module = "scldmd._core")]
pub(crate) struct Model(Arc<liouville_dmd::Model>);

impl From<liouville_dmd::Model> for Model {
    fn from(model: liouville_dmd::Model) -> Self {
        Self(Arc::new(model))
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(json: &str) -> Result<Self> {
        Ok(liouville_dmd::Model::from_json(json)?.into())
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> Result<(Bound<'py, PyType>, (String,))> {
        Ok((py.get_type::<Self>(), (self.to_json()?,)))
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn to_json(&self) -> Result<String> {
        Ok(self.0.to_json()?)
    }

    fn summary_json(&self) -> Result<String> {
        json(self.0.summary())
    }

    fn names(&self) -> Names {
        names_of(self.0.columns())
    }

    fn state_names(&self) -> Vec<String> {
        self.0.state_names()
    }

    fn order(&self) -> usize {
        self.0.order()
    }

    fn angles(&self) -> Vec<usize> {
        self.0.angles().to_vec()
    }

    fn measured_angles(&self) -> Vec<usize> {
        self.0.measured_angles().to_vec()
    }

    fn has_hidden_states(&self) -> bool {
        self.0.has_hidden_states()
    }

    fn delays(&self) -> Vec<f64> {
        self.0.delays().to_vec()
    }

    fn hold(&self) -> String {
        self.0.hold().to_string()
    }

    fn warmup(&self) -> usize {
        self.0.warmup()
    }

    fn typical_states<'py>(&self, py: Python<'py>) -> Result<RowsOut<'py>> {
        rows_from(py, &self.0.typical_states())
    }

    fn state_ranges(&self) -> Vec<(f64, f64)> {
        self.0.state_ranges()
    }

    fn input_ranges(&self) -> Vec<(f64, f64)> {
        self.0.input_ranges()
    }

    /// ψ of each row of inputs.
    fn input_shape<'py>(&self, u: RowsIn<'py>) -> Result<RowsOut<'py>> {
        let shaped = columns_from(&u)
            .map_with_location(|input, _, u| self.0.input_shape(input).map_or(u, |shape| shape(u)));
        rows_from(u.py(), &shaped)
    }

    /// Each row is a state followed by an input.
    fn rhs<'py>(&self, points: RowsIn<'py>) -> Result<RowsOut<'py>> {
        let n = self.0.state_count();
        points::map(&self.0, &points, n, |model, evaluator, point, out| {
            let (x, u) = point.split_at(model.state_count().min(point.len()));
            evaluator.rhs(x, u, out)
        })
    }

    /// Each row is a state followed by an input.
    fn output<'py>(&self, points: RowsIn<'py>) -> Result<RowsOut<'py>> {
        points::map(
            &self.0,
            &points,
            self.0.columns().states().len(),
            |model, _, point, out| {
                let (x, u) = point.split_at(model.state_count().min(point.len()));
                model
                    .output(x, u)
                    .map(|y| out.copy_from_slice(y.as_slice()))
            },
        )
    }

    /// Each row of the result holds the columns of [f g], one after the other.
    fn field<'py>(&self, x: RowsIn<'py>) -> Result<RowsOut<'py>> {
        points::map(
            &self.0,
            &x,
            self.0.state_count() * (1 + self.0.input_count()),
            |_, evaluator, x, out| {
                evaluator
                    .field(x)
                    .map(|field| out.copy_from_slice(field.as_slice()))
            },
        )
    }

    fn field_std<'py>(&self, x: RowsIn<'py>) -> Result<RowsOut<'py>> {
        points::map(
            &self.0,
            &x,
            self.0.state_count() * (1 + self.0.input_count()),
            |model, _, x, out| {
                model
                    .field_std(x)
                    .map(|deviations| out.copy_from_slice(deviations.as_slice()))
            },
        )
    }

    fn covers<'py>(&self, x: RowsIn<'py>) -> Result<RowsOut<'py>> {
        points::map(&self.0, &x, 1, |model, _, x, out| {
            model.covers(x).map(|is| out[0] = f64::from(is))
        })
    }

    /// The inputs without their glitches, and the row and the input of each.
    fn mend_inputs<'py>(
        &self,
        t: VectorIn<'py>,
        u: RowsIn<'py>,
    ) -> Result<(RowsOut<'py>, Vec<(usize, usize)>)> {
        let mut inputs = columns_from(&u);
        let mended = self.0.mend_inputs(&entries(&t), &mut inputs)?;
        Ok((rows_from(u.py(), &inputs)?, mended))
    }

    fn simulate_sampled<'py>(
        &self,
        x0: Vec<f64>,
        t: VectorIn<'py>,
        u: RowsIn<'py>,
    ) -> Result<Outcome<'py>> {
        let (py, model, t, u) = (t.py(), self.0.clone(), entries(&t), columns_from(&u));
        simulation::outcome(
            py,
            job::run(py, Threads::One, move |_| {
                Ok(model.simulate_sampled(&x0, &t, &u))
            })?,
        )
    }

    fn simulate_measured<'py>(
        &self,
        x: RowsIn<'py>,
        t: VectorIn<'py>,
        u: RowsIn<'py>,
    ) -> Result<Outcome<'py>> {
        let (py, model, x, t, u) = (
            t.py(),
            self.0.clone(),
            columns_from(&x),
            entries(&t),
            columns_from(&u),
        );
        simulation::outcome(
            py,
            job::run(py, Threads::One, move |_| {
                Ok(model.simulate_measured(&x, &t, &u))
            })?,
        )
    }

    fn simulate_law<'py>(
        &self,
        x0: Vec<f64>,
        t: VectorIn<'py>,
        law: Bound<'py, PyAny>,
        is_sampled: bool,
    ) -> Result<Outcome<'py>> {
        simulation::under_law(&self.0, &x0, &entries(&t), &law, is_sampled)
    }

    /// The standard deviations of the states and of the outputs. `start` holds measured rows, or else one state.
    fn simulate_std<'py>(
        &self,
        start: RowsIn<'py>,
        is_measured: bool,
        t: VectorIn<'py>,
        u: RowsIn<'py>,
    ) -> Result<(RowsOut<'py>, RowsOut<'py>)> {
        let (py, model) = (t.py(), self.0.clone());
        let (start, t, u) = (columns_from(&start), entries(&t), columns_from(&u));
        let found = job::run(py, Threads::One, move |_| {
            let (simulation, warmup) = match is_measured {
                true => (model.simulate_measured(&start, &t, &u)?, start.ncols()),
                false => (model.simulate_sampled(start.as_slice(), &t, &u)?, 0),
            };
            Ok(model.simulate_std(&simulation, &t, &u, warmup)?)
        })?;
        Ok((
            rows_from(py, found.states())?,
            rows_from(py, found.outputs())?,
        ))
    }

    fn validate<'py>(
        &self,
        py: Python<'py>,
        runs: Vec<RunIn<'py>>,
        horizon: Option<usize>,
        warmup: Option<usize>,
    ) -> Result<Validation<'py>> {
        let (model, runs) = (self.0.clone(), trajectories(&runs)?);
        let found = job::run(py, Threads::All, move |_| {
            let validator = with(model.validator(), horizon, Validator::horizon);
            Ok(with(validator, warmup, Validator::warmup).validate(&runs)?)
        })?;
        Ok((
            found
                .scores()
                .iter()
                .map(|score| [score.rmse, score.nrmse, score.r2])
                .collect(),
            found
                .errors()
                .iter()
                .map(|errors| rows_from(py, errors))
                .collect::<Result<_>>()?,
            rows_from(py, found.rmse_by_lead())?,
            found
                .stops()
                .iter()
                .map(|(run, stop)| (*run, stop.to_string()))
                .collect(),
            found.left_coverage(),
        ))
    }

    fn state_filter(&self, disturbance: bool, time: Option<f64>) -> Result<StateFilter> {
        let filter = self.0.state_filter();
        Ok(StateFilter(match time {
            Some(time) => filter.with_disturbance_time(time)?,
            None if disturbance => filter.with_disturbance(),
            None => filter,
        }))
    }

    /// As JSON.
    fn responses(&self, at: Option<(Vec<f64>, Vec<f64>)>) -> Result<String> {
        json(&self.0.responses(at)?)
    }

    fn linearize<'py>(
        &self,
        py: Python<'py>,
        x: Vec<f64>,
        u: Vec<f64>,
    ) -> Result<Linearization<'py>> {
        let linear = self.0.linearize(&x, &u)?;
        let matrices = [linear.a(), linear.b(), linear.c(), linear.d()];
        Ok((
            matrices
                .iter()
                .map(|matrix| rows_from(py, &matrix.transpose()))
                .collect::<Result<_>>()?,
            PyArray1::from_slice(py, linear.poles()),
        ))
    }

    fn equilibria(&self, py: Python<'_>, u: Vec<f64>) -> Result<Vec<Vec<f64>>> {
        let model = self.0.clone();
        job::run(py, Threads::One, move |_| {
            Ok(model
                .equilibria(&u)?
                .iter()
                .map(|x| x.as_slice().to_vec())
                .collect())
        })
    }

    fn svd(&self, py: Python<'_>) -> Result<Decomposition> {
        let model = self.0.clone();
        job::run(py, Threads::One, move |_| Ok(Decomposition(model.svd()?)))
    }

    fn equations(&self, to: &str) -> Result<String> {
        let notation = match to {
            "text" => Notation::Text,
            "latex" => Notation::Latex,
            "sympy" => Notation::Sympy,
            "json" => Notation::Json,
            _ => {
                return Err(invalid(format!(
                    "to is '{to}', but must be 'text', 'latex', 'sympy' or 'json'"
                )));
            }
        };
        Ok(self.0.equations(notation)?)
    }

    /// Each one's name, value and standard deviation.
    fn parameters(&self) -> Vec<(String, f64, f64)> {
        self.0
            .parameters()
            .into_iter()
            .map(|own| (own.name, own.value, own.std))
            .collect()
    }

    fn export(&self, to: &str, name: &str) -> Result<String> {
        let target = match to {
            "c" => ExportTarget::C,
            "casadi" => ExportTarget::Casadi,
            _ => {
                return Err(invalid(format!(
                    "to is '{to}', but must be 'c' or 'casadi'"
                )));
            }
        };
        Ok(self.0.export(target, name)?)
    }
}

/// For each output, its errors against themselves and then against each input, as JSON.
#[pyfunction]
pub(crate) fn correlations(errors: Vec<RowsIn<'_>>, runs: Vec<RunIn<'_>>) -> Result<String> {
    let (errors, runs): (Vec<_>, _) = (
        errors.iter().map(columns_from).collect(),
        trajectories(&runs)?,
    );
    if !errors
        .iter()
        .map(|errors| errors.shape())
        .eq(runs.iter().map(|run| run.states().shape()))
    {
        return Err(invalid("the errors are not those of the runs"));
    }
    json(&liouville_dmd::Correlation::of(&errors, &runs))
}

fn json(value: &impl serde::Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(invalid)
}
