//! The predictor's derivatives and coordinates, on a trial with every kind of part.

use nalgebra::{DMatrix, DVector};
use occupation::{Hold, Trajectory};
use state_estimation::Window;

use super::coordinates::{balanced, decorrelated};
use super::loss::Loss;
use super::normal::{Normal, Weights};
use super::optimise::{Fit, Problem};
use super::predict::{Guide, Jacobian, differentiate, guided_path, path};
use super::stability::kept_stable;
use super::start::Growth;
use super::symmetry::Symmetry;
use super::trial::{Form, Parameter, Role, Timing, Trial};
use super::whitening::{Channels, Whitening};
use crate::random::Random;
use crate::system::{Bend, Curve};

const SAMPLES: usize = 30;

/// It has two inputs and two outputs.
pub(super) fn trial(n: usize, hold: Hold, is_simulation: bool) -> Trial {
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
            indirect: Vec::new(),
        },
        1,
    );
    for growth in [
        Growth::Units(Role::Both, 1),
        Growth::Units(Role::Output, 1),
        Growth::Gains(None),
        Growth::Pendulum,
        Growth::Corner,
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
    run_with(2, SAMPLES, jitter)
}

pub(super) fn run_with(outputs: usize, samples: usize, jitter: f64) -> Trajectory {
    let mut random = Random(7);
    let times = (0..samples)
        .map(|k| k as f64 + jitter * (k as f64).sin())
        .collect();
    let mut signals = |count| DMatrix::from_fn(count, samples, |_, _| random.next());
    Trajectory::new(times, signals(outputs), signals(2)).unwrap()
}

/// [J e], and the segments' transition matrices.
fn jacobian(
    trial: &Trial,
    window: &Window,
    start: &DVector<f64>,
    parameters: &[Parameter],
) -> (DMatrix<f64>, Vec<DMatrix<f64>>) {
    let (mut rows, outputs) = (Vec::new(), trial.network.outputs());
    let wanted = Jacobian {
        parameters,
        shares_outputs: false,
        losses: &vec![Loss::SQUARES; outputs],
        take: &mut |more| rows.extend_from_slice(&more),
    };
    let transitions = differentiate(trial, window, &path(trial, window, start).unwrap(), wanted);
    let columns = parameters.len() + trial.n() + 1;
    (
        DMatrix::from_row_slice(outputs * window.len(), columns, &rows),
        transitions,
    )
}

/// Its time constants are longer than a segment.
fn slowed(mut trial: Trial) -> Trial {
    let n = trial.n();
    trial.network.weights.rows_mut(0, n).scale_mut(0.003);
    trial
        .gain
        .iter_mut()
        .flatten()
        .for_each(|gain| *gain *= 0.003);
    trial
}

/// Its first state is the integral of its first input.
fn integrating(mut trial: Trial) -> Trial {
    let input = trial.network.channel(1);
    trial.form = Form::Integral(0);
    trial.network.weights.row_mut(0).fill(0.0);
    trial.network.weights[(0, input)] = 0.01;
    trial
}

#[test]
fn a_path_is_the_same_as_one_taken_step_by_step() {
    for (is_simulation, jitter, samples) in [
        (true, 0.0, 2101),
        (false, 0.2, 2101),
        (true, 0.0, 3),
        (false, 0.0, 9),
    ] {
        let run = run_with(2, samples, jitter);
        let quick = trial(3, Hold::Smooth, is_simulation);
        // A random gain would make an integral's predictor unstable.
        let integral = is_simulation.then(|| integrating(quick.clone()));
        for trial in [slowed(quick.clone()), quick].into_iter().chain(integral) {
            let whole = path(&trial, &Window::whole(&run), &trial.starts[0]).unwrap();
            let mut x = trial.starts[0].clone();
            for k in 0..samples - 1 {
                let step = path(&trial, &Window::new(&run, k..k + 2).unwrap(), &x).unwrap();
                assert!((step.errors.column(0) - whole.errors.column(k)).norm() < 1e-8);
                x = step.states.column(1).into_owned();
                assert!((&x - whole.states.column(k + 1)).norm() < 1e-8, "{k}");
            }
        }
    }
}

#[test]
fn a_guided_path_is_within_a_small_share_of_the_errors() {
    let (near, run) = (slowed(trial(3, Hold::Linear, true)), run_with(2, 2101, 0.0));
    let (window, start) = (Window::whole(&run), &near.starts[0]);
    let guide = Guide {
        path: &path(&near, &window, start).unwrap(),
        transitions: &jacobian(&near, &window, start, &[]).1,
        error: 0.01,
    };
    let mut other = near.clone();
    other.network.weights *= 1.2;
    let exact = path(&other, &window, start).unwrap().states;
    let guided = guided_path(&other, &window, start, Some(guide))
        .unwrap()
        .states;
    assert!(
        (&guide.path.states - &exact)
            .iter()
            .any(|gap| gap.abs() > 0.01)
    );
    assert!((guided - exact).iter().all(|miss| miss.abs() < 1e-4));
}

#[test]
fn sensitivities_carry_over_from_stretch_to_stretch() {
    let (trial, run) = (
        slowed(trial(2, Hold::Linear, false)),
        run_with(2, 2101, 0.2),
    );
    let (window, start, parameters) = (Window::whole(&run), &trial.starts[0], trial.parameters());
    let mut random = Random(3);
    let change = DVector::from_fn(parameters.len() + 2, |_, _| 1e-7 * random.next());
    let errors = |change: DVector<f64>| {
        let moved = trial.moved(&parameters, &change.rows(0, parameters.len()).into_owned());
        let path = path(&moved, &window, &(start + change.rows(parameters.len(), 2))).unwrap();
        DVector::from_column_slice(path.errors.as_slice())
    };
    let difference = (errors(-&change) - errors(change.clone())) / 2.0;
    let exact = jacobian(&trial, &window, start, &parameters).0 * change.push(0.0);
    assert!((exact - &difference).norm() < 1e-4 * difference.norm());
}

#[test]
fn the_implied_columns_give_the_normal_equations_of_the_whole_jacobian() {
    let run = run_with(2, 2101, 0.0);
    let whole = trial(3, Hold::Linear, true);
    let mut disturbed = trial(4, Hold::Zero, false);
    disturbed.cut_off_disturbances(2);
    // An idle state spoils some of the relations, and the size of a disturbance moves no rate.
    for (mut trial, implied) in [
        (trial(4, Hold::Zero, false), 20..=20),
        (disturbed, 14..=14),
        (whole.with_more_states(1), 12..=19),
        (integrating(whole.clone()), 8..=8),
        (whole, 12..=12),
    ] {
        trial.starts[0].fill(0.3);
        let (window, start, parameters) =
            ([Window::whole(&run)], &trial.starts[0], trial.parameters());
        let (count, n) = (parameters.len(), trial.n());
        let computed = Symmetry::new(&trial, &parameters, 2101).computed.len();
        assert!(
            implied.contains(&(count - computed)),
            "{computed} of {count}"
        );

        // A prior this tight pins the start at zero.
        let weights = Weights {
            outputs: vec![Loss::SQUARES; 2],
            whitening: None,
            start: 1e16,
        };
        let paths = [path(&trial, &window[0], start).unwrap()];
        let normal = Normal::new(&trial, &window, &paths, &parameters, &weights, 3).unwrap();
        let rows = jacobian(&trial, &window[0], start, &parameters).0;
        let errors = rows.column(count + n) + rows.columns(count, n) * start;
        let by_parameter = rows.columns(0, count);
        let gram = by_parameter.tr_mul(&by_parameter);
        let total = normal.total();
        assert!((total.view((0, 0), (count, count)) - &gram).norm() < 1e-9 * gram.norm());
        let gradient = by_parameter.tr_mul(&errors);
        assert!((total.column(count).rows(0, count) - &gradient).norm() < 1e-9 * gradient.norm());
    }
}

#[test]
fn whitened_normal_equations_match_differences_of_the_innovations() {
    let (trial, run) = (trial_with(3, 2, Hold::Linear, true), run_with(3, 2101, 0.0));
    let (windows, all) = ([Window::whole(&run)], trial.parameters());
    let path_of = |trial: &Trial| path(trial, &windows[0], &trial.starts[0]).unwrap();
    let paths = [path_of(&trial)];
    let whitening = Whitening::of(Channels::of(&windows), &paths);
    assert!(whitening.mixing.is_some());
    let innovations = |trial: &Trial| {
        DVector::from_column_slice(whitening.innovations(&path_of(trial)).errors.as_slice())
    };
    let weights = Weights {
        outputs: vec![Loss::SQUARES; 3],
        whitening: Some(whitening.clone()),
        start: 1e16,
    };
    // Without one of their weights, the outputs cannot share columns.
    let mut fewer = all.clone();
    fewer.retain(|one| *one != Parameter::Weight { row: 2, feature: 0 });
    for parameters in [all, fewer] {
        let count = parameters.len();
        let column = |&one: &Parameter| {
            let at = |shift| innovations(&trial.moved(&[one], &DVector::from_element(1, shift)));
            (at(-1e-6) - at(1e-6)) / 2e-6
        };
        let rows = DMatrix::from_columns(&Vec::from_iter(parameters.iter().map(column)));
        let (gram, gradient) = (rows.tr_mul(&rows), rows.tr_mul(&innovations(&trial)));
        let normal = Normal::new(&trial, &windows, &paths, &parameters, &weights, 1).unwrap();
        let total = normal.total();
        assert!((total.view((0, 0), (count, count)) - &gram).norm() < 1e-5 * gram.norm());
        let again = normal.against(&trial, &paths, &weights).unwrap().0;
        for found in [total.column(count).rows(0, count).into_owned(), again] {
            assert!((found - &gradient).norm() < 1e-5 * gradient.norm());
        }
    }
}

#[test]
fn the_sensitivities_match_differences() {
    for (outputs, n, hold, is_simulation, jitter) in [
        (2, 3, Hold::Zero, true, 0.0),
        (2, 2, Hold::Linear, false, 0.2),
        (2, 4, Hold::Linear, true, 0.0),
        (2, 5, Hold::Linear, false, 0.0),
        (2, 7, Hold::Zero, false, 0.0),
        (2, 8, Hold::Zero, true, 0.2),
        (2, 9, Hold::Smooth, false, 0.0),
        (2, 10, Hold::Linear, true, 0.0),
        (2, 13, Hold::Linear, true, 0.0),
        (10, 3, Hold::Linear, true, 0.0),
        (9, 2, Hold::Zero, false, 0.0),
    ] {
        let (trial, run) = (
            trial_with(outputs, n, hold, is_simulation),
            run_with(outputs, SAMPLES, jitter),
        );
        let (window, parameters) = (Window::whole(&run), trial.parameters());
        let (count, start) = (parameters.len(), DVector::from_element(n, 0.3));
        let (exact, _) = jacobian(&trial, &window, &start, &parameters);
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
    let jacobian =
        |some: &[Parameter]| jacobian(&trial, &Window::whole(&run), &trial.starts[0], some).0;
    let all = trial.parameters();
    let mut places: Vec<usize> = (0..all.len()).rev().step_by(3).collect();
    let some: Vec<Parameter> = places.iter().map(|&place| all[place]).collect();
    places.extend(all.len()..all.len() + 4);
    assert!((jacobian(&some) - jacobian(&all).select_columns(&places)).norm() < 1e-12);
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
fn a_corner_belongs_in_the_outputs() {
    let mut trial = trial(2, Hold::Linear, true);
    assert!(trial.is_valid(2, 2));
    trial.roles.fill(Role::Both);
    assert!(!trial.is_valid(2, 2));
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
fn a_decorrelated_fit_keeps_the_path_of_its_trial() {
    let (trial, run) = (trial(3, Hold::Linear, false), run(0.0));
    let path_of = |trial: &Trial| path(trial, &Window::whole(&run), &trial.starts[0]).unwrap();
    let white = decorrelated(&Fit::new(trial.clone(), [path_of(&trial)].into(), None)).unwrap();
    let states = path_of(&white.trial).states;
    assert!((&states - &white.paths[0].states).norm() < 1e-7);
    assert!(states.column_mean().norm() < 1e-7);
    assert!(
        states
            .column_variance()
            .iter()
            .all(|v| (v - 1.0).abs() < 0.05)
    );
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
        indirect: Vec::new(),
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
        Problem {
            most_growth: 1e-9,
            ..Problem::unbounded(&[])
        },
        |gradient| Some(&inverse * gradient),
    );
    assert!((change.unwrap() - DVector::from_column_slice(&[0.1, 0.6])).norm() < 1e-8);
}
