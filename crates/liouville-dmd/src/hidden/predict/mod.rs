//! Runs a trial's predictor over a window. This is the hot loop of the search.

mod activation;
mod features;
mod inputs;
mod registers;
mod sensitivity;
mod step;
mod vector;

use features::Compiled;
use nalgebra::{DMatrix, DVector};
use pulp::Simd;
use sensitivity::Sensitivity;
use state_estimation::Window;
use step::Step;
use vector::{LANES, Vector};

use super::MOST_STATES;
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
    // Loops over a number of states that the compiler knows stay in registers. Each size adds to the time of a build.
    let sized = match trial.n() {
        ..=2 => Pass::<2, LANES>::run,
        3 => Pass::<3, LANES>::run,
        4 => Pass::<4, LANES>::run,
        5..=6 => Pass::<6, LANES>::run,
        7..=8 => Pass::<8, LANES>::run,
        9..=12 => Pass::<12, MOST_STATES>::run,
        _ => Pass::<MOST_STATES, MOST_STATES>::run,
    };
    sized(trial, window, start, jacobian)
}

/// A pass with the states padded to N, in vectors of W entries.
struct Pass<'a, 'j, const N: usize, const W: usize> {
    trial: &'a Trial,
    window: &'a Window<'a>,
    start: &'a DVector<f64>,
    jacobian: Option<Jacobian<'j>>,
}

impl<'a, 'j, const N: usize, const W: usize> Pass<'a, 'j, N, W> {
    fn run(
        trial: &'a Trial,
        window: &'a Window<'a>,
        start: &'a DVector<f64>,
        jacobian: Option<Jacobian<'j>>,
    ) -> Option<Path> {
        pulp::Arch::new().dispatch(Self {
            trial,
            window,
            start,
            jacobian,
        })
    }
}

impl<const N: usize, const W: usize> pulp::WithSimd for Pass<'_, '_, N, W> {
    type Output = Option<Path>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self {
            trial,
            window,
            start,
            jacobian,
        } = self;
        let (n, outputs, times) = (trial.n(), trial.network.outputs(), window.times());
        let model = Compiled::<S, N, W>::new(simd, &trial.network);
        let channels = inputs::channels(trial, window, jacobian.is_some());
        let mut derivatives =
            jacobian.map(|wanted| (Sensitivity::<N, W>::new(trial, wanted.parameters), wanted));
        let mut step = Step::new(&model);
        let mut features = model.features();
        let padded = |values: &[f64]| Vector::<W>::padded(values.iter().copied());
        let gains: Vec<_> = trial.gain.iter().map(|gain| padded(gain)).collect();
        let missing = window.missing();
        let is_missing = |k: usize, output: usize| missing.get(k * outputs + output) == Some(&true);

        // Whole registers are stored, so these have room for one more.
        let mut states = vec![0.0; n * times.len() + W];
        let row_length = derivatives
            .as_ref()
            .map_or(0, |(sensitivity, _)| sensitivity.columns() + 1);
        let mut rows = vec![0.0; BLOCK.min(times.len()) * outputs * row_length + LANES];
        let mut filled = 0;
        let mut all_errors = DMatrix::zeros(outputs, times.len());
        let mut x = padded(start.as_slice());

        for (k, errors) in all_errors
            .as_mut_slice()
            .chunks_exact_mut(outputs)
            .enumerate()
        {
            x.store(&mut states, k * n);
            model.evaluate(&x, |j| channels[j].value.at(0, k), &mut features);
            let (mut predicted, measured) = (Vector::ZERO, window.measurement(k));
            for (output, error) in errors.iter_mut().enumerate() {
                if output % LANES == 0 {
                    predicted = model.outputs[output / LANES].at(simd, &features);
                }
                *error = measured[output] - predicted.0[output % LANES];
                if error.is_nan() || error.abs() > DIVERGED {
                    return None;
                }
                if is_missing(k, output) {
                    *error = 0.0;
                }
            }
            if let Some((sensitivity, wanted)) = &mut derivatives {
                sensitivity.predict(&model, &mut features, &channels, k);
                for (output, (&error, loss)) in errors.iter().zip(wanted.losses).enumerate() {
                    let weight = if is_missing(k, output) {
                        0.0
                    } else {
                        loss.factor(error)
                    };
                    sensitivity.write_row(simd, output, weight, &mut rows[filled..]);
                    filled += row_length;
                    rows[filled - 1] = weight * error;
                }
                for (output, (gain, &error)) in gains.iter().zip(&*errors).enumerate() {
                    if !is_missing(k, output) {
                        sensitivity.correct(simd, output, gain, error);
                    }
                }
                if (k + 1) % BLOCK == 0 || k + 1 == times.len() || wanted.cuts.contains(&(k + 1)) {
                    (wanted.take)(k + 1, &rows[..filled]);
                    filled = 0;
                }
            }
            for (gain, &error) in gains.iter().zip(&*errors) {
                x = x.plus(simd, error, gain);
            }

            let Some(next) = times.get(k + 1) else { break };
            let h = (next - times[k]) / trial.substeps as f64;
            for place in (0..trial.substeps).map(|substep| 1 + 3 * substep) {
                x = step.take(&model, x, h, |node, j| {
                    channels[j].value.at(place + node, k)
                });
                if let Some((sensitivity, _)) = &mut derivatives {
                    sensitivity.propagate(&model, &mut step, h, &channels, (place, k));
                }
            }
        }
        states.truncate(n * times.len());
        Some(Path {
            states: DMatrix::from_vec(n, times.len(), states),
            errors: all_errors,
            missing: missing.to_vec(),
        })
    }
}
