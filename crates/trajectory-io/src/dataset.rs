//! Measured runs, for fitting and validation.

use std::sync::Arc;

use nalgebra::DMatrix;
use occupation::Trajectory;

use crate::error::{Error, ErrorKind, Result};
use crate::log::{Log, Opened, Purpose, Sample};
use crate::split::Splitter;
use crate::summary::RepairKind;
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

/// Adds the runs of one source to `data`.
pub(crate) fn read(
    files: Vec<Opened>,
    name: &str,
    layout: &Layout,
    reader: &Reader,
    data: &mut Dataset,
) -> Result<()> {
    let count = files.len();
    let mut log = Log::read(name, files, layout, reader, Purpose::Fit)?;
    drop_incomplete(&mut log, reader);

    let (file, before, width) = (Arc::<str>::from(name), data.trajectories.len(), log.width());
    let mut splitter = Splitter::new(
        &log.values,
        width,
        &layout.clock,
        reader.max_gap,
        &mut log.repairs,
    );
    for run in log.samples.chunk_by_mut(|a, b| a.run == b.run) {
        splitter.split(run, |piece| {
            data.trajectories
                .push(trajectory(piece, &log.values, layout)?);
            data.origins.push(Origin {
                file: file.clone(),
                run: log.runs.label(piece[0].run as usize),
                first_row: piece[0].position.row(),
            });
            Ok(())
        })?;
    }
    splitter.finish(log.layout.clock())?;
    if data.trajectories.len() == before {
        let message = format!(
            "no run has two usable rows in a row{}",
            log.repairs.as_causes()
        );
        return Err(Error::new(ErrorKind::NoData, message));
    }
    if before == 0 {
        data.layout = Layout {
            run_required: false,
            ..log.layout
        };
    }
    data.summary.add(
        count,
        log.rows,
        data.trajectories.len() - before,
        log.repairs,
    );
    Ok(())
}

/// Drops the rows that lack a value which a fit needs, and breaks their runs there.
fn drop_incomplete(log: &mut Log, reader: &Reader) {
    let names: Vec<_> = (0..log.width())
        .map(|place| log.name(place).to_owned())
        .collect();
    let optional = if reader.keeps_missing {
        log.layout.states.len()
    } else {
        0
    };
    let mut is_broken = false;
    log.samples.retain_mut(|sample| {
        let values = sample.values(&log.values, names.len());
        let mut missing = (0..names.len()).filter(|&place| values[place].is_nan());
        if let Some(place) = missing.clone().find(|&place| place >= optional) {
            log.repairs.add_many(
                RepairKind::MissingValue,
                sample.position,
                Some(&names[place]),
                1,
            );
            is_broken = true;
            return false;
        }
        if let Some(place) = missing.next() {
            log.repairs.add_many(
                RepairKind::MissingState,
                sample.position,
                Some(&names[place]),
                1 + missing.count(),
            );
        }
        sample.continues &= !std::mem::take(&mut is_broken);
        true
    });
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
