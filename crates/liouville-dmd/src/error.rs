//! What can go wrong.

use crate::Simulation;

/// Why a fit, an evaluation, a simulation or a model file failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its fields")]
pub enum Error {
    #[error(transparent)]
    Kernel(#[from] rkhs_kernels::KernelError),
    #[error(transparent)]
    Trajectory(#[from] occupation::TrajectoryError),
    #[error(transparent)]
    Runs(#[from] occupation::Error),
    #[error(transparent)]
    Estimation(#[from] state_estimation::Error),
    #[error("{name}: {problem}")]
    #[non_exhaustive]
    Setting { name: &'static str, problem: String },
    #[error("the number of {what} is {found}, but the model needs {expected}")]
    #[non_exhaustive]
    Shape {
        what: &'static str,
        found: usize,
        expected: usize,
    },
    #[error("{what} must be finite")]
    #[non_exhaustive]
    NotFinite { what: &'static str },
    #[error(
        "the runs hold {found} usable samples, but this needs at least {needed}; record for longer"
    )]
    #[non_exhaustive]
    TooLittleData { found: usize, needed: usize },
    #[error(
        "the Gram matrix of {runs} runs needs {:.1} GB to decompose, above the limit of {:.1} GB; use longer \
         windows, fewer runs, or the auto method, whose memory does not grow with the data",
        *needed as f64 / 1e9, *limit as f64 / 1e9
    )]
    #[non_exhaustive]
    GramTooLarge {
        runs: usize,
        needed: u64,
        limit: u64,
    },
    #[error("{0}; check the data for extreme values")]
    Numerical(&'static str),
    /// The simulation up to its [`stop`](Simulation::stop).
    #[error("{}", .0.stop().map(ToString::to_string).unwrap_or_default())]
    Stopped(Box<Simulation>),
    #[error("the model holds {what}, which cannot be {action}; {cure}")]
    #[non_exhaustive]
    Unsupported {
        what: String,
        action: &'static str,
        cure: &'static str,
    },
    #[error("not a valid {kind} file: {problem}; restore it or fit again")]
    #[non_exhaustive]
    Damaged { kind: &'static str, problem: String },
    #[error(
        "the file has format version {found}, and this release reads up to {supported}; upgrade scldmd"
    )]
    #[non_exhaustive]
    NewerFormat { found: u64, supported: u64 },
    #[error("the partial fits come from different plans; accumulate them all with one plan")]
    DifferentPlans,
    #[error("the fit was cancelled")]
    Cancelled,
    /// A mistake in the text of some equations, at a line and a column from 1.
    #[error("line {line}, column {column}: {problem}")]
    #[non_exhaustive]
    Equations {
        line: usize,
        column: usize,
        problem: String,
    },
}

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

pub(crate) fn setting(name: &'static str, problem: impl Into<String>) -> Error {
    Error::Setting {
        name,
        problem: problem.into(),
    }
}

pub(crate) fn check_len(what: &'static str, found: usize, expected: usize) -> Result<()> {
    if found == expected {
        Ok(())
    } else {
        Err(Error::Shape {
            what,
            found,
            expected,
        })
    }
}

pub(crate) fn check_finite(what: &'static str, values: &[f64]) -> Result<()> {
    if values.iter().all(|value| value.is_finite()) {
        Ok(())
    } else {
        Err(Error::NotFinite { what })
    }
}

pub(crate) fn check_ridge(ridge: Option<f64>) -> Result<()> {
    match ridge {
        Some(ridge) if !(ridge.is_finite() && ridge >= 0.0) => Err(setting(
            "ridge",
            format!("it is {ridge}, but must be finite and not negative"),
        )),
        _ => Ok(()),
    }
}
