//! One cell of a table, not yet interpreted.

use std::borrow::Cow;

use crate::datetime;
use crate::exact::Exact;
use crate::number::{self, NumberStyle, Unreadable};

#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(
    not(feature = "parquet"),
    allow(dead_code, reason = "text has no typed cells")
)]
pub(crate) enum Cell<'a> {
    Empty,
    Text(&'a str),
    Float(f64),
    /// An integer, a decimal, or a duration in seconds.
    Exact(Exact),
    /// Seconds since 1970.
    Instant(Exact),
}

/// What a cell holds, as far as finding the table is concerned.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    Missing,
    /// A number or a time, in any spelling.
    Value,
    Text,
}

impl<'a> Cell<'a> {
    /// The value, which is NaN if it is missing and may be infinite.
    #[inline(always)]
    pub(crate) fn number(&self, style: NumberStyle) -> Result<f64, Unreadable> {
        match *self {
            Self::Empty => Ok(f64::NAN),
            Self::Text(text) => number::parse(text, style),
            Self::Float(value) => Ok(value),
            Self::Exact(value) => Ok(value.to_f64()),
            Self::Instant(_) => Err(Unreadable::NotANumber),
        }
    }

    pub(crate) fn class(self) -> Class {
        match (self.number(NumberStyle::default()), self) {
            (Ok(value), _) if value.is_nan() => Class::Missing,
            (Err(Unreadable::NotANumber), Self::Text(text)) if datetime::parse(text).is_none() => {
                Class::Text
            }
            _ => Class::Value,
        }
    }

    /// The cell as a person would write it.
    #[inline]
    pub(crate) fn text(&self) -> Cow<'a, str> {
        match *self {
            Self::Empty => "".into(),
            Self::Text(text) => text.into(),
            Self::Float(value) => zmij::Buffer::new().format(value).to_owned().into(),
            Self::Exact(value) => value.to_string().into(),
            Self::Instant(seconds) => datetime::format(seconds).into(),
        }
    }
}

/// A row without the empty cells at its end.
pub(crate) fn filled<'r, 'a>(cells: &'r [Cell<'a>]) -> &'r [Cell<'a>] {
    let last = cells.iter().rposition(|&cell| cell != Cell::Empty);
    &cells[..last.map_or(0, |last| last + 1)]
}
