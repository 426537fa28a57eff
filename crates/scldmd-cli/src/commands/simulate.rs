use std::path::PathBuf;

use liouville_dmd::nalgebra::DMatrix;
use liouville_dmd::{Deviations, Error, Feedback, Model, Simulation};
use trajectory_io::{ErrorKind, Layout, Reader, Scenario, Source};

use crate::failure::{Failure, Outcome, say};
use crate::feedback::FeedbackArgs;
use crate::files;
use crate::reading::{ColumnArgs, ReadArgs, one_source};
use crate::spikes::SpikeArgs;
use crate::values;

/// Print the response to the inputs in a file, as CSV with one row for each of its rows
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The model file
    model: PathBuf,
    /// A file with the time, the inputs and, unless --x0 is given, the first measurements; or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Several files hold different signals of the same runs, to be matched by time
    #[arg(long, help_heading = "Reading files")]
    join: bool,
    /// The starting state
    #[arg(long, value_name = "X1,X2", value_delimiter = ',', value_parser = values::finite, allow_hyphen_values = true)]
    x0: Vec<f64>,
    /// Estimate the starting state from the first N rows [default: as many as the model needs]
    #[arg(long, value_name = "N", conflicts_with = "x0", value_parser = clap::value_parser!(u32).range(1..))]
    warmup: Option<u32>,
    /// Also print each signal's standard deviation
    #[arg(long, conflicts_with = "gain")]
    std: bool,
    #[command(flatten)]
    spikes: SpikeArgs,
    #[command(flatten)]
    feedback: FeedbackArgs,
    #[command(flatten)]
    columns: ColumnArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let source = one_source(&self.files, self.join)?;
        let file = source.name().to_owned();
        let model = files::load(&self.model)?;
        let (layout, states) = (self.columns.layout_for(&model)?, model.state_names());
        let x0 = (!self.x0.is_empty())
            .then(|| values::one_each("--x0", &self.x0, &states))
            .transpose()?;
        let warmup = if x0.is_some() {
            0
        } else {
            self.warmup.map_or(model.warmup(), |rows| rows as usize)
        };
        let feedback = self.feedback.law(&states, model.input_count())?;
        let reader = self.read.reader_for(&model);
        let scenarios = if feedback.is_some() && !self.columns.names_inputs() {
            Self::closed_loop_scenarios(&reader, source, &layout, warmup)?
        } else {
            reader.scenarios(source, &layout, warmup)?
        };

        files::check_time_unit(&model, scenarios[0].times());

        let (mut responses, mut stops) = (Vec::new(), Vec::new());
        for scenario in &scenarios {
            if x0.is_none()
                && scenario.times().len() < 2
                && (model.order() > 1 || model.has_hidden_states())
            {
                let run = scenario
                    .run()
                    .map(|run| format!(", run {run}"))
                    .unwrap_or_default();
                return Err(Failure::Data(format!(
                    "{file}{run}: one row tells no velocity or hidden state; give more rows, or --x0"
                )));
            }
            let place = |row: usize| {
                let run = scenario
                    .run()
                    .map(|run| format!(" of run {run}"))
                    .unwrap_or_default();
                format!(
                    "time {}{run}",
                    scenario.time_labels().nth(row).unwrap_or_default()
                )
            };
            // Under feedback the file need not have inputs.
            let logged = scenario
                .inputs()
                .clone()
                .resize_vertically(model.input_count(), 0.0);
            let inputs = self
                .spikes
                .mended(&model, scenario.times(), logged, place)?;
            let mut response =
                Response::of(&model, scenario, &inputs, x0.as_deref(), feedback.as_ref())?;
            if self.std {
                response.deviations = Some(model.simulate_std(
                    &response.simulation,
                    scenario.times(),
                    &inputs,
                    scenario.warmup().ncols(),
                )?);
            }
            let simulation = &response.simulation;
            if let Some(row) = simulation.first_outside().filter(|_| {
                responses
                    .iter()
                    .all(|r: &Response| r.simulation.first_outside().is_none())
            }) {
                say(
                    "warning",
                    format_args!(
                        "at {} the state leaves the region that the training data covers",
                        place(row)
                    ),
                );
            }
            let is_first = responses
                .iter()
                .all(|earlier: &Response| earlier.simulation.first_input_outside().is_none());
            if let Some((row, input)) = simulation.first_input_outside().filter(|_| is_first) {
                let (name, (low, high)) = (
                    &model.columns().inputs()[input],
                    model.input_ranges()[input],
                );
                say(
                    "warning",
                    format_args!(
                        "at {} input `{name}` is far beyond its training range, {} to {}",
                        place(row),
                        low as f32,
                        high as f32
                    ),
                );
            }
            let reached = simulation.states().ncols();
            stops.extend(simulation.stop().map(|stop| {
                format!(
                    "the simulation stopped after {} ({reached} of {} rows): {}",
                    place(reached.saturating_sub(1)),
                    scenario.times().len(),
                    stop.reason()
                )
            }));
            responses.push(response);
        }
        print(&model, &layout, &scenarios, &responses)?;
        match stops.len() {
            0 => Ok(()),
            1 => Err(Failure::Stopped(stops.remove(0))),
            count => Err(Failure::Stopped(format!(
                "{}; so did {} more run(s)",
                stops[0],
                count - 1
            ))),
        }
    }

    /// Under feedback the file need not have inputs.
    fn closed_loop_scenarios(
        reader: &Reader,
        source: Source,
        layout: &Layout,
        warmup: usize,
    ) -> Outcome<Vec<Scenario>> {
        let source = source.repeatable()?;
        let read = |layout: &Layout| reader.scenarios(source.clone(), layout, warmup);
        let lacks = |inputs: &[String]| {
            read(&layout.clone().with_inputs(inputs))
                .is_err_and(|error| error.kind() == ErrorKind::MissingColumn)
        };
        if layout.inputs().chunks(1).all(lacks) {
            let scenarios = read(&layout.clone().with_inputs([""; 0]))?;
            say(
                "note",
                "the file has no input column, so the input is the feedback alone",
            );
            return Ok(scenarios);
        }
        Ok(read(layout)?)
    }
}

/// One run's states, and under feedback the inputs that were applied.
struct Response {
    simulation: Simulation,
    applied: Option<DMatrix<f64>>,
    deviations: Option<Deviations>,
}

impl Response {
    fn of(
        model: &Model,
        scenario: &Scenario,
        inputs: &DMatrix<f64>,
        x0: Option<&[f64]>,
        feedback: Option<&Feedback>,
    ) -> Outcome<Self> {
        let times = scenario.times();
        let result = match (x0, feedback) {
            (Some(x0), None) => model.simulate_sampled(x0, times, inputs),
            (None, None) => model.simulate_measured(scenario.warmup(), times, inputs),
            (Some(x0), Some(feedback)) => model.simulate_feedback(x0, times, inputs, feedback),
            (None, Some(feedback)) => {
                let warmup = scenario.warmup();
                let start = model.simulate_measured(
                    warmup,
                    &times[..warmup.ncols()],
                    &inputs.columns(0, warmup.ncols()).into_owned(),
                )?;
                model.simulate_feedback(
                    start.states().column(0).as_slice(),
                    times,
                    inputs,
                    feedback,
                )
            }
        };
        let simulation = match result {
            Err(Error::Stopped(simulation)) => *simulation,
            other => other?,
        };
        let applied = feedback
            .map(|feedback| feedback.inputs(model, simulation.states()))
            .transpose()?;
        let applied = applied.map(|own| own + inputs.columns(0, simulation.states().ncols()));
        Ok(Self {
            simulation,
            applied,
            deviations: None,
        })
    }
}

/// The time, the measured signals, any other states, any standard deviations, any applied inputs, and any run label,
/// in the order of the file's rows.
fn print(
    model: &Model,
    layout: &Layout,
    scenarios: &[Scenario],
    responses: &[Response],
) -> Outcome {
    let (readings, names) = (model.columns().states(), model.state_names());
    let others: Vec<usize> = (0..names.len())
        .filter(|&i| !readings.contains(&names[i]))
        .collect();
    let mut states: Vec<String> = readings
        .iter()
        .chain(others.iter().map(|&i| &names[i]))
        .cloned()
        .collect();
    if responses[0].deviations.is_some() {
        states.extend(states.clone().iter().map(|name| format!("std_{name}")));
    }
    if responses[0].applied.is_some() {
        states.extend_from_slice(model.columns().inputs());
    }
    let line = |run: usize, k: usize| {
        let Response {
            simulation,
            applied,
            deviations,
        } = &responses[run];
        if k >= simulation.states().ncols() {
            return None;
        }
        let deviations = deviations.as_ref().map(|all| (all.outputs(), all.states()));
        let mut line = Vec::new();
        for (outputs, states) in [(simulation.outputs(), simulation.states())]
            .into_iter()
            .chain(deviations)
        {
            line.extend(outputs.column(k).iter());
            line.extend(others.iter().map(|&i| states[(i, k)]));
        }
        applied
            .iter()
            .for_each(|applied| line.extend(applied.column(k).iter()));
        Some(line)
    };
    super::series::print(model, layout, scenarios, &states, line)
}
