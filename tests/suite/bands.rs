//! The 95% bands of fields and of simulations cover the truth about that often.

use liouville_dmd::{Auto, KernelFamily, Model, Trajectory};
use nalgebra::DMatrix;
use scldmd_demo::systems::System;

use crate::plants::{LAGGING_SENSOR, Plant, SPRING, steps};
use crate::support::{Largest, noisy, record, times};

/// The share of errors within 1.96 of their standard deviations.
fn covered(errors: &DMatrix<f64>, deviations: &DMatrix<f64>) -> f64 {
    errors
        .zip_map(deviations, |error, deviation| {
            f64::from(error.abs() <= 1.96 * deviation)
        })
        .mean()
}

#[test]
fn the_arms_field_is_covered_though_no_few_terms_give_it() {
    let arm = System::two_link_arm();
    let runs = record(&arm, &[(-1.0, 1.0); 4], 100, &times(51, 0.02), 0);
    let model = Auto::new().fit(&noisy(&runs, 0.01, 0)).unwrap();
    let share = |run: &Trajectory| {
        let x = run.state(5);
        let errors = model.field(x).unwrap() - arm.field(x);
        covered(
            &errors.rows(2, 2).into(),
            &model.field_std(x).unwrap().rows(2, 2).into(),
        )
    };
    let share = runs.iter().map(share).sum::<f64>() / runs.len() as f64;
    // One fit scatters more than the mean of several.
    assert!((0.8..0.998).contains(&share), "{share}");
    let width = |x: f64| model.field_std(&[x; 4]).unwrap().largest();
    assert!(width(8.0) > 5.0 * width(0.0));
}

/// The errors of a simulation over their standard deviations, after the warm-up.
fn standard_errors(model: &Model, truth: &Trajectory, warmup: usize, seed: u64) -> DMatrix<f64> {
    let (times, inputs) = (truth.times(), truth.inputs());
    let start = noisy(std::slice::from_ref(truth), 0.01, seed)[0]
        .states()
        .columns(0, warmup)
        .into();
    let run = match warmup {
        0 => model.simulate_sampled(truth.state(0), times, inputs),
        _ => model.simulate_measured(&start, times, inputs),
    };
    let run = run.unwrap();
    let deviations = model.simulate_std(&run, times, inputs, warmup).unwrap();
    (run.outputs() - truth.states())
        .component_div(deviations.outputs())
        .remove_columns(0, warmup.max(1))
}

#[test]
fn simulations_are_covered_from_a_known_state_and_from_a_warm_up() {
    let hidden = Auto::new()
        .measured()
        .kernel_family(KernelFamily::Linear)
        .dimension(2);
    let quick = Plant {
        step: 5.0,
        ..LAGGING_SENSOR
    };
    for (plant, auto, start, warmup) in [(SPRING, Auto::new(), 0.0, 0), (quick, hidden, 23.0, 30)] {
        let mean_square = |seed| {
            let run = |samples, size: f64, seed| {
                plant.run(&[start; 2], steps(samples, 40, (-size, size), seed))
            };
            let model = auto
                .fit(&noisy(&[run(1000, 2.0, seed)], 0.01, seed))
                .unwrap();
            standard_errors(&model, &run(500, 1.5, 100 + seed), warmup, 100 + seed)
                .map(|z| z * z)
                .mean()
        };
        let size = ((0..8).map(mean_square).sum::<f64>() / 8.0).sqrt();
        // Gaussian errors of these sizes are covered 99.9% and 87% of the time.
        assert!(
            (0.6..1.3).contains(&size),
            "{size} after a warm-up of {warmup}"
        );
    }
}
