//! The singular value decomposition of any model's control Liouville operator.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rkhs_kernels::{ExpDot, FockFeatures};

use crate::linalg::{self, scale_columns};
use crate::system::Dynamics;
use crate::{Decomposition, Model, Result};

/// Degrees are added to the domain while it has at most this many functions.
const MOST_FUNCTIONS: usize = 100;
const HIGHEST_DEGREE: usize = 8;

/// The operator h ↦ ∇h [f g] on the Bargmann–Fock features of the standardised state.
struct Operator {
    field: Dynamics,
    features: FockFeatures,
    /// (α, axis, β, √αᵢ) for each ∂φ_α/∂zᵢ = √αᵢ φ_β.
    derivatives: Vec<(usize, usize, usize, f64)>,
}

impl Operator {
    fn new(field: &Dynamics) -> Result<Self> {
        let n = field.n();
        let kernel = ExpDot::new(1.0)?;
        let mut features = FockFeatures::up_to_degree(&kernel, n, 1)?;
        for degree in 2..=HIGHEST_DEGREE {
            match FockFeatures::up_to_degree(&kernel, n, degree) {
                Ok(more) if more.len() <= MOST_FUNCTIONS => features = more,
                _ => break,
            }
        }
        let exponents: Vec<Vec<usize>> = features.exponents().collect();
        let derivative = |(j, axis): (usize, usize)| {
            let mut lower = exponents[j].clone();
            lower[axis] = lower[axis].checked_sub(1)?;
            Some((
                j,
                axis,
                exponents.binary_search(&lower).ok()?,
                (exponents[j][axis] as f64).sqrt(),
            ))
        };
        let derivatives = (0..exponents.len())
            .flat_map(|j| (0..n).map(move |axis| (j, axis)))
            .filter_map(derivative)
            .collect();
        Ok(Self {
            field: field.clone(),
            features,
            derivatives,
        })
    }

    fn features(&self, x: &[f64]) -> DVector<f64> {
        self.features.eval(
            &self
                .field
                .scaling()
                .states
                .iter()
                .zip(x)
                .map(|(span, &x)| span.standardise(x))
                .collect::<Vec<_>>(),
        )
    }

    /// Each feature's image at x, as a row.
    fn images(&self, x: &[f64]) -> DMatrix<f64> {
        let (values, mut gradients) = (
            self.features(x),
            DMatrix::zeros(self.features.len(), x.len()),
        );
        for &(j, axis, lower, factor) in &self.derivatives {
            gradients[(j, axis)] = factor * values[lower] / self.field.scaling().states[axis].scale;
        }
        gradients * self.field.matrix(x, &mut self.field.workspace())
    }
}

impl Model {
    /// The singular value decomposition of this model's control Liouville operator, h ↦ ∇h [f g].
    ///
    /// The φⱼ are polynomials of the standardised state, orthonormal in the Bargmann–Fock space. The ψⱼ are
    /// orthonormal in the mean over the [`typical_states`](Self::typical_states), with each input scaled by
    /// its half-range. The values have the unit of 1/time. For the decompositions that the paper makes from
    /// the runs themselves, see [`FiniteRankOperator`](crate::FiniteRankOperator).
    ///
    /// # Errors
    /// If the model is not finite at its own data, or is a formula that is not linear in the inputs.
    pub fn svd(&self) -> Result<Decomposition> {
        self.dynamics().check_is_affine()?;
        let scaling = self.dynamics().scaling();
        let operator = Arc::new(Operator::new(self.dynamics())?);
        let states = self.typical_states();
        let (columns, weight) = (1 + scaling.m(), (states.ncols() as f64).sqrt().recip());
        let mut sampled = DMatrix::zeros(operator.features.len(), states.ncols() * columns);
        for (j, x) in states.as_slice().chunks(scaling.n()).enumerate() {
            let scales = std::iter::once(weight)
                .chain(scaling.inputs.iter().map(|span| weight * span.scale));
            sampled
                .columns_mut(j * columns, columns)
                .copy_from(&scale_columns(operator.images(x), scales));
        }
        let svd = linalg::svd(&sampled)?;
        let rank = svd
            .s
            .iter()
            .filter(|&&value| value > svd.s[0] * f64::EPSILON * sampled.nrows() as f64)
            .count();
        let (values, v) = (
            svd.s.rows(0, rank).into_owned(),
            svd.u.columns(0, rank).into_owned(),
        );

        // The features whose derivative is the constant are the standardised states themselves.
        let mut modes = DMatrix::zeros(scaling.n(), rank);
        for &(j, axis, ..) in operator
            .derivatives
            .iter()
            .filter(|derivative| derivative.2 == 0)
        {
            modes.set_row(axis, &(v.row(j) * scaling.states[axis].scale));
        }
        let (w, shared) = (
            scale_columns(v.clone(), values.iter().map(|value| value.recip())),
            operator.clone(),
        );
        let domain = Arc::new(move |x: &[f64]| v.tr_mul(&shared.features(x)));
        Ok(Decomposition {
            values,
            modes,
            domain,
            range: Arc::new(move |x: &[f64]| w.tr_mul(&operator.images(x))),
        })
    }
}
