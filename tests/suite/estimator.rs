//! What the default estimator promises beyond its accuracy.

use std::ops::ControlFlow;

use liouville_dmd::rkhs_kernels::{ExpDot, Matern, Smoothness};
use liouville_dmd::{Auto, Error, Hold, KernelFamily, Model, Paper, PartialFit, Plan, Trajectory};
use nalgebra::{DMatrix, dmatrix};
use scldmd_demo::systems::{Random, System};

use crate::support::{Largest, duffing, duffing_error, gap, grid, noisy, positions, record, times};

fn noisy_duffing(runs: usize, sigma: f64, seed: u64) -> Vec<Trajectory> {
    Random::new(seed + 100).add_noise(&duffing(runs, seed), &[sigma; 2])
}

#[test]
fn units_offsets_and_the_time_origin_do_not_matter() {
    let runs = noisy_duffing(100, 1e-2, 0);
    let (scale, shift) = ([0.01, 1e4], [300.0, -5e4]);
    let convert = |run: &Trajectory| {
        let times = run
            .times()
            .iter()
            .map(|t| 1.7e12 + (t * 1e3).round())
            .collect();
        Trajectory::new(
            times,
            run.states()
                .map_with_location(|i, _, x| x * scale[i] + shift[i]),
            run.inputs().map(|u| u * 1e-3 + 2.0),
        )
        .unwrap()
    };
    let converted = Auto::new()
        .fit(&runs.iter().map(convert).collect::<Vec<_>>())
        .unwrap();
    let back = |x: &[f64]| {
        let field = converted
            .field(&[0, 1].map(|i| x[i] * scale[i] + shift[i]))
            .unwrap()
            * dmatrix![1.0, 0.0; 2.0, 1e-3];
        field.map_with_location(|i, _, value| value * 1e3 / scale[i])
    };
    assert!(gap(&Auto::new().fit(&runs).unwrap(), back) < 1e-6);
}

#[test]
fn the_number_of_threads_does_not_matter() {
    let runs = noisy_duffing(150, 1e-3, 1);
    let fit = |threads| {
        let both = || {
            [
                Auto::new().fit(&runs),
                Paper::new(ExpDot::new(10.0).unwrap()).fit(&runs),
            ]
            .map(|model| model.unwrap().to_json().unwrap())
        };
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(both)
    };
    assert!(fit(1) == fit(3));
}

/// At this noise the regression alone is biased.
#[test]
fn the_error_keeps_falling_under_heavy_noise() {
    let fit =
        |auto: &Auto, runs: usize, seed: u64| auto.fit(&noisy_duffing(runs, 0.2, seed)).unwrap();
    let squares = |model: Model| {
        grid()
            .map(|x| (model.field(&x).unwrap() - System::duffing().field(&x)).norm_squared())
            .sum::<f64>()
    };
    let typical = |auto: Auto, runs| {
        (0..3)
            .map(|seed| squares(fit(&auto, runs, seed)))
            .sum::<f64>()
            .sqrt()
    };
    // Twenty-five times the data should give a fifth of the error.
    let fine = typical(Auto::new(), 2500);
    assert!(fine < typical(Auto::new(), 100) / 3.0);
    assert!(fine < typical(Auto::new().refine(false), 2500) / 3.0);
    assert!(
        fit(&Auto::new(), 500, 0)
            .summary()
            .sensor_noise
            .iter()
            .all(|sigma| (sigma / 0.2 - 1.0).abs() < 0.03)
    );
}

/// The second row is the one with anything to get wrong.
#[test]
fn bands_of_95_percent_cover_90_to_99_percent() {
    let (mut inside, mut total) = (0, 0);
    for seed in 0..12 {
        let model = Auto::new().fit(&noisy_duffing(150, 1e-2, seed)).unwrap();
        for x in grid() {
            let (error, deviation) = (
                model.field(&x).unwrap() - System::duffing().field(&x),
                model.field_std(&x).unwrap(),
            );
            inside += (0..2)
                .filter(|&c| error[(1, c)].abs() <= 1.96 * deviation[(1, c)])
                .count();
            total += 2;
        }
    }
    let covered = inside as f64 / f64::from(total);
    assert!((0.90..=0.99).contains(&covered), "{covered}");
}

#[test]
fn structure_is_obeyed_exactly() {
    let runs = noisy_duffing(60, 1e-2, 3);
    let at = |auto: Auto| {
        let model = auto.fit(&runs).unwrap();
        [[0.5, 1.0], [0.5, -2.0], [-1.0, 1.0]].map(|x| model.field(&x).unwrap())
    };
    // Each of these contradicts the data.
    let [a, b, c] = at(Auto::new().drift_depends_on([0]).gain_depends_on([1]));
    assert!(a.column(0) == b.column(0) && a.column(1) == c.column(1));
    let [a, b, c] = at(Auto::new().constant_gain());
    assert!(a.column(1) == b.column(1) && a.column(1) == c.column(1));
    let [a, b, c] = at(Auto::new().known_entry(1, 1).entry_depends_on(1, 0, [1]));
    assert!(a[(1, 1)] == 0.0 && a[(1, 0)] == c[(1, 0)] && a[(0, 0)] != b[(0, 0)]);
}

#[test]
fn known_terms_leave_only_the_rest_to_learn() {
    let known = |x: &[f64], field: &mut DMatrix<f64>| {
        field.copy_from(&dmatrix![x[1], 0.0; -x[0].powi(3), 2.0 + x[0].sin()])
    };
    let auto = Auto::new()
        .known_terms(known)
        .known_entry(0, 0)
        .known_entry(0, 1)
        .known_entry(1, 1);
    let model = auto.fit(&noisy_duffing(30, 1e-3, 4)).unwrap();
    assert!(model.summary().basis_size <= 3);
    assert!(
        (model.field(&[10.0, 1.0]).unwrap() - System::duffing().field(&[10.0, 1.0])).largest()
            < 1e-2
    );
    assert!(matches!(model.to_json(), Err(Error::Unsupported { .. })));
}

#[test]
fn each_choice_can_be_fixed() {
    let runs = noisy_duffing(100, 1e-3, 5);
    let auto = Auto::new()
        .kernel_family(KernelFamily::ExpDot)
        .ridge(0.5)
        .window(11)
        .quadrature_order(6)
        .hold(Hold::Linear)
        .refine(false);
    let model = auto.fit(&runs).unwrap();
    let summary = model.summary();
    assert_eq!(
        (summary.ridge, summary.window, summary.refined, model.hold()),
        (0.5, Some(11), false, Hold::Linear)
    );
    assert_eq!(
        (summary.kernels[1].as_str(), summary.quadrature.as_str()),
        ("exp-dot", "centred, order 6")
    );

    let kernel = Matern::new(Smoothness::FiveHalves, 1.0)
        .unwrap()
        .with_length_scales(&[6.0, f64::INFINITY])
        .unwrap();
    for seed in [5, 20, 21] {
        let runs = noisy_duffing(100, 1e-3, seed);
        let model = Auto::new().kernel(kernel.clone()).fit(&runs).unwrap();
        assert!(model.summary().kernels[1].starts_with("matern52"));
        assert!(duffing_error(&model) < 1e-2, "seed {seed}");
    }
}

/// The oscillator's drift is cubic, so each family's trend holds it without a single feature of its own.
#[test]
fn a_fixed_family_is_reported_by_its_own_name() {
    let system = System::new("spring", 2, 1, |x| dmatrix![x[1], 0.0; -x[0].powi(3), 1.0]);
    let runs = record(&system, &[(-2.0, 2.0); 2], 20, &times(21, 0.05), 0);
    for (family, name) in [
        (KernelFamily::ExpDot, "exp-dot"),
        (KernelFamily::Gaussian, "gaussian"),
        (KernelFamily::Rough, "rough"),
    ] {
        let model = Auto::new()
            .kernel_family(family)
            .fit(&noisy(&runs, 1e-3, 1))
            .unwrap();
        assert_eq!(model.summary().kernels, ["linear", name]);
    }
}

#[test]
fn merged_parts_equal_the_whole() {
    let runs = noisy_duffing(120, 1e-3, 6);
    for (auto, runs) in [
        (Auto::new(), runs.clone()),
        (Auto::new().refine(false), runs.clone()),
        (Auto::new().order(2), positions(&runs)),
    ] {
        let plan = auto.plan(&runs).unwrap();
        let elsewhere = Plan::from_json(&plan.to_json().unwrap()).unwrap();
        let mut merged = plan.accumulate(&runs[100..]).unwrap();
        for part in runs[..100].chunks(33) {
            merged
                .merge(
                    &PartialFit::from_json(&elsewhere.accumulate(part).unwrap().to_json().unwrap())
                        .unwrap(),
                )
                .unwrap();
        }
        let (whole, parts) = (auto.fit(&runs).unwrap(), plan.finish(&merged).unwrap());
        assert!(gap(&parts, |x| whole.field(x).unwrap()) < 1e-9);
        assert_eq!(
            (parts.summary().samples, parts.state_ranges()),
            (whole.summary().samples, whole.state_ranges())
        );

        let foreign = auto
            .plan(&runs[..50])
            .unwrap()
            .accumulate(&runs[..5])
            .unwrap();
        assert!(matches!(merged.merge(&foreign), Err(Error::DifferentPlans)));
        assert!(matches!(plan.finish(&foreign), Err(Error::DifferentPlans)));
    }
}

#[test]
fn a_fit_can_be_cancelled() {
    let auto = Auto::new().on_progress(|progress| {
        if progress.fraction() > 0.3 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });
    assert!(matches!(auto.fit(&duffing(30, 0)), Err(Error::Cancelled)));
}

#[test]
fn bad_settings_are_refused() {
    let (runs, new) = (duffing(10, 0), Auto::new);
    for bad in [
        new().order(3),
        new().order(0),
        new().angles([2]),
        new().window(1),
        new().ridge(-1.0),
        new().drift_depends_on([2]),
        new().known_entry(0, 2),
        new().quadrature_order(1),
    ] {
        assert!(
            matches!(bad.fit(&runs), Err(Error::Setting { .. })),
            "{bad:?}"
        );
    }
    assert!(matches!(
        new().fit(&[runs[0].slice(0..4).unwrap()]),
        Err(Error::TooLittleData { .. })
    ));
}
