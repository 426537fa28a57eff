//! Equations whose parameters have no values yet.

use crate::Columns;
use crate::expression::{Formula, Variable};

/// ẋ = F(x, u; θ) and y = h(x, u; θ).
#[derive(Debug, Clone)]
pub(crate) struct Structure {
    pub(crate) states: Vec<String>,
    pub(crate) starts: Vec<Start>,
    pub(crate) rates: Vec<Formula>,
    pub(crate) outputs: Vec<Formula>,
    pub(crate) parameters: Vec<Declared>,
    /// The arguments of each function to be learned. In a formula, `Cell(j)` stands for function j.
    pub(crate) unknowns: Vec<Vec<Formula>>,
}

/// What a state is at the start of a run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Start {
    /// It is estimated in each run, from any guess.
    Free(Option<f64>),
    Known(f64),
    /// The state is the time.
    Clock,
}

/// What is known of a parameter.
#[derive(Debug, Clone)]
pub(crate) struct Declared {
    pub(crate) name: String,
    pub(crate) guess: Option<f64>,
    pub(crate) bounds: (f64, f64),
    /// Whether it belongs to a learned function, whose name it then has, and means nothing alone.
    pub(crate) is_inner: bool,
}

impl Declared {
    pub(crate) fn new(name: String) -> Self {
        Self {
            name,
            guess: None,
            bounds: (f64::NEG_INFINITY, f64::INFINITY),
            is_inner: false,
        }
    }

    pub(crate) fn clamp(&self, value: f64) -> f64 {
        value.max(self.bounds.0).min(self.bounds.1)
    }
}

impl Structure {
    pub(crate) fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.rates.iter().chain(&self.outputs)
    }

    /// A formula with a symbol for the name of each of its variables.
    pub(crate) fn named(
        &self,
        formula: &Formula,
        columns: &Columns,
        symbol: &mut dyn FnMut(&str) -> String,
    ) -> Formula<String> {
        formula.map(|variable| {
            Formula::Symbol(symbol(match *variable {
                Variable::State(i) => &self.states[i],
                Variable::Input(j) => &columns.inputs()[j],
                Variable::Parameter(j) | Variable::Cell(j) => &self.parameters[j].name,
            }))
        })
    }

    /// The output that is exactly this state, if there is one.
    pub(crate) fn sensor_of(&self, state: usize) -> Option<usize> {
        self.outputs
            .iter()
            .position(|output| *output == Formula::Symbol(Variable::State(state)))
    }

    /// The state whose derivative is exactly this one, unless that is itself such a position.
    pub(crate) fn position_of(&self, velocity: usize) -> Option<usize> {
        let is_position = matches!(self.rates[velocity], Formula::Symbol(Variable::State(_)));
        self.rates
            .iter()
            .position(|rate| *rate == Formula::Symbol(Variable::State(velocity)))
            .filter(|_| !is_position)
    }

    /// The states that process noise acts on.
    pub(crate) fn disturbed(&self) -> Vec<usize> {
        let all = 0..self.states.len();
        all.clone()
            .filter(|&state| {
                all.clone()
                    .all(|other| self.position_of(other) != Some(state))
            })
            .collect()
    }

    /// Whether some state is neither measured nor the time.
    pub(crate) fn hides_states(&self) -> bool {
        (0..self.states.len())
            .any(|state| self.sensor_of(state).is_none() && self.starts[state] != Start::Clock)
    }

    pub(crate) fn knows_a_start(&self) -> bool {
        self.starts
            .iter()
            .any(|start| matches!(start, Start::Known(_)))
    }

    /// Whether some formula divides by a parameter, which therefore must keep its sign.
    pub(crate) fn divides_by(&self, parameter: usize) -> bool {
        fn has_factor(formula: &Formula, factor: &Formula) -> bool {
            formula == factor
                || matches!(formula, Formula::Product(_) | Formula::Power(_))
                    && formula.parts().iter().any(|part| has_factor(part, factor))
        }
        let symbol = Formula::Symbol(Variable::Parameter(parameter));
        let divides = |part: &Formula| matches!(part, Formula::Product(factors) if factors.iter().any(|(divides, factor)| *divides && has_factor(factor, &symbol)));
        self.formulas().any(|formula| formula.any(&divides))
    }
}
