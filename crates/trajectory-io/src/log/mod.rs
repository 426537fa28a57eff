//! The rows of a source as numbers, brought to common instants.
//!
//! `gather` reads a table. `combine` matches tables or tags by time. `align` merges rows that are one instant, and
//! `carry` gives an input a value between its own samples.

mod align;
mod carry;
mod combine;
mod gather;

use crate::error::Result;
use crate::exact::Exact;
use crate::runs::Runs;
use crate::summary::Repairs;
use crate::table::{Position, Table};
use crate::time::Kind;
use crate::{Clock, Layout, Reader};

pub(crate) use combine::is_combined;

/// A row that has a time and a run.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub(crate) time: Exact,
    pub(crate) position: Position,
    pub(crate) run: u32,
    /// Its place among the log's values.
    pub(crate) index: u32,
    /// Whether no dropped row lies between it and the run's previous sample.
    pub(crate) continues: bool,
}

impl Sample {
    pub(crate) fn values<'v>(&self, values: &'v [f64], width: usize) -> &'v [f64] {
        &values[self.index as usize * width..][..width]
    }
}

/// What the rows are for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// Rows that add nothing may go.
    Fit,
    /// Every instant asks for a result.
    Simulation,
}

pub(crate) struct Log {
    /// By run, and within a run in the file's order.
    pub(crate) samples: Vec<Sample>,
    /// The states and then the inputs of each sample. NaN is missing.
    pub(crate) values: Vec<f64>,
    pub(crate) runs: Runs,
    /// The data rows that were read.
    pub(crate) rows: usize,
    pub(crate) time_kind: Option<Kind>,
    /// With the names as they were resolved.
    pub(crate) layout: Layout,
    pub(crate) repairs: Repairs,
}

/// An opened file.
pub(crate) struct Opened {
    pub(crate) name: String,
    pub(crate) table: Box<dyn Table>,
}

impl Log {
    /// Reads one file, or several that are joined. They are closed before the rows are aligned, which lowers the peak.
    pub(crate) fn read(
        name: &str,
        files: Vec<Opened>,
        layout: &Layout,
        reader: &Reader,
        purpose: Purpose,
    ) -> Result<Self> {
        let mut log = Self {
            samples: Vec::new(),
            values: Vec::new(),
            runs: Runs::default(),
            rows: 0,
            time_kind: None,
            layout: layout.clone(),
            repairs: Repairs::new(name),
        };
        let combined = is_combined(&files, layout, reader);
        if combined {
            log.combine(&files, reader)?;
        } else {
            log.gather_all(&*files[0].table, reader)?;
        }
        drop(files);
        if log.rows == 0 {
            return Err(reader.no_rows().and(&log.repairs.as_causes()));
        }
        log.align(reader, purpose, combined);
        Ok(log)
    }

    pub(crate) fn width(&self) -> usize {
        self.layout.states.len() + self.layout.inputs.len()
    }

    /// The name of the signal at a place among a sample's values.
    pub(crate) fn name(&self, place: usize) -> &str {
        self.layout
            .states
            .iter()
            .chain(&self.layout.inputs)
            .nth(place)
            .map_or("", String::as_str)
    }

    fn is_timed(&self) -> bool {
        matches!(self.layout.clock, Clock::Column(_))
    }
}
