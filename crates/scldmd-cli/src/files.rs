//! The flags that say how to read a log, and the reading and writing of other files.

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use liouville_dmd::{Columns, Model, WarningKind};
use trajectory_io::{Clock, Dataset, Decimal, Layout, Reader, RepairKind};

use crate::failure::{Failure, Outcome, describe, say, usage};
use crate::values;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading files")]
pub(crate) struct ReadArgs {
    /// Use only data rows A to B - 1 of each file, counted from 0
    #[arg(long, value_name = "A:B", value_parser = values::rows)]
    rows: Option<Range<usize>>,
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
        let mut reader = Reader::new()
            .keep_missing(true)
            .rows(self.rows.clone().unwrap_or(0..usize::MAX));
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
}

/// How to read logs that are split into runs at gaps.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading files")]
pub(crate) struct RunArgs {
    /// Split a run at a step longer than N median steps, or never with `inf` [default: 20]
    #[arg(long, value_name = "N")]
    max_gap: Option<f64>,
    #[command(flatten)]
    read: ReadArgs,
}

impl RunArgs {
    /// Reads runs that may lack some measurements, and says what had to be split or dropped.
    pub(crate) fn runs(&self, files: &[PathBuf], layout: &Layout) -> Outcome<Dataset> {
        self.read_with(self.read.reader(), files, layout)
    }

    /// The same for a method that needs every state at every sample.
    pub(crate) fn complete_runs(&self, files: &[PathBuf], layout: &Layout) -> Outcome<Dataset> {
        self.read_with(self.read.reader().keep_missing(false), files, layout)
    }

    /// The named columns of a file that a layout leaves out. Standard input cannot be read again, and has none.
    pub(crate) fn other_columns(&self, file: &Path, layout: &Layout) -> Vec<String> {
        let description = Some(file)
            .filter(|file| file.is_file())
            .and_then(|file| self.read.reader().describe(file).ok());
        let names = description
            .iter()
            .flat_map(|found| found.columns())
            .map(|column| column.name().to_owned());
        names
            .filter(|name| !layout.states().contains(name) && !layout.inputs().contains(name))
            .collect()
    }

    fn read_with(&self, reader: Reader, files: &[PathBuf], layout: &Layout) -> Outcome<Dataset> {
        let data = self
            .max_gap
            .into_iter()
            .fold(reader, Reader::max_gap)
            .trajectories(files, layout)?;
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
    /// The sensor readings, which need not be the whole state
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        conflicts_with = "state"
    )]
    measured: Vec<String>,
    /// The states, if every one is measured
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
    pub(crate) fn names_inputs(&self) -> bool {
        !self.input.is_empty()
    }

    pub(crate) fn is_measured(&self) -> bool {
        !self.measured.is_empty()
    }

    /// The flag that names the measured signals, and its columns.
    fn signals(&self) -> (&'static str, &[String]) {
        if self.is_measured() {
            ("--measured", &self.measured)
        } else {
            ("--state", &self.state)
        }
    }

    fn clock(&self) -> Option<Clock> {
        self.time
            .clone()
            .map(Clock::Column)
            .or(self.dt.map(Clock::Step))
    }

    /// The layout that the flags give by themselves.
    pub(crate) fn layout(&self) -> Outcome<Layout> {
        let (_, signals) = self.signals();
        let (Some(clock), false) = (self.clock(), signals.is_empty()) else {
            return usage(
                "name the sensors with --measured or the states with --state, and the time with \
                 --time or --dt; `scldmd columns FILE` lists the columns",
            );
        };
        let layout = Layout::new(signals, clock).with_inputs(&self.input);
        Ok(self.run.iter().fold(layout, Layout::with_run))
    }

    /// A model's layout, with whatever the flags override.
    pub(crate) fn layout_for(&self, model: &Model) -> Outcome<Layout> {
        let columns = model.columns();
        let (flag, signals) = self.signals();
        let stored = columns
            .time()
            .map_or(Clock::Step(columns.dt().unwrap_or(1.0)), Clock::column);
        let layout = Layout::new(
            renamed(flag, signals, columns.states())?,
            self.clock().unwrap_or(stored),
        )
        .with_inputs(renamed("--input", &self.input, columns.inputs())?);
        Ok(match (&self.run, columns.run()) {
            (Some(run), _) => layout.with_run(run),
            (None, Some(run)) => layout.with_optional_run(run),
            (None, None) => layout,
        })
    }
}

/// The columns that a flag names in place of a model's own, or else those.
pub(crate) fn renamed<'a>(
    flag: &str,
    given: &'a [String],
    own: &'a [String],
) -> Outcome<&'a [String]> {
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
        Clock::Step(step) => columns.with_dt(*step),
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
    let bytes =
        std::fs::read(path).map_err(|error| failure(format!("cannot read the model: {error}")))?;
    let text = str::from_utf8(&bytes).map_err(|_| {
        failure(
            "not a model file, which is UTF-8 text; name the file that `scldmd fit` wrote".into(),
        )
    })?;
    Model::from_json(text).map_err(|error| failure(error.to_string()))
}

/// Refuses a log that was split within a run, if a model would take each piece for a new start.
pub(crate) fn check_unsplit(model: &Model, data: &Dataset) -> Outcome {
    match [RepairKind::MissingValue, RepairKind::Gap].map(|kind| data.summary().count(kind)) {
        [0, 0] => Ok(()),
        _ if !model.counts_from_first_row() => Ok(()),
        _ => Err(Failure::Data(
            "the time and `initial` count from a run's first row, but a run was split, as the \
             note says; fill in any missing input or time, and pass --max-gap inf to go through a \
             gap"
            .into(),
        )),
    }
}

/// Whether a model splits into f and g, which a formula need not.
pub(crate) fn has_field(model: &Model) -> bool {
    model.field(&vec![0.0; model.state_count()]).is_ok()
}

/// The text of an equations file, in UTF-8 or in UTF-16 with its mark.
pub(crate) fn read_equations(path: &Path) -> Outcome<String> {
    /// More than the library takes, so that it is the one to refuse.
    const MOST_BYTES: u64 = 1 << 20;
    let failure = |problem: String| Failure::Data(format!("{}: {problem}", path.display()));
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes))
        .map_err(|error| failure(format!("cannot read the equations: {error}")))?;
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16(
            &bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(unit)
                .collect::<Vec<_>>(),
        )
        .ok()
    };
    let text = match bytes[..] {
        [0xff, 0xfe, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] => wide(u16::from_be_bytes),
        _ => None,
    };
    // A byte of another code page does no harm in a comment, and is refused elsewhere with its place.
    Ok(text.unwrap_or_else(|| String::from_utf8_lossy(&bytes).into()))
}

/// Warns if a log's steps are so unlike the model's that its time must be in another unit.
pub(crate) fn check_time_unit(model: &Model, times: &[f64]) {
    const UNLIKE: f64 = 300.0;
    let mut steps: Vec<f64> = times
        .windows(2)
        .map(|t| t[1] - t[0])
        .filter(|&step| step > 0.0)
        .collect();
    if steps.len() < 10 {
        return;
    }
    // In another unit nearly all of the steps are unlike it, and in a logarithmic grid only some.
    steps.sort_by(f64::total_cmp);
    let [short, step, long] = [1, 5, 9].map(|tenths| steps[tenths * steps.len() / 10]);
    let own = model.sample_interval();
    if short > UNLIKE * own || long < own / UNLIKE {
        say(
            "warning",
            format_args!(
                "the rows are {step:.3e} apart, and the model's data was {own:.3e}; check that \
                 time is in the same unit"
            ),
        );
    }
}

/// Repeats the fit's warnings, for commands whose result goes into a design.
pub(crate) fn recall_warnings(model: &Model) {
    let lasting = model
        .summary()
        .warnings
        .iter()
        .filter(|warning| warning.kind() != WarningKind::DroppedData);
    lasting.for_each(|warning| say("warning from the fit", describe(warning)));
}

/// Refuses, before any work is done, an output that has no folder or would replace one of the inputs.
pub(crate) fn check_output<'a>(
    output: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Outcome {
    if let Some(folder) = output
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
    {
        return Err(Failure::Data(format!(
            "cannot write {}: there is no folder {}; create it",
            output.display(),
            folder.display()
        )));
    }
    match output.canonicalize() {
        Ok(target)
            if inputs
                .into_iter()
                .any(|input| input.canonicalize().is_ok_and(|input| input == target)) =>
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
