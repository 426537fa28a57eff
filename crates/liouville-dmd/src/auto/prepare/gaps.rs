//! Missing measurements. A filter skips them, but the regression needs every state at every sample.

use std::borrow::Cow;
use std::ops::Range;

use occupation::Trajectory;
use serde::{Deserialize, Serialize};
use state_estimation::Window;

use crate::Result;
use crate::policy::gaps as policy;
use crate::signals::{measured_samples, stretches, total_samples};

/// Tells a sensor that is only slow, or that skips a sample, from one that is out.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(in crate::auto) struct Gaps {
    /// The most samples in a row that a working sensor misses.
    longest: usize,
}

impl Gaps {
    pub(super) fn of(runs: &[Trajectory]) -> Self {
        let readings = |state| {
            runs.iter()
                .map(|run| measured_samples(run, state).count())
                .sum::<usize>()
        };
        let fewest = (0..runs[0].state_count()).map(readings).min().unwrap_or(0);
        Self {
            longest: policy::OUTAGE * total_samples(runs) / fewest.max(1),
        }
    }

    /// The runs without the outages of all their sensors, through which an unstable model would lose its way.
    pub(super) fn without_blackouts<'a>(
        self,
        runs: Cow<'a, [Trajectory]>,
    ) -> Result<Cow<'a, [Trajectory]>> {
        let lit = |run: &Trajectory| {
            let is_dark = |k| (0..run.state_count()).all(|i| run.is_missing(i, k));
            between(0..run.samples(), &self.outages(0..run.samples(), is_dark))
        };
        let is_whole = |run: &Trajectory| lit(run).first() == Some(&(0..run.samples()));
        if runs.iter().all(is_whole) {
            return Ok(runs);
        }
        let pieces = runs
            .iter()
            .flat_map(|run| lit(run).into_iter().map(|samples| run.slice(samples)));
        Ok(Cow::Owned(pieces.collect::<Result<_, _>>()?))
    }

    /// The parts of a window for a regression of this order. They are its complete rows, if long stretches of those
    /// hold most of it. Otherwise short gaps are interpolated, which the refinement makes good.
    pub(in crate::auto) fn for_regression<'a>(
        self,
        window: &Window<'a>,
        order: usize,
    ) -> Vec<Window<'a>> {
        if window.missing().is_empty() {
            return vec![window.clone()];
        }
        let (run, states) = (window.run(), 0..window.run().state_count());
        let mut parts = stretches(window.samples(), |k| {
            !states.clone().any(|i| run.is_missing(i, k))
        });
        let in_long_ones: usize = parts
            .iter()
            .map(Range::len)
            .filter(|&len| len >= policy::LONG_STRETCH)
            .sum();
        if 2 * in_long_ones < window.len() {
            let outages =
                states.flat_map(|i| self.outages(window.samples(), |k| run.is_missing(i, k)));
            parts = between(window.samples(), &outages.collect::<Vec<_>>());
        }
        parts.retain(|part| part.len() > order);
        parts
            .into_iter()
            .filter_map(|part| Window::new(run, part).ok())
            .collect()
    }

    fn outages(
        self,
        samples: Range<usize>,
        is_missing: impl Fn(usize) -> bool,
    ) -> Vec<Range<usize>> {
        let mut gaps = stretches(samples, is_missing);
        gaps.retain(|gap| gap.len() > self.longest);
        gaps
    }
}

/// The stretches of two or more of the samples that lie in none of the gaps.
pub(super) fn between(samples: Range<usize>, gaps: &[Range<usize>]) -> Vec<Range<usize>> {
    let mut is_kept = vec![true; samples.len()];
    gaps.iter()
        .cloned()
        .flatten()
        .for_each(|k| is_kept[k - samples.start] = false);
    let mut kept = stretches(samples.clone(), |k| is_kept[k - samples.start]);
    kept.retain(|stretch| stretch.len() >= 2);
    kept
}
