//! A model as equations, in the user's names and units.

use serde_json::{Map, Value, json};

use super::casadi::string;
use super::formulas::Formulas;
use crate::equations::{Namer, Solved, Start};
use crate::expression::{Formula, Style, Variable, expanded, latex_name};
use crate::{Error, Method, Model, Result};

/// The significant digits that people are shown at most.
const DIGITS: f64 = 7.0;

/// A parameter is rounded by at most this many of the standard deviations that it has alone. The fit hardly notices.
const ROUNDING: f64 = 10.0;

/// How [`Model::equations`] writes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Notation {
    /// The syntax of an [equations file](crate::Auto::equations).
    Text,
    /// An `aligned` environment, for math mode.
    Latex,
    /// A Python module with the dicts `derivatives`, `outputs` and `delays`.
    Sympy,
    /// `{"derivatives": {state: formula}, "outputs": {signal: formula}, "delays": …, "symbols": …}`, where each formula
    /// is a Python expression, and `symbols` gives the name that each of their symbols stands for.
    Json,
}

/// A model's formulas in its states, its inputs and any named parameters.
struct Written<'a> {
    model: &'a Model,
    rates: Vec<Formula>,
    outputs: Vec<Formula>,
    states: Vec<String>,
    namer: Namer,
}

impl Model {
    /// The model as equations. Text and LaTeX show the digits that a parameter's standard deviation supports, and at
    /// most seven. The others keep every digit. Only a [sparse](crate::Auto::sparse) model's are sure to be short.
    ///
    /// # Errors
    /// If the model holds a closure or a custom kernel, or its constants overflow.
    pub fn equations(&self, notation: Notation) -> Result<String> {
        self.dynamics().check_is_data("written as equations")?;
        let is_for_people = matches!(notation, Notation::Text | Notation::Latex);
        let (mut rates, mut outputs) = self.formulas(is_for_people)?;
        for formula in rates.iter_mut().chain(&mut outputs) {
            if formula.any(&|part| matches!(part, Formula::Number(value) if !value.is_finite())) {
                return Err(Error::Numerical("the model's constants overflow"));
            }
            if is_for_people {
                formula.round(&|value| supported(value, 0.0));
            }
            *formula = formula.clone().tidied();
        }
        let mut written = Written {
            model: self,
            rates,
            outputs,
            states: self.state_names(),
            namer: Namer::default(),
        };
        for name in written
            .states
            .iter()
            .chain(self.columns.inputs())
            .chain(self.columns.states())
        {
            written.namer.symbol(name);
        }
        Ok(match notation {
            Notation::Text => written.text(),
            Notation::Latex => written.latex(),
            Notation::Sympy => written.sympy(),
            Notation::Json => written.json(),
        })
    }

    /// ẋ and y. People get a user's parameters by name, and the others rounded.
    fn formulas(&self, is_for_people: bool) -> Result<(Vec<Formula>, Vec<Formula>)> {
        let Some(solved) = self.solved() else {
            return self.expansions();
        };
        let (structure, values) = (&solved.plant.structure, solved.plant.values());
        let symbol = |variable: &Variable| match *variable {
            Variable::Parameter(j) if !is_for_people || structure.parameters[j].is_inner => {
                Formula::Number(values[j])
            }
            Variable::Parameter(j) if self.summary.method == Method::Sparse => {
                Formula::Number(supported(values[j], precision(solved, j)))
            }
            other => Formula::Symbol(other),
        };
        let written =
            |formulas: &[Formula]| formulas.iter().map(|formula| formula.map(symbol)).collect();
        Ok((written(&structure.rates), written(&structure.outputs)))
    }

    /// Those of a model of terms, sections or a network.
    fn expansions(&self) -> Result<(Vec<Formula>, Vec<Formula>)> {
        let (
            Formulas {
                graph,
                direct,
                sums,
                outputs,
            },
            scaling,
        ) = (Formulas::of(self.system())?, self.dynamics().scaling());
        let loss = |variable| match variable {
            Variable::State(i) => {
                2.0 + 2.0 * (scaling.states[i].centre / scaling.states[i].scale).abs()
            }
            Variable::Input(j) => {
                2.0 + 2.0 * (scaling.inputs[j].centre / scaling.inputs[j].scale).abs()
            }
            _ => f64::INFINITY,
        };
        let of = |node, cells: &[f64]| expanded(&graph, node, cells, &loss);
        let rate = |(state, &node): (usize, _)| {
            let shares = sums.iter().flat_map(|sum| {
                sum.table
                    .iter()
                    .map(move |cells| of(sum.shares[state], cells))
            });
            Formula::sum([of(node, &[])].into_iter().chain(shares))
        };
        Ok((
            direct.iter().enumerate().map(rate).collect(),
            outputs.iter().map(|&node| of(node, &[])).collect(),
        ))
    }
}

/// The digits of a value down to the first of its standard deviation: at least one, and at most [`DIGITS`].
fn digits(value: f64, deviation: f64) -> usize {
    let all = 1.0 + decade(value) - decade(deviation);
    if all.is_finite() {
        all.clamp(1.0, DIGITS) as usize
    } else {
        DIGITS as usize
    }
}

/// What a parameter is rounded by. Others may make up for an error in it, but not for its rounding.
fn precision(solved: &Solved, parameter: usize) -> f64 {
    solved.deviations[parameter].min(ROUNDING * solved.deviations_alone[parameter])
}

fn decade(value: f64) -> f64 {
    value.abs().log10().floor()
}

fn supported(value: f64, deviation: f64) -> f64 {
    format!("{value:.*e}", digits(value, deviation) - 1)
        .parse()
        .unwrap_or(value)
}

/// A value and its standard deviation, as in `4.000` and `0.0021`.
pub(crate) fn with_deviation(value: f64, deviation: f64, style: Style) -> (String, String) {
    let spread = if deviation.is_finite() {
        style.number(supported(deviation, deviation / 10.0))
    } else {
        "?".into()
    };
    let (rounded, decimals) = (
        supported(value, deviation),
        digits(value, deviation) as f64 - 1.0 - decade(value),
    );
    match style.number(rounded) {
        plain if plain == rounded.to_string() && value != 0.0 => {
            (format!("{rounded:.*}", decimals as usize), spread)
        }
        scientific => (scientific, spread),
    }
}

impl Written<'_> {
    fn symbol(&mut self, name: &str, style: Style) -> String {
        let symbol = self.namer.symbol(name);
        if style == Style::Latex {
            latex_name(&symbol)
        } else {
            symbol
        }
    }

    /// Each state's name with its derivative, or each measured signal's with its formula.
    fn lines(&mut self, of_rates: bool, style: Style) -> Vec<(String, String)> {
        let (columns, states) = (self.model.columns(), self.states.clone());
        let (names, formulas) = if of_rates {
            (&states[..], self.rates.clone())
        } else {
            (columns.states(), self.outputs.clone())
        };
        let parameters = self
            .model
            .solved()
            .map_or(&[][..], |solved| &solved.plant.structure.parameters);
        let mut symbol = |variable: &Variable| {
            let name = match *variable {
                Variable::State(i) => &states[i],
                Variable::Input(j) => &columns.inputs()[j],
                Variable::Parameter(j) | Variable::Cell(j) => &parameters[j].name,
            };
            Formula::Symbol(self.symbol(name, style))
        };
        names
            .iter()
            .cloned()
            .zip(
                formulas
                    .iter()
                    .map(|formula| formula.map(&mut symbol).write(style)),
            )
            .collect()
    }

    /// The derivatives but the time's, and the signals that are not states.
    fn for_people(&mut self, style: Style, rate: fn(String) -> String) -> Vec<(String, String)> {
        let starts = self
            .model
            .solved()
            .map_or(&[][..], |solved| &solved.plant.structure.starts);
        let mut rates = self.lines(true, style);
        rates.truncate(rates.len() - usize::from(starts.contains(&Start::Clock)));
        let mut outputs = self.lines(false, style);
        outputs.retain(|(name, _)| !self.states.contains(name));
        let all = rates
            .into_iter()
            .map(|line| (line, true))
            .chain(outputs.into_iter().map(|line| (line, false)));
        all.map(|((name, formula), is_rate)| {
            (
                if is_rate {
                    rate(self.symbol(&name, style))
                } else {
                    self.symbol(&name, style)
                },
                formula,
            )
        })
        .collect()
    }

    /// The symbol, the value and the standard deviation of each of the user's parameters.
    fn parameters(&mut self, style: Style) -> Vec<(String, (String, String))> {
        let Some(solved) = self
            .model
            .solved()
            .filter(|_| self.model.summary.method == Method::Equations)
        else {
            return Vec::new();
        };
        let (declared, values) = (&solved.plant.structure.parameters, solved.plant.values());
        let shown = |j: usize| {
            (
                with_deviation(values[j], precision(solved, j), style).0,
                with_deviation(values[j], solved.deviations[j], style).1,
            )
        };
        (0..values.len())
            .filter(|&j| !declared[j].is_inner)
            .map(|j| (self.symbol(&declared[j].name, style), shown(j)))
            .collect()
    }

    /// The symbol and the dead time of each input that has one.
    fn late_inputs(&mut self, style: Style) -> Vec<(String, String)> {
        let model = self.model;
        let late = model
            .columns
            .inputs()
            .iter()
            .zip(model.delays())
            .filter(|(_, delay)| **delay > 0.0);
        late.map(|(name, &delay)| {
            (
                self.symbol(name, style),
                style.number(supported(delay, 0.0)),
            )
        })
        .collect()
    }

    fn text(mut self) -> String {
        let renamed = self
            .namer
            .given
            .iter()
            .filter(|(symbol, name)| symbol != name);
        let mut lines: Vec<String> = renamed
            .map(|(symbol, name)| format!("# {symbol} is {name:?}"))
            .collect();
        lines.extend(
            self.late_inputs(Style::Text)
                .iter()
                .map(|(input, delay)| format!("# {input} stands for {input}(t - {delay})")),
        );
        lines.extend(
            self.for_people(Style::Text, |state| state + "'")
                .iter()
                .map(|(left, right)| format!("{left} = {right}")),
        );
        for (state, start) in self.model.solved().iter().flat_map(|solved| {
            solved
                .plant
                .structure
                .states
                .iter()
                .zip(&solved.plant.structure.starts)
        }) {
            if let Start::Known(value) = start {
                lines.push(format!(
                    "initial {} = {}",
                    self.namer.symbol(state),
                    Style::Text.number(*value)
                ));
            }
        }
        lines.extend(
            self.parameters(Style::Text)
                .iter()
                .map(|(name, (value, spread))| format!("{name} = {value}  # ± {spread}")),
        );
        lines.join("\n") + "\n"
    }

    fn latex(mut self) -> String {
        let dotted = |state: String| match state.split_once("_{") {
            Some((base, subscript)) => format!("\\dot{{{base}}}_{{{subscript}"),
            None => format!("\\dot{{{state}}}"),
        };
        let mut lines: Vec<String> = self
            .for_people(Style::Latex, dotted)
            .iter()
            .map(|(left, right)| format!("{left} &= {right}"))
            .collect();
        lines.extend(
            self.late_inputs(Style::Latex)
                .iter()
                .map(|(input, delay)| format!("{input} &\\equiv {input}(t - {delay})")),
        );
        lines.extend(
            self.parameters(Style::Latex)
                .iter()
                .map(|(name, (value, spread))| format!("{name} &= {value} \\pm {spread}")),
        );
        format!(
            "\\begin{{aligned}}\n{}\n\\end{{aligned}}\n",
            lines.join(" \\\\\n")
        )
    }

    fn sympy(mut self) -> String {
        let mut dicts = String::new();
        let delays = self
            .model
            .columns
            .inputs()
            .iter()
            .zip(self.model.delays())
            .map(|(name, delay)| (name.clone(), format!("{delay:?}")))
            .collect();
        for (title, lines) in [
            ("derivatives", self.lines(true, Style::Python)),
            ("outputs", self.lines(false, Style::Python)),
            ("delays", delays),
        ] {
            let entries: String = lines
                .iter()
                .map(|(name, value)| format!("    {}: {value},\n", self.namer.symbol(name)))
                .collect();
            dicts += &format!("{title} = {{\n{entries}}}\n");
        }
        let symbols: String = self
            .namer
            .given
            .iter()
            .map(|(symbol, name)| format!("{symbol} = Symbol({}, real=True)\n", string(name)))
            .collect();
        format!(
            "from sympy import Abs as abs, Max as max, Min as min\n\
             from sympy import Symbol, atan, cos, exp, log, sign, sin, sqrt, tan, tanh\n\n{symbols}\n{dicts}"
        )
    }

    fn json(mut self) -> String {
        let object = |lines: Vec<(String, String)>| {
            lines
                .into_iter()
                .map(|(key, text)| (key, Value::from(text)))
                .collect::<Map<_, _>>()
        };
        let (derivatives, outputs) = (
            object(self.lines(true, Style::Python)),
            object(self.lines(false, Style::Python)),
        );
        let delays: Map<_, _> = self
            .model
            .columns
            .inputs()
            .iter()
            .cloned()
            .zip(self.model.delays().iter().map(|&delay| delay.into()))
            .collect();
        format!(
            "{:#}\n",
            json!({"derivatives": derivatives, "outputs": outputs, "delays": delays, "symbols": object(self.namer.given)})
        )
    }
}
