use std::path::PathBuf;

use liouville_dmd::{Hold, Model, StateFilter};
use trajectory_io::Scenario;

use super::series::{self, Line};
use crate::failure::{Failure, Outcome};
use crate::reading::{ColumnArgs, ReadArgs, one_source};
use crate::{files, values};

/// Print the filtered state at each row of a file, from the measurements so far, as CSV
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The model file
    model: PathBuf,
    /// A file with the time, the inputs and the measurements, which may have gaps; or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Also estimate a constant disturbance for each measured signal, and follow a change in about this time
    #[arg(long, value_name = "TIME", require_equals = true, value_parser = values::finite)]
    disturbance: Option<Option<f64>>,
    /// Also print the covariance of each pair of states and disturbances
    #[arg(long)]
    covariance: bool,
    /// Several files hold different signals of the same runs, to be matched by time
    #[arg(long, help_heading = "Reading files")]
    join: bool,
    #[command(flatten)]
    columns: ColumnArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let source = one_source(&self.files, self.join)?;
        let model = files::load(&self.model)?;
        let layout = self.columns.layout_for(&model)?;
        let filter = match self.disturbance {
            None => model.state_filter(),
            Some(None) => model.state_filter().with_disturbance(),
            Some(Some(time)) => model.state_filter().with_disturbance_time(time)?,
        };
        let reader = self.read.reader_for(&model);
        let scenarios = reader.scenarios(source, &layout, usize::MAX)?;
        files::check_time_unit(&model, scenarios[0].times());

        // A state that is measured has one column, which is the sensor's reading without its noise.
        let mut unknowns = model.state_names();
        unknowns.extend(filter.disturbed_signals().map(|name| format!("d_{name}")));
        let readings = model.columns().states();
        let others: Vec<usize> = (0..unknowns.len())
            .filter(|&i| !readings.contains(&unknowns[i]))
            .collect();
        let pairs: Vec<_> = (0..unknowns.len())
            .flat_map(|i| (i..unknowns.len()).map(move |j| (i, j)))
            .filter(|_| self.covariance)
            .collect();
        let mut names: Vec<String> = readings
            .iter()
            .chain(others.iter().map(|&i| &unknowns[i]))
            .cloned()
            .collect();
        names.extend(names.clone().iter().map(|name| format!("std_{name}")));
        names.extend(
            pairs
                .iter()
                .map(|&(i, j)| format!("cov_{}_{}", unknowns[i], unknowns[j])),
        );

        let line = |filter: &mut StateFilter, u: &[f64]| -> liouville_dmd::Result<Line> {
            let (y, of_y) = filter.output(u)?;
            let (mean, covariance) = (
                [filter.state(), filter.disturbance()].concat(),
                filter.covariance(),
            );
            let variances = (0..y.len())
                .map(|i| of_y[(i, i)])
                .chain(others.iter().map(|&i| covariance[(i, i)]));
            let values = y.iter().copied().chain(others.iter().map(|&i| mean[i]));
            Ok(values
                .chain(variances.map(|variance| variance.max(0.0).sqrt()))
                .chain(pairs.iter().map(|&pair| covariance[pair]))
                .collect())
        };
        let (mut runs, mut stop) = (Vec::new(), None);
        for scenario in &scenarios {
            let (mut filter, mut lines) = (filter.clone(), Vec::new());
            for (k, time) in scenario.time_labels().enumerate() {
                match take_row(&model, &mut filter, scenario, k)
                    .and_then(|()| line(&mut filter, scenario.inputs().column(k).as_slice()))
                {
                    Ok(line) => lines.push(line),
                    Err(error) => {
                        stop.get_or_insert(format!("the estimate stopped at time {time}: {error}"));
                        break;
                    }
                }
            }
            runs.push(lines);
        }
        series::print(&model, &layout, &scenarios, &names, |run, k| {
            runs[run].get(k).cloned()
        })?;
        stop.map_or(Ok(()), |message| Err(Failure::Stopped(message)))
    }
}

/// No later input is known yet, so one that is not held goes straight between its samples.
fn take_row(
    model: &Model,
    filter: &mut StateFilter,
    scenario: &Scenario,
    k: usize,
) -> liouville_dmd::Result<()> {
    let (times, input) = (scenario.times(), |k| scenario.inputs().column(k));
    if let Some(last) = k.checked_sub(1) {
        let end = if model.hold() == Hold::Zero { last } else { k };
        filter.predict_ramp(
            times[k] - times[last],
            input(last).as_slice(),
            input(end).as_slice(),
        )?;
    }
    filter.correct(scenario.warmup().column(k).as_slice(), input(k).as_slice())
}
