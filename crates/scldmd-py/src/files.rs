//! The command's reader and writer.

use std::path::PathBuf;

use liouville_dmd::settings::with;
use numpy::PyArray1;
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use trajectory_io::{Clock, Decimal, ErrorKind, Hold, Layout, Reader, Source};

use crate::convert::{Names, RowsOut, VectorOut, rows_from};
use crate::error::{Result, invalid};
use crate::job::{self, Threads};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Options {
    rows: Option<(usize, usize)>,
    max_gap: Option<f64>,
    decimal: Option<String>,
    encoding: Option<String>,
    sheet: Option<String>,
    header: Option<String>,
    long: Option<(String, String)>,
    hold: Option<String>,
}

impl Options {
    fn reader(self) -> Result<Reader> {
        let decimal = self.decimal.map(|mark| {
            mark.parse::<Decimal>().map_err(|_| {
                invalid(format!(
                    "decimal is '{mark}', but must be 'point' or 'comma'"
                ))
            })
        });
        let mut reader = with(
            Reader::new().keep_missing(true),
            self.rows.map(|(start, end)| start..end),
            Reader::rows,
        );
        reader = with(reader, self.max_gap, Reader::max_gap);
        reader = with(reader, decimal.transpose()?, Reader::decimal);
        reader = with(reader, self.encoding, Reader::encoding);
        let header = self.header.map(|header| {
            header.parse().map_err(|_| {
                invalid(format!(
                    "header is '{header}', but must be 'none' or the number of a line, from 1"
                ))
            })
        });
        reader = with(reader, header.transpose()?, Reader::header);
        reader = with(reader, self.long, |reader, (tag, value)| {
            reader.long(tag, value)
        });
        let hold = self.hold.map(|name| {
            let mut holds = [Hold::Smooth, Hold::Linear, Hold::Zero].into_iter();
            holds.find(|hold| hold.to_string() == name).ok_or_else(|| {
                invalid(format!(
                    "hold is '{name}', but must be 'smooth', 'linear' or 'zero'"
                ))
            })
        });
        reader = with(reader, hold.transpose()?, Reader::hold);
        Ok(with(reader, self.sheet, Reader::sheet))
    }
}

/// The names as the file spells them, its runs, and what had to be split or dropped.
type Log<'py> = (
    Names,
    Vec<(VectorOut<'py>, RowsOut<'py>, RowsOut<'py>)>,
    Option<String>,
);

/// Reads the files at `paths` as one that is joined, or else `content` under that name. Content is a part of a larger table, so it
/// may hold no run.
#[pyfunction]
pub(crate) fn read<'py>(
    py: Python<'py>,
    paths: Vec<PathBuf>,
    content: Option<&[u8]>,
    names: Names,
    options: Options,
) -> Result<Log<'py>> {
    let (states, inputs, time, step, run) = names.clone();
    let clock = step.map_or(Clock::Column(time.unwrap_or_default()), Clock::Step);
    let layout = with(
        Layout::new(states, clock).with_inputs(inputs),
        run,
        Layout::with_run,
    );
    let (reader, is_part) = (options.reader()?, content.is_some());
    let files = Source::joined(paths);
    let source = match content {
        Some(bytes) => Source::bytes(files.name(), bytes),
        None => files,
    };
    let data = match job::run(py, Threads::One, move |_| {
        Ok(reader.trajectories([source], &layout))
    })? {
        Err(error) if is_part && error.kind() == ErrorKind::NoData => {
            return Ok((names, Vec::new(), Some(error.to_string())));
        }
        data => data?,
    };
    let (layout, summary) = (data.layout(), data.summary());
    let time = if let Clock::Column(name) = layout.clock() {
        Some(name.clone())
    } else {
        None
    };
    let names = (
        layout.states().to_vec(),
        layout.inputs().to_vec(),
        time,
        step,
        layout.run().map(Into::into),
    );
    let note = (!summary.is_clean()).then(|| summary.to_string());
    let runs = data.into_trajectories().into_iter().map(|run| {
        Ok((
            PyArray1::from_slice(py, run.times()),
            rows_from(py, &run.measurements())?,
            rows_from(py, run.inputs())?,
        ))
    });
    Ok((names, runs.collect::<Result<_>>()?, note))
}

/// Writes the whole file or none of it.
#[pyfunction]
pub(crate) fn write(py: Python<'_>, path: PathBuf, text: &str) -> PyResult<()> {
    py.detach(|| trajectory_io::write_atomically(&path, text.as_bytes()))
        .map_err(|error| PyOSError::new_err(format!("cannot write {}: {error}", path.display())))
}
