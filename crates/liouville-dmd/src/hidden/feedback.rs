//! Tests of whether a controller sets an input: the outputs then help to predict it beyond the inputs' own past.

use nalgebra::{DMatrix, DVector};
use state_estimation::Window;

use super::optimise::Fit;
use super::windows::readings;
use crate::least_squares::{gram, regress};
use crate::policy::hidden as policy;

/// Whether the readings foretell any input. Most logs are of an open loop, which this shows with no model to fit.
pub(super) fn is_possible(windows: &[Window]) -> bool {
    let readings = Vec::from_iter(windows.iter().map(readings));
    let shares = shares(windows, &Vec::from_iter(&readings));
    shares.into_iter().any(|share| share > 0.0)
}

/// The inputs that a predictor's errors clearly foretell.
pub(super) fn plain_loops(predictor: &Fit, windows: &[Window]) -> Vec<usize> {
    let shares = shares(windows, &errors(predictor));
    Vec::from_iter((0..shares.len()).filter(|&input| shares[input] > policy::FEEDBACK_SHARE))
}

/// The inputs of whose next value a fit's errors tell anything at all. This shows weaker feedback, but a sweep can pass it too.
pub(super) fn faint_loops(fit: &Fit, windows: &[Window]) -> Vec<usize> {
    let outputs = fit.trial.network.outputs() as f64;
    // Wilson and Hilferty's quantile of χ².
    let variance = 2.0 / (9.0 * outputs);
    let bar = outputs * (1.0 - variance + policy::ECHO_EVIDENCE * variance.sqrt()).powi(3);
    let statistics = score_statistics(windows, &errors(fit)).unwrap_or_default();
    Vec::from_iter((0..statistics.len()).filter(|&input| statistics[input] > bar))
}

fn errors(fit: &Fit) -> Vec<&DMatrix<f64>> {
    fit.paths.iter().map(|path| &path.errors).collect()
}

/// The entries of a row that hold 1 and the inputs' past.
fn own_past(inputs: usize) -> usize {
    1 + policy::OWN_LAGS * inputs
}

/// The rows [1, the inputs' past, so many `lags` of some signals, the inputs], and their width. Each window has its signals.
fn rows(windows: &[Window], signals: &[&DMatrix<f64>], lags: usize) -> (Vec<f64>, usize) {
    let mut rows = Vec::new();
    for (window, signal) in windows.iter().zip(signals) {
        let input = |k: usize| window.run().input(window.samples().start + k);
        for k in policy::OWN_LAGS..window.len() {
            rows.push(1.0);
            (1..=policy::OWN_LAGS).for_each(|lag| rows.extend_from_slice(input(k - lag)));
            (1..=lags).for_each(|lag| rows.extend(signal.column(k - lag).iter()));
            rows.extend_from_slice(input(k));
        }
    }
    let inputs = windows[0].run().input_count();
    (rows, own_past(inputs) + lags * signals[0].nrows() + inputs)
}

/// One for each input. In open loop it is χ², with a degree of freedom for each output, even if the input leaps.
fn score_statistics(windows: &[Window], errors: &[&DMatrix<f64>]) -> Option<Vec<f64>> {
    let (inputs, outputs) = (windows[0].run().input_count(), errors[0].nrows());
    let (rows, width) = rows(windows, errors, 1);
    let past = own_past(inputs);
    let (coefficients, _) = regress(&gram(&rows, width), past)?;
    let rows = DMatrix::from_vec(width, rows.len() / width, rows);
    let new = rows.rows_range(past..) - coefficients.tr_mul(&rows.rows(0, past));

    // It is what a regression of 1 on the products of the new parts explains.
    let statistic = |input: usize| {
        let mut products = Vec::new();
        for sample in new.column_iter() {
            let (errors, inputs) = sample.as_slice().split_at(outputs);
            products.extend(errors.iter().map(|error| error * inputs[input]));
            products.push(1.0);
        }
        let left = regress(&gram(&products, outputs + 1), outputs);
        left.map_or(0.0, |(_, left)| new.ncols() as f64 - left[0])
    };
    Some((0..inputs).map(statistic).collect())
}

/// The share of what is new in each input that the past of some signals explains.
fn shares(windows: &[Window], signals: &[&DMatrix<f64>]) -> Vec<f64> {
    let inputs = windows[0].run().input_count();
    let (rows, width) = rows(windows, signals, policy::FEEDBACK_LAGS);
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

    /// Both tests of two inputs that wander. The second also answers the errors with this gain.
    fn tested(gain: f64, seed: u64) -> (Vec<f64>, Vec<f64>) {
        const SAMPLES: usize = 2000;
        let mut noise = white_noise(seed);
        let errors = DMatrix::from_fn(1, SAMPLES, |_, _| noise());
        let mut levels = [0.0; 2];
        let inputs = DMatrix::from_fn(2, SAMPLES, |input, k| {
            levels[input] = 0.9 * levels[input] + noise();
            levels[input] - [0.0, gain][input] * errors[k]
        });
        let times = (0..SAMPLES).map(|k| k as f64).collect();
        let run = Trajectory::new(times, errors.clone(), inputs).unwrap();
        let windows = [Window::whole(&run)];
        let statistics = score_statistics(&windows, &[&errors]).unwrap();
        (shares(&windows, &[&errors]), statistics)
    }

    #[test]
    fn a_loop_shows_in_its_own_input_and_a_faint_one_only_in_the_score() {
        let (shares, _) = tested(1.0, 1);
        assert!(
            shares[0] < policy::FEEDBACK_SHARE && shares[1] > 0.1,
            "{shares:?}"
        );
        let (shares, statistics) = tested(0.12, 1);
        assert!(shares[1] < policy::FEEDBACK_SHARE, "{shares:?}");
        // The 1% point of χ² with one degree of freedom.
        assert!(
            statistics[0] < 6.63 && statistics[1] > 6.63,
            "{statistics:?}"
        );
    }

    #[test]
    fn the_score_has_the_mean_of_chi_squared_in_open_loop() {
        let all = (1..=20).flat_map(|seed| tested(0.0, seed).1);
        let mean = all.sum::<f64>() / 40.0;
        // Its standard error is 0.22.
        assert!((mean - 1.0).abs() < 0.5, "{mean}");
    }
}
