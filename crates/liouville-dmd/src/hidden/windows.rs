//! The stretches of the data that trials are fitted to.

use nalgebra::{DMatrix, DVector};
use occupation::Trajectory;
use state_estimation::Window;

use super::optimise::{Fit, Problem};
use super::predict::path;
use super::trial::{Timing, Trial};
use crate::policy::hidden as policy;
use crate::signals::{golden, total_samples};

/// The samples at the start of a run that act under inputs from before the log.
pub(super) fn lead<'d>(delays: impl Iterator<Item = &'d Option<f64>>) -> usize {
    delays
        .flatten()
        .map(|delay| delay.ceil() as usize + 1)
        .max()
        .unwrap_or(0)
}

pub(super) fn lead_of(timings: &[Timing]) -> usize {
    lead(timings.iter().flat_map(|timing| &timing.delays))
}

/// The window's measurements, a column for each sample.
pub(super) fn readings(window: &Window) -> DMatrix<f64> {
    window
        .run()
        .states()
        .columns_range(window.samples())
        .into_owned()
}

/// Windows of at most `longest` samples that are spread over the runs, with about so many samples in all.
pub(super) fn sample(
    runs: &[Trajectory],
    lead: usize,
    samples: usize,
    longest: usize,
) -> Vec<Window<'_>> {
    let longest = if total_samples(runs) <= samples {
        samples
    } else {
        longest.min(policy::LONGEST_WINDOW)
    };
    let after_lead = |run| {
        Window::new(
            run,
            lead.min(run.samples() / policy::RUN_PER_DELAY)..run.samples(),
        )
        .ok()
    };
    let mut windows: Vec<_> = runs
        .iter()
        .filter_map(after_lead)
        .flat_map(|window| window.split(longest))
        .enumerate()
        .collect();
    windows.sort_by(|a, b| golden(a.0).total_cmp(&golden(b.0)));
    // A model is least sure at the edge of its data, so the choices must see that.
    for (rank, sign) in [1.0, -1.0].into_iter().enumerate().take(windows.len()) {
        let reach = |window: &Window| {
            let values = (0..window.len()).flat_map(|k| window.measurement(k));
            values.map(|y| sign * y).fold(f64::MIN, f64::max)
        };
        let farthest = (rank..windows.len())
            .max_by(|&a, &b| reach(&windows[a].1).total_cmp(&reach(&windows[b].1)));
        windows[rank..=farthest.unwrap_or(rank)].rotate_right(1);
    }
    let before = windows.iter().scan(0, |total, (_, window)| {
        Some(std::mem::replace(total, *total + window.len()))
    });
    windows.truncate(before.take_while(|&total| total < samples).count());
    windows.sort_by_key(|(place, _)| *place);
    windows.into_iter().map(|(_, window)| window).collect()
}

/// The trial on other windows, with the best start for each.
pub(super) fn moved(problem: Problem, trial: &Trial, own: &[Window]) -> Option<Fit> {
    let start = |window: &Window| {
        // The state comes from one of its own windows that holds the start, or else from the samples before.
        let first = window.samples().start;
        let holds = |other: &Window| {
            std::ptr::eq(other.run(), window.run()) && other.samples().contains(&first)
        };
        let (from, state) = match own.iter().position(holds) {
            Some(place) => (own[place].samples().start, trial.starts[place].clone()),
            None if first < policy::USUAL_DELAY => {
                let same = own
                    .iter()
                    .position(|other| std::ptr::eq(other.run(), window.run()));
                (
                    first,
                    same.map_or(DVector::zeros(trial.n()), |place| {
                        trial.starts[place].clone()
                    }),
                )
            }
            None => (
                first.saturating_sub(policy::SEARCH_WINDOW),
                DVector::zeros(trial.n()),
            ),
        };
        let path = Window::new(window.run(), from..first + 1)
            .ok()
            .and_then(|lead| path(trial, &lead, &state));
        path.map_or(state, |path| path.states.column(first - from).into_owned())
    };
    let starts = problem.windows.iter().map(start).collect();
    let mut fit = problem.evaluate(Trial {
        starts,
        ..trial.clone()
    })?;
    for _ in 0..policy::START_STEPS {
        fit = problem.improve_only(fit, &[]);
    }
    problem.evaluate(fit.trial)
}

/// A predictor as a simulation of its windows, from the best starts for that.
pub(super) fn running_free(predictor: &Trial, windows: &[Window]) -> Option<Fit> {
    moved(
        Problem::unbounded(windows),
        &predictor.uncorrected(),
        windows,
    )
}

/// Its mean error there, which is infinite if it diverges.
pub(super) fn free_error(predictor: &Trial, windows: &[Window]) -> f64 {
    running_free(predictor, windows).map_or(f64::INFINITY, |fit| fit.mean_error())
}

/// So many times from zero, with a window's steps over and over.
pub(super) fn times_like(window: &Window, len: usize) -> Vec<f64> {
    let steps = window.times().windows(2).map(|t| t[1] - t[0]).cycle();
    let times = steps.scan(0.0, |time, step| {
        Some(std::mem::replace(time, *time + step))
    });
    times.take(len).collect()
}
