//! Inputs that a controller with an integrator sets.

use nalgebra::{DMatrix, DVector};
use occupation::Trajectory;
use state_estimation::LeastSquares;

use crate::policy::diagnosis as policy;

const LAGS: usize = policy::CONTROLLER_LAGS;

/// The share of an input's standard deviation that a PID law of the measurements leaves, if that is little.
///
/// A plant's own equation can take this form, but then explains only a smooth input. A controller's passes noise on.
pub(super) fn left_by_controller(runs: &[Trajectory], input: usize) -> Option<f64> {
    let outputs = runs[0].state_count();
    let u = |run: &Trajectory, k: usize| run.input(k)[input];
    let change = |run: &Trajectory, k: usize| u(run, k) - u(run, k - 1);
    let own = left_by_each(runs, LAGS, |run, k, _| {
        (0..=LAGS).rev().map(|lag| change(run, k - lag)).collect()
    })?;
    let proportional = outputs * (1 + LAGS);
    let law = left_by_each(runs, proportional + outputs + 1, |run, k, integrals| {
        let recent = (0..=LAGS)
            .flat_map(|lag| run.state(k - lag))
            .chain(integrals)
            .copied();
        recent
            .chain([run.times()[k] - run.times()[0], u(run, k)])
            .collect()
    })?;
    let left = law[law.len() - 1];
    let is_controller = own[LAGS] > policy::ROUGH_INPUT * own[0]
        && left < policy::INDEPENDENT * law[0]
        && left < policy::LEFT_BY_INTEGRAL * law[proportional];
    is_controller.then(|| left / law[0])
}

/// The norm of what is left of a row's last entry by none of its `count` others, by the first, the first two, and so
/// on. `row` also gets the measurements' integrals. Each run has its own constant.
fn left_by_each(
    runs: &[Trajectory],
    count: usize,
    row: impl Fn(&Trajectory, usize, &[f64]) -> Vec<f64>,
) -> Option<Vec<f64>> {
    let mut problem = LeastSquares::new(count);
    for run in runs
        .iter()
        .filter(|run| run.samples() > policy::CONTROLLED_RUN)
    {
        let room = policy::CONTROLLED_SAMPLES.saturating_sub(problem.rows());
        if room == 0 {
            break;
        }
        let (mut integrals, mut rows) = (vec![0.0; run.state_count()], Vec::new());
        for k in (LAGS + 1..run.samples()).take(room) {
            let step = run.times()[k] - run.times()[k - 1];
            integrals
                .iter_mut()
                .zip(run.state(k))
                .for_each(|(sum, y)| *sum += step * y);
            rows.extend(row(run, k, &integrals));
        }
        let mut rows = DMatrix::from_vec(count + 1, rows.len() / (count + 1), rows);
        let means = rows.column_mean();
        rows.column_iter_mut().for_each(|mut row| row -= &means);
        problem.add_rows(rows.as_slice()).ok()?;
    }
    let rows = problem.rows();
    // A trace of ridge keeps each column in its place in the triangle, even one that is a copy or a constant.
    let sizes = problem
        .triangle()
        .column_iter()
        .map(|column| 1e-9 * column.norm() + 1e-100);
    problem
        .add_rows(DMatrix::from_diagonal(&DVector::from_iterator(count + 1, sizes)).as_slice())
        .ok()?;
    let last = problem.triangle().column(count);
    (rows > policy::SAMPLES_PER_TERM * count).then(|| {
        (0..=count)
            .map(|used| last.rows_range(used..).norm())
            .collect()
    })
}
