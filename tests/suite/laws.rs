//! Simulations under relays, sampled controllers and inputs beyond the data, and the rest of states that are tied.

use liouville_dmd::{Auto, Error, KernelFamily, Model};

use crate::plants::{Plant, SPRING, steps};
use crate::support::{Largest, times};

const LAG: Plant = Plant::new(0.1, |x, u| vec![u[0] - x[0]]);

fn linear(auto: Auto, plant: Plant) -> Model {
    let log = plant.run(&[0.0], steps(300, 10, (-1.0, 1.0), 0));
    auto.kernel_family(KernelFamily::Linear)
        .fit(&[log])
        .unwrap()
}

#[test]
fn a_relay_is_named_as_chattering_and_runs_when_sampled() {
    let model = linear(Auto::new(), LAG);
    let relay = |_: f64, x: &[f64], u: &mut [f64]| u[0] = -x[0].signum();
    let error = model
        .simulate(&[0.5], &times(301, 0.01), relay)
        .unwrap_err();
    assert!(
        matches!(error, Error::Stopped { .. }) && error.to_string().contains("chatter"),
        "{error}"
    );
    let run = model
        .simulate_held(&[0.5], &times(301, 0.01), relay)
        .unwrap();
    // It slides from t = ln 1.5 on, within one sample's travel.
    assert!(run.states().columns(42, 259).largest() < 0.0101);
}

#[test]
fn a_sampled_controller_acts_after_the_dead_time() {
    let plant = Plant {
        delays: [3.0, 0.0],
        ..LAG
    };
    let model = linear(Auto::new().delays([0.3]), plant);
    let mut sent = Vec::new();
    let law = |_: f64, x: &[f64], u: &mut [f64]| {
        u[0] = 0.5 - x[0];
        sent.push(u[0]);
    };
    let run = model.simulate_held(&[0.1], &times(50, 0.1), law).unwrap();
    let truth = plant.run(&[0.1], nalgebra::DMatrix::from_vec(1, 50, sent));
    assert!((run.states() - truth.states()).largest() < 1e-5);
}

#[test]
fn an_input_far_beyond_the_data_is_reported() {
    let model = linear(Auto::new(), LAG);
    let first_outside = |level: f64| {
        let inputs = nalgebra::DMatrix::from_fn(1, 10, |_, k| if k < 4 { 0.0 } else { level });
        model
            .simulate_sampled(&[0.0], &times(10, 0.001), &inputs)
            .unwrap()
            .first_input_outside()
    };
    assert_eq!(
        [1.2, 10.0, -10.0].map(first_outside),
        [None, Some((4, 0)), Some((4, 0))]
    );
}

#[test]
fn a_constant_state_and_a_copy_leave_an_equilibrium() {
    let plant = Plant {
        sensor: |x, _| vec![x[0], x[1], 210.0, x[0]],
        ..SPRING
    };
    let inputs = || steps(600, 40, (-2.0, 2.0), 0);
    for log in [
        vec![plant.run(&[0.0; 2], inputs())],
        plant.log(&[0.0; 2], inputs()),
    ] {
        // 2 x + x³ / 2 = 1.5 u
        let found = Auto::new()
            .fit(&log)
            .unwrap()
            .equilibria(&[1.0625 / 1.5])
            .unwrap();
        assert!(
            matches!(&found[..], [x] if (x - nalgebra::dvector![0.5, 0.0, 210.0, 0.5]).largest() < 0.05),
            "{found:?}"
        );
    }
}
