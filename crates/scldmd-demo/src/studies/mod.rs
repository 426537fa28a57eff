//! How the error depends on the data. Each study repeats on consecutive seeds, and shows the median and the
//! range.
//!
//! ```
//! let study = scldmd_demo::studies::convergence(0, 1)?;
//! println!("{study}");
//! assert!(study.figure().to_svg()?.starts_with("<svg"));
//! # Ok::<(), scldmd_demo::Error>(())
//! ```

mod comparison;
mod convergence;
mod operator_norm;
mod study;

pub use comparison::{against_data, against_noise};
pub use convergence::convergence;
pub use study::Study;
