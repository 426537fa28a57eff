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
use crate::policy::hidden::{HOPELESS_RIVAL, LONGEST_WINDOW, RUN_PER_DELAY};
use crate::policy::input_map as policy;
use crate::signals::{total_samples, with_inputs};
use crate::system::{InputMap, Scaling};
use crate::{Error, KernelFamily, Model, Result};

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
    for round in 0..rounds {
        let model = fit_under(&quiet, runs, &map)?;
        let Core::Measured(predictor) = &model.core else {
            break;
        };
        if settings.gives_up_on(predictor)
            || round >= policy::ROUNDS_TO_CATCH_UP && is_hopeless(settings, &model)
        {
            return Ok(model);
        }
        let refiner = Refiner::new(&quiet, &cleaned.data.runs, predictor)?;
        let (better, is_settled) = shapes::improved(&refiner, predictor, &cleaned.data.runs)?;
        map = better;
        if is_settled {
            break;
        }
    }
    fit_under(settings, runs, &map)
}

/// Whether the model is a rival that errs far more than the one to beat, even in its short held-back runs.
fn is_hopeless(settings: &Auto, model: &Model) -> bool {
    let pair = settings.error_to_beat.zip(model.summary.held_back.as_ref());
    pair.is_some_and(|(bar, own)| measured::geometric_mean(&own.nrmse) > HOPELESS_RIVAL * bar)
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
            let (models, _) = measured::search(&linear, cleaned, &units)?;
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
