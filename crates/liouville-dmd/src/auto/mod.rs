//! The default estimator. [`stages`] is its outline, and `docs/method.md` has its equations.

mod accumulate;
mod candidate;
mod compare;

mod formulas;
mod initialise;
mod input_map;
mod measured;
mod prepare;
pub(crate) mod progress;
mod refine;
mod regression;
mod stages;
mod terms;
mod verdict;

use std::ops::ControlFlow;
use std::sync::Arc;

pub use accumulate::{PartialFit, Plan};
use nalgebra::DMatrix;
use occupation::{Hold, Trajectory};
use progress::Observer;
pub use progress::Progress;
use rkhs_kernels::{AnyKernel, Kernel};

use crate::dictionary::Knowledge;
use crate::error::{check_ridge, setting};
use crate::policy::hidden::{HOPELESS_RIVAL, MOST_RIVAL_LEVEL};
use crate::system::{Known, Layout, Predictor};
use crate::{Columns, HeldBack, KernelFamily, Model, Result};

/// The default estimator: accurate to the noise, linear in the data, and the same in any units.
///
/// It writes [f g] as a sum of terms with coefficients θ, and over θ and the set S of terms minimises
///
/// Σₖ (ρ(eₖ / √sₖ) + ln sₖ) + λ Σⱼ (θⱼ / σⱼ)² + κ Σⱼ cⱼ, with j in S.
///
/// Here eₖ and sₖ are the innovations of a Kalman filter that follows the data with the model, and their
/// variances; ρ is Huber's loss; σⱼ is a term's [prior](rkhs_kernels::features::Feature::prior) and cⱼ its
/// penalty; and the noise, the ridge λ and the dispersion κ come from the data. The search starts from a
/// regression of every sample's increment on occupation integrals. `docs/method.md` has each formula.
///
/// States count from 0, and a second-order model's velocities follow its positions.
///
/// What you know:
///
/// | setting | default | purpose |
/// |---|---|---|
/// | [`measured`](Self::measured) | off | The runs hold sensor readings, which need not be the state |
/// | [`delays`](Self::delays), [`estimate_delays`](Self::estimate_delays) | none; estimated if `measured` | Dead time |
/// | [`shaped_inputs`](Self::shaped_inputs) | none; all if `measured` | Inputs that may act nonlinearly |
/// | [`equations`](Self::equations), [`sparse`](Self::sparse) | neither | Your own equations, or a search for short ones |
/// | [`order`](Self::order) | 1 | 2 if the runs hold positions only |
/// | [`angles`](Self::angles) | none | Periodic states |
/// | [`drift_depends_on`](Self::drift_depends_on), [`gain_depends_on`](Self::gain_depends_on), [`constant_gain`](Self::constant_gain), [`entry_depends_on`](Self::entry_depends_on) | every state | Structure |
/// | [`known_terms`](Self::known_terms), [`known_entry`](Self::known_entry) | none | Physics that need not be learned |
///
/// What it chooses from the data, unless you fix it: [`kernel_family`](Self::kernel_family) or
/// [`kernel`](Self::kernel), [`ridge`](Self::ridge), [`window`](Self::window),
/// [`quadrature_order`](Self::quadrature_order), [`hold`](Self::hold), and whether to [`refine`](Self::refine).
#[derive(Debug, Clone)]
#[must_use]
pub struct Auto {
    order: usize,
    angles: Vec<usize>,
    knowledge: Knowledge,
    known: Option<Known>,
    family: Option<KernelFamily>,
    kernel: Option<AnyKernel>,
    ridge: Option<f64>,
    window: Option<usize>,
    quadrature_order: Option<usize>,
    hold: Option<Hold>,
    refine: bool,
    measured: bool,
    dimension: Option<usize>,
    delays: Option<Delays>,
    /// The inputs that may be shaped.
    shaped: Option<Vec<usize>>,
    /// Whether to look for what the model lacks, and for all the terms that it may have missed. A fit within another
    /// has no time for that.
    is_reviewed: bool,
    /// The free-run error of a model with hidden states, if this fit is its rival. A costly one may then give up.
    error_to_beat: Option<f64>,
    formulas: Option<formulas::Source>,
    /// The columns of the log that the fit is not given, which a formula must not take for parameters.
    pub(crate) other_columns: Vec<String>,
    columns: Option<Columns>,
    observer: Observer,
}

#[derive(Debug, Clone)]
enum Delays {
    Estimated,
    Given(Vec<f64>),
}

impl Default for Auto {
    fn default() -> Self {
        Self::new()
    }
}

impl Auto {
    /// The estimator with every choice left to it.
    pub fn new() -> Self {
        Self {
            order: 1,
            angles: Vec::new(),
            knowledge: Knowledge::default(),
            known: None,
            family: None,
            kernel: None,
            ridge: None,
            window: None,
            quadrature_order: None,
            hold: None,
            refine: true,
            measured: false,
            dimension: None,
            delays: None,
            shaped: None,
            is_reviewed: true,
            error_to_beat: None,
            formulas: None,
            other_columns: Vec::new(),
            columns: None,
            observer: Observer::default(),
        }
    }

    /// Says that the runs' states are only sensor readings y. The model is then ẋ = f(x) + g(x)v and
    /// y = h(x) + d(x)v, where v = ψ(u(t − τ)), and the fit chooses the number of states, each dead time τ and
    /// how much is nonlinear. It keeps to measured coordinates where they predict as well.
    ///
    /// Of the other settings it takes [`dimension`](Self::dimension), [`angles`](Self::angles),
    /// [`delays`](Self::delays), [`shaped_inputs`](Self::shaped_inputs), [`hold`](Self::hold), and
    /// [`KernelFamily::Linear`] for a linear model.
    pub fn measured(self) -> Self {
        Self {
            measured: true,
            ..self
        }
    }

    /// Fits the parameters of your own equations, whose syntax is in `docs/equations.md`. Their names for the signals are
    /// the [`columns`](Self::columns), and `t` is a run's time. Of the other settings it takes [`angles`](Self::angles),
    /// the delays and the [`hold`](Self::hold); and [`measured`](Self::measured) for the model that it is compared with.
    ///
    /// ```
    /// use liouville_dmd::{Auto, Trajectory, nalgebra::DMatrix};
    ///
    /// let times: Vec<f64> = (0..30).map(f64::from).collect();
    /// let cooling = DMatrix::from_fn(1, 30, |_, k| 20.0 + 60.0 * (-times[k] / 12.0).exp());
    /// let model = Auto::new().equations("x1' = (room - x1)/tau").fit(&[Trajectory::autonomous(times, cooling)?])?;
    /// let tau = &model.parameters()[1];
    /// assert!(tau.name == "tau" && (tau.value - 12.0).abs() < 1e-4);
    /// # Ok::<(), liouville_dmd::Error>(())
    /// ```
    pub fn equations(self, text: impl Into<String>) -> Self {
        Self {
            formulas: Some(formulas::Source::Given(text.into())),
            ..self
        }
    }

    /// Looks for the shortest [equations](Model::equations) that explain the data about as well as the default does.
    /// Beside the built-in terms it tries your `own`, such as `x1*exp(-E/x2)`, whose other names are fitted constants.
    /// Of the other settings it takes the order, the angles, the delays, the hold, and what f and g depend on.
    pub fn sparse(self, own: &[&str]) -> Self {
        Self {
            formulas: Some(formulas::Source::Sparse(
                own.iter().map(|&term| term.into()).collect(),
            )),
            ..self
        }
    }

    /// Fixes the number of states of a [`measured`](Self::measured) fit, from 1 to 16.
    pub fn dimension(self, states: usize) -> Self {
        Self {
            dimension: Some(states),
            ..self
        }
    }

    /// Fixes each input's dead time τ, in the unit of time. The model is then driven by u(t − τ).
    pub fn delays(self, delays: impl IntoIterator<Item = f64>) -> Self {
        Self {
            delays: Some(Delays::Given(delays.into_iter().collect())),
            ..self
        }
    }

    /// Finds each input's dead time from the data, as a [`measured`](Self::measured) fit does unasked.
    pub fn estimate_delays(self) -> Self {
        Self {
            delays: Some(Delays::Estimated),
            ..self
        }
    }

    /// Lets only these inputs act through a function ψ(u), such as a square or a dead zone, if the data shows one.
    pub fn shaped_inputs(self, inputs: impl IntoIterator<Item = usize>) -> Self {
        Self {
            shaped: Some(inputs.into_iter().collect()),
            ..self
        }
    }

    /// With order 2 the runs' states are positions q, and the model is q̈ = f(q, q̇) + g(q, q̇)u.
    pub fn order(self, order: usize) -> Self {
        Self { order, ..self }
    }

    /// Declares measured states to be angles in radians, wrapped or not. The model is periodic in them.
    pub fn angles(self, states: impl IntoIterator<Item = usize>) -> Self {
        Self {
            angles: states.into_iter().collect(),
            ..self
        }
    }

    /// Lets the learned part of f depend only on these states.
    pub fn drift_depends_on(mut self, states: impl IntoIterator<Item = usize>) -> Self {
        self.knowledge.drift = Some(states.into_iter().collect());
        self
    }

    /// Lets the learned part of g depend only on these states.
    pub fn gain_depends_on(mut self, states: impl IntoIterator<Item = usize>) -> Self {
        self.knowledge.gain = Some(states.into_iter().collect());
        self
    }

    /// Makes the learned part of g constant.
    pub fn constant_gain(self) -> Self {
        self.gain_depends_on([])
    }

    /// Lets one entry of [f g] depend only on these states, whatever the rule for its column. Column 0 is f.
    pub fn entry_depends_on(
        mut self,
        row: usize,
        column: usize,
        states: impl IntoIterator<Item = usize>,
    ) -> Self {
        self.knowledge
            .entries
            .push((row, column, Some(states.into_iter().collect())));
        self
    }

    /// Learns nothing for one entry of [f g]: it is what [`known_terms`](Self::known_terms) gives, or zero.
    pub fn known_entry(mut self, row: usize, column: usize) -> Self {
        self.knowledge.entries.push((row, column, None));
        self
    }

    /// Supplies part of [f g], so that only the rest is learned. `terms(x, matrix)` writes to an
    /// n × (1 + m) matrix of zeros. A model with a closure cannot be saved or exported.
    pub fn known_terms(
        self,
        terms: impl Fn(&[f64], &mut DMatrix<f64>) + Send + Sync + 'static,
    ) -> Self {
        Self {
            known: Some(Known(Arc::new(terms))),
            ..self
        }
    }

    /// Fixes the basis, and leaves the choice of its terms to the data.
    pub fn kernel_family(self, family: KernelFamily) -> Self {
        Self {
            family: Some(family),
            kernel: None,
            ..self
        }
    }

    /// Fixes the kernel with its length scales, in the data's units. The basis is then a linear trend and up
    /// to 400 of the kernel's sections, at landmarks chosen by pivoted Cholesky.
    pub fn kernel(self, kernel: impl Into<AnyKernel>) -> Self {
        Self {
            kernel: Some(kernel.into()),
            family: None,
            ..self
        }
    }

    /// Fixes the prior precision of the standardised coefficients, which are of order 1.
    pub fn ridge(self, ridge: f64) -> Self {
        Self {
            ridge: Some(ridge),
            ..self
        }
    }

    /// Cuts the runs into pieces of at most this many samples, each with an unknown start.
    pub fn window(self, samples: usize) -> Self {
        Self {
            window: Some(samples),
            ..self
        }
    }

    /// Fixes the order of the regression's [centred](occupation::Quadrature::Centred) rule, from 2 to 16.
    pub fn quadrature_order(self, order: usize) -> Self {
        Self {
            quadrature_order: Some(order),
            ..self
        }
    }

    /// Fixes what the input does between samples.
    pub fn hold(self, hold: Hold) -> Self {
        Self {
            hold: Some(hold),
            ..self
        }
    }

    /// `false` stops at the regression, which is faster but biased by noise. By default the refinement is
    /// kept unless it predicts held-back data worse.
    pub fn refine(self, refine: bool) -> Self {
        Self { refine, ..self }
    }

    /// Names the signals.
    pub fn columns(self, columns: Columns) -> Self {
        Self {
            columns: Some(columns),
            ..self
        }
    }

    /// Calls `observer` as the fit proceeds, from any of its threads. `Break` cancels the fit.
    pub fn on_progress(
        self,
        observer: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self {
            observer: Observer::new(observer),
            ..self
        }
    }

    /// Fits a model to the runs: a [`plan`](Self::plan), then one pass over all the data.
    ///
    /// # Errors
    /// If a setting is out of range, the equations have a mistake, the runs differ in shape or hold too few samples, or
    /// the fit is cancelled.
    pub fn fit(&self, runs: &[Trajectory]) -> Result<Model> {
        // From within rayon's pool, each of the many short parallel loops starts without a wait for a thread to wake.
        rayon::scope(|_| {
            if let Some(source) = &self.formulas {
                formulas::fit(self, source, runs)
            } else if self.measured {
                measured::fit(self, runs)
            } else if self.has_input_map() {
                input_map::fit(self, runs)
            } else {
                stages::fit(self, runs)
            }
        })
    }

    /// Makes every choice on a bounded sample of the runs, so that any amount of data can then be
    /// accumulated, piece by piece or on many machines.
    ///
    /// # Errors
    /// As [`fit`](Self::fit), or if the fit is [`measured`](Self::measured), or has delays, shapes or formulas.
    pub fn plan(&self, runs: &[Trajectory]) -> Result<Plan> {
        if self.formulas.is_some() {
            return Err(setting(
                "method",
                "formulas cannot be fitted in parts; fit a stretch of the log that memory holds",
            ));
        }
        if self.measured {
            return Err(setting(
                "measured",
                "hidden states cannot be fitted in parts; fit a stretch of the log that memory holds",
            ));
        }
        if self.has_input_map() {
            return Err(setting(
                "delay",
                "a model with delays or shapes cannot be fitted in parts; fit a stretch of the log that memory holds",
            ));
        }
        stages::plan(self, &prepare::clean(self, runs)?)
    }

    /// Whether this fit is a rival that has become too stiff to be worth refining.
    fn gives_up_on(&self, predictor: &Predictor) -> bool {
        self.error_to_beat.is_some() && predictor.scheme.level() > MOST_RIVAL_LEVEL
    }

    /// Whether this fit is a rival whose held-back error is too large to make up in so many more stages.
    fn is_hopeless(&self, held_back: &HeldBack, stages: i32) -> bool {
        self.error_to_beat.is_some_and(|bar| {
            measured::geometric_mean(&held_back.nrmse) > HOPELESS_RIVAL.powi(stages) * bar
        })
    }

    /// Whether an input may act other than as it is logged.
    fn has_input_map(&self) -> bool {
        let is_late = match &self.delays {
            Some(Delays::Given(delays)) => delays.iter().any(|&delay| delay != 0.0),
            other => other.is_some(),
        };
        is_late
            || self
                .shaped
                .as_ref()
                .is_some_and(|inputs| !inputs.is_empty())
    }

    /// The state's layout for so many measured signals, if the settings fit them.
    fn checked_layout(&self, measured: usize) -> Result<Layout> {
        let order = self.order;
        let require = |holds: bool, name, problem: &str| {
            if holds {
                Ok(())
            } else {
                Err(setting(name, problem))
            }
        };
        check_ridge(self.ridge)?;
        require(
            self.measured || self.dimension.is_none(),
            "dimension",
            "it counts hidden states, so it needs a measured fit",
        )?;
        require(
            matches!(order, 1 | 2),
            "order",
            &format!("it is {order}, but must be 1 or 2"),
        )?;
        require(
            self.angles.iter().all(|&i| i < measured),
            "angles",
            &format!("they must be among the {measured} measured states"),
        )?;
        require(
            self.window.is_none_or(|samples| samples >= 2 * order),
            "window",
            &format!("it must hold at least {} samples", 2 * order),
        )?;
        require(
            self.quadrature_order
                .is_none_or(|points| (2..=16).contains(&points)),
            "quadrature_order",
            "it must be from 2 to 16",
        )?;
        if let Some(kernel) = &self.kernel {
            let n = order * measured;
            require(
                kernel.dimension().is_none_or(|d| d == n),
                "kernel",
                &format!("it needs one length scale for each of the {n} states"),
            )?;
            require(
                self.angles.is_empty(),
                "kernel",
                "a fixed kernel is not periodic in the angles; fix only its family",
            )?;
        }
        let angles = (0..measured).filter(|i| self.angles.contains(i)).collect();
        Ok(Layout::new(order, measured, angles))
    }
}
