//! The project's chores: `cargo xtask --help`.

mod paper;
mod rigs;

use std::process::ExitCode;

use clap::Parser;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Reproduces the figures that the documentation quotes.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run the paper's experiment, write its figures, tables and data, and check its claims
    ReproducePaper(paper::Args),
    /// Fit and test models of three measured rigs
    Rigs(rigs::Args),
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::ReproducePaper(args) => args.run(),
        Task::Rigs(args) => args.run(),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
