//! Evaluation without allocation.

use nalgebra::DMatrix;

use crate::error::check_len;
use crate::system::{Dynamics, InputMap, Workspace};
use crate::{Model, Result};

/// Evaluates a [`Model`] with no allocation, for control loops. Make one per thread.
///
/// Only a custom kernel or a closure of your own can allocate inside it.
#[derive(Debug, Clone)]
pub struct Evaluator<'a> {
    dynamics: &'a Dynamics,
    input: &'a InputMap,
    work: Workspace,
    /// ψ(u).
    acting: Vec<f64>,
    rate: Vec<f64>,
}

impl Model {
    /// An evaluator, which holds the scratch space that evaluation needs.
    pub fn evaluator(&self) -> Evaluator<'_> {
        Evaluator {
            dynamics: self.dynamics(),
            input: &self.system().input,
            work: self.dynamics().workspace(),
            acting: vec![0.0; self.input_count()],
            rate: vec![0.0; self.state_count()],
        }
    }
}

impl Evaluator<'_> {
    /// The n × (1 + m) matrix [f(x) g(x)].
    ///
    /// # Errors
    /// If `x` does not have n entries, or the model is a formula that is not linear in the inputs.
    pub fn field(&mut self, x: &[f64]) -> Result<&DMatrix<f64>> {
        check_len("states", x.len(), self.rate.len())?;
        self.dynamics.check_is_affine()?;
        Ok(self.dynamics.matrix(x, &mut self.work))
    }

    /// Writes ẋ to `out`.
    ///
    /// # Errors
    /// If `x` or `out` does not have n entries, or `u` m.
    pub fn rhs(&mut self, x: &[f64], u: &[f64], out: &mut [f64]) -> Result<()> {
        self.check(x, u)?;
        check_len("derivatives", out.len(), x.len())?;
        self.shape(u);
        self.dynamics.rhs(x, &self.acting, &mut self.work, out);
        Ok(())
    }

    /// Writes A = ∂ẋ/∂x and B = ∂ẋ/∂u. They are analytic, except for the share of a closure.
    ///
    /// # Errors
    /// If `x` does not have n entries or `u` m, or `a` is not n × n or `b` not n × m.
    pub fn jacobians(
        &mut self,
        x: &[f64],
        u: &[f64],
        a: &mut DMatrix<f64>,
        b: &mut DMatrix<f64>,
    ) -> Result<()> {
        self.check(x, u)?;
        for (rows, columns, expected) in [
            (a.nrows(), a.ncols(), x.len()),
            (b.nrows(), b.ncols(), u.len()),
        ] {
            check_len("a Jacobian's rows", rows, x.len())?;
            check_len("a Jacobian's columns", columns, expected)?;
        }
        self.shape(u);
        self.dynamics.rhs_and_jacobian(
            x,
            &self.acting,
            &mut self.work,
            &mut self.rate,
            a.as_mut_slice(),
        );
        a.transpose_mut();
        b.as_mut_slice().copy_from_slice(
            &self
                .dynamics
                .by_input(x, &self.acting, &mut self.work)
                .as_slice()[x.len()..],
        );
        for (input, mut column) in b.column_iter_mut().enumerate() {
            column *= self.input.slope(input, u[input]);
        }
        Ok(())
    }

    fn shape(&mut self, u: &[f64]) {
        self.acting.copy_from_slice(u);
        self.input.shape(&mut self.acting);
    }

    fn check(&self, x: &[f64], u: &[f64]) -> Result<()> {
        check_len("states", x.len(), self.rate.len())?;
        check_len("inputs", u.len(), self.dynamics.m())
    }
}
