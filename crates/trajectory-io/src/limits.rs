//! Bounds far above real logs, which keep a damaged file from exhausting memory.

use std::ops::Range;

use crate::error::{Error, ErrorKind, Result};

/// Of a file, and of all that it decompresses to.
pub(crate) const BYTES: u64 = 2 << 30;
pub(crate) const COLUMNS: usize = 16_384;
pub(crate) const ROWS: usize = 100_000_000;
/// Rows times the columns in use.
pub(crate) const VALUES: usize = 500_000_000;
/// Arrays in a MATLAB or NumPy file, counting each cell and each field.
#[cfg(any(feature = "hdf5", feature = "mat", feature = "npy"))]
pub(crate) const ARRAYS: usize = 4_000_000;
#[cfg(any(feature = "hdf5", feature = "mat", feature = "npy"))]
pub(crate) const VARIABLES: usize = 100_000;
/// Each takes a search of the file, so there may be fewer than of other arrays.
#[cfg(feature = "hdf5")]
pub(crate) const HDF5_OBJECTS: usize = 200_000;

pub(crate) fn check_bytes(bytes: u64, what: &str) -> Result<()> {
    if bytes <= BYTES {
        return Ok(());
    }
    let message = format!(
        "{what} exceeds the limit of {} GiB; save a part of the log",
        BYTES >> 30
    );
    Err(Error::new(ErrorKind::TooLarge, message))
}

#[inline]
pub(crate) fn check_count(count: usize, limit: usize, what: &str) -> Result<()> {
    if count <= limit {
        return Ok(());
    }
    let message =
        format!("there are more {what} than the limit of {limit}; save a part of the log");
    Err(Error::new(ErrorKind::TooLarge, message))
}

/// Makes room for more, where a plain push would abort the process if there is none.
#[inline]
pub(crate) fn reserve<T>(list: &mut Vec<T>, more: usize) -> Result<()> {
    list.try_reserve(more).map_err(|_| {
        let message = "there is not enough memory for the rows so far; choose a part with --rows";
        Error::new(ErrorKind::TooLarge, message)
    })
}

/// Checks, before any is read, the `wanted` rows of a table that has at least `rows`.
pub(crate) fn check_table(rows: usize, wanted: &Range<usize>, columns: usize) -> Result<()> {
    let end = rows.min(wanted.end);
    check_count(end, ROWS, "rows")?;
    check_count(
        end.saturating_sub(wanted.start).saturating_mul(columns),
        VALUES,
        "values",
    )
}
