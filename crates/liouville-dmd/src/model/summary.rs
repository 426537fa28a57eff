//! What a fit chose and found.

use std::fmt;

use occupation::Quadrature;
use serde::{Deserialize, Serialize};

use crate::export::with_deviation;
use crate::expression::Style;
use crate::hidden::Trial;
use crate::model::Core;
use crate::system::{Activation, Curve};
use crate::{Model, Notation, Parameter, Warning};

/// The estimator that made a model.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// [`Auto`](crate::Auto)
    Auto,
    /// [`Paper`](crate::Paper)
    Paper,
    /// [`Auto::sparse`](crate::Auto::sparse)
    Sparse,
    /// [`Auto::equations`](crate::Auto::equations)
    Equations,
}

/// A record of a fit, for people to read. Lists by state run over the measured states. The wording of its
/// texts may change between releases.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The estimator.
    pub method: Method,
    /// The number of runs.
    pub runs: usize,
    /// The number of samples.
    pub samples: usize,
    /// For the auto method, the [family](crate::KernelFamily) of each state's basis, or the kernel if one was
    /// fixed. For the paper's, the kernel of each column of [f g] unless all share one.
    pub kernels: Vec<String>,
    /// The number of terms, of the paper's occupation kernels, or of the parameters of any other model.
    pub basis_size: usize,
    /// By state, the finest detail that its equation resolves along each of the n states, in their units.
    /// It is `None` where the equation is linear in a state or ignores it. Empty if the kernel was given.
    pub length_scales: Vec<Vec<Option<f64>>>,
    /// The ridge. For the auto method it is the prior precision of the standardised coefficients.
    pub ridge: f64,
    /// The most samples in the pieces that the runs were cut into, or `None` if they are longer than the mean run.
    pub window: Option<usize>,
    /// The samples over which the fit trusted the model more than the sensors. It is `None` for the paper's method.
    pub memory: Option<usize>,
    /// The quadrature rule.
    pub quadrature: String,
    /// Whether the regression was refined along the model's own paths.
    pub refined: bool,
    /// By state, the standard deviation of the sensor's noise. Empty for the paper's method.
    pub sensor_noise: Vec<f64>,
    /// By state, the standard deviation of what the learned derivative leaves unexplained over one sample
    /// interval. Empty for the paper's method.
    pub process_noise: Vec<f64>,
    /// How well data that was held back from the tuning is predicted.
    pub held_back: Option<HeldBack>,
    /// The σ of the paper's Algorithm 1. Empty for the auto method.
    pub modal_values: Vec<f64>,
    /// What is wrong with the data or the model.
    pub warnings: Vec<Warning>,
}

/// The error of free runs over stretches that took no part in fitting the model that ran. For hidden states it
/// is estimated by cross-validation, with each refit linearised.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HeldBack {
    /// The mean length of the stretches, in samples.
    pub horizon: usize,
    /// By state, the root mean square error over the state's standard deviation, sensor noise included.
    pub nrmse: Vec<f64>,
    /// The same for the best linear model, if the fit was [`measured`](crate::Auto::measured). Otherwise empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub linear_nrmse: Vec<f64>,
    /// The same for the default's model, if this one is a formula and there was data enough for that. Otherwise empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub default_nrmse: Vec<f64>,
}

impl Summary {
    pub(crate) fn new(method: Method, runs: usize, samples: usize) -> Self {
        Self {
            method,
            runs,
            samples,
            kernels: Vec::new(),
            basis_size: 0,
            length_scales: Vec::new(),
            ridge: 0.0,
            window: None,
            memory: None,
            quadrature: String::new(),
            refined: false,
            sensor_noise: Vec::new(),
            process_noise: Vec::new(),
            held_back: None,
            modal_values: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(crate) fn name_of(quadrature: Quadrature) -> String {
        match quadrature {
            Quadrature::Centred(order) => format!("centred, order {order}"),
            Quadrature::Trapezoid => "trapezoid".into(),
            _ => "Simpson".into(),
        }
    }
}

/// What the model is and how well it predicts. The alternate form, `{:#}`, adds how it was fitted.
impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (summary, measured, states) =
            (&self.summary, self.columns.states(), self.state_names());
        let by_state = |values: Vec<String>| {
            measured
                .iter()
                .zip(values)
                .map(|(name, value)| format!("{name} {value}"))
                .collect::<Vec<_>>()
                .join(", ")
        };
        let numbers =
            |values: &[f64]| by_state(values.iter().map(|value| format!("{value:.2e}")).collect());
        let is_detailed = f.alternate();
        let mut line = |label: &str, text: String| {
            if text.is_empty() {
                Ok(())
            } else {
                writeln!(f, "{label:<15}{text}")
            }
        };

        let angle = |(i, name): (usize, &String)| {
            if self.measured_angles().contains(&i) {
                format!("{name} (angle)")
            } else {
                name.clone()
            }
        };
        let list = |names: &[String]| {
            names
                .iter()
                .enumerate()
                .map(angle)
                .collect::<Vec<_>>()
                .join(", ")
        };
        if self.has_hidden_states() {
            line("measured", list(measured))?;
            line(
                "states",
                states.join(", ")
                    + if self.solved().is_some() {
                        ""
                    } else {
                        " (hidden)"
                    },
            )?;
        } else {
            line("states", list(&states))?;
        }
        let delays = self
            .columns
            .inputs()
            .iter()
            .zip(self.delays())
            .filter(|(_, delay)| **delay > 0.0);
        let delays: Vec<String> = delays
            .map(|(name, delay)| {
                format!(
                    "{name} {delay:.3e} ({:.2} samples)",
                    delay / self.sample_interval()
                )
            })
            .collect();
        if self.input_count() > 0 {
            line(
                "inputs",
                format!(
                    "{} ({} hold)",
                    self.columns.inputs().join(", "),
                    self.hold()
                ),
            )?;
        }
        line("dead time", delays.join(", "))?;
        for input in 0..self.input_count() {
            line("input shape", shape(self, input))?;
        }
        let logarithmic = self
            .system()
            .output
            .logarithmic()
            .iter()
            .map(|&i| measured[i].as_str());
        line("log scale", logarithmic.collect::<Vec<_>>().join(", "))?;
        line(
            "data",
            format!(
                "{} samples in {} run{}",
                summary.samples,
                summary.runs,
                if summary.runs == 1 { "" } else { "s" }
            ),
        )?;
        match (&self.core, summary.method) {
            (Core::Hidden(latent), _) => {
                let errors = if latent.trial.is_simulation() {
                    "free-run errors"
                } else {
                    "prediction errors, because of disturbances or feedback"
                };
                line(
                    "method",
                    format!(
                        "auto: {} parameters, fitted to {errors}",
                        summary.basis_size
                    ),
                )?;
                line("nonlinearity", nonlinearity(&latent.trial))?;
            }
            (_, Method::Sparse | Method::Equations) => {
                let method = if summary.method == Method::Sparse {
                    "sparse"
                } else {
                    "equations"
                };
                line(
                    "method",
                    format!("{method}: {} parameters", summary.basis_size),
                )?;
                formula_lines(self)
                    .into_iter()
                    .try_for_each(|(label, text)| line(label, text))?;
            }
            (_, Method::Auto) => {
                let refined = if summary.refined {
                    ", refined along its own paths"
                } else {
                    ""
                };
                line(
                    "method",
                    format!("auto: {} terms{refined}", summary.basis_size),
                )?;
                line("basis", by_state(summary.kernels.clone()))?;
            }
            (_, Method::Paper) => {
                line(
                    "method",
                    format!(
                        "paper: rank {} of {}",
                        summary.modal_values.len(),
                        summary.basis_size
                    ),
                )?;
                line("kernel", summary.kernels.join(", "))?;
            }
        }
        if let Some(HeldBack {
            horizon,
            nrmse,
            linear_nrmse,
            default_nrmse,
        }) = &summary.held_back
        {
            line(
                "held back",
                format!(
                    "normalised RMSE {}, in free runs of {horizon} samples",
                    numbers(nrmse)
                ),
            )?;
            line("linear model", numbers(linear_nrmse))?;
            line("default model", numbers(default_nrmse))?;
        }
        line("sensor noise", numbers(&summary.sensor_noise))?;
        if !is_detailed {
            return Ok(());
        }
        let equation = |(name, scales): (&String, &Vec<Option<f64>>)| {
            let along = states
                .iter()
                .zip(scales)
                .filter_map(|(state, scale)| Some(format!("{:.2e} along {state}", (*scale)?)));
            Some(format!(
                "{name}: {}",
                along.reduce(|a, b| format!("{a}, {b}"))?
            ))
        };
        line(
            "length scales",
            measured
                .iter()
                .zip(&summary.length_scales)
                .filter_map(equation)
                .collect::<Vec<_>>()
                .join("; "),
        )?;
        if matches!(self.core, Core::Measured(_)) {
            line(
                "ridge",
                if summary.ridge > 0.0 {
                    format!("{:.2e}", summary.ridge)
                } else {
                    "none".into()
                },
            )?;
            line(
                "window",
                summary
                    .window
                    .map_or("whole runs".into(), |samples| format!("{samples} samples")),
            )?;
        }
        line(
            "memory",
            summary
                .memory
                .map(|samples| format!("{samples} samples"))
                .unwrap_or_default(),
        )?;
        line(
            if self.solved().is_some() {
                "integration"
            } else {
                "quadrature"
            },
            summary.quadrature.clone(),
        )?;

        line("process noise", numbers(&summary.process_noise))?;
        Ok(())
    }
}

/// The equations and the parameters, with a label on the first line of each.
fn formula_lines(model: &Model) -> Vec<(&'static str, String)> {
    let parameters = model.parameters();
    let text = model.equations(Notation::Text).unwrap_or_default();
    let equations = text
        .lines()
        .filter(|line| !line.starts_with('#') && !line.contains(" # "))
        .map(String::from)
        .collect();
    let width = parameters
        .iter()
        .map(|own| own.name.chars().count())
        .max()
        .unwrap_or(0);
    let parameter = |own: &Parameter| {
        let (value, deviation) = with_deviation(own.value, own.std, Style::Text);
        format!("{:<width$}  {value} ± {deviation}", own.name)
    };
    let labelled = |(label, lines): (&'static str, Vec<String>)| {
        [label].into_iter().chain(std::iter::repeat("")).zip(lines)
    };
    [
        ("equations", equations),
        ("parameters", parameters.iter().map(parameter).collect()),
    ]
    .into_iter()
    .flat_map(labelled)
    .collect()
}

/// An input's shape in words, or nothing if it has none.
fn shape(model: &Model, input: usize) -> String {
    let (span, bends) = &model.system().input.shapes[input];
    let has = |curve| {
        bends
            .iter()
            .any(|bend| bend.curve == curve && bend.slope != 0.0)
    };
    let corners = bends.iter().filter(|bend| bend.curve == Curve::Corner);
    let mut corners: Vec<f64> = corners
        .map(|bend| span.centre - span.scale * bend.offset / bend.slope)
        .collect();
    corners.sort_by(f64::total_cmp);
    let corners: Vec<String> = corners.iter().map(|place| format!("{place:.3e}")).collect();
    let parts = [
        has(Curve::Logarithmic).then(|| "logarithmic".to_owned()),
        has(Curve::Square).then(|| "a square".to_owned()),
        has(Curve::Corner).then(|| match &corners[..] {
            [only] => format!("a corner at {only}"),
            all => format!("corners at {}", all.join(" and ")),
        }),
        has(Curve::Smooth).then(|| "a smooth curve".to_owned()),
    ];
    let text = parts
        .into_iter()
        .flatten()
        .reduce(|a, b| format!("{a}, {b}"));
    text.map(|text| format!("{}: {text}", model.columns.inputs()[input]))
        .unwrap_or_default()
}

/// What a model with hidden states has beyond its linear part.
fn nonlinearity(trial: &Trial) -> String {
    let units = [
        (Activation::Tanh, "tanh"),
        (Activation::Sine, "sine"),
        (Activation::Corner, "corner"),
    ]
    .map(|(activation, name)| {
        match trial
            .network
            .units
            .iter()
            .filter(|unit| unit.activation == activation)
            .count()
        {
            0 => None,
            1 => Some(format!("1 {name} unit")),
            count => Some(format!("{count} {name} units")),
        }
    });

    let parts: Vec<String> = units.into_iter().flatten().collect();
    if trial.is_linear() {
        "none".into()
    } else if parts.is_empty() {
        "only the input's shape".into()
    } else {
        parts.join(", ")
    }
}
