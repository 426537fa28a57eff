//! Learns a continuous-time model ẋ = f(x) + g(x)u from logs of states and inputs, with control occupation
//! kernels and the control Liouville operator (SCLDMD).
//!
//! [`Auto`] is the estimator to use, and has nothing to tune. [`Paper`] is the algorithm of Abudia, Rosenfeld
//! and Kamalapurkar as published. Both yield a [`Model`].
//!
//! ```
//! use liouville_dmd::{Auto, Trajectory, nalgebra::DMatrix};
//!
//! // One run of ẋ = −x³ + 2u, made by choosing x(t) and solving for u(t).
//! let times: Vec<f64> = (0..400).map(|k| 0.05 * f64::from(k)).collect();
//! let x = |t: f64| t.sin() + 0.5 * (2.3 * t).cos();
//! let u = |t: f64| (t.cos() - 1.15 * (2.3 * t).sin() + x(t).powi(3)) / 2.0;
//! let sampled = |of: &dyn Fn(f64) -> f64| DMatrix::from_fn(1, times.len(), |_, k| of(times[k]));
//! let run = Trajectory::new(times.clone(), sampled(&x), sampled(&u))?;
//!
//! let model = Auto::new().fit(&[run])?;
//! assert!((model.drift(&[0.5])?[0] + 0.125).abs() < 1e-6);
//! assert!((model.input_gain(&[0.5])?[0] - 2.0).abs() < 1e-6);
//!
//! // Under u = 1/2 it settles at x = 1.
//! let response = model.simulate(&[0.0], &[0.0, 10.0], |_t, _x, u| u[0] = 0.5)?;
//! assert!((response.states()[(0, 1)] - 1.0).abs() < 1e-6);
//! # Ok::<(), liouville_dmd::Error>(())
//! ```
//!
//! Nothing here prints or opens a file. Results do not depend on the number of rayon's threads.

mod auto;

mod columns;
mod decomposition;
mod diagnose;
mod dictionary;
mod equations;
mod error;
mod export;
mod expression;
mod hidden;
mod input_spikes;
mod least_squares;
mod linalg;
mod model;
mod paper;
mod policy;
mod random;
#[doc(hidden)]
pub mod settings;
mod signals;
mod system;
mod warning;

pub use auto::{Auto, PartialFit, Plan, Progress};
pub use dictionary::KernelFamily;

pub use columns::Columns;
pub use decomposition::Decomposition;
pub use equations::Parameter;
pub use error::{Error, Result};
pub use export::{ExportTarget, Notation};
#[doc(hidden)]
pub use model::{Correlation, Pair, Responses};
pub use model::{
    Deviations, Evaluator, Feedback, HeldBack, Linearization, Method, Model, Score, Simulation,
    StateFilter, Stop, Summary, Validation, Validator,
};
pub use occupation::{Hold, Quadrature, Trajectory};
pub use ode::StopReason;
pub use paper::{ClosedLoop, FiniteRankOperator, Paper, RangeFunction, Spectrum};
pub use warning::{Warning, WarningKind};
pub use {nalgebra, occupation, rkhs_kernels};
