//! Named arrays, as MATLAB, NumPy and HDF5 hold them, seen as a table.

mod element;
mod node;
mod signals;
mod sizes;
mod variables;

use std::ops::Range;

pub(super) use self::element::*;
pub(super) use self::node::*;
use self::variables::{Catalogue, Channel};
use crate::cell::Cell;
use crate::error::{Error, ErrorKind, Result, counted, quote};
use crate::table::{Position, Row, Schema, Skipped, Table, Visitor};
use crate::{Format, limits};

pub(super) struct ArrayTable {
    schema: Schema,
    channels: Vec<Channel>,
}

impl ArrayTable {
    pub(super) fn new(format: Format, variables: Vec<(String, Node)>) -> Result<Self> {
        let Catalogue {
            schema, channels, ..
        } = Catalogue::of(format, variables)?;
        if channels.is_empty() {
            let found = schema
                .variables
                .iter()
                .take(5)
                .map(|v| format!("; {} is {}", quote(&v.name), v.content));
            let message = format!(
                "the file holds no real vector or matrix{}",
                found.collect::<String>()
            );
            return Err(Error::new(ErrorKind::NoData, message));
        }
        Ok(Self { schema, channels })
    }

    /// Refuses one column of a matrix that has a column for each run, since the first run's would then drive them all.
    fn check_shared(&self, columns: &[usize], lead: usize) -> Result<()> {
        let runs = self.channels[lead].runs();
        for (column, channel) in columns
            .iter()
            .map(|&column| (column, &self.channels[column]))
        {
            let siblings = columns
                .iter()
                .filter(|&&other| self.channels[other].is_beside(channel));
            if let Some(whole) = channel
                .as_runs()
                .filter(|_| runs > 1 && channel.width() == runs && siblings.count() == 1)
            {
                let message = format!(
                    "{} is one column of a matrix that has one for each of the {runs} runs; give {} to use each for its own run, or save the column alone",
                    quote(&self.schema.headings[column].name),
                    quote(whole)
                );
                return Err(Error::new(ErrorKind::Ambiguous, message));
            }
        }
        Ok(())
    }

    /// Checks that a column has the runs of `lead`, or one run that serves for each of them.
    fn check_fit(&self, column: usize, lead: usize) -> Result<()> {
        let (one, other) = (&self.channels[column], &self.channels[lead]);
        let name = |column: usize| quote(&self.schema.headings[column].name);
        let has = |count: usize, noun: &str, expected: usize, place: String| {
            let message = format!(
                "{} has {}{place}, but {} has {expected}; choose variables of the same length",
                name(column),
                counted(count, noun),
                name(lead)
            );
            Err(Error::new(ErrorKind::Ambiguous, message))
        };
        if one.runs() != 1 && one.runs() != other.runs() {
            return has(one.runs(), "run", other.runs(), String::new());
        }
        match (0..other.runs()).find(|&run| one.samples(run) != other.samples(run)) {
            None => Ok(()),
            Some(run) => {
                let place = if other.runs() > 1 {
                    format!(" for run {}", run + 1)
                } else {
                    String::new()
                };
                has(one.samples(run), "sample", other.samples(run), place)
            }
        }
    }
}

impl Table for ArrayTable {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn scan(
        &self,
        columns: &[usize],
        rows: Range<usize>,
        visit: &mut Visitor<'_>,
    ) -> Result<Skipped> {
        let Some(&lead) = columns
            .iter()
            .rev()
            .max_by_key(|&&column| self.channels[column].runs())
        else {
            return Ok(Skipped::default());
        };
        columns
            .iter()
            .try_for_each(|&column| self.check_fit(column, lead))?;
        self.check_shared(columns, lead)?;
        let total: usize = (0..self.channels[lead].runs())
            .map(|run| self.channels[lead].samples(run))
            .sum();
        limits::check_table(total, &rows, columns.len())?;
        let (lead, mut cells, mut first) =
            (&self.channels[lead], vec![Cell::Empty; columns.len()], 0);
        for run in 0..lead.runs() {
            let (end, part) = (first + lead.samples(run), (lead.runs() > 1).then_some(run));

            for row in first.max(rows.start)..end.min(rows.end) {
                for (cell, &column) in cells.iter_mut().zip(columns) {
                    *cell = self.channels[column].get(run, row - first);
                }
                visit(&Row {
                    part,
                    ..Row::new(Position::new(row, None), &cells)
                })?;
            }
            first = end;
        }
        Ok(Skipped::default())
    }
}
