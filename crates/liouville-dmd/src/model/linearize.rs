//! Linearisation.

use nalgebra::{Complex, DMatrix};

use crate::error::check_finite;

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

impl Model {
    /// Linearises the model about a state and an input, which need not be an equilibrium.
    ///
    /// # Errors
    /// If `x` is not n finite numbers or `u` m, or the model overflows there.
    pub fn linearize(&self, x: &[f64], u: &[f64]) -> Result<Linearization> {
        check_finite("the state and the input", &[x, u].concat())?;
        let (n, states) = (self.state_count(), &self.dynamics().scaling().states);
        let (mut a, mut b) = (DMatrix::zeros(n, n), DMatrix::zeros(n, self.input_count()));
        self.evaluator().jacobians(x, u, &mut a, &mut b)?;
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
        let (input, output) = (&self.system().input, &self.system().output);
        let acting = input.shaped(u);
        let by_state: Vec<_> = (0..n)
            .map(|axis| output.value(x, &acting, Some(axis)))
            .collect();
        let c = DMatrix::from_columns(&by_state);
        let d = output
            .direct_term(x, &acting)
            .map_with_location(|_, j, entry| entry * input.slope(j, u[j]));
        Ok(Linearization { a, b, c, d, poles })
    }
}
