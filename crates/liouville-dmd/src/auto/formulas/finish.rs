//! The last fit of a plant, to all the data, and its verdict beside the default's model.

use occupation::Trajectory;

use super::problem::{Data, Problem};
use super::uncertainty::Uncertainty;
use crate::auto::Auto;
use crate::auto::measured::{Judge, geometric_mean};
use crate::auto::prepare::Cleaned;
use crate::auto::progress::Stage;
use crate::equations::{Plant, Solved, Start};
use crate::hidden::Units;
use crate::least_squares::evidence::is_white;
use crate::model::{Core, Coverage};
use crate::policy::{formulas as policy, hidden::JUDGED_SAMPLES, verdict::LARGE};
use crate::signals::total_samples;
use crate::system::Scaling;

use crate::{Error, HeldBack, Method, Model, Result, Summary, Warning, WarningKind, diagnose};

pub(super) fn finished(
    settings: &Auto,
    cleaned: &Cleaned,
    data: Data,
    plant: Plant,
    method: Method,
    default: Option<&Model>,
) -> Result<Model> {
    let data = Data {
        checkpoint: settings.observer.at(Stage::ALL_DATA),
        ..data
    };
    let whole = data.sample((usize::MAX, policy::LONGEST_PIECE), &plant.input)?;
    let sample = data.sample(policy::CHOICE_SAMPLE, &plant.input)?;
    let fit = whole.fit(plant, policy::STEPS)?.ok_or(Error::Numerical(
        "the equations cannot follow all of the data",
    ))?;
    let quiet = whole.quiet(&fit.plant, fit.misfit.cost)?;
    let is_sound = quiet.is_some()
        && is_white(&fit.misfit.residuals)
        && fit.misfit.residuals.count() >= policy::FEWEST_WHITE_ERRORS;
    let plant = quiet.unwrap_or(fit.plant);
    let uncertainty = Uncertainty::of(&plant, &whole, &sample)?;

    let system = Solved::system_of(
        &plant,
        settings.order,
        &settings.angles,
        Scaling::of(data.runs).inputs,
        data.step,
    );
    let axes = (0..plant.states.len())
        .filter(|&state| plant.structure.starts[state] != Start::Clock)
        .collect();
    let mut model = Model {
        columns: cleaned.columns.clone(),
        summary: Summary {
            basis_size: plant.values().len(),
            quadrature: match plant.rates.has_jumps() {
                true => format!("{} steps per sample, for its jumps", policy::STEPS_AT_JUMPS),
                false => plant.scheme.to_string(),
            },
            refined: true,
            sensor_noise: plant
                .noise
                .sensor
                .iter()
                .map(|variance| variance.sqrt())
                .collect(),
            warnings: uncertainty.warnings(&plant, method == Method::Equations),
            ..Summary::new(
                method,
                cleaned.data.logged.len(),
                total_samples(cleaned.data.logged),
            )
        },
        coverage: Coverage::of(&system.dynamics, axes, &whole.paths(&plant)?),
        posterior: None,
        faulty_inputs: Vec::new(),
        spread: Some(uncertainty.spread()),
        core: Core::Formulas(Box::new(Solved {
            deviations: uncertainty.deviations(),
            deviations_alone: uncertainty.alone.clone(),
            angles: settings.angles.clone(),
            warmup: warmup(
                &plant,
                &sample,
                system.output.len() == plant.states.len() && system.output.is_leading(),
            )?,
            fastest: sample.fastest_rate(&plant)?,
            system,
            plant,
        })),
    };
    let units = Units::of(data.runs)?;
    let held_back = held_back(&model, default, data, &units)?;
    let warnings = verdict(&model, default, &held_back, &units, is_sound);
    model.summary.warnings.extend(warnings);
    model.summary.held_back = Some(held_back);
    Ok(model)
}

/// The samples after which the filter knows the state about as well as it will.
fn warmup(plant: &Plant, problem: &Problem, measures_all: bool) -> Result<usize> {
    let (n, tracks) = (plant.states.len(), problem.follow(plant)?.1);
    let Some(covariances) = tracks
        .iter()
        .map(|track| track.covariances())
        .max_by_key(|all| all.len())
        .filter(|_| !measures_all)
    else {
        return Ok(1);
    };
    let variance = |sample: usize, state: usize| covariances[(sample * n + state) * n + state];
    let last = (covariances.len() / (n * n) / 4).min(policy::LONGEST_WARMUP);
    let is_warm = |&sample: &usize| {
        (0..n).all(|state| variance(sample, state) <= policy::WARM_VARIANCE * variance(last, state))
    };
    Ok((1 + (0..last).find(is_warm).unwrap_or(last)).max(2))
}

/// The errors of both models' free runs over the data, each raised by what its parameters gain by chance.
fn held_back(
    model: &Model,
    default: Option<&Model>,
    data: Data,
    units: &Units,
) -> Result<HeldBack> {
    let head = |run: &Trajectory| run.slice(0..run.samples().min(JUDGED_SAMPLES));
    let heads = data
        .runs
        .iter()
        .filter(|_| data.opens_runs)
        .map(head)
        .collect::<Result<Vec<_>, _>>()?;
    let warmup = model.warmup().max(default.map_or(0, Model::warmup));
    let judge = Judge::new(
        if data.opens_runs { &heads } else { data.runs },
        units,
        warmup,
    );
    let measurements = (total_samples(data.runs) * units.outputs.len()) as f64;
    let error = |model: &Model, horizon| {
        judge.nrmse(
            model,
            horizon,
            1.0 + 2.0 * model.summary.basis_size as f64 / measurements,
        )
    };
    let mut horizon = data
        .runs
        .iter()
        .map(Trajectory::samples)
        .max()
        .unwrap_or(1)
        .min(JUDGED_SAMPLES);
    loop {
        let (nrmse, default_nrmse) = (
            error(model, horizon),
            default.map_or(Vec::new(), |default| error(default, horizon)),
        );
        let is_lost = |errors: &[f64]| !errors.is_empty() && geometric_mean(errors) > policy::LOST;
        if !(is_lost(&nrmse) && is_lost(&default_nrmse))
            || data.opens_runs
            || horizon / 4 < policy::SHORTEST_HORIZON
        {
            return Ok(HeldBack {
                horizon,
                nrmse,
                linear_nrmse: Vec::new(),
                default_nrmse,
            });
        }
        horizon /= 4;
    }
}

/// A warning if the formulas do worse than the default, and those of the default's that hold for them too. They are
/// `sound` if they leave only the sensors' white noise.
fn verdict(
    model: &Model,
    default: Option<&Model>,
    held_back: &HeldBack,
    units: &Units,
    is_sound: bool,
) -> Vec<Warning> {
    let (own, others, is_sparse) = (
        &held_back.nrmse,
        &held_back.default_nrmse,
        model.summary.method == Method::Sparse,
    );
    let ratio = |i: usize| own[i] / others[i].max(policy::NEGLIGIBLE_ERROR);
    let worst = (0..others.len()).max_by(|&a, &b| ratio(a).total_cmp(&ratio(b)));
    let is_better = is_sound || worst.is_some_and(|i| ratio(i) < policy::AS_WELL.recip());
    let holds = |warning: &&Warning| match warning.kind() {
        WarningKind::UndeclaredAngle | WarningKind::DroppedData => true,
        WarningKind::Delay => !is_better,
        WarningKind::PoorFit => is_sparse && !is_better,
        _ => is_sparse,
    };
    let mut warnings: Vec<Warning> = default
        .iter()
        .flat_map(|default| &default.summary.warnings)
        .filter(holds)
        .cloned()
        .collect();
    if is_sparse && model.summary.samples < policy::FEWEST_WHITE_ERRORS {
        let message = "so few samples cannot tell which terms belong; record for longer";
        warnings.push(Warning::new(WarningKind::PoorFit, None, message.into()));
    }
    let noise: Vec<f64> = model
        .summary
        .sensor_noise
        .iter()
        .zip(&units.outputs)
        .map(|(noise, span)| noise / span.scale)
        .collect();
    let is_late = |default: &Model| {
        default
            .delays()
            .iter()
            .zip(model.delays())
            .any(|(other, own)| other - own > model.sample_interval())
    };
    let cause = match is_sparse {
        true => "no short formula is adequate; use the default's, or offer terms of your own",
        false if default.is_some_and(is_late) => {
            "the equations may lack its dead time; try --delay auto"
        }
        false => {
            "the equations lack something, or the fit lacks guesses; add those, or an `unknown(…)` \
             where you are in doubt"
        }
    };
    let percent = |share: f64| {
        format!(
            "{:.1$}%",
            100.0 * share,
            (-1.0 - share.log10().floor()).clamp(0.0, 8.0) as usize
        )
    };
    let poor_fit = |i: usize, beside: String| {
        let name = &model.columns.states()[i];
        let message = format!(
            "free runs miss `{name}` by {} of its standard deviation, {beside}",
            percent(own[i])
        );
        Warning::new(WarningKind::PoorFit, Some(name), message)
    };
    let unexplained = (0..own.len()).find(|&i| own[i] > LARGE && own[i] > 2.0 * noise[i]);
    warnings.extend(
        match (worst.filter(|&i| ratio(i) > policy::AS_WELL), unexplained) {
            _ if is_sound => None,
            (Some(i), _) => Some(poor_fit(
                i,
                format!("and the default model's by {}: {cause}", percent(others[i])),
            )),
            _ if warnings.iter().any(|warning| {
                matches!(warning.kind(), WarningKind::PoorFit | WarningKind::Delay)
            }) =>
            {
                None
            }
            (_, Some(i)) if !is_sparse => Some(poor_fit(
                i,
                format!(
                    "where its noise is {}: unless the system is chaotic or unstable, an input or \
                     a part of the equations is missing",
                    percent(noise[i])
                ),
            )),
            _ => diagnose::poor_fit(held_back, &noise, &model.columns),
        },
    );
    warnings
}
