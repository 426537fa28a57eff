//! The fit to sensor readings: models with hidden states, against models in measured coordinates.

mod judge;
mod rivals;

use judge::{Judge, geometric_mean};
use occupation::{Hold, Trajectory};

use super::Auto;
use super::prepare::{self, Cleaned};
use crate::error::setting;
use crate::hidden::{Fitted, Latent, MOST_STATES, Search, Units};
use crate::model::{Core, Coverage};
use crate::policy::hidden as policy;
use crate::signals::{signal, total_samples};
use crate::system::Span;
use crate::{
    Error, HeldBack, KernelFamily, Method, Model, Result, Summary, Warning, WarningKind, diagnose,
};

pub(super) fn fit(settings: &Auto, runs: &[Trajectory]) -> Result<Model> {
    check_settings(settings)?;
    let cleaned = prepare::clean(settings, runs)?;
    let data = &cleaned.data.runs;
    check_data(settings, data)?;
    let units = Units::of(data)?;
    let standardised = data
        .iter()
        .map(|run| units.standardise(run))
        .collect::<Result<Vec<_>>>()?;
    let search = Search {
        runs: &standardised,
        dimension: settings.dimension,
        is_linear: settings.family == Some(KernelFamily::Linear),
        holds: settings
            .hold
            .map_or_else(|| likely_holds(data), |hold| vec![hold]),
        zeros: units
            .inputs
            .iter()
            .map(|span| span.standardise(0.0))
            .collect(),

        observer: &settings.observer,
    };
    let found = search.run()?;
    let build = |fitted| model(settings, &cleaned, &units, fitted);
    let mut models = found.models.iter().map(build).collect::<Result<Vec<_>>>()?;
    let Some(warmup) = models.iter().map(Model::warmup).max() else {
        return Err(Error::Numerical("no model could follow the sensors"));
    };
    let judge = Judge::new(data, &units, warmup);
    let error =
        |place: usize, horizon| judge.nrmse(&models[place], horizon, found.models[place].optimism);

    let mut best = models.len() - 1;
    let longest = data.iter().map(Trajectory::samples).max().unwrap_or(1);
    let mut horizon = longest.min(policy::JUDGED_SAMPLES);
    let mut nrmse = error(best, horizon);
    let is_simulation = found.models[best].trial.is_simulation();
    if !is_simulation && nrmse.iter().any(|&error| error > 1.0) {
        horizon = horizon.min(policy::UNSTABLE_HORIZON);
        nrmse = error(best, horizon);
    }
    let linear_nrmse = if best == 0 {
        nrmse.clone()
    } else {
        error(0, horizon)
    };
    if geometric_mean(&nrmse) > policy::WORSE_THAN_LINEAR * geometric_mean(&linear_nrmse) {
        (best, nrmse) = (0, linear_nrmse.clone());
    }
    let mut held_back = HeldBack {
        horizon,
        nrmse,
        linear_nrmse,
    };

    // Over more than one step, feedback flatters a biased model.
    let mut bar = held_back.clone();
    if !is_simulation {
        (bar.horizon, bar.nrmse) = (1, error(best, 1));
    }
    let rivals = rivals::rivals(
        settings,
        &found.models[best],
        units.outputs.len(),
        found.has_feedback,
    );
    let mut chosen = match rivals::best(&rivals, runs, &judge, &bar, horizon)? {
        Some(rival) => {
            // It was tested in short free runs. Long ones over its own data may show more.
            held_back.nrmse = judge.nrmse(&rival, horizon, 1.0);
            let short = rival
                .summary
                .held_back
                .iter()
                .flat_map(|tested| &tested.nrmse);
            held_back
                .nrmse
                .iter_mut()
                .zip(short)
                .for_each(|(long, short)| *long = long.max(*short));
            rival
        }
        None => {
            let mut hidden = models.swap_remove(best);
            hidden.summary.warnings =
                warnings(settings, &cleaned, &hidden, &found.models[best], &units)?;
            hidden
                .summary
                .warnings
                .extend(diagnose::poor_fit(Some(&held_back), &cleaned.columns));
            hidden
        }
    };
    chosen.summary.held_back = Some(held_back);
    Ok(chosen)
}

fn check_settings(settings: &Auto) -> Result<()> {
    if let Some(states) = settings
        .dimension
        .filter(|states| !(1..=MOST_STATES).contains(states))
    {
        return Err(setting(
            "dimension",
            format!("it is {states}, but must be from 1 to {MOST_STATES}"),
        ));
    }
    let knowledge = &settings.knowledge;
    let has_structure =
        knowledge.drift.is_some() || knowledge.gain.is_some() || !knowledge.entries.is_empty();
    let of_states = [
        ("order", settings.order != 1),
        ("structure", has_structure || settings.known.is_some()),
        (
            "kernel",
            settings.kernel.is_some()
                || settings
                    .family
                    .is_some_and(|family| family != KernelFamily::Linear),
        ),
        ("ridge", settings.ridge.is_some()),
        ("window", settings.window.is_some()),
        ("quadrature_order", settings.quadrature_order.is_some()),
        ("refine", !settings.refine),
    ];
    match of_states.into_iter().find(|(_, is_given)| *is_given) {
        Some((name, _)) => Err(setting(
            name,
            "it has no meaning where the states may be hidden; leave it out, or fit the signals as states",
        )),
        None => Ok(()),
    }
}

fn check_data(settings: &Auto, runs: &[Trajectory]) -> Result<()> {
    // Each run spends samples on its own start.
    let states = settings.dimension.unwrap_or(1);
    let found = runs
        .iter()
        .map(|run| run.samples().saturating_sub(states))
        .sum();
    let needed = policy::SAMPLES_PER_STATE * (states + runs[0].input_count());
    if found < needed {
        return Err(Error::TooLittleData { found, needed });
    }
    let moves = |run: &Trajectory| (1..run.samples()).any(|k| run.state(k) != run.state(0));
    if !runs.iter().any(moves) {
        return Err(setting(
            "measured",
            "no sensor moves within a run, so there is nothing to learn; check the columns, or excite the plant",
        ));
    }
    Ok(())
}

/// An input that mostly repeats its last value comes from a controller that holds it.
fn likely_holds(runs: &[Trajectory]) -> Vec<Hold> {
    let repeats = |input: usize| -> usize {
        runs.iter()
            .map(|run| {
                (1..run.samples())
                    .filter(|&k| run.input(k)[input] == run.input(k - 1)[input])
                    .count()
            })
            .sum()
    };
    if (0..runs[0].input_count()).any(|input| 2 * repeats(input) > total_samples(runs)) {
        vec![Hold::Zero, Hold::Linear]
    } else {
        vec![Hold::Linear, Hold::Zero, Hold::Smooth]
    }
}

fn model(settings: &Auto, cleaned: &Cleaned, units: &Units, fitted: &Fitted) -> Result<Model> {
    let (data, trial) = (&cleaned.data, &fitted.trial);
    let range = |state| {
        Span::of(
            fitted
                .states
                .iter()
                .flat_map(|run| signal(run.states(), state)),
        )
    };
    let latent = Latent::new(
        trial.clone(),
        units.clone(),
        settings.angles.clone(),
        fitted.noise.clone(),
        (0..trial.n()).map(range).collect(),
    )
    .ok_or(Error::Numerical("the model's states overflow"))?;
    let dynamics = &latent.system().dynamics;

    Ok(Model {
        columns: cleaned.columns.clone(),
        summary: Summary {
            basis_size: trial.parameters().len(),
            refined: true,
            ..Summary::new(Method::Auto, data.logged.len(), total_samples(data.logged))
        },
        coverage: Coverage::of(
            dynamics,
            (0..trial.n() - fitted.offsets).collect(),
            &fitted.states,
        ),
        core: Core::Hidden(Box::new(latent)),
        posterior: None,
    })
}

fn warnings(
    settings: &Auto,
    cleaned: &Cleaned,
    model: &Model,
    fitted: &Fitted,
    units: &Units,
) -> Result<Vec<Warning>> {
    let (data, dynamics) = (&cleaned.data, model.dynamics());
    // The fitted windows hold standardised inputs.
    let in_user_units = |run: &Trajectory| {
        let inputs = run
            .inputs()
            .map_with_location(|j, _, z| units.inputs[j].centre + units.inputs[j].scale * z);
        Trajectory::new(run.times().to_vec(), run.states().clone(), inputs)
    };
    let sample = fitted
        .states
        .iter()
        .map(in_user_units)
        .collect::<Result<Vec<_>, _>>()?;
    let mut warnings = diagnose::undeclared_angles(data.logged, &settings.angles, &cleaned.columns);
    warnings.extend(diagnose::excitation(
        dynamics,
        &[],
        &data.runs,
        &sample,
        &cleaned.columns,
    ));
    if data.spikes > 0 {
        let message = format!(
            "{} samples were left out, as each is a spike far off its neighbours; check the sensor",
            data.spikes
        );
        warnings.push(Warning::new(WarningKind::DroppedData, None, message));
    }
    Ok(warnings)
}
