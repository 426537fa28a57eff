//! The curves through which inputs act.

use liouville_dmd::Model;
use scldmd_plot::{Axis, Chart, Color, Series};

use super::html::{Page, chart, grid};
use crate::failure::Outcome;

/// Pairs of u and ψ(u) over an input's range in the training data, if it has a shape.
pub(crate) fn shape(model: &Model, input: usize, points: usize) -> Option<Vec<[f64; 2]>> {
    let (shape, (low, high)) = (model.input_shape(input)?, model.input_ranges()[input]);
    let values = (0..points).map(|k| low + (high - low) * k as f64 / (points - 1) as f64);
    Some(values.map(|u| [u, shape(u)]).collect())
}

pub(super) fn add_to(page: &mut Page, model: &Model) -> Outcome {
    let draw = |(input, name): (usize, &String)| {
        let points = shape(model, input, 401)?;
        let line = Series::line(
            points.iter().map(|point| point[0]),
            points.iter().map(|point| point[1]),
        );
        Some(chart(
            Chart::new(Axis::linear(name), Axis::linear("Acts as"))
                .series(line.color(Color::palette(0))),
            2,
        ))
    };
    let charts = model
        .columns()
        .inputs()
        .iter()
        .enumerate()
        .filter_map(draw)
        .collect::<Outcome<Vec<_>>>()?;
    if !charts.is_empty() {
        let note = "What g multiplies in place of each input, over the training range. Its scale is arbitrary.";
        page.section("Input shapes", note, &grid(2, &charts));
    }
    Ok(())
}
