//! The implicit method against closed forms, differences and published values.

use ode::{Error, ImplicitStepper, Solver, StopReason};

/// Van der Pol's oscillator with a gain `theta` on its spring.
fn step(
    x0: [f64; 2],
    theta: f64,
    stepper: &mut ImplicitStepper,
    by_theta: &mut [f64; 3],
) -> [f64; 2] {
    let mut x = x0;
    assert!(stepper.step(&mut x, 0.1, |stage, x, slope, jacobian| {
        slope.copy_from_slice(&[x[1], 300.0 * (1.0 - x[0] * x[0]) * x[1] - theta * x[0]]);
        jacobian.copy_from_slice(&[
            0.0,
            1.0,
            -600.0 * x[0] * x[1] - theta,
            300.0 * (1.0 - x[0] * x[0]),
        ]);
        by_theta[stage] = -x[0];
    }));
    x
}

#[test]
fn a_steps_derivatives_equal_differences() {
    let (mut stepper, mut by_theta) = (ImplicitStepper::new(2), [0.0; 3]);
    let mut difference = |[a, b, c]: [f64; 3]| {
        let [up, down] = [1e-5, -1e-5].map(|d| {
            step(
                [2.0 + d * a, 0.3 + d * b],
                50.0 + d * c,
                &mut stepper,
                &mut by_theta,
            )
        });
        [0, 1].map(|i| (up[i] - down[i]) / 2e-5)
    };
    let expected = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(&mut difference);
    step([2.0, 0.3], 50.0, &mut stepper, &mut by_theta);
    let (transition, weights) = stepper.derivatives(0.1);
    for i in 0..2 {
        let of_theta: f64 = (0..3)
            .map(|stage| weights[4 * stage + 2 * i + 1] * by_theta[stage])
            .sum();
        for (found, expected) in [transition[2 * i], transition[2 * i + 1], of_theta]
            .into_iter()
            .zip(expected)
        {
            assert!(
                (found - expected[i]).abs() < 1e-8,
                "{found} is not {}",
                expected[i]
            );
        }
    }
}

#[test]
fn a_steps_error_is_of_order_six() {
    let error = |h: f64| {
        let mut x = [1.0];
        ImplicitStepper::new(1).step(&mut x, h, |_, x, slope, jacobian| {
            (slope[0], jacobian[0]) = (-x[0], -1.0)
        });
        x[0] - (-h).exp()
    };
    assert!(((error(0.1) / error(0.05)).log2() - 6.0).abs() < 0.1);
}

/// The reference is SciPy's `solve_ivp` with LSODA, at a relative tolerance of 1e-12.
#[test]
fn robertsons_reactions_take_few_steps() {
    let reactions = |_: f64, x: &[f64], slope: &mut [f64]| {
        let [first, second] = [0.04 * x[0] - 1e4 * x[1] * x[2], 3e7 * x[1] * x[1]];
        slope.copy_from_slice(&[-first, first - second, second]);
    };
    let solver = Solver::dormand_prince_5().atol(1e-12).max_steps(300);
    let path = solver
        .solve_stiff_at(reactions, &[0.0, 40.0], &[1.0, 0.0, 0.0])
        .unwrap();
    for (found, expected) in
        path.state(1)
            .iter()
            .zip([0.715_827_068_7, 9.185_534_765e-6, 0.284_163_745_7])
    {
        assert!((found / expected - 1.0).abs() < 1e-7, "{found}");
    }
    assert!(
        solver
            .solve_at(reactions, &[0.0, 40.0], &[1.0, 0.0, 0.0])
            .is_err()
    );
}

#[test]
fn breakpoints_and_bounds_hold() {
    let lag = |t: f64, x: &[f64], slope: &mut [f64]| slope[0] = 1e5 * (f64::from(t >= 1.0) - x[0]);
    let solver = Solver::dormand_prince_5().breakpoints(vec![1.0]);
    let path = solver
        .solve_stiff_at(lag, &[0.0, 1.0, 1.00001, 2.0], &[0.0])
        .unwrap();
    for (found, expected) in path
        .states()
        .iter()
        .zip([0.0, 0.0, 1.0 - f64::exp(-1.0), 1.0])
    {
        assert!((found - expected).abs() < 1e-7, "{found}");
    }
    let square = |_: f64, x: &[f64], slope: &mut [f64]| slope[0] = x[0] * x[0];
    let result = solver
        .bounds(vec![1e6])
        .solve_stiff_at(square, &[0.0, 2.0], &[1.0]);
    assert!(
        matches!(result, Err(Error::Stopped(stopped)) if stopped.reason() == StopReason::BlowUp)
    );
}
