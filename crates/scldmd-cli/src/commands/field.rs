use std::path::PathBuf;

use trajectory_io::CsvWriter;

use crate::failure::{Outcome, say};
use crate::files;
use crate::reading::ReadArgs;

/// Print f and g at given states, as CSV
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The model file
    model: PathBuf,
    /// A file with a column for each of the model's states, or - for standard input
    points: PathBuf,
    /// Also print each entry's standard deviation
    #[arg(long)]
    std: bool,
    /// The columns of the states, if they are not named as in the model
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    state: Vec<String>,
    #[command(flatten)]
    read: ReadArgs,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let model = files::load(&self.model)?;
        let (states, inputs) = (model.state_names(), model.columns().inputs());
        let points = self.read.reader().points(
            &self.points,
            crate::reading::renamed("--state", &self.state, &states)?,
        )?;
        let points = points.as_slice().chunks(states.len());
        if self.std {
            // A model without deviations must fail before any output.
            model.field_std(&vec![0.0; states.len()])?;
        }

        let drifts = states
            .iter()
            .enumerate()
            .map(|(i, x)| ((i, 0), format!("f_{x}")));
        let gains = states.iter().enumerate().flat_map(|(i, x)| {
            (1..)
                .zip(inputs)
                .map(move |(c, u)| ((i, c), format!("g_{x}_{u}")))
        });
        let (entries, names): (Vec<(usize, usize)>, Vec<String>) = drifts.chain(gains).unzip();
        let deviations = names
            .iter()
            .filter(|_| self.std)
            .map(|name| format!("std_{name}"));
        let mut csv = CsvWriter::new(
            std::io::stdout().lock(),
            states.iter().chain(&names).cloned().chain(deviations),
        )?;
        let (mut evaluator, mut outside) = (model.evaluator(), 0);
        for x in points.clone() {
            let field = evaluator.field(x)?;
            csv.numbers(x.iter().copied())?
                .numbers(entries.iter().map(|&entry| field[entry]))?;
            if self.std {
                let deviation = model.field_std(x)?;
                csv.numbers(entries.iter().map(|&entry| deviation[entry]))?;
            }
            csv.end_row()?;
            outside += usize::from(!model.covers(x)?);
        }
        drop(csv.finish()?);
        if outside > 0 {
            say(
                "warning",
                format_args!(
                    "{outside} of {} points lie outside the region that the training data covers",
                    points.len()
                ),
            );
        }
        Ok(())
    }
}
