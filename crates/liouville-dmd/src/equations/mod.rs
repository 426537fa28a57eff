//! Models that are formulas with parameters: their text, their structure, and how they follow measurements.
//! `auto/formulas/` fits them.

mod follow;
mod names;
mod plant;
mod resolve;
mod solved;
mod statements;
mod structure;
#[cfg(test)]
mod tests;

pub(crate) use follow::Follower;
pub(crate) use names::{Namer, Signals};
pub(crate) use plant::Plant;
pub(crate) use resolve::{resolve, resolve_term};
pub use solved::Parameter;
pub(crate) use solved::Solved;
pub(crate) use structure::{Declared, Start, Structure};
