//! Gives an input a value between its own samples.

use nalgebra::DMatrix;
use occupation::{Hold, SampledInput};

/// An input is smooth if the line through a sample's neighbours misses it by less than this share of its steps. That is
/// so for a sine with six samples in a period. Steps give 1, and noise 0.7 to 0.9.
const SMOOTH_MISS: f64 = 0.5;
/// Samples come at a steady rate if three quarters of at least eight steps are within a quarter of the usual one.
const STEADY: (f64, usize, f64) = (0.75, 8, 0.25);

/// One signal's own samples in a stretch of rows. The times increase.
#[derive(Default)]
pub(super) struct Readings {
    times: Vec<f64>,
    values: Vec<f64>,
}

impl Readings {
    pub(super) fn new(samples: impl Iterator<Item = (f64, f64)>) -> Self {
        let mut all = Self::default();
        for (time, value) in samples.filter(|(_, value)| !value.is_nan()) {
            if all.times.last() == Some(&time) {
                all.times.pop();
                all.values.pop();
            }
            all.times.push(time);
            all.values.push(value);
        }
        all
    }

    pub(super) fn steps(&self) -> impl Iterator<Item = f64> + Clone {
        self.times.windows(2).map(|pair| pair[1] - pair[0])
    }

    /// How far the samples are from the lines through their neighbours, and how far from each other.
    fn roughness(&self) -> (f64, f64) {
        let triples = self.times.windows(3).zip(self.values.windows(3));
        triples.fold((0.0, 0.0), |(missed, moved), (t, u)| {
            let line = u[0] + (u[2] - u[0]) * (t[1] - t[0]) / (t[2] - t[0]);
            (
                missed + (u[1] - line).abs(),
                moved + ((u[1] - u[0]).abs() + (u[2] - u[1]).abs()) / 2.0,
            )
        })
    }
}

/// How an input is carried.
#[derive(Clone, Copy)]
pub(super) struct Carrier {
    pub(super) hold: Hold,
    /// The longest time between samples that is no outage.
    reach: f64,
}

impl Carrier {
    pub(super) fn new<'a>(
        stretches: impl Iterator<Item = &'a Readings> + Clone,
        step: f64,
        stated: Option<Hold>,
        max_gap: f64,
    ) -> Self {
        let (share, least, spread) = STEADY;
        let steps = stretches.clone().flat_map(Readings::steps);
        let (count, usual) = (
            steps.clone().count(),
            steps
                .filter(|own| (own / step - 1.0).abs() <= spread)
                .count(),
        );
        let (missed, moved) = stretches
            .map(Readings::roughness)
            .fold((0.0, 0.0), |sum, own| (sum.0 + own.0, sum.1 + own.1));
        let is_smooth = count >= least && missed < SMOOTH_MISS * moved;
        let hold = stated.unwrap_or(if is_smooth { Hold::Smooth } else { Hold::Zero });
        // An input that is logged only when it changes may be silent for any time.
        let is_steady = count >= least && usual as f64 >= share * count as f64;
        let reach = if is_steady || hold != Hold::Zero {
            max_gap * step
        } else {
            f64::INFINITY
        };
        Self { hold, reach }
    }

    /// Calls `set` for each of the increasing `times` that the samples reach. With `extends`, the first and the last
    /// sample reach outwards too.
    pub(super) fn carry(
        self,
        readings: &Readings,
        times: &[f64],
        extends: bool,
        mut set: impl FnMut(usize, f64),
    ) {
        let mut first = 0;
        for own in readings.times.chunk_by(|a, b| b - a <= self.reach) {
            let values =
                DMatrix::from_row_slice(1, own.len(), &readings.values[first..][..own.len()]);
            let (is_first, is_last) = (first == 0, first + own.len() == readings.times.len());
            first += own.len();
            let before = if extends && is_first { self.reach } else { 0.0 };
            let after = if is_last && (extends || self.hold == Hold::Zero) {
                self.reach
            } else {
                0.0
            };
            let start = times.partition_point(|&time| time < own[0] - before);
            let end = times.partition_point(|&time| time <= own[own.len() - 1] + after);
            let Ok(mut input) = SampledInput::new(own, &values, self.hold) else {
                continue;
            };
            for (row, &time) in times.iter().enumerate().take(end).skip(start) {
                let mut value = [0.0];
                input.eval(time, &mut value);
                set(row, value[0]);
            }
        }
    }
}
