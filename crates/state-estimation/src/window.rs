//! A stretch of a log.

use std::ops::Range;

use occupation::Trajectory;

use crate::Result;
use crate::error::require;

/// Two or more consecutive samples of a run, whose [`states`](Trajectory::states) are the measurements y.
///
/// The input is still interpolated from the samples around them. A [missing](Trajectory::is_missing) measurement
/// takes no part in any estimate.
#[derive(Debug, Clone)]
pub struct Window<'a> {
    run: &'a Trajectory,
    samples: Range<usize>,
}

impl<'a> Window<'a> {
    /// Some of a run's samples.
    ///
    /// # Errors
    /// If they are fewer than two, or not all in the run.
    pub fn new(run: &'a Trajectory, samples: Range<usize>) -> Result<Self> {
        let fits = samples.len() >= 2 && samples.end <= run.samples();
        require(
            fits,
            "a window must hold two or more samples, all within its run",
        )?;
        Ok(Self { run, samples })
    }

    /// All of a run's samples.
    pub fn whole(run: &'a Trajectory) -> Self {
        Self {
            run,
            samples: 0..run.samples(),
        }
    }

    /// The run.
    #[inline]
    pub fn run(&self) -> &'a Trajectory {
        self.run
    }

    /// Its samples in the run.
    #[inline]
    pub fn samples(&self) -> Range<usize> {
        self.samples.clone()
    }

    /// The number of samples.
    #[inline]
    #[allow(clippy::len_without_is_empty, reason = "it is never empty")]
    pub fn len(&self) -> usize {
        self.samples.len()
    }

    /// The times of its samples.
    #[inline]
    pub fn times(&self) -> &'a [f64] {
        &self.run.times()[self.samples()]
    }

    /// y at the window's sample k.
    ///
    /// # Panics
    /// If the run ends before that.
    #[inline]
    pub fn measurement(&self, k: usize) -> &'a [f64] {
        self.run.state(self.samples.start + k)
    }

    /// Whether each output is missing at each sample in turn. It is empty if none is.
    #[doc(hidden)]
    pub fn missing(&self) -> &'a [bool] {
        self.run.missing_in(self.samples())
    }

    /// Pieces of nearly equal length that share their end points, each of at most `most` samples, or of two.
    pub fn split(&self, most: usize) -> impl Iterator<Item = Self> + use<'a> {
        let run = self.run;
        let start = self.samples.start;
        let intervals = self.len() - 1;
        let pieces = intervals.div_ceil(most.max(2) - 1);
        let edge = move |piece: usize| start + piece * intervals / pieces;
        (0..pieces).map(move |piece| Self {
            run,
            samples: edge(piece)..edge(piece + 1) + 1,
        })
    }

    /// The time from sample k to the next.
    #[inline]
    pub(crate) fn step(&self, k: usize) -> f64 {
        let times = &self.run.times()[self.samples.start + k..];
        times[1] - times[0]
    }

    /// The first samples, or all if there are no more.
    pub(crate) fn head(&self, len: usize) -> Self {
        let start = self.samples.start;
        Self {
            run: self.run,
            samples: start..start + len.clamp(2, self.len()),
        }
    }
}
