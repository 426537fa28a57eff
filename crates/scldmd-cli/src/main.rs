//! The `scldmd` command: arguments and presentation. The maths is in `liouville-dmd`.

mod commands;
mod failure;
mod feedback;
mod files;
mod kernel;
mod progress;
mod reading;
mod report;
mod spikes;
mod values;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use commands::{
    columns, equations, estimate, export, field, fit, inspect, linearize, simulate, spectrum,
    validate,
};

/// Learns a continuous-time model x' = f(x) + g(x)u from logs of states and inputs.
#[derive(Parser)]
#[command(name = "scldmd", version, max_term_width = 110)]
#[command(
    after_help = "Exit status: 0 done, 1 bad data or model, 2 bad usage, 3 a simulation stopped early."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Columns(columns::Args),
    Fit(Box<fit::Args>),
    Inspect(inspect::Args),
    Equations(equations::Args),
    Validate(validate::Args),
    Simulate(simulate::Args),
    Estimate(estimate::Args),
    Field(field::Args),
    Linearize(linearize::Args),
    Spectrum(Box<spectrum::Args>),
    Export(export::Args),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Columns(args) => args.run(),
        Command::Fit(args) => args.run(),
        Command::Inspect(args) => args.run(),
        Command::Equations(args) => args.run(),
        Command::Validate(args) => args.run(),
        Command::Simulate(args) => args.run(),
        Command::Estimate(args) => args.run(),
        Command::Field(args) => args.run(),
        Command::Linearize(args) => args.run(),
        Command::Spectrum(args) => args.run(),
        Command::Export(args) => args.run(),
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
