//! The uncertainty of f and g.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use rkhs_kernels::slices::dot;

use crate::error::check_len;
use crate::system::{Basis, Dynamics, Term};
use crate::{Error, Model, Result};

/// The covariance of the coefficients within each row of [f g]. It spans the model's terms, and those that
/// may have been missed.
#[derive(Debug, Clone)]
pub(crate) struct Posterior {
    pub(super) terms: Vec<Term>,
    /// For each term, its row of the upper triangular R with covariance RᵀR, from the diagonal to the last
    /// term of its row of [f g].
    pub(super) root: Vec<Vec<f64>>,
    basis: OnceLock<Basis>,
}

impl Posterior {
    pub(crate) fn new(terms: Vec<Term>, root: Vec<Vec<f64>>) -> Self {
        Self {
            terms,
            root,
            basis: OnceLock::new(),
        }
    }

    pub(crate) fn is_valid(&self, dynamics: &Dynamics) -> bool {
        let fits = |(j, row): (usize, &Vec<f64>)| {
            j + row.len() <= self.terms.len() && row.iter().all(|v| v.is_finite())
        };
        dynamics.can_hold(&self.terms)
            && self.root.len() == self.terms.len()
            && self.root.iter().enumerate().all(fits)
    }
}

impl Model {
    /// The standard deviation of each entry of [f(x) g(x)].
    ///
    /// It covers the noise and the doubt about which terms belong, and widens away from the data. It is
    /// calibrated only where the data [`covers`](Self::covers) x: what the system does elsewhere, no data tells.
    ///
    /// # Errors
    /// If `x` does not have n entries, or the model is the paper's, has hidden states in coordinates of its own, or
    /// has no [`field`](Self::field).
    pub fn field_std(&self, x: &[f64]) -> Result<DMatrix<f64>> {
        let scaling = self.dynamics().scaling();
        check_len("states", x.len(), scaling.n())?;
        if self.solved().is_some() {
            let (own, (neighbours, share)) = (self.field(x)?, self.neighbours()?);
            let shifts = neighbours.iter().map(|other| {
                (other.dynamics.matrix(x, &mut other.dynamics.workspace()) - &own) / share
            });
            return Ok(shifts.fold(own.map(|_| 0.0), |sum, shift| {
                sum.zip_map(&shift, f64::hypot)
            }));
        }
        if self.has_hidden_states() {
            return Err(Error::Unsupported {
                what: "hidden states in arbitrary coordinates".into(),
                action: "given a standard deviation",
                cure: "judge it by its held-back error, or validate it",
            });
        }
        let posterior = self.posterior.as_ref().ok_or_else(|| Error::Unsupported {
            what: "the paper's exact interpolant".into(),
            action: "given a standard deviation",
            cure: "fit with the auto method",
        })?;
        let basis = posterior
            .basis
            .get_or_init(|| self.dynamics().compile(posterior.terms.clone()));
        let mut shapes = vec![0.0; basis.len()];
        basis.shapes(x, &mut basis.table(), &mut shapes);

        let mut variances = DMatrix::<f64>::zeros(scaling.n(), 1 + scaling.m());
        for column in 0..=scaling.m() {
            // Inputs are centred, so the terms of g have a share in f.
            let share = |term: &Term| match (
                term.column
                    .checked_sub(1)
                    .map(|input| scaling.inputs[input]),
                column,
            ) {
                (None, 0) => 1.0,
                (Some(span), 0) => -span.centre / span.scale,
                (Some(span), _) if term.column == column => span.scale.recip(),
                _ => 0.0,
            };
            let gradient: Vec<f64> = basis
                .terms()
                .iter()
                .zip(&shapes)
                .map(|(term, shape)| share(term) * shape)
                .collect();
            for (j, (term, root)) in basis.terms().iter().zip(&posterior.root).enumerate() {
                variances[(term.row, column)] +=
                    (scaling.rates[term.row] * dot(root, &gradient[j..])).powi(2);
            }
        }
        Ok(variances.map(f64::sqrt))
    }
}
