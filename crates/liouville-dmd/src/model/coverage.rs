//! The region of the state space that the data covers.

use nalgebra::DMatrix;
use occupation::Trajectory;
use serde::{Deserialize, Serialize};

use crate::error::check_len;
use crate::policy::coverage::{INPUT_MARGIN, LINEAR_MARGIN, MARGIN, SITE_CANDIDATES, SITES};
use crate::signals::{extent, signal, total_samples, wrap};
use crate::system::Dynamics;
use crate::{Model, Result};

/// A box around the data, less whatever is far from some of its states, the sites.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Coverage {
    /// The states that the field may depend on. The others are never out of range.
    pub(super) axes: Vec<usize>,
    pub(super) low: Vec<f64>,
    pub(super) high: Vec<f64>,
    pub(super) sites: Vec<Vec<f64>>,
    /// The largest squared distance from a sample to its nearest site, in standardised states.
    pub(super) reach: f64,
    /// The least and greatest value of each input. A file from the first release has none.
    pub(super) inputs: Vec<(f64, f64)>,
}

impl Coverage {
    /// The coverage of runs that hold all n states.
    pub(crate) fn of(dynamics: &Dynamics, axes: Vec<usize>, runs: &[Trajectory]) -> Self {
        let states = || {
            runs.iter()
                .flat_map(|run| run.states().as_slice().chunks(dynamics.n()))
        };
        let total: usize = total_samples(runs);
        let candidates: Vec<&[f64]> = states()
            .step_by(total.div_ceil(SITE_CANDIDATES) | 1)
            .collect();
        let first = candidates[0].to_vec();
        let mut coverage = Self {
            axes,
            low: first.clone(),
            high: first,
            sites: Vec::new(),
            reach: 0.0,
            inputs: input_ranges(runs),
        };

        // Each site is the candidate farthest from the earlier ones.
        let metric = Metric::new(dynamics, &coverage.axes);
        let by_axis = DMatrix::from_fn(candidates.len(), dynamics.n(), |j, axis| {
            candidates[j][axis]
        });
        let (mut nearest, mut distances) = (
            vec![f64::INFINITY; candidates.len()],
            vec![0.0; candidates.len()],
        );
        let mut next = Some(0);
        while let Some(site) = next
            .filter(|_| coverage.sites.len() < SITES)
            .map(|j| candidates[j])
        {
            coverage.sites.push(site.to_vec());
            distances.fill(0.0);
            for axis in &metric.0 {
                for (distance, x) in distances.iter_mut().zip(by_axis.column(axis.0).as_slice()) {
                    *distance += Metric::term(axis, x - site[axis.0]);
                }
            }
            let mut farthest = 0.0;
            next = None;
            for (j, (nearest, &distance)) in nearest.iter_mut().zip(&distances).enumerate() {
                *nearest = nearest.min(distance);
                if *nearest > farthest {
                    (farthest, next) = (*nearest, Some(j));
                }
            }
        }
        coverage.extend(dynamics, states());
        coverage
    }

    /// The coverage with the inputs of these runs in place of its own.
    pub(crate) fn with_inputs_of(self, runs: &[Trajectory]) -> Self {
        Self {
            inputs: input_ranges(runs),
            ..self
        }
    }

    /// Widens the region to hold more states.
    pub(crate) fn extend<'a>(
        &mut self,
        dynamics: &Dynamics,
        states: impl Iterator<Item = &'a [f64]>,
    ) {
        let (metric, mut near) = (Metric::new(dynamics, &self.axes), 0);
        for x in states {
            for (i, &value) in x.iter().enumerate() {
                (self.low[i], self.high[i]) = (self.low[i].min(value), self.high[i].max(value));
            }
            self.reach = self
                .reach
                .max(self.distance(&metric, x, self.reach, &mut near));
        }
    }

    /// Widens the region to hold another with the same sites.
    pub(crate) fn merge(&mut self, other: &Self) {
        self.low
            .iter_mut()
            .zip(&other.low)
            .for_each(|(a, b)| *a = a.min(*b));
        self.high
            .iter_mut()
            .zip(&other.high)
            .for_each(|(a, b)| *a = a.max(*b));
        self.reach = self.reach.max(other.reach);
        for (own, other) in self.inputs.iter_mut().zip(&other.inputs) {
            *own = (own.0.min(other.0), own.1.max(other.1));
        }
    }

    /// The squared distance to the nearest site, or to any within `enough`. `near` remembers the site.
    fn distance(&self, metric: &Metric, x: &[f64], enough: f64, near: &mut usize) -> f64 {
        let mut least = metric.squared(x, &self.sites[*near]);
        for (j, site) in self.sites.iter().enumerate() {
            if least <= enough {
                break;
            }
            let distance = metric.squared(x, site);
            if distance < least {
                (least, *near) = (distance, j);
            }
        }
        least
    }

    /// The index of the first state that is not covered. If the model `is_linear`, the holes in the data do not
    /// count, and the margin is wider.
    pub(crate) fn first_outside<'a>(
        &self,
        dynamics: &Dynamics,
        is_linear: bool,
        mut states: impl Iterator<Item = &'a [f64]>,
    ) -> Option<usize> {
        let metric = Metric::new(dynamics, &self.axes);
        let margin = if is_linear { LINEAR_MARGIN } else { MARGIN };
        let limit = (self.reach.sqrt() + 2.0 * MARGIN).powi(2);
        let mut near = 0;
        states.position(|x| {
            let inside = |&i: &usize| {
                let offset =
                    dynamics
                        .layout()
                        .difference(i, x[i], self.low[i].midpoint(self.high[i]));
                offset.abs()
                    <= (self.high[i] - self.low[i]) / 2.0
                        + margin * dynamics.scaling().states[i].scale
            };
            !(self.axes.iter().all(inside)
                && (is_linear || self.distance(&metric, x, limit, &mut near) <= limit))
        })
    }

    pub(crate) fn is_valid(&self, n: usize) -> bool {
        !self.sites.is_empty()
            && self
                .sites
                .iter()
                .chain([&self.low, &self.high])
                .all(|x| x.len() == n)
            && self.axes.iter().all(|&axis| axis < n)
            && self.reach.is_finite()
    }
}

/// The least and greatest value of each input.
pub(crate) fn input_ranges(runs: &[Trajectory]) -> Vec<(f64, f64)> {
    let range = |input| extent(runs.iter().flat_map(|run| signal(run.inputs(), input)));
    (0..runs.first().map_or(0, Trajectory::input_count))
        .map(range)
        .collect()
}

/// Distance in standardised states: each axis with its inverse scale and whether it wraps.
struct Metric(Vec<(usize, f64, bool)>);

impl Metric {
    fn new(dynamics: &Dynamics, axes: &[usize]) -> Self {
        Self(
            axes.iter()
                .map(|&i| {
                    (
                        i,
                        dynamics.scaling().states[i].scale.recip(),
                        dynamics.layout().angles().contains(&i),
                    )
                })
                .collect(),
        )
    }

    #[inline]
    fn term(&(_, weight, wraps): &(usize, f64, bool), difference: f64) -> f64 {
        (weight * if wraps { wrap(difference) } else { difference }).powi(2)
    }

    #[inline]
    fn squared(&self, a: &[f64], b: &[f64]) -> f64 {
        self.0
            .iter()
            .map(|axis| Self::term(axis, a[axis.0] - b[axis.0]))
            .sum()
    }
}

impl Model {
    /// Whether the training data came near this state. Elsewhere the model extrapolates.
    ///
    /// # Errors
    /// If `x` does not have n entries.
    pub fn covers(&self, x: &[f64]) -> Result<bool> {
        check_len("states", x.len(), self.state_count())?;
        Ok(self
            .coverage
            .first_outside(self.dynamics(), false, std::iter::once(x))
            .is_none())
    }

    /// The median time between the training samples.
    pub fn sample_interval(&self) -> f64 {
        self.dynamics().scaling().step
    }

    /// The least and greatest value of each state in the training data. Angles are unwrapped.
    pub fn state_ranges(&self) -> Vec<(f64, f64)> {
        self.coverage
            .low
            .iter()
            .copied()
            .zip(self.coverage.high.iter().copied())
            .collect()
    }

    /// The least and greatest value of each input in the training data. For a model from the first release they are
    /// bounds on those.
    pub fn input_ranges(&self) -> Vec<(f64, f64)> {
        (0..self.input_count())
            .map(|input| self.input_range(input))
            .collect()
    }

    fn input_range(&self, input: usize) -> (f64, f64) {
        let span = self.dynamics().scaling().inputs[input];
        self.coverage
            .inputs
            .get(input)
            .copied()
            .unwrap_or((span.centre - span.scale, span.centre + span.scale))
    }

    /// The first of these inputs that is far beyond the training data's.
    pub(super) fn input_outside(&self, u: &[f64]) -> Option<usize> {
        (0..u.len()).find(|&input| {
            let (low, high) = self.input_range(input);
            let margin = if self.input_shape(input).is_some() {
                MARGIN
            } else {
                INPUT_MARGIN
            };
            let rounding = 1e-9 * high.abs();
            (u[input] - low.midpoint(high)).abs() > (1.0 + margin) * (high - low) / 2.0 + rounding
        })
    }

    /// Up to 128 states that are spread over the training data, as columns.
    pub fn typical_states(&self) -> DMatrix<f64> {
        DMatrix::from_iterator(
            self.state_count(),
            self.coverage.sites.len(),
            self.coverage.sites.iter().flatten().copied(),
        )
    }
}
