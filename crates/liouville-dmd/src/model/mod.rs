//! The fitted model, which both methods yield.

mod bands;
mod correlation;
mod coverage;
mod equilibria;
mod evaluator;
mod feedback;
mod file;
mod filter;
mod laws;
mod linearize;
mod mend;
mod posterior;
mod responses;
mod simulate;
mod summary;
mod svd;
mod validate;
mod warmup;

pub use bands::Deviations;
pub use correlation::Correlation;
pub(crate) use coverage::{Coverage, input_ranges};
pub use evaluator::Evaluator;
pub use feedback::Feedback;
pub(crate) use file::{read_message, write_message};
pub(crate) use filter::Design;
pub use filter::StateFilter;
pub use linearize::Linearization;
use nalgebra::{DMatrix, DVector};
use occupation::Hold;
pub(crate) use posterior::Posterior;
use rayon::prelude::*;
pub use responses::{Pair, Responses};
use rkhs_kernels::slices::vectorised;
pub use simulate::{Simulation, Stop};

pub use summary::{HeldBack, Method, Summary};
pub use validate::{Score, Validation, Validator};

use crate::equations::Solved;
use crate::error::check_len;
use crate::hidden::Latent;
use crate::least_squares::Spread;
use crate::system::{Dynamics, Predictor, StateSpace, shaped};
use crate::{Columns, Result};

/// A continuous-time model ẋ = f(x) + g(x)u, in the units of its data. It displays as a summary of its fit.
///
/// A second-order model's state is its positions, then their velocities. One with
/// [hidden states](Self::has_hidden_states) also has an [output map](Self::output). Inputs may be
/// [delayed](Self::delays) and [shaped](Self::input_shape). Matrices of many points have one column per point.
#[derive(Debug, Clone)]
pub struct Model {
    pub(crate) columns: Columns,
    pub(crate) summary: Summary,
    pub(crate) core: Core,
    pub(crate) coverage: Coverage,
    pub(crate) posterior: Option<Posterior>,
    /// Over the posterior's terms, or the parameters of a model with hidden states.
    pub(crate) spread: Option<Spread>,
    /// Those whose spikes the plant did not answer.
    pub(crate) faulty_inputs: Vec<usize>,
}

/// The model itself, and how its state is found from measurements.
#[derive(Debug, Clone)]
pub(crate) enum Core {
    Measured(Box<Predictor>),
    Hidden(Box<Latent>),
    Formulas(Box<Solved>),
}

impl Model {
    pub(crate) fn system(&self) -> &StateSpace {
        match &self.core {
            Core::Measured(predictor) => &predictor.system,
            Core::Hidden(latent) => latent.system(),
            Core::Formulas(solved) => &solved.system,
        }
    }

    pub(crate) fn solved(&self) -> Option<&Solved> {
        match &self.core {
            Core::Formulas(solved) => Some(solved),
            _ => None,
        }
    }

    pub(crate) fn dynamics(&self) -> &Dynamics {
        &self.system().dynamics
    }

    /// Which measured signals are angles.
    #[doc(hidden)]
    pub fn measured_angles(&self) -> &[usize] {
        match &self.core {
            Core::Measured(_) => self.angles(),
            Core::Hidden(latent) => &latent.angles,
            Core::Formulas(solved) => &solved.angles,
        }
    }

    /// Whether its parts fit together, which those from a file need not.
    fn is_valid(&self) -> bool {
        let dynamics = self.dynamics();
        let outputs = self.system().output.len();
        let parameters = match &self.core {
            Core::Measured(_) => self
                .posterior
                .as_ref()
                .map_or(0, |posterior| posterior.terms.len()),
            Core::Hidden(latent) => latent.trial.size(),
            Core::Formulas(solved) => solved.deviations.len(),
        };
        Columns::or_numbered(Some(&self.columns), outputs, dynamics.m(), self.order()).is_ok()
            && !matches!(&self.core, Core::Measured(predictor) if !predictor.is_valid())
            && self.coverage.is_valid(dynamics.n())
            && self
                .posterior
                .iter()
                .all(|posterior| posterior.is_valid(dynamics))
            && [0, dynamics.m()].contains(&self.coverage.inputs.len())
            && self.spread.iter().all(|spread| spread.is_valid(parameters))
            && self.faulty_inputs.iter().all(|&input| input < dynamics.m())
    }

    /// The number of states, n.
    pub fn state_count(&self) -> usize {
        self.dynamics().n()
    }

    /// The number of inputs, m.
    pub fn input_count(&self) -> usize {
        self.dynamics().m()
    }

    /// 1, or 2 if the model was learned from positions alone.
    pub fn order(&self) -> usize {
        self.dynamics().layout().order()
    }

    /// Which states are angles.
    pub fn angles(&self) -> &[usize] {
        self.dynamics().layout().angles()
    }

    /// What a sampled input does between its samples.
    pub fn hold(&self) -> Hold {
        self.system().input.hold
    }

    /// The names of the measured signals.
    pub fn columns(&self) -> &Columns {
        &self.columns
    }

    /// The names of all n states. Those that a fit found are `z1`, `z2`, …, with underscores added if a column has such a name.
    pub fn state_names(&self) -> Vec<String> {
        match &self.core {
            Core::Measured(_) => self.columns.state_names(self.order()),
            Core::Hidden(_) => self.columns.hidden_names(self.state_count()),
            Core::Formulas(solved) => solved.plant.structure.states.clone(),
        }
    }

    /// Whether the states are coordinates of the fit's own choosing, or those of your equations, and not simply the
    /// measured signals.
    pub fn has_hidden_states(&self) -> bool {
        !self.system().output.is_leading()
    }

    /// The dead time of each input, in the unit of time. Simulations apply it. Calls about one instant, such as
    /// [`rhs`](Self::rhs), take each input as it was that long before.
    pub fn delays(&self) -> &[f64] {
        &self.system().input.delays
    }

    /// The function ψ that one input passes through before g multiplies it, or `None` if it acts as it is. Its scale
    /// is arbitrary, since g takes that up.
    pub fn input_shape(&self, input: usize) -> Option<impl Fn(f64) -> f64 + use<'_>> {
        let (span, bends) = self
            .system()
            .input
            .shapes
            .get(input)
            .filter(|(_, bends)| !bends.is_empty())?;
        Some(move |u| span.centre + span.scale * shaped(bends, span.standardise(u)))
    }

    /// The measured signals y at a state and an input.
    ///
    /// # Errors
    /// If `x` does not have n entries, or `u` m.
    pub fn output(&self, x: &[f64], u: &[f64]) -> Result<DVector<f64>> {
        check_len("states", x.len(), self.state_count())?;
        check_len("inputs", u.len(), self.input_count())?;
        Ok(self
            .system()
            .output
            .value(x, &self.system().input.shaped(u), None))
    }

    /// What the fit chose and found.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The n × (1 + m) matrix [f(x) g(x)]. Where an input is shaped, g multiplies ψ(u).
    ///
    /// # Errors
    /// If `x` does not have n entries, or the model is a formula that is not linear in the inputs.
    pub fn field(&self, x: &[f64]) -> Result<DMatrix<f64>> {
        self.evaluator().field(x).cloned()
    }

    /// f(x).
    ///
    /// # Errors
    /// As [`field`](Self::field).
    pub fn drift(&self, x: &[f64]) -> Result<DVector<f64>> {
        Ok(self.field(x)?.column(0).into_owned())
    }

    /// The n × m matrix g(x).
    ///
    /// # Errors
    /// As [`field`](Self::field).
    pub fn input_gain(&self, x: &[f64]) -> Result<DMatrix<f64>> {
        Ok(self.field(x)?.remove_column(0))
    }

    /// ẋ = f(x) + g(x)u. In a loop, an [`evaluator`](Self::evaluator) is faster.
    ///
    /// # Errors
    /// If `x` does not have n entries, or `u` m.
    pub fn rhs(&self, x: &[f64], u: &[f64]) -> Result<DVector<f64>> {
        let mut rate = DVector::zeros(self.state_count());
        self.evaluator().rhs(x, u, rate.as_mut_slice())?;
        Ok(rate)
    }

    /// ẋ at many points, on rayon's threads.
    ///
    /// # Errors
    /// If `states` is not n × N, or `inputs` not m × N.
    pub fn rhs_batch(&self, states: &DMatrix<f64>, inputs: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        // A share must outweigh the waking of a thread.
        let len = (400_000 / (1 + self.dynamics().size())).clamp(32, 16_384);
        let (n, m) = (self.state_count(), self.input_count());
        check_len("states", states.nrows(), n)?;
        check_len("inputs", inputs.nrows(), m)?;
        check_len("input samples", inputs.ncols(), states.ncols())?;
        let mut inputs = std::borrow::Cow::Borrowed(inputs);
        if self.system().input.is_shaped() {
            self.system().input.shape(inputs.to_mut().as_mut_slice());
        }
        let mut rates = DMatrix::zeros(n, states.ncols());
        let share = |(index, rates): (usize, &mut [f64])| {
            let (states, inputs) = (
                &states.as_slice()[index * len * n..],
                &inputs.as_slice()[index * len * m..],
            );
            vectorised(
                #[inline(always)]
                || {
                    self.dynamics()
                        .rhs_batch(&states[..rates.len()], inputs, rates)
                },
            );
        };
        if states.ncols() <= len {
            share((0, rates.as_mut_slice()));
        } else {
            rates
                .as_mut_slice()
                .par_chunks_mut(len * n)
                .enumerate()
                .for_each(share);
        }
        Ok(rates)
    }
}
