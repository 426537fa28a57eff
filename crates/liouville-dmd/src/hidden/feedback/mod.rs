//! Tests of whether a controller sets an input: the outputs then help to predict it beyond the inputs' own past.

mod controller;
mod edges;

use std::ops::RangeInclusive;

pub(super) use controller::{Source, sources};
use edges::between_edges;
pub(super) use edges::is_periodic;
use nalgebra::{DMatrix, DVector};
use state_estimation::Window;

use super::optimise::Fit;
use super::windows::readings;
use crate::least_squares::{gram, regress};
use crate::policy::hidden as policy;

/// Of the signals that may foretell an input.
const LAGS: RangeInclusive<usize> = 1..=policy::FEEDBACK_LAGS;

/// Whether the readings foretell any input. Most logs are of an open loop, which this shows with no model to fit.
pub(super) fn is_possible(windows: &[Window]) -> bool {
    let readings = Vec::from_iter(windows.iter().map(latest_readings));
    let (rows, width) = rows(windows, &Vec::from_iter(&readings), LAGS);
    let shares = shares(&rows, width, windows[0].run().input_count());
    shares.into_iter().any(|share| share > 0.0)
}

/// What a controller has at each sample. A missing reading must not be filled in from later ones, which answer the input in
/// any log.
fn latest_readings(window: &Window) -> DMatrix<f64> {
    let mut latest = readings(window);
    let outputs = latest.nrows();
    for (entry, _) in
        (window.missing().iter().enumerate().skip(outputs)).filter(|(_, is_missing)| **is_missing)
    {
        latest[entry] = latest[entry - outputs];
    }
    latest
}

/// The inputs that a predictor's errors foretell.
pub(super) fn foretold_inputs(predictor: &Fit, windows: &[Window]) -> Vec<usize> {
    let errors = Vec::from_iter(predictor.paths.iter().map(|path| &path.errors));
    foretold_by(&errors, windows)
}

/// A periodic input counts only if the signals foretell it between its edges too.
fn foretold_by(signals: &[&DMatrix<f64>], windows: &[Window]) -> Vec<usize> {
    let inputs = windows[0].run().input_count();
    let (rows, width) = rows(windows, signals, LAGS);
    let all = shares(&rows, width, inputs);
    let is_generated = |input: usize| {
        let calm = between_edges(&rows, width, input, inputs);
        shares(&calm, width, inputs)[input] <= policy::FEEDBACK_SHARE && is_periodic(windows, input)
    };
    let is_foretold = |&input: &usize| all[input] > policy::FEEDBACK_SHARE && !is_generated(input);
    (0..inputs).filter(is_foretold).collect()
}

/// The entries of a row that hold 1 and the inputs' past.
fn own_past(inputs: usize) -> usize {
    1 + policy::OWN_LAGS * inputs
}

/// The rows [1, the inputs' past, these `lags` of some signals, the inputs], and their width. Each window has its signals.
fn rows(
    windows: &[Window],
    signals: &[&DMatrix<f64>],
    lags: RangeInclusive<usize>,
) -> (Vec<f64>, usize) {
    let mut rows = Vec::new();
    for (window, signal) in windows.iter().zip(signals) {
        let input = |k: usize| window.run().input(window.samples().start + k);
        for k in policy::OWN_LAGS..window.len() {
            rows.push(1.0);
            (1..=policy::OWN_LAGS).for_each(|lag| rows.extend_from_slice(input(k - lag)));
            lags.clone()
                .for_each(|lag| rows.extend(signal.column(k - lag).iter()));
            rows.extend_from_slice(input(k));
        }
    }
    let inputs = windows[0].run().input_count();
    (
        rows,
        own_past(inputs) + lags.count() * signals[0].nrows() + inputs,
    )
}

/// The share of what is new in each input that the past of the signals in some [`rows`] explains.
fn shares(rows: &[f64], width: usize, inputs: usize) -> Vec<f64> {
    let count = width - inputs;
    // A controller reacts in the same way all the time, so what the other folds show must hold in most folds.
    // Errors of the model that happen to foretell a sweep or a pulse do not pass that test.
    let fold = (rows.len() / width).div_ceil(policy::FOLDS).max(1);
    let folds: Vec<DMatrix<f64>> = rows
        .chunks(fold * width)
        .map(|rows| gram(rows, width))
        .collect();
    let errors_on = |regressors: usize| -> Option<Vec<DVector<f64>>> {
        let kept: Vec<usize> = (0..regressors).chain(count..width).collect();
        let folds: Vec<_> = folds
            .iter()
            .map(|fold| fold.select_rows(&kept).select_columns(&kept))
            .collect();
        let total = folds.iter().cloned().reduce(|a, b| a + b)?;
        let held_back = |fold: &DMatrix<f64>| {
            let mut along =
                (-regress(&(&total - fold), regressors)?.0).resize_vertically(kept.len(), 0.0);
            along.rows_mut(regressors, inputs).fill_with_identity();
            Some((along.transpose() * fold * &along).diagonal())
        };
        folds.iter().map(held_back).collect()
    };
    let Some((with, without)) = errors_on(count).zip(errors_on(own_past(inputs))) else {
        return vec![0.0; inputs];
    };
    let share = |j: usize| {
        let is_new = |squares: f64| squares > policy::LEAST_ERROR.powi(2) * fold as f64;
        let mut shares: Vec<f64> = with
            .iter()
            .zip(&without)
            .map(|(with, without)| {
                if is_new(without[j]) {
                    1.0 - with[j] / without[j]
                } else {
                    0.0
                }
            })
            .collect();
        shares.sort_by(f64::total_cmp);
        shares[shares.len() / 4]
    };
    (0..inputs).map(share).collect()
}

#[cfg(test)]
mod tests {
    use occupation::Trajectory;

    use super::*;
    use crate::least_squares::evidence::tests::white_noise;

    #[test]
    fn a_loop_shows_only_in_its_own_input() {
        const SAMPLES: usize = 2000;
        let mut noise = white_noise(1);
        let errors = DMatrix::from_fn(1, SAMPLES, |_, _| noise());
        // Both wander, and the second answers the errors.
        let mut levels = [0.0; 2];
        let inputs = DMatrix::from_fn(2, SAMPLES, |input, k| {
            levels[input] = 0.9 * levels[input] + noise();
            levels[input] - [0.0, 1.0][input] * errors[k]
        });
        let times = (0..SAMPLES).map(|k| k as f64).collect();
        let run = Trajectory::new(times, errors.clone(), inputs).unwrap();
        assert_eq!(foretold_by(&[&errors], &[Window::whole(&run)]), [1]);
    }

    /// Whether a disturbed lag foretells its input, which a `law` sets from the sample, the last input and the output.
    fn is_foretold(law: impl Fn(usize, f64, f64) -> f64) -> bool {
        const SAMPLES: usize = 3000;
        let (mut noise, mut u, mut y) = (white_noise(1), 1.0, 0.0);
        let (mut inputs, mut outputs) = (DMatrix::zeros(1, SAMPLES), DMatrix::zeros(1, SAMPLES));
        for k in 0..SAMPLES {
            u = law(k, u, y);
            (inputs[k], outputs[k]) = (u, y);
            y = 0.97 * y + 0.03 * u + 0.02 * noise();
        }
        let times = (0..SAMPLES).map(|k| k as f64).collect();
        let run = Trajectory::new(times, outputs.clone(), inputs).unwrap();
        foretold_by(&[&outputs], &[Window::whole(&run)]) == [0]
    }

    #[test]
    fn a_generator_is_no_loop_but_a_thermostat_is() {
        let wave = |k: usize| if k % 70 < 35 { 1.0 } else { -1.0 };
        assert!(!is_foretold(|k, _, _| wave(k)));
        assert!(is_foretold(|_, u, y| (0.5 * u - y).signum()));
    }
}
