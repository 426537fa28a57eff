//! Runs a trial's predictor over a window. This is the hot loop of the search.

mod features;
mod inputs;
mod sensitivity;
mod step;

use features::{Compiled, LANES, add_scaled};
use nalgebra::{DMatrix, DVector};
use pulp::Simd;
use sensitivity::{NODES, Sensitivity};
use state_estimation::Window;
use step::Step;

use super::loss::Loss;
use super::trial::{Parameter, Trial};

/// A standardised error beyond this means that the predictor has diverged.
const DIVERGED: f64 = 1e6;

/// The samples whose rows are handed over together.
pub(super) const BLOCK: usize = 96;

/// A predictor's pass over a window, with one column for each sample.
pub(super) struct Path {
    /// Before each correction.
    pub(super) states: DMatrix<f64>,
    /// y − ŷ, or zero where y is missing.
    pub(super) errors: DMatrix<f64>,
    /// Of each of those, unless none is.
    pub(super) missing: Vec<bool>,
}

impl Path {
    /// The path of a model with no states.
    pub(super) fn of_errors(errors: DMatrix<f64>) -> Self {
        Self {
            states: DMatrix::zeros(0, errors.ncols()),
            errors,
            missing: Vec::new(),
        }
    }

    /// One output's errors, where it was measured.
    pub(super) fn errors_of(&self, output: usize) -> impl Iterator<Item = f64> + Clone {
        let places = (output..self.errors.len()).step_by(self.errors.nrows());
        places
            .filter(|&at| self.missing.get(at) != Some(&true))
            .map(|at| self.errors.as_slice()[at])
    }
}

/// Where a pass sends its derivatives.
pub(super) struct Jacobian<'a> {
    pub(super) parameters: &'a [Parameter],
    /// Of each output. It scales that output's rows.
    pub(super) losses: &'a [Loss],
    /// Samples at which a block must end, in order.
    pub(super) cuts: &'a [usize],
    /// Takes the sample after a block, and its rows: ∂ŷ by each parameter and by the start, and then the error.
    pub(super) take: &'a mut dyn FnMut(usize, &[f64]),
}

/// The path from a start, or `None` if it diverges.
pub(super) fn path(trial: &Trial, window: &Window, start: &DVector<f64>) -> Option<Path> {
    pass(trial, window, start, None)
}

/// As [`path`], with the derivatives if they are asked for.
pub(super) fn pass(
    trial: &Trial,
    window: &Window,
    start: &DVector<f64>,
    jacobian: Option<Jacobian>,
) -> Option<Path> {
    pulp::Arch::new().dispatch(Pass {
        trial,
        window,
        start,
        jacobian,
    })
}

struct Pass<'a, 'j> {
    trial: &'a Trial,
    window: &'a Window<'a>,
    start: &'a DVector<f64>,
    jacobian: Option<Jacobian<'j>>,
}

impl pulp::WithSimd for Pass<'_, '_> {
    type Output = Option<Path>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        // The state is padded to whole registers.
        if self.trial.n() <= LANES {
            self.run::<S, LANES>(simd)
        } else {
            self.run::<S, { super::MOST_STATES }>(simd)
        }
    }
}

impl Pass<'_, '_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) -> Option<Path> {
        let Self {
            trial,
            window,
            start,
            jacobian,
        } = self;
        let n = trial.n();
        let outputs = trial.network.outputs();
        let times = window.times();
        let model = Compiled::<S, N>::new(simd, &trial.network);
        let channels = inputs::channels(trial, window, jacobian.is_some());
        let mut derivatives =
            jacobian.map(|wanted| (Sensitivity::<N>::new(trial, wanted.parameters), wanted));
        let mut step = Step::new(&model);
        let mut features = model.features();
        let mut path = Path {
            states: DMatrix::zeros(n, window.len()),
            errors: DMatrix::zeros(outputs, window.len()),
            missing: window.missing().to_vec(),
        };
        let is_missing =
            |k: usize, output: usize| path.missing.get(k * outputs + output) == Some(&true);
        let padded = |values: &[f64]| -> [f64; N] {
            std::array::from_fn(|i| values.get(i).copied().unwrap_or(0.0))
        };
        let gains: Vec<[f64; N]> = trial.gain.iter().map(|gain| padded(gain)).collect();
        let mut x = padded(start.as_slice());
        let mut rows = Vec::new();

        for k in 0..times.len() {
            path.states.as_mut_slice()[k * n..][..n].copy_from_slice(&x[..n]);
            model.evaluate(&x, |j| channels[j].value.at(0, k), &mut features);
            let errors = &mut path.errors.as_mut_slice()[k * outputs..][..outputs];
            for (output, (error, measured)) in
                errors.iter_mut().zip(window.measurement(k)).enumerate()
            {
                *error = measured - model.output(output, &features);
                if error.is_nan() || error.abs() > DIVERGED {
                    return None;
                }
                if is_missing(k, output) {
                    *error = 0.0;
                }
            }
            if let Some((sensitivity, wanted)) = &mut derivatives {
                for (output, (&error, loss)) in errors.iter().zip(wanted.losses).enumerate() {
                    let weight = if is_missing(k, output) {
                        0.0
                    } else {
                        loss.factor(error)
                    };
                    sensitivity.predict(&model, output, &features, &channels, k);
                    rows.extend(sensitivity.row(output).map(|entry| weight * entry));
                    rows.push(weight * error);
                }
                for (output, (gain, &error)) in trial.gain.iter().zip(&*errors).enumerate() {
                    if !is_missing(k, output) {
                        sensitivity.correct(simd, output, gain, error);
                    }
                }
                if (k + 1) % BLOCK == 0 || k + 1 == times.len() || wanted.cuts.contains(&(k + 1)) {
                    (wanted.take)(k + 1, &rows);
                    rows.clear();
                }
            }
            for (gain, &error) in gains.iter().zip(&*errors) {
                add_scaled(simd, &mut x, error, gain);
            }

            let Some(next) = times.get(k + 1) else { break };
            let h = (next - times[k]) / trial.substeps as f64;
            for place in (0..trial.substeps).map(|substep| 1 + 3 * substep) {
                step.take(&model, &mut x, h, |stage, j| {
                    channels[j].value.at(place + NODES[stage], k)
                });
                if let Some((sensitivity, _)) = &mut derivatives {
                    step.differentiate(&model, h);
                    sensitivity.propagate(&model, &step, &channels, place, k);
                }
            }
        }
        Some(path)
    }
}
