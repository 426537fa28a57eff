//! Version 2 of the model file, for fits to sensor readings, inputs with delays or shapes, and formulas.
//! **These structs are frozen**, as are those of version 1 that they use.

mod convert;
mod formulas;

pub(super) use convert::{read, write};
use serde::{Deserialize, Serialize};

use super::v1;

#[derive(Serialize, Deserialize)]
pub(super) struct File {
    /// The held-back error of the best linear model.
    linear_nrmse: Vec<f64>,
    /// The inputs whose sensors glitch.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    faulty_inputs: Vec<usize>,
    model: Body,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Body {
    /// The model's input is each logged one after its map, if any has one.
    Measured {
        model: Box<v1::File>,
        inputs: Vec<InputMap>,
    },
    Hidden(Box<Hidden>),
    Formulas(Box<Formulas>),
}

/// [step · ẋ; y] = weights · [x; 1; v; σ₁ c₁; σ₂ c₂; …], with y standardised.
#[derive(Serialize, Deserialize)]
struct Hidden {
    columns: v1::Columns,
    summary: v1::Summary,
    coverage: v1::Coverage,
    step: f64,
    hold: v1::Hold,
    /// The range of each state. The weights act on the states as they are.
    states: Vec<v1::Span>,
    inputs: Vec<Input>,
    outputs: Vec<Output>,
    /// Row after row.
    weights: Vec<Vec<f64>>,
    units: Vec<Unit>,
    has_direct_term: bool,
    warmup: Warmup,
}

/// centre + scale · v, with v as for an [`Input`].
#[derive(Serialize, Deserialize)]
struct InputMap {
    span: v1::Span,
    /// In the unit of time.
    delay: f64,
    bends: Vec<Bend>,
}

/// v = z + Σ weight · curve(slope · z + offset) at each standardised sample z, then held, then delayed.
#[derive(Serialize, Deserialize)]
struct Input {
    span: v1::Span,
    /// In steps.
    delay: Option<f64>,
    bends: Vec<Bend>,
    /// Whether it has no direct term even if the others do, as a controller may set it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_indirect: bool,
}

#[derive(Serialize, Deserialize)]
struct Bend {
    curve: Curve,
    weight: f64,
    slope: f64,
    offset: f64,
}

/// All of a tanh's numbers were fitted, all but the slope of an absolute value, and only the weight of the others.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Curve {
    Tanh,
    Abs,
    Square,
    Asinh,
}

#[derive(Serialize, Deserialize)]
struct Output {
    span: v1::Span,
    is_angle: bool,
    /// Whether y is its natural logarithm.
    is_logarithmic: bool,
    /// Its standardised error is white noise plus a first-order autoregression. These are the standard deviation of
    /// each, and the second's correlation from one sample to the next.
    white: f64,
    slow: f64,
    memory: f64,
}

/// σ is the activation of direction · [x; 1]. Its channel c is 1 for column 0, and otherwise entry `column` − 1 of v.
#[derive(Serialize, Deserialize)]
struct Unit {
    direction: Vec<f64>,
    column: usize,
    role: Role,
    activation: Activation,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Activation {
    Tanh,
    Sine,
    /// √(1 + z²).
    Corner,
}

/// The rows in which a unit's weights were fitted.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Role {
    Dynamics,
    Output,
    Both,
}

/// How the state is found from measurements.
#[derive(Serialize, Deserialize)]
struct Warmup {
    /// For each output, what its standardised error adds to x at a sample. Empty if measurements do not correct x.
    gain: Vec<Vec<f64>>,
    /// The classical Runge–Kutta steps in an interval.
    substeps: usize,
}

/// Each formula is in the syntax of an equations file, over the states x0, x1, …, the inputs u0, … and the parameters p0, ….
#[derive(Serialize, Deserialize)]
struct Formulas {
    columns: v1::Columns,
    summary: v1::Summary,
    /// Or else the equations are the user's.
    is_sparse: bool,
    /// The held-back error of the default's model.
    default_nrmse: Vec<f64>,
    /// The parameter and the message of each such warning. They come before the summary's.
    unidentifiable: Vec<(String, String)>,
    coverage: v1::Coverage,
    /// With order 2 the states are the measured positions, and then their velocities.
    order: usize,
    step: f64,
    hold: v1::Hold,
    states: Vec<State>,
    /// The range and the dead time of each.
    inputs: Vec<(v1::Span, f64)>,
    outputs: Vec<Reading>,
    parameters: Vec<Parameter>,
    /// The intensity on each state, but for the first one whose rate is exactly another state, whose own rate is none.
    process_noise: Vec<f64>,
    /// The warm-up's scheme: that of version 1 at this level, or if stiff Radau IIA in 2 to that power steps.
    /// Rates with a `sign` of the state take eight times the steps.
    is_stiff: bool,
    level: u8,
    /// The size of the largest eigenvalue along the data.
    fastest_rate: f64,
    warmup: usize,
}

#[derive(Serialize, Deserialize)]
struct State {
    name: String,
    span: v1::Span,
    rate: String,
    start: Start,
}

/// What a state is at the start of a run: to be estimated from any guess, known, or the time.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Start {
    Free(Option<f64>),
    Known(f64),
    Clock,
}

#[derive(Serialize, Deserialize)]
struct Reading {
    span: v1::Span,
    formula: String,
    /// Of its sensor's noise.
    variance: f64,
    is_angle: bool,
}

#[derive(Serialize, Deserialize)]
struct Parameter {
    name: String,
    value: f64,
    /// None if it is infinite.
    std: Option<f64>,
    /// The same if the other parameters are fixed.
    std_alone: f64,
    /// Whether it belongs to a learned function.
    is_inner: bool,
}
