//! The Duffing experiment of Abudia, Rosenfeld and Kamalapurkar, *On Dynamic Mode Decomposition of
//! Control-affine Systems*, with other plants whose dynamics are known.
//!
//! | to get | use |
//! |---|---|
//! | The paper's experiment, with its figures and tables | [`Experiment`] |
//! | Its claims beside what is measured | [`Claims`] |
//! | Errors against the number of runs and the noise | [`studies`] |
//! | Known plants, excitation and noise | [`systems`] |
//!
//! ```
//! use scldmd_demo::Experiment;
//!
//! let experiment = Experiment::run(0)?;
//! assert_eq!(experiment.training_runs().len(), 225);
//!
//! // The true drift at (1.5, 0) is (0, 1.5 − 1.5³).
//! assert!((experiment.model().drift(&[1.5, 0.0])?[1] + 1.875).abs() < 1e-3);
//!
//! for (name, figure) in experiment.figures() {
//!     println!("{name}.svg has {} bytes", figure.to_svg()?.len());
//! }
//! # Ok::<(), scldmd_demo::Error>(())
//! ```
//!
//! Nothing here prints or opens a file.

mod error;
mod experiment;
mod spread;
pub mod studies;
pub mod systems;

pub use error::{Error, Result};
pub use experiment::{Claims, Experiment};
