use std::path::PathBuf;

use clap::ValueEnum;
use liouville_dmd::settings::{Delay, Estimator, Settings, Spelling, StateRef};
use liouville_dmd::{Error, occupation};

use crate::failure::{Failure, Outcome, describe, say};
use crate::files;
use crate::kernel::KernelArgs;
use crate::reading::{ColumnArgs, RunArgs};
use crate::values::{self, HoldName, name_of};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Method {
    /// Makes every choice from the data
    Auto,
    /// The shortest formula that explains the data about as well
    Sparse,
    /// The algorithm as published: one equation per run, and a kernel of your choice
    Paper,
}

/// Learn a model from logs
#[derive(clap::Args)]
#[command(
    after_help = "Example: scldmd fit log.csv --time t --input torque --measured angle -o \
                  model.json"
)]
pub(crate) struct Args {
    /// Text, MATLAB, HDF5, NumPy, Excel or Parquet files, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The model file to write
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,
    /// The estimator
    #[arg(long, default_value = "auto")]
    method: Method,
    #[command(flatten)]
    columns: ColumnArgs,
    #[command(flatten)]
    knowledge: Knowledge,
    #[command(flatten)]
    choices: Choices,
    #[command(flatten)]
    kernel: KernelArgs,
    #[command(flatten)]
    read: RunArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "What you know of the system (auto method)")]
struct Knowledge {
    /// A file of your own equations, whose parameters are then fitted
    #[arg(long, value_name = "FILE")]
    equations: Option<PathBuf>,
    /// A term for --method sparse to try beside its own, such as "x*exp(-E/T)". Other names are fitted constants
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    term: Vec<String>,
    /// 2 if the states are positions only: the model's state is then a, b, a_dot, b_dot [default: 1]
    #[arg(long, value_name = "N")]
    order: Option<usize>,
    /// The measured signals that are angles, in radians
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    angle: Vec<String>,
    /// The only states that f depends on
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    drift_depends_on: Vec<String>,
    /// The only states that g depends on
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    gain_depends_on: Vec<String>,
    /// g is constant
    #[arg(long, conflicts_with = "gain_depends_on")]
    constant_gain: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Choices that the auto method makes unless you do")]
struct Choices {
    /// The number of states, with --measured
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=16))]
    dimension: Option<u8>,
    /// Each input's dead time, in the file's unit of time, or `auto` [default: auto with --measured, else 0]
    #[arg(long, value_name = "auto|T1,T2", value_parser = values::delay, allow_hyphen_values = true)]
    delay: Option<Delay>,
    /// The inputs that may act through a curve, such as a dead zone [default: auto with --measured, else none]
    #[arg(long, value_name = "auto|none|U,V", value_delimiter = ',')]
    shape: Vec<String>,
    /// The input between samples. The paper's method defaults to smooth
    #[arg(long)]
    hold: Option<HoldName>,
    /// Cut runs into pieces of N samples that share their end points
    #[arg(long, value_name = "N")]
    window: Option<usize>,
    /// The ridge. The paper's method defaults to the pseudoinverse
    #[arg(long, value_name = "R", value_parser = values::finite, allow_negative_numbers = true)]
    ridge: Option<f64>,
    /// The order of the centred quadrature. The paper's method defaults to Simpson's rule
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(2..=16))]
    quadrature_order: Option<u8>,
    /// Stop at the regression, which is faster but biased by noise (auto method)
    #[arg(long)]
    no_refine: bool,
    /// Keep only the N largest eigenvalues of the Gram matrix (paper's method)
    #[arg(long, value_name = "N")]
    rank: Option<usize>,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let layout = self.columns.layout()?;
        files::check_output(
            &self.output,
            self.files.iter().chain(&self.knowledge.equations),
        )?;
        let mut settings = self.settings();
        settings.equations = self
            .knowledge
            .equations
            .as_deref()
            .map(files::read_equations)
            .transpose()?;
        let hold = self.choices.hold.map(Into::into);
        let data = match self.method {
            Method::Auto | Method::Sparse => self.read.runs(&self.files, &layout, hold)?,
            Method::Paper => self.read.complete_runs(&self.files, &layout, hold)?,
        };
        if settings.equations.is_some() || !settings.term.is_empty() {
            settings.other_columns = self.read.other_columns(&self.files[0], data.layout());
        }
        let runs = data.trajectories();
        let columns = files::columns_of(data.layout());
        let as_typed = files::columns_of(&layout);
        let fitted = match settings.estimator(columns, Some(&as_typed), Spelling::Flags)? {
            Estimator::Auto(auto) => auto.on_progress(crate::progress::display()).fit(runs),
            Estimator::Paper(paper) => paper.fit(runs),
        };
        let model = fitted.map_err(|error| match error {
            Error::Runs(occupation::Error::Overflow { run, .. }) => {
                // The library counts windows, each of which lies in one of the runs.
                let windows = |run: &liouville_dmd::Trajectory| {
                    self.choices
                        .window
                        .map_or(1, |w| (run.samples() - 1).div_ceil(w - 1))
                };
                let mut owners = runs
                    .iter()
                    .enumerate()
                    .flat_map(|(index, run)| std::iter::repeat_n(index, windows(run)));
                let place = files::place_of(&data, owners.nth(run).unwrap_or(0));
                Failure::Data(format!(
                    "{place}: the kernel overflows; raise --mu, or use --method auto, which \
                     scales the data"
                ))
            }
            Error::Equations { .. } => Failure::Data(format!(
                "{}, {error}",
                self.knowledge
                    .equations
                    .clone()
                    .unwrap_or_default()
                    .display()
            )),
            error => error.into(),
        })?;
        files::check_unsplit(&model, &data)?;
        files::write(&self.output, model.to_json()?.as_bytes())?;
        model
            .summary()
            .warnings
            .iter()
            .for_each(|warning| say("warning", describe(warning)));
        let file = self.output.display();
        let next = if model.summary().warnings.is_empty() {
            ""
        } else {
            "see to the warnings; then "
        };
        super::print(format_args!(
            "{model}{:<15}{next}test it on another log: scldmd validate {file} LOG --report report.html",
            "next"
        ))
    }

    fn settings(&self) -> Settings {
        let (knowledge, choices) = (&self.knowledge, &self.choices);
        let states = |names: &[String]| {
            (!names.is_empty()).then(|| names.iter().cloned().map(StateRef::Name).collect())
        };
        Settings {
            method: name_of(Some(self.method)),
            measured: self.columns.is_measured(),
            dimension: choices.dimension.map(Into::into),
            delay: choices.delay.clone(),
            shape: states(&choices.shape),
            kernel: self.kernel.settings(),
            order: knowledge.order,
            angle: states(&knowledge.angle).unwrap_or_default(),
            drift_depends_on: states(&knowledge.drift_depends_on),
            gain_depends_on: states(&knowledge.gain_depends_on),
            constant_gain: knowledge.constant_gain,
            hold: name_of(choices.hold),
            window: choices.window,
            ridge: choices.ridge,
            quadrature_order: choices.quadrature_order.map(Into::into),
            no_refine: choices.no_refine,
            rank: choices.rank,
            term: knowledge.term.clone(),
            ..Settings::default()
        }
    }
}
