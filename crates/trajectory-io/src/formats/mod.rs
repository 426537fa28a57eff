//! Tells formats apart by their content, and opens each as a table.

#[cfg(any(feature = "npy", feature = "xlsx"))]
mod archive;
#[cfg(any(feature = "hdf5", feature = "mat", feature = "npy"))]
mod arrays;
#[cfg(feature = "gzip")]
mod gzip;
#[cfg(feature = "hdf5")]
mod hdf5;
mod header;
#[cfg(feature = "mat")]
mod mat;
#[cfg(feature = "npy")]
mod npy;
#[cfg(feature = "parquet")]
mod parquet;
mod text;
mod totals;
mod units;
#[cfg(feature = "xlsx")]
mod xlsx;

use std::fmt;
use std::ops::Range;

pub use self::header::Header;

use crate::Reader;
use crate::error::{Error, ErrorKind, Result};
use crate::table::Table;

const GZIP: &[u8] = b"\x1f\x8b";
const VERSION_7_3: &[u8] = b"MATLAB 7.3";

/// A kind of file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Delimited text, such as CSV.
    Text,
    /// A MATLAB file of version 4 to 7.3.
    Mat,
    /// One NumPy array.
    Npy,
    /// An archive of NumPy arrays.
    Npz,
    /// An Excel workbook.
    Xlsx,
    /// An Apache Parquet file.
    Parquet,
    /// An HDF5 file, other than MATLAB's.
    Hdf5,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Text => "text",
            Self::Mat => "MATLAB",
            Self::Npy => "NumPy .npy",
            Self::Npz => "NumPy .npz",
            Self::Xlsx => "Excel",
            Self::Parquet => "Parquet",
            Self::Hdf5 => "HDF5",
        })
    }
}

pub(crate) fn open(bytes: Vec<u8>, reader: &Reader) -> Result<Box<dyn Table>> {
    #[cfg(feature = "gzip")]
    let bytes = if bytes.starts_with(GZIP) {
        gzip::unpack(&{ bytes })?
    } else {
        bytes
    };
    let format = detect(&bytes)?;
    if reader.header.is_some() && !matches!(format, Format::Text | Format::Xlsx) {
        let message =
            format!("a {format} file has no lines, so --header does not apply; leave it out");
        return Err(Error::new(ErrorKind::Usage, message));
    }
    match format {
        Format::Text => text::open(bytes, reader),
        #[cfg(feature = "hdf5")]
        Format::Mat | Format::Hdf5 if is_hdf5(&bytes) => Ok(Box::new(hdf5::open(bytes, format)?)),
        Format::Mat if bytes.starts_with(VERSION_7_3) => Err(unsupported(
            "this MATLAB 7.3 file is cut short, or this build leaves out the HDF5 reader; resave it with save('log.mat', '-v7')",
        )),
        #[cfg(feature = "mat")]
        Format::Mat => Ok(Box::new(mat::open(bytes)?)),
        #[cfg(feature = "npy")]
        Format::Npy => Ok(Box::new(npy::open_array(bytes)?)),
        #[cfg(feature = "npy")]
        Format::Npz => Ok(Box::new(npy::open_archive(&bytes)?)),
        #[cfg(feature = "xlsx")]
        Format::Xlsx => Ok(Box::new(xlsx::open(&bytes, reader)?)),
        #[cfg(feature = "parquet")]
        Format::Parquet => Ok(Box::new(parquet::open(bytes)?)),
        #[allow(unreachable_patterns, reason = "reached when a feature is off")]
        format => Err(unsupported(format!(
            "this build leaves out the {format} reader; save the data as CSV"
        ))),
    }
}

fn detect(bytes: &[u8]) -> Result<Format> {
    const UNPACK: &str =
        "this is a compressed file; unpack it first, or pipe it in and give - as the file";
    const REFUSED: [(&[u8], &str); 6] = [
        (
            b"# Created by Octave",
            "this is Octave's own format; resave it with save('-v7', 'log.mat')",
        ),
        (
            b"\xd0\xcf\x11\xe0",
            "this is an old or password-protected workbook; save it as plain .xlsx or CSV",
        ),
        (GZIP, UNPACK),
        (b"\x28\xb5\x2f\xfd", UNPACK),
        (b"\xfd7zXZ", UNPACK),
        (b"BZh91AY", UNPACK),
    ];
    if let Some((_, cure)) = REFUSED.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(unsupported(*cure));
    }
    let holds = |name: &[u8]| memchr::memmem::rfind(bytes, name).is_some();
    Ok(match bytes {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Format::Npy,
        [b'P', b'A', b'R', b'1', 0..0x20, ..] if bytes.contains(&0) => Format::Parquet,
        // A zip archive stores its members' names uncompressed.
        [b'P', b'K', 3, 4, ..] if holds(b"xl/workbook.xml") => Format::Xlsx,
        [b'P', b'K', 3, 4, ..] if holds(b".npy") => Format::Npz,
        [b'P', b'K', 3, 4, ..] => {
            return Err(unsupported(
                "this zip archive is not a whole .xlsx or .npz file; unpack it, or save CSV",
            ));
        }
        _ if matches!(bytes.get(124..128), Some(b"\x00\x01IM" | b"\x01\x00MI")) => Format::Mat,
        _ if bytes.starts_with(VERSION_7_3) => Format::Mat,
        _ if is_hdf5(bytes) => Format::Hdf5,
        _ if Version4Header::of(bytes).is_some() => Format::Mat,
        _ => Format::Text,
    })
}

/// The signature may follow a block of the writer's own, whose size is a power of two.
fn is_hdf5(bytes: &[u8]) -> bool {
    let mut places = std::iter::once(0).chain((9..24).map(|power| 1 << power));
    places.any(|at| bytes.get(at..at + 8) == Some(b"\x89HDF\r\n\x1a\n"))
}

/// What comes before each matrix in a MATLAB file of version 4, which has no other mark.
#[cfg_attr(
    not(feature = "mat"),
    allow(dead_code, reason = "it only tells the format")
)]
struct Version4Header {
    big_endian: bool,
    /// From 0 for doubles to 5 for bytes.
    precision: usize,
    /// 0 for numbers, 1 for text, 2 for a sparse matrix.
    content: usize,
    shape: [usize; 2],
    complex: bool,
    /// Where the name is, after which the data starts.
    name: Range<usize>,
}

impl Version4Header {
    fn of(bytes: &[u8]) -> Option<Self> {
        let words = bytes.get(..20)?.as_chunks::<4>().0;
        [false, true].into_iter().find_map(|big_endian| {
            let word = if big_endian {
                u32::from_be_bytes
            } else {
                u32::from_le_bytes
            };
            let [code, rows, columns, complex, length] =
                [0, 1, 2, 3, 4].map(|k| word(words[k]) as usize);
            let code = code.checked_sub(if big_endian { 1000 } else { 0 })?;
            let is_valid = code < 60 && code % 10 < 3 && complex < 2 && (2..=256).contains(&length);
            (is_valid && *bytes.get(19 + length)? == 0).then(|| Self {
                big_endian,
                precision: code / 10,
                content: code % 10,
                shape: [rows, columns],
                complex: complex == 1,
                name: 20..20 + length,
            })
        })
    }
}

fn unsupported(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unsupported, message)
}

#[cfg(any(
    feature = "hdf5",
    feature = "mat",
    feature = "npy",
    feature = "parquet",
    feature = "xlsx"
))]
fn damaged(format: Format, cause: impl fmt::Display) -> Error {
    let cause = crate::error::printable(&cause.to_string());
    Error::new(
        ErrorKind::Malformed,
        format!("this {format} file is damaged ({cause}); save or copy it again"),
    )
}

/// Runs another crate's parser, which may panic on a damaged file.
#[cfg(any(feature = "hdf5", feature = "parquet", feature = "xlsx"))]
fn contained<T>(format: Format, parse: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(parse))
        .unwrap_or_else(|_| Err(damaged(format, "its parts contradict each other")))
}
