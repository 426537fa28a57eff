//! Fits to many sensors that drift, against a plant whose truth is known.

use liouville_dmd::{Auto, Model, Trajectory};
use nalgebra::{DMatrix, DVector, dmatrix};
use scldmd_demo::systems::Random;

use crate::rig::linear;
use crate::support::largest;

const SENSORS: usize = 6;
const WARMUP: usize = 100;

/// A resonance and a lag under random steps. The third sensor has a `curve`, and each has its own `drift` and a white
/// noise of a fifth of that.
fn log(samples: usize, seed: u64, curve: fn(f64) -> f64, drift: f64) -> Trajectory {
    let flow: DMatrix<f64> = dmatrix![
        -0.03, -0.1, 0.0, 0.1;
        0.1, -0.03, 0.0, 0.0;
        0.0, 0.0, -0.05, 0.07;
        0.0, 0.0, 0.0, 0.0
    ]
    .exp();
    let sensors = DMatrix::from_fn(SENSORS, 3, |i, j| (((i + 1) * (j + 1)) as f64).cos());
    let mut random = Random::new(seed);
    let mut unit = || random.uniform(-1.0, 1.0) * 3.0_f64.sqrt();
    let (mut x, mut levels) = (DVector::zeros(4), DVector::<f64>::zeros(SENSORS));
    let (mut inputs, mut outputs) = (DMatrix::zeros(1, samples), DMatrix::zeros(SENSORS, samples));
    for k in 0..samples {
        if unit() > 1.4 {
            x[3] = unit();
        }
        levels = levels.map(|level| 0.995 * level + 0.1 * drift * unit());
        let mut y = &sensors * x.rows(0, 3);
        y[2] = curve(y[2]);
        outputs.set_column(k, &(y + levels.map(|level| level + 0.2 * drift * unit())));
        inputs[k] = x[3];
        x = &flow * x;
    }
    Trajectory::new((0..samples).map(|k| k as f64).collect(), outputs, inputs).unwrap()
}

/// Of the worst sensor, in a free run.
fn error(model: &Model, fresh: Trajectory) -> f64 {
    let found = model.validator().warmup(WARMUP).validate(&[fresh]).unwrap();
    assert!(found.stops().is_empty(), "{model}");
    largest(found.scores().iter().map(|score| score.nrmse))
}

fn fresh(curve: fn(f64) -> f64) -> Trajectory {
    log(1500, 0, curve, 0.0)
}

#[test]
fn the_input_does_not_drive_the_drifts() {
    let of_seed = |seed| {
        let model = linear().fit(&[log(1000, seed, |y| y, 0.2)]).unwrap();
        error(&model, fresh(|y| y))
    };
    // A predictor with a state for each drift has twice this bound.
    let errors = [1, 2, 3].map(of_seed);
    assert!(errors.iter().sum::<f64>() / 3.0 < 0.12, "{errors:?}");
}

#[test]
fn a_dead_zone_in_one_sensor_is_found() {
    let curve = |y: f64| y - y.clamp(-0.3, 0.3);
    for seed in [1, 2] {
        let model = Auto::new()
            .measured()
            .fit(&[log(1000, seed, curve, 0.1)])
            .unwrap();
        let error = error(&model, fresh(curve));
        assert!(error < 0.12, "{seed}: {error}\n{model}");
    }
}

#[test]
fn twin_sensors_or_missing_readings_do_no_harm() {
    type Change = fn(&Trajectory, usize, usize) -> f64;
    let twins: Change = |run, i, k| run.state(k)[i % (SENSORS - 1)];
    let gaps: Change = |run, i, k| match (i + k) % 7 {
        0 => f64::NAN,
        _ => run.state(k)[i],
    };
    for change in [twins, gaps] {
        let changed = |run: Trajectory| {
            let readings = DMatrix::from_fn(SENSORS, run.samples(), |i, k| change(&run, i, k));
            Trajectory::with_missing(run.times().to_vec(), readings, run.inputs().clone()).unwrap()
        };
        let model = linear().fit(&[changed(log(1000, 1, |y| y, 0.2))]).unwrap();
        let error = error(&model, changed(fresh(|y| y)));
        assert!(error < 0.1, "{error}\n{model}");
    }
}
