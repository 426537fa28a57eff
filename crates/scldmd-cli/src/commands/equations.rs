use std::path::PathBuf;

use clap::ValueEnum;
use liouville_dmd::Notation;

use crate::failure::Outcome;
use crate::files;

#[derive(Clone, Copy, ValueEnum)]
enum Target {
    /// As an equations file has them
    Text,
    /// An `aligned` environment
    Latex,
    /// A Python module, with every digit
    Sympy,
}

/// Print a model as equations. Those from `fit --method sparse` are short
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The model file
    model: PathBuf,
    /// The notation
    #[arg(long, value_name = "NOTATION", default_value = "text")]
    to: Target,
    /// Print JSON, with a Python expression for each derivative and each measured signal
    #[arg(long, conflicts_with = "to")]
    json: bool,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let notation = match self.to {
            _ if self.json => Notation::Json,
            Target::Text => Notation::Text,
            Target::Latex => Notation::Latex,
            Target::Sympy => Notation::Sympy,
        };
        let model = files::load(&self.model)?;
        files::recall_warnings(&model);
        super::print(model.equations(notation)?)
    }
}
