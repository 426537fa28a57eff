//! The flags that say how to read a log, and the reading and writing of other files.

use std::ops::Range;
use std::path::{Path, PathBuf};

use liouville_dmd::{Columns, Model};
use trajectory_io::{Clock, Dataset, Decimal, Layout, Reader};

use crate::failure::{Failure, Outcome, say, usage};
use crate::values;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading files")]
pub(crate) struct ReadArgs {
    /// Use only data rows A to B - 1 of each file, counted from 0
    #[arg(long, value_name = "A:B", value_parser = values::rows)]
    rows: Option<Range<usize>>,
    /// Split a run at a step longer than N median steps, or never with `inf` [default: 20]
    #[arg(long, value_name = "N")]
    max_gap: Option<f64>,
    /// The decimal mark, `point` or `comma`, where a file leaves it open
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The code page of a text file, such as windows-1251
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The sheet of a workbook, by name or number from 1
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

impl ReadArgs {
    pub(crate) fn reader(&self) -> Reader {
        let mut reader = Reader::new().rows(self.rows.clone().unwrap_or(0..usize::MAX));
        if let Some(steps) = self.max_gap {
            reader = reader.max_gap(steps);
        }
        if let Some(mark) = self.decimal {
            reader = reader.decimal(mark);
        }
        if let Some(label) = &self.encoding {
            reader = reader.encoding(label);
        }
        if let Some(sheet) = &self.sheet {
            reader = reader.sheet(sheet);
        }
        reader
    }

    /// Reads runs, and says what had to be split or dropped.
    pub(crate) fn runs(&self, files: &[PathBuf], layout: &Layout) -> Outcome<Dataset> {
        let data = self.reader().trajectories(files, layout)?;
        if !data.summary().is_clean() {
            say("note", data.summary());
        }
        Ok(data)
    }
}

/// Columns are given by name, or by number from 1.
#[derive(clap::Args)]
#[command(next_help_heading = "Columns, by name or number from 1 (a model remembers its own)")]
pub(crate) struct ColumnArgs {
    /// The measured states
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    state: Vec<String>,
    /// The inputs
    #[arg(long, value_name = "U,V", value_delimiter = ',')]
    input: Vec<String>,
    /// The time
    #[arg(long, value_name = "COLUMN", conflicts_with = "dt")]
    time: Option<String>,
    /// The time between rows, if no column holds it
    #[arg(long, value_name = "STEP", value_parser = values::finite, allow_negative_numbers = true)]
    dt: Option<f64>,
    /// A column each of whose values marks one run
    #[arg(long, value_name = "COLUMN")]
    run: Option<String>,
}

impl ColumnArgs {
    fn clock(&self) -> Option<Clock> {
        self.time.clone().map(Clock::Column).or(self.dt.map(Clock::Step))
    }

    /// The layout that the flags give by themselves.
    pub(crate) fn layout(&self) -> Outcome<Layout> {
        let (Some(clock), false) = (self.clock(), self.state.is_empty()) else {
            return usage(
                "name the states with --state, and the time with --time or --dt; `scldmd columns FILE` lists the columns",
            );
        };
        let layout = Layout::new(&self.state, clock).with_inputs(&self.input);
        Ok(self.run.iter().fold(layout, Layout::with_run))
    }

    /// A model's layout, with whatever the flags override.
    pub(crate) fn layout_for(&self, model: &Model) -> Outcome<Layout> {
        let columns = model.columns();
        let stored = columns.time().map_or(Clock::Step(columns.step().unwrap_or(1.0)), Clock::column);
        let layout =
            Layout::new(renamed("--state", &self.state, columns.states())?, self.clock().unwrap_or(stored))
                .with_inputs(renamed("--input", &self.input, columns.inputs())?);
        Ok(match (&self.run, columns.run()) {
            (Some(run), _) => layout.with_run(run),
            (None, Some(run)) => layout.with_optional_run(run),
            (None, None) => layout,
        })
    }
}

/// The columns that a flag names in place of a model's own, or else those.
pub(crate) fn renamed<'a>(flag: &str, given: &'a [String], own: &'a [String]) -> Outcome<&'a [String]> {
    match given.len() {
        0 => Ok(own),
        count if count == own.len() => Ok(given),
        count => usage(format!(
            "{flag} names {count} column(s), but the model has {}: [{}]",
            own.len(),
            own.join(", ")
        )),
    }
}

/// What a model must remember of a layout.
pub(crate) fn columns_of(layout: &Layout) -> Columns {
    let columns = Columns::new(layout.states(), layout.inputs());
    let columns = match layout.clock() {
        Clock::Column(name) => columns.with_time(name),
        Clock::Step(step) => columns.with_step(*step),
    };
    layout.run().into_iter().fold(columns, Columns::with_run)
}

/// The file and the label of a run, or the row that it starts at.
pub(crate) fn place_of(data: &Dataset, run: usize) -> String {
    let origin = &data.origins()[run];
    match origin.run() {
        Some(label) => format!("{}, run {label}", origin.file()),
        None => format!("{}, from row {}", origin.file(), origin.first_row()),
    }
}

pub(crate) fn load(path: &Path) -> Outcome<Model> {
    let failure = |problem: String| Failure::Data(format!("{}: {problem}", path.display()));
    let bytes = std::fs::read(path).map_err(|error| failure(format!("cannot read the model: {error}")))?;
    let text = str::from_utf8(&bytes).map_err(|_| {
        failure("not a model file, which is UTF-8 text; the model comes before the data".into())
    })?;
    Model::from_json(text).map_err(|error| failure(error.to_string()))
}

/// Refuses, before any work is done, an output that has no folder or would replace one of the inputs.
pub(crate) fn check_output<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Outcome {
    if let Some(folder) = output.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
    {
        return Err(Failure::Data(format!(
            "cannot write {}: there is no folder {}; create it",
            output.display(),
            folder.display()
        )));
    }
    match output.canonicalize() {
        Ok(target)
            if inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) =>
        {
            usage(format!(
                "{} is also an input, which would be lost; write to another file",
                output.display()
            ))
        }
        _ => Ok(()),
    }
}

pub(crate) fn write(path: &Path, bytes: &[u8]) -> Outcome {
    trajectory_io::write_atomically(path, bytes)
        .map_err(|error| Failure::Data(format!("cannot write {}: {error}", path.display())))
}
