//! The error type, and how messages quote what they found.

use std::fmt;

use crate::table::Position;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// The class of an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The layout or an option is wrong, whatever the file holds.
    Usage,
    /// The file cannot be opened or read.
    Io,
    /// The format, or a feature of it, is not read.
    Unsupported,
    /// The file breaks the rules of its format.
    Malformed,
    /// The file exceeds a limit on size, rows or columns.
    TooLarge,
    /// No column has the name.
    MissingColumn,
    /// The file can be read in more than one way.
    Ambiguous,
    /// A cell that is needed is not a finite number.
    Value,
    /// The times cannot be read, or do not increase.
    Time,
    /// There are too few rows.
    NoData,
}

/// Why a file could not be read. It displays as one message with the place, the cause and the cure.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub struct Error(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    file: Option<String>,
    position: Option<Position>,
    column: Option<String>,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            file: None,
            position: None,
            column: None,
        }))
    }

    /// Names the file, unless one of several that were joined is named already.
    pub(crate) fn in_file(mut self, file: &str) -> Self {
        self.0.file.get_or_insert_with(|| file.to_owned());
        self
    }

    pub(crate) fn and(mut self, more: &str) -> Self {
        self.0.message += more;
        self
    }

    pub(crate) fn at(mut self, position: Position) -> Self {
        self.0.position = Some(position);
        self
    }

    pub(crate) fn in_column(mut self, column: &str) -> Self {
        self.0.column = Some(column.to_owned());
        self
    }

    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file at fault.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The data row at fault, counted from 0.
    pub fn row(&self) -> Option<usize> {
        self.0.position.map(Position::row)
    }

    /// The line of text or the spreadsheet row at fault, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.position.and_then(Position::line)
    }

    /// The column at fault.
    pub fn column(&self) -> Option<&str> {
        self.0.column.as_deref()
    }
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = [
            self.file.clone(),
            self.position.map(|position| position.to_string()),
            self.column
                .as_deref()
                .map(|name| format!("column {}", quote(name))),
        ];
        let place: Vec<_> = place.into_iter().flatten().collect();
        if !place.is_empty() {
            write!(f, "{}: ", place.join(", "))?;
        }
        f.write_str(&self.message)
    }
}

/// Text from a file, short and without control characters, so that it is safe on a terminal.
pub(crate) fn printable(text: &str) -> String {
    const LONGEST: usize = 80;
    let mut shown: String = text
        .chars()
        .take(LONGEST)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    if text.chars().nth(LONGEST).is_some() {
        shown.push_str("...");
    }
    shown
}

pub(crate) fn quote(text: &str) -> String {
    format!("'{}'", printable(text))
}

/// The first few of some names, quoted.
pub(crate) fn list<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    const MOST: usize = 40;
    let more = names.len().saturating_sub(MOST);
    let shown = names.take(MOST).map(quote).collect::<Vec<_>>().join(", ");
    if more == 0 {
        shown
    } else {
        format!("{shown} and {more} more")
    }
}

/// A count with its noun: "1 row", "2 rows".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
