//! Delays and shapes of the inputs, where every state is measured.
//!
//! The default estimator is run on the inputs as they act. Its model then refines their map, and so on in turn.

mod refine;
mod shapes;

use occupation::{Hold, Trajectory};
use refine::Refiner;

use super::initialise::likely_hold;
use super::prepare::{self, Cleaned};
use super::progress::Stage;
use super::{Auto, Delays, measured, stages};
use crate::error::setting;
use crate::hidden::{MOST_STATES, Units};
use crate::model::Core;
use crate::policy::hidden::{LONGEST_WINDOW, RUN_PER_DELAY};
use crate::policy::input_map as policy;
use crate::signals::{total_samples, with_inputs};
use crate::system::{InputMap, Scaling};
use crate::{Error, HeldBack, KernelFamily, Model, Result};

pub(super) fn fit(settings: &Auto, runs: &[Trajectory]) -> Result<Model> {
    let cleaned = prepare::clean(settings, runs)?;
    let mut map = first_map(settings, &cleaned)?;
    let quiet = Auto {
        observer: settings.observer.within(Stage::INPUT_MAP),
        is_reviewed: false,
        ..settings.clone()
    };
    let has_unknowns = matches!(settings.delays, Some(Delays::Estimated))
        || settings.shaped.iter().flatten().count() > 0;
    let rounds = if has_unknowns && !map.delays.is_empty() {
        policy::ROUNDS
    } else {
        0
    };
    let mut before = None;
    for round in 0..rounds {
        let model = fit_under(&quiet, runs, &map)?;
        let Core::Measured(predictor) = &model.core else {
            break;
        };
        let held_back = model.summary.held_back.as_ref();
        if settings.gives_up_on(predictor)
            || held_back.is_some_and(|now| falls_behind(settings, round, before.as_ref(), now))
        {
            return Ok(model);
        }
        before = held_back.cloned();
        let refiner = Refiner::new(&quiet, &cleaned.data.runs, predictor)?;
        let (better, is_settled) = shapes::improved(&refiner, predictor, &cleaned.data.runs)?;
        // Only a review would tell another fit under the same map from this one.
        if better == map && !settings.is_reviewed {
            return Ok(model);
        }
        map = better;
        if is_settled {
            break;
        }
    }
    fit_under(settings, runs, &map)
}

/// Whether the fit is a rival that will not catch up: it is far behind, or behind and no nearer than in the round `before`.
fn falls_behind(settings: &Auto, round: usize, before: Option<&HeldBack>, now: &HeldBack) -> bool {
    let error = |held_back: &HeldBack| measured::geometric_mean(&held_back.nrmse);
    let has_stalled = before.is_some_and(|before| policy::RIVAL_PACE * error(now) > error(before));
    has_stalled && settings.is_hopeless(now, 0)
        || round >= policy::ROUNDS_TO_CATCH_UP && settings.is_hopeless(now, 1)
}

/// The user's delays, or those of the best linear model, and no shapes yet.
fn first_map(settings: &Auto, cleaned: &Cleaned) -> Result<InputMap> {
    let data = &cleaned.data.runs;
    let units = Units::of(data)?;
    let mut map = InputMap {
        hold: settings.hold.unwrap_or_else(|| likely_hold(data)),
        delays: vec![0.0; units.inputs.len()],
        shapes: units
            .inputs
            .iter()
            .map(|&span| (span, Vec::new()))
            .collect(),
    };
    match &settings.delays {
        Some(Delays::Given(delays)) => map.delays.clone_from(delays),
        Some(Delays::Estimated) if !units.inputs.is_empty() => {
            let linear = Auto {
                dimension: Some((settings.order * units.outputs.len()).min(MOST_STATES)),
                family: Some(KernelFamily::Linear),
                hold: settings
                    .hold
                    .or(Some(Hold::Zero).filter(|&zero| zero == map.hold)),
                observer: settings.observer.within(Stage::INPUT_MAP),
                ..settings.clone()
            };
            let models = measured::search(&linear, cleaned, &units)?.models;
            let (model, _) = models
                .first()
                .ok_or(Error::Numerical("no model could follow the states"))?;
            (map.hold, map.delays) = (model.hold(), model.delays().to_vec());
        }
        _ => (),
    }
    Ok(map)
}

/// Refuses delays and shapes that do not suit the runs.
pub(super) fn check(settings: &Auto, runs: &[Trajectory]) -> Result<()> {
    let inputs = runs[0].input_count();
    if settings
        .shaped
        .iter()
        .flatten()
        .any(|&input| input >= inputs)
    {
        return Err(setting(
            "shape",
            format!("it must name some of the {inputs} input(s)"),
        ));
    }
    let Some(Delays::Given(delays)) = &settings.delays else {
        return Ok(());
    };
    if delays.len() != inputs {
        return Err(setting(
            "delay",
            format!(
                "it has {} value(s), but needs one for each of the {inputs} input(s)",
                delays.len()
            ),
        ));
    }
    let longest = runs.iter().map(Trajectory::duration).fold(0.0, f64::max);
    let most = longest.min(LONGEST_WINDOW as f64 * Scaling::of(runs).step);
    match delays.iter().find(|delay| !(0.0..most).contains(delay)) {
        Some(delay) => Err(setting(
            "delay",
            format!(
                "it is {delay}, but must be from 0 to below {most}, in the unit of the log's time"
            ),
        )),
        None => Ok(()),
    }
}

/// The model in measured coordinates whose inputs act through this map.
fn fit_under(settings: &Auto, runs: &[Trajectory], map: &InputMap) -> Result<Model> {
    let acting = |run: &Trajectory| {
        // The first samples respond to inputs from before the log.
        let lead = run
            .times()
            .partition_point(|t| t - run.times()[0] < map.longest_delay());
        let whole = with_inputs(run, map.resampled(run.times(), run.inputs())?)?;
        Ok(whole.slice(lead.min(run.samples() / RUN_PER_DELAY)..run.samples())?)
    };
    let plain = Auto {
        delays: None,
        shaped: None,
        hold: if map.longest_delay() > 0.0 {
            Some(map.hold)
        } else {
            settings.hold
        },
        ..settings.clone()
    };
    let mut model = stages::fit(
        &plain,
        &runs.iter().map(acting).collect::<Result<Vec<_>>>()?,
    )?;
    if let Core::Measured(predictor) = &mut model.core {
        predictor.system.input = InputMap {
            hold: predictor.system.input.hold,
            ..map.clone()
        };
    }
    model.summary.samples = total_samples(runs);
    model.coverage = model.coverage.with_inputs_of(runs);
    Ok(model)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rival_goes_on_while_it_may_catch_up() {
        let held_back = |error: f64| HeldBack {
            horizon: 100,
            nrmse: vec![error],
            linear_nrmse: Vec::new(),
            default_nrmse: Vec::new(),
        };
        let stops = |error_to_beat, round, [before, now]: [f64; 2]| {
            let settings = Auto {
                error_to_beat,
                ..Auto::new()
            };
            falls_behind(&settings, round, Some(&held_back(before)), &held_back(now))
        };
        assert!(stops(Some(0.1), 1, [0.2, 0.195]));
        assert!(!stops(Some(0.1), 1, [0.2, 0.15]));
        assert!(!stops(Some(0.1), 1, [0.09, 0.09]));
        assert!(!stops(Some(0.1), 1, [0.9, 0.5]));
        assert!(stops(Some(0.1), 2, [0.9, 0.5]));
        assert!(!stops(None, 2, [0.9, 0.9]));
    }
}
