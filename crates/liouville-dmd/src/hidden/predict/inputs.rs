//! The shaped and delayed input at every stage of every step of some segments, with its derivatives.

use std::ops::Range;

use nalgebra::DMatrix;
use occupation::{DelayedInput, Hold};
use pulp::Simd;

use super::lanes::Lanes;
use super::segments::Segments;
use crate::hidden::trial::Trial;
use crate::system::{Bend, HOLD_REACH, shaped};

/// The step of the difference in a delay, in samples.
const NUDGE: f64 = 1e-6;

/// Steps that differ from 1 by less than this are even.
const JITTER: f64 = 1e-4;

/// One signal over some segments. For each of its places, it has one value for each tick: the first place is the
/// sample itself, and then come the three nodes of each substep after it.
pub(super) struct Signal<L> {
    values: Vec<L>,
    ticks: usize,
}

impl<L: Lanes> Signal<L> {
    #[inline(always)]
    pub(super) fn at(&self, place: usize, tick: usize) -> L {
        self.values[place * self.ticks + tick]
    }
}

/// One input.
pub(super) struct Channel<L> {
    pub(super) value: Signal<L>,
    /// With respect to each entry of each bend, and then the delay.
    pub(super) derivatives: Vec<Signal<L>>,
}

pub(super) fn channels<S: Simd, L: Lanes>(
    simd: S,
    trial: &Trial,
    segments: Segments,
    with_derivatives: bool,
) -> Vec<Channel<L>> {
    let inputs = segments.window.run().inputs().as_slice();
    let channel = |input: usize| {
        let delay = trial.delays[input].unwrap_or(0.0);
        let sampler = Sampler::new(simd, trial, segments, delay);
        let logged: Vec<f64> = sampler
            .source
            .clone()
            .map(|k| inputs[k * trial.network.inputs + input])
            .collect();
        let bends = &trial.shapes[input];
        let samples: Vec<f64> = logged.iter().map(|&u| shaped(bends, u)).collect();
        let value = sampler.signal(&samples);
        let mut derivatives = Vec::new();
        if with_derivatives {
            derivatives.extend(
                bends
                    .iter()
                    .flat_map(|bend| by_bend(bend, &logged))
                    .map(|all| sampler.signal(&all)),
            );
            if trial.delays[input].is_some() {
                derivatives.push(sampler.by_delay(&samples));
            }
        }
        Channel { value, derivatives }
    };
    (0..trial.network.inputs).map(channel).collect()
}

fn by_bend(bend: &Bend, logged: &[f64]) -> [Vec<f64>; 3] {
    let at = |&u: &f64| {
        let (value, slope) = bend.at(u);
        (value, bend.weight * slope)
    };
    let (units, by_offset): (Vec<f64>, Vec<f64>) = logged.iter().map(at).unzip();
    let by_slope = by_offset
        .iter()
        .zip(logged)
        .map(|(slope, u)| slope * u)
        .collect();
    [units, by_slope, by_offset]
}

/// Takes samples of one input to a [`Signal`].
struct Sampler<'a, S> {
    simd: S,
    segments: Segments<'a>,
    hold: Hold,
    substeps: usize,
    delay: f64,
    /// The run's samples that the segments can draw on.
    source: Range<usize>,
    /// On even steps each place is a filter of the samples, and these are its taps.
    taps: Option<Vec<f64>>,
}

impl<'a, S: Simd> Sampler<'a, S> {
    fn new(simd: S, trial: &Trial, segments: Segments<'a>, delay: f64) -> Self {
        let times = segments.window.run().times();
        let start = segments.window.samples().start + segments.first;
        let first = times.partition_point(|&t| t < times[start] - delay);
        let source = first.saturating_sub(HOLD_REACH + 1)
            ..times.len().min(start + segments.len + HOLD_REACH);
        let is_even = times[source.clone()]
            .windows(2)
            .all(|t| (t[1] - t[0] - 1.0).abs() < JITTER);
        let mut sampler = Self {
            simd,
            segments,
            hold: trial.hold,
            substeps: trial.substeps,
            delay,
            source,
            taps: None,
        };
        sampler.taps = is_even.then(|| sampler.impulse_response(delay.fract()));
        sampler
    }

    fn signal<L: Lanes>(&self, samples: &[f64]) -> Signal<L> {
        match &self.taps {
            Some(taps) => self.filtered(samples, taps),
            None => self.gathered(&self.uneven(samples, self.delay)),
        }
    }

    /// The signal's derivative by the delay.
    fn by_delay<L: Lanes>(&self, samples: &[f64]) -> Signal<L> {
        let slopes = |now: &[f64], later: Vec<f64>| -> Vec<f64> {
            let pairs = later.iter().zip(now);
            pairs.map(|(later, now)| (later - now) / NUDGE).collect()
        };
        let mut signal = match &self.taps {
            Some(taps) => {
                let later = self.impulse_response(self.delay.fract() + NUDGE);
                self.filtered(samples, &slopes(taps, later))
            }
            None => self.gathered(&slopes(
                &self.uneven(samples, self.delay),
                self.uneven(samples, self.delay + NUDGE),
            )),
        };
        if self.hold == Hold::Zero {
            signal.values[..signal.ticks].fill(L::ZERO);
        }
        signal
    }

    /// The signal at the segments' samples and the one after, place by place.
    fn uneven(&self, samples: &[f64], delay: f64) -> Vec<f64> {
        let Segments {
            window, first, len, ..
        } = self.segments;
        let at = &window.times()[first..window.len().min(first + len + 1)];
        self.interpolated(
            &window.run().times()[self.source.clone()],
            samples,
            at,
            delay,
        )
    }

    fn gathered<L: Lanes>(&self, values: &[f64]) -> Signal<L> {
        let segments = self.segments;
        let places = values.chunks_exact(values.len() / (1 + 3 * self.substeps));
        Signal {
            values: places
                .flat_map(|place| segments.gather(|k| place[k - segments.first]))
                .collect(),
            ticks: segments.ticks,
        }
    }

    /// The signal at and after each of some times, place by place.
    fn interpolated(&self, times: &[f64], samples: &[f64], at: &[f64], delay: f64) -> Vec<f64> {
        let mut values = vec![f64::NAN; (1 + 3 * self.substeps) * at.len()];
        let samples = DMatrix::from_row_slice(1, samples.len(), samples);
        let Ok(mut input) = DelayedInput::new(times, &samples, self.hold, &[delay]) else {
            return values;
        };

        for (k, &time) in at.iter().enumerate() {
            input.eval(time, &mut values[k..=k]);
            let h = at.get(k + 1).map_or(1.0, |next| next - time) / self.substeps as f64;
            for step in 0..self.substeps {
                let mut nodes = [[0.0; 3]];
                input.over_step(
                    time + step as f64 * h,
                    time + (step + 1) as f64 * h,
                    &mut nodes,
                );
                (0..3)
                    .for_each(|node| values[(1 + 3 * step + node) * at.len() + k] = nodes[0][node]);
            }
        }
        values
    }

    /// The farthest tap from a sample, under a delay of about one sample at most.
    fn reach(&self) -> usize {
        match self.hold {
            Hold::Linear | Hold::Zero => 2,
            _ => HOLD_REACH,
        }
    }

    fn impulse_response(&self, delay: f64) -> Vec<f64> {
        let reach = self.reach();
        let grid: Vec<f64> = (0..=4 * reach).map(|k| k as f64).collect();
        let impulse: Vec<f64> = (0..grid.len()).map(|k| f64::from(k == 2 * reach)).collect();
        self.interpolated(&grid, &impulse, &grid[reach..=3 * reach], delay)
    }

    fn filtered<L: Lanes>(&self, samples: &[f64], taps: &[f64]) -> Signal<L> {
        let Segments {
            window,
            first,
            ticks,
            ..
        } = self.segments;
        let reach = self.reach();
        let earliest = (window.samples().start + first - self.source.start) as isize
            - (self.delay as usize + reach) as isize;
        let mut padded = vec![L::ZERO; ticks + 2 * reach];
        for lane in 0..L::COUNT {
            for (lanes, k) in padded.iter_mut().zip(earliest + (lane * ticks) as isize..) {
                lanes[lane] = samples[(k.max(0) as usize).min(samples.len() - 1)];
            }
        }
        let mut values = Vec::with_capacity((1 + 3 * self.substeps) * ticks);
        self.simd.vectorize(
            #[inline(always)]
            || {
                for taps in taps.chunks_exact(2 * reach + 1) {
                    let is_used = |tap: &f64| *tap != 0.0;
                    let skipped = taps.iter().rev().position(is_used).unwrap_or(0);
                    let unused = taps.iter().position(is_used).unwrap_or(taps.len());
                    let used = taps[unused..taps.len() - skipped].iter().rev();
                    let used: Vec<L> = used.map(|&tap| L::all(tap)).collect();
                    for tick in 0..ticks {
                        values.push(L::ZERO.plus_dot(self.simd, &used, &padded[tick + skipped..]));
                    }
                }
            },
        );
        Signal { values, ticks }
    }
}
