//! The page that `validate --report` writes: one file, with no scripts and nothing to fetch.

mod bands;
mod equations;
mod horizon;
mod html;
mod responses;
mod runs;
mod shapes;
mod slices;

use std::path::{Path, PathBuf};

use html::{Page, chart, escape, grid, number};
use liouville_dmd::{Method, Model, Validation};
use scldmd_plot::{Axis, Chart, Marker, Series};
pub(crate) use shapes::shape;
use trajectory_io::Dataset;

use crate::failure::{Outcome, describe};
use crate::files;

/// The most files, and the most stopped simulations, that are named one by one.
const NAMED: usize = 5;

/// A validation, and what it was made from.
pub(crate) struct Report<'a> {
    pub(crate) model_file: &'a Path,
    pub(crate) files: &'a [PathBuf],
    pub(crate) model: &'a Model,
    pub(crate) data: &'a Dataset,
    pub(crate) validation: &'a Validation,
    pub(crate) warmup: usize,
    /// How many samples were predicted, and how.
    pub(crate) headline: &'a str,
}

impl Report<'_> {
    pub(crate) fn to_html(&self) -> Outcome<String> {
        let name = self
            .model_file
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let mut page = Page::new(&format!("Validation of {name}"), &self.subtitle());
        page.section(
            "Scores",
            "An NRMSE of 1, or an R² of 0, is no better than the mean.",
            &self.scores(),
        );
        page.section("Warnings", "", &self.warnings());
        equations::add_to(&mut page, self.model)?;
        runs::add_to(&mut page, self)?;
        horizon::add_to(&mut page, self)?;
        responses::add_correlations(&mut page, self)?;
        responses::add_responses(&mut page, self.model)?;
        shapes::add_to(&mut page, self.model)?;
        if files::has_field(self.model) {
            slices::add_to(&mut page, self.model)?;
            page.section(
                "Singular values",
                "A fast decay means that a few modes hold the dynamics.",
                &singular_values(self.model)?,
            );
        }
        page.section(
            "Settings",
            "",
            &format!("<pre>{}</pre>", escape(&format!("{:#}", self.model))),
        );
        Ok(page.finish())
    }

    fn subtitle(&self) -> String {
        let names = self
            .files
            .iter()
            .take(NAMED)
            .map(|file| file.display().to_string());
        let rest =
            (self.files.len() > NAMED).then(|| format!("and {} more", self.files.len() - NAMED));
        let (files, runs) = (
            names.chain(rest).collect::<Vec<_>>().join(", "),
            self.data.trajectories().len(),
        );
        format!(
            "{files}: {runs} run{}; {}.",
            if runs == 1 { "" } else { "s" },
            self.headline
        )
    }

    fn scores(&self) -> String {
        let rows = self
            .model
            .columns()
            .states()
            .iter()
            .zip(self.validation.scores())
            .map(|(name, score)| {
                let r2 = if score.r2.abs() < 100.0 {
                    format!("{:.6}", score.r2)
                } else {
                    number(score.r2)
                };
                vec![name.clone(), number(score.rmse), number(score.nrmse), r2]
            });
        html::table(&["State", "RMSE", "NRMSE", "R²"], rows)
    }

    fn warnings(&self) -> String {
        let stops = self.validation.stops();
        let mut lines: Vec<String> = Vec::new();
        if !stops.is_empty() {
            lines.push(format!(
                "{} simulation(s) stopped early. The scores leave out what they did not reach, and so flatter \
                 the model.",
                stops.len()
            ));
        }
        let place = |run: usize| files::place_of(self.data, run);
        lines.extend(
            stops
                .iter()
                .take(NAMED)
                .map(|(run, stop)| format!("{}: {stop}.", place(*run))),
        );
        if self.validation.left_coverage() {
            lines.push("The predictions leave the region that the training data covers.".into());
        }
        if !self.data.summary().is_clean() {
            lines.push(format!("Reading the data: {}", self.data.summary()));
        }
        lines.extend(
            self.model
                .summary()
                .warnings
                .iter()
                .map(|w| format!("From the fit: {}.", describe(w))),
        );
        if lines.is_empty() {
            return "<p>None.</p>".into();
        }
        let items: String = lines
            .iter()
            .map(|line| format!("<li>{}</li>\n", escape(line)))
            .collect();
        format!("<ul class=\"warnings\">\n{items}</ul>")
    }
}

fn singular_values(model: &Model) -> Outcome<String> {
    let draw = |title: &str, unit: &str, values: &[f64]| {
        let points =
            Series::scatter((1..=values.len()).map(|j| j as f64), values).marker(Marker::Dot);
        chart(
            Chart::new(Axis::linear("Index"), Axis::log(unit))
                .title(title)
                .series(points),
            2,
        )
    };
    let operator = model.svd()?;
    let mut charts = vec![draw(
        "The model's control Liouville operator",
        "1 / time",
        operator.values().as_slice(),
    )?];
    if model.summary().method == Method::Paper {
        charts.push(draw(
            "The paper's σ, of the Gram matrix's pseudoinverse",
            "σ",
            &model.summary().modal_values,
        )?);
    }
    Ok(grid(2, &charts))
}
