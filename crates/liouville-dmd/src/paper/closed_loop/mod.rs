//! The spectrum of a closed loop, straight from runs that need not have used its feedback law.

mod spectrum;

use nalgebra::{DMatrix, DVector};
use occupation::{Hold, OccupationKernels, Rule, Trajectory, common_shape};
use rkhs_kernels::{AnyKernel, VectorKernel};
pub use spectrum::Spectrum;
use spectrum::complex;

use super::{GramInverse, pieces};
use crate::error::{check_finite, check_ridge, setting};
use crate::linalg::{self, product, view};
use crate::signals::complete;
use crate::system::{Dynamics, Landmarks, Layout, Scaling};

use crate::{Columns, Error, Result, diagnose};

type Kernels = OccupationKernels<AnyKernel>;

/// Dynamic mode decomposition of ẋ = f(x) + g(x)κ(x), for any law κ, after Rosenfeld and Kamalapurkar,
/// *Dynamic Mode Decomposition with Control Liouville Operators*. With no inputs it is Liouville DMD.
///
/// | setting | default | purpose |
/// |---|---|---|
/// | [`window`](Self::window) | whole runs | Cuts long runs, since each piece gives only one basis function |
/// | [`hold`](Self::hold) | smooth | The logged input between samples |
/// | [`ridge`](Self::ridge) | 0 | (G + ridge I)⁻¹ in place of each pseudoinverse, for noisy data |
/// | [`memory_limit`](Self::memory_limit) | 4 GB | Refuses Gram matrices too large to decompose |
///
/// ```
/// use liouville_dmd::{ClosedLoop, Trajectory, nalgebra::DMatrix, rkhs_kernels::Polynomial};
///
/// // One run of the unstable ẋ = x + u, made by choosing x(t) and solving for u(t).
/// let times: Vec<f64> = (0..=600).map(|k| 0.01 * f64::from(k)).collect();
/// let x = |t: f64| t.sin() + (3.0 * t).cos();
/// let u = |t: f64| t.cos() - 3.0 * (3.0 * t).sin() - x(t);
/// let sampled = |of: &dyn Fn(f64) -> f64| DMatrix::from_fn(1, times.len(), |_, k| of(times[k]));
/// let run = Trajectory::new(times.clone(), sampled(&x), sampled(&u))?;
///
/// // Under u = −3x its pole moves to −2.
/// let analysis = ClosedLoop::new(Polynomial::new(1, 1.0)?).window(51);
/// let spectrum = analysis.spectrum(&[run], |x, u| u[0] = -3.0 * x[0])?;
/// assert!((spectrum.eigenvalues()[0].re + 2.0).abs() < 1e-6);
/// assert!((spectrum.predict(&[1.0], &[0.0, 0.5])?[(0, 1)] - f64::exp(-1.0)).abs() < 1e-6);
/// # Ok::<(), liouville_dmd::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct ClosedLoop {
    kernel: AnyKernel,
    field_kernel: Option<VectorKernel<AnyKernel>>,
    window: Option<usize>,
    hold: Hold,
    ridge: f64,
    memory_limit: u64,
    columns: Option<Columns>,
}

impl ClosedLoop {
    /// The analysis with eigenfunctions in the space of this kernel, k. It does not scale or centre the data.
    pub fn new(kernel: impl Into<AnyKernel>) -> Self {
        Self {
            kernel: kernel.into(),
            field_kernel: None,
            window: None,
            hold: Hold::Smooth,
            ridge: 0.0,
            memory_limit: 4_000_000_000,
            columns: None,
        }
    }

    /// Sets the kernel of [f g], K, which has 1 + m entries. The default is k for each.
    pub fn field_kernel(self, kernel: VectorKernel<AnyKernel>) -> Self {
        Self {
            field_kernel: Some(kernel),
            ..self
        }
    }

    /// Cuts the runs into pieces of this many samples that share their end points.
    pub fn window(self, samples: usize) -> Self {
        Self {
            window: Some(samples),
            ..self
        }
    }

    /// Sets what the logged input does between samples.
    pub fn hold(self, hold: Hold) -> Self {
        Self { hold, ..self }
    }

    /// Adds this to the diagonal of both Gram matrices.
    pub fn ridge(self, ridge: f64) -> Self {
        Self { ridge, ..self }
    }

    /// Sets the most bytes that decomposing a Gram matrix may take.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self {
            memory_limit: bytes,
            ..self
        }
    }

    /// Names the signals in warnings.
    pub fn columns(self, columns: Columns) -> Self {
        Self {
            columns: Some(columns),
            ..self
        }
    }

    /// The spectrum under u = κ(x). `law(x, u)` writes the input to `u`, which starts as zeros.
    ///
    /// # Errors
    /// If a setting is out of range, the runs do not fit each other, the kernels or the names, the law is not
    /// finite on them, a kernel overflows, or the Gram matrices are too large.
    pub fn spectrum(
        &self,
        runs: &[Trajectory],
        law: impl FnMut(&[f64], &mut [f64]),
    ) -> Result<Spectrum> {
        check_ridge(Some(self.ridge))?;
        let runs = &*complete(runs)?;
        let (n, m) = common_shape(runs)?;
        let columns = Columns::or_numbered(self.columns.as_ref(), n, m, 1)?;
        let logged = pieces(runs, self.window, self.memory_limit)?;
        let closed = under_law(&logged, law)?;
        let kernel = self
            .field_kernel
            .clone()
            .unwrap_or(VectorKernel::uniform(self.kernel.clone(), 1 + m));

        let r = Kernels::scalar(self.kernel.clone(), &logged, Rule::default())?;
        let beta = Kernels::control(kernel.clone(), &logged, Rule::default().hold(self.hold))?;
        // With Q Qᵀ = G_r⁺, the functions Qᵀr are orthonormal. In that basis R = G_r⁺ I G_β⁺ E becomes
        // Qᵀ I G_β⁺ E Q, which has the same eigenpairs without the zeros of G_r's null space.
        let q = GramInverse::new(&r.gram()?, self.ridge, None)?.root(0.5);
        if q.is_empty() {
            return Err(setting("kernel", "it is zero on all the runs; use another"));
        }
        let inverse = GramInverse::new(&beta.gram()?, self.ridge, None)?;
        let interaction =
            Kernels::control(kernel, &closed, Rule::default())?.inner_products(&beta)?;
        let e = increments(&logged, |x| r.eval(x).as_slice().to_vec());
        let images = inverse.times(&product(view(&e), view(&q)));
        let operator = product(
            view(&q).transpose(),
            view(&product(view(&interaction), view(&images))),
        );
        let (eigenvalues, vectors) = linalg::eigen(&operator)?;

        // The state is S G_r⁺ r(x), so with the eigenvectors Z the modes are S Q Z⁻ᵀ.
        let integrals: Vec<_> = (0..n)
            .map(|i| r.integrate(|x, value| value[0] = x[i]))
            .collect();
        let state = q.tr_mul(&DMatrix::from_columns(&integrals));
        let modes = vectors.clone().lu().solve(&complex(&state));
        let modes = modes
            .ok_or(Error::Numerical("the eigenfunctions are not independent"))?
            .transpose();

        let blank = Dynamics::blank(
            Layout::first_order(n),
            Scaling::of(runs),
            Landmarks::default(),
        );
        let mut spectrum = Spectrum {
            eigenvalues,
            modes,
            vectors,
            field: (operator * state).transpose(),
            kernels: r,
            basis: q,
            residuals: Vec::new(),
            weights: Vec::new(),
            trusted: 0,
            warnings: diagnose::measured_states(&blank, runs, &columns),
        };
        let coefficients = inverse.times(&increments(&logged, <[f64]>::to_vec));
        spectrum.measure(&closed, blank.scaling(), |x, u| {
            let field = coefficients.tr_mul(&beta.eval(x));
            field.column(0) + field.columns(1, m) * DVector::from_column_slice(u)
        })?;
        spectrum.sort(runs.iter().map(Trajectory::duration).fold(0.0, f64::max));
        Ok(spectrum)
    }
}

/// The runs with the law's input in place of their own.
fn under_law(
    runs: &[Trajectory],
    mut law: impl FnMut(&[f64], &mut [f64]),
) -> Result<Vec<Trajectory>> {
    let replace = |run: &Trajectory| {
        let (m, mut inputs) = (
            run.input_count(),
            DMatrix::zeros(run.input_count(), run.samples()),
        );
        (0..run.samples())
            .for_each(|k| law(run.state(k), &mut inputs.as_mut_slice()[k * m..][..m]));
        check_finite(
            "the feedback law's input at every logged state",
            inputs.as_slice(),
        )?;
        Ok(Trajectory::new(
            run.times().to_vec(),
            run.states().clone(),
            inputs,
        )?)
    };
    runs.iter().map(replace).collect()
}

/// Row i is h(γᵢ(T)) − h(γᵢ(0)).
fn increments(runs: &[Trajectory], h: impl Fn(&[f64]) -> Vec<f64>) -> DMatrix<f64> {
    let change = |run: &Trajectory| {
        h(run.state(run.samples() - 1))
            .into_iter()
            .zip(h(run.state(0)))
            .map(|(end, start)| end - start)
    };
    let values: Vec<f64> = runs.iter().flat_map(change).collect();
    DMatrix::from_row_slice(runs.len(), values.len() / runs.len(), &values)
}
