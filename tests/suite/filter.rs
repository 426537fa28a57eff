//! The state filter and the responses, on a plant whose truth is known in closed form:
//! ḣ = (2u(t − 2.5) + load − h) / 4 and ẏ = (h − y) / 10, with only y measured.

use std::sync::LazyLock;

use liouville_dmd::nalgebra::{Complex, DMatrix};
use liouville_dmd::{Auto, Columns, Error, Hold, Model, Trajectory};
use scldmd_demo::systems::Random;

const NOISE: f64 = 0.02;

/// At each second: u, h, y, and y with noise.
fn record(seed: u64, rows: usize, load: impl Fn(usize) -> f64) -> Vec<[f64; 4]> {
    let (mut rng, mut log) = (Random::new(seed), Vec::<[f64; 4]>::new());
    let (mut u, mut h, mut y) = (0.3, 0.4, -0.2);
    for k in 0..rows {
        u = if rng.uniform(0.0, 1.0) < 0.12 {
            rng.uniform(-1.0, 1.0)
        } else {
            u
        };

        log.push([u, h, y, y + NOISE * rng.normal()]);
        for lag in [3, 2] {
            let (rest, fast, slow) = (
                2.0 * log[k.saturating_sub(lag)][0] + load(k),
                f64::exp(-0.125),
                f64::exp(-0.05),
            );
            (h, y) = (
                rest + (h - rest) * fast,
                rest + (y - rest) * slow + (h - rest) * (slow - fast) / 1.5,
            );
        }
    }
    log
}

fn fit(auto: Auto) -> Model {
    let log = record(0, 800, |_| 0.0);
    let signal = |column: usize| DMatrix::from_fn(1, log.len(), |_, k| log[k][column]);
    let run = Trajectory::new((0..800).map(f64::from).collect(), signal(3), signal(0)).unwrap();
    auto.measured()
        .columns(Columns::new(["y"], ["u"]))
        .fit(&[run])
        .unwrap()
}

static HIDDEN: LazyLock<Model> = LazyLock::new(|| fit(Auto::new()));

fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

#[test]
fn it_sees_through_noise_and_gaps_and_knows_how_well() {
    let (mut filter, mut errors, mut scaled) = (HIDDEN.state_filter(), Vec::new(), Vec::new());
    for (k, [u, _, y, measured]) in record(1, 600, |_| 0.0).into_iter().enumerate() {
        filter
            .correct(
                &[if k % 3 == 2 || (300..340).contains(&k) {
                    f64::NAN
                } else {
                    measured
                }],
                &[u],
            )
            .unwrap();
        let (found, covariance) = filter.output(&[u]).unwrap();
        errors.push(found[0] - y);
        scaled.push(errors[k] / covariance[0].sqrt());
        filter.predict(1.0, &[u]).unwrap();
    }
    assert!(
        rms(&errors[..30]) < NOISE && rms(&errors[30..]) < NOISE / 4.0,
        "{}",
        rms(&errors[30..])
    );
    assert!((0.3..2.0).contains(&rms(&scaled)), "{}", rms(&scaled));
}

#[test]
fn it_finds_a_hidden_state_and_a_load() {
    let model = fit(Auto::new()
        .estimate_delays()
        .equations("h' = (2*u - h)/fast\ny' = (h - y)/10"));
    assert_eq!(model.hold(), Hold::Zero);
    let mut filter = model.state_filter().with_disturbance();
    assert!(filter.disturbed_signals().eq(["u"]));
    let (mut errors, mut loads) = (Vec::new(), Vec::new());
    for [u, h, _, measured] in record(2, 400, |k| if k < 100 { 0.0 } else { 0.5 }) {
        filter.correct(&[measured], &[u]).unwrap();
        errors.push(filter.state()[0] - h);
        loads.push(2.0 * filter.disturbance()[0]);
        filter.predict(1.0, &[u]).unwrap();
    }
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    assert!(rms(&errors[140..]) < 3.0 * NOISE, "{model}");
    assert!(mean(&loads[30..100]).abs() < 0.02 && (mean(&loads[140..]) - 0.5).abs() < 0.02);
}

#[test]
fn without_measurements_it_is_the_simulation_however_time_is_cut() {
    let (log, n) = (record(3, 40, |_| 0.0), HIDDEN.state_count());
    let times: Vec<f64> = (0..40).map(f64::from).collect();
    let path = HIDDEN
        .simulate_sampled(
            &vec![0.5; n],
            &times,
            &DMatrix::from_fn(1, 40, |_, k| log[k][0]),
        )
        .unwrap();
    let mut filter = HIDDEN.state_filter();
    filter
        .set_state(&vec![0.5; n], &DMatrix::zeros(n, n))
        .unwrap();
    for (row, x) in log.iter().zip(path.states().column_iter()) {
        // Each of the filter's fixed steps errs by up to 1e-5 of the state.
        assert!(
            x.iter()
                .zip(filter.state())
                .all(|(a, b)| (a - b).abs() < 2e-4)
        );
        [0.25, 0.0, 0.75]
            .into_iter()
            .try_for_each(|dt| filter.predict(dt, &row[..1]))
            .unwrap();
    }
}

#[test]
fn bad_samples_are_refused_and_change_nothing() {
    let mut filter = HIDDEN.state_filter();
    let before = filter.state().to_vec();
    for result in [
        filter.correct(&[1.0, 2.0], &[0.0]),
        filter.correct(&[f64::INFINITY], &[0.0]),
        filter.correct(&[1.0], &[f64::NAN]),
        filter.predict(-1.0, &[0.0]),
        filter.predict(1e12, &[0.0]),
        filter.predict(f64::NAN, &[0.0]),
        filter.predict(1.0, &[]),
    ] {
        assert!(result.is_err_and(|error| !matches!(error, Error::Numerical(_))));
    }
    assert_eq!(filter.state(), before);
    assert!(filter.with_disturbance_time(0.0).is_err());
}

#[test]
fn the_responses_and_their_bands_hold_the_truth() {
    let found = HIDDEN.responses(None).unwrap();
    let step = |t: f64| 2.0 - (10.0 * f64::exp(-t / 10.0) - 4.0 * f64::exp(-t / 4.0)) / 3.0;
    let gain = |w: f64| {
        2.0 / (Complex::new(1.0, 4.0 * w) * Complex::new(1.0, 10.0 * w))
            .norm_sqr()
            .sqrt()
    };
    let phase = |w: f64| -(f64::atan(4.0 * w) + f64::atan(10.0 * w) + 2.5 * w).to_degrees();
    let (pair, low) = (
        &found.pairs[0][0],
        found.frequencies.partition_point(|&w| w < 0.3),
    );
    let check = |[values, deviations]: &[Vec<f64>; 2],
                 along: &[f64],
                 truth: &dyn Fn(f64) -> f64,
                 widest: f64| {
        for ((value, std), &at) in values
            .iter()
            .zip(deviations)
            .zip(along)
            .filter(|(_, at)| !(2.0..4.0).contains(*at))
        {
            assert!(
                (value - truth(at)).abs() <= 4.0 * std + 1e-12 && *std < widest,
                "{at}: {value} ± {std}"
            );
        }
        assert!(along.len() > 50 && deviations.len() == values.len());
    };
    check(
        &pair.step,
        &found.times,
        &|t| step((t - 2.5).max(0.0)),
        0.02,
    );
    check(&pair.gain, &found.frequencies[..low], &gain, 0.02);
    check(&pair.phase, &found.frequencies[..low], &phase, 2.0);
}
