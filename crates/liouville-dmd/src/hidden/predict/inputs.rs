//! The shaped and delayed input at every stage of every step of some segments, with its derivatives.

use std::cell::LazyCell;
use std::ops::Range;

use nalgebra::DMatrix;
use occupation::{DelayedInput, Hold};
use pulp::Simd;
use rkhs_kernels::slices::axpy;

use super::activation::tanh;
use super::lanes::Lanes;
use super::segments::Segments;
use crate::hidden::trial::Trial;
use crate::system::{Bend, Curve, HOLD_REACH};

/// The step of the difference in a delay, in samples.
const NUDGE: f64 = 1e-6;

/// Steps that differ from 1 by less than this are even.
const JITTER: f64 = 1e-4;

/// One signal over some segments. For each of its places, it has one value for each tick: the first place is the
/// sample itself, and then come the three nodes of each substep after it.
pub(super) struct Signal<L> {
    values: Vec<L>,
    /// Where each place's values begin. Places that are alike share them.
    places: Vec<usize>,
}

impl<L: Lanes> Signal<L> {
    #[inline(always)]
    pub(super) fn at(&self, place: usize, tick: usize) -> L {
        self.values[self.places[place] + tick]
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
    let without_delay = LazyCell::new(|| Sampler::new(simd, trial, segments, 0.0));
    let channel = |input: usize| {
        let own = trial.delays[input].map(|delay| Sampler::new(simd, trial, segments, delay));
        let sampler = own.as_ref().unwrap_or_else(|| &without_delay);
        let mut samples: Vec<f64> = sampler
            .source
            .clone()
            .map(|k| inputs[k * trial.network.inputs + input])
            .collect();
        let mut derivatives = Vec::new();
        let mut bent = Vec::new();
        for bend in &trial.shapes[input] {
            let values = values_of(simd, bend, &samples);
            bent.resize(samples.len(), 0.0);
            axpy(&mut bent, bend.weight, &values);
            if with_derivatives {
                derivatives.extend(by_bend(bend, &samples, values).map(|all| sampler.signal(&all)));
            }
        }
        axpy(&mut samples, 1.0, &bent);
        if with_derivatives && trial.delays[input].is_some() {
            derivatives.push(sampler.by_delay(&samples));
        }
        let value = sampler.signal(&samples);
        Channel { value, derivatives }
    };
    (0..trial.network.inputs).map(channel).collect()
}

/// A bend's value at each sample. The usual one is found a register at a time.
fn values_of<S: Simd>(simd: S, bend: &Bend, logged: &[f64]) -> Vec<f64> {
    if bend.curve != Curve::Smooth {
        return logged.iter().map(|&u| bend.at(u).0).collect();
    }
    let mut values = logged.to_vec();
    values.resize(logged.len().next_multiple_of(S::F64_LANES), 0.0);
    simd.vectorize(
        #[inline(always)]
        || {
            let (slope, offset) = (simd.splat_f64s(bend.slope), simd.splat_f64s(bend.offset));
            for value in S::as_mut_simd_f64s(&mut values).0 {
                *value = tanh(simd, simd.mul_add_e_f64s(slope, *value, offset));
            }
        },
    );
    values.truncate(logged.len());
    values
}

/// The derivatives of the shaped samples by a bend's entries, from its `values` at them.
fn by_bend(bend: &Bend, logged: &[f64], values: Vec<f64>) -> [Vec<f64>; 3] {
    let by_offset: Vec<f64> = match bend.curve {
        Curve::Smooth => (values
            .iter()
            .map(|value| bend.weight * (1.0 - value * value)))
        .collect(),
        _ => (logged.iter().map(|&u| bend.weight * bend.at(u).1)).collect(),
    };
    let by_slope = by_offset
        .iter()
        .zip(logged)
        .map(|(slope, u)| slope * u)
        .collect();
    [values, by_slope, by_offset]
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
        // With no early exit, this vectorises.
        let steps = times[source.clone()]
            .iter()
            .zip(&times[source.start + 1..source.end]);
        let is_even = steps.fold(true, |all, (t, next)| {
            all & ((next - t - 1.0).abs() < JITTER)
        });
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
            let end = signal.values.len();
            signal.places[0] = end;
            signal.values.resize(end + self.segments.ticks, L::ZERO);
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
            places: (0..=3 * self.substeps)
                .map(|place| place * segments.ticks)
                .collect(),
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
        // The values begin with the samples themselves.
        let mut values = Vec::with_capacity((2 + 3 * self.substeps) * ticks + 2 * reach);
        values.resize(ticks + 2 * reach, L::ZERO);
        for lane in 0..L::COUNT {
            let first = earliest + (lane * ticks) as isize;
            match samples
                .get(first as usize..)
                .and_then(|rest| rest.get(..values.len()))
            {
                Some(within) => {
                    (values.iter_mut().zip(within)).for_each(|(value, &u)| value[lane] = u)
                }
                // The first and last samples stand for those beyond.
                None => (values.iter_mut().zip(first..)).for_each(|(value, k)| {
                    value[lane] = samples[(k.max(0) as usize).min(samples.len() - 1)]
                }),
            }
        }
        let filters: Vec<&[f64]> = taps.chunks_exact(2 * reach + 1).collect();
        let mut places = Vec::with_capacity(filters.len());
        self.simd.vectorize(
            #[inline(always)]
            || {
                for (place, taps) in filters.iter().enumerate() {
                    if let Some(same) = filters[..place].iter().position(|other| other == taps) {
                        places.push(places[same]);
                        continue;
                    }
                    let is_used = |tap: &f64| *tap != 0.0;
                    let skipped = taps.iter().rev().position(is_used).unwrap_or(0);
                    let unused = taps.iter().position(is_used).unwrap_or(taps.len());
                    let used = &taps[unused..taps.len() - skipped];
                    if used == [1.0] {
                        places.push(skipped);
                        continue;
                    }
                    let used: Vec<L> = used.iter().rev().map(|&tap| L::all(tap)).collect();
                    let first = values.len();
                    places.push(first);
                    values.resize(first + ticks, L::ZERO);
                    let (padded, filtered) = values.split_at_mut(first);
                    for (tick, value) in filtered.iter_mut().enumerate() {
                        *value = value.plus_dot(self.simd, &used, &padded[tick + skipped..]);
                    }
                }
            },
        );
        Signal { values, places }
    }
}
