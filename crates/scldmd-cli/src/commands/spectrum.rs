use std::path::{Path, PathBuf};

use liouville_dmd::nalgebra::{Complex, DMatrix};
use liouville_dmd::settings::{Settings, Spelling};
use liouville_dmd::{Error, Spectrum, occupation};
use scldmd_plot::{Axis, Chart, Color, Figure, Marker, Series};
use serde_json::json;
use trajectory_io::{CsvWriter, Dataset, Reader};

use crate::failure::{Failure, Outcome, say, usage};
use crate::feedback::FeedbackArgs;
use crate::files;
use crate::kernel::KernelArgs;
use crate::reading::{ColumnArgs, RunArgs};
use crate::values::{self, HoldName};

/// The most trusted eigenvalues, and the most others, that the table lists.
const LISTED: [usize; 2] = [10, 6];

/// From this weight on, a mode carries much of the state.
const HEAVY: f64 = 0.1;

/// Find the eigenvalues and modes under a feedback law that the logs need not have used
#[derive(clap::Args)]
#[command(
    after_help = "Example: scldmd spectrum log.csv --time t --state x,v --input u --window 21 --gain 2,1\n\n\
    As in the paper's method, the data is not scaled, and the kernel defaults to exp-dot with mu 10."
)]
pub(crate) struct Args {
    /// Text, MATLAB, HDF5, NumPy, Excel or Parquet files, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Cut runs into pieces of N samples that share their end points
    #[arg(long, value_name = "N")]
    window: Option<usize>,
    /// The logged input between samples
    #[arg(long, default_value = "smooth")]
    hold: HoldName,
    /// The ridge, for noisy data [default: the pseudoinverse]
    #[arg(long, value_name = "R", value_parser = values::finite, allow_negative_numbers = true)]
    ridge: Option<f64>,
    /// Print JSON, with every eigenvalue, its mode, and any prediction
    #[arg(long)]
    json: bool,
    /// Print the trusted eigenfunctions at the states in this file as CSV, in place of the table
    #[arg(long, value_name = "POINTS", conflicts_with_all = ["json", "x0"])]
    eigenfunctions: Option<PathBuf>,
    /// Draw the eigenvalues to a .png or .svg file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    feedback: FeedbackArgs,
    #[command(flatten)]
    prediction: PredictionArgs,
    #[command(flatten)]
    columns: ColumnArgs,
    #[command(flatten)]
    kernel: KernelArgs,
    #[command(flatten)]
    read: RunArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Direct prediction")]
struct PredictionArgs {
    /// Print the response from this state as CSV, in place of the table
    #[arg(long, value_name = "X1,X2", requires = "duration", value_delimiter = ',', value_parser = values::finite, allow_hyphen_values = true)]
    x0: Vec<f64>,
    /// How far ahead to predict
    #[arg(long, value_name = "T", requires = "x0", value_parser = positive, allow_negative_numbers = true)]
    duration: Option<f64>,
    /// The number of equal steps to print it at
    #[arg(long, value_name = "N", requires = "x0", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    steps: u32,
}

fn positive(text: &str) -> Result<f64, String> {
    Some(values::finite(text)?)
        .filter(|&value| value > 0.0)
        .ok_or_else(|| "it must be positive".into())
}

/// Times, and the state at each as a column.
type Prediction = (Vec<f64>, DMatrix<f64>);

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let layout = self.columns.layout()?;
        if let Some(path) = &self.plot {
            renderer(path)?;
            files::check_output(path, &self.files)?;
        }
        let data = self
            .read
            .complete_runs(&self.files, &layout, Some(self.hold.into()))?;
        let states = data.layout().states();
        let x0 = values::one_each("--x0", &self.prediction.x0, states)?;
        let spectrum = self.spectrum(&data)?;
        spectrum
            .warnings()
            .iter()
            .for_each(|warning| say("warning", warning));
        if spectrum.weights()[..spectrum.trusted()]
            .iter()
            .all(|&weight| weight < HEAVY)
        {
            say(
                "warning",
                "no trusted eigenvalue carries much of the state; try more or shorter runs (--window), \
                 another --mu, or data nearer the equilibrium",
            );
        }
        if let Some(path) = &self.plot {
            let image = renderer(path)?(&figure(&spectrum));
            files::write(
                path,
                &image.map_err(|error| Failure::Data(format!("cannot draw: {error}")))?,
            )?;
        }
        if let Some(path) = &self.eigenfunctions {
            return print_eigenfunctions(&spectrum, states, &Reader::new().points(path, states)?);
        }
        match (self.prediction.of(&spectrum, &x0)?, self.json) {
            (prediction, true) => super::print_json(&as_json(&spectrum, states, prediction)),
            (Some(prediction), false) => print_csv(states, &prediction),
            (None, false) => super::print(as_text(&spectrum)),
        }
    }

    fn spectrum(&self, data: &Dataset) -> Outcome<Spectrum> {
        let (states, m) = (data.layout().states(), data.layout().inputs().len());
        let feedback = self.feedback.law(states, m)?;
        let law = |x: &[f64], u: &mut [f64]| {
            // The sizes have been checked, so only the open loop gets zeros.
            if feedback
                .as_ref()
                .is_none_or(|feedback| feedback.input(x, u).is_err())
            {
                u.fill(0.0);
            }
        };
        let settings = Settings {
            kernel: self.kernel.settings(),
            hold: values::name_of(Some(self.hold)),
            window: self.window,
            ridge: self.ridge,
            ..Settings::default()
        };
        let analysis = settings.closed_loop(files::columns_of(data.layout()), Spelling::Flags)?;
        analysis.spectrum(data.trajectories(), law).map_err(|error| match error {
            Error::Runs(occupation::Error::Overflow { .. }) => Failure::Data(
                "the kernel overflows on these states; raise --mu, or give each a --length-scale".into(),
            ),
            Error::GramTooLarge { runs, .. } => Failure::Data(format!(
                "{runs} runs are too many to decompose; use a longer --window, or fewer --rows"
            )),
            error => error.into(),
        })
    }
}

impl PredictionArgs {
    fn of(&self, spectrum: &Spectrum, x0: &[f64]) -> Outcome<Option<Prediction>> {
        let Some(duration) = self.duration else {
            return Ok(None);
        };
        let times: Vec<f64> = (0..=self.steps)
            .map(|k| duration * f64::from(k) / f64::from(self.steps))
            .collect();
        let states = spectrum.predict(x0, &times).map_err(|error| match error {
            Error::Setting { problem, .. } => Failure::Usage(format!("--duration: {problem}")),
            error => Failure::Usage(format!("--x0: {error}; start within the data")),
        })?;
        let fastest = spectrum.eigenvalues()[spectrum.trusted()..]
            .iter()
            .map(|v| v.re)
            .fold(0.0, f64::max);
        if fastest * duration > std::f64::consts::LN_10 {
            say(
                "warning",
                format_args!(
                    "an untrusted mode grows tenfold every {:.2e}, and in time takes over the prediction; \
                     check it against `scldmd simulate --gain`",
                    std::f64::consts::LN_10 / fastest
                ),
            );
        }
        Ok(Some((times, states)))
    }
}

fn as_text(spectrum: &Spectrum) -> String {
    let (trusted, all) = (spectrum.trusted(), spectrum.eigenvalues().len());
    let line = |j: usize| {
        let value = spectrum.eigenvalues()[j];
        vec![
            if j < trusted { "yes" } else { "no" }.to_owned(),
            format!("{:.6e}", value.re),
            format!("{:.6e}", value.im),
            format!("{:.1e}", spectrum.weights()[j]),
            format!("{:.1e}", spectrum.residuals()[j]),
        ]
    };
    let header = ["trusted", "real", "imaginary", "weight", "residual"]
        .map(String::from)
        .to_vec();
    // A list does not end between the two of a conjugate pair.
    let leading = |start: usize, end: usize, most: usize| {
        (start..end).take_while(move |&j| j - start < most || spectrum.eigenvalues()[j].im < 0.0)
    };
    let listed = leading(0, trusted, LISTED[0]).chain(leading(trusted, all, LISTED[1]));
    let lines: Vec<_> = [header].into_iter().chain(listed.map(line)).collect();
    let rest = match all + 1 - lines.len() {
        0 => String::new(),
        count => format!("and {count} more, which --json lists\n"),
    };
    format!(
        "{trusted} of {all} eigenvalues are trusted\n{}{rest}\n\
         weight    how much of the state's range the mode carries\n\
         residual  how far the eigenfunction's own rate is from the eigenvalue; within 2% is trusted",
        super::table(&lines)
    )
}

fn as_json(
    spectrum: &Spectrum,
    states: &[String],
    prediction: Option<Prediction>,
) -> serde_json::Value {
    let pair = |value: &Complex<f64>| [value.re, value.im];
    let modes = spectrum.modes().as_slice().chunks(states.len());
    json!({
        "states": states,
        "trusted": spectrum.trusted(),
        "eigenvalues": spectrum.eigenvalues().iter().map(pair).collect::<Vec<_>>(),
        "weights": spectrum.weights(),
        "residuals": spectrum.residuals(),
        "modes": modes.map(|mode| mode.iter().map(pair).collect()).collect::<Vec<Vec<_>>>(),
        "prediction": prediction.map(|(t, x)| json!({"t": t, "x": super::rows_of(&x.transpose())})),
    })
}

/// The states, then the real and imaginary part of each eigenfunction, numbered from 1 as in the table.
fn print_eigenfunctions(spectrum: &Spectrum, states: &[String], points: &DMatrix<f64>) -> Outcome {
    let names = (1..=spectrum.trusted()).flat_map(|j| [format!("phi{j}_re"), format!("phi{j}_im")]);
    let mut csv = CsvWriter::new(
        std::io::stdout().lock(),
        states.iter().cloned().chain(names),
    )?;
    for x in points.as_slice().chunks(states.len()) {
        let values = spectrum.eigenfunctions(x)?;
        let parts = values
            .iter()
            .take(spectrum.trusted())
            .flat_map(|value| [value.re, value.im]);
        csv.numbers(x.iter().copied())?.numbers(parts)?.end_row()?;
    }
    drop(csv.finish()?);
    Ok(())
}

fn print_csv(states: &[String], (times, values): &Prediction) -> Outcome {
    let mut time = "t".to_owned();
    while states.contains(&time) {
        time.push('_');
    }
    let mut csv = CsvWriter::new(std::io::stdout().lock(), [&time].into_iter().chain(states))?;
    for (&time, state) in times.iter().zip(values.column_iter()) {
        csv.numbers([time])?
            .numbers(state.iter().copied())?
            .end_row()?;
    }
    drop(csv.finish()?);
    Ok(())
}

type Renderer = fn(&Figure) -> Result<Vec<u8>, scldmd_plot::Error>;

fn renderer(path: &Path) -> Outcome<Renderer> {
    match path
        .extension()
        .and_then(|text| text.to_str())
        .map(str::to_ascii_lowercase)
        .as_deref()
    {
        Some("png") => Ok(Figure::to_png),
        Some("svg") => Ok(|figure| figure.to_svg().map(String::into_bytes)),
        _ => usage(format!(
            "--plot: cannot tell the format of {}; end it in .png or .svg",
            path.display()
        )),
    }
}

fn figure(spectrum: &Spectrum) -> Figure {
    let (trusted, others) = spectrum.eigenvalues().split_at(spectrum.trusted());
    let weighty = spectrum.weights()[..trusted.len()]
        .iter()
        .filter(|&&weight| weight >= HEAVY)
        .count();
    let groups = [
        (others, "untrusted", Marker::Cross, Color::GREY),
        (trusted, "trusted", Marker::Dot, Color::palette(0)),
        (
            &trusted[..weighty],
            "trusted and heavy",
            Marker::Ring,
            Color::palette(1),
        ),
    ];
    let chart = Chart::new(Axis::linear("Real part"), Axis::linear("Imaginary part"));
    let chart = groups.into_iter().filter(|group| !group.0.is_empty()).fold(
        chart.series(Series::vertical(0.0)),
        |chart, (values, label, marker, color)| {
            let points = Series::scatter(values.iter().map(|v| v.re), values.iter().map(|v| v.im));
            chart.series(points.label(label).marker(marker).color(color))
        },
    );
    Figure::new(chart).panel_size(520, 380)
}
