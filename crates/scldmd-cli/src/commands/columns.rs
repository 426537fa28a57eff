use std::path::PathBuf;

use crate::failure::Outcome;
use crate::reading::ReadArgs;

/// Show what a file holds, and how it is read
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A text, MATLAB, HDF5, NumPy, Excel or Parquet file, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    read: ReadArgs,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        super::print(self.read.reader().describe(&self.file)?)
    }
}
