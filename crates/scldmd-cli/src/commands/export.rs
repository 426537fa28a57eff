use std::path::PathBuf;

use clap::ValueEnum;
use liouville_dmd::ExportTarget;

use crate::failure::Outcome;
use crate::files;

#[derive(Clone, Copy, ValueEnum)]
enum Target {
    /// A C99 header with NAME_rhs, NAME_jacobians and NAME_step, which needs only libm
    C,
    /// A Python module with rhs, step and function, which needs only CasADi
    Casadi,
}

/// Write a model as C or CasADi source code
#[derive(clap::Args)]
#[command(after_help = "Example: scldmd export model.json --to c --name plant -o plant.h")]
pub(crate) struct Args {
    /// The model file
    model: PathBuf,
    /// What to write
    #[arg(long, value_name = "TARGET")]
    to: Target,
    /// The prefix of the C functions, or the name of the casadi.Function
    #[arg(long, default_value = "plant")]
    name: String,
    /// The source file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        files::check_output(&self.output, [&self.model])?;
        let target = match self.to {
            Target::C => ExportTarget::C,
            Target::Casadi => ExportTarget::Casadi,
        };
        let model = files::load(&self.model)?;
        files::recall_warnings(&model);
        files::write(&self.output, model.export(target, &self.name)?.as_bytes())
    }
}
