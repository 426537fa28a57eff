//! Runge–Kutta integrators for `x' = f(t, x)`, on plain slices.
//!
//! | solver | order | steps | order of the interpolant | use |
//! |---|---|---|---|---|
//! | [`Solver::rk4`] | 4 | fixed | 3 | A known cost for each step |
//! | [`Solver::dormand_prince_5`] | 5 | adaptive | 4 | Everyday simulation |
//! | [`Solver::dormand_prince_8`] | 8 | adaptive | 7 | Reference solutions |
//!
//! [`Solver::solve_at`] gives the states at chosen times, and [`Solver::solve`] gives a [`Solution`] to
//! evaluate at any time. Time runs forwards, and its unit makes no difference to the steps taken.
//! [`Stepper`] takes single steps with their exact derivatives, for filters and parameter estimation. For stiff
//! systems there are [`Solver::solve_stiff_at`] and [`ImplicitStepper`].
//!
//! # Examples
//!
//! A first-order lag whose input switches on at `t = 1`:
//!
//! ```
//! use ode::Solver;
//!
//! let lag = |t: f64, x: &[f64], slope: &mut [f64]| {
//!     let input = if t < 1.0 { 0.0 } else { 1.0 };
//!     slope[0] = input - x[0];
//! };
//! let path = Solver::dormand_prince_5().breakpoints(vec![1.0]).solve_at(lag, &[0.0, 1.0, 2.0], &[0.0])?;
//!
//! assert_eq!(path.state(1), [0.0]);
//! assert!((path.state(2)[0] - (1.0 - f64::exp(-1.0))).abs() < 1e-8);
//! # Ok::<(), ode::Error>(())
//! ```
//!
//! An integration that cannot go on returns the path so far, the time and the reason:
//!
//! ```
//! use ode::{Error, Solver, StopReason};
//!
//! // The solution, 1 / (1 − t), ends at t = 1.
//! let square = |_: f64, x: &[f64], slope: &mut [f64]| slope[0] = x[0] * x[0];
//! let result = Solver::dormand_prince_8().solve_at(square, &[0.0, 0.5, 2.0], &[1.0]);
//!
//! let Err(Error::Stopped(stopped)) = result else { panic!("expected a blow-up") };
//! assert_eq!(stopped.reason(), StopReason::BlowUp);
//! assert_eq!(stopped.path().times(), [0.0, 0.5]);
//! assert!((stopped.time() - 1.0).abs() < 1e-6);
//! ```

mod control;
mod error;
mod implicit;
mod integration;
mod interpolant;
mod path;
mod sensitivity;
mod solution;
mod solver;
mod stages;
mod stiff;
mod tableau;

pub use error::{Error, StopReason, Stopped};
pub use implicit::ImplicitStepper;
pub use path::Path;
pub use sensitivity::Stepper;
#[doc(hidden)]
pub use sensitivity::multiply;
pub use solution::Solution;
pub use solver::Solver;
pub use tableau::Tableau;
