//! Finds the names, the units and the start of the data among the first rows of a text file or a sheet.

mod numbers;
mod repeats;
mod row;

use std::str::FromStr;

use self::numbers::Verdict;
pub(super) use self::repeats::Repeats;
pub(super) use self::row::HeadRow;
use self::row::settings;
use super::units;
use crate::cell::{Cell, Class};
use crate::error::{Error, ErrorKind, Result};
use crate::number::NumberStyle;
use crate::table::{Heading, Schema};
use crate::writer::unguarded;

/// So many rows above the data may name its columns, as titles, tags and descriptions do.
const HEADER_ROWS: usize = 24;

/// Where the names of the columns are. It parses from `none`, or from the number of a line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// The columns have no names.
    None,
    /// In this line of a text file or row of a sheet, counted from 1.
    Line(usize),
}

impl Header {
    /// The line at which the search for the table starts.
    pub(super) fn first_line(header: Option<Self>) -> usize {
        if let Some(Self::Line(line)) = header {
            line
        } else {
            1
        }
    }
}

impl FromStr for Header {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.parse() {
            Ok(line @ 1..) => Ok(Self::Line(line)),
            _ if text.eq_ignore_ascii_case("none") => Ok(Self::None),
            _ => Err(Error::new(
                ErrorKind::Usage,
                "the header is 'none', or the number from 1 of the line that holds the names",
            )),
        }
    }
}

/// Where the table is. Rows are indices into the head.
#[derive(Default)]
pub(super) struct Shape {
    pub(super) header: Option<usize>,
    pub(super) units: Option<usize>,
    pub(super) start: usize,
    /// How many cells a typical data row fills. Zero if no row holds a value.
    pub(super) filled: usize,
    /// Which columns hold mostly values.
    numeric: Vec<bool>,
    /// Why the header is in doubt.
    doubt: Option<Error>,
}

impl Shape {
    /// With a stated line, the head starts there.
    pub(super) fn find(head: &[HeadRow<'_>], stated: Option<Header>) -> Self {
        match stated {
            None => Self::by_text(head).or_numbered(head),
            Some(Header::None) => Self {
                header: None,
                units: None,
                ..Self::by_text(head)
            },
            Some(Header::Line(line))
                if head
                    .first()
                    .is_some_and(|row| row.line == line && row.filled() > 0) =>
            {
                let below = Self::by_text(&head[1..]);
                let start = if below.filled > 0 { below.start + 1 } else { 1 };
                let units = (1..start)
                    .find(|&k| head[k].filled() > 0 && head[k].is_units_of(&head[0], below.filled));
                Self {
                    header: Some(0),
                    units,
                    start,
                    ..below
                }
            }
            Some(Header::Line(line)) => {
                let message = format!(
                    "line {line} holds no names; give --header the line that does, counted from 1"
                );
                Self {
                    doubt: Some(Error::new(ErrorKind::NoData, message)),
                    ..Self::default()
                }
            }
        }
    }

    /// Refuses a table whose header is in doubt.
    pub(super) fn check(&self) -> Result<()> {
        self.doubt.clone().map_or(Ok(()), Err)
    }

    /// Takes the first row for the header, if there is no other and it is no sample.
    fn or_numbered(self, head: &[HeadRow<'_>]) -> Self {
        let mut rows = head[self.start..]
            .iter()
            .filter(|row| !row.comment && row.filled() > 0);
        let Some(first) = rows.next().filter(|_| self.header.is_none()) else {
            return self;
        };
        // The same row again is a restart, if it is a header.
        let below: Vec<_> = rows.take_while(|row| row.cells != first.cells).collect();
        let start = head.partition_point(|row| row.line <= first.line);
        match numbers::judge(first, &below, &self.numeric) {
            Verdict::Sample => self,
            // Such names count from 0, and numbers from 1, so they stay aliases.
            Verdict::Header if first.counts_from(0) => Self { start, ..self },
            Verdict::Header => Self {
                header: Some(start - 1),
                start,
                ..self
            },
            Verdict::Unclear => {
                let message = format!(
                    "line {0} may hold the columns' names or the first sample; give --header {0} or --header none",
                    first.line
                );
                Self {
                    doubt: Some(Error::new(ErrorKind::Ambiguous, message)),
                    ..self
                }
            }
        }
    }

    /// Finds the last rows of text above the values.
    fn by_text(head: &[HeadRow<'_>]) -> Self {
        let rows = || {
            head.iter()
                .enumerate()
                .filter(|(_, row)| !row.comment && row.filled() > 0)
        };
        let valued: Vec<_> = rows()
            .filter(|(_, row)| row.classes.contains(&Class::Value))
            .collect();
        if valued.is_empty() {
            let header = rows()
                .min_by_key(|(_, row)| std::cmp::Reverse(row.filled()))
                .map(|(k, _)| k);
            return Self {
                header,
                start: header.map_or(head.len(), |k| k + 1),
                ..Self::default()
            };
        }

        // Settings above the table hold values too, so the later rows say what data looks like.
        let table = &valued[preamble(&settings(valued.iter().map(|&(_, row)| row)))..];
        let body: Vec<_> = table[table.len() / 2..]
            .iter()
            .map(|&(_, row)| row)
            .collect();
        let numeric = numeric_columns(&body);
        let values = |row: &HeadRow<'_>| row.count(Class::Value, &numeric);
        let texts = |row: &HeadRow<'_>| row.count(Class::Text, &numeric);
        let filled = median(body.iter().map(|row| row.filled()));
        let usual_values = median(body.iter().map(|row| values(row)));
        // Instruments put rows such as `Gain,1,1,10` among their headers.
        let has_labels = may_hold_labels(&body, &valued);
        let is_setting = |row: &HeadRow<'_>| !has_labels && row.opens_with_name();
        let is_clean = |row: &HeadRow<'_>| {
            !is_setting(row) && texts(row) == 0 && 2 * values(row) > usual_values
        };
        let first_clean = valued
            .iter()
            .find(|(_, row)| is_clean(row) && !row.is_numbering());
        let first_clean = first_clean.or(valued.iter().find(|(_, row)| values(row) > texts(row)));
        let first_clean = first_clean.unwrap_or(&valued[0]).0;

        // A row that opens with a value is data, however much of the rest is spoilt.
        let first_numeric = numeric.iter().position(|&numeric| numeric).unwrap_or(0);
        let is_label = |row: &HeadRow<'_>| {
            (texts(row) > values(row) && !row.has(Class::Value, first_numeric))
                || row.is_numbering()
        };
        let labels: Vec<_> = rows()
            .take_while(|&(k, _)| k < first_clean)
            .filter(|(_, row)| is_label(row))
            .collect();
        let after_labels = labels.last().map_or(0, |&(k, _)| k + 1);
        let numeric_count = numeric.iter().filter(|&&numeric| numeric).count();
        let names_columns = |row: &HeadRow<'_>| {
            2 * texts(row) > numeric_count
                || (2 * texts(row) == numeric_count && row.cells.len() >= filled)
        };
        if let Some((header, units)) = pick(&labels, filled, names_columns) {
            let settings = rows()
                .skip_while(|&(k, _)| k < after_labels)
                .take_while(|(_, row)| is_setting(row));
            return Self {
                header: Some(header),
                units,
                start: settings.last().map_or(after_labels, |(k, _)| k + 1),
                filled,
                numeric,
                doubt: None,
            };
        }

        let is_data =
            |&(k, row): &(usize, &HeadRow<'_>)| k >= after_labels && row.cells.len() >= filled;
        let start = rows()
            .find(is_data)
            .map_or(first_clean, |(k, _)| k.min(first_clean));
        // NumPy and gnuplot put the names in a comment.
        let comments = head[..start]
            .iter()
            .enumerate()
            .filter(|(_, row)| row.comment && row.filled() > 0);
        let comments: Vec<_> = comments.filter(|(_, row)| is_label(row)).collect();
        let names_all =
            |row: &HeadRow<'_>| row.filled() >= filled && row.filled() <= head[start].cells.len();
        let (header, units) =
            pick(&comments, filled, names_all).map_or((None, None), |(k, units)| (Some(k), units));
        Self {
            header,
            units,
            start,
            filled,
            numeric,
            doubt: None,
        }
    }

    pub(super) fn is_numeric(&self, column: usize) -> bool {
        self.numeric.get(column) == Some(&true)
    }

    /// The rows directly above the data that also give each column a name of its own.
    fn other_names<'h, 'a>(
        &self,
        head: &'h [HeadRow<'a>],
    ) -> impl Iterator<Item = &'h HeadRow<'a>> {
        let above = (0..self.start)
            .rev()
            .skip_while(|&k| head[k].filled() == 0)
            .take_while(|&k| head[k].filled() > 0);
        let names = above
            .take(HEADER_ROWS)
            .filter(|&k| Some(k) != self.header && Some(k) != self.units);
        // pandas puts the name of an index in a row of its own.
        let is_wide = |row: &HeadRow<'_>| {
            row.filled() >= self.filled.max(2)
                || (row.cells.len() >= self.filled
                    && self.header.is_some_and(|k| row.line > head[k].line))
        };
        names.map(|k| &head[k]).filter(move |row| {
            is_wide(row)
                && row.is_distinct()
                && !row.comment
                && (!row.classes.contains(&Class::Value)
                    || self.header.is_none_or(|k| row.line + 1 == head[k].line))
        })
    }

    /// Fills in the schema's columns and what it says of the lines above the data.
    pub(super) fn describe(&self, head: &[HeadRow<'_>], schema: &mut Schema) {
        let data = head[self.start..].iter().filter(|row| !row.comment);
        let width = match self.header {
            Some(header) => {
                let names = &head[header];
                names.filled().max(
                    data.map(HeadRow::filled)
                        .max()
                        .unwrap_or(0)
                        .min(names.cells.len()),
                )
            }
            None => data.map(HeadRow::filled).max().unwrap_or(0),
        };
        let text = |row: Option<usize>, column: usize| Some(head[row?].cells.get(column)?.text());
        schema.headings = (0..width)
            .map(|column| {
                let name = text(self.header, column)
                    .unwrap_or_default()
                    .replace("\"\"", "\"");
                let unit = text(self.units, column).map(|unit| units::bare(&unit).to_owned());
                Heading {
                    unit: unit.filter(|unit| !unit.is_empty()),
                    ..Heading::new(unguarded(&name), column)
                }
            })
            .collect();
        for row in self.other_names(head) {
            for (heading, cell) in schema.headings.iter_mut().zip(&row.cells) {
                heading.add_alias(cell.text().trim_end_matches(".0"));
            }
        }
        schema.header_line = self.header.map(|k| head[k].line);
        schema.units_line = self.units.map(|k| head[k].line);
        let above = head
            .get(self.start)
            .map_or(head.last().map_or(0, |row| row.line), |row| row.line - 1);
        schema.skipped_lines = above.saturating_sub(self.header.iter().chain(&self.units).count());
    }
}

/// The header and the units among rows of labels: names followed by units, or else the last row of names.
fn pick(
    labels: &[(usize, &HeadRow<'_>)],
    width: usize,
    is_names: impl Fn(&HeadRow<'_>) -> bool,
) -> Option<(usize, Option<usize>)> {
    let nearest = &labels[labels.len().saturating_sub(4)..];
    let with_units = nearest.windows(2).rev().find(|pair| {
        let ((k, names), (next, units)) = (pair[0], pair[1]);
        next == k + 1 && is_names(names) && units.is_units_of(names, width.max(1))
    });
    let with_units = with_units.map(|pair| (pair[0].0, Some(pair[1].0)));
    with_units.or_else(|| {
        nearest
            .iter()
            .rev()
            .find(|(_, row)| is_names(row))
            .map(|&(k, _)| (k, None))
    })
}

/// How many of the rows with values are a long list of settings, after which comes something else.
fn preamble(is_setting: &[bool]) -> usize {
    /// A shorter list is outvoted by the table.
    const LONG: usize = 8;
    let mut count = 0;
    let ends = |&k: &usize| {
        let next = &is_setting[k..is_setting.len().min(k + LONG)];
        let ends = count >= LONG && 5 * count >= 4 * k && next.len() > 1 && !next.contains(&true);
        count += usize::from(is_setting[k]);
        ends
    };
    (0..is_setting.len()).find(ends).unwrap_or(0)
}

/// Whether text in the first column may label a sample. It cannot among increasing times, nor where that column is
/// empty but for a block of settings.
fn may_hold_labels(body: &[&HeadRow<'_>], valued: &[(usize, &HeadRow<'_>)]) -> bool {
    let first = |row: &&HeadRow<'_>| {
        row.cells[0]
            .number(NumberStyle::default())
            .unwrap_or(f64::NAN)
    };
    let is_clock = body.len() > 1 && body.iter().map(first).is_sorted_by(|a, b| a < b);
    let has_block = valued
        .windows(2)
        .any(|pair| pair.iter().all(|(_, row)| row.has(Class::Text, 0)));
    !(is_clock || (has_block && body.iter().all(|row| row.cells[0] == Cell::Empty)))
}

fn numeric_columns(body: &[&HeadRow<'_>]) -> Vec<bool> {
    let mut counts = vec![(0, 0); body.iter().map(|row| row.cells.len()).max().unwrap_or(0)];
    for row in body {
        for ((values, texts), &class) in counts.iter_mut().zip(&row.classes) {
            *values += usize::from(class == Class::Value);
            *texts += usize::from(class == Class::Text);
        }
    }
    let any_mostly = counts.iter().any(|(values, texts)| values > texts);
    counts
        .into_iter()
        .map(|(values, texts)| values > if any_mostly { texts } else { 0 })
        .collect()
}

fn median(counts: impl Iterator<Item = usize>) -> usize {
    let mut counts: Vec<_> = counts.collect();
    counts.sort_unstable();
    counts.get(counts.len() / 2).copied().unwrap_or(0)
}
