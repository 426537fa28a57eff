//! Warnings about an experiment or a model, for every estimator.

mod angles;
mod excitation;
mod regulation;
mod scale;

pub(crate) use angles::undeclared_angles;
pub(crate) use excitation::excitation;
use occupation::Trajectory;
pub(crate) use scale::{has_logarithmic_scale, spans_decades};

use crate::hidden::{Feedback, Period};
use crate::policy::diagnosis::{LOOSE_FIT, NOISE_MARGIN, POOR_FIT};
use crate::system::Dynamics;
use crate::{Columns, HeldBack, Warning, WarningKind};

/// The warnings for a first-order model that may depend on every state.
pub(crate) fn measured_states(
    blank: &Dynamics,
    runs: &[Trajectory],
    columns: &Columns,
) -> Vec<Warning> {
    let axes: Vec<usize> = (0..blank.n()).collect();
    let mut warnings = undeclared_angles(runs, &[], columns);
    warnings.extend(excitation(blank, &axes, runs, runs, columns));
    warnings
}

/// Whether an error is no more than a sensor's white noise explains.
pub(crate) fn is_noise(error: f64, noise: f64) -> bool {
    error < NOISE_MARGIN * noise
}

/// A warning if an input is a single sine, or if one repeats and leaves a large share of the response to others in `doubt`.
pub(crate) fn repetition(
    periods: &[Option<Period>],
    doubt: Option<f64>,
    columns: &Columns,
) -> Option<Warning> {
    let sine = periods
        .iter()
        .position(|period| period.is_some_and(|own| own.is_sine));
    let (input, flaw) = match sine {
        Some(input) => (
            input,
            "is a single sine, so the response at other frequencies is mostly a guess".into(),
        ),
        None => {
            let percent = 100.0 * doubt.filter(|&doubt| doubt > LOOSE_FIT)?;
            let flaw = format!(
                "repeats, so the response to other inputs is uncertain by {percent:.0}% or more"
            );
            (periods.iter().position(Option::is_some)?, flaw)
        }
    };
    let name = &columns.inputs()[input];
    let message =
        format!("input `{name}` {flaw}; record again with steps of random size at random times");
    Some(Warning::new(WarningKind::PoorFit, Some(name), message))
}

/// A warning if the signs of feedback were overruled, or if they may explain a poor fit.
pub(crate) fn feedback(found: Feedback, is_poor: bool, columns: &Columns) -> Option<Warning> {
    match found {
        Feedback::Overruled(input) => {
            let name = &columns.inputs()[input];
            let message = format!(
                "the outputs run ahead of input `{name}`, so it was taken to be logged late or with noise; if it is \
                 under feedback, the model is the controller's inverse, so record again with a dither added to `{name}`"
            );
            Some(Warning::new(WarningKind::Feedback, Some(name), message))
        }
        Feedback::Plain if is_poor => {
            let message = "an input answers the outputs, as under feedback, and little else moves it; record again with \
                           an independent dither added to it, or with steps of the set point";
            Some(Warning::new(WarningKind::Feedback, None, message.into()))
        }
        _ => None,
    }
}

/// A warning if the model runs free poorly. `noise` holds each sensor's, over its signal's standard deviation.
pub(crate) fn poor_fit(held_back: &HeldBack, noise: &[f64], columns: &Columns) -> Option<Warning> {
    let errors = &held_back.nrmse;
    // A channel that holds only noise says nothing against a model of the others.
    let explains_any = errors.iter().any(|&error| error <= POOR_FIT);
    let judged = (0..errors.len()).filter(|&i| !(explains_any && is_noise(errors[i], noise[i])));
    let worst = judged.max_by(|&a, &b| errors[a].total_cmp(&errors[b]))?;
    let name = &columns.states()[worst];
    let message = format!(
        "free runs of {} samples miss `{name}` by {:.0}% of its standard deviation; unless the system is chaotic or \
         unstable, or the sensor that noisy, a state or an input is missing, or an unmeasured load acts on it",
        held_back.horizon,
        100.0 * errors[worst]
    );
    (errors[worst] > POOR_FIT).then(|| Warning::new(WarningKind::PoorFit, Some(name), message))
}
