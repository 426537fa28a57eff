//! The values and derivatives of a vector field. Those at one point never allocate.

use nalgebra::DMatrix;

use super::basis::{LANES, Table};
use super::{Dynamics, Known};
use crate::expression::Wanted;

/// Scratch space for evaluating one [`Dynamics`].
#[derive(Debug, Clone)]
pub(crate) struct Workspace {
    /// After an evaluation, the factors at that state and input.
    table: Table,
    matrix: DMatrix<f64>,
    known: DMatrix<f64>,
    moved: Vec<f64>,
    /// For formulas: an input of zero, and their registers.
    no_input: Vec<f64>,
    registers: Vec<f64>,
}

impl Dynamics {
    pub(crate) fn workspace(&self) -> Workspace {
        let matrix = DMatrix::zeros(self.n(), 1 + self.m());
        Workspace {
            table: self.basis.table(),
            known: matrix.clone(),
            moved: vec![0.0; self.n()],
            no_input: vec![0.0; self.m()],
            registers: self
                .formulas
                .as_ref()
                .map_or(Vec::new(), |formulas| formulas.program().registers()),
            matrix,
        }
    }

    /// The n × (1 + m) matrix \[f g\](x).
    pub(crate) fn matrix<'w>(&self, x: &[f64], work: &'w mut Workspace) -> &'w DMatrix<f64> {
        self.dense_parts(x, None, work);
        for (position, velocity) in self.layout.kinematics() {
            work.matrix[(position, 0)] = x[velocity];
        }
        self.basis.set_state::<false>(x, &mut work.table);
        for fibre in &self.fibres.list {
            let mut value = self.fibres.value(fibre, &work.table);
            if let Some(input) = fibre.column.checked_sub(1) {
                let span = self.scaling().inputs[input];
                value /= span.scale;
                work.matrix[(fibre.row, 0)] -= value * span.centre;
            }
            work.matrix[(fibre.row, fibre.column)] += value;
        }
        &work.matrix
    }

    /// ∂ẋ/∂u, as the last m columns of a matrix.
    pub(crate) fn by_input<'w>(
        &self,
        x: &[f64],
        u: &[f64],
        work: &'w mut Workspace,
    ) -> &'w DMatrix<f64> {
        if self.formulas.is_none() {
            return self.matrix(x, work);
        }
        self.tangent(x, u, &mut work.registers, &mut work.matrix);
        &work.matrix
    }

    /// Sets a matrix to the value of any formulas, and their derivatives in the inputs.
    fn tangent(&self, x: &[f64], u: &[f64], registers: &mut [f64], matrix: &mut DMatrix<f64>) {
        let Some(formulas) = &self.formulas else {
            return;
        };
        formulas.run(Wanted::ByInput, x, u, registers);
        formulas.read(Wanted::Values, registers, matrix.as_mut_slice());
        for (at, slope) in formulas
            .program()
            .results(Wanted::ByInput, registers)
            .enumerate()
        {
            matrix[(at / u.len(), 1 + at % u.len())] = slope;
        }
    }

    /// ẋ = f(x) + g(x)u.
    pub(crate) fn rhs(&self, x: &[f64], u: &[f64], work: &mut Workspace, out: &mut [f64]) {
        self.evaluate::<false>(x, u, work, out, &mut []);
    }

    /// ẋ, and ∂ẋ/∂x row after row.
    #[inline(always)]
    pub(crate) fn rhs_and_jacobian(
        &self,
        x: &[f64],
        u: &[f64],
        work: &mut Workspace,
        out: &mut [f64],
        jacobian: &mut [f64],
    ) {
        self.evaluate::<true>(x, u, work, out, jacobian);
    }

    /// After either of those, the derivative of each term's row of ẋ with respect to its coefficient.
    pub(crate) fn term_rates(&self, work: &Workspace, out: &mut [f64]) {
        self.basis.term_rates(&work.table, out);
    }

    /// ẋ at many points, which lie one after the other, with SIMD across them.
    #[inline(always)]
    pub(crate) fn rhs_batch(&self, states: &[f64], inputs: &[f64], out: &mut [f64]) {
        let (n, m) = (self.n(), self.m());
        let mut work = self.workspace();
        let mut block = vec![[1.0; LANES]; work.table.values.len()];
        let mut sums = vec![[0.0; LANES]; n];
        for (index, (states, out)) in states
            .chunks(LANES * n)
            .zip(out.chunks_mut(LANES * n))
            .enumerate()
        {
            let inputs = &inputs[index * LANES * m..][..states.len() / n * m];
            self.basis
                .set_block(states, inputs, &mut work.table, &mut block);
            sums.fill([0.0; LANES]);
            for fibre in &self.fibres.list {
                self.fibres.add_block(fibre, &block, &mut sums[fibre.row]);
            }
            if self.has_dense_parts() {
                for (j, (x, out)) in states
                    .chunks_exact(n)
                    .zip(out.chunks_exact_mut(n))
                    .enumerate()
                {
                    self.evaluate_dense(x, &inputs[j * m..][..m], &mut work, out, &mut []);
                    (0..n).for_each(|row| sums[row][j] += out[row]);
                }
            }
            for row in self.layout.learned() {
                out.chunks_exact_mut(n)
                    .zip(sums[row])
                    .for_each(|(out, sum)| out[row] = sum);
            }
            for (position, velocity) in self.layout.kinematics() {
                for (out, x) in out.chunks_exact_mut(n).zip(states.chunks_exact(n)) {
                    out[position] = x[velocity];
                }
            }
        }
    }

    #[inline(always)]
    fn evaluate<const SLOPES: bool>(
        &self,
        x: &[f64],
        u: &[f64],
        work: &mut Workspace,
        out: &mut [f64],
        jacobian: &mut [f64],
    ) {
        let n = x.len();
        out.fill(0.0);
        jacobian.fill(0.0);
        if self.has_dense_parts() {
            self.evaluate_dense(x, u, work, out, jacobian);
        }
        for (position, velocity) in self.layout.kinematics() {
            out[position] = x[velocity];
            if SLOPES {
                jacobian[position * n + velocity] = 1.0;
            }
        }
        let table = &mut work.table;
        self.basis.set_input(u, table);
        self.basis.set_state::<SLOPES>(x, table);
        for fibre in &self.fibres.list {
            let weight = table.channel(fibre.column);
            let value = if SLOPES {
                let gradient = &mut jacobian[fibre.row * n..][..n];
                self.fibres
                    .value_and_gradient(fibre, weight, &self.basis, x, table, gradient)
            } else {
                self.fibres.value(fibre, table)
            };
            out[fibre.row] += weight * value;
        }
    }

    #[inline(always)]
    fn has_dense_parts(&self) -> bool {
        self.sections.is_some()
            || self.head.is_some()
            || self.known.is_some()
            || self.formulas.is_some()
    }

    /// The share of the sections, the network and the known terms in ẋ, and in the Jacobian unless that is empty.
    fn evaluate_dense(
        &self,
        x: &[f64],
        u: &[f64],
        work: &mut Workspace,
        out: &mut [f64],
        jacobian: &mut [f64],
    ) {
        if let Some(formulas) = &self.formulas {
            formulas.run(
                if jacobian.is_empty() {
                    Wanted::Values
                } else {
                    Wanted::ByState
                },
                x,
                u,
                &mut work.registers,
            );
            formulas.read(Wanted::Values, &work.registers, out);
            return formulas.read(Wanted::ByState, &work.registers, jacobian);
        }
        let n = x.len();
        let apply = |matrix: &DMatrix<f64>, i| {
            matrix[(i, 0)] + (1..).zip(u).map(|(c, u)| matrix[(i, c)] * u).sum::<f64>()
        };
        self.dense_parts(x, None, work);
        (0..n).for_each(|i| out[i] = apply(&work.matrix, i));
        for axis in (0..n).take(jacobian.len()) {
            self.dense_parts(x, Some(axis), work);
            (0..n).for_each(|i| jacobian[i * n + axis] = apply(&work.matrix, i));
        }
    }

    /// Sets `work.matrix` to the sections, the network and the known terms, or to their derivative along `axis`.
    fn dense_parts(&self, x: &[f64], axis: Option<usize>, work: &mut Workspace) {
        work.matrix.fill(0.0);
        self.tangent(x, &work.no_input, &mut work.registers, &mut work.matrix);
        if let Some(sections) = &self.sections {
            sections.add_to(x, axis, &mut work.matrix);
        }
        if let Some(head) = &self.head {
            head.add_to(x, axis, &mut work.matrix);
        }
        let Some(Known(known)) = &self.known else {
            return;
        };
        let mut add = |shift: f64, weight: f64| {
            work.moved.copy_from_slice(x);
            work.moved[axis.unwrap_or(0)] += shift;
            work.known.fill(0.0);
            known(&work.moved, &mut work.known);
            for row in self.layout.learned() {
                for column in 0..work.known.ncols() {
                    work.matrix[(row, column)] += weight * work.known[(row, column)];
                }
            }
        };
        match axis {
            // A closure has no derivative to ask for, so it gets a central difference.
            Some(axis) => {
                let shift =
                    (x[axis] + f64::EPSILON.cbrt() * self.scaling().states[axis].scale) - x[axis];
                add(shift, 0.5 / shift);
                add(-shift, -0.5 / shift);
            }
            None => add(0.0, 1.0),
        }
    }
}
