//! Adds the one mode that best explains what a model leaves. It finds time constants of any length.

use nalgebra::{Complex, DMatrix};
use rayon::prelude::*;
use state_estimation::Window;

use super::lagged;
use crate::hidden::predict::Path;
use crate::hidden::trial::{Timing, Trial};
use crate::least_squares::regress;
use crate::policy::hidden as policy;
use crate::system::shaped;

/// The model with no states, whose outputs are their means.
pub(in crate::hidden) fn constant(windows: &[Window], timing: &Timing) -> Trial {
    let weights = DMatrix::zeros(windows[0].run().state_count(), 1 + timing.delays.len());
    Trial::linear(0, weights, timing, windows.len())
}

/// Rates from the slowest that the windows show to the fastest, in a geometric series.
pub(in crate::hidden) fn rates(
    windows: &[Window],
    fastest: f64,
    ratio: f64,
) -> impl Iterator<Item = f64> + use<> {
    let slowest = (windows.iter().map(Window::len).max().unwrap_or(1) as f64).recip();
    std::iter::successors(Some(fastest), move |rate| Some(rate / ratio))
        .take_while(move |&rate| rate > slowest / ratio)
}

/// The complex poles to try.
pub(super) fn resonances(windows: &[Window]) -> Vec<Complex<f64>> {
    rates(windows, policy::HIGHEST_FREQUENCY, policy::FREQUENCY_RATIO)
        .flat_map(|frequency| {
            policy::DAMPINGS.map(|damping| Complex::new(-damping, 1.0) * frequency)
        })
        .collect()
}

/// The response of ż = pole · z + drive, at each sample.
pub(super) fn response(
    pole: Complex<f64>,
    drive: &[f64],
    start: f64,
) -> impl Iterator<Item = Complex<f64>> {
    let turn = Complex::new(pole.im.cos(), pole.im.sin()) * pole.re.exp();
    let gain = (turn - 1.0) / pole;
    drive.iter().scan(Complex::from(start), move |z, &drive| {
        Some(std::mem::replace(z, turn * *z + gain * drive))
    })
}

/// A new mode, and how it enters the outputs.
struct Mode {
    pole: Complex<f64>,
    /// The input that drives it. With none, it decays from each window's start.
    input: Option<usize>,
    /// Rows: 1, Re z and Im z. One column for each output.
    coefficients: DMatrix<f64>,
    left: f64,
}

/// The trial with one more real pole, or with a complex pair. `paths` are its own.
pub(in crate::hidden) fn with_mode(
    trial: &Trial,
    windows: &[Window],
    paths: &[Path],
    is_pair: bool,
) -> Option<Trial> {
    let poles: Vec<Complex<f64>> = if is_pair {
        resonances(windows)
    } else {
        rates(windows, 1.0, policy::RATE_RATIO)
            .map(|rate| Complex::from(-rate))
            .collect()
    };
    let inputs = (0..trial.network.inputs)
        .map(Some)
        .chain((trial.network.inputs == 0).then_some(None));
    let modes = inputs.filter_map(|input| {
        let drives: Vec<Vec<f64>> = windows
            .iter()
            .map(|window| drive(trial, window, input))
            .collect();
        poles
            .par_iter()
            .filter_map(|&pole| fit(pole, input, &drives, paths))
            .min_by(|a, b| a.left.total_cmp(&b.left))
    });
    let mode = modes.min_by(|a, b| a.left.total_cmp(&b.left))?;

    let n = trial.n();
    let more = 1 + usize::from(is_pair);
    let mut new = trial.with_more_states(more);
    let constant = new.network.channel(0);
    let weights = &mut new.network.weights;
    let Complex { re, im } = mode.pole;
    let block = DMatrix::from_row_slice(2, 2, &[re, -im, im, re]);
    weights
        .view_mut((n, n), (more, more))
        .copy_from(&block.view((0, 0), (more, more)));
    match mode.input {
        Some(input) => weights[(n, constant + 1 + input)] = 1.0,
        None => new.starts.iter_mut().for_each(|start| start[n] = 1.0),
    }
    for (row, coefficients) in (n + more..).zip(mode.coefficients.column_iter()) {
        weights[(row, constant)] += coefficients[0];
        (0..more).for_each(|part| weights[(row, n + part)] = coefficients[1 + part]);
    }
    Some(new)
}

fn drive(trial: &Trial, window: &Window, input: Option<usize>) -> Vec<f64> {
    let at = |k: usize, input: usize| {
        let lag = trial.delays[input].unwrap_or(0.0).round() as usize;
        shaped(&trial.shapes[input], lagged(window, input, k, lag))
    };
    (0..window.len())
        .map(|k| input.map_or(0.0, |input| at(k, input)))
        .collect()
}

#[inline(always)]
fn add<const K: usize>(sums: &mut [f64; K], terms: [f64; K]) {
    (0..K).for_each(|k| sums[k] += terms[k]);
}

fn fit(
    pole: Complex<f64>,
    input: Option<usize>,
    drives: &[Vec<f64>],
    paths: &[Path],
) -> Option<Mode> {
    let outputs = paths[0].errors.nrows();
    let mut gram = DMatrix::zeros(3 + outputs, 3 + outputs);
    for (drive, path) in drives.iter().zip(paths) {
        // The sums cost nothing beside the recursion, if they share its loop.
        let (mut own, mut crossed) = ([0.0; 5], vec![[0.0; 4]; outputs]);
        let errors = path.errors.as_slice().chunks_exact(outputs);
        for (z, errors) in response(pole, drive, f64::from(input.is_none())).zip(errors) {
            add(
                &mut own,
                [z.re, z.im, z.re * z.re, z.re * z.im, z.im * z.im],
            );
            for (sums, &error) in crossed.iter_mut().zip(errors) {
                add(sums, [1.0, z.re, z.im, error].map(|factor| error * factor));
            }
        }
        gram[(0, 0)] += drive.len() as f64;
        for (place, sum) in [(0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]
            .into_iter()
            .zip(own)
        {
            gram[place] += sum;
        }
        for (column, sums) in (3..).zip(crossed) {
            for (row, sum) in [0, 1, 2, column].into_iter().zip(sums) {
                gram[(row, column)] += sum;
            }
        }
    }
    gram.fill_lower_triangle_with_upper_triangle();
    let (coefficients, left) = regress(&gram, 3)?;
    let left = left
        .diagonal()
        .iter()
        .map(|squares| squares.max(f64::MIN_POSITIVE).ln())
        .sum();
    Some(Mode {
        pole,
        input,
        coefficients,
        left,
    })
}
