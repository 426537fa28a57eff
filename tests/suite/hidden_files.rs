//! Version 2 of the model file, and the calls on the models that it holds.

use liouville_dmd::{Error, Model, Simulation};
use nalgebra::DMatrix;
use proptest::prelude::*;
use serde_json::Value;

use crate::files::damage;
use crate::support::{Largest, seeded};

/// Models with hidden states, then models in measured coordinates.
const HIDDEN: [&str; 5] = [
    "nonlinear",
    "rectified",
    "predictor",
    "logarithmic",
    "equations",
];
const MEASURED: [&str; 3] = ["measured", "mapped", "sparse"];

fn read(name: &str) -> String {
    std::fs::read_to_string(format!(
        "{}/data/models/v2/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

/// One column for each of the file's rows.
fn table(name: &str) -> DMatrix<f64> {
    let text = read(name);
    let rows = text.lines().count() - 1;
    let cells: Vec<f64> = text
        .lines()
        .skip(1)
        .flat_map(|line| line.split(','))
        .map(|cell| cell.parse().unwrap())
        .collect();
    DMatrix::from_vec(cells.len() / rows, rows, cells)
}

fn simulate(model: &Model) -> Result<Simulation, Error> {
    let scenario = table("scenario.csv");
    let times: Vec<f64> = scenario.row(0).iter().copied().collect();
    model.simulate_measured(
        &scenario.view((2, 0), (1, 25)).into(),
        &times,
        &scenario.rows(1, 1).into(),
    )
}

/// Each `NAME.csv` is what `scldmd simulate NAME.json scenario.csv --warmup 25` printed when the model was saved.
#[test]
fn each_fixture_opens_whole_and_simulates_as_it_did() {
    for name in HIDDEN.into_iter().chain(MEASURED) {
        let text = read(&format!("{name}.json"));
        let model = Model::from_json(&text).unwrap();
        assert_eq!(
            model.to_json().unwrap().parse::<Value>().unwrap(),
            text.parse::<Value>().unwrap()
        );
        assert_eq!(model.has_hidden_states(), HIDDEN.contains(&name));
        let expected = table(&format!("{name}.csv"));
        assert!(
            (simulate(&model).unwrap().outputs() - expected.rows(1, 1)).largest() < 1e-6,
            "{name}"
        );
    }
}

#[test]
fn all_four_matrices_equal_differences() {
    let model = Model::from_json(&read("nonlinear.json")).unwrap();
    let point = [0.4, -0.7, 35.0];
    let linear = model.linearize(&point[..2], &point[2..]).unwrap();
    let exact = DMatrix::from_fn(3, 3, |i, j| {
        [[linear.a(), linear.b()], [linear.c(), linear.d()]][i / 2][j / 2][(i % 2, j % 2)]
    });
    for axis in 0..3 {
        let at = |shift: f64| {
            let mut moved = point;
            moved[axis] += shift;
            let (x, u) = moved.split_at(2);
            model
                .rhs(x, u)
                .unwrap()
                .push(model.output(x, u).unwrap()[0])
        };
        assert!(
            ((at(1e-5) - at(-1e-5)) / 2e-5 - exact.column(axis)).largest() < 1e-7,
            "axis {axis}"
        );
    }
    let batch = model.rhs_batch(
        &DMatrix::from_column_slice(2, 1, &point[..2]),
        &DMatrix::from_element(1, 1, point[2]),
    );
    assert!((batch.unwrap() - model.rhs(&point[..2], &point[2..]).unwrap()).largest() < 1e-14);
}

const PARTS: [(&str, &str); 8] = [
    ("equations", "/content/model/formulas"),
    ("sparse", "/content/model/formulas"),
    ("nonlinear", "/content/model/hidden"),
    ("predictor", "/content/model/hidden"),
    ("logarithmic", "/content/model/hidden"),
    ("logarithmic", "/extra"),
    ("mapped", "/content/model/measured/inputs"),
    ("mapped", "/extra"),
];

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_damaged_file_is_refused_or_safe_to_use((name, part) in prop::sample::select(&PARTS[..]), choices in prop::collection::vec(0..1000_usize, 2..6), how in 0..5_usize) {
        let mut value: Value = read(&format!("{name}.json")).parse().unwrap();
        damage(value.pointer_mut(part).unwrap(), &choices, how);
        match Model::from_json(&value.to_string()) {
            Ok(model) => {
                let x = vec![0.5; model.state_count()];
                prop_assert_eq!(model.output(&x, &[1.0]).unwrap().len(), 1);
                _ = (model.linearize(&x, &[1.0]), model.to_string(), model.input_ranges());
                if let Ok(run) = simulate(&model) {
                    let scenario = table("scenario.csv");
                    _ = model.simulate_std(&run, scenario.row(0).transpose().as_slice(), &scenario.rows(1, 1).into(), 25);
                }
            }
            Err(error) => prop_assert!(matches!(error, Error::Damaged { .. }), "{error}"),
        }
    }
}
