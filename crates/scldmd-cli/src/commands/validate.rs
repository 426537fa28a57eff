use std::borrow::Cow;
use std::path::PathBuf;

use liouville_dmd::{Error, Model, Score, Trajectory, Validator};
use serde_json::json;
use trajectory_io::Dataset;

use crate::failure::{Failure, Outcome, say, usage};
use crate::files;
use crate::reading::{ColumnArgs, RunArgs, hold_for};
use crate::report::Report;
use crate::spikes::SpikeArgs;

/// Compare a model's predictions with measured runs
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The model file
    model: PathBuf,
    /// Logs that the model was not fitted to, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Start again from the measurements every N samples [default: each run in one free run]
    #[arg(long, value_name = "N")]
    horizon: Option<usize>,
    /// Start each prediction from N measured rows [default: as many as the model needs]
    #[arg(long, value_name = "N")]
    warmup: Option<usize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write a self-contained page with charts of the predictions and of the model
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    spikes: SpikeArgs,
    #[command(flatten)]
    columns: ColumnArgs,
    #[command(flatten)]
    read: RunArgs,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        if let Some(path) = &self.report {
            files::check_output(path, self.files.iter().chain([&self.model]))?;
            // Taken for a switch, the flag would swallow the name of a log.
            let is_page = path.extension().is_some_and(|end| {
                end.eq_ignore_ascii_case("html") || end.eq_ignore_ascii_case("htm")
            });
            if path.is_file() && !is_page {
                return usage(format!(
                    "--report would replace {}; give it a name that ends in .html",
                    path.display()
                ));
            }
        }
        let model = files::load(&self.model)?;
        let data = self.read.runs(
            &self.files,
            &self.columns.layout_for(&model)?,
            hold_for(&model),
        )?;
        files::check_unsplit(&model, &data)?;
        files::check_time_unit(&model, data.trajectories()[0].times());
        let warmup = self.warmup.unwrap_or(model.warmup());
        let validator = self
            .horizon
            .into_iter()
            .fold(model.validator().warmup(warmup), Validator::horizon);
        let validation = validator.validate(&self.mended(&model, &data)?)?;

        let scores = || model.columns().states().iter().zip(validation.scores());
        let predicted: usize = validation
            .errors()
            .iter()
            .map(|errors| {
                errors
                    .column_iter()
                    .filter(|sample| sample.iter().any(|e| !e.is_nan()))
                    .count()
            })
            .sum();
        let how = self.horizon.map_or("in free run".into(), |samples| {
            format!("up to {samples} ahead")
        });
        let headline = format!("{predicted} samples predicted {how}, from {warmup} warm-up row(s)");
        if let Some(path) = &self.report {
            let report = Report {
                model_file: &self.model,
                files: &self.files,
                model: &model,
                data: &data,
                validation: &validation,
                warmup,
                headline: &headline,
            };
            files::write(path, report.to_html()?.as_bytes())?;
        }
        if self.json {
            let score = |(name, score): (_, &Score)| json!({"state": name, "rmse": score.rmse, "nrmse": score.nrmse, "r2": score.r2});
            super::print_json(&json!({
                "scores": scores().map(score).collect::<Vec<_>>(),
                "horizon": self.horizon,
                "warmup": warmup,
                "samples": predicted,
                "stopped_simulations": validation.stops().len(),
                "left_coverage": validation.left_coverage(),
            }))?;
        } else {
            let line = |(name, s): (&String, &Score)| {
                vec![
                    name.clone(),
                    format!("{:.4e}", s.rmse),
                    format!("{:.4e}", s.nrmse),
                    format!("{:.6}", s.r2),
                ]
            };
            let header = ["state", "RMSE", "NRMSE", "R2"].map(String::from).to_vec();
            let table = super::table(
                &[header]
                    .into_iter()
                    .chain(scores().map(line))
                    .collect::<Vec<_>>(),
            );
            super::print(format_args!("{headline}\n{table}"))?;
        }
        if validation.left_coverage() {
            say(
                "warning",
                "the predictions leave the region that the training data covers",
            );
        }
        match validation.stops() {
            [] => Ok(()),
            all @ [(run, stop), ..] => Err(Failure::Stopped(format!(
                "{}: {stop}; the scores leave out the rest of {} such simulation(s), so try a \
                 --horizon",
                files::place_of(&data, *run),
                all.len()
            ))),
        }
    }

    /// The runs without the glitches of their inputs.
    fn mended<'a>(&self, model: &Model, data: &'a Dataset) -> Outcome<Cow<'a, [Trajectory]>> {
        let mut runs = Cow::Borrowed(data.trajectories());
        for (index, run) in data.trajectories().iter().enumerate() {
            let place = |row: usize| {
                format!(
                    "time {} ({})",
                    run.times()[row],
                    files::place_of(data, index)
                )
            };
            let inputs = self
                .spikes
                .mended(model, run.times(), run.inputs().clone(), place)?;
            if &inputs != run.inputs() {
                let mended = run.with_values(run.times().to_vec(), run.states().clone(), inputs);
                runs.to_mut()[index] = mended.map_err(Error::from)?;
            }
        }
        Ok(runs)
    }
}
