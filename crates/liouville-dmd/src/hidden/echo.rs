//! Finds a direct term that is only the echo of a controller.
//!
//! Negative feedback moves an input against the sensor noise of the same sample. A simulation with a direct term reads
//! that noise back off the input. Its errors are then smaller than the true plant's, and it is wrong in open loop.

use nalgebra::DMatrix;
use state_estimation::Window;

use super::dips::step_response;
use super::jumps::typical_change;
use super::optimise::Fit;
use crate::least_squares::{gram, regress};
use crate::policy::hidden as policy;

/// Whether the outputs mostly jump against their later response to an input, as an echo's do and few plants'.
pub(super) fn jumps_backwards(fit: &Fit, windows: &[Window]) -> bool {
    let errors = fit.errors();
    let agreement = |input: usize| {
        let [_, responses] = step_response(&fit.trial, input)?;
        let change = typical_change(windows, input);
        let of_output = |(output, error): (usize, &f64)| {
            let jump = responses[(output, 0)];
            let later = responses.row(output).transpose().add_scalar(-jump);
            (jump * change / error)
                .powi(2)
                .copysign(jump * later[later.iamax()])
        };
        Some(errors.iter().enumerate().map(of_output).sum::<f64>())
    };
    let prompt = (0..fit.trial.network.inputs).filter(|&input| fit.trial.lag(input) == 0);
    prompt.filter_map(agreement).sum::<f64>() < 0.0
}

/// Whether the fit's errors tell anything of the next inputs that their own past does not. This shows weaker feedback than
/// the [signs](super::focus::Signs) do, but a sweep can pass it too.
pub(super) fn foretells_inputs(fit: &Fit, windows: &[Window]) -> bool {
    let pairs = (fit.trial.network.inputs * fit.trial.network.outputs()) as f64;
    // Wilson and Hilferty's quantile of χ².
    let variance = 2.0 / (9.0 * pairs);
    let bar = pairs * (1.0 - variance + policy::ECHO_EVIDENCE * variance.sqrt()).powi(3);
    score_statistic(fit, windows).is_some_and(|statistic| statistic > bar)
}

/// In open loop this is χ², with a degree of freedom for each pair of an input and an output, even if the inputs leap.
fn score_statistic(fit: &Fit, windows: &[Window]) -> Option<f64> {
    const LAGS: usize = policy::OWN_LAGS;
    let (inputs, outputs) = (fit.trial.network.inputs, fit.trial.network.outputs());
    let (past, width) = (1 + LAGS * inputs, 1 + LAGS * inputs + inputs + outputs);
    let mut rows = Vec::new();
    for (window, path) in windows.iter().zip(&*fit.paths) {
        let input = |k: usize| window.run().input(window.samples().start + k);
        for k in LAGS..window.len() {
            rows.push(1.0);
            (0..=LAGS)
                .rev()
                .for_each(|lag| rows.extend_from_slice(input(k - lag)));
            rows.extend(&path.errors.column(k - 1));
        }
    }
    let (coefficients, _) = regress(&gram(&rows, width), past)?;
    let rows = DMatrix::from_vec(width, rows.len() / width, rows);
    let new = rows.rows_range(past..) - coefficients.tr_mul(&rows.rows(0, past));

    // The statistic is what a regression of 1 on the products of the new parts explains.
    let mut products = Vec::new();
    for sample in new.column_iter() {
        let (input, error) = sample.as_slice().split_at(inputs);
        products.extend(input.iter().flat_map(|u| error.iter().map(move |e| u * e)));
        products.push(1.0);
    }
    let (_, left) = regress(&gram(&products, inputs * outputs + 1), inputs * outputs)?;
    Some(new.ncols() as f64 - left[0])
}
