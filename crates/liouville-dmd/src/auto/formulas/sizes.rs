//! First guesses of parameters and hidden states, from the balance of terms.
//!
//! The terms of a sum are of about one size, a function's argument is about 1, and a rate is its state's range over
//! a time constant. In logarithms these are linear equations, so guesses come out right in any units.

use nalgebra::DVector;
use state_estimation::LeastSquares;

use crate::Result;
use crate::equations::{Start, Structure};
use crate::expression::{Callee, Formula, Function, Variable};
use crate::policy::formulas::KNOWN_SIZE_WEIGHT;
use crate::system::Span;

/// So much ridge takes what the balance leaves open to a size of 1.
const RIDGE: f64 = 1e-4;

/// The log of a size: a multiple of each state's and each parameter's, and then a constant.
type Size = DVector<f64>;

/// The sizes of the states, and then of the parameters, if each state has this time constant.
pub(super) fn balanced(
    structure: &Structure,
    [sensors, inputs]: [&[Span]; 2],
    time_constants: &[f64],
    duration: f64,
) -> Result<Vec<f64>> {
    let n = structure.states.len();
    let count = n + structure.parameters.len();
    let mut balance = Balance {
        n,
        inputs,
        problem: LeastSquares::new(count),
    };
    for (state, rate) in structure.rates.iter().enumerate() {
        let (own, sensor) = (
            balance.unknown(state),
            structure.sensor_of(state).map(|output| sensors[output]),
        );
        let known = match structure.starts[state] {
            Start::Clock => Some(duration),
            Start::Known(value) | Start::Free(Some(value)) if sensor.is_none() => Some(value),
            _ => sensor.map(size_of),
        };
        balance.fix(&own, known)?;
        if structure.starts[state] != Start::Clock {
            let range = sensor.map_or(own, |span| balance.number(span.scale));
            let rate = balance.size(rate)?;
            balance.equate(&rate, &(range - balance.number(time_constants[state])), 1.0)?;
        }
    }
    for (output, &span) in structure.outputs.iter().zip(sensors) {
        let output = balance.size(output)?;
        balance.equate(&output, &balance.number(size_of(span)), 1.0)?;
    }
    for (j, declared) in structure.parameters.iter().enumerate() {
        balance.fix(&balance.unknown(n + j), declared.guess)?;
    }
    (0..count)
        .try_for_each(|j| balance.equate(&balance.unknown(j), &balance.number(1.0), RIDGE))?;
    Ok(balance
        .problem
        .solve()?
        .iter()
        .map(|log| log.clamp(-100.0, 100.0).exp())
        .collect())
}

/// About the root mean square of a signal.
fn size_of(span: Span) -> f64 {
    span.centre.hypot(span.scale / 2.0)
}

struct Balance<'a> {
    n: usize,
    inputs: &'a [Span],
    problem: LeastSquares,
}

impl Balance<'_> {
    fn unknown(&self, place: usize) -> Size {
        Size::from_fn(self.problem.unknowns() + 1, |j, _| f64::from(j == place))
    }

    fn number(&self, value: f64) -> Size {
        self.unknown(self.problem.unknowns())
            * if value.is_normal() {
                value.abs().ln()
            } else {
                0.0
            }
    }

    fn equate(&mut self, a: &Size, b: &Size, weight: f64) -> Result<()> {
        let mut row = (a - b) * weight;
        row[self.problem.unknowns()] *= -1.0;
        Ok(self.problem.add_rows(row.as_slice())?)
    }

    fn fix(&mut self, size: &Size, value: Option<f64>) -> Result<()> {
        value.filter(|&value| value != 0.0).map_or(Ok(()), |value| {
            self.equate(size, &self.number(value), KNOWN_SIZE_WEIGHT)
        })
    }

    fn size(&mut self, formula: &Formula) -> Result<Size> {
        let one = self.number(1.0);
        Ok(match formula {
            Formula::Number(value) => self.number(*value),
            Formula::Symbol(Variable::State(i)) => self.unknown(*i),
            Formula::Symbol(Variable::Parameter(j)) => self.unknown(self.n + j),
            Formula::Symbol(Variable::Input(j)) => self.number(size_of(self.inputs[*j])),
            Formula::Symbol(Variable::Cell(_)) => one,
            Formula::Product(factors) => {
                factors.iter().try_fold(one, |size, (divides, factor)| {
                    Ok::<_, crate::Error>(
                        size + self.size(factor)? * if *divides { -1.0 } else { 1.0 },
                    )
                })?
            }
            Formula::Power(pair) => match pair[1].constant() {
                Some(exponent) => self.size(&pair[0])? * exponent.clamp(-10.0, 10.0),
                None => {
                    let exponent = self.size(&pair[1])?;
                    self.equate(&exponent, &one, 1.0)?;
                    self.size(&pair[0])?
                }
            },
            Formula::Sum(_) | Formula::Call(Callee::Min | Callee::Max | Callee::Abs, _) => {
                let parts = formula
                    .parts()
                    .into_iter()
                    .filter(|part| **part != Formula::Number(0.0));
                let sizes = parts
                    .map(|part| self.size(part))
                    .collect::<Result<Vec<_>>>()?;
                let mean = sizes
                    .iter()
                    .fold(one, |sum, size| sum + size / sizes.len() as f64);
                sizes
                    .iter()
                    .try_for_each(|size| self.equate(size, &mean, 1.0))?;
                mean
            }
            Formula::Call(callee, arguments) => match (callee, self.size(&arguments[0])?) {
                (Callee::Plain(Function::Sqrt), size) => size / 2.0,
                (Callee::Sign, _) => one,
                (_, size) => self.equate(&size, &one, 1.0).map(|()| one)?,
            },
        })
    }
}
