//! Learns each `unknown(…)`. It starts linear in its arguments, and gains a tanh or a product while the data
//! supports one.

use occupation::Trajectory;
use rayon::prelude::*;

use super::optimise::Fit;
use super::problem::Problem;
use crate::equations::{Declared, Namer, Plant, Structure};
use crate::expression::{Callee, Formula, Function, Style, Variable, Wanted};
use crate::least_squares::{regress, share_left};
use crate::policy::formulas as policy;
use crate::signals::{extent, quantile};
use crate::system::Symbolic;
use crate::{Columns, Result};

/// Equations whose unknown functions are sums of parts.
#[derive(Clone)]
pub(super) struct Learner {
    /// Its parameters include those of the parts.
    template: Structure,
    names: Vec<String>,
    parts: Vec<Vec<Formula>>,
}

/// A part that one function might gain, without its weight.
enum Part {
    /// The product of these arguments.
    Product(Vec<usize>),
    /// tanh(Σ slope · argument + offset).
    Unit {
        slopes: Vec<(usize, f64)>,
        offset: f64,
    },
}

impl Learner {
    pub(super) fn new(template: Structure, columns: &Columns) -> Self {
        let mut namer = Namer::default();
        let mut name = |arguments: &Vec<Formula>| {
            let named = arguments.iter().map(|argument| {
                template
                    .named(argument, columns, &mut |name| namer.symbol(name))
                    .write(Style::Text)
            });
            format!("unknown({})", named.collect::<Vec<_>>().join(", "))
        };
        let names: Vec<String> = template.unknowns.iter().map(&mut name).collect();
        let mut learner = Self {
            parts: vec![Vec::new(); names.len()],
            names,
            template,
        };
        for unknown in 0..learner.parts.len() {
            let linear =
                (0..learner.template.unknowns[unknown].len()).map(|argument| vec![argument]);
            for factors in [Vec::new()].into_iter().chain(linear) {
                learner.add(unknown, &Part::Product(factors), false, &mut Vec::new());
            }
        }
        learner
    }

    /// The equations with each function written out.
    pub(super) fn structure(&self) -> Structure {
        let written = |formulas: &[Formula]| {
            let symbol = |variable: &Variable| match *variable {
                Variable::Cell(unknown) => Formula::sum(self.parts[unknown].clone()),
                other => Formula::Symbol(other),
            };
            formulas.iter().map(|formula| formula.map(symbol)).collect()
        };
        Structure {
            rates: written(&self.template.rates),
            outputs: written(&self.template.outputs),
            unknowns: Vec::new(),
            ..self.template.clone()
        }
    }

    /// The fit with as many more parts as pay for their numbers.
    pub(super) fn grow(&mut self, problem: &Problem, mut fit: Fit) -> Result<Fit> {
        for _ in 0..policy::MOST_UNITS * self.parts.len() {
            let with = |(unknown, part): &(usize, Part)| {
                let (mut learner, mut values) = (self.clone(), fit.plant.values().to_vec());
                learner.add(*unknown, part, true, &mut values);
                let price = policy::UNIT_PENALTY * (values.len() - fit.plant.values().len()) as f64;
                let grown = problem.fit(
                    fit.plant
                        .with_structure(learner.structure(), values, problem.data.step),
                    policy::STEPS,
                )?;
                Ok(grown.map(|grown| {
                    (
                        (fit.misfit.cost - grown.misfit.cost) / grown.dispersion() - price,
                        learner,
                        grown,
                    )
                }))
            };
            let tried = self
                .promising(problem, &fit.plant)?
                .par_iter()
                .map(with)
                .collect::<Result<Vec<_>>>()?;
            match tried
                .into_iter()
                .flatten()
                .max_by(|a, b| a.0.total_cmp(&b.0))
            {
                Some((gain, learner, grown)) if gain > 0.0 => (*self, fit) = (learner, grown),
                _ => break,
            }
        }
        Ok(fit)
    }

    /// Adds a part with a weight of zero, and appends the values of its parameters. Its slopes and its offset are
    /// parameters too if it `is_free`.
    fn add(&mut self, unknown: usize, part: &Part, is_free: bool, values: &mut Vec<f64>) {
        let (arguments, declared) = (
            &self.template.unknowns[unknown],
            &mut self.template.parameters,
        );
        let mut number = |value: f64, is_free: bool| {
            if !is_free {
                return Formula::Number(value);
            }
            values.push(value);
            declared.push(Declared {
                is_inner: true,
                ..Declared::new(self.names[unknown].clone())
            });
            Formula::Symbol(Variable::Parameter(declared.len() - 1))
        };
        let weight = number(0.0, true);
        let shape = match part {
            Part::Product(factors) => Formula::monomial(factors, |&j| arguments[j].clone()),
            Part::Unit { slopes, offset } => {
                let mut terms: Vec<Formula> = slopes
                    .iter()
                    .map(|&(j, slope)| {
                        Formula::product([number(slope, is_free), arguments[j].clone()])
                    })
                    .collect();
                terms.push(number(*offset, is_free));
                Formula::Call(Callee::Plain(Function::Tanh), vec![Formula::sum(terms)])
            }
        };
        self.parts[unknown].push(Formula::product([weight, shape]).tidied());
    }

    /// The parts from which one Gauss–Newton step promises the most, each with its function.
    fn promising(&self, problem: &Problem, plant: &Plant) -> Result<Vec<(usize, Part)>> {
        let paths = problem.paths(plant)?;
        let (mut wide, mut values, mut offers) =
            (self.clone(), plant.values().to_vec(), Vec::new());
        for (unknown, arguments) in self.template.unknowns.iter().enumerate() {
            for part in offered(&along(arguments, plant, &paths)) {
                wide.add(unknown, &part, false, &mut values);
                offers.push((unknown, part));
            }
        }
        let (linear, _) = problem.linearise(&plant.with_structure(
            wide.structure(),
            values,
            problem.data.step,
        ))?;
        // Any delays follow the offers, and are left as they are.
        let gram = linear.triangle().tr_mul(linear.triangle());
        let Some((_, left)) = regress(&gram, plant.values().len()) else {
            return Ok(Vec::new());
        };
        let own = plant.values().len();
        let is_new = |place: usize| {
            left[(place, place)] > policy::NO_CURVATURE * gram[(own + place, own + place)]
        };
        let mut ranked: Vec<_> = offers
            .into_iter()
            .enumerate()
            .filter(|(place, _)| is_new(*place))
            .map(|(place, offer)| (share_left(&left, &[place]), offer))
            .collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(ranked
            .into_iter()
            .take(policy::UNITS_FITTED)
            .map(|(_, offer)| offer)
            .collect())
    }
}

/// The values of each argument along the paths.
fn along(arguments: &[Formula], plant: &Plant, paths: &[Trajectory]) -> Vec<Vec<f64>> {
    let symbolic = Symbolic::new(
        arguments,
        plant.states.len(),
        plant.input.delays.len(),
        plant.values().to_vec(),
    );
    let at = paths.iter().flat_map(|path| {
        (0..path.samples()).map(|k| symbolic.at(Wanted::Values, path.state(k), path.input(k)))
    });
    let all: Vec<_> = at.collect();
    (0..arguments.len())
        .map(|j| all.iter().map(|values| values[j]).collect())
        .collect()
}

/// Products of the arguments, and units along each one and along the sum and the difference of each pair.
fn offered(values: &[Vec<f64>]) -> Vec<Part> {
    let unit = |j: usize| {
        let (low, high) = extent(values[j].iter().copied());
        (j, 2.0 / (high - low))
    };
    let products = super::monomials(&Vec::from_iter(0..values.len()), policy::sparse::DEGREE)
        .into_iter()
        .filter(|factors| factors.len() > 1);
    let (mut parts, mut directions) = (products.map(Part::Product).collect::<Vec<_>>(), Vec::new());
    for b in (0..values.len()).filter(|&b| unit(b).1.is_finite()) {
        directions.push(vec![unit(b)]);
        for a in (0..b).filter(|&a| unit(a).1.is_finite()) {
            directions.extend([-1.0, 1.0].map(|sign| vec![unit(a), (b, sign * unit(b).1)]));
        }
    }
    for direction in directions {
        let mut sums: Vec<f64> = (0..values[0].len())
            .map(|k| {
                direction
                    .iter()
                    .map(|&(j, slope)| slope * values[j][k])
                    .sum()
            })
            .collect();
        let steepest = if direction.len() == 1 {
            policy::UNIT_SLOPES.len()
        } else {
            1
        };
        for (level, &steepness) in policy::UNIT_CENTRES.into_iter().flat_map(|level| {
            policy::UNIT_SLOPES[..steepest]
                .iter()
                .map(move |slope| (level, slope))
        }) {
            let slopes = direction
                .iter()
                .map(|&(j, slope)| (j, steepness * slope))
                .collect();
            parts.push(Part::Unit {
                slopes,
                offset: -steepness * quantile(&mut sums, level),
            });
        }
    }
    parts
}
