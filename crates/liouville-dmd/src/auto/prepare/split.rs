//! The windows on which choices are made, and those held back to test them.

use occupation::Trajectory;
use state_estimation::Window;

use super::Gaps;
use crate::policy::data as policy;
use crate::signals::{extent, golden};

/// Windows of the runs. Each list is in an order in which every prefix is spread over the data.
pub(in crate::auto) struct Split<'a> {
    pub(in crate::auto) training: Vec<Window<'a>>,
    pub(in crate::auto) held_back: Vec<Window<'a>>,
    /// The most samples in one of those.
    pub(in crate::auto) short_length: usize,
    /// All the data in the longest windows, unless no run had to be cut shorter for training.
    pub(in crate::auto) long: Vec<Window<'a>>,
    pub(in crate::auto) long_length: usize,
}

impl<'a> Split<'a> {
    /// Cuts runs of `total` samples into windows of at most `longest`, and holds some back.
    pub(super) fn new(runs: &'a [Trajectory], total: usize, order: usize, longest: usize) -> Self {
        let cut = |most: usize| {
            let windows = runs.iter().flat_map(|run| Window::whole(run).split(most));
            spread(windows.filter(|window| window.len() > order).collect())
        };
        let short_length = (total / policy::WINDOWS)
            .clamp(policy::LEAST_WINDOW / 2, policy::LONGEST_WINDOW / 2)
            .min(longest);
        let is_cut = short_length < longest && runs.iter().any(|run| run.samples() > short_length);
        let mut split = Self {
            training: Vec::new(),
            held_back: Vec::new(),
            short_length,
            long: if is_cut { cut(longest).0 } else { Vec::new() },
            long_length: longest,
        };
        // The extremes stay in training, so that the scores measure interpolation. So does a scarce sample.
        let (ordered, extremes) = cut(short_length);
        let can_spare = ordered.len() >= policy::HELD_BACK_PART;
        let mut room = if can_spare {
            policy::MOST_SAMPLES.min(total / policy::HELD_BACK_PART)
        } else {
            0
        };
        for (place, window) in ordered.into_iter().enumerate() {
            let is_its_turn = place >= extremes && (place - extremes) % 3 == 0;
            let is_wanted = split.held_back.len() < policy::MOST_HELD_BACK_WINDOWS;
            if is_its_turn && is_wanted && (2 * order..=room).contains(&window.len()) {
                room -= window.len();
                split.held_back.push(window);
            } else {
                split.training.push(window);
            }
        }
        split
    }

    /// The differences of this order that one signal has in the training windows.
    pub(super) fn training_differences(&self, order: usize) -> usize {
        self.training
            .iter()
            .map(|window| window.len() - order)
            .sum()
    }

    /// About this many samples of the training windows, in short pieces that cover them evenly.
    pub(super) fn segments(&self, order: usize, samples: usize, gaps: Gaps) -> Vec<Window<'a>> {
        let pieces = self
            .training
            .iter()
            .flat_map(|window| gaps.for_regression(window, order))
            .flat_map(|window| window.split(policy::SEGMENT));
        prefix(
            &spread(pieces.filter(|piece| piece.len() > order).collect()).0,
            samples,
        )
        .to_vec()
    }
}

/// The first windows, until they hold this many samples.
pub(in crate::auto) fn prefix<'w, 'a>(
    windows: &'w [Window<'a>],
    samples: usize,
) -> &'w [Window<'a>] {
    let before = windows.iter().scan(0, |total, window| {
        Some(std::mem::replace(total, *total + window.len()))
    });
    &windows[..before.take_while(|&total| total < samples).count()]
}

/// The windows that hold a signal's least or greatest value, and how many they are, then the rest in the
/// order of the golden-ratio sequence.
fn spread(windows: Vec<Window>) -> (Vec<Window>, usize) {
    let mut keys: Vec<f64> = (0..windows.len()).map(golden).collect();
    for output in 0..windows
        .first()
        .map_or(0, |window| window.run().state_count())
    {
        let range =
            |window: &Window| extent((0..window.len()).map(|k| window.measurement(k)[output]));
        let ranges: Vec<(f64, f64)> = windows.iter().map(range).collect();
        let lowest = (0..ranges.len()).min_by(|&a, &b| ranges[a].0.total_cmp(&ranges[b].0));
        let highest = (0..ranges.len()).max_by(|&a, &b| ranges[a].1.total_cmp(&ranges[b].1));
        lowest
            .into_iter()
            .chain(highest)
            .for_each(|j| keys[j] = -1.0);
    }
    let extremes = keys.iter().filter(|&&key| key < 0.0).count();
    let mut keyed: Vec<(f64, Window)> = keys.into_iter().zip(windows).collect();
    keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
    (
        keyed.into_iter().map(|(_, window)| window).collect(),
        extremes,
    )
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    #[test]
    fn every_interval_is_used_once_and_the_extremes_stay_in_training() {
        let x = DMatrix::from_fn(1, 3000, |_, k| (0.01 * k as f64).sin() * k as f64);
        let runs = [Trajectory::autonomous((0..3000).map(f64::from).collect(), x.clone()).unwrap()];
        let split = Split::new(&runs, 3000, 1, 4096);
        let intervals = |windows: &[Window]| -> Vec<usize> {
            windows
                .iter()
                .flat_map(|window| window.samples().skip(1))
                .collect()
        };
        let held_back = intervals(&split.held_back);
        assert!((400..=600).contains(&held_back.len()));
        assert!(
            !held_back.contains(&x.row(0).transpose().imax())
                && !held_back.contains(&x.row(0).transpose().imin())
        );
        let mut all = [intervals(&split.training), held_back].concat();
        all.sort_unstable();
        assert!(all.into_iter().eq(1..3000));
    }
}
