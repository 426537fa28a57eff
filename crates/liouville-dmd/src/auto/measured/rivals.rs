//! Models in measured coordinates, which are preferred where they do as well as one with hidden states.

use occupation::{Hold, Trajectory};
use rayon::prelude::*;

use super::Choice;
use super::friction::straightened;
use super::judge::{Judge, geometric_mean};
use crate::auto::progress::Stage;
use crate::auto::{Auto, Delays};
use crate::hidden::is_step_test;
use crate::policy::hidden as policy;
use crate::signals::total_samples;
use crate::system::{Activation, Bend, shaped};
use crate::{Error, KernelFamily, Model, Result};

pub(super) struct Rival {
    estimator: Auto,
    /// The factor by which its held-back error is discounted among the others.
    favour: f64,
    /// Whether it is a free axis. Any other is costly, and so is first tried on a part of a long log.
    is_axis: bool,
}

impl Rival {
    fn fit(&self, runs: &[Trajectory]) -> Result<Model> {
        let model = self.estimator.fit(runs)?;
        Ok(if self.is_axis {
            straightened(model)
        } else {
            model
        })
    }
}

/// The rivals of the best model with hidden states.
pub(super) fn rivals(settings: &Auto, choice: &Choice, runs: &[Trajectory]) -> Vec<Rival> {
    let (hidden, outputs) = (&choice.fitted, runs[0].state_count());
    let trial = &hidden.trial;
    // An output that jumps with an input is no state.
    if choice.has_jump {
        return Vec::new();
    }
    // Only a start from rest tells f from g there, which no rival has.
    if trial.is_linear() && runs.iter().all(is_step_test) {
        return Vec::new();
    }
    // Inputs that are constant in each run.
    let has_parameters = runs.len() > 1
        && runs
            .iter()
            .all(|run| (1..run.samples()).all(|k| run.input(k) == run.input(0)));
    let is_late = trial.is_simulation()
        && trial
            .delays
            .iter()
            .flatten()
            .any(|&delay| delay > policy::LONGEST_IGNORED_DELAY);
    // Where a linear model leaves only noise, other terms could only tie with it, and they extrapolate worse.
    let is_linear = trial.is_linear() && hidden.leaves_only_noise && !has_parameters;
    let plain = Auto {
        measured: false,
        dimension: None,
        family: settings
            .family
            .or(is_linear.then_some(KernelFamily::Linear)),
        // Like the hidden model, they must not read the output off a controller's next input.
        hold: settings
            .hold
            .or((!trial.indirect.is_empty()).then_some(Hold::Zero)),
        observer: settings.observer.within(Stage::RIVALS),
        is_reviewed: false,
        error_to_beat: Some(error_to_beat(choice)),
        shaped: None,
        delays: settings
            .delays
            .clone()
            .filter(|delays| matches!(delays, Delays::Given(_))),
        ..settings.clone()
    };
    let mut rivals = vec![
        Rival {
            estimator: plain.clone(),
            favour: policy::MEASURED_MARGIN,
            is_axis: false,
        },
        Rival {
            estimator: plain.clone().order(2),
            favour: 1.0,
            is_axis: false,
        },
    ];
    if is_late {
        rivals.clear();
    }
    let own = hidden.plant_states();
    // Spare states can mimic the shape of an input, or a parameter.
    let order = match has_parameters {
        true => 1,
        false => choice.linear_states.min(own).div_ceil(outputs),
    };
    // A sine holds beyond the data, where no rival's terms do.
    let has_sine = trial
        .network
        .units
        .iter()
        .any(|unit| unit.activation == Activation::Sine);
    // The search has already set plain shapes against the states and units that mimic them. A varying gain mimics one only
    // through a spare state.
    let has_varying_gain = trial.network.units.iter().any(|unit| unit.column > 0);
    let may_need_shape = trial.is_simulation()
        && (trial.shapes.iter().any(|bends| is_visible(bends))
            || has_varying_gain && own > order * outputs);
    let may_bend = !has_sine
        && runs[0].input_count() > 0
        && settings.family.is_none()
        && (has_parameters || may_need_shape);
    // A model with hidden states has had its chance at shapes with more states than it took.
    if may_bend && order <= 2 && (has_parameters || order * outputs <= own) {
        // Where linear dynamics of this order have sufficed, other terms could only fit the faults of a shape.
        let is_linear = !has_parameters && trial.network.units.is_empty() && own == order * outputs;
        let estimator = Auto {
            family: is_linear.then_some(KernelFamily::Linear),
            shaped: settings
                .shaped
                .clone()
                .or(Some((0..runs[0].input_count()).collect())),
            delays: plain
                .delays
                .clone()
                .or(is_late.then_some(Delays::Estimated)),
            ..plain.clone().order(order)
        };
        rivals.push(Rival {
            estimator,
            favour: 1.0,
            is_axis: false,
        });
    }
    if !is_late && hidden.integrates && settings.family.is_none() {
        // A free axis is the same at every position, and a servo holds its command. Its friction gets cosines, which
        // can be straightened past the recorded speeds.
        let axis = Auto {
            hold: plain
                .hold
                .or(choice.feedback.is_present().then_some(Hold::Zero)),
            ..plain
        };
        rivals.push(Rival {
            estimator: axis
                .order(2)
                .drift_depends_on(outputs..2 * outputs)
                .constant_gain()
                .kernel_family(KernelFamily::Gaussian),
            favour: policy::FREE_AXIS_MARGIN,
            is_axis: true,
        });
    }
    // An output whose rate jumps with an input is no position.
    rivals.retain(|rival| !choice.has_kink || rival.estimator.order == 1 || rival.is_axis);
    // A predictor's further states are a load's. Under feedback a rival that lacks them bends the plant to that.
    if choice.feedback.is_present() && !trial.is_simulation() && hidden.leaves_only_noise {
        rivals.retain(|rival| rival.is_axis || rival.estimator.order * outputs >= own);
    }
    // Further states would only follow the drifts, which flatters them on the logged run.
    rivals.retain(|rival| !hidden.is_whitened || rival.estimator.order * outputs <= own);
    rivals.retain(|rival| {
        let order = rival.estimator.order;
        (has_parameters || has_chance(order, outputs, own, hidden.leaves_only_noise))
            && (settings.dimension).is_none_or(|given| given == order * outputs)
    });
    rivals
}

/// Whether a rival of this `order` may do as well as a model that has its `own` number of hidden states.
fn has_chance(order: usize, outputs: usize, own: usize, leaves_only_noise: bool) -> bool {
    let states = order * outputs;
    match leaves_only_noise {
        // More states can only be spare, and far fewer cannot do as well.
        true => states <= own && own <= states + policy::MIMICKING_STATES,
        // Velocities are costly, and spare if the search had no use for nearly so many states.
        false => order == 1 || states <= own + policy::MIMICKING_STATES,
    }
}

/// Whether a shape strays from its chord, within two standard deviations of the input's mean.
fn is_visible(bends: &[Bend]) -> bool {
    let (low, high) = (shaped(bends, -2.0), shaped(bends, 2.0));
    (1..8).map(|k| f64::from(k) / 8.0).any(|share| {
        let miss = shaped(bends, 4.0 * share - 2.0) - (low + share * (high - low));
        miss.abs() > policy::VISIBLE_SHAPE * (high - low).abs()
    })
}

/// The choice's held-back error without the luck of its search, since a rival is judged on the data that it was fitted to.
fn error_to_beat(choice: &Choice) -> f64 {
    let luck = choice.fitted.optimism_of_choice() / choice.fitted.optimism;
    // The luck is NaN if the folds failed, which leaves the error at its worst.
    geometric_mean(&choice.held_back.nrmse) / luck.max(1.0).sqrt()
}

/// An error that a rival must not exceed, in free runs of so many samples.
struct Bar {
    horizon: usize,
    error: f64,
}

fn bars(choice: &Choice, judge: &Judge) -> Vec<Bar> {
    let free_run = Bar {
        horizon: choice.held_back.horizon,
        error: policy::MEASURED_MARGIN * error_to_beat(choice),
    };
    if choice.fitted.trial.is_simulation() {
        return vec![free_run];
    }
    // Over one step a slow output flatters any model, and over more, feedback flatters a biased one. So both must hold.
    let one_step = judge.nrmse(&choice.model, 1, choice.fitted.optimism);
    let one_step = Bar {
        horizon: 1,
        error: policy::MEASURED_MARGIN * geometric_mean(&one_step),
    };
    vec![one_step, free_run]
}

/// Of the rivals that do as well as the choice and do not diverge, the best on held-back data.
pub(super) fn best(
    rivals: &[Rival],
    runs: &[Trajectory],
    judge: &Judge,
    choice: &Choice,
) -> Result<Option<Model>> {
    if rivals.is_empty() {
        return Ok(None);
    }
    let bars = bars(choice, judge);
    let clears = |rival: &Rival, model: &Model, slack: f64| {
        // Curves that are chosen freely flatter a rival's errors, as the choice's parameters do its own.
        let optimism = match rival.is_axis || model.dynamics().is_linear() {
            true => 1.0,
            false => choice.fitted.optimism_with(model.dynamics().terms().len()),
        };
        let error = |bar: &Bar| geometric_mean(&judge.nrmse(model, bar.horizon, optimism));
        bars.iter().all(|bar| error(bar) <= slack * bar.error)
    };
    let within = |slack: f64, rival: &Rival, runs: &[Trajectory]| match rival.fit(runs) {
        Err(Error::Cancelled) => Err(Error::Cancelled),
        // A rival that cannot be fitted has lost.
        fitted => Ok(fitted.ok().filter(|model| clears(rival, model, slack))),
    };
    let part = judge.pieces(
        policy::SCREENING_SAMPLES / policy::FOLDS,
        policy::SCREENING_SAMPLES,
    );
    let is_long = total_samples(runs) > 2 * policy::SCREENING_SAMPLES;
    let is_simulation = choice.fitted.trial.is_simulation();
    let settles = is_simulation && !choice.fitted.integrates;
    let runs_free = is_simulation || !choice.feedback.is_present();
    let fit = |rival: &Rival| {
        if is_long && !rival.is_axis && within(policy::HOPELESS_RIVAL, rival, &part)?.is_none() {
            return Ok(None);
        }
        let model = within(1.0, rival, runs)?
            .filter(|model| !judge.diverges(model, choice.held_back.horizon, settles))
            .filter(|model| !(runs_free && judge.outgrows(model, &choice.model, &choice.periods)));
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::Curve;

    #[test]
    fn many_sensors_get_velocities_only_beside_a_model_with_nearly_as_many_states() {
        let orders =
            |outputs, own, is_white| [1, 2].map(|order| has_chance(order, outputs, own, is_white));
        assert_eq!(orders(1, 1, false), [true, true]);
        assert_eq!(orders(6, 4, false), [true, false]);
        assert_eq!(orders(6, 10, false), [true, true]);
        assert_eq!(orders(3, 3, true), [true, false]);
        assert_eq!(orders(3, 6, true), [false, true]);
    }

    #[test]
    fn a_saturation_is_visible_and_a_steeper_line_is_not() {
        let smooth = |weight, slope| Bend {
            curve: Curve::Smooth,
            weight,
            slope,
            offset: 0.0,
        };
        assert!(is_visible(&[smooth(0.5, 2.0)]));
        assert!(!is_visible(&[smooth(10.0, 0.05)]));
        assert!(!is_visible(&[]));
    }
}
