//! Fits to logs under a periodic input, which must not replay it.

use std::f64::consts::TAU;

use liouville_dmd::{Auto, Model, Trajectory, WarningKind};
use nalgebra::DMatrix;

use crate::plants::{Plant, miss, steps};
use crate::support::noisy;

/// A resonance with a period of 31 samples.
const RESONANCE: Plant = Plant {
    sensor: |x, _| vec![x[0]],
    ..Plant::new(1.0, |x, u| vec![x[1], 0.04 * (u[0] - x[0]) - 0.12 * x[1]])
};

/// The last 600 samples under a wave, which is a function of the cycles so far.
fn steady(plant: Plant, wave: fn(f64) -> f64, period: f64, noise: f64) -> Vec<Trajectory> {
    let inputs = DMatrix::from_fn(1, 900, |_, k| wave(k as f64 / period));
    noisy(
        &[plant.run(&[0.0; 2], inputs).slice(300..900).unwrap()],
        noise,
        1,
    )
}

fn square(cycles: f64) -> f64 {
    if cycles.fract() < 0.5 { 1.0 } else { -1.0 }
}

fn sine(cycles: f64) -> f64 {
    (TAU * cycles).sin()
}

fn miss_on_steps(model: &Model, plant: Plant) -> f64 {
    miss(
        model,
        plant.run(&[0.0; 2], steps(1000, 25, (-1.0, 1.0), 0)),
        50,
    )
}

fn warns(model: &Model, words: &str) -> bool {
    (model.summary().warnings.iter())
        .any(|own| own.kind() == WarningKind::PoorFit && own.to_string().contains(words))
}

#[test]
fn undamped_modes_do_not_stand_in_for_a_curved_sensor() {
    let plant = Plant {
        sensor: |x, _| vec![x[0].max(0.3 * x[0])],
        ..RESONANCE
    };
    let model = Auto::new()
        .measured()
        .fit(&steady(plant, square, 60.0, 0.05))
        .unwrap();
    let miss = miss_on_steps(&model, plant);
    assert!(
        miss < 0.1 && model.summary().warnings.is_empty(),
        "{miss}\n{model}"
    );
}

#[test]
fn a_delay_of_over_a_period_is_found_if_the_log_shows_the_wave_set_in() {
    let plant = Plant {
        sensor: |x, _| vec![x[0]],
        delays: [31.5, 0.0],
        ..Plant::new(1.0, |x, u| vec![0.3 * (u[0] - x[0]), 0.0])
    };
    let inputs = DMatrix::from_fn(1, 600, |_, k| -square((k as f64 + 9.0) / 20.0));
    let model = Auto::new()
        .measured()
        .fit(&plant.log(&[-1.0, 0.0], inputs))
        .unwrap();
    assert!((model.delays()[0] - 31.5).abs() < 0.2, "{model}");
}

#[test]
fn a_single_sine_gets_a_warning() {
    let model = Auto::new()
        .measured()
        .fit(&steady(RESONANCE, sine, 60.0, 0.01))
        .unwrap();
    assert!(warns(&model, "is a single sine"), "{model}");
}

#[test]
fn a_wave_far_above_a_plant_s_corner_leaves_its_gain_in_doubt() {
    let plant = Plant {
        sensor: |x, _| vec![x[1]],
        ..Plant::new(1.0, |x, u| vec![0.02 * (u[0] - x[0]), 0.05 * (x[0] - x[1])])
    };
    let model = Auto::new()
        .measured()
        .fit(&steady(plant, square, 30.0, 0.05))
        .unwrap();
    assert!(warns(&model, "repeats"), "{model}");
}
