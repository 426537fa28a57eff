//! The uncertainty of a validation's predictions.

use liouville_dmd::nalgebra::DMatrix;
use liouville_dmd::{Error, Trajectory};

use super::Report;

/// For each run, the standard deviation of each prediction, or NaN where there is none. `None` if the model has no
/// covariance.
pub(super) fn deviations(report: &Report) -> Option<Vec<DMatrix<f64>>> {
    report
        .data
        .trajectories()
        .iter()
        .map(|run| of_run(report, run))
        .collect()
}

fn of_run(report: &Report, run: &Trajectory) -> Option<DMatrix<f64>> {
    let (model, warmup) = (report.model, report.warmup);
    let horizon = report.validation.rmse_by_lead().ncols();
    let mut found = DMatrix::from_element(run.state_count(), run.samples(), f64::NAN);
    for start in (warmup..run.samples()).step_by(horizon) {
        let piece = run
            .slice(start - warmup..run.samples().min(start + horizon))
            .ok()?;
        let (times, inputs) = (piece.times(), piece.inputs());
        let simulation =
            match model.simulate_measured(&piece.states().columns(0, warmup).into(), times, inputs)
            {
                Err(Error::Stopped(simulation)) => *simulation,
                other => other.ok()?,
            };
        let deviations = model
            .simulate_std(&simulation, times, inputs, warmup)
            .ok()?;
        for (k, column) in (start..).zip(deviations.outputs().column_iter().skip(warmup)) {
            found.set_column(k, &column);
        }
    }
    Some(found)
}
