//! The slopes of one Runge–Kutta step.

use std::ops::Range;

use crate::Tableau;

/// The span of one step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub(crate) start: f64,
    pub(crate) end: f64,
    pub(crate) ends_at_breakpoint: bool,
}

impl Step {
    pub(crate) fn size(self) -> f64 {
        self.end - self.start
    }

    /// The time of the stage with node `c`, kept on this side of a breakpoint whatever the rounding.
    pub(crate) fn stage_time(self, c: f64) -> f64 {
        let latest = if self.ends_at_breakpoint {
            self.end.next_down()
        } else {
            self.end
        };
        if c == 1.0 {
            latest
        } else {
            (self.start + c * self.size()).min(latest)
        }
    }
}

/// A slope or a state was NaN or infinite.
pub(crate) struct NotFinite;

pub(crate) fn check_finite(values: &[f64]) -> Result<(), NotFinite> {
    if values.iter().all(|v| v.is_finite()) {
        Ok(())
    } else {
        Err(NotFinite)
    }
}

/// x += h Σⱼ wⱼ kⱼ. The sum comes first, so that an offset in x costs one rounding only.
#[inline(always)]
pub(crate) fn add_slopes(x: &mut [f64], h: f64, slopes: &[f64], weights: &[f64]) {
    let n = x.len();
    for (i, x) in x.iter_mut().enumerate() {
        let mut sum = 0.0;
        for (slope, weight) in slopes.chunks_exact(n).zip(weights) {
            sum += weight * slope[i];
        }
        *x += h * sum;
    }
}

/// Space for the slopes, reused by every step.
pub(crate) struct Stages {
    tableau: Tableau,
    dimension: usize,
    slopes: Vec<f64>,
    argument: Vec<f64>,
    calls: usize,
}

impl Stages {
    pub(crate) fn new(tableau: Tableau, dimension: usize) -> Self {
        let slopes = vec![0.0; tableau.a.len() * dimension];
        Self {
            tableau,
            dimension,
            slopes,
            argument: vec![0.0; dimension],
            calls: 0,
        }
    }

    pub(crate) fn calls(&self) -> usize {
        self.calls
    }

    pub(crate) fn slope(&self, stage: usize) -> &[f64] {
        &self.slopes[stage * self.dimension..][..self.dimension]
    }

    /// Entry `i` of `Σⱼ wⱼ kⱼ`.
    pub(crate) fn weighted_slope(&self, weights: &[f64], i: usize) -> f64 {
        weights
            .iter()
            .enumerate()
            .map(|(stage, w)| w * self.slopes[stage * self.dimension + i])
            .sum()
    }

    /// Evaluates the slopes in `range`, given the earlier ones. `rhs` only ever sees finite states.
    pub(crate) fn evaluate(
        &mut self,
        rhs: &mut impl FnMut(f64, &[f64], &mut [f64]),
        range: Range<usize>,
        step: Step,
        start: &[f64],
    ) -> Result<(), NotFinite> {
        for stage in range {
            self.argument.copy_from_slice(start);
            add_slopes(
                &mut self.argument,
                step.size(),
                &self.slopes,
                self.tableau.a[stage],
            );
            check_finite(&self.argument)?;
            let slope = &mut self.slopes[stage * self.dimension..][..self.dimension];
            rhs(
                step.stage_time(self.tableau.c[stage]),
                &self.argument,
                slope,
            );
            self.calls += 1;
            check_finite(slope)?;
        }
        Ok(())
    }

    /// Writes the state at the step's end.
    pub(crate) fn combine(
        &self,
        step: Step,
        start: &[f64],
        end: &mut [f64],
    ) -> Result<(), NotFinite> {
        end.copy_from_slice(start);
        add_slopes(end, step.size(), &self.slopes, self.tableau.b());
        check_finite(end)
    }

    /// Makes the slope at this step's end the first slope of the next ("first same as last").
    pub(crate) fn reuse_end_slope(&mut self) {
        let end = self.tableau.stages() * self.dimension;
        self.slopes.copy_within(end..end + self.dimension, 0);
    }
}
