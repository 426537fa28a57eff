//! Models whose state is hidden: the search for one, and the estimate of its state from measurements.
//!
//! [`search`] is the outline, and `docs/hidden-states.md` has the equations. Everything but [`Latent`] works on
//! standardised signals, with time in typical steps.

mod coordinates;
mod dips;
mod disturbances;
mod drift;
mod echo;
mod feedback;
mod fitted;
mod focus;
mod folds;
mod follow;
mod hammerstein;
mod innovations;
mod integrators;
mod jumps;
mod latent;
mod linear;
mod loss;
mod noise;
mod nonlinear;
mod normal;
mod optimise;
mod packing;
mod period;
mod polish;
mod predict;
mod prior;
mod probe;
mod race;
mod replay;
mod rest;
mod scatter;
mod score;
mod search;
mod spread;
mod stability;
mod start;
mod step;
mod symmetry;
#[cfg(test)]
mod tests;
mod trial;
mod warmup;
mod whitening;
mod windows;

pub(crate) use fitted::Fitted;
pub(crate) use focus::Feedback;
pub(crate) use latent::{Latent, Units};
pub(crate) use noise::Noise;
pub(crate) use period::{Period, unrepeated};
pub(crate) use probe::{is_narrow, medley};
pub(crate) use rest::is_step_test;
pub(crate) use search::{Input, Search, Stability};
pub(crate) use trial::{Form, Role, Trial};

/// The most states: as many as the predictor is compiled for.
pub(crate) const MOST_STATES: usize = 16;
