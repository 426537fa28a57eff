//! A model that misses says why, and its reported error is a fair forecast.

use liouville_dmd::{Auto, KernelFamily, Trajectory, WarningKind};
use nalgebra::{DMatrix, DVector};
use scldmd_demo::systems::Random;

use crate::plants::{
    DEAD_ZONE, FAN, HEATER, LAGGING_SENSOR, Plant, SPRING, cultures, miss, steps, thermistor,
};
use crate::support::{noisy, times, warnings};

#[test]
fn each_wrong_assumption_is_named() {
    let power = || steps(1500, 100, (0.0, 100.0), 0);

    for (log, cause) in [
        (
            thermistor(HEATER.run(&[23.0], power())),
            "15 sample(s) late",
        ),
        (
            thermistor(LAGGING_SENSOR.run(&[23.0; 2], power())),
            "a state seems to be missing",
        ),
        (
            FAN.log(&[1.0], steps(1200, 40, (0.0, 1.0), 0)),
            "through a curve",
        ),
        (
            DEAD_ZONE.log(&[0.0], steps(1500, 25, (-12.0, 12.0), 0)),
            "through a curve",
        ),
        (cultures(), "spans decades"),
    ] {
        let warnings = warnings(&Auto::new().fit(&log).unwrap());
        assert!(
            matches!(&warnings[..], [only] if only.contains(cause) && only.contains("--measured")),
            "{cause}: {warnings:?}"
        );
    }
}

#[test]
fn one_step_never_gives_a_wrong_model_in_silence() {
    let run = HEATER.run(
        &[23.0],
        DMatrix::from_fn(1, 600, |_, k| if k < 30 { 0.0 } else { 70.0 }),
    );
    for seed in 0..12 {
        let model = Auto::new()
            .fit(&noisy(std::slice::from_ref(&run), 0.01, seed))
            .unwrap();
        assert!(warnings(&model).concat().contains("--measured"), "{model}");
    }
}

#[test]
fn a_delay_does_not_silence_the_warning_of_a_lag() {
    let log = thermistor(LAGGING_SENSOR.run(&[23.0; 2], steps(1500, 100, (0.0, 100.0), 0)));
    let model = Auto::new().estimate_delays().fit(&log).unwrap();
    let error = miss(
        &model,
        LAGGING_SENSOR.run(&[40.0; 2], steps(1200, 100, (10.0, 90.0), 1)),
        50,
    );
    assert!(
        error < 0.1
            || warnings(&model)
                .concat()
                .contains("a state seems to be missing"),
        "{error}\n{model}"
    );
}

#[test]
fn the_reported_error_is_within_a_factor_of_two_of_a_fresh_one() {
    for plant in [FAN, Plant::new(0.02, |x, u| vec![5.0 * u[0] - 2.0 * x[0]])] {
        let log = |seed| {
            noisy(
                &[plant.run(&[1.0], steps(2000, 40, (0.0, 1.0), seed))],
                0.03,
                seed,
            )
        };
        let model = Auto::new().fit(&log(0)).unwrap();
        let ratio = model.summary().held_back.as_ref().unwrap().nrmse[0]
            / miss(&model, log(1).remove(0), 30);
        assert!((0.5..2.0).contains(&ratio), "{ratio}\n{model}");
    }
}

#[test]
fn a_loop_that_only_regulates_names_feedback_despite_its_integrator() {
    let (mut random, mut x, mut integral, mut load) = (Random::new(0), DVector::zeros(2), 0.0, 0.0);
    let (mut readings, mut inputs) = (Vec::new(), Vec::new());
    for _ in 0..1500 {
        let y = x.map(|x: f64| x + 0.005 * random.normal());
        (integral, load) = (integral - 0.02 * y[0], 0.995 * load + 0.1 * random.normal());
        let u = 4.0 * integral - 6.0 * y[0] - 2.0 * y[1];
        x = SPRING.advance(&x, &[u + load], 0.02);
        readings.push(y);
        inputs.push(u);
    }
    let log = [Trajectory::new(
        times(1500, 0.02),
        DMatrix::from_columns(&readings),
        DMatrix::from_vec(1, 1500, inputs),
    )
    .unwrap()];
    for auto in [Auto::new(), Auto::new().measured()] {
        let model = auto.kernel_family(KernelFamily::Linear).fit(&log).unwrap();
        assert!(
            model
                .summary()
                .warnings
                .iter()
                .any(|warning| warning.kind() == WarningKind::Feedback),
            "{model}"
        );
    }
}

#[test]
fn an_idle_channel_raises_no_warning() {
    let plant = Plant {
        sensor: |x, _| vec![x[0], x[1], 210.0],
        ..SPRING
    };
    let log = Random::new(0).add_noise(
        &[plant.run(&[0.0; 2], steps(1000, 40, (-2.0, 2.0), 0))],
        &[0.01; 3],
    );
    assert_eq!(warnings(&Auto::new().fit(&log).unwrap()), [""; 0]);
}
