//! Small plants as engineers meet them, logged under held inputs.

use liouville_dmd::{Model, Trajectory};
use nalgebra::{DMatrix, DVector};
use scldmd_demo::systems::Random;

use crate::support::{largest, map_states, noisy, times};

type Formula = fn(&[f64], &[f64]) -> Vec<f64>;

/// The steps of the true plant in one sample.
const FINE: usize = 4;

/// ẋ = rate(x, u), logged as sensor(x, u).
#[derive(Clone, Copy)]
pub(crate) struct Plant {
    pub(crate) rate: Formula,
    pub(crate) sensor: Formula,
    pub(crate) step: f64,
    /// Of each input, in samples, to a quarter of one.
    pub(crate) delays: [f64; 2],
}

impl Plant {
    pub(crate) const fn new(step: f64, rate: Formula) -> Self {
        Self {
            rate,
            sensor: |x, _| x.to_vec(),
            step,
            delays: [0.0; 2],
        }
    }

    /// The state after some time under a constant input, by one classical Runge–Kutta step.
    pub(crate) fn advance(&self, x: &DVector<f64>, u: &[f64], h: f64) -> DVector<f64> {
        let rate = |x: DVector<f64>| DVector::from_vec((self.rate)(x.as_slice(), u));
        let a = rate(x.clone());
        let b = rate(x + &a * (h / 2.0));
        let c = rate(x + &b * (h / 2.0));
        x + (rate(x + &c * h) + a + (b + c) * 2.0) * (h / 6.0)
    }

    /// A log with no noise.
    pub(crate) fn run(&self, x0: &[f64], inputs: DMatrix<f64>) -> Trajectory {
        let (mut x, mut readings) = (DVector::from_column_slice(x0), Vec::new());
        for fine in 0..FINE * inputs.ncols() {
            let sent =
                |j: usize| fine.saturating_sub((FINE as f64 * self.delays[j]) as usize) / FINE;
            let u: Vec<f64> = (0..inputs.nrows()).map(|j| inputs[(j, sent(j))]).collect();
            if fine % FINE == 0 {
                readings.push(DVector::from_vec((self.sensor)(x.as_slice(), &u)));
            }
            x = self.advance(&x, &u, self.step / FINE as f64);
        }
        Trajectory::new(
            times(inputs.ncols(), self.step),
            DMatrix::from_columns(&readings),
            inputs,
        )
        .unwrap()
    }

    /// A log with noise of 1% of each signal's standard deviation.
    pub(crate) fn log(&self, x0: &[f64], inputs: DMatrix<f64>) -> Vec<Trajectory> {
        noisy(&[self.run(x0, inputs)], 0.01, 0)
    }
}

pub(crate) const HEATER: Plant = Plant {
    delays: [15.5, 0.0],
    ..Plant::new(1.0, |x, u| vec![(23.0 - x[0] + 0.7 * u[0]) / 140.0])
};

pub(crate) const LAGGING_SENSOR: Plant = Plant {
    sensor: |x, _| vec![x[1]],
    ..Plant::new(1.0, |x, u| {
        vec![(23.0 - x[0] + 0.7 * u[0]) / 140.0, (x[0] - x[1]) / 20.0]
    })
};

pub(crate) const FAN: Plant = Plant::new(0.02, |x, u| vec![10.0 * u[0] * u[0] - 2.0 * x[0]]);

pub(crate) const DEAD_ZONE: Plant = Plant::new(0.01, |x, u| {
    vec![4.0 * (20.0 * (u[0] - u[0].clamp(-2.0, 2.0)) - x[0])]
});

pub(crate) const SPRING: Plant = Plant::new(0.02, |x, u| {
    vec![
        x[1],
        1.5 * u[0] - 2.0 * x[0] - 0.5 * x[1] - 0.5 * x[0].powi(3),
    ]
});

pub(crate) const GROWTH: Plant = Plant::new(0.1, |x, _| vec![0.8 * x[0] * (1.0 - x[0] / 1e9)]);

/// Three cultures that grow over six decades, with noise of 2% of each reading.
pub(crate) fn cultures() -> Vec<Trajectory> {
    let mut random = Random::new(0);
    let mut log = |start| {
        let run = GROWTH.run(&[start], DMatrix::zeros(0, 250));
        let readings = run.states().map(|y| y * (1.0 + 0.02 * random.normal()));
        Trajectory::autonomous(run.times().to_vec(), readings).unwrap()
    };
    vec![log(1e3), log(1e4), log(1e5)]
}

/// One input that takes a random level in a range after every `hold` samples.
pub(crate) fn steps(
    samples: usize,
    hold: usize,
    (low, high): (f64, f64),
    seed: u64,
) -> DMatrix<f64> {
    let mut random = Random::new(seed);
    let levels: Vec<f64> = (0..=samples / hold)
        .map(|_| random.uniform(low, high))
        .collect();
    DMatrix::from_fn(1, samples, |_, k| levels[k / hold])
}

/// A temperature as a cheap board reads it: with a noise of 0.1 K, in counts of 0.32 K.
pub(crate) fn thermistor(run: Trajectory) -> Vec<Trajectory> {
    map_states(&Random::new(0).add_noise(&[run], &[0.1]), |_, y| {
        0.32 * (y / 0.32).round()
    })
}

/// The worst signal's error in a free run after a warm-up, over its standard deviation.
pub(crate) fn miss(model: &Model, run: Trajectory, warmup: usize) -> f64 {
    let validation = model.validator().warmup(warmup).validate(&[run]).unwrap();
    assert!(validation.stops().is_empty(), "{model}");
    largest(validation.scores().iter().map(|score| score.nrmse))
}
