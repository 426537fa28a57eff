use std::ops::Range;

use state_estimation::nalgebra::{DMatrix, DVector};
use state_estimation::{
    Derivatives, Error, Filter, LeastSquares, Noise, Scheme, Shape, System, Trajectory, Window,
};

use crate::support::{Linear, Normal, scheme, with_holes};

/// The misfit's gradient in θ, which is −2Aᵀb, against its central differences.
fn check_gradient<S: System>(
    at: impl Fn(&DVector<f64>) -> Filter<S>,
    theta: &DVector<f64>,
    run: &Trajectory,
) {
    let windows: Vec<_> = Window::whole(run).split(15).collect();
    let count = theta.len();
    let (problem, _) = at(theta).prediction_errors(&windows).unwrap();
    let gradient = problem.triangle().tr_mul(problem.triangle()).column(count) * -2.0;
    for j in 0..count {
        let cost = |shift: f64| {
            let mut moved = theta.clone();
            moved[j] += shift;
            windows
                .iter()
                .map(|window| at(&moved).run(window).unwrap().misfit().cost)
                .sum::<f64>()
        };
        let difference = (cost(1e-5) - cost(-1e-5)) / 2e-5;
        assert!(difference.abs() > 1e-3);
        assert!(
            (gradient[j] / difference - 1.0).abs() < 1e-6,
            "parameter {j}"
        );
    }
}

/// The gains do not depend on B and D, so holding them fixed is exact. Some innovations are outliers.
#[test]
fn sensitivities_pass_through_the_measurement_updates() {
    let system = Linear::random(3, 2, false, false);
    let noise = system.noise();
    let run = system.record(&noise, 40, 7);
    let at = |theta: &DVector<f64>| {
        Filter::new(
            Linear {
                theta: theta.clone(),
                ..system.clone()
            },
            &noise,
            scheme(),
        )
        .unwrap()
        .burn_in(2)
    };
    check_gradient(at, &system.theta.add_scalar(2.0), &run);
    check_gradient(at, &system.theta.add_scalar(2.0), &with_holes(&run));
}

/// An oscillator with a sparse ∂F/∂θ, in which θ₁ is shared by both states and the output.
#[derive(Clone)]
struct Shared(DVector<f64>);

impl System for Shared {
    fn shape(&self) -> Shape {
        Shape {
            states: 2,
            inputs: 1,
            outputs: 1,
            parameters: 3,
        }
    }

    fn rate(&mut self, x: &[f64], u: &[f64], out: Derivatives) {
        let [a, b, c] = [self.0[0], self.0[1], self.0[2]];
        out.set(
            &[a * x[1] - b * x[0], -b * x[1] - c * x[0].sin() + u[0]],
            &[-b, a, -c * x[0].cos(), -b],
            &[x[1], -x[0], -x[1], -x[0].sin()],
        );
    }

    fn output(&mut self, x: &[f64], u: &[f64], out: Derivatives) {
        out.set(
            &[x[0] * x[1] + self.0[1] * u[0]],
            &[x[1], x[0]],
            &[0.0, u[0], 0.0],
        );
    }

    fn initial_variances(&self, _: &Noise) -> Vec<f64> {
        vec![0.0; 2]
    }

    fn initial_state(&self, _: &Window, _: &Noise, x: &mut [f64]) {
        x.copy_from_slice(&[1.0, -0.5]);
    }

    fn parameter_blocks(&self) -> Vec<(usize, Range<usize>)> {
        vec![(0, 0..2), (1, 1..3)]
    }
}

/// With a known start and no process noise the gains are zero, and the innovations are a simulation's errors.
#[test]
fn sensitivities_of_a_nonlinear_simulation_match_differences() {
    let run = Linear::random(2, 1, false, false).record(
        &Noise {
            sensor: vec![0.1],
            process: vec![1.0; 2],
        },
        40,
        8,
    );
    let noise = Noise {
        sensor: vec![1.0],
        process: vec![0.0; 2],
    };
    for level in [0, 1, 3] {
        let scheme = Scheme::new(0.1).with_level(level);
        let at = |theta: &DVector<f64>| Filter::new(Shared(theta.clone()), &noise, scheme).unwrap();
        check_gradient(at, &DVector::from_vec(vec![1.2, 0.4, 3.0]), &run);
    }
}

#[test]
fn a_diverged_window_adds_no_rows() {
    let mut system = Linear::random(2, 2, false, false);
    let noise = system.noise();
    let run = system.record(&noise, 20, 9);
    system.a[0] = f64::NAN;
    let filter = Filter::new(system, &noise, scheme()).unwrap();
    let (problem, misfit) = filter.prediction_errors(&[Window::whole(&run)]).unwrap();
    assert_eq!((problem.rows(), misfit.cost), (0, f64::INFINITY));
}

#[test]
fn least_squares_in_parts_match_the_normal_equations() {
    let rows = Normal::new(10).matrix(6, 5000);
    let a = rows.rows(0, 5).transpose();
    let covariance = a.tr_mul(&a).try_inverse().unwrap();
    let solution = &covariance * a.tr_mul(&rows.row(5).transpose());

    let mut whole = LeastSquares::new(5);
    for part in rows.as_slice().chunks(6 * 2300) {
        let mut problem = LeastSquares::new(5);
        problem.add_rows(part).unwrap();
        whole.merge(&problem).unwrap();
    }
    assert_eq!(whole.rows(), 5000);
    assert!((whole.solve().unwrap() - &solution).norm() < 1e-14);
    assert!((whole.covariance().unwrap() - covariance).norm() < 1e-16);
    assert!((whole.explained() - (a * solution).norm_squared()).abs() < 1e-10);
    assert!(whole.merge(&LeastSquares::new(4)).is_err() && whole.add_rows(&[1.0]).is_err());
}

#[test]
fn a_repeated_column_is_named() {
    let rows = Normal::new(11).matrix(4, 50);
    let rows = DMatrix::from_fn(4, 50, |j, k| rows[(if j == 2 { 0 } else { j }, k)]);
    let mut problem = LeastSquares::new(3);
    problem.add_rows(rows.as_slice()).unwrap();
    assert!(matches!(
        problem.solve(),
        Err(Error::Undetermined { unknown: 2, .. })
    ));
}
