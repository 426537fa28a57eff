//! The cells of a time column, as exact numbers.

use std::ops::Range;

use crate::cell::Cell;
use crate::datetime::{self, Compact, Moment};
use crate::error::{Error, ErrorKind, Result, quote};
use crate::exact::Exact;
use crate::number::{Decimal, NumberStyle, Plain, Unreadable};
use crate::table::Table;

/// Times of different kinds have different origins, so a column must keep to one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Number,
    Elapsed,
    Local,
    Zoned,
}

impl Kind {
    /// A time of this kind as text that reads back as it.
    pub(crate) fn label(self, time: Exact) -> String {
        match self {
            Self::Number | Self::Elapsed => time.to_string(),
            Self::Local => datetime::format(time),
            Self::Zoned => datetime::format(time) + "Z",
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Number => "a number",
            Self::Elapsed => "a time without a date",
            Self::Local => "a date-time without a zone",
            Self::Zoned => "a date-time with a zone",
        }
    }
}

pub(crate) struct TimeColumn<'t> {
    table: &'t dyn Table,
    column: usize,
    rows: Range<usize>,
    style: NumberStyle,
    pub(crate) kind: Option<Kind>,
    /// Settled when the first date that needs it is met.
    order: Option<usize>,
    /// How the numbers spell dates, if they do. Settled at the first.
    compact: Option<Option<Compact>>,
}

impl<'t> TimeColumn<'t> {
    pub(crate) fn new(table: &'t dyn Table, column: usize, rows: Range<usize>) -> Self {
        Self {
            table,
            column,
            rows,
            style: table.schema().numbers,
            kind: None,
            order: None,
            compact: None,
        }
    }

    /// The time in the column's own unit, or in seconds if it is not a number. `None` if it is missing.
    #[inline]
    pub(crate) fn read(&mut self, cell: &Cell<'_>) -> Result<Option<Exact>> {
        let Some((time, kind)) = self.interpret(cell)? else {
            return Ok(None);
        };
        let usual = *self.kind.get_or_insert(kind);
        if kind != usual {
            let message = format!(
                "{} is {}, but the first time is {}; write all times the same way",
                quote(&cell.text()),
                kind.name(),
                usual.name()
            );
            return Err(Error::new(ErrorKind::Time, message));
        }
        Ok(Some(time))
    }

    #[inline]
    fn interpret(&mut self, cell: &Cell<'_>) -> Result<Option<(Exact, Kind)>> {
        if let Cell::Instant(time) = *cell {
            return Ok(Some((time, Kind::Local)));
        }
        match number(cell, self.style) {
            Some(time) => Ok(match self.compact(time)? {
                Some(form) => datetime::compact(time, form).map(|time| (time, Kind::Local)),
                None => Some((time, Kind::Number)),
            }),
            None => self.interpret_other(cell),
        }
    }

    fn interpret_other(&mut self, cell: &Cell<'_>) -> Result<Option<(Exact, Kind)>> {
        let text = cell.text();
        let (nanos, kind) = match datetime::parse(&text) {
            Some(Moment::Elapsed(nanos)) => (Some(nanos), Kind::Elapsed),
            Some(Moment::Dated { readings, zoned }) => {
                let is_plain = readings.iter().all(|&reading| reading == readings[0]);
                (
                    readings[if is_plain { 0 } else { self.order(&text)? }],
                    if zoned { Kind::Zoned } else { Kind::Local },
                )
            }
            None => match cell.number(self.style) {
                Ok(value) if value.is_nan() => return Ok(None),
                Err(cause @ Unreadable::Ambiguous) => return Err(cause.explain(&text)),
                _ => (None, Kind::Number),
            },
        };
        let unreadable = || {
            let message = format!(
                "{} is not a time; write a finite number, 2024-01-31 12:30:05.25 or 12:30:05.25, \
                 or leave the row out with --rows",
                quote(&text)
            );
            Error::new(ErrorKind::Time, message)
        };
        Ok(Some((Exact::new(nanos.ok_or_else(unreadable)?, -9), kind)))
    }

    /// The form in which every number in the column spells a date. Fewer or more digits than 14 could be a count, so they
    /// must also jump where a date does, as from the 31st to the 1st.
    #[inline]
    fn compact(&mut self, first: Exact) -> Result<Option<Compact>> {
        if let Some(known) = self.compact {
            return Ok(known);
        }
        let mut found = None;
        for form in Compact::ALL {
            let Some(start) = datetime::compact(first, form).filter(|_| found.is_none()) else {
                continue;
            };
            let (mut all, mut jumps) = (true, form == Compact::ALL[0]);
            self.table
                .scan(&[self.column], self.rows.clone(), &mut |row| {
                    if let Some(time) = number(&row.cells[0], self.style) {
                        let date = datetime::compact(time, form);
                        all &= date.is_some();
                        jumps |= date.is_some_and(|date| {
                            (date.since(start) / form.unit - time.since(first)).abs() > 1.0
                        });
                    }
                    Ok(())
                })?;
            found = (all && jumps).then_some(form);
        }
        Ok(*self.compact.insert(found))
    }

    /// Decides from the whole column whether the day, the month or the year comes first. An order must fit every row.
    /// Of several that do, one stands if they all give the same steps, or if it alone has the log run through midnight.
    fn order(&mut self, example: &str) -> Result<usize> {
        if let Some(known) = self.order {
            return Ok(known);
        }
        let mut orders = [Some(Steps::default()); 3];
        self.table
            .scan(&[self.column], self.rows.clone(), &mut |row| {
                if let Some(Moment::Dated { readings, .. }) = datetime::parse(&row.cells[0].text())
                {
                    for (steps, reading) in orders.iter_mut().zip(readings) {
                        *steps = steps.zip(reading).map(|(steps, time)| steps.and(time));
                    }
                }
                Ok(())
            })?;
        let mut fitting: Vec<_> = (0..)
            .zip(orders)
            .filter_map(|(order, steps)| Some((order, steps?)))
            .collect();
        if fitting.len() > 1 {
            // A year of two digits seldom comes first, so it takes less to rule that out.
            fitting.retain(|(order, steps)| *order != datetime::YEAR_FIRST || !steps.goes_back);
        }
        if fitting
            .iter()
            .any(|(_, steps)| steps.longest < datetime::DAY)
        {
            fitting.retain(|(_, steps)| steps.longest < datetime::DAY);
        }
        match fitting[..] {
            [(order, first), ..]
                if fitting
                    .iter()
                    .all(|(_, steps)| steps.travelled == first.travelled) =>
            {
                Ok(*self.order.insert(order))
            }
            _ => {
                let message = format!(
                    "dates such as {} may have the day or the month first, or the year; write them as 2024-01-31",
                    quote(example)
                );
                Err(Error::new(ErrorKind::Ambiguous, message))
            }
        }
    }
}

/// The steps of a column of dates under one order, in nanoseconds and without their signs.
#[derive(Clone, Copy, Default)]
struct Steps {
    last: Option<i128>,
    longest: i128,
    travelled: i128,
    goes_back: bool,
}

impl Steps {
    fn and(self, time: i128) -> Self {
        let step = time - self.last.unwrap_or(time);
        Self {
            last: Some(time),
            longest: self.longest.max(step.abs()),
            travelled: self.travelled + step.abs(),
            goes_back: self.goes_back || step <= -datetime::DAY,
        }
    }
}

#[inline]
fn number(cell: &Cell<'_>, style: NumberStyle) -> Option<Exact> {
    match *cell {
        Cell::Empty | Cell::Instant(_) => None,
        Cell::Exact(time) => Some(time),
        Cell::Float(time) => Exact::from_f64(time),
        Cell::Text(text) => {
            let usual = if style.mark() == Decimal::Point {
                Exact::parse(text)
            } else {
                None
            };
            usual.or_else(|| Exact::parse(Plain::new(text, style).ok()?.as_str()))
        }
    }
}
