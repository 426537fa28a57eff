//! Tests that span the crates, in one program so that they link once.

mod accuracy;
mod bands;
mod diagnostics;
mod equations;
mod estimator;
mod everyday;
mod files;
mod filter;
mod glitches;
mod hidden;
mod hidden_files;
mod laws;
mod loggers;
mod loops;
mod model;
mod paper;
mod pid;
mod plants;
mod rig;
mod sensors;
mod support;
mod verdicts;
mod waves;
