//! Adds the one mode that best explains what a model leaves. It finds time constants of any length.

use std::array::from_fn;

use nalgebra::{Complex, DMatrix};
use rayon::prelude::*;
use rkhs_kernels::slices::{axpy, vectorised};
use state_estimation::Window;

use super::lagged;
use crate::hidden::predict::Path;
use crate::hidden::trial::{Timing, Trial};
use crate::least_squares::regress;
use crate::policy::hidden as policy;
use crate::system::shaped;

/// So many poles are tried side by side, which fills a SIMD register.
const POLES: usize = 8;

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

/// Under ż = pole · z + drive, the factors by which z and a held drive enter the next z.
fn over_a_step(pole: Complex<f64>) -> [Complex<f64>; 2] {
    let turn = Complex::new(pole.im.cos(), pole.im.sin()) * pole.re.exp();
    [turn, (turn - 1.0) / pole]
}

/// That z at each sample, from rest.
pub(super) fn response(pole: Complex<f64>, drive: &[f64]) -> impl Iterator<Item = Complex<f64>> {
    let [turn, gain] = over_a_step(pole);
    drive.iter().scan(Complex::from(0.0), move |z, &drive| {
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
            .par_chunks(POLES)
            .flat_map_iter(|poles| fit(poles, input, &drives, paths))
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

/// For each pole, sums over one window of the products of 1, Re z, Im z and the errors.
struct Sums {
    /// In the order of [`OWN_PLACES`].
    own: [[f64; POLES]; 5],
    /// By output, its error times 1, Re z, Im z and itself.
    crossed: Vec<[[f64; POLES]; 4]>,
}

/// Where the sums of Re z, Im z, their squares and their product stand in a Gram matrix.
const OWN_PLACES: [(usize, usize); 5] = [(0, 1), (0, 2), (1, 1), (1, 2), (2, 2)];

impl Sums {
    #[inline(always)]
    fn new(poles: &[Complex<f64>], start: f64, drive: &[f64], errors: &DMatrix<f64>) -> Self {
        let factors: [_; POLES] = from_fn(|p| over_a_step(poles[p.min(poles.len() - 1)]));
        let [turn, gain] = [0, 1].map(|k| {
            Complex::new(
                factors.map(|both| both[k].re),
                factors.map(|both| both[k].im),
            )
        });
        let (mut re, mut im) = ([start; POLES], [0.0; POLES]);
        let mut own = [[0.0; POLES]; 5];
        let mut crossed = vec![[[0.0; POLES]; 4]; errors.nrows()];
        for (&drive, errors) in drive
            .iter()
            .zip(errors.as_slice().chunks_exact(errors.nrows()))
        {
            for (sums, &error) in crossed.iter_mut().zip(errors) {
                for (sum, factor) in sums.iter_mut().zip([[1.0; POLES], re, im, [error; POLES]]) {
                    axpy(sum, error, &factor);
                }
            }
            for p in 0..POLES {
                let (a, b) = (re[p], im[p]);
                for (sum, term) in own.iter_mut().zip([a, b, a * a, a * b, b * b]) {
                    sum[p] += term;
                }
                re[p] = turn.re[p] * a - turn.im[p] * b + gain.re[p] * drive;
                im[p] = turn.re[p] * b + turn.im[p] * a + gain.im[p] * drive;
            }
        }
        Self { own, crossed }
    }

    /// Adds one pole's to the upper triangle of its Gram matrix.
    fn add_to(&self, p: usize, gram: &mut DMatrix<f64>) {
        for (place, sum) in OWN_PLACES.into_iter().zip(&self.own) {
            gram[place] += sum[p];
        }
        for (column, sums) in (3..).zip(&self.crossed) {
            for (row, sum) in [0, 1, 2, column].into_iter().zip(sums) {
                gram[(row, column)] += sum[p];
            }
        }
    }
}

/// Regresses the errors on the mode of each of up to [`POLES`] poles.
fn fit(
    poles: &[Complex<f64>],
    input: Option<usize>,
    drives: &[Vec<f64>],
    paths: &[Path],
) -> Vec<Mode> {
    let (size, start) = (3 + paths[0].errors.nrows(), f64::from(input.is_none()));
    let mut grams = vec![DMatrix::zeros(size, size); poles.len()];
    for (drive, path) in drives.iter().zip(paths) {
        let sums = vectorised(
            #[inline(always)]
            || Sums::new(poles, start, drive, &path.errors),
        );
        for (p, gram) in grams.iter_mut().enumerate() {
            gram[(0, 0)] += drive.len() as f64;
            sums.add_to(p, gram);
        }
    }
    let mode = |(&pole, mut gram): (_, DMatrix<f64>)| {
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
    };
    poles.iter().zip(grams).filter_map(mode).collect()
}
