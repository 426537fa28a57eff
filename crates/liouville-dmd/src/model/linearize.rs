//! Linearisation.

use nalgebra::{Complex, DMatrix};

use crate::error::{check_finite, check_len};
use crate::system::StateSpace;

use crate::{Model, Result, linalg};

/// The linear model δẋ = A δx + B δu, δy = C δx + D δu about one state and input. Each δu is
/// [delayed](Model::delays) as in the model.
#[derive(Debug, Clone, PartialEq)]
pub struct Linearization {
    a: DMatrix<f64>,
    b: DMatrix<f64>,
    c: DMatrix<f64>,
    d: DMatrix<f64>,
    poles: Vec<Complex<f64>>,
}

impl Linearization {
    /// A = ∂ẋ/∂x.
    pub fn a(&self) -> &DMatrix<f64> {
        &self.a
    }

    /// B = ∂ẋ/∂u.
    pub fn b(&self) -> &DMatrix<f64> {
        &self.b
    }

    /// C = ∂y/∂x, where y holds the measured signals.
    pub fn c(&self) -> &DMatrix<f64> {
        &self.c
    }

    /// D = ∂y/∂u.
    pub fn d(&self) -> &DMatrix<f64> {
        &self.d
    }

    /// The eigenvalues of A, the least stable first.
    pub fn poles(&self) -> &[Complex<f64>] {
        &self.poles
    }
}

/// A, B, C and D.
pub(super) struct Matrices {
    pub(super) a: DMatrix<f64>,
    pub(super) b: DMatrix<f64>,
    pub(super) c: DMatrix<f64>,
    pub(super) d: DMatrix<f64>,
}

impl Matrices {
    pub(super) fn of(system: &StateSpace, x: &[f64], u: &[f64]) -> Self {
        let mut all = Self::of_acting(system, x, &system.input.shaped(u));
        for (input, &value) in u.iter().enumerate() {
            let slope = system.input.slope(input, value);
            all.b.column_mut(input).scale_mut(slope);
            all.d.column_mut(input).scale_mut(slope);
        }
        all
    }

    /// With respect to the input after its shape.
    pub(super) fn of_acting(system: &StateSpace, x: &[f64], acting: &[f64]) -> Self {
        let (n, dynamics) = (x.len(), &system.dynamics);
        let (mut work, mut transposed) = (dynamics.workspace(), DMatrix::zeros(n, n));
        dynamics.rhs_and_jacobian(
            x,
            acting,
            &mut work,
            &mut vec![0.0; n],
            transposed.as_mut_slice(),
        );
        let by_state: Vec<_> = (0..n)
            .map(|axis| system.output.value(x, acting, Some(axis)))
            .collect();
        Self {
            a: transposed.transpose(),
            b: dynamics
                .by_input(x, acting, &mut work)
                .columns(1, acting.len())
                .into(),
            c: DMatrix::from_columns(&by_state),
            d: system.output.direct_term(x, acting),
        }
    }
}

impl Model {
    /// Linearises the model about a state and an input, which need not be an equilibrium.
    ///
    /// # Errors
    /// If `x` is not n finite numbers or `u` m, or the model overflows there.
    pub fn linearize(&self, x: &[f64], u: &[f64]) -> Result<Linearization> {
        check_finite("the state and the input", &[x, u].concat())?;
        check_len("states", x.len(), self.state_count())?;
        check_len("inputs", u.len(), self.input_count())?;
        let (n, states) = (self.state_count(), &self.dynamics().scaling().states);
        let Matrices { a, b, c, d } = Matrices::of(self.system(), x, u);
        check_finite(
            "the model at this state",
            &[a.as_slice(), b.as_slice()].concat(),
        )?;
        // Standardised states balance the matrix, which keeps the poles accurate in any units.
        let mut poles = linalg::eigen(&DMatrix::from_fn(n, n, |i, j| {
            a[(i, j)] * states[j].scale / states[i].scale
        }))?
        .0;
        poles.sort_by(|p, q| q.re.total_cmp(&p.re).then(q.im.total_cmp(&p.im)));
        Ok(Linearization { a, b, c, d, poles })
    }
}
