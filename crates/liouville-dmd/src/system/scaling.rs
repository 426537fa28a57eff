//! The map between the user's units and standardised ones.

use nalgebra::DMatrix;
use occupation::Trajectory;
use serde::{Deserialize, Serialize};

use crate::signals::{extent, median, signal};
use crate::{Error, Result};

/// The centre and half-width of a signal's range.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Span {
    pub(crate) centre: f64,
    pub(crate) scale: f64,
}

impl Span {
    /// The span of some values. A constant gets its own size, or 1, as its scale.
    pub(crate) fn of(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = extent(values);
        let centre = low.midpoint(high);
        let scale = [high - centre, centre.abs()]
            .into_iter()
            .find(|scale| scale.is_normal());
        Self {
            centre,
            scale: scale.unwrap_or(1.0),
        }
    }

    #[inline(always)]
    pub(crate) fn standardise(self, value: f64) -> f64 {
        (value - self.centre) / self.scale
    }

    pub(super) fn is_valid(self) -> bool {
        self.centre.is_finite() && self.scale.is_finite() && self.scale > 0.0
    }
}

/// The units in which a model's coefficients are dimensionless.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scaling {
    pub(crate) states: Vec<Span>,
    pub(crate) inputs: Vec<Span>,
    /// The typical size of each state's derivative.
    pub(crate) rates: Vec<f64>,
    /// The median time between samples.
    pub(crate) step: f64,
}

impl Scaling {
    /// The ranges of the runs' signals, with rates of one half-range in a step.
    pub(crate) fn of(runs: &[Trajectory]) -> Self {
        let spans = |of: fn(&Trajectory) -> &DMatrix<f64>| -> Vec<Span> {
            let span = |row| Span::of(runs.iter().flat_map(|run| signal(of(run), row)));
            (0..of(&runs[0]).nrows()).map(span).collect()
        };
        let states = spans(Trajectory::states);
        let steps = runs
            .iter()
            .flat_map(|run| run.times().windows(2).map(|t| t[1] - t[0]));
        let step = median(steps.collect());
        Self {
            rates: states.iter().map(|span| span.scale / step).collect(),
            states,
            inputs: spans(Trajectory::inputs),
            step,
        }
    }

    /// The number of states.
    #[inline]
    pub(crate) fn n(&self) -> usize {
        self.states.len()
    }

    /// The number of inputs.
    #[inline]
    pub(crate) fn m(&self) -> usize {
        self.inputs.len()
    }

    /// Refuses sizes that would overflow a variance, which holds the square of a range and up to the fourth
    /// power of the step.
    pub(crate) fn check_sizes(&self) -> Result<()> {
        let mut spans = self.states.iter().chain(&self.inputs);
        let fits = spans.all(|span| (1e-60..=1e60).contains(&span.scale))
            && (1e-20..=1e20).contains(&self.step);
        if fits && self.is_valid() {
            return Ok(());
        }
        Err(Error::Numerical(
            "a signal's range is beyond 1e±60, or the time step beyond 1e±20",
        ))
    }

    pub(crate) fn is_valid(&self) -> bool {
        self.rates.len() == self.n()
            && self
                .states
                .iter()
                .chain(&self.inputs)
                .all(|span| span.is_valid())
            && self
                .rates
                .iter()
                .chain([&self.step])
                .all(|v| v.is_finite() && *v > 0.0)
    }
}
