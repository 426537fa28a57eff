//! Fits to logs of a PI loop whose set point steps, with no dither and under a load that is not logged.

use liouville_dmd::{Auto, Model, Trajectory, WarningKind};
use nalgebra::{Complex, ComplexField, DMatrix, DVector, dmatrix};
use scldmd_demo::systems::Random;

use crate::rig::{FINE, Rig, at_rest, linear, response};

/// The samples between the set point's steps, on average.
const PACE: usize = 120;

/// A log of the rig under a controller with this gain and integral time, rounded to a `resolution`.
fn record(rig: &Rig, [gain, time]: [f64; 2], samples: usize, resolution: f64) -> Trajectory {
    let n = rig.plant.nrows();
    let flow = rig.plant.clone().insert_row(n, 0.0).exp();
    let (mut random, mut x) = (Random::new(1), DVector::zeros(n + 1));
    let (mut inputs, mut outputs) = (DMatrix::zeros(1, samples), DMatrix::zeros(1, samples));
    let (mut set_point, mut next_step, mut integral, mut load) = (0.0, PACE / 2, 0.0, 0.0);
    let [size, memory] = rig.load;
    for k in 0..samples {
        if k == next_step {
            set_point = random.uniform(-1.0, 1.0);
            next_step += (PACE as f64 * random.uniform(0.5, 1.5)) as usize;
        }
        outputs[k] = x[0] + rig.noise * random.normal();
        let error = set_point - outputs[k];
        integral += error / time;
        inputs[k] = gain * (error + integral);
        load = memory * load + (1.0 - memory * memory).sqrt() * size * random.normal();
        x[n] = inputs[k.saturating_sub(rig.delay / FINE)] + load;
        x = &flow * x;
    }
    let rounded = |values: DMatrix<f64>| values.map(|one| (one / resolution).round() * resolution);
    let times = (0..samples).map(|k| k as f64).collect();
    Trajectory::new(times, rounded(outputs), rounded(inputs)).unwrap()
}

fn check(rig: &Rig, estimator: &Auto, log: Trajectory) -> Model {
    let model = estimator.fit(&[log]).unwrap();
    assert!(rig.miss(&model) < 0.1, "{}\n{model}", rig.miss(&model));
    model
}

#[test]
fn an_unstable_plant_is_found_in_a_rounded_log() {
    let rig = Rig {
        load: [0.05, 0.995],
        ..Rig::new(dmatrix![0.03, 0.06, 0.0; 0.0, -0.5, 0.5])
    };
    check(&rig, &linear(), record(&rig, [2.5, 30.0], 1500, 0.01));
}

#[test]
fn an_axis_s_friction_does_not_stand_in_for_the_controller() {
    let rig = Rig {
        load: [0.05, 0.995],
        ..Rig::new(dmatrix![0.0, 0.05, 0.0; 0.0, -0.2, 0.2])
    };
    let log = record(&rig, [2.0, 40.0], 800, 1e-6);
    check(&rig, &Auto::new().measured(), log);
}

#[test]
fn a_dead_time_is_found_though_it_hardly_shows_in_one_step() {
    let rig = Rig {
        delay: 10 * FINE,
        load: [0.1, 0.995],
        noise: 0.02,
        ..Rig::new(dmatrix![-0.03, 0.03, 0.0; 0.0, -0.2, 0.2])
    };
    let model = linear()
        .fit(&[record(&rig, [1.2, 35.0], 4000, 1e-6)])
        .unwrap();
    assert!((model.delays()[0] - 10.0).abs() < 3.0, "{model}");
}

#[test]
fn measured_coordinates_do_not_absorb_the_load() {
    let rig = Rig {
        load: [0.1, 0.995],
        noise: 0.03,
        ..Rig::new(dmatrix![0.0, 0.12, 0.0; -0.12, -0.08, 0.12])
    };
    let model = linear()
        .fit(&[record(&rig, [0.2, 12.0], 3000, 1e-6)])
        .unwrap();
    // So slow a loop hardly excites the resonance, hence the wide bound.
    assert!(
        model.has_hidden_states() && rig.miss(&model) < 0.3,
        "{}\n{model}",
        rig.miss(&model)
    );
}

#[test]
fn the_input_does_not_drive_the_state_of_a_slow_load() {
    let rig = Rig {
        load: [0.15, 0.998],
        noise: 0.01,
        ..Rig::new(dmatrix![-0.05, 0.05])
    };
    let model = linear()
        .fit(&[record(&rig, [1.5, 20.0], 1500, 1e-6)])
        .unwrap();
    let found = at_rest(&model);
    assert_eq!(found.b()[0], 0.0, "{model}");
    // The plant is 1 / (1 + 20 s). A driven load typically moves its steady gain by a tenth.
    for frequency in [1e-4, 1e-3, 1e-2] {
        let own = response(found.a(), found.b(), found.c(), frequency);
        let miss = (own * Complex::new(1.0, 20.0 * frequency) - 1.0).modulus();
        assert!(miss < 0.06, "{frequency}: {miss}\n{model}");
    }
    let text = model.to_json().unwrap();
    assert!(text.contains("spread"), "{text}");
    assert_eq!(Model::from_json(&text).unwrap().to_json().unwrap(), text);
}

#[test]
fn a_log_whose_set_point_steps_is_not_asked_for_steps() {
    let rig = Rig {
        load: [0.2, 0.9],
        noise: 0.02,
        ..Rig::new(dmatrix![0.1, 0.1])
    };
    let model = check(&rig, &linear(), record(&rig, [4.0, 30.0], 1500, 1e-6));
    let kinds = Vec::from_iter(model.summary().warnings.iter().map(|one| one.kind()));
    // No unstable plant runs free for long.
    assert_eq!(kinds, [WarningKind::PoorFit], "{model}");
}
