//! Glitches: single samples far off their run. A robust loss cannot absorb them, because they also stretch
//! the basis and enter the regressors.

use std::borrow::Cow;
use std::collections::BTreeSet;

use occupation::Trajectory;
use serde::{Deserialize, Serialize};

use super::gaps::between;
use crate::Result;
use crate::policy::spikes as policy;
use crate::signals::{measured_samples, quantile, signal, total_samples};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct SpikeFilter {
    /// For each measured signal, the step below which nothing is a spike, whatever its neighbours: that of
    /// noise, or of a flickering last digit.
    steps: Vec<f64>,
    /// For each input, the values beyond which it is a fault code. Inputs may leap, so nothing nearer is.
    bounds: Vec<(f64, f64)>,
}

/// The range of some values without this share of them at each end.
fn inner_range(mut values: Vec<f64>, tail: f64) -> (f64, f64) {
    (
        quantile(&mut values, tail),
        quantile(&mut values, 1.0 - tail),
    )
}

impl SpikeFilter {
    /// The filter whose spikes exceed this `share` of their signal's range.
    pub(super) fn new(runs: &[Trajectory], share: f64) -> Self {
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

    /// The runs with each spike of a signal as missing, and split at each fault code; and how many those are.
    pub(super) fn apply<'a>(
        &self,
        runs: Cow<'a, [Trajectory]>,
    ) -> Result<(Cow<'a, [Trajectory]>, usize)> {
        let glitches = |run: &Trajectory| {
            let spikes: Vec<_> = (0..self.steps.len())
                .flat_map(|signal| self.spikes(run, signal))
                .collect();
            let codes = (0..run.samples()).filter(|&k| self.is_fault_code(run, k));
            (spikes, codes.map(|k| k..k + 1).collect::<Vec<_>>())
        };
        let found: Vec<_> = runs.iter().map(glitches).collect();
        let mut count = 0;
        for (spikes, codes) in &found {
            let samples = spikes
                .iter()
                .map(|spike| spike.1)
                .chain(codes.iter().map(|code| code.start));
            count += samples.collect::<BTreeSet<_>>().len();
        }
        if count == 0 {
            return Ok((runs, 0));
        }
        let mut pieces = Vec::new();
        for (run, (spikes, codes)) in runs.iter().zip(found) {
            let mut states = run.measurements();
            spikes
                .into_iter()
                .for_each(|spike| states[spike] = f64::NAN);
            let mended =
                Trajectory::with_missing(run.times().to_vec(), states, run.inputs().clone())?;
            for samples in between(0..run.samples(), &codes) {
                pieces.push(mended.slice(samples)?);
            }
        }
        Ok((Cow::Owned(pieces), count))
    }

    /// The entries of the run's states at which one signal has a spike.
    fn spikes(&self, run: &Trajectory, signal: usize) -> Vec<(usize, usize)> {
        let samples: Vec<usize> = measured_samples(run, signal).collect();
        let point = |j: usize| (run.times()[samples[j]], run.state(samples[j])[signal]);
        (0..samples.len())
            .filter(|&j| {
                samples.len() > policy::NEIGHBOURS
                    && leaps(point, j, samples.len() - 1, self.steps[signal])
            })
            .map(|j| (signal, samples[j]))
            .collect()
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

/// Whether a signal, of which `point` gives each time and value up to the `last`, leaps away at k and back by more
/// than `least_step`. At an end it does only one of the two.
fn leaps(point: impl Fn(usize) -> (f64, f64), k: usize, last: usize, least_step: f64) -> bool {
    let before = if k == 0 { 1 } else { k - 1 };
    let after = if k == last { k - 1 } else { k + 1 };
    let [out, back] = [before, after].map(|j| point(k).1 - point(j).1);
    if out.abs().min(back.abs()) <= least_step || (out > 0.0) != (back > 0.0) {
        return false;
    }
    let speed = |a: usize, b: usize| ((point(a).1 - point(b).1) / (point(a).0 - point(b).0)).abs();
    let around = k.saturating_sub(policy::NEIGHBOURS)..(k + policy::NEIGHBOURS).min(last);
    let usual = around
        .filter(|&j| j != k && j + 1 != k)
        .map(|j| speed(j, j + 1))
        .reduce(f64::max);
    usual.is_some_and(|usual| speed(k, before).min(speed(k, after)) > policy::CONTRAST * usual)
}
