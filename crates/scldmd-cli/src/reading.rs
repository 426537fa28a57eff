//! The flags that say how to read a log.

use std::ops::Range;
use std::path::{Path, PathBuf};

use liouville_dmd::Model;
use trajectory_io::{Clock, Dataset, Decimal, Header, Hold, Layout, Reader, Source};

use crate::failure::{Outcome, say, usage};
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
    /// The line of the columns' names, counted from 1, or `none` [default: detected]
    #[arg(long, value_name = "N|none")]
    header: Option<Header>,
    /// Each row holds one reading: the column of the signals' names, and that of their values
    #[arg(long, value_name = "TAG,VALUE", value_parser = values::pair)]
    long: Option<[String; 2]>,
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
        if let Some([tag, value]) = &self.long {
            reader = reader.long(tag, value);
        }
        self.header.into_iter().fold(reader, Reader::header)
    }

    /// The same, carrying inputs as a model holds them.
    pub(crate) fn reader_for(&self, model: &Model) -> Reader {
        hold_for(model)
            .into_iter()
            .fold(self.reader(), Reader::hold)
    }
}

/// The one file of a command that gives a line for each row, or the files that are joined into it.
pub(crate) fn one_source(files: &[PathBuf], join: bool) -> Outcome<Source> {
    match files {
        [file] => Ok(Source::from(file)),
        files if join => Ok(Source::joined(files)),
        _ => usage("name one file, or give --join if these hold signals of the same runs"),
    }
}

/// The rule that carries a log's inputs for a model, if it is not left to the data.
pub(crate) fn hold_for(model: &Model) -> Option<Hold> {
    Some(model.hold()).filter(|&hold| hold == Hold::Zero)
}

/// How to read logs that are split into runs at gaps.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading files")]
pub(crate) struct RunArgs {
    /// Split a run at a step longer than N median steps, or never with `inf` [default: 20]
    #[arg(long, value_name = "N")]
    max_gap: Option<f64>,
    /// The files hold different signals of the same runs, to be matched by time
    #[arg(long)]
    join: bool,
    #[command(flatten)]
    read: ReadArgs,
}

impl RunArgs {
    /// Reads runs that may lack some measurements, and says what had to be split, dropped or aligned.
    pub(crate) fn runs(
        &self,
        files: &[PathBuf],
        layout: &Layout,
        hold: Option<Hold>,
    ) -> Outcome<Dataset> {
        self.read_with(self.read.reader(), files, layout, hold)
    }

    /// The same for a method that needs every state at every sample.
    pub(crate) fn complete_runs(
        &self,
        files: &[PathBuf],
        layout: &Layout,
        hold: Option<Hold>,
    ) -> Outcome<Dataset> {
        self.read_with(self.read.reader().keep_missing(false), files, layout, hold)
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

    fn read_with(
        &self,
        reader: Reader,
        files: &[PathBuf],
        layout: &Layout,
        hold: Option<Hold>,
    ) -> Outcome<Dataset> {
        let sources = if self.join {
            vec![Source::joined(files)]
        } else {
            files.iter().map(Source::from).collect()
        };
        let reader = hold.into_iter().fold(reader, Reader::hold);
        let data = self
            .max_gap
            .into_iter()
            .fold(reader, Reader::max_gap)
            .trajectories(sources, layout)?;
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
        let layout = Layout::new(rejoined(signals), clock).with_inputs(rejoined(&self.input));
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
            renamed(flag, &rejoined(signals), columns.states())?,
            self.clock().unwrap_or(stored),
        )
        .with_inputs(renamed(
            "--input",
            &rejoined(&self.input),
            columns.inputs(),
        )?);
        Ok(match (&self.run, columns.run()) {
            (Some(run), _) => layout.with_run(run),
            (None, Some(run)) => layout.with_optional_run(run),
            (None, None) => layout,
        })
    }
}

/// Undoes the split at a comma within brackets, as in Modelica's `b[1,2]`.
fn rejoined(pieces: &[String]) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for piece in pieces {
        let is_open = |name: &str| name.rfind('[') > name.rfind(']');
        match names.last_mut() {
            Some(last) if is_open(last) && piece.starts_with(|c: char| c.is_ascii_digit()) => {
                *last += &format!(",{piece}")
            }
            _ => names.push(piece.clone()),
        }
    }
    names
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
