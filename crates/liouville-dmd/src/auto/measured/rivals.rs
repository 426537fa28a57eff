//! Models in measured coordinates, which are preferred where they do as well as one with hidden states.

use std::ops::ControlFlow;

use occupation::{Hold, Trajectory};
use rayon::prelude::*;

use super::judge::{Judge, geometric_mean};
use crate::auto::progress::{Observer, Stage};
use crate::auto::{Auto, stages};
use crate::hidden::Fitted;
use crate::policy::hidden as policy;
use crate::signals::total_samples;
use crate::{Error, HeldBack, KernelFamily, Model, Result};

pub(super) struct Rival {
    estimator: Auto,
    /// The factor by which its held-back error is discounted among the others.
    favour: f64,
    /// Whether it is costly, and so is first tried on a part of a long log.
    is_screened: bool,
}

/// The rivals of a model with hidden states, for so many outputs.
pub(super) fn rivals(
    settings: &Auto,
    hidden: &Fitted,
    outputs: usize,
    has_feedback: bool,
) -> Vec<Rival> {
    let trial = &hidden.trial;
    if trial.is_simulation()
        && trial
            .delays
            .iter()
            .flatten()
            .any(|&delay| delay > policy::LONGEST_IGNORED_DELAY)
    {
        return Vec::new();
    }
    let outer = settings.observer.clone();
    let plain = Auto {
        measured: false,
        dimension: None,
        // Like a predictor, they must not read the output off a controller's next input.
        hold: settings
            .hold
            .or((!trial.is_simulation()).then_some(Hold::Zero)),
        observer: Observer::new(move |_| {
            outer
                .at(Stage::RIVALS)
                .pass()
                .map_or(ControlFlow::Break(()), ControlFlow::Continue)
        }),
        ..settings.clone()
    };
    let mut rivals = vec![
        Rival {
            estimator: plain.clone(),
            favour: policy::MEASURED_MARGIN,
            is_screened: true,
        },
        Rival {
            estimator: plain.clone().order(2),
            favour: 1.0,
            is_screened: true,
        },
    ];
    if hidden.integrates && settings.family.is_none() {
        // A free axis is the same at every position, and a servo holds its command. Its friction gets cosines, as
        // polynomials would soar just past the recorded speeds.
        let axis = Auto {
            hold: plain.hold.or(has_feedback.then_some(Hold::Zero)),
            ..plain
        };
        rivals.push(Rival {
            estimator: axis
                .order(2)
                .drift_depends_on(outputs..2 * outputs)
                .constant_gain()
                .kernel_family(KernelFamily::Gaussian),
            favour: policy::FREE_AXIS_MARGIN,
            is_screened: false,
        });
    }
    rivals.retain(|rival| {
        settings
            .dimension
            .is_none_or(|states| states == rival.estimator.order * outputs)
    });
    rivals
}

/// Of the rivals that come up to the `bar` and do not diverge within `tame_for` samples, the best on held-back data.
pub(super) fn best(
    rivals: &[Rival],
    runs: &[Trajectory],
    judge: &Judge,
    bar: &HeldBack,
    tame_for: usize,
) -> Result<Option<Model>> {
    let within = |margin: f64, rival: &Auto, runs: &[Trajectory]| match stages::fit(rival, runs) {
        Err(Error::Cancelled) => Err(Error::Cancelled),
        // A rival that cannot be fitted has lost.
        fitted => Ok(fitted.ok().filter(|model| {
            geometric_mean(&judge.nrmse(model, bar.horizon, 1.0))
                <= margin * geometric_mean(&bar.nrmse)
        })),
    };
    let part = judge.pieces(
        policy::SCREENING_SAMPLES / policy::FOLDS,
        policy::SCREENING_SAMPLES,
    );
    let is_long = total_samples(runs) > 2 * policy::SCREENING_SAMPLES;
    let fit = |rival: &Rival| {
        if is_long
            && rival.is_screened
            && within(policy::HOPELESS_RIVAL, &rival.estimator, &part)?.is_none()
        {
            return Ok(None);
        }
        let model = within(policy::MEASURED_MARGIN, &rival.estimator, runs)?
            .filter(|model| !judge.diverges(model, tame_for));
        Ok(model.and_then(|model| {
            Some((
                geometric_mean(&model.summary.held_back.as_ref()?.nrmse) / rival.favour,
                model,
            ))
        }))
    };
    let fitted = rivals.par_iter().map(fit).collect::<Result<Vec<_>>>()?;
    Ok(fitted
        .into_iter()
        .flatten()
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, model)| model))
}
