use std::path::PathBuf;

use liouville_dmd::Model;
use liouville_dmd::nalgebra::{Complex, DMatrix};
use serde_json::json;

use super::{rows_of, table};
use crate::failure::{Failure, Outcome, say};
use crate::{files, values};

/// Print A, B, C, D and the poles about a state, or about each equilibrium
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The model file
    model: PathBuf,
    /// The state [default: each equilibrium within the data's range]
    #[arg(long, value_name = "X1,X2", value_delimiter = ',', value_parser = values::finite, allow_hyphen_values = true)]
    at: Vec<f64>,
    /// The input [default: zero]
    #[arg(long, value_name = "U1,U2", value_delimiter = ',', value_parser = values::finite, allow_hyphen_values = true)]
    input: Vec<f64>,
    /// Print JSON: one object with --at, and otherwise a list of them
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let model = files::load(&self.model)?;
        files::recall_warnings(&model);
        let u = values::one_each("--input", &self.input, model.columns().inputs())?;
        let points = if self.at.is_empty() {
            model
                .equilibria(&u)?
                .into_iter()
                .map(|x| x.as_slice().to_vec())
                .collect()
        } else {
            vec![values::one_each("--at", &self.at, &model.state_names())?]
        };
        if points.is_empty() {
            return Err(Failure::Data("under this input the model has no exact equilibrium within the data's range, as is usual for a free-running axis; name a state with --at".into()));
        }
        if !self.at.is_empty() && !model.covers(&self.at)? {
            say(
                "warning",
                "this state lies outside the region that the training data covers",
            );
        }
        if self.json {
            let objects = points
                .iter()
                .map(|x| as_json(&model, x, &u))
                .collect::<Outcome<Vec<_>>>()?;
            super::print_json(&if self.at.is_empty() {
                json!(objects)
            } else {
                json!(objects[0])
            })
        } else {
            super::print(
                points
                    .iter()
                    .map(|x| as_text(&model, x, &u))
                    .collect::<Outcome<Vec<_>>>()?
                    .join("\n\n"),
            )
        }
    }
}

fn as_json(model: &Model, x: &[f64], u: &[f64]) -> Outcome<serde_json::Value> {
    let linear = model.linearize(x, u)?;
    Ok(json!({
        "states": model.state_names(),
        "inputs": model.columns().inputs(),
        "outputs": model.columns().states(),
        "x": x,
        "u": u,
        "xdot": model.rhs(x, u)?.as_slice(),
        "y": model.output(x, u)?.as_slice(),
        "A": rows_of(linear.a()),
        "B": rows_of(linear.b()),
        "C": rows_of(linear.c()),
        "D": rows_of(linear.d()),
        "delays": model.delays(),
        "poles": linear.poles().iter().map(|pole| [pole.re, pole.im]).collect::<Vec<_>>(),
    }))
}

fn as_text(model: &Model, x: &[f64], u: &[f64]) -> Outcome<String> {
    let (linear, states, inputs) = (
        model.linearize(x, u)?,
        model.state_names(),
        model.columns().inputs(),
    );
    let number = |value: f64| format!("{value:.6e}");
    let block = |title: &str, rows: &[String], columns: &[String], matrix: &DMatrix<f64>| {
        let line = |(name, row): (&String, Vec<f64>)| {
            [name.clone()]
                .into_iter()
                .chain(row.into_iter().map(number))
                .collect()
        };
        let header = [title.to_owned()]
            .into_iter()
            .chain(columns.iter().cloned())
            .collect();
        table(
            &[header]
                .into_iter()
                .chain(rows.iter().zip(rows_of(matrix)).map(line))
                .collect::<Vec<_>>(),
        ) + "\n"
    };
    let rate = model.rhs(x, u)?;
    let point = DMatrix::from_fn(x.len(), 2, |i, j| if j == 0 { x[i] } else { rate[i] });
    let mut text = block(
        "at",
        &states,
        &["value".into(), "derivative".into()],
        &point,
    ) + &block("A", &states, &states, linear.a());
    if !inputs.is_empty() {
        text += &block("B", &states, inputs, linear.b());
    }
    if model.has_hidden_states() {
        let outputs = model.columns().states();
        text += &block("C", outputs, &states, linear.c());
        if !inputs.is_empty() {
            text += &block("D", outputs, inputs, linear.d());
            text += &block(
                "input",
                inputs,
                &["dead time".into()],
                &DMatrix::from_column_slice(inputs.len(), 1, model.delays()),
            );
        }
    }
    let pole = |pole: &Complex<f64>| vec![String::new(), number(pole.re), number(pole.im)];
    let header = ["poles", "real", "imaginary"].map(String::from).to_vec();
    Ok(text
        + &table(
            &[header]
                .into_iter()
                .chain(linear.poles().iter().map(pole))
                .collect::<Vec<_>>(),
        ))
}
