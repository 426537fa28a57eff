//! A stretch of a window, cut into one segment for each lane.

use std::ops::Range;

use state_estimation::Window;

use super::lanes::{Eight, Lanes};

/// The segments of a stretch.
pub(super) const LANES: usize = Eight::COUNT;

/// The most errors in a stretch. Longer segments need fewer sweeps, but the stretch's Jacobian is held in memory.
const MOST_ERRORS: usize = 4096;

/// Tick t of lane l is the window's sample `first + l · ticks + t`. The last lanes may run out of samples.
#[derive(Clone, Copy)]
pub(super) struct Segments<'a> {
    pub(super) window: &'a Window<'a>,
    pub(super) first: usize,
    pub(super) len: usize,
    pub(super) ticks: usize,
}

impl<'a> Segments<'a> {
    /// The window's stretches, in order.
    pub(super) fn of(window: &'a Window<'a>) -> impl Iterator<Item = Self> {
        let most = MOST_ERRORS.div_ceil(window.run().state_count());
        let stretches = window.len().div_ceil(most);
        let ticks = window.len().div_ceil(stretches * LANES);
        (0..window.len())
            .step_by(ticks * LANES)
            .map(move |first| Self {
                window,
                first,
                len: (ticks * LANES).min(window.len() - first),
                ticks,
            })
    }

    /// The same segments, so many at a time.
    pub(super) fn groups(self, lanes: usize) -> impl Iterator<Item = Self> {
        let most = lanes * self.ticks;
        (0..self.len).step_by(most).map(move |before| Self {
            first: self.first + before,
            len: most.min(self.len - before),
            ..self
        })
    }

    /// One lane's samples of the window.
    pub(super) fn samples(&self, lane: usize) -> Range<usize> {
        let edge = |lane: usize| self.first + (lane * self.ticks).min(self.len);
        edge(lane)..edge(lane + 1)
    }

    /// At each tick, a value of each lane's sample of the window, or zero where it has none.
    pub(super) fn gather<L: Lanes>(&self, value: impl Fn(usize) -> f64) -> Vec<L> {
        let mut ticks = vec![L::ZERO; self.ticks];
        for lane in 0..L::COUNT {
            for (tick, k) in ticks.iter_mut().zip(self.samples(lane)) {
                tick[lane] = value(k);
            }
        }
        ticks
    }
}
