//! Measured against predicted states, and the residuals.

use std::ops::Range;

use liouville_dmd::nalgebra::DMatrix;
use scldmd_plot::{Axis, Chart, Color, Series};

use super::html::{self, Page, chart, extent, grid};
use super::{Report, bands};
use crate::failure::Outcome;
use crate::files;

/// Above this many samples, or this many runs, single curves blur together and a close-up is added.
const CROWDED: [usize; 2] = [3000, 12];
const CLOSE_UP: usize = 400;
const MEASURED: Color = Color::rgb(185, 185, 185);

/// Some samples of one run.
type Stretch = (usize, Range<usize>);

pub(super) fn add_to(page: &mut Page, report: &Report) -> Outcome {
    let runs = report.data.trajectories();
    let all: Vec<Stretch> = runs
        .iter()
        .map(|run| 0..run.samples())
        .enumerate()
        .collect();
    let deviations = bands::deviations(report);
    let mut body = charts(report, &all, deviations.as_deref())?;
    if runs.len() > CROWDED[1] || runs.iter().map(|run| run.samples()).sum::<usize>() > CROWDED[0] {
        let worst = worst_stretch(report);
        body += &html::subheading("Close-up of the largest error");
        body += &html::note(&files::place_of(report.data, worst.0));
        body += &charts(report, &[worst], deviations.as_deref())?;
    }
    let mut note =
        "The residual is predicted minus measured. What is left of a good model is noise."
            .to_owned();
    if deviations.is_some() {
        note += " Bands are ± 2 standard deviations of the prediction, and leave out the sensor's noise.";
    }
    if !report.model.measured_angles().is_empty() {
        note += " An angle's residual is wrapped.";
    }
    if !report.validation.stops().is_empty() {
        note += " A prediction is missing where its simulation stopped.";
    }
    page.section("Measured and predicted", &note, &body);
    Ok(())
}

/// The samples around the largest error, relative to its state's spread, which is RMSE / NRMSE.
fn worst_stretch(report: &Report) -> Stretch {
    let (scores, mut worst) = (report.validation.scores(), (0.0, 0, 0));
    for (run, errors) in report.validation.errors().iter().enumerate() {
        for (at, (error, score)) in errors.iter().zip(scores.iter().cycle()).enumerate() {
            let size = error.abs() / score.rmse * score.nrmse;
            if size.is_finite() && size > worst.0 {
                worst = (size, run, at / scores.len());
            }
        }
    }
    let (_, run, sample) = worst;
    let end = (sample + CLOSE_UP / 2)
        .max(CLOSE_UP)
        .min(report.data.trajectories()[run].samples());
    (run, end.saturating_sub(CLOSE_UP)..end)
}

/// For each state, its curves beside its residual.
fn charts(
    report: &Report,
    stretches: &[Stretch],
    deviations: Option<&[DMatrix<f64>]>,
) -> Outcome<String> {
    let (runs, errors) = (report.data.trajectories(), report.validation.errors());
    let (label, times) = time_axis(report, stretches);
    let joined = |value: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
        let stretch = |(run, samples): &Stretch| {
            let run = *run;
            samples
                .clone()
                .map(move |k| value(run, k))
                .chain([f64::NAN])
        };
        stretches.iter().flat_map(stretch).collect()
    };
    let mut drawn = Vec::new();
    for (i, name) in report.model.columns().states().iter().enumerate() {
        let (measured, residual) = (
            joined(&|r, k| runs[r].state(k)[i]),
            joined(&|r, k| errors[r][(i, k)]),
        );
        let predicted: Vec<f64> = measured
            .iter()
            .zip(&residual)
            .map(|(x, error)| x + error)
            .collect();
        // A prediction that blows up must not flatten the measurements.
        let (low, high) = extent(measured.iter().copied()).unwrap_or_default();
        let span = high - low;
        let widths = joined(&|r, k| {
            deviations
                .map_or(f64::NAN, |all| 2.0 * all[r][(i, k)])
                .clamp(0.0, span)
        });
        let band = |centres: &[f64]| {
            let edge = |side: f64| {
                centres
                    .iter()
                    .zip(&widths)
                    .map(move |(centre, width)| centre + side * width)
            };
            Series::band(&times, edge(-1.0), edge(1.0)).color(Color::palette(0))
        };
        let curves = Chart::new(
            Axis::linear(label),
            limited(name, &predicted, low - span, high + span),
        )
        .series(
            Series::line(&times, &measured)
                .label("measured")
                .color(MEASURED)
                .width(3.2),
        )
        .series(band(&predicted))
        .series(
            Series::line(&times, &predicted)
                .label("predicted")
                .color(Color::palette(0))
                .width(1.2),
        );
        let residuals = Chart::new(
            Axis::linear(label),
            limited(name, &residual, -2.0 * span, 2.0 * span),
        )
        .series(Series::horizontal(0.0))
        .series(
            Series::line(&times, &residual)
                .label("residual")
                .color(Color::palette(1))
                .width(1.0),
        )
        .series(band(&vec![0.0; times.len()]));
        drawn.extend([chart(curves, 2)?, chart(residuals, 2)?]);
    }
    Ok(grid(2, &drawn))
}

/// An axis that covers the values, unless they pass the limits.
fn limited(label: &str, values: &[f64], low: f64, high: f64) -> Axis {
    let passes = values.iter().any(|&value| value < low || value > high);
    if passes && low < high && (high - low).is_finite() {
        Axis::linear(label).range(low, high)
    } else {
        Axis::linear(label)
    }
}

/// The label, and each sample's time with a gap after each stretch.
fn time_axis(report: &Report, stretches: &[Stretch]) -> (&'static str, Vec<f64>) {
    let runs = report.data.trajectories();
    let (mut times, mut elapsed) = (Vec::new(), 0.0);
    for (run, samples) in stretches {
        let own = runs[*run].times();
        times.extend(
            own[samples.clone()]
                .iter()
                .map(|time| elapsed + (time - own[0]))
                .chain([f64::NAN]),
        );
        elapsed += runs[*run].duration();
    }
    (
        if stretches.len() == 1 {
            "Time since the run's start"
        } else {
            "Time, with the runs end to end"
        },
        times,
    )
}
