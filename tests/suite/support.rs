//! Experiments on known plants, and errors against them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use liouville_dmd::{Auto, Model, Trajectory, WarningKind};
use nalgebra::{DMatrix, Dim, Matrix, RawStorage};
use proptest::test_runner::{Config, RngSeed};
use scldmd_demo::systems::{Random, System};

/// The largest magnitude, or NaN if there is one or nothing at all. `f64::max` would pass over a NaN.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .map(f64::abs)
        .max_by(f64::total_cmp)
        .unwrap_or(f64::NAN)
}

pub(crate) trait Largest {
    /// The [`largest`] entry.
    fn largest(&self) -> f64;
}

impl<R: Dim, C: Dim, S: RawStorage<f64, R, C>> Largest for Matrix<f64, R, C, S> {
    fn largest(&self) -> f64 {
        largest(self.iter().copied())
    }
}

/// The signals that have a warning of this kind.
pub(crate) fn flagged(model: &Model, kind: WarningKind) -> Vec<&str> {
    let own = (model.summary().warnings.iter()).filter(|warning| warning.kind() == kind);
    own.filter_map(|warning| warning.signal()).collect()
}

pub(crate) fn warnings(model: &Model) -> Vec<String> {
    model
        .summary()
        .warnings
        .iter()
        .map(ToString::to_string)
        .collect()
}

pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..Config::default()
    }
}

pub(crate) fn times(samples: usize, step: f64) -> Vec<f64> {
    (0..samples).map(|k| k as f64 * step).collect()
}

/// Runs from random starts in a box, under the paper's sums of sines.
pub(crate) fn record(
    system: &System,
    starts: &[(f64, f64)],
    runs: usize,
    times: &[f64],
    seed: u64,
) -> Vec<Trajectory> {
    let mut random = Random::new(seed);
    let run = |_| {
        let x0: Vec<f64> = starts
            .iter()
            .map(|&(low, high)| random.uniform(low, high))
            .collect();
        system
            .record(&x0, times, random.sines(system.input_count()))
            .unwrap()
    };
    (0..runs).map(run).collect()
}

pub(crate) fn duffing(runs: usize, seed: u64) -> Vec<Trajectory> {
    record(
        &System::duffing(),
        &[(-3.0, 3.0); 2],
        runs,
        &times(21, 0.05),
        seed,
    )
}

/// The runs with each state mapped by `of(index, value)`.
pub(crate) fn map_states(runs: &[Trajectory], of: impl Fn(usize, f64) -> f64) -> Vec<Trajectory> {
    let states = |run: &Trajectory| run.states().map_with_location(|i, _, x| of(i, x));
    runs.iter()
        .map(|run| {
            Trajectory::new(run.times().to_vec(), states(run), run.inputs().clone()).unwrap()
        })
        .collect()
}

/// The first half of each run's states.
pub(crate) fn positions(runs: &[Trajectory]) -> Vec<Trajectory> {
    let states = |run: &Trajectory| run.states().rows(0, run.state_count() / 2).into_owned();
    runs.iter()
        .map(|run| {
            Trajectory::new(run.times().to_vec(), states(run), run.inputs().clone()).unwrap()
        })
        .collect()
}

/// Noise of this fraction of each state's standard deviation.
pub(crate) fn noisy(runs: &[Trajectory], fraction: f64, seed: u64) -> Vec<Trajectory> {
    let all = |i| {
        runs.iter()
            .flat_map(|run| run.states().row(i).iter().copied().collect::<Vec<_>>())
            .collect::<Vec<_>>()
    };
    let sigma: Vec<f64> = (0..runs[0].state_count())
        .map(|i| {
            fraction
                * DMatrix::from_row_slice(1, all(i).len(), &all(i))
                    .variance()
                    .sqrt()
        })
        .collect();
    Random::new(seed).add_noise(runs, &sigma)
}

/// The paper's 9 × 9 grid on [−2, 2]².
pub(crate) fn grid() -> impl Iterator<Item = [f64; 2]> {
    (0..81).map(|j| [f64::from(j / 9), f64::from(j % 9)].map(|k| 0.5 * k - 2.0))
}

/// The largest difference between two fields on the paper's grid.
pub(crate) fn gap(model: &Model, other: impl Fn(&[f64]) -> DMatrix<f64>) -> f64 {
    largest(grid().map(|x| (model.field(&x).unwrap() - other(&x)).largest()))
}

pub(crate) fn duffing_error(model: &Model) -> f64 {
    gap(model, |x| System::duffing().field(x))
}

/// The worst row's relative RMS error in ẋ, over the samples of runs with all their true states.
pub(crate) fn relative_error(model: &Model, system: &System, runs: &[Trajectory]) -> f64 {
    let mut sums = vec![[0.0; 2]; system.state_count()];
    for (run, k) in runs
        .iter()
        .flat_map(|run| (0..run.samples()).step_by(5).map(move |k| (run, k)))
    {
        let truth =
            system.field(run.state(k)) * run.inputs().column(k).into_owned().insert_row(0, 1.0);
        let error = model.rhs(run.state(k), run.input(k)).unwrap() - &truth;
        sums.iter_mut()
            .enumerate()
            .for_each(|(i, sum)| *sum = [sum[0] + error[i].powi(2), sum[1] + truth[i].powi(2)]);
    }
    largest(sums.iter().map(|[error, size]| (error / size).sqrt()))
}

#[test]
fn a_model_that_is_all_nan_passes_no_comparison() {
    let broken = Arc::new(AtomicBool::new(false));
    let switch = broken.clone();
    let known = move |_: &[f64], field: &mut DMatrix<f64>| {
        if switch.load(Ordering::Relaxed) {
            field.fill(f64::NAN);
        }
    };
    let runs = duffing(60, 0);
    let model = Auto::new()
        .known_terms(known)
        .refine(false)
        .fit(&runs)
        .unwrap();
    let errors = || {
        [
            duffing_error(&model),
            relative_error(&model, &System::duffing(), &runs),
        ]
    };
    assert!(errors().iter().all(|&error| error < 1e-2));

    broken.store(true, Ordering::Relaxed);
    assert!(
        model
            .field(&[0.5, 1.0])
            .unwrap()
            .iter()
            .all(|entry| entry.is_nan())
    );
    assert!(errors().iter().all(|error| error.is_nan()));
    assert!(nalgebra::vector![1.0, f64::NAN, 2.0].largest().is_nan());
}
