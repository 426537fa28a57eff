//! Small helpers for sampled signals.

use std::borrow::Cow;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

use nalgebra::DMatrix;
use occupation::Trajectory;

use crate::Result;
use crate::error::setting;

/// One row of a matrix that has a column per sample.
pub(crate) fn signal(matrix: &DMatrix<f64>, row: usize) -> impl Iterator<Item = f64> + Clone + '_ {
    matrix.as_slice()[row..]
        .iter()
        .step_by(matrix.nrows())
        .copied()
}

/// The samples at which one of a run's signals was measured.
pub(crate) fn measured_samples(
    run: &Trajectory,
    state: usize,
) -> impl Iterator<Item = usize> + Clone + '_ {
    (0..run.samples()).filter(move |&k| !run.is_missing(state, k))
}

/// Its values there.
pub(crate) fn readings(run: &Trajectory, state: usize) -> impl Iterator<Item = f64> + Clone + '_ {
    measured_samples(run, state).map(move |k| run.state(k)[state])
}

/// The run with other inputs.
pub(crate) fn with_inputs(run: &Trajectory, inputs: DMatrix<f64>) -> Result<Trajectory> {
    Ok(run.with_values(run.times().to_vec(), run.states().clone(), inputs)?)
}

/// The longest stretches of some samples that all pass a test.
pub(crate) fn stretches(
    samples: Range<usize>,
    passes: impl Fn(usize) -> bool,
) -> Vec<Range<usize>> {
    let mut found: Vec<Range<usize>> = Vec::new();
    for k in samples.filter(|&k| passes(k)) {
        match found.last_mut() {
            Some(last) if last.end == k => last.end += 1,
            _ => found.push(k..k + 1),
        }
    }
    found
}

/// The least and the greatest value.
pub(crate) fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    })
}

/// The middle value, or the upper of two. There must be one.
pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The value that this share of them lie below. There must be one.
pub(crate) fn quantile(values: &mut [f64], level: f64) -> f64 {
    let place = (level * (values.len() - 1) as f64) as usize;
    *values.select_nth_unstable_by(place, f64::total_cmp).1
}

pub(crate) fn total_samples(runs: &[Trajectory]) -> usize {
    runs.iter().map(Trajectory::samples).sum()
}

/// Term j of the golden-ratio sequence in [0, 1). Every stretch of it is evenly spread, and unlike a stride it
/// cannot fall in step with the lengths of runs.
pub(crate) fn golden(j: usize) -> f64 {
    (j as f64 * 0.618_033_988_749_895).fract()
}

/// The angle in [−π, π).
pub(crate) fn wrap(angle: f64) -> f64 {
    angle - TAU * ((angle + PI) / TAU).floor()
}

/// The runs with their angles made continuous.
pub(crate) fn unwrapped<'a>(
    runs: &'a [Trajectory],
    angles: &[usize],
) -> Result<Cow<'a, [Trajectory]>> {
    if angles.is_empty() {
        return Ok(Cow::Borrowed(runs));
    }
    let unwrap = |run: &Trajectory| {
        let mut states = run.measurements();
        for &axis in angles {
            let samples = measured_samples(run, axis);
            for (before, k) in samples.clone().zip(samples.skip(1)) {
                states[(axis, k)] -=
                    TAU * ((states[(axis, k)] - states[(axis, before)]) / TAU).round();
            }
        }
        Trajectory::with_missing(run.times().to_vec(), states, run.inputs().clone())
    };
    Ok(Cow::Owned(
        runs.iter().map(unwrap).collect::<Result<_, _>>()?,
    ))
}

/// The runs, split at each sample that lacks a measurement.
pub(crate) fn complete(runs: &[Trajectory]) -> Result<Cow<'_, [Trajectory]>> {
    if runs
        .iter()
        .all(|run| run.missing_in(0..run.samples()).is_empty())
    {
        return Ok(Cow::Borrowed(runs));
    }
    let mut pieces = Vec::new();
    for run in runs {
        for samples in stretches(0..run.samples(), |k| run.missing_in(k..k + 1).is_empty()) {
            pieces.extend(run.slice(samples));
        }
    }
    if pieces.is_empty() {
        return Err(setting(
            "method",
            "the paper's method needs consecutive samples that have every state; use the auto method",
        ));
    }
    Ok(Cow::Owned(pieces))
}
