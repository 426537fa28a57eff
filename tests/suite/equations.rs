//! The user's own equations, and the search for short ones, against plants whose truth is known.

use liouville_dmd::{Auto, Error, Method, Model, Notation, Trajectory, WarningKind};
use nalgebra::DMatrix;
use serde_json::Value;

use crate::plants::{FAN, HEATER, Plant, SPRING, miss, steps};
use crate::support::{Largest, duffing, largest, map_states, noisy, positions, times};

fn text(model: &Model) -> String {
    model.equations(Notation::Text).unwrap()
}

/// Asserts that a model has no warning, and just these parameters, each within this share of its true value.
#[track_caller]
fn assert_finds(model: &Model, truth: &[(&str, f64)], share: f64) {
    let found = model.parameters();
    let error = |(name, value): &(&str, f64)| {
        found
            .iter()
            .find(|own| own.name == *name)
            .map_or(f64::NAN, |own| own.value / value - 1.0)
    };
    let warnings = &model.summary().warnings;
    assert!(
        found.len() == truth.len()
            && largest(truth.iter().map(error)) < share
            && warnings.is_empty(),
        "{model}{warnings:?}"
    );
}

fn sparse(runs: &[Trajectory]) -> Model {
    Auto::new().sparse(&[]).fit(runs).unwrap()
}

#[test]
fn the_papers_data_gives_its_equations() {
    assert_eq!(
        text(&sparse(&duffing(60, 0))),
        "x1' = x2\nx2' = x1 - x1^3 + (2 + sin(x1))*u1\n"
    );
}

#[test]
fn each_kind_of_term_is_found_with_its_constant() {
    let of = |rate, range| sparse(&Plant::new(0.05, rate).log(&[0.5], steps(800, 25, range, 0)));
    let ratio = [
        ("x1': u1", 1.0),
        ("x1': x1/(k + x1)", -1.5),
        ("x1': k in x1/(k + x1)", 0.3),
    ];
    assert_finds(
        &of(|x, u| vec![u[0] - 1.5 * x[0] / (0.3 + x[0])], (0.1, 1.8)),
        &ratio,
        0.02,
    );
    let exponential = [
        ("x1': u1", 1.0),
        ("x1': exp(k*x1)", -0.5),
        ("x1': k in exp(k*x1)", 1.3),
    ];
    assert_finds(
        &of(|x, u| vec![u[0] - 0.5 * (1.3 * x[0]).exp()], (0.0, 3.0)),
        &exponential,
        0.02,
    );
    assert_finds(
        &of(|x, u| vec![u[0] - 2.0 * x[0].sqrt()], (0.5, 3.0)),
        &[("x1': u1", 1.0), ("x1': sqrt(x1)", -2.0)],
        0.02,
    );
    assert_finds(
        &of(|x, u| vec![u[0] - x[0] * x[0].abs()], (-3.0, 3.0)),
        &[("x1': u1", 1.0), ("x1': x1*abs(x1)", -1.0)],
        0.02,
    );
    let friction = [
        ("x1': u1", 1.0),
        ("x1': x1", -1.0),
        ("x1': tanh(k*x1)", -0.5),
        ("x1': k in tanh(k*x1)", 6.0),
    ];
    assert_finds(
        &of(
            |x, u| vec![u[0] - x[0] - 0.5 * (6.0 * x[0]).tanh()],
            (-3.0, 3.0),
        ),
        &friction,
        0.05,
    );
}

#[test]
fn under_an_offset_the_terms_are_centred_and_the_printed_digits_keep_the_model() {
    let log =
        Plant::new(0.05, |x, u| vec![u[0] - x[0]]).log(&[0.0], steps(600, 25, (-3.0, 3.0), 0));
    let far = sparse(&map_states(&log, |_, x| x + 101_325.0));
    assert_finds(&far, &[("x1': x1 - 101325", -1.0), ("x1': u1", 1.0)], 0.01);
    let warm = map_states(&log, |_, x| x + 300.0);
    let fitted = Auto::new()
        .equations("x1' = a - b*x1 + g*u1")
        .fit(&warm)
        .unwrap();
    let printed = Auto::new().equations(text(&fitted)).fit(&warm).unwrap();
    assert!(miss(&printed, warm[0].clone(), 30) < 0.015, "{printed}");
}

#[test]
fn a_square_of_the_input_linearises_but_has_no_g() {
    let model = sparse(&FAN.log(&[1.0], steps(800, 40, (0.0, 1.0), 0)));
    assert_finds(&model, &[("x1': x1", -2.0), ("x1': u1^2", 10.0)], 0.01);
    assert!((model.linearize(&[1.0], &[0.4]).unwrap().b()[0] - 8.0).abs() < 0.05);
    assert!(matches!(
        model.field(&[1.0]),
        Err(Error::Unsupported { .. })
    ));
}

#[test]
fn a_wrapped_angle_alone_gives_a_pendulum() {
    let pendulum = Plant::new(0.04, |x, u| {
        vec![
            x[1],
            2.0 * u[0] * x[0].cos() - 9.0 * x[0].sin() - 0.3 * x[1],
        ]
    });
    let log = noisy(
        &positions(&[pendulum.run(&[2.5, 4.0], steps(700, 20, (-4.0, 4.0), 0))]),
        0.002,
        0,
    );
    let wrapped = map_states(&log, |_, angle| angle.sin().atan2(angle.cos()));
    let model = Auto::new()
        .order(2)
        .angles([0])
        .sparse(&[])
        .fit(&wrapped)
        .unwrap();
    assert_finds(
        &model,
        &[
            ("x1_dot': x1_dot", -0.3),
            ("x1_dot': sin(x1)", -9.0),
            ("x1_dot': cos(x1)*u1", 2.0),
        ],
        0.01,
    );
}

#[test]
fn dead_time_is_fitted_with_either_kind_of_formula() {
    let log = HEATER.log(&[23.0], steps(1000, 100, (0.0, 100.0), 0));
    let found = Auto::new().estimate_delays().sparse(&[]).fit(&log).unwrap();
    assert_finds(
        &found,
        &[
            ("x1': 1", 23.0 / 140.0),
            ("x1': x1", -1.0 / 140.0),
            ("x1': u1", 0.005),
        ],
        0.02,
    );
    let given = Auto::new()
        .estimate_delays()
        .equations("x1' = (room - x1 + gain*u1)/tau")
        .fit(&log)
        .unwrap();
    assert_finds(
        &given,
        &[("room", 23.0), ("gain", 0.7), ("tau", 140.0)],
        0.02,
    );
    assert!(largest([found, given].map(|model| model.delays()[0] - 15.5)) < 0.3);
}

#[test]
fn a_fractional_delay_holds_for_an_input_that_is_squared() {
    let log = Plant {
        delays: [2.5, 0.0],
        step: 0.2,
        ..FAN
    }
    .log(&[1.0], steps(500, 4, (0.0, 1.0), 0));
    let model = Auto::new()
        .estimate_delays()
        .equations("x1' = a*u1^2 - b*x1")
        .fit(&log)
        .unwrap();
    assert_finds(&model, &[("a", 10.0), ("b", 2.0)], 0.005);
    assert!((model.delays()[0] - 0.5).abs() < 0.02, "{model}");
}

#[test]
fn a_users_term_is_tried_and_without_it_no_short_formula_is_adequate() {
    let plant = Plant::new(0.05, |x, u| {
        vec![u[0] - 2.0 * x[0] - (3.0 * x[0] * x[0]).sin()]
    });
    let log = noisy(
        &[plant.run(&[0.0], steps(800, 25, (-6.0, 6.0), 0))],
        1e-4,
        0,
    );
    let model = Auto::new().sparse(&["sin(a*x1^2)"]).fit(&log).unwrap();
    assert_finds(
        &model,
        &[
            ("x1': u1", 1.0),
            ("x1': x1", -2.0),
            ("x1': sin(a*x1^2)", -1.0),
            ("x1': a in sin(a*x1^2)", 3.0),
        ],
        1e-3,
    );
    let warnings = format!("{:?}", sparse(&log).summary().warnings);
    assert!(
        warnings.contains("no short formula is adequate")
            && warnings.contains("the default model's by"),
        "{warnings}"
    );
}

const CELL: Plant = Plant {
    sensor: |x, u| vec![3.3 + 0.8 * x[0] - x[1] - 0.03 * u[0]],
    ..Plant::new(5.0, |x, u| {
        vec![-u[0] / 7200.0, (0.02 * u[0] - x[1]) / 30.0]
    })
};

#[test]
fn hidden_states_need_no_guesses_and_the_deviations_are_calibrated() {
    let auto = Auto::new().equations(
        "charge' = -u1/capacity\nlag' = (r1*u1 - lag)/tau\nx1 = 3.3 + 0.8*charge - lag - r0*u1",
    );
    let mut squares = 0.0;
    for seed in 0..10 {
        let runs =
            [0.9, 0.6].map(|charge| CELL.run(&[charge, 0.0], steps(200, 8, (-2.0, 5.0), seed)));
        let model = auto.fit(&noisy(&runs, 0.01, seed)).unwrap();
        let truth = [
            ("capacity", 7200.0),
            ("r1", 0.02),
            ("tau", 30.0),
            ("r0", 0.03),
        ];
        assert_finds(&model, &truth, 0.06);
        squares += model
            .parameters()
            .iter()
            .zip(truth)
            .map(|(own, (_, value))| ((own.value - value) / own.std).powi(2))
            .sum::<f64>();
        assert!(
            miss(
                &model,
                CELL.run(&[0.8, 0.0], steps(200, 8, (-2.0, 5.0), 99)),
                30
            ) < 0.02
        );
    }
    let size = (squares / 40.0).sqrt();
    assert!((0.7..1.4).contains(&size), "{size}");
}

#[test]
fn an_unknown_friction_is_learned_beside_the_known_spring() {
    let plant = Plant::new(0.04, |x, u| {
        vec![
            x[1],
            2.0 * u[0] - 4.0 * x[0] - 0.3 * x[1] - 0.5 * (5.0 * x[1]).tanh(),
        ]
    });
    let run = |seed| positions(&[plant.run(&[0.0; 2], steps(800, 25, (-2.0, 2.0), seed))]);
    let model = Auto::new()
        .equations("x1' = v\nv' = gain*u1 - k*x1 - unknown(v)")
        .fit(&noisy(&run(0), 0.01, 0))
        .unwrap();
    assert_finds(&model, &[("gain", 2.0), ("k", 4.0)], 0.01);
    assert!(miss(&model, run(1).remove(0), 30) < 0.01);
}

#[test]
fn what_the_data_cannot_tell_apart_is_named() {
    let log = noisy(
        &positions(&[SPRING.run(&[0.0; 2], steps(600, 40, (-2.0, 2.0), 0))]),
        0.01,
        0,
    );
    // A product, and the unit of a hidden state.
    for (equations, pair) in [
        ("x1' = v\nv' = a*b*u1 - k*x1 - c*v - 0.5*x1^3", ["a", "b"]),
        (
            "x1' = a*v\nv' = b*u1 - (k*x1 + 0.5*x1^3)/a - c*v",
            ["a", "b"],
        ),
    ] {
        let model = Auto::new().equations(equations).fit(&log).unwrap();
        let warnings = &model.summary().warnings;
        assert!(
            matches!(&warnings[..], [only] if only.kind() == WarningKind::Unidentifiable && only.to_string().contains("`a` and `b` apart")),
            "{warnings:?}"
        );
        assert!(
            model
                .parameters()
                .iter()
                .all(|own| if pair.contains(&own.name.as_str()) {
                    own.std.is_infinite()
                } else {
                    own.std < 0.02
                }),
            "{model}"
        );
    }
}

#[test]
fn missing_physics_and_a_bound_that_binds_are_told() {
    let log = SPRING.log(&[0.0; 2], steps(800, 40, (-2.0, 2.0), 0));
    let warning = |equations: &str| {
        Auto::new()
            .equations(format!("x1' = x2\n{equations}"))
            .fit(&log)
            .unwrap()
            .summary()
            .warnings[0]
            .to_string()
    };
    assert!(warning("x2' = g*u1 - k*x1 - c*x2").contains("the equations lack something"));
    assert!(
        warning("x2' = g*u1 - k*x1 - c*x2 - 0.5*x1^3\n0 < c <= 0.4")
            .contains("`c` rests on its bound of 0.4")
    );
}

#[test]
fn stiff_equations_fit_and_simulate() {
    // A motor whose current settles in a ten-thousandth of a sample. Its exact samples come from the exponential.
    let flow =
        (nalgebra::matrix![-1e6, -2.5e4, 5e5; 250.0, -0.5, 0.0; 0.0, 0.0, 0.0] * 0.01_f64).exp();
    let run = |seed| {
        let (volts, mut x) = (
            steps(300, 20, (-12.0, 12.0), seed),
            nalgebra::Vector3::zeros(),
        );
        let speeds = volts.map(|u| {
            let speed = x[1];
            x = flow * nalgebra::vector![x[0], x[1], u];
            speed
        });
        Trajectory::new(times(300, 0.01), speeds, volts).unwrap()
    };
    let equations = "i' = (u1 - 2*i - K*x1)/2e-6\nx1' = K*i/J - 0.5*x1\nguess K = 0.1";
    let model = Auto::new()
        .equations(equations)
        .fit(&noisy(&[run(0)], 0.01, 0))
        .unwrap();
    assert_finds(&model, &[("K", 0.05), ("J", 2e-4)], 0.01);
    assert!(
        format!("{model:#}").contains("Radau") && miss(&model, run(1), 10) < 0.005,
        "{model}"
    );
}

#[test]
fn dry_friction_sticks_without_stopping_the_simulation() {
    let slide = |t: f64| (2.0 - 0.5 * t).max(0.0);
    let run = Trajectory::autonomous(
        times(60, 0.1),
        DMatrix::from_fn(1, 60, |_, k| slide(0.1 * k as f64)),
    )
    .unwrap();
    let model = Auto::new()
        .equations("x1' = -F*sign(x1)")
        .fit(&noisy(&[run], 0.02, 0))
        .unwrap();
    assert_finds(&model, &[("F", 0.5)], 0.02);
    let path = model
        .simulate(&[2.0], &[0.0, 2.0, 10.0], |_, _, _| ())
        .unwrap();
    assert!((path.states() - nalgebra::dmatrix![2.0, 1.0, 0.0]).largest() < 0.02);
}

#[test]
fn the_time_and_a_known_start_fix_what_the_data_alone_cannot() {
    let level =
        |t: f64| 100.0 / 30.0 * 1.2 / 1.05 * (f64::exp(-0.15 * t) - f64::exp(-1.2 * t)) + 0.01 * t;
    let run = Trajectory::autonomous(
        times(60, 0.5),
        DMatrix::from_fn(1, 60, |_, k| level(0.5 * k as f64)),
    )
    .unwrap();
    let equations = "gut' = -ka*gut\nbody' = ka*gut - ke*body\nx1 = body/V + drift*t\ninitial gut = 100\ninitial body = 0\nka > 0.5";
    let model = Auto::new()
        .equations(equations)
        .fit(&noisy(std::slice::from_ref(&run), 0.001, 0))
        .unwrap();
    assert_finds(
        &model,
        &[("ka", 1.2), ("ke", 0.15), ("V", 30.0), ("drift", 0.01)],
        0.01,
    );
    assert!(model.state_names() == ["gut", "body", "t"] && miss(&model, run, 2) < 0.005);
}

#[test]
fn printed_equations_are_an_equations_file_and_the_model_is_the_same_on_any_threads() {
    let log = SPRING.log(&[0.0; 2], steps(500, 40, (-2.0, 2.0), 0));
    let model = sparse(&log);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(3)
        .build()
        .unwrap();
    assert_eq!(
        pool.install(|| sparse(&log)).to_json().unwrap(),
        model.to_json().unwrap()
    );
    let again = Auto::new().equations(text(&model)).fit(&log).unwrap();
    assert!(again.summary().method == Method::Equations && again.parameters().is_empty());
    assert!(
        (again.field(&[0.5, 0.2]).unwrap() - model.field(&[0.5, 0.2]).unwrap()).largest() < 0.01
    );
    let json: Value = model.equations(Notation::Json).unwrap().parse().unwrap();
    assert!(
        json["outputs"]["x2"] == "x2"
            && json["derivatives"]["x2"]
                .as_str()
                .unwrap()
                .contains("x1**3")
    );
}
