//! The account of what was split, dropped or aligned.

use std::fmt;

use occupation::Hold;

use crate::error::{counted, quote};
use crate::table::Position;

/// A reason to split a run, or to drop, merge or fill in a row or a cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum RepairKind {
    /// A row with an empty or NaN cell was dropped, and its run split.
    MissingValue,
    /// A run was split at a step longer than [`Reader::max_gap`](crate::Reader::max_gap) allows.
    Gap,
    /// A run was split where time went back.
    TimeReset,
    /// A row was dropped because the next has the same time.
    RepeatedTime,
    /// A row was dropped because it was the only one of its run or piece.
    LoneRow,
    /// A state's cell was empty or NaN, and its row was [kept](crate::Reader::keep_missing).
    MissingState,
    /// A row was dropped because one of the states has no value anywhere in its run or piece.
    NeverMeasured,
    /// A cell held a word such as `Bad`, which counts as missing.
    StatusWord,
    /// A line that repeats one above the data was skipped. With a fixed step the run was split there.
    RepeatedHeader,
    /// A comment that has the cells of a sample was skipped.
    CommentedOut,
    /// A row was merged with one of other signals at almost the same time.
    MergedRow,
    /// A row without a measurement was left out, since any input in it is carried to the other rows.
    SpareRow,
    /// An input kept its last value at a row between its own samples.
    HeldInput,
    /// An input was interpolated at a row between its own samples.
    InterpolatedInput,
    /// A row was dropped because it lies before an input's first sample, or after its last.
    BeyondInput,
}

impl RepairKind {
    pub(crate) fn carried(hold: Hold) -> Self {
        if hold == Hold::Zero {
            Self::HeldInput
        } else {
            Self::InterpolatedInput
        }
    }
}

/// All the repairs of one kind, and the place of the first.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Repair {
    kind: RepairKind,
    count: usize,
    file: String,
    position: Position,
    column: Option<String>,
    /// The other inputs that were carried.
    others: Vec<String>,
}

impl Repair {
    /// What was done, and why.
    pub fn kind(&self) -> RepairKind {
        self.kind
    }

    /// How often.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The file of the first.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The data row of the first, counted from 0.
    pub fn row(&self) -> usize {
        self.position.row()
    }
}

impl fmt::Display for Repair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let of = |noun| counted(self.count, noun);
        match self.kind {
            RepairKind::MissingValue => {
                write!(
                    f,
                    "dropped {} with a missing value and split there",
                    of("row")
                )
            }
            RepairKind::Gap => write!(
                f,
                "split at {} in time, longer than --max-gap allows",
                of("gap")
            ),
            RepairKind::TimeReset => write!(f, "split at {} back in time", of("step")),
            RepairKind::RepeatedTime => {
                write!(f, "dropped {} whose time the next row repeats", of("row"))
            }
            RepairKind::MissingState => write!(
                f,
                "left out {}, and kept the rest of each row",
                of("missing measurement")
            ),
            RepairKind::NeverMeasured => write!(
                f,
                "dropped {} of runs in which a measured signal has no value",
                of("row")
            ),
            RepairKind::StatusWord => {
                write!(f, "took {}, such as 'Bad', as missing", of("status word"))
            }
            RepairKind::RepeatedHeader => write!(f, "skipped {} of a repeated header", of("line")),
            RepairKind::CommentedOut => write!(
                f,
                "skipped {} commented out; put a label that starts with # in quotes to keep it",
                of("row")
            ),
            RepairKind::MergedRow => write!(
                f,
                "merged {} into that of other signals at almost the same time",
                of("row")
            ),
            RepairKind::SpareRow => write!(
                f,
                "passed over {} between the measurements, and carried any input there to them",
                of("row")
            ),
            RepairKind::HeldInput => write!(
                f,
                "held an input from its last sample in {}",
                of("empty cell")
            ),
            RepairKind::InterpolatedInput => write!(
                f,
                "interpolated an input between its samples in {} (--hold zero holds it)",
                of("empty cell")
            ),
            RepairKind::BeyondInput => write!(
                f,
                "dropped {} before an input's first sample or after its last",
                of("row")
            ),
            RepairKind::LoneRow => write!(f, "dropped {} left alone in a run", of("row")),
        }?;
        write!(f, "; first in {}, {}", self.file, self.position)?;
        self.column
            .iter()
            .try_for_each(|column| write!(f, ", column {}", quote(column)))?;
        self.others
            .iter()
            .try_for_each(|column| write!(f, ", and also {}", quote(column)))
    }
}

/// What was read, split and dropped. It displays as one line, and one more for each kind of repair.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Summary {
    files: usize,
    rows: usize,
    trajectories: usize,
    repairs: Vec<Repair>,
}

impl Summary {
    pub(crate) fn new() -> Self {
        Self {
            files: 0,
            rows: 0,
            trajectories: 0,
            repairs: Vec::new(),
        }
    }

    pub(crate) fn add(&mut self, files: usize, rows: usize, trajectories: usize, repairs: Repairs) {
        self.files += files;
        self.rows += rows;
        self.trajectories += trajectories;
        for repair in repairs.found {
            match self
                .repairs
                .iter_mut()
                .find(|known| known.kind == repair.kind)
            {
                Some(known) => known.count += repair.count,
                None => self.repairs.push(repair),
            }
        }
        self.repairs.sort_by_key(Repair::kind);
    }

    /// The number of data rows that were read, the dropped ones included.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// One entry for each kind of repair that was made.
    pub fn repairs(&self) -> &[Repair] {
        &self.repairs
    }

    /// The number of repairs of one kind.
    pub fn count(&self, kind: RepairKind) -> usize {
        self.repairs
            .iter()
            .find(|repair| repair.kind == kind)
            .map_or(0, Repair::count)
    }

    /// Whether nothing was split, dropped or aligned.
    pub fn is_clean(&self) -> bool {
        self.repairs.is_empty()
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (rows, files) = (counted(self.rows, "row"), counted(self.files, "file"));
        write!(
            f,
            "read {rows} from {files} as {}",
            counted(self.trajectories, "run")
        )?;
        self.repairs
            .iter()
            .try_for_each(|repair| write!(f, "\n  {repair}"))
    }
}

/// The repairs to one file.
pub(crate) struct Repairs {
    file: String,
    found: Vec<Repair>,
}

impl Repairs {
    pub(crate) fn new(file: &str) -> Self {
        Self {
            file: file.to_owned(),
            found: Vec::new(),
        }
    }

    pub(crate) fn add(&mut self, kind: RepairKind, position: Position) {
        self.add_many(kind, position, None, 1);
    }

    pub(crate) fn add_many(
        &mut self,
        kind: RepairKind,
        position: Position,
        column: Option<&str>,
        count: usize,
    ) {
        match self.found.iter_mut().find(|known| known.kind == kind) {
            Some(known) => {
                known.count += count;
                if matches!(kind, RepairKind::HeldInput | RepairKind::InterpolatedInput) {
                    let is_new = |&name: &&str| {
                        known
                            .column
                            .iter()
                            .chain(&known.others)
                            .all(|other| other != name)
                    };
                    let new = column.filter(is_new).map(str::to_owned);
                    known.others.extend(new);
                } else if position.row() < known.position.row() {
                    (known.position, known.column) = (position, column.map(str::to_owned));
                }
            }
            None => {
                let (file, column) = (self.file.clone(), column.map(str::to_owned));
                self.found.push(Repair {
                    kind,
                    count,
                    file,
                    position,
                    column,
                    others: Vec::new(),
                });
            }
        }
    }

    pub(crate) fn first(&self, kind: RepairKind) -> Option<Position> {
        self.found
            .iter()
            .find(|repair| repair.kind == kind)
            .map(|repair| repair.position)
    }

    /// Lines to append to a message that nothing is left.
    pub(crate) fn as_causes(&self) -> String {
        self.found
            .iter()
            .map(|repair| format!("\n  {repair}"))
            .collect()
    }
}
