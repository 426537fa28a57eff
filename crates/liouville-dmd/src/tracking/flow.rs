//! The model's path from one sample to the next, with its exact derivatives.

use occupation::SampledInput;
use ode::Tableau;
use serde::{Deserialize, Serialize};

use super::{Window, multiply, set_identity, with_small_constant};
use crate::field::{Basis, Field, Table, Workspace};
use crate::linalg::{axpy, vectorised};

/// A fixed-step Runge–Kutta scheme, as a rung on a ladder of rising cost and accuracy: orders 4, 5 and 8
/// with one step per sample, then order 8 with 2, 4, … steps.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Scheme(u8);

impl Scheme {
    const FINEST: u8 = 6;

    pub(crate) fn finer(self) -> Option<Self> {
        (self.0 < Self::FINEST).then(|| Self(self.0 + 1))
    }

    pub(crate) fn tableau(self) -> &'static Tableau {
        match self.0 {
            0 => &Tableau::RK4,
            1 => &Tableau::DORMAND_PRINCE_5,
            _ => &Tableau::DORMAND_PRINCE_8,
        }
    }

    /// The steps in an interval of typical length.
    pub(crate) fn steps(self) -> usize {
        1 << self.0.min(Self::FINEST).saturating_sub(2)
    }
}

impl std::fmt::Display for Scheme {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Runge-Kutta of order {} in {} step(s) per sample", self.tableau().order(), self.steps())
    }
}

/// The derivative of the state with respect to the coefficients of a basis, as n rows.
///
/// One step adds Σ Λ φ(x) [1, uᵀ]ᵀ over its stages: the control occupation kernel of the model's own path,
/// weighted by each stage's effect Λ on the step's end.
pub(crate) struct Sensitivity<'a> {
    basis: &'a Basis,
    pub(super) rows: Vec<f64>,
    next: Vec<f64>,
    table: Table,
    values: Vec<f64>,
}

impl<'a> Sensitivity<'a> {
    pub(crate) fn new(basis: &'a Basis) -> Self {
        let rows = vec![0.0; basis.frame().n() * basis.len()];
        Self { basis, next: rows.clone(), rows, table: basis.table(), values: vec![0.0; basis.len()] }
    }

    pub(super) fn width(&self) -> usize {
        self.basis.len()
    }

    #[inline(always)]
    fn propagate(&mut self, stages: &Stages, count: usize) {
        let (frame, width) = (self.basis.frame(), self.width());
        let (n, m) = (frame.n(), frame.m());
        self.next.fill(0.0);
        for (next, transition) in
            self.next.chunks_exact_mut(width.max(1)).zip(stages.transition.chunks_exact(n))
        {
            self.rows
                .chunks_exact(width.max(1))
                .zip(transition)
                .for_each(|(row, &weight)| axpy(next, weight, row));
        }
        for q in 0..count {
            self.basis.set_input(&stages.inputs[q * m..][..m], &mut self.table);
            self.basis.set_state::<false>(&stages.states[q * n..][..n], &mut self.table);
            self.basis.values(&self.table, &mut self.values);
            for entries in self.basis.entries().chunk_by(|a, b| a.0 == b.0) {
                let (row, terms) = (entries[0].0, entries[0].2.start..entries[entries.len() - 1].2.end);
                for i in 0..n {
                    let weight = stages.effects[(q * n + i) * n + row] * frame.rates[row];
                    axpy(&mut self.next[i * width..][terms.clone()], weight, &self.values[terms.clone()]);
                }
            }
        }
        std::mem::swap(&mut self.rows, &mut self.next);
    }
}

/// One Runge–Kutta step, stage after stage.
struct Stages {
    states: Vec<f64>,
    inputs: Vec<f64>,
    slopes: Vec<f64>,
    jacobians: Vec<f64>,
    /// Λ: the derivative of the step's end with respect to each stage's slope.
    effects: Vec<f64>,
    /// The derivative of the step's end with respect to its start.
    transition: Vec<f64>,
    scratch: Vec<f64>,
}

/// Integrates a field over single sample intervals.
pub(crate) struct Flow<'a> {
    field: &'a Field,
    scheme: Scheme,
    work: Workspace,
    stages: Stages,
}

impl<'a> Flow<'a> {
    pub(crate) fn new(field: &'a Field, scheme: Scheme) -> Self {
        let (n, m, count) = (field.frame().n(), field.frame().m(), scheme.tableau().stages());
        let stages = Stages {
            states: vec![0.0; count * n],
            inputs: vec![0.0; count * m],
            slopes: vec![0.0; count * n],
            jacobians: vec![0.0; count * n * n],
            effects: vec![0.0; count * n * n],
            transition: vec![0.0; n * n],
            scratch: vec![0.0; n * n],
        };
        Self { field, scheme, work: field.workspace(), stages }
    }

    pub(super) fn field(&self) -> &'a Field {
        self.field
    }

    /// Moves x from the window's sample k to the next.
    pub(crate) fn advance(&mut self, window: &Window, k: usize, input: &mut SampledInput, x: &mut [f64]) {
        let steps = self.steps(window.step(k));
        (0..steps).for_each(|step| self.step::<false>(x.len(), window, k, (step, steps), input, x));
    }

    /// As [`advance`](Self::advance), with the derivative of the new x with respect to the old.
    pub(super) fn linearise(
        &mut self,
        (window, k): (&Window, usize),
        input: &mut SampledInput,
        x: &mut [f64],
        transition: &mut [f64],
        mut sensitivity: Option<&mut Sensitivity>,
    ) {
        let (steps, count) = (self.steps(window.step(k)), self.scheme.tableau().stages());
        set_identity(x.len(), 1.0, transition);
        for step in 0..steps {
            with_small_constant!(n = x.len() => {
                self.step::<true>(n, window, k, (step, steps), input, x);
                self.reverse(n, window.step(k) / steps as f64);
                multiply(n, &self.stages.transition, transition, &mut self.stages.scratch);
            });
            transition.copy_from_slice(&self.stages.scratch);
            if let Some(sensitivity) = sensitivity.as_deref_mut() {
                vectorised(
                    #[inline(always)]
                    || sensitivity.propagate(&self.stages, count),
                );
            }
        }
    }

    fn steps(&self, length: f64) -> usize {
        /// A longer gap says little about the dynamics, and must not cost without bound.
        const LONGEST_GAP: f64 = 64.0;
        let intervals = (length / self.field.frame().step).min(LONGEST_GAP);
        ((self.scheme.steps() as f64 * intervals - 0.3).ceil() as usize).max(1)
    }

    #[inline(always)]
    fn step<const JACOBIANS: bool>(
        &mut self,
        n: usize,
        window: &Window,
        k: usize,
        (step, steps): (usize, usize),
        input: &mut SampledInput,
        x: &mut [f64],
    ) {
        let (tableau, m, h) = (self.scheme.tableau(), self.field.frame().m(), window.step(k) / steps as f64);
        let Stages { states, inputs, slopes, jacobians, .. } = &mut self.stages;
        let x = &mut x[..n];
        for (q, node) in tableau.c().iter().enumerate() {
            let (state, u) = (&mut states[q * n..][..n], &mut inputs[q * m..][..m]);
            let (earlier, slope) = slopes[..(q + 1) * n].split_at_mut(q * n);
            for i in 0..n {
                state[i] =
                    x[i] + h * earlier.chunks_exact(n).zip(tableau.a(q)).map(|(s, a)| a * s[i]).sum::<f64>();
            }
            input.eval_in(window.samples.start + k, (step as f64 + node) / steps as f64, u);
            if JACOBIANS {
                self.field.rhs_and_jacobian(
                    state,
                    u,
                    &mut self.work,
                    slope,
                    &mut jacobians[q * n * n..][..n * n],
                );
            } else {
                self.field.rhs(state, u, &mut self.work, slope);
            }
        }
        for i in 0..n {
            x[i] += h * slopes.chunks_exact(n).zip(tableau.b()).map(|(slope, b)| b * slope[i]).sum::<f64>();
        }
    }

    /// Reverse differentiation of the step: Λ_q = h b_q I + h Σ_{r>q} a_rq Λ_r J_r, and Φ = I + Σ Λ_q J_q.
    #[inline(always)]
    fn reverse(&mut self, n: usize, h: f64) {
        let (tableau, size) = (self.scheme.tableau(), n * n);
        let Stages { jacobians, effects, transition, scratch, .. } = &mut self.stages;
        effects
            .chunks_exact_mut(size)
            .zip(tableau.b())
            .for_each(|(effect, b)| set_identity(n, h * b, effect));
        set_identity(n, 1.0, transition);
        for q in (0..tableau.stages()).rev() {
            multiply(n, &effects[q * size..], &jacobians[q * size..], scratch);
            axpy(&mut transition[..size], 1.0, &scratch[..size]);
            for (effect, a) in effects.chunks_exact_mut(size).zip(tableau.a(q)) {
                axpy(effect, h * a, &scratch[..size]);
            }
        }
    }
}
