//! Fits to sensor readings, against plants whose truth is known.

use std::ops::ControlFlow;
use std::sync::LazyLock;

use liouville_dmd::{Auto, Error, Feedback, Hold, Model, Trajectory};
use nalgebra::{Complex, ComplexField, DMatrix, dmatrix};
use scldmd_demo::systems::Random;

use crate::plants::{Plant, miss, steps};
use crate::rig::{Rig, at_rest, error_on, linear};
use crate::support::{map_states, noisy};

fn saturating() -> Rig {
    Rig {
        sensor: |x| (1.5 * x).tanh(),
        delay: 44,
        ..Rig::two_lags()
    }
}

static SATURATING: LazyLock<Model> = LazyLock::new(|| {
    Auto::new()
        .measured()
        .fit(&[saturating().record(600, 1)])
        .unwrap()
});

#[test]
fn the_order_the_poles_and_a_fractional_delay_are_found() {
    let rig = Rig {
        delay: 73,
        ..Rig::new(dmatrix![-0.1, 0.5, 0.0, 0.0; -0.5, -0.1, 0.5, 0.0; 0.0, 0.0, -0.15, 0.15])
    };
    let model = Auto::new().measured().fit(&[rig.record(800, 0)]).unwrap();
    assert!(
        model.has_hidden_states() && model.to_string().contains("nonlinearity   none"),
        "{model}"
    );
    assert_eq!(model.state_names(), ["z1", "z2", "z3"]);
    // A zero far above the sampling rate can stand in for a little of the delay.
    assert!(
        (model.delays()[0] - 7.3).abs() < 0.25 && rig.miss(&model) < 0.01,
        "{model}"
    );
    let truth = [
        Complex::new(-0.1, 0.5),
        Complex::new(-0.1, -0.5),
        Complex::new(-0.15, 0.0),
    ];
    for (found, truth) in at_rest(&model).poles().iter().zip(truth) {
        assert!((found - truth).modulus() < 5e-3, "{found} is not {truth}");
    }
}

#[test]
fn a_saturating_sensor_is_learned_and_its_error_is_reported_honestly() {
    let error = error_on(&SATURATING, saturating().record(600, 2));
    let held_back = SATURATING.summary().held_back.as_ref().unwrap();
    assert!(
        error < 0.02 && error < 2.0 * held_back.nrmse[0],
        "{error}\n{}",
        *SATURATING
    );
    assert!(held_back.linear_nrmse[0] > 5.0 * error);
}

#[test]
fn an_integrator_behind_a_curved_sensor_is_not_taken_for_a_free_axis() {
    let rig = Rig {
        sensor: f64::tanh,
        controller: [0.2, 0.0],
        ..Rig::new(dmatrix![0.0, 0.02, 0.0; 0.0, -0.2, 0.2])
    };
    let model = Auto::new().measured().fit(&[rig.record(1500, 1)]).unwrap();
    let error = error_on(&model, rig.record(600, 2));
    assert!(error < 0.03, "{error}");
}

#[test]
fn measured_coordinates_are_kept_where_they_do_as_well() {
    let rig = Rig::new(dmatrix![-0.1, 0.1]);
    let model = linear().fit(&[rig.record(600, 4)]).unwrap();
    assert!(
        !model.has_hidden_states() && model.state_count() == 1,
        "{model}"
    );
    assert!(rig.miss(&model) < 0.01);
    assert_eq!(
        Model::from_json(&model.to_json().unwrap())
            .unwrap()
            .summary(),
        model.summary()
    );
}

#[test]
fn a_sensor_that_jumps_with_the_input_is_not_taken_for_a_state() {
    let run = Rig::new(dmatrix![-0.1, 0.1]).record(600, 4);
    let readings = run.states() + run.inputs() * 0.5;
    let run = Trajectory::new(run.times().to_vec(), readings, run.inputs().clone()).unwrap();
    let model = linear().fit(&[run]).unwrap();
    assert!(model.has_hidden_states(), "{model}");
    assert!((at_rest(&model).d()[0] - 0.5).abs() < 0.01, "{model}");
}

#[test]
fn several_uneven_runs_of_two_sensors_need_no_input() {
    let run = |phase: f64| {
        let times: Vec<f64> = (0..150)
            .map(|k| 0.1 * (f64::from(k) + 0.3 * f64::from(k).sin()))
            .collect();
        let reading = |i: usize, k: usize| {
            let t = times[k];
            (-0.2 * t).exp() * (2.0 * t + phase + i as f64).cos()
                + (1.0 + i as f64) * phase * (-0.7 * t).exp()
        };
        Trajectory::autonomous(times.clone(), DMatrix::from_fn(2, times.len(), reading)).unwrap()
    };
    let model = linear()
        .dimension(3)
        .fit(&noisy(&[0.5, -1.0, 2.0].map(run), 1e-3, 5))
        .unwrap();

    assert!((at_rest(&model).poles()[0] - Complex::new(-0.2, 2.0)).modulus() < 0.01);
    assert!(error_on(&model, run(1.2)) < 0.02);
}

#[test]
fn a_wrapped_angle_is_followed_on_any_turn() {
    let rig = Rig {
        sensor: |x| 4.0 * x,
        delay: 55,
        ..Rig::two_lags()
    };
    let wrapped = |seed, turn: f64| {
        map_states(&[rig.record(500, seed)], |_, y| {
            y.sin().atan2(y.cos()) + turn * std::f64::consts::TAU
        })
    };
    let model = linear().angles([0]).fit(&wrapped(6, 0.0)).unwrap();
    assert!(model.has_hidden_states() && model.measured_angles() == [0]);
    assert!(error_on(&model, wrapped(7, 3.0).remove(0)) < 0.02);
}

#[test]
fn the_model_is_the_same_on_any_number_of_threads() {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(3)
        .build()
        .unwrap();
    let again = pool.install(|| {
        Auto::new()
            .measured()
            .fit(&[saturating().record(600, 1)])
            .unwrap()
    });
    assert_eq!(again.to_json().unwrap(), SATURATING.to_json().unwrap());
}

#[test]
fn what_cannot_be_done_says_why() {
    let run = Rig::two_lags().record(300, 8);
    let refusal = |auto: Auto, runs: &[Trajectory]| auto.fit(runs).unwrap_err().to_string();
    let one = std::slice::from_ref(&run);
    assert!(refusal(linear(), &[Rig::two_lags().record(20, 8)]).contains("record for longer"));
    assert!(refusal(linear(), &map_states(one, |_, _| 2.0)).contains("no sensor moves"));
    assert!(refusal(linear().dimension(17), one).contains("from 1 to 16"));
    assert!(refusal(linear().order(2), one).starts_with("order"));
    assert!(refusal(Auto::new().dimension(2), one).starts_with("dimension"));
    assert!(refusal(linear().on_progress(|_| ControlFlow::Break(())), one).contains("cancelled"));

    let x = vec![0.0; SATURATING.state_count()];
    let law = Feedback::new(DMatrix::zeros(1, x.len()));
    assert!(matches!(
        SATURATING.field_std(&x),
        Err(Error::Unsupported { .. })
    ));
    assert!(matches!(
        SATURATING.simulate(&x, &[0.0, 1.0], |_, _, _| ()),
        Err(Error::Unsupported { .. })
    ));
    assert!(matches!(
        SATURATING.simulate_feedback(&x, run.times(), run.inputs(), &law),
        Err(Error::Unsupported { .. })
    ));
}

#[test]
fn an_offset_that_drifts_is_found_anew_in_the_warm_up() {
    let rig = Rig {
        noise: 0.03,
        ..Rig::two_lags()
    };
    let run = rig.record(1500, 9);
    let (mut random, mut level) = (Random::new(10), 0.0);
    let wandering = run.states().map(|y| {
        level += random.uniform(-0.015, 0.015);
        y + level
    });
    let run = Trajectory::new(run.times().to_vec(), wandering, run.inputs().clone()).unwrap();
    let model = linear().fit(&[run]).unwrap();
    let shifted = map_states(&[Rig::two_lags().record(500, 11)], |_, y| y + 0.5).remove(0);
    let error = error_on(&model, shifted);
    assert!(error < 0.1, "{error}\n{model}");
}

#[test]
fn a_charge_is_exactly_the_integral_of_its_current() {
    // A cell is drained once, so its charge falls nearly in step with the time.
    let drain = |samples: usize, seed: u64| {
        let steps = Rig::two_lags().record(samples, seed);
        let current = steps.inputs().map(|u| 1000.0 / samples as f64 + u);
        let mut charge = 1.0;
        let voltage = current.map(|u| {
            let voltage = charge - 0.05 * u;
            charge -= u / 1000.0;
            voltage
        });
        Trajectory::new(steps.times().to_vec(), voltage, current).unwrap()
    };
    let model = linear().fit(&noisy(&[drain(1000, 12)], 0.01, 13)).unwrap();
    let rest = model.rhs(&vec![0.0; model.state_count()], &[0.0]).unwrap();
    assert!(rest[0].abs() < 1e-12, "{rest}\n{model}");
    let error = error_on(&model, drain(3000, 14));
    assert!(error < 0.02, "{error}\n{model}");
}

#[test]
fn a_pendulum_with_dry_friction_gets_a_sine_and_swings_past_its_data() {
    let swing = |size: f64, seed: u64| {
        let steps = Rig::two_lags().record(1200, seed);
        let (mut angle, mut rate) = (0.0_f64, 0.0_f64);
        let angles = DMatrix::from_fn(1, 1200, |_, k| {
            let logged = angle;
            for _ in 0..100 {
                let torque = size * steps.input(k.saturating_sub(4))[0];
                rate += 0.01
                    * (0.04 * (torque - angle.sin()) - 0.1 * rate - 0.002 * (50.0 * rate).tanh());
                angle += 0.01 * rate;
            }
            logged
        });
        Trajectory::new(steps.times().to_vec(), angles, steps.inputs() * size).unwrap()
    };
    let model = Auto::new()
        .measured()
        .fit(&noisy(&[swing(0.35, 15)], 1e-3, 16))
        .unwrap();
    assert!(model.to_string().contains("1 sine unit"), "{model}");
    let error = error_on(&model, swing(0.42, 17));
    assert!(error < 0.01, "{error}\n{model}");
}

#[test]
fn a_short_delay_is_found_under_a_smooth_input() {
    let mut random = Random::new(3);
    let waves: Vec<_> = (1..=30)
        .map(|k| (0.01 * f64::from(k), random.uniform(0.0, 6.3)))
        .collect();
    let signal = |system: &dyn Fn(Complex<f64>) -> Complex<f64>| {
        DMatrix::from_fn(1, 1500, |_, k| {
            let of_wave = |&(frequency, phase): &(f64, f64)| {
                let input = Complex::new(0.0, frequency * k as f64 + phase).exp();
                (system(Complex::new(0.0, frequency)) * input).re
            };
            waves.iter().map(of_wave).sum::<f64>() / 4.0
        })
    };
    let plant = |s: Complex<f64>| (-2.0 * s).exp() * 0.0225 / (s * s + 0.06 * s + 0.0225);
    let times = (0..1500).map(f64::from).collect();
    let run = Trajectory::new(times, signal(&plant), signal(&|_| 1.0.into())).unwrap();
    let model = linear()
        .hold(Hold::Linear)
        .fit(&noisy(&[run], 0.02, 4))
        .unwrap();
    assert_eq!(model.state_count(), 2, "{model}");
    assert!((model.delays()[0] - 2.0).abs() < 0.7, "{model}");
}

#[test]
fn an_inverse_response_to_steps_is_not_taken_for_a_delay() {
    // It has a zero at +0.2.
    let rig = Rig::new(dmatrix![-0.2, 0.3, -0.1; 0.0, -0.1, 0.1]);
    let model = linear().fit(&[rig.record(800, 5)]).unwrap();
    assert!(
        model.delays()[0] < 0.1 && rig.miss(&model) < 0.01,
        "{model}"
    );
}

#[test]
fn a_rectifying_sensor_gets_a_corner_and_holds_past_its_data() {
    let rig = Rig {
        sensor: |x| (x + 0.4).abs(),
        ..Rig::two_lags()
    };
    let model = Auto::new().measured().fit(&[rig.record(1000, 6)]).unwrap();
    assert!(model.to_string().contains("corner unit"), "{model}");
    let twice = Rig {
        plant: dmatrix![-0.2, 0.2, 0.0; 0.0, -0.1, 0.2],
        ..rig
    };
    let run = twice.record(1000, 7);
    let run = Trajectory::new(
        run.times().to_vec(),
        run.states().clone(),
        run.inputs() * 2.0,
    );
    let error = error_on(&model, run.unwrap());
    assert!(error < 0.03, "{error}\n{model}");
}

#[test]
fn coloured_noise_in_a_short_log_is_not_taken_for_a_nonlinearity() {
    let quiet = Rig {
        noise: 0.0,
        ..Rig::two_lags()
    };
    for seed in 0..6 {
        let mut random = Random::new(100 + seed);
        let (run, mut noise) = (quiet.record(300, seed), 0.0);
        let readings = run.states().map(|y| {
            noise = 0.9 * noise + random.uniform(-0.06, 0.06);
            y + noise
        });
        let run = Trajectory::new(run.times().to_vec(), readings, run.inputs().clone()).unwrap();
        let [own, of_linear] = [Auto::new().measured(), linear()].map(|auto| {
            error_on(
                &auto.fit(std::slice::from_ref(&run)).unwrap(),
                quiet.record(1000, 50),
            )
        });
        assert!(own < 1.3 * of_linear, "{seed}: {own} beside {of_linear}");
    }
}

#[test]
fn a_servos_friction_holds_past_the_recorded_speeds() {
    let friction = |speed: f64| 0.002 * speed + 0.0012 * (80.0 * speed).tanh();
    let (mut position, mut speed, mut target) = (0.0_f64, 0.0_f64, 0.0_f64);
    let mut log = DMatrix::zeros(2, 6000);
    for (k, mut row) in log.column_iter_mut().enumerate() {
        // The target's speed stays within ±1.
        let phase = k as f64 / 400.0;
        target += 0.6 * phase.sin() + 0.4 * (2.7 * phase).sin();
        let force = 0.002 * (target - position) - 0.06 * speed;
        row.copy_from_slice(&[position, force]);
        for _ in 0..20 {
            position += 0.025 * speed;
            speed += 0.05 * (force - friction(speed));
            position += 0.025 * speed;
        }
    }
    let run = Trajectory::new(
        (0..6000).map(f64::from).collect(),
        log.rows(0, 1).into(),
        log.rows(1, 1).into(),
    )
    .unwrap();
    let model = Auto::new().measured().fit(&noisy(&[run], 1e-5, 1)).unwrap();
    // Under a steady force it settles at the speed whose friction that is.
    for speed in [-2.0, 1.3] {
        let times: Vec<f64> = (0..5000).map(f64::from).collect();
        let positions = DMatrix::from_fn(1, 5000, |_, k| speed * k as f64);
        let cruise = Trajectory::new(
            times,
            positions,
            DMatrix::from_element(1, 5000, friction(speed)),
        )
        .unwrap();
        let error = error_on(&model, cruise);
        assert!(error < 0.3, "{speed}: {error}\n{model}");
    }
}

#[test]
fn a_plant_that_runs_away_in_open_loop_gets_its_unstable_pole() {
    for growth in [0.003, 0.01] {
        let rig =
            Rig::new(dmatrix![growth, 0.1, 0.0, 0.0; 0.0, -0.15, 0.15, 0.0; 0.0, 0.0, -0.2, 0.2]);
        let model = linear().fit(&[rig.record(300, 1)]).unwrap();
        let poles = at_rest(&model).a().complex_eigenvalues();
        let fastest = poles.map(|pole| pole.re).max();
        assert!((fastest / growth - 1.0).abs() < 0.02, "{fastest}\n{model}");
    }
}

#[test]
fn a_model_that_only_predicts_one_step_does_not_displace_one_with_the_delay() {
    // The input's curve colours a linear model's errors, so a predictor is fitted.
    let rig = Rig {
        delay: 245,
        noise: 0.02,
        ..Rig::new(dmatrix![-0.1, 0.1])
    };
    let record = |samples, seed| {
        let run = rig.record(samples, seed);
        let logged = run.inputs().map(|u| u - 0.15 * u * u);
        Trajectory::new(run.times().to_vec(), run.states().clone(), logged).unwrap()
    };
    for seed in 0..6 {
        let model = linear().fit(&[record(400, seed)]).unwrap();
        let error = error_on(&model, record(1000, 50));
        assert!(error < 0.5, "{seed}: {error}\n{model}");
    }
}

#[test]
fn a_curve_under_a_load_is_fitted_by_a_predictor_that_runs_free_within_the_load_s_effect() {
    const SAMPLES: usize = 2000;
    let plant = Plant {
        sensor: |x, _| vec![x[1]],
        ..Plant::new(1.0, |x, u| {
            let push = (2.0 * u[0]).tanh() + u[1];
            vec![0.2 * (push - x[0]), 0.1 * (x[0] - x[1])]
        })
    };
    // The second input is the load, which the log leaves out.
    let run = |load: f64, seed| {
        let mut inputs = steps(SAMPLES, 8, (-1.0, 1.0), seed).insert_row(1, 0.0);
        inputs.set_row(1, &steps(SAMPLES, 1, (-load, load), seed + 1).row(0));
        let run = plant.run(&[0.0; 2], inputs);
        let logged = run.inputs().rows(0, 1).into_owned();
        Trajectory::new(run.times().to_vec(), run.states().clone(), logged).unwrap()
    };
    let (loaded, calm) = (run(0.15, 1), run(0.0, 1));
    let effect = ((loaded.states() - calm.states()).variance() / calm.states().variance()).sqrt();
    let log = noisy(&[loaded], 0.003, 0);
    let model = Auto::new().measured().dimension(2).fit(&log).unwrap();
    assert!(!model.to_string().contains("free-run errors"), "{model}");
    let error = miss(&model, run(0.0, 3), 50);
    assert!(error < effect / 2.0, "{error} beside {effect}\n{model}");
}
