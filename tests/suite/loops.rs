//! Fits to sensor readings under feedback or disturbances, which must not bias them.

use liouville_dmd::{Auto, Model, Trajectory};
use nalgebra::{DMatrix, dmatrix};
use scldmd_demo::systems::Random;

use crate::rig::{Rig, at_rest, linear};
use crate::support::times;

#[test]
fn feedback_instability_integration_and_drift_do_not_bias_it() {
    let axis = dmatrix![0.0, 1.0, 0.0; 0.0, -0.1, 0.01];
    let pendulum = dmatrix![0.0, 1.0, 0.0; 0.01, -0.02, 0.01];
    for (name, rig) in [
        (
            "feedback",
            Rig {
                controller: [3.0, 0.0],
                load: [1.0, 0.9],
                ..Rig::two_lags()
            },
        ),
        (
            "unstable",
            Rig {
                controller: [4.0, 25.0],
                load: [0.3, 0.9],
                ..Rig::new(pendulum)
            },
        ),
        (
            "integrator",
            Rig {
                controller: [0.5, 0.0],
                load: [0.3, 0.9],
                ..Rig::new(axis)
            },
        ),
        (
            "drift",
            Rig {
                load: [0.5, 0.998],
                ..Rig::two_lags()
            },
        ),
    ] {
        let model = linear().fit(&[rig.record(20_000, 3)]).unwrap();
        // Under the heavy load of the first, the error scatters about zero by 0.08 from seed to seed.
        let bound = if name == "feedback" { 0.25 } else { 0.1 };
        assert!(
            rig.miss(&model) < bound,
            "{name}: {}\n{model}",
            rig.miss(&model)
        );
    }
}

#[test]
fn sensor_noise_that_a_controller_feeds_back_is_not_taken_for_a_direct_term() {
    let rig = Rig {
        controller: [3.0, 0.0],
        noise: 0.1,
        ..Rig::two_lags()
    };
    let model = linear().fit(&[rig.record(4000, 1)]).unwrap();
    assert_eq!(at_rest(&model).d()[0], 0.0, "{model}");
    assert!(rig.miss(&model) < 0.1, "{}\n{model}", rig.miss(&model));
}

#[test]
fn a_loop_under_a_white_dither_does_not_bias_it() {
    const SAMPLES: usize = 3000;
    let (mut random, mut x) = (Random::new(1), 0.0);
    let (mut inputs, mut outputs) = (DMatrix::zeros(1, SAMPLES), DMatrix::zeros(1, SAMPLES));
    let kept = (-0.1_f64).exp();
    for k in 0..SAMPLES {
        outputs[k] = x + random.uniform(-0.1, 0.1);
        inputs[k] = random.uniform(-1.0, 1.0) - 5.0 * outputs[k];
        x = kept * x + (1.0 - kept) * inputs[k];
    }
    let run = Trajectory::new((0..SAMPLES).map(|k| k as f64).collect(), outputs, inputs).unwrap();
    let model = linear().fit(&[run]).unwrap();
    let miss = Rig::new(dmatrix![-0.1, 0.1]).miss(&model);
    assert!(
        at_rest(&model).d()[0] == 0.0 && miss < 0.1,
        "{miss}\n{model}"
    );
}

/// A log of ẋ = ax + b(u + load) under a PI controller with these gains, and a white dither of this size.
fn regulated([a, b]: [f64; 2], gains: [f64; 2], dither: f64, push: f64, seed: u64) -> Trajectory {
    const SAMPLES: usize = 1500;
    let (mut random, mut x) = (Random::new(seed), 0.0);
    let (mut integral, mut load) = (0.0, 0.0);
    let (mut inputs, mut outputs) = (DMatrix::zeros(1, SAMPLES), DMatrix::zeros(1, SAMPLES));
    let flow = dmatrix![a, b; 0.0, 0.0].exp();
    for k in 0..SAMPLES {
        outputs[k] = x + 0.001 * random.normal();
        integral += gains[1] * outputs[k];
        inputs[k] = dither * random.normal() - gains[0] * outputs[k] - integral;
        load = 0.9 * load + push * random.normal();
        x = flow[(0, 0)] * x + flow[(0, 1)] * (inputs[k] + load);
    }
    Trajectory::new(times(SAMPLES, 1.0), outputs, inputs).unwrap()
}

#[test]
fn an_unstable_plant_is_found_though_a_white_dither_hides_its_loop() {
    for seed in 1..=2 {
        let run = regulated([0.1, 0.1], [1.5, 0.05], 1.0, 0.02, seed);
        let model = linear().fit(&[run]).unwrap();
        let miss = Rig::new(dmatrix![0.1, 0.1]).miss(&model);
        assert!(miss < 0.05, "{miss}\n{model}");
    }
}

#[test]
fn a_slow_pole_that_a_tight_loop_hides_seldom_crosses_zero_by_chance() {
    let is_stable = |&seed: &u64| {
        let run = regulated([-0.01, 0.1], [3.0, 0.2], 0.3, 0.3, seed);
        let model = linear().fit(&[run]).unwrap();
        let poles = at_rest(&model).a().complex_eigenvalues();
        poles.iter().all(|pole| pole.re < 1e-3)
    };
    // The best fit is unstable in about a third of such logs.
    let stable = (1..=12).filter(is_stable).count();
    assert!(stable >= 11, "{stable}");
}

/// Fits ẋ = ax + b(u + load) under a proportional controller whose set point is a square wave.
fn check_square_set_point(
    estimator: &Auto,
    [a, b]: [f64; 2],
    period: usize,
    [noise, push]: [f64; 2],
) {
    const SAMPLES: usize = 3000;
    let (mut random, mut x, mut load) = (Random::new(1), 0.0, 0.0);
    let (mut inputs, mut outputs) = (DMatrix::zeros(1, SAMPLES), DMatrix::zeros(1, SAMPLES));
    let flow = dmatrix![a, b; 0.0, 0.0].exp();
    for k in 0..SAMPLES {
        let set_point = if 2 * (k % period) < period { 1.0 } else { -1.0 };
        outputs[k] = x + random.uniform(-noise, noise);
        inputs[k] = 4.0 * (set_point - outputs[k]);
        load = 0.9 * load + random.uniform(-push, push);
        x = flow[(0, 0)] * x + flow[(0, 1)] * (inputs[k] + load);
    }
    let run = Trajectory::new((0..SAMPLES).map(|k| k as f64).collect(), outputs, inputs).unwrap();
    let model = estimator.fit(&[run]).unwrap();
    let miss = Rig::new(dmatrix![a, b]).miss(&model);
    assert!(miss < 0.1, "{miss}\n{model}");
}

#[test]
fn steps_of_the_set_point_are_no_glitches_and_the_controller_is_not_learned() {
    check_square_set_point(&Auto::new().measured(), [-0.06, 0.06], 300, [0.02, 0.08]);
}

#[test]
fn a_simulation_that_reads_the_load_off_the_controller_loses_to_a_white_predictor() {
    check_square_set_point(&linear(), [-0.04, 0.04], 70, [0.04, 0.3]);
}

#[test]
fn spare_states_and_a_direct_term_do_not_replay_the_set_point() {
    check_square_set_point(&linear(), [-0.09, 0.09], 70, [0.05, 0.3]);
}

#[test]
fn the_brief_kicks_of_a_quick_loop_are_no_glitches() {
    check_square_set_point(&linear(), [-0.15, 0.15], 300, [0.01, 0.08]);
}

#[test]
fn an_unstable_plant_with_a_precise_sensor_is_found_between_the_steps() {
    check_square_set_point(&linear(), [0.02, 0.05], 70, [0.01, 0.08]);
}

#[test]
fn a_true_jump_against_the_response_stays_in_open_loop() {
    let run = Rig {
        noise: 0.1,
        ..Rig::two_lags()
    }
    .record(4000, 1);
    let outputs = run.states() - 0.3 * run.inputs();
    let run = Trajectory::new(run.times().to_vec(), outputs, run.inputs().clone()).unwrap();
    let model = linear().fit(&[run]).unwrap();
    assert!((at_rest(&model).d()[0] + 0.3).abs() < 0.03, "{model}");
}

/// Fits a lag with a direct term and a slow load, whose input is high for so many samples in every 70.
fn check_pulses(width: usize, direct: f64, load: f64) {
    const SAMPLES: usize = 4000;
    let (mut random, mut x, mut level) = (Random::new(1), 0.0, 0.0);
    let inputs = DMatrix::from_fn(1, SAMPLES, |_, k| if k % 70 < width { 2.0 } else { -0.5 });
    let outputs = inputs.map(|u| {
        let y = x + direct * u + random.uniform(-0.1, 0.1);
        level = 0.9 * level + load * random.uniform(-1.0, 1.0);
        x = 0.95 * x + 0.075 * (u + level);
        y
    });
    let run = Trajectory::new((0..SAMPLES).map(|k| k as f64).collect(), outputs, inputs).unwrap();
    let model = linear().fit(&[run]).unwrap();
    let miss = at_rest(&model).d()[0] - direct;
    assert!(miss.abs() < 0.03 && model.delays()[0] < 1.0, "{model}");
}

#[test]
fn a_square_wave_or_pulses_into_a_direct_term_are_not_taken_for_a_loop() {
    check_pulses(35, -0.3, 0.0);
    check_pulses(10, -0.3, 0.0);
}

#[test]
fn a_delay_of_a_period_does_not_stand_in_for_a_predictor_s_direct_term() {
    check_pulses(10, 0.3, 0.2);
    check_pulses(10, -0.15, 0.2);
}

/// The model of a rig with a second input, which must have that one's direct term alone and the true response to the first.
fn check_direct_terms(rig: &Rig) -> Model {
    let model = linear().fit(&[rig.record(4000, 1)]).unwrap();
    let (d, truth) = (at_rest(&model).d().clone(), rig.second_input.unwrap());
    assert!(d[0] == 0.0 && (d[1] - truth).abs() < 0.02, "{d}{model}");
    assert!(rig.miss(&model) < 0.1, "{}\n{model}", rig.miss(&model));
    model
}

#[test]
fn only_the_input_in_the_loop_loses_its_direct_term_and_a_saved_model_knows_which() {
    for direct in [0.5, -0.3] {
        let model = check_direct_terms(&Rig {
            controller: [3.0, 0.0],
            noise: 0.1,
            second_input: Some(direct),
            ..Rig::two_lags()
        });
        let text = model.to_json().unwrap();
        assert_eq!(text.matches(r#""is_indirect":true"#).count(), 1);
        assert_eq!(Model::from_json(&text).unwrap().to_json().unwrap(), text);
    }
}

#[test]
fn a_predictor_keeps_a_true_direct_term() {
    for (gain, direct) in [(0.0, 0.1), (0.0, -0.1), (1.0, 0.1)] {
        let model = check_direct_terms(&Rig {
            controller: [gain, 0.0],
            load: [0.4, 0.9],
            noise: 0.01,
            second_input: Some(direct),
            ..Rig::two_lags()
        });
        assert!(model.to_string().contains("prediction errors"), "{model}");
    }
}
