//! The predictor's derivatives and coordinates, on a trial with every kind of part.

use nalgebra::{DMatrix, DVector};
use occupation::{Hold, Trajectory};
use state_estimation::Window;

use super::coordinates::balanced;
use super::loss::Loss;
use super::predict::{Jacobian, pass, path};
use super::stability::kept_stable;
use super::start::Growth;
use super::trial::{Parameter, Role, Timing, Trial};
use crate::random::Random;
use crate::system::{Bend, Curve};

const SAMPLES: usize = 30;

/// It has two inputs and two outputs.
fn trial(n: usize, hold: Hold, is_simulation: bool) -> Trial {
    trial_with(2, n, hold, is_simulation)
}

fn trial_with(outputs: usize, n: usize, hold: Hold, is_simulation: bool) -> Trial {
    let mut random = Random(n as u64);
    let weights = DMatrix::from_fn(n + outputs, n + 3, |i, j| {
        0.2 * random.next() - 0.5 * f64::from(i == j)
    });
    let mut trial = Trial::linear(
        n,
        weights,
        &Timing {
            hold,
            delays: vec![Some(1.3), None],
            is_fixed: false,
        },
        1,
    );
    for growth in [
        Growth::Units(Role::Both, 1),
        Growth::Units(Role::Output, 1),
        Growth::Gains(None),
        Growth::Pendulum,
        Growth::Shapes(None),
    ] {
        trial = growth.apply(&trial, &mut random);
    }
    for (input, curve) in [Curve::Corner, Curve::Logarithmic].into_iter().enumerate() {
        trial.shapes[input].push(Bend {
            curve,
            weight: 0.2,
            slope: 1.0,
            offset: 0.3,
        });
    }
    trial.shapes[0].push(Bend::idle(Curve::Square, 0.0));
    if !is_simulation {
        trial.gain = vec![vec![0.0; n]; outputs];
    }
    trial.substeps = 2;
    let parameters = trial.parameters();
    trial.moved(
        &parameters,
        &DVector::from_fn(parameters.len(), |_, _| 0.1 * random.next()),
    )
}

/// `jitter` is how far its times are from even.
fn run(jitter: f64) -> Trajectory {
    run_with(2, jitter)
}

fn run_with(outputs: usize, jitter: f64) -> Trajectory {
    let mut random = Random(7);
    let times = (0..SAMPLES)
        .map(|k| k as f64 + jitter * (k as f64).sin())
        .collect();
    let mut signals = |count| DMatrix::from_fn(count, SAMPLES, |_, _| random.next());
    Trajectory::new(times, signals(outputs), signals(2)).unwrap()
}

#[test]
fn the_sensitivities_match_differences() {
    for (outputs, n, hold, is_simulation, jitter) in [
        (2, 3, Hold::Zero, true, 0.0),
        (2, 2, Hold::Linear, false, 0.2),
        (2, 4, Hold::Linear, true, 0.0),
        (2, 5, Hold::Linear, false, 0.0),
        (2, 8, Hold::Zero, true, 0.2),
        (2, 9, Hold::Smooth, false, 0.0),
        (2, 13, Hold::Linear, true, 0.0),
        (10, 3, Hold::Linear, true, 0.0),
        (9, 2, Hold::Zero, false, 0.0),
    ] {
        let (trial, run) = (
            trial_with(outputs, n, hold, is_simulation),
            run_with(outputs, jitter),
        );
        let (window, parameters) = (Window::whole(&run), trial.parameters());
        let (count, start) = (parameters.len(), DVector::from_element(n, 0.3));
        let mut rows = Vec::new();
        let take = &mut |_, more: &[f64]| rows.extend_from_slice(more);
        pass(
            &trial,
            &window,
            &start,
            Some(Jacobian {
                parameters: &parameters,
                losses: &vec![Loss::SQUARES; outputs],
                cuts: &[],
                take,
            }),
        )
        .unwrap();
        let exact = DMatrix::from_row_slice(outputs * SAMPLES, count + n + 1, &rows);
        for unknown in 0..count + n {
            let errors = |shift: f64| {
                let change = DVector::from_fn(count + n, |i, _| shift * f64::from(i == unknown));
                let moved = trial.moved(&parameters, &change.rows(0, count).into_owned());
                DVector::from_column_slice(
                    path(&moved, &window, &(&start + change.rows(count, n)))
                        .unwrap()
                        .errors
                        .as_slice(),
                )
            };
            let difference = (errors(-1e-5) - errors(1e-5)) / 2e-5;
            let miss = (&difference - exact.column(unknown)).norm();
            assert!(
                miss < 1e-4 * (1.0 + difference.norm()),
                "{n} states, {:?}: {miss}",
                parameters.get(unknown)
            );
        }
    }
}

#[test]
fn some_parameters_in_any_order_get_their_columns_of_the_whole_jacobian() {
    let (trial, run) = (trial(3, Hold::Linear, false), run(0.0));
    let jacobian = |parameters: &[Parameter]| {
        let mut rows = Vec::new();
        let wanted = Jacobian {
            parameters,
            losses: &[Loss::SQUARES; 2],
            cuts: &[7],
            take: &mut |_, more| rows.extend_from_slice(more),
        };
        pass(&trial, &Window::whole(&run), &trial.starts[0], Some(wanted)).unwrap();
        DMatrix::from_row_slice(2 * SAMPLES, parameters.len() + 4, &rows)
    };
    let all = trial.parameters();
    let mut places: Vec<usize> = (0..all.len()).rev().step_by(3).collect();
    let some: Vec<Parameter> = places.iter().map(|&place| all[place]).collect();
    places.extend(all.len()..all.len() + 4);
    assert_eq!(jacobian(&some), jacobian(&all).select_columns(&places));
}

#[test]
fn nearly_even_steps_give_the_path_of_even_ones() {
    for hold in [Hold::Zero, Hold::Linear, Hold::Smooth] {
        let trial = trial(2, hold, true);
        let errors = |jitter| {
            let run = run(jitter);
            path(
                &trial,
                &Window::new(&run, 10..20).unwrap(),
                &trial.starts[0],
            )
            .unwrap()
            .errors
        };
        assert!((errors(0.0) - errors(2e-4)).norm() < 2e-3, "{hold}");
    }
}

#[test]
fn other_coordinates_predict_the_same() {
    let (trial, run) = (trial(2, Hold::Linear, false), run(0.0));
    let basis = DMatrix::from_row_slice(2, 2, &[2.0, 0.3, -1.0, 0.5]);
    let other = trial
        .transformed(&basis, &DVector::from_column_slice(&[0.4, -2.0]))
        .unwrap();
    let errors = |trial: &Trial| {
        path(trial, &Window::whole(&run), &trial.starts[0])
            .unwrap()
            .errors
    };
    assert!((errors(&trial) - errors(&other)).norm() < 1e-9);
}

#[test]
fn a_state_that_no_output_shows_is_the_first_to_go() {
    let (small, run) = (trial(2, Hold::Linear, true), run(0.0));
    let mut padded = small.with_more_states(1);
    padded.network.weights[(2, 2)] = -0.1;
    padded.network.weights[(2, 4)] = 1.0;
    let turn = nalgebra::Rotation3::from_euler_angles(0.3, 1.1, -0.7);
    let mixed = padded
        .transformed(
            &DMatrix::from_column_slice(3, 3, turn.matrix().as_slice()),
            &DVector::zeros(3),
        )
        .unwrap();

    let window = [Window::whole(&run)];
    let path_of = |trial: &Trial| path(trial, &window[0], &trial.starts[0]).unwrap();
    let reduced = balanced(&mixed, &window, &[path_of(&mixed)])
        .unwrap()
        .with_fewer_states(1);
    assert!((path_of(&reduced).errors - path_of(&small).errors).norm() < 1e-9);
}

#[test]
fn a_step_out_of_stability_is_bent_along_the_boundary() {
    let timing = Timing {
        hold: Hold::Zero,
        delays: Vec::new(),
        is_fixed: false,
    };
    let trial = Trial::linear(
        1,
        DMatrix::from_row_slice(2, 2, &[-0.1, 0.0, 1.0, 0.0]),
        &timing,
        1,
    );
    let parameters = &trial.parameters()[..2];
    // In this metric, lowering the pole by 1 costs least if the constant falls by a half with it.
    let inverse = DMatrix::from_row_slice(2, 2, &[1.0, 0.5, 0.5, 1.0]);
    let change = kept_stable(
        &trial,
        parameters,
        DVector::from_element(2, 1.1),
        1e-9,
        |gradient| Some(&inverse * gradient),
    );
    assert!((change.unwrap() - DVector::from_column_slice(&[0.1, 0.6])).norm() < 1e-8);
}
