//! The algorithm as the paper gives it, and the closed-loop spectrum that builds on it.

mod closed_loop;
mod inverse;
mod operator;

use std::borrow::Cow;
use std::sync::Arc;

pub use closed_loop::{ClosedLoop, Spectrum};
use inverse::GramInverse;
use nalgebra::DMatrix;
use occupation::{
    Hold, KernelDifferences, OccupationKernels, Quadrature, Rule, Trajectory, common_shape,
};
pub use operator::{FiniteRankOperator, RangeFunction};
use rkhs_kernels::{AnyKernel, VectorKernel};

use crate::error::{check_ridge, setting};

use crate::model::{Core, Coverage};
use crate::signals::{complete, total_samples};
use crate::system::{
    Dynamics, Landmarks, Layout, Part, Predictor, Scaling, Sections, StateSpace, Weights,
};
use crate::{Columns, Error, Method, Model, Result, Summary, Warning, WarningKind, diagnose};

/// Fewer equations than this cannot fit even a linear model of two states and two inputs.
const FEW_RUNS: usize = 5;

/// The SCLDMD algorithm of Abudia, Rosenfeld and Kamalapurkar: \[f̂ ĝ\](x) = D G_β⁺ β(x), with one control
/// occupation kernel per run, and no scaling or centring.
///
/// | setting | default | purpose |
/// |---|---|---|
/// | [`window`](Self::window) | whole runs | Cuts long runs, since each piece gives only one equation |
/// | [`hold`](Self::hold) | smooth | The input between samples |
/// | [`quadrature`](Self::quadrature) | Simpson | |
/// | [`ridge`](Self::ridge) | 0 | (G_β + ridge I)⁻¹ in place of the pseudoinverse, for noisy data |
/// | [`rank`](Self::rank) | numerical rank | Keeps only G_β's largest eigenvalues |
/// | [`domain_kernel`](Self::domain_kernel) | the drift's kernel | Affects G_d, φ and the orthonormal SVD, not the model |
/// | [`memory_limit`](Self::memory_limit) | 4 GB | Refuses a Gram matrix too large to decompose |
///
/// ```
/// use liouville_dmd::{Paper, Trajectory, nalgebra::DMatrix, rkhs_kernels::ExpDot};
///
/// // Runs of ẋ = −x from eight starting points.
/// let times: Vec<f64> = (0..=20).map(|k| 0.025 * f64::from(k)).collect();
/// let run = |start: f64| Trajectory::autonomous(times.clone(), DMatrix::from_fn(1, 21, |_, k| start * (-times[k]).exp()));
/// let runs: Vec<_> = (0..8).map(|i| run(0.5 * f64::from(i) - 1.8)).collect::<Result<_, _>>()?;
///
/// let model = Paper::new(ExpDot::new(5.0)?).fit(&runs)?;
/// assert!((model.drift(&[0.7])?[0] + 0.7).abs() < 1e-5);
/// # Ok::<(), liouville_dmd::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Paper {
    kernel: RangeKernel,
    domain_kernel: Option<AnyKernel>,
    quadrature: Quadrature,
    hold: Hold,
    window: Option<usize>,
    ridge: Option<f64>,
    rank: Option<usize>,
    memory_limit: u64,
    columns: Option<Columns>,
}

#[derive(Debug, Clone)]
enum RangeKernel {
    /// One scalar kernel for every column, however many the runs have.
    Uniform(AnyKernel),
    Given(VectorKernel<AnyKernel>),
}

impl Paper {
    /// The algorithm with one kernel for f and every column of g.
    pub fn new(kernel: impl Into<AnyKernel>) -> Self {
        Self::with(RangeKernel::Uniform(kernel.into()))
    }

    /// The algorithm with a vector-valued kernel of 1 + m entries.
    pub fn with_vector_kernel(kernel: VectorKernel<AnyKernel>) -> Self {
        Self::with(RangeKernel::Given(kernel))
    }

    fn with(kernel: RangeKernel) -> Self {
        Self {
            kernel,
            domain_kernel: None,
            quadrature: Quadrature::Simpson,
            hold: Hold::Smooth,
            window: None,
            ridge: None,
            rank: None,
            memory_limit: 4_000_000_000,
            columns: None,
        }
    }

    /// Sets the kernel of the operator's domain, K_d.
    pub fn domain_kernel(self, kernel: impl Into<AnyKernel>) -> Self {
        Self {
            domain_kernel: Some(kernel.into()),
            ..self
        }
    }

    /// Sets the quadrature rule.
    pub fn quadrature(self, quadrature: Quadrature) -> Self {
        Self { quadrature, ..self }
    }

    /// Sets what the input does between samples.
    pub fn hold(self, hold: Hold) -> Self {
        Self { hold, ..self }
    }

    /// Cuts the runs into pieces of this many samples that share their end points.
    pub fn window(self, samples: usize) -> Self {
        Self {
            window: Some(samples),
            ..self
        }
    }

    /// Adds this to the diagonal of G_β.
    pub fn ridge(self, ridge: f64) -> Self {
        Self {
            ridge: Some(ridge),
            ..self
        }
    }

    /// Keeps at most this many of G_β's eigenvalues: the largest, which the data determines best.
    pub fn rank(self, rank: usize) -> Self {
        Self {
            rank: Some(rank),
            ..self
        }
    }

    /// Sets the most bytes that decomposing the Gram matrix may take.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self {
            memory_limit: bytes,
            ..self
        }
    }

    /// Names the signals.
    pub fn columns(self, columns: Columns) -> Self {
        Self {
            columns: Some(columns),
            ..self
        }
    }

    /// Builds the finite-rank operator of the runs.
    ///
    /// # Errors
    /// If a setting is out of range, the runs do not fit each other or the kernel, the kernel overflows, or
    /// the Gram matrix is too large.
    pub fn operator(&self, runs: &[Trajectory]) -> Result<FiniteRankOperator> {
        Ok(self.operator_and(runs, || ())?.0)
    }

    /// The operator, and the result of other work that a second thread does during the serial decomposition.
    fn operator_and<T: Send>(
        &self,
        runs: &[Trajectory],
        meanwhile: impl FnOnce() -> T + Send,
    ) -> Result<(FiniteRankOperator, T)> {
        check_ridge(self.ridge)?;
        if self.rank == Some(0) {
            return Err(setting("rank", "it must be at least 1"));
        }
        let (n, m) = common_shape(runs)?;
        let runs = pieces(runs, self.window, self.memory_limit)?;
        let kernel = match &self.kernel {
            RangeKernel::Uniform(kernel) => VectorKernel::uniform(kernel.clone(), 1 + m),
            RangeKernel::Given(kernel) => kernel.clone(),
        };
        let first = kernel.terms().next().map(|(kernel, _)| kernel);
        let domain_kernel = self
            .domain_kernel
            .as_ref()
            .or(first)
            .cloned()
            .ok_or(setting("kernel", "it is empty"))?;
        let range = OccupationKernels::control(
            kernel,
            &runs,
            Rule::default().quadrature(self.quadrature).hold(self.hold),
        )?;
        let domain = KernelDifferences::new(domain_kernel, &runs)?;

        let gram = range.gram()?;
        let increments = DMatrix::from_fn(n, runs.len(), |i, j| {
            runs[j].state(runs[j].samples() - 1)[i] - runs[j].state(0)[i]
        });
        let (inverse, other) = rayon::join(
            || GramInverse::new(&gram, self.ridge.unwrap_or(0.0), self.rank),
            meanwhile,
        );
        Ok((
            FiniteRankOperator {
                range: Arc::new(range),
                domain: Arc::new(domain),
                gram,
                inverse: inverse?,
                increments,
            },
            other,
        ))
    }

    /// Fits a model to the runs.
    ///
    /// # Errors
    /// As [`operator`](Self::operator), or if the names do not match the runs.
    pub fn fit(&self, runs: &[Trajectory]) -> Result<Model> {
        let runs = &*complete(runs)?;
        let (n, m) = common_shape(runs)?;
        let columns = Columns::or_numbered(self.columns.as_ref(), n, m, 1)?;
        let survey = || {
            let blank = Dynamics::blank(
                Layout::first_order(n),
                Scaling::of(runs),
                Landmarks::default(),
            );
            let coverage = Coverage::of(&blank, (0..n).collect(), runs);
            (
                diagnose::measured_states(&blank, runs, &columns),
                coverage,
                blank,
            )
        };
        let (operator, (mut warnings, coverage, blank)) = self.operator_and(runs, survey)?;
        let sections = sections(&operator);
        let finite = |part: &Part| {
            part.entries
                .iter()
                .flat_map(|entry| &entry.weights)
                .all(|w| w.is_finite())
        };
        blank.scaling().check_sizes()?;
        if !sections.parts.iter().all(finite) {
            return Err(Error::Numerical("the model's coefficients overflow"));
        }

        if operator.range.len() < FEW_RUNS {
            let message = "the paper's method gets one equation from each run, and there are few; set a window of about 21 samples";
            warnings.push(Warning::new(WarningKind::PoorFit, None, message.into()));
        }
        let summary = Summary {
            kernels: sections
                .parts
                .iter()
                .map(|part| part.kernel.to_string())
                .collect(),
            basis_size: operator.range.len(),
            ridge: self.ridge.unwrap_or(0.0),
            window: self.window,
            quadrature: Summary::name_of(self.quadrature),
            modal_values: operator.inverse.values.as_slice().to_vec(),
            warnings,
            ..Summary::new(Method::Paper, runs.len(), total_samples(runs))
        };
        let noise = blank.noise_scale().exact_sensors();
        let system = StateSpace::in_measured_coordinates(blank.with_sections(sections), self.hold);
        Ok(Model {
            columns,
            summary,
            core: Core::Measured(Box::new(Predictor::new(system, noise))),
            coverage,
            posterior: None,
            spread: None,
            faulty_inputs: Vec::new(),
        })
    }
}

/// The runs cut into windows, if their Gram matrix can be decomposed within `limit` bytes.
fn pieces(runs: &[Trajectory], window: Option<usize>, limit: u64) -> Result<Cow<'_, [Trajectory]>> {
    /// The Gram matrix, its factor, and the eigensolver's input, output and scratch space.
    const MATRICES: u64 = 6;
    if window.is_some_and(|samples| samples < 2) {
        return Err(setting("window", "it must hold at least 2 samples"));
    }
    let count: usize = runs
        .iter()
        .map(|run| window.map_or(1, |w| (run.samples() - 1).div_ceil(w - 1)))
        .sum();
    let needed = (count as u64)
        .saturating_pow(2)
        .saturating_mul(8 * MATRICES);
    if needed > limit {
        return Err(Error::GramTooLarge {
            runs: count,
            needed,
            limit,
        });
    }
    let Some(window) = window else {
        return Ok(Cow::Borrowed(runs));
    };
    let cut = runs
        .iter()
        .map(|run| run.windows(window))
        .collect::<Result<Vec<_>, _>>()?;
    Ok(cut.into_iter().flatten().collect())
}

/// D G_β⁺ β(x), with the sums over the runs folded into one weight per sample and entry.
fn sections(operator: &FiniteRankOperator) -> Sections {
    let (range, coefficients) = (
        &operator.range,
        operator.inverse.times(&operator.increments.transpose()),
    );
    let part = |(kernel, factor): (&AnyKernel, &DMatrix<f64>)| {
        let loads = range.loads() * (factor * factor.transpose());
        let columns = (0..loads.ncols()).filter(|&c| factor.row(c).norm() > 0.0);
        let entry = |(row, column)| {
            let mut weights = Vec::with_capacity(loads.nrows());
            for run in 0..range.len() {
                weights.extend(
                    range
                        .samples_of(run)
                        .map(|j| coefficients[(run, row)] * loads[(j, column)]),
                );
            }
            Weights {
                row,
                column,
                weights,
            }
        };
        let entries = columns
            .flat_map(|c| (0..coefficients.ncols()).map(move |row| (row, c)))
            .map(entry)
            .collect();
        Part {
            kernel: kernel.clone(),
            entries,
        }
    };
    Sections {
        points: range.points().clone(),
        parts: range.kernel().terms().map(part).collect(),
    }
}
