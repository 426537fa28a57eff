//! Flawed experiments get the right warning, and sound ones get none.

use liouville_dmd::{Auto, Columns, Trajectory, WarningKind};
use nalgebra::{DMatrix, dmatrix};
use proptest::prelude::*;
use scldmd_demo::systems::{Random, System};

use crate::support::{duffing, duffing_error, map_states, record, seeded, times};

/// The warnings for runs of an oscillator with two inputs. `law` gets the state, two independent sums of
/// sines, and a constant that differs between runs.
fn warnings(law: impl Fn(&[f64], [f64; 2], f64) -> [f64; 2]) -> Vec<(WarningKind, String)> {
    let (system, mut random) = (
        System::new(
            "two inputs",
            2,
            2,
            |x| dmatrix![x[1], 0.5, 0.0; -x[0] - x[1], 0.0, 1.0],
        ),
        Random::new(0),
    );
    let run = |_| {
        let (x0, level, sines) = (
            [random.uniform(-3.0, 3.0), random.uniform(-3.0, 3.0)],
            random.normal(),
            random.sines(2),
        );
        let control = |t: f64, x: &[f64], u: &mut [f64]| {
            sines(t, x, u);
            u.copy_from_slice(&law(x, [u[0], u[1]], level));
        };
        system.record(&x0, &times(21, 0.05), control).unwrap()
    };
    let model = Auto::new()
        .columns(Columns::new(["p", "v"], ["valve", "pump"]))
        .fit(&(0..80).map(run).collect::<Vec<_>>())
        .unwrap();
    model
        .summary()
        .warnings
        .iter()
        .map(|warning| {
            (
                warning.kind(),
                warning.signal().unwrap_or_default().to_owned(),
            )
        })
        .collect()
}

#[test]
fn inputs_that_hide_their_gain_are_named() {
    assert_eq!(
        warnings(|_, [a, _], _| [a, 0.0]),
        [(WarningKind::ConstantInput, "pump".into())]
    );
    assert_eq!(
        warnings(|_, [a, _], _| [2.5, a]),
        [(WarningKind::ConstantInput, "valve".into())]
    );
    assert_eq!(
        warnings(|_, [a, _], _| [a, 1.0 - 2.0 * a]),
        [(WarningKind::CollinearInputs, "pump".into())]
    );
    assert_eq!(
        warnings(|x, [a, _], _| [-x[0] - 2.0 * x[1], a]),
        [(WarningKind::Feedback, "valve".into())]
    );
    assert_eq!(
        warnings(|x, [a, _], _| [a, -(3.0 * x[1]).tanh()]),
        [(WarningKind::Feedback, "pump".into())]
    );
    assert_eq!(
        warnings(|x, [a, _], _| [a, x[0] * x[1] / 3.0]),
        [(WarningKind::Feedback, "pump".into())]
    );
}

#[test]
fn dither_and_different_levels_are_enough() {
    assert_eq!(warnings(|x, [a, b], _| [a, 0.2 * b - x[1]]), []);
    assert_eq!(warnings(|_, [a, _], level| [a, level]), []);
}

#[test]
fn an_undeclared_angle_is_pointed_out() {
    let runs = record(
        &System::pendulum(),
        &[(-3.0, 3.0), (-6.0, 6.0)],
        20,
        &times(41, 0.05),
        0,
    );
    let wrapped = map_states(&runs, |i, x| {
        if i == 0 {
            x.rem_euclid(std::f64::consts::TAU)
        } else {
            x
        }
    });
    let suspects = |runs: &[Trajectory]| {
        let warnings = Auto::new()
            .refine(false)
            .fit(runs)
            .unwrap()
            .summary()
            .warnings
            .clone();
        warnings
            .iter()
            .filter(|w| w.kind() == WarningKind::UndeclaredAngle)
            .map(|w| w.signal().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(suspects(&wrapped), ["x1"]);
    assert!(suspects(&runs).is_empty());
    let degrees = Auto::new()
        .angles([0])
        .fit(&map_states(&wrapped, |i, x| {
            if i == 0 { x.to_degrees() } else { x }
        }))
        .unwrap();
    assert!(
        degrees
            .summary()
            .warnings
            .iter()
            .any(|warning| warning.to_string().contains("converted to radians"))
    );
}

#[test]
fn spikes_are_dropped_and_reported() {
    let mut runs = Random::new(1).add_noise(&duffing(150, 0), &[1e-3; 2]);
    for (run, sample, size) in [(3, 0, 50.0), (40, 7, -1e4), (77, 20, 30.0)] {
        let mut states = runs[run].states().clone();
        states[(run % 2, sample)] += size;
        runs[run] = Trajectory::new(
            runs[run].times().to_vec(),
            states,
            runs[run].inputs().clone(),
        )
        .unwrap();
    }
    let model = Auto::new().fit(&runs).unwrap();
    assert!(duffing_error(&model) < 2e-3);
    assert!(
        matches!(&model.summary().warnings[..], [warning] if warning.to_string().starts_with("3 of 3150 samples"))
    );
}

#[test]
fn a_missing_state_shows_as_a_poor_fit() {
    let runs = crate::support::positions(&record(
        &System::duffing(),
        &[(-3.0, 3.0); 2],
        30,
        &times(100, 0.05),
        0,
    ));
    assert!(
        Auto::new()
            .fit(&runs)
            .unwrap()
            .summary()
            .warnings
            .iter()
            .any(|warning| warning.kind() == WarningKind::PoorFit)
    );
}

proptest! {
    #![proptest_config(seeded(48))]

    /// Noise, constants and steps at any scale, in runs of any length, give an error or a model that reloads.
    #[test]
    fn senseless_data_never_panics(
        seed in 0..1000_u64,
        lengths in prop::collection::vec(2..40_usize, 1..5),
        (order, inputs, kind) in (1..3_usize, 0..3_usize, 0..4_usize),
        (size, step) in (-12..12_i32, -8..6_i32),
    ) {
        let mut random = Random::new(seed);
        let mut run = |len: usize| {
            let mut value = |i: usize, k: usize| 10_f64.powi(size) * [random.normal(), 1.0, f64::from(k > len / 2), (k as f64).exp()][(kind + i / 2) % 4];
            let (states, inputs) = (DMatrix::from_fn(2, len, &mut value), DMatrix::from_fn(inputs, len, |i, k| value(2 * i, k)));
            Trajectory::new(times(len, 10_f64.powi(step)), states, inputs).unwrap()
        };
        let runs: Vec<_> = lengths.into_iter().map(&mut run).collect();
        match Auto::new().order(order).fit(&runs) {
            Ok(model) => {
                let reloaded = liouville_dmd::Model::from_json(&model.to_json().unwrap()).unwrap();
                prop_assert!(reloaded.field(model.typical_states().column(0).as_slice()).unwrap().iter().all(|v| v.is_finite()));
            }
            Err(error) => prop_assert!(matches!(error, liouville_dmd::Error::TooLittleData { .. } | liouville_dmd::Error::Numerical(_)), "{error}"),
        }
    }
}

/// A lag under random steps, with its input as `logged(k, all the inputs)`.
fn lag_warnings(logged: impl Fn(usize, &[f64]) -> f64) -> Vec<String> {
    let (mut random, mut x) = (Random::new(2), vec![0.0]);
    let inputs: Vec<f64> = (0..101).flat_map(|_| [random.normal(); 15]).collect();
    inputs[..1499]
        .iter()
        .for_each(|u| x.push(u + (x[x.len() - 1] - u) * f64::exp(-0.05)));
    let run = Trajectory::new(
        times(1500, 0.05),
        DMatrix::from_vec(1, 1500, x),
        DMatrix::from_fn(1, 1500, |_, k| logged(k, &inputs)),
    );
    let model = Auto::new()
        .fit(&random.add_noise(&[run.unwrap()], &[0.01]))
        .unwrap();
    crate::support::warnings(&model)
}

#[test]
fn a_late_input_and_a_fault_code_are_reported() {
    assert!(lag_warnings(|k, u| u[k]).is_empty());
    assert!(
        lag_warnings(|k, u| u[k + 6])
            .iter()
            .any(|warning| warning.contains("about 6 sample(s) late"))
    );
    assert!(
        matches!(&lag_warnings(|k, u| if k == 700 { -9999.0 } else { u[k] })[..], [only] if only.starts_with("1 of 1500"))
    );
}
