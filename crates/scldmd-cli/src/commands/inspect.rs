use std::path::PathBuf;

use liouville_dmd::Method;
use serde_json::json;

use crate::failure::{Outcome, describe};
use crate::files;
use crate::report::shape;

/// Show what a model is, what its fit chose, and its singular values
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The model file
    model: PathBuf,
    /// Print JSON, with every singular value and its mode
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let model = files::load(&self.model)?;
        let (summary, columns) = (model.summary(), model.columns());
        let svd = files::has_field(&model).then(|| model.svd()).transpose()?;
        let values = svd.as_ref().map_or(&[][..], |svd| svd.values().as_slice());
        let parameters = model
            .parameters()
            .into_iter()
            .map(|own| (own.name, json!({"value": own.value, "std": own.std})));
        if self.json {
            return super::print_json(&json!({
                "states": model.state_names(),
                "inputs": columns.inputs(),
                "outputs": columns.states(),
                "delays": model.delays(),
                "time": columns.time(),
                "dt": columns.dt(),
                "run": columns.run(),
                "order": model.order(),
                "angles": model.measured_angles().iter().map(|&i| &columns.states()[i]).collect::<Vec<_>>(),
                "hold": model.hold(),
                "state_ranges": model.state_ranges(),
                "input_ranges": model.input_ranges(),
                "shapes": (0..model.input_count()).map(|input| shape(&model, input, 101)).collect::<Vec<_>>(),
                "parameters": parameters.collect::<serde_json::Map<_, _>>(),
                "summary": summary,
                "singular_values": values,
                "modes": svd.as_ref().map_or(Vec::new(), |svd| super::rows_of(&svd.modes().transpose())),
            }));
        }
        let leading = |values: &[f64]| {
            let shown: Vec<String> = values
                .iter()
                .take(6)
                .map(|value| format!("{value:.3e}"))
                .collect();
            format!(
                "{}{}",
                shown.join(", "),
                if values.len() > 6 {
                    format!(", ... ({} in all)", values.len())
                } else {
                    String::new()
                }
            )
        };
        let ranges = model.state_names().into_iter().zip(model.state_ranges());
        let ranges: Vec<String> = ranges
            .map(|(name, (low, high))| format!("{name} {} to {}", low as f32, high as f32))
            .collect();
        let mut text = format!("{model:#}data range     {}\n", ranges.join(", "));
        if svd.is_some() {
            text += &format!("singular vals  {}\n", leading(values));
        }
        for (input, name) in columns.inputs().iter().enumerate() {
            if let Some(points) = shape(&model, input, 7) {
                let line = |label: String, entry: usize| {
                    [label]
                        .into_iter()
                        .chain(points.iter().map(|point| format!("{:.3e}", point[entry])))
                        .collect()
                };
                text +=
                    &super::table(&[line(format!("{name:<13}"), 0), line("  acts as".into(), 1)]);
            }
        }
        if summary.method == Method::Paper {
            text += &format!("paper's sigma  {}\n", leading(&summary.modal_values));
        }
        text.extend(
            summary
                .warnings
                .iter()
                .map(|warning| format!("warning        {}\n", describe(warning))),
        );
        super::print(text)
    }
}
