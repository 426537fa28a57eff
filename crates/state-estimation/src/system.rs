//! What the estimators need to know of a system.

use std::ops::Range;

use occupation::Hold;

use crate::{Noise, Window};

/// The sizes of a [`System`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Shape {
    /// The entries of x.
    pub states: usize,
    /// The entries of u.
    pub inputs: usize,
    /// The entries of y.
    pub outputs: usize,
    /// The entries of θ.
    pub parameters: usize,
}

/// Where a [`System`] writes a function's value, and those of its derivatives that are wanted. Matrices are
/// stored row after row. Every entry must be written, since they hold what was there before.
#[derive(Debug)]
#[non_exhaustive]
pub struct Derivatives<'a> {
    /// ẋ or y.
    pub value: &'a mut [f64],
    /// Its derivative with respect to x.
    pub by_state: Option<&'a mut [f64]>,
    /// Its derivative with respect to θ. This is wanted only together with `by_state`.
    pub by_parameter: Option<&'a mut [f64]>,
}

impl<'a> Derivatives<'a> {
    /// Asks for the value, and for each derivative that has a place.
    #[inline(always)]
    pub fn new(
        value: &'a mut [f64],
        by_state: Option<&'a mut [f64]>,
        by_parameter: Option<&'a mut [f64]>,
    ) -> Self {
        Self {
            value,
            by_state,
            by_parameter,
        }
    }

    /// Copies whichever of the three are wanted.
    ///
    /// # Panics
    /// If one of those has the wrong length.
    #[inline]
    pub fn set(self, value: &[f64], by_state: &[f64], by_parameter: &[f64]) {
        self.value.copy_from_slice(value);
        if let Some(out) = self.by_state {
            out.copy_from_slice(by_state);
        }
        if let Some(out) = self.by_parameter {
            out.copy_from_slice(by_parameter);
        }
    }
}

/// ẋ = F(x, u; θ) and y = h(x, u; θ), at one value of θ.
///
/// Each thread works on its own clone, so a system may keep scratch space in itself. The [crate](crate) has an
/// example.
pub trait System: Clone + Send + Sync {
    /// Its sizes.
    fn shape(&self) -> Shape;

    /// Writes F and its derivatives.
    fn rate(&mut self, x: &[f64], u: &[f64], out: Derivatives);

    /// Writes h and its derivatives.
    fn output(&mut self, x: &[f64], u: &[f64], out: Derivatives);

    /// The variance of each state about [`initial_state`](Self::initial_state), before any measurement.
    fn initial_variances(&self, noise: &Noise) -> Vec<f64>;

    /// The most that a state's initial variance may be where the first sample lacks a measurement. A variance that
    /// is huge, to stand for no knowledge, would cost every digit if it had to last to a later sample.
    fn variance_if_unmeasured(&self, _state: usize) -> f64 {
        f64::INFINITY
    }

    /// Writes the expected state at a window's first sample. The default is zero.
    fn initial_state(&self, _window: &Window, _noise: &Noise, x: &mut [f64]) {
        x.fill(0.0);
    }

    /// What the input does between samples.
    fn hold(&self) -> Hold {
        Hold::Smooth
    }

    /// The state whose derivative is exactly this one, if there is one. Process noise reaches such a position
    /// only through its velocity.
    fn position_of(&self, _velocity: usize) -> Option<usize> {
        None
    }

    /// Whether y is simply the first states. The filter is then faster, and does not call
    /// [`output`](Self::output).
    fn measures_states(&self) -> bool {
        false
    }

    /// The parts of ∂F/∂θ that are not zero: each is a row and some of its columns. [`rate`](Self::rate) writes
    /// only these, one after the other. The default is every row whole.
    fn parameter_blocks(&self) -> Vec<(usize, Range<usize>)> {
        let Shape {
            states, parameters, ..
        } = self.shape();
        (0..states).map(|row| (row, 0..parameters)).collect()
    }
}

/// White noise on the derivative of one state.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Disturbance {
    pub(crate) state: usize,
    pub(crate) position: Option<usize>,
}

impl Disturbance {
    /// One for each state that is not a position.
    pub(crate) fn all_of(system: &impl System) -> Vec<Self> {
        let each = |state| Self {
            state,
            position: system.position_of(state),
        };
        let all: Vec<Self> = (0..system.shape().states).map(each).collect();
        let is_position = |state| all.iter().any(|other| other.position == Some(state));
        all.iter()
            .copied()
            .filter(|own| !is_position(own.state))
            .collect()
    }

    /// Calls `entry(row, column, value)` for the covariance that unit intensity adds over a time h.
    #[inline(always)]
    pub(crate) fn covariance(self, h: f64, mut entry: impl FnMut(usize, usize, f64)) {
        entry(self.state, self.state, h);
        if let Some(position) = self.position {
            entry(position, self.state, h * h / 2.0);
            entry(self.state, position, h * h / 2.0);
            entry(position, position, h * h * h / 3.0);
        }
    }
}
