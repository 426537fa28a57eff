//! Some formulas, with a value for each of their parameters.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::expression::{Callee, Formula, Program, Variable, Wanted};

/// ẋ or y as functions of x and u.
#[derive(Debug, Clone)]
pub(crate) struct Symbolic {
    formulas: Arc<[Formula]>,
    program: Arc<Program>,
    pub(crate) values: Vec<f64>,
}

impl PartialEq for Symbolic {
    fn eq(&self, other: &Self) -> bool {
        self.formulas == other.formulas && self.values == other.values
    }
}

impl Symbolic {
    pub(crate) fn new(
        formulas: &[Formula],
        states: usize,
        inputs: usize,
        values: Vec<f64>,
    ) -> Self {
        Self {
            program: Arc::new(Program::new(formulas, [states, inputs, values.len()])),
            formulas: formulas.into(),
            values,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.formulas.len()
    }

    pub(crate) fn program(&self) -> &Program {
        &self.program
    }

    /// The formulas, with numbers for their parameters.
    pub(crate) fn with_numbers(&self) -> impl Iterator<Item = Formula> {
        self.formulas.iter().map(|formula| {
            formula.map(|&variable| match variable {
                Variable::Parameter(j) => Formula::Number(self.values[j]),
                other => Formula::Symbol(other),
            })
        })
    }

    /// Whether they jump at some state, as dry friction does.
    pub(crate) fn has_jumps(&self) -> bool {
        let jumps = |part: &Formula| {
            matches!(part, Formula::Call(Callee::Sign, _))
                && part.mentions(|variable| matches!(variable, Variable::State(_)))
        };
        self.formulas.iter().any(|formula| formula.any(&jumps))
    }

    #[inline]
    pub(crate) fn run(&self, wanted: Wanted, x: &[f64], u: &[f64], registers: &mut [f64]) {
        self.program.run(wanted, [x, u, &self.values], registers);
    }

    /// Copies one kind of result of the last run, row after row.
    #[inline]
    pub(crate) fn read(&self, wanted: Wanted, registers: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(self.program.results(wanted, registers))
            .for_each(|(out, value)| *out = value);
    }

    /// One kind of result, with a row for each formula.
    pub(crate) fn at(&self, wanted: Wanted, x: &[f64], u: &[f64]) -> DMatrix<f64> {
        let mut registers = self.program.registers();
        self.run(wanted, x, u, &mut registers);
        let entries: Vec<f64> = self.program.results(wanted, &registers).collect();
        DMatrix::from_row_slice(self.len(), entries.len() / self.len(), &entries)
    }
}
