//! Glitches: single samples far off their run. A robust loss cannot absorb them, because they also stretch
//! the basis and enter the regressors.

use std::borrow::Cow;

use occupation::Trajectory;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::policy::spikes as policy;
use crate::signals::{signal, total_samples};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct SpikeFilter {
    /// For each measured signal, the step below which nothing is a spike, whatever its neighbours: that of
    /// noise, or of a flickering last digit.
    steps: Vec<f64>,
    /// For each input, the values beyond which it is a fault code. Inputs may leap, so nothing nearer is.
    bounds: Vec<(f64, f64)>,
}

fn quantile(values: &mut [f64], level: f64) -> f64 {
    let place = (level * (values.len() - 1) as f64) as usize;
    *values.select_nth_unstable_by(place, f64::total_cmp).1
}

/// The range of some values without this share of them at each end.
fn inner_range(mut values: Vec<f64>, tail: f64) -> (f64, f64) {
    (
        quantile(&mut values, tail),
        quantile(&mut values, 1.0 - tail),
    )
}

impl SpikeFilter {
    /// A sensor can answer a pulse of an input at once, and the fit to `sensors` has a robust loss. So of their
    /// spikes only the wild ones are dropped.
    pub(super) fn new(runs: &[Trajectory], sensors: bool) -> Self {
        let share = if sensors { 1.0 } else { policy::SHARE_OF_RANGE };
        let stride = total_samples(runs).div_ceil(policy::SAMPLES) | 1;
        let intervals = runs
            .iter()
            .flat_map(|run| (1..run.samples()).map(move |k| (run.state(k - 1), run.state(k))));
        let intervals: Vec<_> = intervals.step_by(stride).collect();
        let least_step = |i: usize| {
            let (low, high) = inner_range(
                intervals.iter().map(|(_, x)| x[i]).collect(),
                policy::STATE_TAIL,
            );
            let mut steps: Vec<f64> = intervals.iter().map(|(a, b)| (a[i] - b[i]).abs()).collect();
            let of_noise = policy::MEDIAN_STEPS * quantile(&mut steps, 0.5);
            of_noise.max(share * (high - low)).min(f64::MAX)
        };
        let bounds = |input: usize| {
            let values = runs
                .iter()
                .flat_map(|run| signal(run.inputs(), input))
                .step_by(stride);
            let (low, high) = inner_range(values.collect(), policy::INPUT_TAIL);
            let reach = if high > low {
                policy::FAULT_RANGES * (high - low)
            } else {
                f64::INFINITY
            };
            ((low - reach).max(f64::MIN), (high + reach).min(f64::MAX))
        };
        Self {
            steps: (0..runs[0].state_count()).map(least_step).collect(),
            bounds: (0..runs[0].input_count()).map(bounds).collect(),
        }
    }

    pub(super) fn is_valid(&self, outputs: usize, inputs: usize) -> bool {
        self.steps.len() == outputs && self.bounds.len() == inputs
    }

    /// The runs split at their spikes, and the number of those.
    pub(super) fn apply<'a>(
        &self,
        runs: Cow<'a, [Trajectory]>,
    ) -> Result<(Cow<'a, [Trajectory]>, usize)> {
        let spikes_of = |run: &Trajectory| {
            (0..run.samples())
                .filter(|&k| self.is_spike(run, k))
                .collect()
        };
        let spikes: Vec<Vec<usize>> = runs.iter().map(spikes_of).collect();
        let count = spikes.iter().map(Vec::len).sum();
        if count == 0 {
            return Ok((runs, 0));
        }
        let mut pieces = Vec::new();
        for (run, spikes) in runs.iter().zip(spikes) {
            let mut start = 0;
            for end in spikes.into_iter().chain([run.samples()]) {
                if end >= start + 2 {
                    pieces.push(run.slice(start..end)?);
                }
                start = end + 1;
            }
        }
        Ok((Cow::Owned(pieces), count))
    }

    fn is_spike(&self, run: &Trajectory, k: usize) -> bool {
        let has_neighbours = run.samples() > policy::NEIGHBOURS;
        self.is_fault_code(run, k)
            || has_neighbours && (0..self.steps.len()).any(|i| self.leaps(run, k, i))
    }

    /// Whether a signal leaps away at sample k and back, or at a run's end only one of the two.
    fn leaps(&self, run: &Trajectory, k: usize, signal: usize) -> bool {
        let times = run.times();
        let last = run.samples() - 1;
        let x = |j: usize| run.state(j)[signal];
        let before = if k == 0 { 1 } else { k - 1 };
        let after = if k == last { k - 1 } else { k + 1 };
        let out = x(k) - x(before);
        let back = x(k) - x(after);
        if out.abs().min(back.abs()) <= self.steps[signal] || (out > 0.0) != (back > 0.0) {
            return false;
        }
        let speed = |a: usize, b: usize| ((x(a) - x(b)) / (times[a] - times[b])).abs();
        let around = k.saturating_sub(policy::NEIGHBOURS)..(k + policy::NEIGHBOURS).min(last);
        let usual = around
            .filter(|&j| j != k && j + 1 != k)
            .map(|j| speed(j, j + 1))
            .reduce(f64::max);
        usual.is_some_and(|usual| speed(k, before).min(speed(k, after)) > policy::CONTRAST * usual)
    }

    /// Whether an input has a wild value at sample k alone. A real pulse of that size would move the states.
    fn is_fault_code(&self, run: &Trajectory, k: usize) -> bool {
        let is_wild = |k: usize| {
            run.input(k)
                .iter()
                .zip(&self.bounds)
                .any(|(u, (low, high))| u < low || u > high)
        };
        let is_calm =
            |i: usize| (run.state(k)[i] - run.state(k + 1)[i]).abs() <= 2.0 * self.steps[i];
        is_wild(k)
            && !(k > 0 && is_wild(k - 1))
            && k + 1 < run.samples()
            && !is_wild(k + 1)
            && (0..self.steps.len()).all(is_calm)
    }
}
