//! Times, inputs and starting states, for simulation.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::cell::Cell;
use crate::error::{Error, ErrorKind, Result, quote};
use crate::exact::Exact;
use crate::log::{self, Log, Opened, Purpose};
use crate::number::{NumberStyle, Plain};
use crate::points::BlankRows;
use crate::runs::Runs;
use crate::select::{Fields, TimeField};
use crate::summary::RepairKind;
use crate::table::{Row, Table};
use crate::{Clock, Layout, Reader};

/// One run to simulate. It has at least one row, and every number in it is finite, unless the reader
/// [keeps](Reader::keep_missing) what a warm-up of several rows lacks.
#[derive(Debug, Clone, PartialEq)]
pub struct Scenario {
    run: Option<Arc<str>>,
    rows: Vec<usize>,
    times: Vec<f64>,
    /// Each row's time as text, end to end.
    labels: String,
    label_ends: Vec<usize>,
    inputs: DMatrix<f64>,
    warmup: DMatrix<f64>,
}

impl Scenario {
    /// The value of the run column, or the number from 1 of the cell in a cell array.
    pub fn run(&self) -> Option<&str> {
        self.run.as_deref()
    }

    /// The data row of each sample, counted from 0. They restore the file's order if runs are interleaved.
    /// Where signals were aligned, they number the instants.
    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    /// The time of each row since the first. They never decrease, but may repeat.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The time of each row as it stood in the file, with all its digits, and with a decimal point if it is a
    /// number. With a fixed step, the time since the first row.
    pub fn time_labels(&self) -> impl ExactSizeIterator<Item = &str> {
        let start = |k: usize| {
            k.checked_sub(1)
                .map_or(0, |previous| self.label_ends[previous])
        };
        self.label_ends
            .iter()
            .enumerate()
            .map(move |(k, &end)| &self.labels[start(k)..end])
    }

    /// The inputs, one column for each row.
    pub fn inputs(&self) -> &DMatrix<f64> {
        &self.inputs
    }

    /// The states, one column for each warm-up row. A run shorter than the warm-up has one for each of its
    /// rows.
    pub fn warmup(&self) -> &DMatrix<f64> {
        &self.warmup
    }
}

#[derive(Default)]
struct Draft {
    rows: Vec<usize>,
    times: Vec<f64>,
    labels: String,
    label_ends: Vec<usize>,
    inputs: Vec<f64>,
    states: Vec<f64>,
    first_and_last: Option<(Exact, Exact)>,
}

impl Draft {
    fn push_time(&mut self, time: f64, label: &str) -> Result<()> {
        if !time.is_finite() {
            return Err(Error::new(
                ErrorKind::Time,
                "the time since the first row overflows; rescale it",
            ));
        }
        self.times.push(time);
        self.labels.push_str(label);
        self.label_ends.push(self.labels.len());
        Ok(())
    }

    fn push_step(&mut self, step: f64) -> Result<()> {
        let time = self.rows.len() as f64 * step;
        self.push_time(time, zmij::Buffer::new().format(time))
    }

    fn read_time(
        &mut self,
        time: &mut TimeField<'_>,
        row: &Row<'_>,
        style: NumberStyle,
    ) -> Result<()> {
        let now = time
            .read(row)?
            .ok_or_else(|| time.field.missing(row, "every row needs a time"))?;
        let cell = time.field.cell(row)?;
        let (first, last) = self.first_and_last.unwrap_or((now, now));
        if now.since(last) < 0.0 {
            let message = format!(
                "time goes back to {}; sort the rows, mark the runs in a run column, \
                 or choose one with --rows",
                quote(&cell.text())
            );
            return Err(time.field.blame(row, Error::new(ErrorKind::Time, message)));
        }
        self.first_and_last = Some((first, now));
        let plain = if let Cell::Text(text) = *cell {
            Plain::new(text, style).ok()
        } else {
            None
        };
        let label = plain
            .as_ref()
            .map_or_else(|| cell.text(), |plain| plain.as_str().into());
        self.push_time(now.since(first), &label)
            .map_err(|error| time.field.blame(row, error))
    }

    fn finish(self, run: Option<Arc<str>>, layout: &Layout, warmup: usize) -> Scenario {
        let Self {
            rows,
            times,
            labels,
            label_ends,
            inputs,
            states,
            ..
        } = self;
        let inputs = DMatrix::from_vec(layout.inputs.len(), rows.len(), inputs);
        let warmup = DMatrix::from_vec(layout.states.len(), warmup.min(rows.len()), states);
        Scenario {
            run,
            rows,
            times,
            labels,
            label_ends,
            inputs,
            warmup,
        }
    }
}

pub(crate) fn read(
    files: Vec<Opened>,
    name: &str,
    layout: &Layout,
    warmup: usize,
    reader: &Reader,
) -> Result<Vec<Scenario>> {
    let mut wanted = layout.clone();
    if warmup == 0 {
        wanted.states.clear();
    }
    let is_combined = log::is_combined(&files, &wanted, reader);
    let plain = (!is_combined).then(|| row_by_row(&*files[0].table, layout, warmup, reader));
    let aligned = || {
        from_log(
            Log::read(name, files, &wanted, reader, Purpose::Simulation)?,
            layout,
            warmup,
            reader,
        )
    };
    match plain {
        None => aligned(),
        // The value that is missing may be that of a signal with its own pace.
        Some(Err(error)) if error.kind() == ErrorKind::Value => aligned().or(Err(error)),
        Some(result) => result,
    }
}

/// One row for each instant of signals that were aligned.
fn from_log(log: Log, layout: &Layout, warmup: usize, reader: &Reader) -> Result<Vec<Scenario>> {
    if let Some(position) = log.repairs.first(RepairKind::MissingValue) {
        let message = "every row needs a time and a run label; fill them in, or choose other rows with --rows";
        return Err(Error::new(ErrorKind::Value, message).at(position));
    }
    let (states, mut scenarios) = (log.layout.states.len(), Vec::new());
    // Rows of joined files and of tags have no common order but that of time.
    let mut row = 0;
    for run in log.samples.chunk_by(|a, b| a.run == b.run) {
        let mut draft = Draft::default();
        for (k, sample) in run.iter().enumerate() {
            let values = sample.values(&log.values, log.width());
            let needs_states = k < warmup && !(reader.keeps_missing && warmup > 1);
            if let Some(place) = (if needs_states { 0 } else { states }..values.len())
                .find(|&place| values[place].is_nan())
            {
                let message = "the value is missing at this time, but a simulation needs it; choose other rows with --rows";
                return Err(Error::new(ErrorKind::Value, message)
                    .at(sample.position)
                    .in_column(log.name(place)));
            }
            match (&layout.clock, log.time_kind) {
                (Clock::Step(step), _) => draft.push_step(*step)?,
                (_, Some(kind)) if sample.time.since(run[k.saturating_sub(1)].time) >= 0.0 => {
                    draft.push_time(sample.time.since(run[0].time), &kind.label(sample.time))?;
                }
                _ => {
                    return Err(Error::new(ErrorKind::Time, "time goes back; sort the rows")
                        .at(sample.position));
                }
            }
            draft
                .states
                .extend(values[..states].iter().filter(|_| k < warmup));
            draft.inputs.extend(&values[states..]);
            draft.rows.push(row);
            row += 1;
        }
        scenarios.push(draft.finish(log.runs.label(run[0].run as usize), layout, warmup));
    }
    if scenarios.is_empty() {
        Err(reader.no_rows())
    } else {
        Ok(scenarios)
    }
}

fn row_by_row(
    table: &dyn Table,
    layout: &Layout,
    warmup: usize,
    reader: &Reader,
) -> Result<Vec<Scenario>> {
    let Fields {
        selection,
        states,
        inputs,
        mut time,
        run,
    } = Fields::new(table, layout, warmup > 0, reader.rows.clone())?;
    let (style, mut first_segment) = (table.schema().numbers, None);
    let (mut runs, mut drafts, mut blanks) =
        (Runs::default(), Vec::<Draft>::new(), BlankRows::default());
    selection.scan(reader.rows.clone(), &mut |row| {
        // Where a row has nothing to supply, an empty one still asks for a step.
        let skip = match time {
            Some(_) => row.blank,
            None => (!inputs.is_empty() || run.is_some()) && blanks.skips(row)?,
        };
        if skip {
            return Ok(());
        }
        if *first_segment.get_or_insert(row.segment) != row.segment
            && time.is_none()
            && run.is_none()
        {
            let message = "the logger restarted above this row, and no time shows for how long; \
                choose one part with --rows";
            return Err(Error::new(ErrorKind::Time, message).at(row.position));
        }
        let number = match (runs.of(row, run.as_ref())?, &run) {
            (None, Some(field)) => return Err(field.missing(row, "every row needs a run label")),
            (number, _) => number.unwrap_or(0),
        };
        if number == drafts.len() {
            drafts.push(Draft::default());
        }
        let draft = &mut drafts[number];
        if let Some(time) = &mut time {
            draft.read_time(time, row, style)?;
        } else if let Clock::Step(step) = layout.clock {
            draft.push_step(step)?;
        }
        for field in &inputs {
            draft
                .inputs
                .push(field.required(row, "a simulation needs the input at every row")?);
        }
        if draft.rows.len() < warmup {
            for field in &states {
                draft.states.push(if reader.keeps_missing && warmup > 1 {
                    field.number(row)?
                } else {
                    field.required(row, "the simulation starts from the states in this row")?
                });
            }
        }
        draft.rows.push(row.position.row());
        Ok(())
    })?;
    if drafts.is_empty() {
        return Err(reader.no_rows());
    }
    Ok(drafts
        .into_iter()
        .enumerate()
        .map(|(k, draft)| draft.finish(runs.label(k), layout, warmup))
        .collect())
}
