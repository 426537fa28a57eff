//! The entry points, and the options that settle what a file leaves open.

use std::ops::{Bound, Range, RangeBounds};

use nalgebra::DMatrix;
use occupation::Hold;

use crate::error::{Error, ErrorKind, Result};
use crate::log::Opened;
use crate::long::LongTable;
use crate::table::Table;
use crate::{Dataset, Decimal, Description, Header, Layout, Scenario, Source};
use crate::{dataset, describe, formats, layout, points, scenario};

/// Reads files. The defaults suit most; an error says when an option is needed.
///
/// | option | default | purpose |
/// |---|---|---|
/// | [`rows`](Self::rows) | all | Use a part of each file |
/// | [`max_gap`](Self::max_gap) | 20 | The longest step within a run, in median steps |
/// | [`keep_missing`](Self::keep_missing) | off | Keep rows that lack only states |
/// | [`decimal`](Self::decimal) | detected | Say what `1,234` means |
/// | [`encoding`](Self::encoding) | detected | Name the code page of a text file |
/// | [`sheet`](Self::sheet) | the only one with data | Choose a sheet of a workbook |
/// | [`header`](Self::header) | detected | Say which line holds the names |
/// | [`long`](Self::long) | off | Read one signal's value from each row |
/// | [`hold`](Self::hold) | detected | Say what an input does between its own samples |
#[derive(Debug, Clone)]
pub struct Reader {
    pub(crate) rows: Range<usize>,
    pub(crate) max_gap: f64,
    pub(crate) keeps_missing: bool,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) encoding: Option<String>,
    #[cfg_attr(
        not(feature = "xlsx"),
        allow(dead_code, reason = "only workbooks have sheets")
    )]
    pub(crate) sheet: Option<String>,
    pub(crate) header: Option<Header>,
    pub(crate) long: Option<[String; 2]>,
    pub(crate) hold: Option<Hold>,
}

impl Default for Reader {
    fn default() -> Self {
        Self {
            rows: 0..usize::MAX,
            max_gap: 20.0,
            keeps_missing: false,
            decimal: None,
            encoding: None,
            sheet: None,
            header: None,
            long: None,
            hold: None,
        }
    }
}

impl Reader {
    /// A reader with the default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses only these data rows of each file, counted from 0. The range may end beyond the file.
    #[must_use]
    pub fn rows(self, rows: impl RangeBounds<usize>) -> Self {
        let start = match rows.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(&start) => start.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match rows.end_bound() {
            Bound::Included(&end) => end.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => usize::MAX,
        };
        Self {
            rows: start..end,
            ..self
        }
    }

    /// Splits a run at any step longer than this many of its median steps: at least 1, or infinite for never.
    #[must_use]
    pub fn max_gap(self, median_steps: f64) -> Self {
        Self {
            max_gap: median_steps,
            ..self
        }
    }

    /// Keeps a row that lacks only states, and marks them as [missing](occupation::Trajectory::is_missing), or as NaN
    /// in a warm-up. By default such a row is dropped and its run split.
    #[must_use]
    pub fn keep_missing(self, keeps_missing: bool) -> Self {
        Self {
            keeps_missing,
            ..self
        }
    }

    /// States the decimal mark. The other mark may then only separate thousands.
    #[must_use]
    pub fn decimal(self, mark: Decimal) -> Self {
        Self {
            decimal: Some(mark),
            ..self
        }
    }

    /// States the encoding of text that has no byte-order mark, such as `windows-1252` or `shift_jis`.
    #[must_use]
    pub fn encoding(self, label: impl Into<String>) -> Self {
        Self {
            encoding: Some(label.into()),
            ..self
        }
    }

    /// Chooses a sheet of a workbook, by name or by number from 1.
    #[must_use]
    pub fn sheet(self, sheet: impl Into<String>) -> Self {
        Self {
            sheet: Some(sheet.into()),
            ..self
        }
    }

    /// States where the names of the columns are, in text or a workbook.
    #[must_use]
    pub fn header(self, header: Header) -> Self {
        Self {
            header: Some(header),
            ..self
        }
    }

    /// Reads a table with one reading in each row. Each name in the column `tag` then acts as a column, which holds the
    /// cells of `value`.
    #[must_use]
    pub fn long(self, tag: impl Into<String>, value: impl Into<String>) -> Self {
        Self {
            long: Some([tag.into(), value.into()]),
            ..self
        }
    }

    /// States how an input that is logged at its own rate or instants is carried to the other rows. By default a smooth
    /// one is interpolated, and any other is held.
    #[must_use]
    pub fn hold(self, hold: Hold) -> Self {
        Self {
            hold: Some(hold),
            ..self
        }
    }

    /// Reads measured runs. Each file, each value of the run column and each cell of a cell array is a run.
    ///
    /// A run is split at a missing value, a long gap or a step back in time. Of rows with the same time the
    /// last is kept. Signals at different rates or instants are aligned. [`Dataset::summary`] reports all of these.
    ///
    /// # Errors
    /// If a file cannot be read or lacks a column, a cell in use is infinite or text, time mostly fails to
    /// increase, or a file yields no run of two samples.
    pub fn trajectories(
        &self,
        sources: impl IntoIterator<Item = impl Into<Source>>,
        layout: &Layout,
    ) -> Result<Dataset> {
        layout.check()?;
        let mut data = Dataset::new(layout);
        for source in sources {
            self.with_files(source.into(), |files, name| {
                dataset::read(files, name, layout, self, &mut data)
            })?;
        }
        if data.trajectories().is_empty() {
            return Err(no_files());
        }
        Ok(data)
    }

    /// Reads what a simulation needs for each run of a file: every row's time and inputs, and the states of
    /// the first `warmup` rows.
    ///
    /// Nothing is split or dropped, and later state cells are not looked at. With no warm-up, the state
    /// columns need not exist. Signals at different rates or instants are aligned, which gives one row for each instant.
    ///
    /// # Errors
    /// If the file cannot be read or lacks a column, a value that is needed is missing or not finite, time
    /// decreases within a run, or there are no rows.
    pub fn scenarios(
        &self,
        source: impl Into<Source>,
        layout: &Layout,
        warmup: usize,
    ) -> Result<Vec<Scenario>> {
        layout.check()?;
        self.with_files(source.into(), |files, name| {
            scenario::read(files, name, layout, warmup, self)
        })
    }

    /// Reads the named columns into a matrix that has one row for each name and one column for each data row.
    ///
    /// # Errors
    /// If the file cannot be read or lacks a column, a value is missing or not finite, or there are no rows.
    pub fn points(
        &self,
        source: impl Into<Source>,
        columns: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<DMatrix<f64>> {
        let names = layout::owned(columns);
        self.with_table(source.into(), |table, _| {
            points::read(&*table, &names, self)
        })
    }

    /// Finds out what a file holds and how it is read.
    ///
    /// # Errors
    /// If the file cannot be read as a table.
    pub fn describe(&self, source: impl Into<Source>) -> Result<Description> {
        self.with_table(source.into(), |table, file| {
            describe::read(&*table, file, self.rows.clone())
        })
    }

    fn with_table<T>(
        &self,
        source: Source,
        read: impl FnOnce(Box<dyn Table>, &str) -> Result<T>,
    ) -> Result<T> {
        self.check()?;
        let Opened { name, table } = self.open(source)?;
        read(table, &name).map_err(|error| error.in_file(&name))
    }

    fn with_files<T>(
        &self,
        source: Source,
        read: impl FnOnce(Vec<Opened>, &str) -> Result<T>,
    ) -> Result<T> {
        self.check()?;
        let name = source.name().to_owned();
        let files = source
            .parts()
            .into_iter()
            .map(|part| self.open(part))
            .collect::<Result<Vec<_>>>()?;
        if files.is_empty() {
            return Err(no_files());
        }
        read(files, &name).map_err(|error| error.in_file(&name))
    }

    fn open(&self, source: Source) -> Result<Opened> {
        let name = source.name().to_owned();
        let table = source
            .load()
            .and_then(|bytes| formats::open(bytes, self))
            .and_then(|table| match &self.long {
                Some(names) => Ok(Box::new(LongTable::new(table, names, self.rows.clone())?) as _),
                None => Ok(table),
            });
        Ok(Opened {
            table: table.map_err(|error| error.in_file(&name))?,
            name,
        })
    }

    fn check(&self) -> Result<()> {
        let message = if self.rows.is_empty() {
            format!(
                "--rows {}:{} is empty; the end must be above the start",
                self.rows.start, self.rows.end
            )
        } else if self.max_gap.is_nan() || self.max_gap < 1.0 {
            format!(
                "--max-gap counts median steps and must be at least 1, but it is {}",
                self.max_gap
            )
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::Usage, message))
    }

    /// The error for a file that has no row in the range.
    pub(crate) fn no_rows(&self) -> Error {
        let message = match self.rows.start {
            0 => "there are no data rows".to_owned(),
            start => {
                format!("there are no data rows from row {start} on; lower the start of --rows")
            }
        };
        Error::new(ErrorKind::NoData, message)
    }
}

fn no_files() -> Error {
    Error::new(ErrorKind::Usage, "name at least one file")
}
