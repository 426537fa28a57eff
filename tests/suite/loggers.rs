//! Logs whose flaws are the logger's: an input that is read late, and sensors that are slow or stick.

use liouville_dmd::{Trajectory, WarningKind};
use nalgebra::{DMatrix, dmatrix};
use scldmd_demo::systems::Random;

use crate::rig::{Rig, at_rest, error_on, linear};
use crate::support::{flagged, times, warnings};

/// A lag and a direct term, like a battery. Its smooth input is read a quarter of a sample before its output.
fn late_input(seed: u64) -> Trajectory {
    const SAMPLES: usize = 2000;
    let (mut random, mut x) = (Random::new(seed), 0.0);
    let (mut rough, mut u) = (0.0, 0.0);
    let (mut inputs, mut outputs) = (DMatrix::zeros(1, SAMPLES), DMatrix::zeros(1, SAMPLES));
    for k in 0..SAMPLES {
        for _ in 0..4 {
            inputs[k] = u;
            x += 0.01 * (u - x);
            rough += 0.1 * (4.0 * random.normal() - rough);
            u += 0.1 * (rough - u);
        }
        outputs[k] = x + u + 0.002 * random.normal();
    }
    Trajectory::new(times(SAMPLES, 1.0), outputs, inputs).unwrap()
}

#[test]
fn an_input_that_is_read_late_is_not_taken_for_feedback_and_is_reported() {
    let model = linear().fit(&[late_input(1)]).unwrap();
    assert!(error_on(&model, late_input(2)) < 0.05, "{model}");
    let inputs = model.columns().inputs();
    assert_eq!(flagged(&model, WarningKind::Feedback), inputs);
}

fn with_readings(run: &Trajectory, reading: impl Fn(usize) -> f64) -> Trajectory {
    let readings = DMatrix::from_fn(1, run.samples(), |_, k| reading(k));
    Trajectory::with_missing(run.times().to_vec(), readings, run.inputs().clone()).unwrap()
}

/// Fits two lags, with the reading that `logged` makes of the true ones for each sample. The sensor must be reported.
fn check_stale(bound: f64, logged: impl Fn(&DMatrix<f64>, usize) -> f64) {
    let rig = Rig::two_lags();
    let run = rig.record(3000, 1);
    let flawed = with_readings(&run, |k| logged(run.states(), k));
    let model = linear().fit(&[flawed]).unwrap();
    assert!(rig.miss(&model) < bound, "{}\n{model}", rig.miss(&model));
    let sensors = model.columns().states();
    assert_eq!(flagged(&model, WarningKind::DroppedData), sensors);
}

#[test]
fn the_repeats_of_a_slow_sensor_are_not_taken_for_a_delay() {
    for period in [1.5, 2.0, 4.3] {
        let latest = |k: usize| ((k as f64 / period).floor() * period).ceil() as usize;
        check_stale(0.01, |y, k| y[latest(k)]);
    }
    check_stale(0.05, |y, k| (y[k / 5 * 5] * 10.0).round() / 10.0);
}

#[test]
fn a_fault_code_and_a_frozen_reading_are_left_out() {
    check_stale(0.01, |y, k| if k % 700 > 670 { -99.0 } else { y[k] });
    check_stale(0.01, |y, k| y[k.min(k / 700 * 700 + 600)]);
}

#[test]
fn rounding_a_limit_and_rest_repeat_readings_that_are_true() {
    let quick = Rig {
        delay: 70,
        noise: 0.0,
        ..Rig::new(dmatrix![-1.6, 1.6])
    };
    let sensors: [fn(f64) -> f64; 4] = [
        |y| (y * 10.0).round() / 10.0,
        |y| format!("{y:.1e}").parse().unwrap(),
        |y| y.clamp(-0.8, 0.8),
        |y| y - y.clamp(-0.3, 0.3),
    ];
    for rig in [Rig::two_lags(), quick] {
        let run = rig.record(2000, 1);
        for sensor in sensors {
            let run = with_readings(&run, |k| sensor(run.states()[k]));
            let model = linear().dimension(1).fit(&[run]).unwrap();
            let dropped = flagged(&model, WarningKind::DroppedData);
            assert!(dropped.is_empty(), "{:?}", warnings(&model));
        }
    }
}

#[test]
fn an_unstable_plant_is_found_in_a_loop_with_a_slow_sensor() {
    const SAMPLES: usize = 3000;
    let plant = dmatrix![0.0, 1.0, 0.0; 0.001, 0.0, 0.001];
    let flow = plant.clone().insert_row(2, 0.0).exp();
    let (mut random, mut x) = (Random::new(1), DMatrix::zeros(3, 1));
    let (mut reading, mut smoothed, mut set_point) = (0.0, 0.0, 0.0);
    let (mut inputs, mut outputs) = (DMatrix::zeros(1, SAMPLES), DMatrix::zeros(1, SAMPLES));
    for k in 0..SAMPLES {
        if k % 4 == 0 {
            reading = x[0] + 0.005 * random.normal();
        }
        if random.uniform(0.0, 1.0) < 0.005 {
            set_point = random.normal();
        }
        smoothed += 0.3 * (reading - smoothed);
        x[2] = 4.0 * (set_point - reading) - 40.0 * (reading - smoothed);
        (inputs[k], outputs[k]) = (x[2], reading);
        x = &flow * x;
    }
    let run = Trajectory::new(times(SAMPLES, 1.0), outputs, inputs).unwrap();
    let model = linear().fit(&[run]).unwrap();
    let miss = Rig::new(plant).miss(&model);
    assert!(
        miss < 0.1 && at_rest(&model).d()[0] == 0.0,
        "{miss}\n{model}"
    );
}
