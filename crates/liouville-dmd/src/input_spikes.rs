//! Brief spikes in logged inputs, which may be glitches of a sensor or true pulses.

use std::ops::Range;

use nalgebra::DMatrix;

use crate::policy::glitches as policy;
use crate::signals::{quantile, signal, stretches};

/// Some samples in a row at which an input is far off its neighbours. It has neighbours on both sides, which are alike.
#[derive(Debug, PartialEq)]
pub(crate) struct Spike {
    pub(crate) run: usize,
    pub(crate) samples: Range<usize>,
    /// The input that is furthest off.
    pub(crate) input: usize,
    /// It, and any other that is unusually far off there. A glitch often leaks into several channels.
    touched: Vec<usize>,
}

impl Spike {
    /// Whether its input goes clearly beyond this range there.
    pub(crate) fn leaves(&self, inputs: &DMatrix<f64>, (low, high): (f64, f64)) -> bool {
        let margin = policy::RANGE_MARGIN * (high - low);
        (self.samples.clone())
            .any(|k| !(low - margin..=high + margin).contains(&inputs[(self.input, k)]))
    }

    /// Each input and sample that it touches, with the value there of the line between the neighbours.
    pub(crate) fn bridges(
        &self,
        times: &[f64],
        inputs: &DMatrix<f64>,
    ) -> Vec<((usize, usize), f64)> {
        let (before, after) = (self.samples.start - 1, self.samples.end);
        let of_input = |&input: &usize| {
            let [first, last] = [before, after].map(|k| inputs[(input, k)]);
            let slope = (last - first) / (times[after] - times[before]);
            (self.samples.clone())
                .map(move |k| ((input, k), first + slope * (times[k] - times[before])))
        };
        self.touched.iter().flat_map(of_input).collect()
    }
}

/// How far one input is from its running median.
struct Distances {
    /// For each sample of each run. They are zero near the ends.
    all: Vec<Vec<f64>>,
    /// What nearly all are within.
    usual: f64,
    /// What a spike's exceed.
    bar: f64,
}

impl Distances {
    fn of(runs: &[&DMatrix<f64>], input: usize, least_size: f64) -> Self {
        const REACH: usize = policy::LONGEST;
        let of_run = |inputs: &&DMatrix<f64>| {
            let values = Vec::from_iter(signal(inputs, input));
            let mut distances = vec![0.0; values.len()];
            for (first, around) in values.windows(2 * REACH + 1).enumerate() {
                let mut sorted = [0.0; 2 * REACH + 1];
                sorted.copy_from_slice(around);
                sorted.sort_unstable_by(f64::total_cmp);
                distances[first + REACH] = (around[REACH] - sorted[REACH]).abs();
            }
            distances
        };
        let all = Vec::from_iter(runs.iter().map(of_run));
        let usual = quantile(&mut all.concat(), 1.0 - policy::MOST_SHARE);
        Self {
            all,
            usual,
            bar: least_size.max(policy::CONTRAST * usual),
        }
    }
}

/// The spikes in the inputs of some runs, in order. Each input's are at least its own of the `least_sizes`.
pub(crate) fn spikes(runs: &[&DMatrix<f64>], least_sizes: &[f64]) -> Vec<Spike> {
    if runs.iter().all(|inputs| inputs.is_empty()) {
        return Vec::new();
    }
    let of_input = |(input, &size): (usize, &f64)| Distances::of(runs, input, size);
    let distances = Vec::from_iter(least_sizes.iter().enumerate().map(of_input));
    let mut spikes = Vec::new();
    for (run, inputs) in runs.iter().enumerate() {
        let is_far = |k: usize| distances.iter().any(|own| own.all[run][k] > own.bar);
        for samples in stretches(0..inputs.ncols(), is_far) {
            let size = |input: usize| {
                distances[input].all[run][samples.clone()]
                    .iter()
                    .copied()
                    .fold(0.0, f64::max)
            };
            let excess = |&input: &usize| size(input) / distances[input].bar;
            let touched = Vec::from_iter(
                (0..distances.len()).filter(|&input| size(input) > distances[input].usual),
            );
            let furthest = touched
                .iter()
                .copied()
                .max_by(|a, b| excess(a).total_cmp(&excess(b)));
            let returns = |&input: &usize| {
                let change = inputs[(input, samples.end)] - inputs[(input, samples.start - 1)];
                change.abs() < policy::MOST_TAIL * size(input)
            };
            spikes.extend(furthest.filter(returns).map(|input| Spike {
                run,
                samples,
                input,
                touched,
            }));
        }
    }
    spikes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::least_squares::evidence::tests::white_noise;

    fn found(inputs: &DMatrix<f64>) -> Vec<Range<usize>> {
        Vec::from_iter(
            spikes(&[inputs], &[1.0])
                .into_iter()
                .map(|spike| spike.samples),
        )
    }

    #[test]
    fn a_spike_is_brief_large_and_rare() {
        let mut inputs = DMatrix::zeros(1, 1000);
        for (samples, size) in [
            (100..101, 5.0),
            (200..203, -5.0),
            (300..304, 5.0),
            (400..401, 0.9),
        ] {
            inputs.columns_range_mut(samples).fill(size);
        }
        assert_eq!(found(&inputs), [100..101, 200..203]);
        assert_eq!(
            found(&DMatrix::from_fn(1, 1000, |_, k| 5.0 * f64::from(k % 10 == 0))),
            []
        );
        let mut noise = white_noise(1);
        assert_eq!(
            found(&DMatrix::from_fn(1, 20_000, |_, _| 10.0 * noise())),
            []
        );
        assert_eq!(found(&DMatrix::zeros(1, 3)), []);
        assert_eq!(found(&DMatrix::zeros(1, 0)), []);
    }

    #[test]
    fn a_controller_s_kick_is_no_spike() {
        let kick = |k: usize| {
            k.checked_sub(500)
                .map_or(0.0, |k| 10.0 * 0.7_f64.powi(k as i32))
        };
        assert_eq!(found(&DMatrix::from_fn(1, 1000, |_, k| kick(k))), []);
    }

    #[test]
    fn a_leak_is_bridged_too_and_a_step_is_not() {
        let times = Vec::from_iter((0..200).map(|k| f64::from(k) + 2.0 * f64::from(k > 100)));
        let mut inputs = DMatrix::from_fn(3, 200, |input, k| {
            [0.0, 0.0, 8.0][input] * f64::from(k >= 100)
        });
        inputs.view_mut((1, 101), (1, 99)).fill(0.5);
        (inputs[(0, 100)], inputs[(1, 100)]) = (0.2, -9.0);
        let found = spikes(&[&inputs], &[1.0; 3]);
        assert_eq!(Vec::from_iter(found.iter().map(|spike| spike.input)), [1]);
        assert_eq!(
            found[0].bridges(&times, &inputs),
            [((0, 100), 0.0), ((1, 100), 0.125)]
        );
    }
}
