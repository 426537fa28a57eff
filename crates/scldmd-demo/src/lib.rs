//! Plants with known dynamics, to try the estimators on.

mod error;
pub mod systems;

pub use error::{Error, Result};
