//! The shaped and delayed input at every stage of every step of a window, with its derivatives.

use std::ops::Range;

use nalgebra::DMatrix;
use occupation::{DelayedInput, Hold};
use rkhs_kernels::slices::axpy;
use state_estimation::Window;

use crate::hidden::trial::Trial;
use crate::system::{Bend, HOLD_REACH, shaped};

/// The step of the difference in a delay, in samples.
const NUDGE: f64 = 1e-6;

/// Steps that differ from 1 by less than this are even.
const JITTER: f64 = 1e-4;

/// One signal over a window. For each of its places, it has one value for each sample: the first place is the
/// sample itself, and then come the three nodes of each substep after it.
#[derive(Clone)]
pub(super) struct Signal {
    values: Vec<f64>,
    samples: usize,
}

impl Signal {
    #[inline(always)]
    pub(super) fn at(&self, place: usize, k: usize) -> f64 {
        self.values[place * self.samples + k]
    }
}

/// One input.
pub(super) struct Channel {
    pub(super) value: Signal,
    /// With respect to each entry of each bend, and then the delay.
    pub(super) derivatives: Vec<Signal>,
}

pub(super) fn channels(trial: &Trial, window: &Window, with_derivatives: bool) -> Vec<Channel> {
    let channel = |input: usize| {
        let delay = trial.delays[input].unwrap_or(0.0);
        let sampler = Sampler::new(trial, window, delay);
        let logged: Vec<f64> = sampler
            .source
            .clone()
            .map(|k| window.run().input(k)[input])
            .collect();
        let bends = &trial.shapes[input];
        let samples: Vec<f64> = logged.iter().map(|&u| shaped(bends, u)).collect();
        let value = sampler.signal(&samples, delay);
        let mut derivatives = Vec::new();
        if with_derivatives {
            derivatives.extend(
                bends
                    .iter()
                    .flat_map(|bend| by_bend(bend, &logged))
                    .map(|all| sampler.signal(&all, delay)),
            );
            if trial.delays[input].is_some() {
                let mut later = sampler.signal(&samples, delay + NUDGE);
                later
                    .values
                    .iter_mut()
                    .zip(&value.values)
                    .for_each(|(later, now)| *later = (*later - now) / NUDGE);
                if trial.hold == Hold::Zero {
                    later.values[..later.samples].fill(0.0);
                }
                derivatives.push(later);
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
struct Sampler<'a> {
    window: &'a Window<'a>,
    hold: Hold,
    substeps: usize,
    /// The run's samples that the window can draw on.
    source: Range<usize>,
    is_even: bool,
}

impl<'a> Sampler<'a> {
    fn new(trial: &Trial, window: &'a Window<'a>, delay: f64) -> Self {
        let times = window.run().times();
        let first = times.partition_point(|&t| t < window.times()[0] - delay);
        let source = first.saturating_sub(HOLD_REACH + 1)
            ..times.len().min(window.samples().end + HOLD_REACH);
        let is_even = times[source.clone()]
            .windows(2)
            .all(|t| (t[1] - t[0] - 1.0).abs() < JITTER);
        Self {
            window,
            hold: trial.hold,
            substeps: trial.substeps,
            source,
            is_even,
        }
    }

    fn signal(&self, samples: &[f64], delay: f64) -> Signal {
        let len = self.window.len();
        let values = if self.is_even {
            self.by_convolution(samples, delay)
        } else {
            self.by_interpolation(
                &self.window.run().times()[self.source.clone()],
                samples,
                self.window.times(),
                delay,
            )
        };
        Signal {
            values,
            samples: len,
        }
    }

    fn by_interpolation(&self, times: &[f64], samples: &[f64], at: &[f64], delay: f64) -> Vec<f64> {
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

    /// On even steps each place is a filter of the samples, whose taps are its response to an impulse.
    fn by_convolution(&self, samples: &[f64], delay: f64) -> Vec<f64> {
        let grid: Vec<f64> = (0..=4 * HOLD_REACH).map(|k| k as f64).collect();
        let impulse: Vec<f64> = (0..grid.len())
            .map(|k| f64::from(k == 2 * HOLD_REACH))
            .collect();
        let taps = self.by_interpolation(
            &grid,
            &impulse,
            &grid[HOLD_REACH..=3 * HOLD_REACH],
            delay.fract(),
        );

        let len = self.window.len();
        let first = (self.window.samples().start - self.source.start) as isize
            - delay as isize
            - HOLD_REACH as isize;
        let padded: Vec<f64> = (first..)
            .take(len + 2 * HOLD_REACH)
            .map(|k| samples[k.clamp(0, samples.len() as isize - 1) as usize])
            .collect();
        let mut values = vec![0.0; (1 + 3 * self.substeps) * len];
        for (values, taps) in values
            .chunks_exact_mut(len)
            .zip(taps.chunks_exact(2 * HOLD_REACH + 1))
        {
            for (lag, &tap) in taps.iter().enumerate().filter(|(_, tap)| **tap != 0.0) {
                axpy(values, tap, &padded[2 * HOLD_REACH - lag..]);
            }
        }
        values
    }
}
