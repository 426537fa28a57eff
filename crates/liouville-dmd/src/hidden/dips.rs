//! Finds the dead time that a model mimics with its zeros.
//!
//! Under a smooth input, a delay of a few samples fits no better than a direct term or a zero in the right half-plane.
//! Their mark is a dip with which the step response begins. Such a model has wrong states, and needs spare ones as soon
//! as it is nonlinear.

use nalgebra::{DMatrix, DVector};
use occupation::Hold;
use state_estimation::Window;

use super::optimise::Fit;
use super::predict::free_path;
use super::race::Race;
use super::trial::{Form, Trial};
use super::windows::readings;
use crate::Result;
use crate::policy::hidden as policy;

/// The fit with delays in place of its dips, if those do as well. Dead time is far commoner than an inverse response.
pub(super) fn without_dips(race: Race, fit: Fit) -> Result<Fit> {
    let (mut trial, n) = (fit.trial.with_direct_term(false), fit.trial.n());
    for input in 0..trial.network.inputs {
        if let Some(dip) = Dip::of(&fit, race.problem.windows, input) {
            let mut gain = trial.network.weights.view_mut((0, n + 1 + input), (n, 1));
            gain.copy_from(&dip.rates);
            *trial.delays[input].get_or_insert(0.0) += dip.length;
        }
    }
    if trial.delays == fit.trial.delays {
        return Ok(fit);
    }
    let does_as_well =
        |late: &Fit| late.log_error() < fit.log_error() + fit.price(policy::RICHER_MARGIN);
    let late = race.winner(vec![trial], &policy::VARIANT_LAPS)?;
    Ok(late.filter(does_as_well).unwrap_or(fit))
}

/// The start of a step response, before it rises.
pub(super) struct Dip {
    length: f64,
    /// Of the states at its end. With these as the input's gain, the response goes on as from there.
    rates: DVector<f64>,
}

impl Dip {
    /// That of the output which answers this input most, if a delay so long would show in its errors.
    pub(super) fn of(fit: &Fit, windows: &[Window], input: usize) -> Option<Self> {
        let trial = &fit.trial;
        if trial.has_fixed_delays || trial.form != Form::Free {
            return None;
        }
        let [states, outputs] = step_response(trial, input)?;
        let (output, _) = outputs.iamax_full();
        let end = start_of_rise(outputs.row(output).transpose().as_slice())?;
        let length = end as f64 * policy::DIP_STEP;
        let shift = length * pace(fit, windows, output);
        (shift > policy::VISIBLE_DIP * fit.errors()[output]).then(|| Self {
            length,
            rates: (states.column(end + 1) - states.column(end - 1)) / (2.0 * policy::DIP_STEP),
        })
    }
}

/// What a step of one standard deviation adds to the states and to the outputs, after any dead time.
pub(super) fn step_response(trial: &Trial, input: usize) -> Option<[DMatrix<f64>; 2]> {
    let (inputs, len) = (trial.network.inputs, policy::DIP_POINTS);
    let prompt = Trial {
        hold: Hold::Zero,
        delays: vec![None; inputs],
        ..trial.uncorrected()
    };
    let after = |height: f64| {
        free_path(
            &prompt,
            (0..len).map(|k| k as f64 * policy::DIP_STEP).collect(),
            DMatrix::from_fn(inputs, len, |j, _| height * f64::from(j == input)),
            &DVector::zeros(trial.n()),
        )
    };
    let (still, stepped) = (after(0.0)?, after(1.0)?);
    Some([stepped.states - still.states, still.errors - stepped.errors])
}

/// Where the rise to half of a response's peak begins: at the bottom of a dip, or else where it crosses zero.
fn start_of_rise(response: &[f64]) -> Option<usize> {
    let peak = response.iter().map(|y| y.abs()).fold(0.0, f64::max);
    let halfway = response.iter().position(|y| y.abs() > peak / 2.0)?;
    let height = |k: usize| response[k] * response[halfway].signum();
    let bottom = (1..halfway).rev().find(|&k| height(k - 1) > height(k));
    bottom.or_else(|| (1..halfway).rev().find(|&k| height(k) <= 0.0))
}

/// The root mean square of the change in a fit's output from one sample to the next.
fn pace(fit: &Fit, windows: &[Window], output: usize) -> f64 {
    let (mut squares, mut count) = (0.0, 0);
    for (window, path) in windows.iter().zip(&*fit.paths) {
        let predicted = readings(window).row(output) - path.errors.row(output);
        let steps = window.len() - 1;
        squares += (predicted.columns(1, steps) - predicted.columns(0, steps)).norm_squared();
        count += steps;
    }
    (squares / count as f64).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn start(response: fn(f64) -> f64) -> Option<usize> {
        start_of_rise(&Vec::from_iter((0..50).map(|k| response(f64::from(k)))))
    }

    #[test]
    fn a_rise_starts_where_the_delayed_response_that_it_mimics_would() {
        // One lag with a direct term; and two, with such a term and without.
        assert_eq!(start(|t| 1.0 - ((6.0 - t) / 20.0).exp()), Some(6));
        assert_eq!(start(|t| -(t - 6.0).powi(2)), Some(6));
        assert_eq!(start(|t| t * (t - 12.0)), Some(6));
    }

    #[test]
    fn a_prompt_response_has_no_dip() {
        assert_eq!(start(|t| 1.0 - (0.3 * t).cos()), None);
        assert_eq!(start(|t| 1.0 + t), None);
        assert_eq!(start(|_| 0.0), None);
    }
}
