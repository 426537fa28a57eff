//! Runs a trial's predictor over a window. This is the hot loop of the search.
//!
//! The window is cut into [`segments`], which run side by side in the [`lanes`] of SIMD registers. [`sweep`] joins
//! them into one path, and [`rows`] joins their derivatives.

mod activation;
mod buffer;
mod effects;
mod inputs;
mod lanes;
mod network;
mod products;
mod rows;
mod segments;
mod sensitivity;
mod step;
mod sweep;

pub(super) use buffer::{Buffer, free_spare_buffers};
use lanes::{Lanes, Vector};
use nalgebra::{DMatrix, DVector};
use occupation::Trajectory;
use pulp::Simd;
use rows::Differentiation;
use segments::Segments;
use state_estimation::Window;
use sweep::Shooting;

use super::MOST_STATES;
use super::loss::Loss;
use super::trial::{Parameter, Trial};

/// A predictor's pass over a window, with one column for each sample.
#[derive(Debug)]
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
        let (errors, outputs) = (self.errors.as_slice(), self.errors.nrows());
        self.measured(output)
            .map(move |k| errors[k * outputs + output])
    }

    /// The samples at which those are.
    pub(super) fn measured(&self, output: usize) -> impl Iterator<Item = usize> + Clone {
        let (outputs, samples) = self.errors.shape();
        (0..samples).filter(move |k| self.missing.get(k * outputs + output) != Some(&true))
    }

    /// The state at the start of each segment.
    fn starts<L: Lanes, const N: usize>(&self, segments: Segments) -> Vector<L, N> {
        let mut starts = [L::ZERO; N];
        for lane in 0..L::COUNT {
            let first = segments.samples(lane).start.min(self.states.ncols() - 1);
            for (entry, &x) in starts.iter_mut().zip(&self.states.column(first)) {
                entry[lane] = x;
            }
        }
        starts
    }
}

/// Where a pass sends its derivatives.
pub(super) struct Jacobian<'a> {
    pub(super) parameters: &'a [Parameter],
    /// Whether an output's weight among those stands for the same weight of each row's own output.
    pub(super) shares_outputs: bool,
    /// Of each output. It scales that output's rows.
    pub(super) losses: &'a [Loss],
    /// Takes the rows of some samples in turn: ∂ŷ by each parameter and by the start, and then the error.
    pub(super) take: &'a mut dyn FnMut(Buffer),
}

/// What is known of a similar trial on the same window.
#[derive(Clone, Copy)]
pub(super) struct Guide<'a> {
    pub(super) path: &'a Path,
    /// As [`differentiate`] returns them.
    pub(super) transitions: &'a [DMatrix<f64>],
    /// The least of its outputs' typical errors.
    pub(super) error: f64,
}

/// The path from a start, or `None` if it diverges.
pub(super) fn path(trial: &Trial, window: &Window, start: &DVector<f64>) -> Option<Path> {
    guided_path(trial, window, start, None)
}

/// A simulation's path under any inputs. It is set against readings of zero, so its errors are minus its outputs.
pub(super) fn free_path(
    trial: &Trial,
    times: Vec<f64>,
    inputs: DMatrix<f64>,
    start: &DVector<f64>,
) -> Option<Path> {
    let zeros = DMatrix::zeros(trial.network.outputs(), times.len());
    let run = Trajectory::new(times, zeros, inputs).ok()?;
    path(trial, &Window::whole(&run), start)
}

/// As [`path`]. With a guide it is quicker, and exact only to a small share of the errors.
pub(super) fn guided_path(
    trial: &Trial,
    window: &Window,
    start: &DVector<f64>,
    guide: Option<Guide>,
) -> Option<Path> {
    run(
        trial.n(),
        Shooting {
            trial,
            window,
            start,
            guide,
        },
    )
}

/// Sends the derivatives of a trial's own path, and returns each segment's transition matrix.
pub(super) fn differentiate(
    trial: &Trial,
    window: &Window,
    path: &Path,
    wanted: Jacobian,
) -> Vec<DMatrix<f64>> {
    run(
        trial.n(),
        Differentiation {
            trial,
            window,
            path,
            wanted,
        },
    )
}

/// Work on states that are padded to N. All of its arithmetic must be inlined, to get the instructions of `S`.
trait Pass {
    type Output;

    fn run<S: Simd, const N: usize>(self, simd: S) -> Self::Output;
}

/// Runs a pass on n states, with the widest instructions that the processor has.
fn run<P: Pass>(n: usize, pass: P) -> P::Output {
    struct Padded<P, const N: usize>(P);

    impl<P: Pass, const N: usize> pulp::WithSimd for Padded<P, N> {
        type Output = P::Output;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> P::Output {
            self.0.run::<S, N>(simd)
        }
    }

    // A vector whose length the compiler knows stays in registers. Each length adds to the time of a build.
    let arch = pulp::Arch::new();
    match n {
        ..=2 => arch.dispatch(Padded::<P, 2>(pass)),
        3 => arch.dispatch(Padded::<P, 3>(pass)),
        4 => arch.dispatch(Padded::<P, 4>(pass)),
        5 => arch.dispatch(Padded::<P, 5>(pass)),
        6 => arch.dispatch(Padded::<P, 6>(pass)),
        7 => arch.dispatch(Padded::<P, 7>(pass)),
        8 => arch.dispatch(Padded::<P, 8>(pass)),
        9 => arch.dispatch(Padded::<P, 9>(pass)),
        10 => arch.dispatch(Padded::<P, 10>(pass)),
        _ => arch.dispatch(Padded::<P, MOST_STATES>(pass)),
    }
}
