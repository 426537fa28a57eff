//! Reads logs as people save them into named trajectories.
//!
//! A [`Layout`] names the columns, and a [`Reader`] finds them in delimited text, MATLAB, HDF5, NumPy, Excel or
//! Parquet files. The format, encoding, delimiter, decimal mark and header come from the content. What is
//! ambiguous is an [`Error`] that names the place, the cause and the cure.
//!
//! ```
//! use trajectory_io::{Clock, Layout, Reader, Source};
//!
//! let log = "Bench test
//! Time;Angle;Torque
//! s;rad;Nm
//! 1700000000,000;0,50;1
//! 1700000000,001;0,52;1
//! 1700000000,002;;1
//! 1700000000,003;0,57;0
//! 1700000000,004;0,58;0
//! ";
//! let layout = Layout::new(["angle"], Clock::column("time")).with_inputs(["torque"]);
//! let data = Reader::new().trajectories([Source::bytes("bench.csv", log)], &layout)?;
//!
//! // The empty cell splits the run, and the epoch origin costs no precision.
//! assert_eq!(data.trajectories().len(), 2);
//! assert_eq!(data.trajectories()[1].times(), [0.0, 0.001]);
//! assert_eq!(data.trajectories()[1].state(0), [0.57]);
//! assert_eq!(data.origins()[1].first_row(), 3);
//! println!("{}", data.summary());
//! # Ok::<(), trajectory_io::Error>(())
//! ```
//!
//! | to get | call |
//! |---|---|
//! | Runs to fit or validate a model on | [`Reader::trajectories`] |
//! | Times, inputs and starting states to simulate | [`Reader::scenarios`] |
//! | Named columns as a matrix | [`Reader::points`] |
//! | What a file holds, and how it is read | [`Reader::describe`] |
//! | CSV output | [`CsvWriter`] |
//! | A file written whole or not at all | [`write_atomically`] |
//!
//! The features `gzip`, `hdf5`, `mat`, `npy`, `xlsx` and `parquet`, all on by default, each add a format. MATLAB 7.3
//! needs `hdf5`.

mod atomic;
mod cell;
mod dataset;
mod datetime;
mod describe;
mod error;
mod exact;
mod formats;
mod layout;
mod limits;
mod log;
mod long;
mod number;
mod points;
mod reader;
mod resolve;
mod runs;
mod scenario;
mod select;
mod source;
mod split;
mod status;
mod summary;
mod table;
mod time;
mod writer;

pub use atomic::write_atomically;
pub use dataset::{Dataset, Origin};
pub use describe::{Column, ColumnKind, Description, Variable};
pub use error::{Error, ErrorKind};
pub use formats::{Format, Header};
pub use layout::{Clock, Layout};
pub use nalgebra;
pub use number::Decimal;
pub use occupation::{Hold, Trajectory};
pub use reader::Reader;
pub use scenario::Scenario;
pub use source::Source;
pub use summary::{Repair, RepairKind, Summary};
pub use writer::CsvWriter;
