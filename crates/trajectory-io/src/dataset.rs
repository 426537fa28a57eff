//! Measured runs, for fitting and validation.

use std::sync::Arc;

use nalgebra::DMatrix;
use occupation::Trajectory;

use crate::error::{Error, ErrorKind, Result};
use crate::exact::Exact;
use crate::runs::Runs;
use crate::select::Fields;
use crate::split::{Sample, Splitter};
use crate::summary::{RepairKind, Repairs};
use crate::table::Table;
use crate::{Clock, Layout, Reader, Summary};

/// The runs in some files. There is at least one, and the times of each start at 0.
#[derive(Debug, Clone)]
pub struct Dataset {
    trajectories: Vec<Trajectory>,
    origins: Vec<Origin>,
    layout: Layout,
    summary: Summary,
}

impl Dataset {
    pub(crate) fn new(layout: &Layout) -> Self {
        Self {
            trajectories: Vec::new(),
            origins: Vec::new(),
            layout: layout.clone(),
            summary: Summary::new(),
        }
    }

    /// The runs, by file and then in order of first appearance.
    pub fn trajectories(&self) -> &[Trajectory] {
        &self.trajectories
    }

    /// Gives up the runs without copying them.
    pub fn into_trajectories(self) -> Vec<Trajectory> {
        self.trajectories
    }

    /// Where each of the [`trajectories`](Self::trajectories) came from.
    pub fn origins(&self) -> &[Origin] {
        &self.origins
    }

    /// The layout to store with a model. A name keeps the caller's spelling, a number becomes the column's
    /// name in the first file (`column3` if that is absent or repeated), and the run column is optional.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// What was read, split and dropped.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }
}

/// Where a trajectory came from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Origin {
    file: Arc<str>,
    run: Option<Arc<str>>,
    first_row: usize,
}

impl Origin {
    /// The name of the file.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The value of the run column, or the number from 1 of the cell in a cell array.
    pub fn run(&self) -> Option<&str> {
        self.run.as_deref()
    }

    /// The data row of the first sample, counted from 0.
    pub fn first_row(&self) -> usize {
        self.first_row
    }
}

/// The usable rows of one file.
#[derive(Default)]
struct Log {
    samples: Vec<Sample>,
    /// The states and then the inputs of each sample, in the file's order.
    values: Vec<f64>,
    runs: Runs,
    rows: usize,
}

/// Adds the runs of one file to `data`.
pub(crate) fn read(
    table: Box<dyn Table>,
    file: &str,
    layout: &Layout,
    reader: &Reader,
    data: &mut Dataset,
) -> Result<()> {
    let fields = Fields::new(&*table, layout, true, reader.rows.clone())?;
    let resolved = fields.layout(layout);
    let mut repairs = Repairs::new(file);
    let mut log = gather(fields, reader, &mut repairs)?;
    // The file's bytes go before the trajectories come, which lowers the peak.
    drop(table);
    if log.rows == 0 {
        return Err(reader.no_rows());
    }

    let (file, before) = (Arc::<str>::from(file), data.trajectories.len());
    let width = layout.states.len() + layout.inputs.len();
    let mut splitter = Splitter::new(
        &log.values,
        width,
        &layout.clock,
        reader.max_gap,
        &mut repairs,
    );
    log.samples
        .sort_unstable_by_key(|sample| (sample.run, sample.index));
    for run in log.samples.chunk_by_mut(|a, b| a.run == b.run) {
        splitter.split(run, |piece| {
            data.trajectories
                .push(trajectory(piece, &log.values, layout)?);
            let (run, first_row) = (
                log.runs.label(piece[0].run as usize),
                piece[0].position.row(),
            );
            data.origins.push(Origin {
                file: file.clone(),
                run,
                first_row,
            });
            Ok(())
        })?;
    }
    splitter.finish(resolved.clock())?;
    if data.trajectories.len() == before {
        let message = format!("no run has two usable rows in a row{}", repairs.as_causes());
        return Err(Error::new(ErrorKind::NoData, message));
    }
    if before == 0 {
        data.layout = resolved;
    }
    data.summary
        .add(log.rows, data.trajectories.len() - before, repairs);
    Ok(())
}

fn gather(fields: Fields<'_>, reader: &Reader, repairs: &mut Repairs) -> Result<Log> {
    let Fields {
        selection,
        states,
        inputs,
        mut time,
        run: run_field,
    } = fields;
    let mut log = Log::default();
    // A row without a label may be from any run, so it breaks them all. Each run remembers how many such rows
    // came before its last sample, and forgets it on an incomplete row of its own.
    let (mut unlabelled, mut unbroken) = (0, Vec::<Option<usize>>::new());
    // Blank rows count only if data follows, and only where no time column shows whether a sample is absent.
    let mut blanks = None;
    selection.scan(reader.rows.clone(), &mut |row| {
        if row.blank {
            if time.is_none() && log.rows > 0 {
                blanks.get_or_insert((row.position, 0)).1 += 1;
            }
            return Ok(());
        }
        if let Some((first, count)) = blanks.take() {
            repairs.add_many(RepairKind::MissingValue, first, None, count);
            (unlabelled, log.rows) = (unlabelled + count, log.rows + count);
        }
        log.rows += 1;

        let (start, mut missing) = (log.values.len(), None);
        for (place, field) in states.iter().chain(&inputs).enumerate() {
            let value = field.number(row)?;
            log.values.push(value);
            if value.is_nan() && !(reader.keeps_missing && place < states.len()) {
                missing.get_or_insert(field);
            }
        }
        let stamp = time
            .as_mut()
            .map_or(Ok(Some(Exact::ZERO)), |time| time.read(row))?;
        let run = log.runs.of(row, run_field.as_ref())?;
        if run == Some(unbroken.len()) {
            unbroken.push(None);
        }
        if let (Some(time), Some(run), None) = (stamp, run, missing) {
            let continues = unbroken[run].replace(unlabelled) == Some(unlabelled);
            for (field, _) in states
                .iter()
                .zip(&log.values[start..])
                .filter(|(_, value)| value.is_nan())
            {
                repairs.add_many(RepairKind::MissingState, row.position, Some(&field.name), 1);
            }
            let index = log.samples.len() as u32;
            log.samples.push(Sample {
                time,
                position: row.position,
                run: run as u32,
                index,
                continues,
            });
            return Ok(());
        }
        match run {
            Some(run) => unbroken[run] = None,
            None => unlabelled += 1,
        }
        log.values.truncate(start);
        let time_field = time
            .as_ref()
            .filter(|_| stamp.is_none())
            .map(|time| &time.field);
        let column = missing
            .or(time_field)
            .or(run_field.as_ref())
            .map(|field| field.name.as_str());
        repairs.add_many(RepairKind::MissingValue, row.position, column, 1);
        Ok(())
    })?;
    Ok(log)
}

fn trajectory(piece: &[Sample], values: &[f64], layout: &Layout) -> Result<Trajectory> {
    let times = match layout.clock {
        Clock::Column(_) => piece
            .iter()
            .map(|sample| sample.time.since(piece[0].time))
            .collect(),
        Clock::Step(step) => (0..piece.len()).map(|k| k as f64 * step).collect(),
    };
    let (states, inputs) = (layout.states.len(), layout.inputs.len());
    let matrix = |first: usize, rows: usize| {
        let mut entries = Vec::with_capacity(rows * piece.len());
        for sample in piece {
            entries.extend(
                sample.values(values, states + inputs)[first..][..rows]
                    .iter()
                    .copied(),
            );
        }
        DMatrix::from_vec(rows, piece.len(), entries)
    };
    Trajectory::with_missing(times, matrix(0, states), matrix(states, inputs)).map_err(|cause| {
        Error::new(
            ErrorKind::Time,
            format!("in the run that starts here, {cause}"),
        )
        .at(piece[0].position)
    })
}
