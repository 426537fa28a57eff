//! Step and frequency responses, and what is left in the errors.

use liouville_dmd::{Correlation, Model};
use scldmd_plot::{Axis, Chart, Color, Marker, Series};

use super::Report;
use super::html::{self, Page, chart, grid, number};
use crate::failure::Outcome;

/// A band spans this many standard deviations on each side, which holds 95%.
const BAND: f64 = 1.96;
/// On a logarithmic axis, a band ends at this share of its curve.
const LOWEST_GAIN: f64 = 0.1;

pub(super) fn add_responses(page: &mut Page, model: &Model) -> Outcome {
    // A model may have no slope at its typical point, as a root has none at zero.
    let Some(found) = model
        .responses(None)
        .ok()
        .filter(|found| !found.pairs.is_empty())
    else {
        return Ok(());
    };
    let mut charts = Vec::new();
    for (input, pairs) in model.columns().inputs().iter().zip(&found.pairs) {
        for (output, pair) in model.columns().states().iter().zip(pairs) {
            if !pair.gain[0].iter().any(|&gain| gain > 0.0) {
                continue;
            }
            let frequency = || Axis::log("Radians per unit of time");
            for (axes, along, [values, deviations], least) in [
                (
                    Chart::new(Axis::linear("Time"), Axis::linear("Step response")),
                    &found.times,
                    &pair.step,
                    f64::NAN,
                ),
                (
                    Chart::new(frequency(), Axis::log("Gain")),
                    &found.frequencies,
                    &pair.gain,
                    LOWEST_GAIN,
                ),
                (
                    Chart::new(frequency(), Axis::linear("Phase (°)")),
                    &found.frequencies,
                    &pair.phase,
                    f64::NAN,
                ),
            ] {
                let mut axes = axes.title(format!("{input} to {output}"));
                if !deviations.is_empty() {
                    let edge = |sign: f64| {
                        values
                            .iter()
                            .zip(deviations)
                            .map(move |(value, std)| (value + sign * BAND * std).max(least * value))
                    };
                    axes = axes.series(
                        Series::band(along, edge(-1.0), edge(1.0)).color(Color::palette(0)),
                    );
                }
                charts.push(chart(
                    axes.series(Series::line(along, values).color(Color::palette(0))),
                    3,
                )?);
            }
        }
    }
    let point = |names: &[String], values: &[f64]| {
        names
            .iter()
            .zip(values)
            .map(|(name, &value)| format!("{name} = {}", number(value)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let note = format!(
        "Linearised about {} under {}, with any dead time. The step is of one unit. A band holds 95% of what the parameters leave open.",
        point(&model.state_names(), &found.state),
        point(model.columns().inputs(), &found.input)
    );
    page.section("Responses", "", &(html::note(&note) + &grid(3, &charts)));
    Ok(())
}

pub(super) fn add_correlations(page: &mut Page, report: &Report) -> Outcome {
    let columns = report.model.columns();
    let width = if columns.inputs().len() % 2 == 1 {
        2
    } else {
        3
    };
    let mut charts = Vec::new();
    for (output, all) in columns.states().iter().zip(Correlation::of(
        report.validation.errors(),
        report.data.trajectories(),
    )) {
        let others = ["itself"]
            .into_iter()
            .chain(columns.inputs().iter().map(String::as_str));
        for (
            other,
            Correlation {
                lags,
                values,
                bound,
            },
        ) in others.zip(all)
        {
            let ends = [lags[0], lags[lags.len() - 1]];
            let axes = Chart::new(Axis::linear("Lag in samples"), Axis::linear("Correlation"))
                .title(format!("Error of {output} with {other}"))
                .series(Series::band(ends, [-bound; 2], [bound; 2]).color(Color::palette(0)))
                .series(
                    Series::line(&lags, &values)
                        .marker(Marker::Dot)
                        .color(Color::palette(1)),
                );
            charts.push(chart(axes, width)?);
        }
    }
    let note = "Chance stays in the band 99 times in 100. Correlation with an earlier input, at a positive lag, means missing dynamics, and with a later one feedback. Correlation with itself alone means a disturbance or coloured noise.";
    page.section("Residuals", note, &grid(width, &charts));
    Ok(())
}
