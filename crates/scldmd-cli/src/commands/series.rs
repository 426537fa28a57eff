//! CSV with a line for each row of a file.

use liouville_dmd::Model;
use trajectory_io::{Clock, CsvWriter, Layout, Scenario};

use crate::failure::Outcome;

pub(super) type Line = Vec<f64>;

/// Prints the time, the named values and any run label, in the order of the file's rows. `line` gives the values of a
/// run at one of its rows, unless it stopped before.
pub(super) fn print(
    model: &Model,
    layout: &Layout,
    scenarios: &[Scenario],
    names: &[String],
    line: impl Fn(usize, usize) -> Option<Line>,
) -> Outcome {
    let unused = |name: &str| {
        std::iter::successors(Some(name.to_owned()), |name| Some(format!("{name}_")))
            .find(|name| !names.contains(name))
    };
    let time = match layout.clock() {
        Clock::Column(name) => model.columns().time().unwrap_or(name),
        Clock::Step(_) => "t",
    };
    let label = scenarios[0]
        .run()
        .and_then(|_| unused(layout.run().unwrap_or("run")));
    let mut csv = CsvWriter::new(
        std::io::stdout().lock(),
        unused(time).iter().chain(names).chain(&label),
    )?;

    let mut rows = Vec::new();
    for (run, scenario) in scenarios.iter().enumerate() {
        let own = scenario
            .rows()
            .iter()
            .zip(scenario.time_labels())
            .enumerate();
        rows.extend(own.map(|(k, (row, time))| (row, time, run, k)));
    }
    rows.sort_by_key(|row| row.0);
    for (_, time, run, k) in rows {
        let Some(values) = line(run, k) else { continue };
        csv.text(time)?.numbers(values)?;
        if label.is_some() {
            csv.text(scenarios[run].run().unwrap_or_default())?;
        }
        csv.end_row()?;
    }
    drop(csv.finish()?);
    Ok(())
}
