//! Ordinary logs give a right model, with no warning.

use std::f64::consts::TAU;

use liouville_dmd::{Auto, Model, Trajectory};
use nalgebra::DMatrix;
use scldmd_demo::systems::Random;

use crate::plants::{
    DEAD_ZONE, FAN, GROWTH, HEATER, LAGGING_SENSOR, Plant, SPRING, cultures, miss, steps,
    thermistor,
};
use crate::support::{largest, map_states, noisy};

fn measured(runs: &[Trajectory]) -> Model {
    Auto::new().measured().fit(runs).unwrap()
}

#[track_caller]
fn assert_predicts(model: &Model, test: Trajectory, warmup: usize, bound: f64) {
    let error = miss(model, test, warmup);
    assert!(
        error < bound && model.summary().warnings.is_empty(),
        "{error}\n{model}\n{:?}",
        model.summary().warnings
    );
}

#[test]
fn one_step_with_dead_time_is_enough() {
    let step = DMatrix::from_fn(1, 600, |_, k| if k < 30 { 0.0 } else { 70.0 });
    let model = measured(&thermistor(HEATER.run(&[23.0], step)));
    assert_predicts(
        &model,
        HEATER.run(&[23.0], steps(1200, 150, (5.0, 65.0), 1)),
        30,
        0.03,
    );
}

#[test]
fn dead_time_is_found_to_a_fraction_of_a_sample_or_taken_as_given() {
    let log = thermistor(HEATER.run(&[23.0], steps(2000, 100, (0.0, 100.0), 0)));
    for auto in [
        Auto::new().measured(),
        Auto::new().estimate_delays(),
        Auto::new().delays([15.5]),
    ] {
        let model = auto.fit(&log).unwrap();
        assert!((model.delays()[0] - 15.5).abs() < 0.3, "{model}");
        assert_predicts(
            &model,
            HEATER.run(&[40.0], steps(1200, 100, (10.0, 90.0), 1)),
            30,
            0.003,
        );
    }
}

#[test]
fn delays_may_be_long_and_differ_under_white_and_smooth_inputs() {
    let plant = Plant {
        delays: [137.25, 41.5],
        ..Plant::new(1.0, |x, u| vec![(u[0] - 0.7 * u[1] - x[0]) / 5.0])
    };
    let mut random = Random::new(0);
    let tones: Vec<f64> = (0..12).map(|_| random.uniform(0.01, 0.3)).collect();
    let inputs = DMatrix::from_fn(2, 1500, |j, k| match j {
        0 => random.normal(),
        _ => tones
            .iter()
            .map(|w| (w * k as f64 + 100.0 * w).sin() / 4.0)
            .sum(),
    });
    let model = Auto::new()
        .estimate_delays()
        .fit(&plant.log(&[0.0], inputs))
        .unwrap();
    let errors = model
        .delays()
        .iter()
        .zip(plant.delays)
        .map(|(found, truth)| found - truth);
    assert!(largest(errors) < 0.3, "{model}");
}

#[test]
fn a_lagging_sensor_gets_its_own_state() {
    let model = measured(&thermistor(
        LAGGING_SENSOR.run(&[23.0; 2], steps(2000, 100, (0.0, 100.0), 0)),
    ));
    assert_eq!(model.state_count(), 2);
    assert_predicts(
        &model,
        LAGGING_SENSOR.run(&[40.0; 2], steps(1200, 100, (10.0, 90.0), 1)),
        50,
        0.003,
    );
}

#[test]
fn a_thrust_is_a_square() {
    let model = measured(&FAN.log(&[1.0], steps(1200, 40, (0.0, 1.0), 0)));
    assert_predicts(
        &model,
        FAN.run(&[1.0], steps(600, 40, (0.2, 0.7), 1)),
        20,
        0.005,
    );
}

#[test]
fn a_dead_zone_has_its_corners() {
    let log = DEAD_ZONE.log(&[0.0], steps(1500, 25, (-12.0, 12.0), 0));
    for auto in [Auto::new().measured(), Auto::new().shaped_inputs([0])] {
        let model = auto.fit(&log).unwrap();
        let shape = model.input_shape(0).unwrap();
        let in_volts = |u: f64| 16.0 * (shape(u) - shape(0.0)) / (shape(10.0) - shape(-10.0));
        let errors = (-20..=20)
            .map(|k| f64::from(k) / 2.0)
            .map(|u| in_volts(u) - (u - u.clamp(-2.0, 2.0)));
        assert!(largest(errors) < 0.05, "{model}");
        assert_predicts(
            &model,
            DEAD_ZONE.run(&[0.0], steps(600, 50, (-10.0, 10.0), 1)),
            20,
            0.005,
        );
    }
}

#[test]
fn a_shape_is_found_where_the_gain_depends_on_the_state() {
    let plant = Plant::new(0.05, |x, u| vec![(3.0 - x[0]) * u[0] * u[0] - x[0]]);
    let model = Auto::new()
        .shaped_inputs([0])
        .fit(&plant.log(&[1.0], steps(1200, 25, (0.0, 1.5), 0)))
        .unwrap();
    assert_predicts(
        &model,
        plant.run(&[1.0], steps(600, 25, (0.1, 1.3), 1)),
        1,
        0.005,
    );
}

#[test]
fn a_parameter_that_is_constant_in_each_run_gets_a_shape() {
    let plant = Plant::new(0.05, |x, u| vec![1.0 - u[0].exp() * x[0]]);
    let run = |start: f64, level: f64| plant.run(&[start], DMatrix::from_element(1, 100, level));
    let runs: Vec<_> = (0..9)
        .map(|k| run(f64::from(k * 5 % 9) / 3.0, f64::from(k) / 4.0 - 1.0))
        .collect();
    let model = Auto::new()
        .shaped_inputs([0])
        .fit(&noisy(&runs, 0.01, 0))
        .unwrap();
    assert_predicts(&model, run(2.5, 0.37), 1, 0.02);
}

#[test]
fn a_cell_is_followed_from_its_voltage() {
    let cell = Plant {
        sensor: |x, u| vec![3.3 + 0.8 * x[0] - x[1] - 0.03 * u[0]],
        ..Plant::new(1.0, |x, u| {
            vec![-u[0] / 7200.0, (0.02 * u[0] - x[1]) / 30.0]
        })
    };
    let model = measured(&cell.log(&[0.9, 0.0], steps(2000, 40, (-2.0, 5.0), 0)));
    assert_predicts(
        &model,
        cell.run(&[0.8, 0.0], steps(1000, 40, (-2.0, 5.0), 1)),
        100,
        0.02,
    );
}

#[test]
fn a_coarse_encoder_is_enough() {
    let pendulum = Plant {
        sensor: |x, _| vec![x[0]],
        ..Plant::new(0.01, |x, u| {
            vec![x[1], 8.0 * u[0] - 20.0 * x[0].sin() - 1.5 * x[1]]
        })
    };
    let count = TAU / 256.0;
    let log = map_states(
        &[pendulum.run(&[0.0; 2], steps(2000, 40, (-1.0, 1.0), 0))],
        |_, y| count * (y / count).round(),
    );
    assert_predicts(
        &measured(&log),
        pendulum.run(&[0.0; 2], steps(750, 40, (-0.8, 0.8), 1)),
        50,
        0.01,
    );
}

#[test]
fn growth_over_six_decades_is_right_in_each() {
    let (model, test) = (
        measured(&cultures()),
        GROWTH.run(&[5e3], DMatrix::zeros(0, 250)),
    );
    let run = model
        .simulate_measured(
            &test.states().columns(0, 5).into(),
            test.times(),
            test.inputs(),
        )
        .unwrap();
    let ratios = run.outputs().component_div(test.states());
    assert!(
        largest(ratios.iter().map(|ratio| ratio - 1.0)) < 0.05,
        "{model}"
    );
    assert_predicts(&model, test, 5, 0.02);
}

#[test]
fn a_missing_measurement_costs_only_its_cell() {
    let whole = SPRING
        .log(&[0.0; 2], steps(1500, 40, (-2.0, 2.0), 0))
        .remove(0);
    let chances = [1, 2].map(|seed| steps(1500, 1, (0.0, 1.0), seed));
    let patterns: [&dyn Fn(usize, usize) -> bool; 3] = [
        &|i, k| chances[i][k] < 0.1,
        &|i, k| i == 1 && k % 2 == 1,
        // No row is complete.
        &|i, k| (i + k) % 2 == 1,
    ];
    for is_missing in patterns {
        let readings = whole
            .states()
            .map_with_location(|i, k, y| if is_missing(i, k) { f64::NAN } else { y });
        let log =
            Trajectory::with_missing(whole.times().to_vec(), readings, whole.inputs().clone())
                .unwrap();
        let model = Auto::new().fit(&[log]).unwrap();
        assert_predicts(
            &model,
            SPRING.run(&[0.0; 2], steps(800, 40, (-1.3, 1.3), 1)),
            1,
            0.005,
        );
    }
}
