//! The fit to sensor readings: models with hidden states, against models in measured coordinates.

mod friction;
mod glitches;
mod judge;
mod rivals;
mod stale;

use glitches::{Glitches, Spikes};
pub(super) use judge::{Judge, geometric_mean};
use occupation::{Hold, Trajectory};

use super::initialise::likely_hold;
use super::prepare::{self, Cleaned};
use super::{Auto, Delays};
use crate::error::setting;
use crate::hidden::{
    Feedback, Fitted, Input, Latent, MOST_STATES, Noise, Period, Search, Stability, Units,
};
use crate::model::{Core, Coverage};
use crate::policy::hidden as policy;
use crate::signals::{signal, total_samples};
use crate::system::{Bend, Span};
use crate::{
    Error, HeldBack, KernelFamily, Method, Model, Result, Summary, Warning, WarningKind, diagnose,
};

pub(super) fn fit(settings: &Auto, runs: &[Trajectory]) -> Result<Model> {
    check_settings(settings)?;
    let (fresh, stale) = stale::without_stale(runs, &settings.angles)?;
    Ok(stale.noted_in(fit_fresh(settings, &fresh)?))
}

/// The fit to runs that hold no stale readings, with or without their inputs' spikes.
fn fit_fresh(settings: &Auto, runs: &[Trajectory]) -> Result<Model> {
    let logged = Log::new(settings, runs)?;
    let suspects = suspects(settings, &logged)?;
    let mended = (suspects.iter())
        .map(|glitches| glitches.mend_all(runs))
        .collect::<Result<Vec<_>>>()?;
    let mut attempts = Vec::new();
    for (glitches, runs) in suspects.iter().zip(&mended) {
        let log = Log::new(settings, runs)?;
        attempts.push((log.choose(settings)?, log, glitches));
    }
    match (attempts.into_iter()).min_by(|a, b| a.0.error().total_cmp(&b.0.error())) {
        Some((choice, log, glitches)) => Ok(glitches.noted_in(best_model(settings, &log, choice)?)),
        None => best_model(settings, &logged, logged.choose(settings)?),
    }
}

/// Clean runs and their units.
struct Log<'a> {
    cleaned: Cleaned<'a>,
    units: Units,
}

impl<'a> Log<'a> {
    fn new(settings: &Auto, runs: &'a [Trajectory]) -> Result<Self> {
        let cleaned = prepare::clean(settings, runs)?;
        let units = Units::of(&cleaned.data.runs)?;
        Ok(Self { cleaned, units })
    }

    fn choose(&self, settings: &Auto) -> Result<Choice> {
        choose(settings, &self.cleaned, &self.units, &self.units)
    }
}

/// Each set of the inputs' spikes that may be the glitches, by a linear model.
fn suspects(settings: &Auto, logged: &Log) -> Result<Vec<Glitches>> {
    let Some(spikes) = Spikes::of(&logged.cleaned.data.runs, &logged.units)? else {
        return Ok(Vec::new());
    };
    // A model that has seen glitches has bent to absorb them, so it cannot be asked.
    let runs = spikes.all().mend_all(logged.cleaned.data.logged)?;
    let smooth = Log::new(settings, &runs)?;
    let linear = settings.clone().kernel_family(KernelFamily::Linear);
    let mended = search(&linear, &smooth.cleaned, &smooth.units)?;
    // Without a controller's kicks a log may show only the controller. They are true if the log as it is leaves only noise.
    let whole = search(&linear, &logged.cleaned, &logged.units)?;
    let has_feedback = mended.feedback.is_present() || whole.feedback.is_present();
    if has_feedback && (whole.models.iter()).any(|(_, fitted)| fitted.leaves_only_noise) {
        return Ok(Vec::new());
    }
    match mended.models.first() {
        Some((_, fitted)) => spikes.unanswered(fitted, &smooth.units),
        None => Ok(Vec::new()),
    }
}

/// The chosen model, unless a logarithmic scale or measured coordinates do better.
fn best_model(settings: &Auto, Log { cleaned, units }: &Log, mut choice: Choice) -> Result<Model> {
    let data = &cleaned.data.runs;
    let judge = Judge::new(data, units, choice.model.warmup());

    let logarithmic: Vec<usize> = (0..units.outputs.len())
        .filter(|&i| {
            settings.family.is_none()
                && !settings.angles.contains(&i)
                && diagnose::has_logarithmic_scale(data, i)
        })
        .collect();
    if !logarithmic.is_empty() {
        let scale = Units::with_logarithms(data, &logarithmic)?;
        let mut other = choose(settings, cleaned, &scale, units)?;
        let error = |choice: &Choice| {
            let judge = Judge::new(data, &scale, other.model.warmup());
            geometric_mean(&judge.nrmse(
                &choice.model,
                other.held_back.horizon,
                choice.fitted.optimism_of_choice(),
            ))
        };
        if error(&other) < error(&choice) {
            other.held_back.linear_nrmse = choice.held_back.linear_nrmse;
            return finished(settings, cleaned, other);
        }
    }

    let rivals = rivals::rivals(settings, &choice, data);
    let horizon = choice.held_back.horizon;
    if let Some(rival) = rivals::best(&rivals, cleaned.data.logged, &judge, &choice)? {
        // It was tested in short free runs. Long ones over its own data may show more.
        let short = rival
            .summary
            .held_back
            .iter()
            .flat_map(|tested| &tested.nrmse);
        let long = judge.nrmse(&rival, horizon, 1.0).into_iter();
        choice.held_back.nrmse = long
            .zip(short)
            .map(|(long, short)| long.max(*short))
            .collect();
        choice.model = rival;
    }
    finished(settings, cleaned, choice)
}

/// The best model so far.
struct Choice {
    model: Model,
    /// The best fit with hidden states.
    fitted: Fitted,
    held_back: HeldBack,
    /// The order of the best linear model.
    linear_states: usize,
    /// Whether an output of that one jumps with an input.
    has_jump: bool,
    /// Whether the rate of one does.
    has_kink: bool,
    feedback: Feedback,
    periods: Vec<Option<Period>>,
}

impl Choice {
    fn error(&self) -> f64 {
        geometric_mean(&self.held_back.nrmse)
    }
}

/// What a search found of the plant and of the experiment.
pub(super) struct Searched {
    /// The linear model and any better one.
    pub(super) models: Vec<(Model, Fitted)>,
    feedback: Feedback,
    /// Of each input that repeats.
    periods: Vec<Option<Period>>,
}

/// The search for models of the signals in these units.
pub(super) fn search(settings: &Auto, cleaned: &Cleaned, units: &Units) -> Result<Searched> {
    let data = &cleaned.data.runs;
    check_data(settings, data)?;
    let standardised = data
        .iter()
        .map(|run| units.standardise(run))
        .collect::<Result<Vec<_>>>()?;
    let input = |(j, span): (usize, &Span)| Input {
        zero: span.standardise(0.0),
        may_bend: settings
            .shaped
            .as_ref()
            .is_none_or(|inputs| inputs.contains(&j)),
        logarithm: diagnose::spans_decades(data.iter().flat_map(|run| signal(run.inputs(), j)))
            .map(|small| Bend::logarithm(*span, small)),
    };
    let periods = Period::of_inputs(&standardised);
    let found = Search {
        runs: &standardised,
        dimension: settings.dimension,
        is_linear: settings.family == Some(KernelFamily::Linear),
        may_add_units: true,
        stability: Stability::Unknown,
        whitens: false,
        holds: settings
            .hold
            .map_or_else(|| likely_holds(data), |hold| vec![hold]),
        delays: match &settings.delays {
            Some(Delays::Given(delays)) => {
                Some(delays.iter().map(|delay| delay / units.step).collect())
            }
            _ => None,
        },
        inputs: units.inputs.iter().enumerate().map(input).collect(),
        periods: &periods,
        observer: &settings.observer,
    }
    .run()?;
    let build = |fitted| Ok((model(settings, cleaned, units, &fitted)?, fitted));
    Ok(Searched {
        models: found.models.into_iter().map(build).collect::<Result<_>>()?,
        feedback: found.feedback,
        periods,
    })
}

/// The best model with hidden states on one `scale`, with its errors in the user's `units`.
fn choose(settings: &Auto, cleaned: &Cleaned, scale: &Units, units: &Units) -> Result<Choice> {
    let data = &cleaned.data.runs;
    let Searched {
        mut models,
        feedback,
        periods,
    } = search(settings, cleaned, scale)?;
    let Some(warmup) = models.iter().map(|(model, _)| model.warmup()).max() else {
        return Err(Error::Numerical("no model could follow the sensors"));
    };
    let judge = Judge::new(data, units, warmup);
    let error = |place: usize, horizon| {
        judge.nrmse(
            &models[place].0,
            horizon,
            models[place].1.optimism_of_choice(),
        )
    };

    let best = models.len() - 1;
    let longest = data.iter().map(Trajectory::samples).max().unwrap_or(1);
    let mut horizon = longest.min(policy::JUDGED_SAMPLES);
    let errors = |horizon| match best {
        0 => {
            let nrmse = error(0, horizon);
            (nrmse.clone(), nrmse)
        }
        _ => rayon::join(|| error(best, horizon), || error(0, horizon)),
    };
    let (mut nrmse, mut linear_nrmse) = errors(horizon);
    let fitted = &models[best].1;
    let fails =
        |(&error, noise): (&f64, &Noise)| error > 1.0 && !diagnose::is_noise(error, noise.white);
    if !fitted.trial.is_simulation() && nrmse.iter().zip(&fitted.noise).any(fails) {
        horizon = horizon.min(policy::UNSTABLE_HORIZON);
        (nrmse, linear_nrmse) = errors(horizon);
    }
    if geometric_mean(&nrmse) > policy::WORSE_THAN_LINEAR * geometric_mean(&linear_nrmse) {
        // The nonlinear model may have been the reason to fit simulations or predictors, so that choice is made again.
        let linear = settings.clone().kernel_family(KernelFamily::Linear);
        return choose(&linear, cleaned, scale, units);
    }
    let (linear_states, has_jump) = (models[0].1.plant_states(), models[0].1.has_jump);
    let has_kink = models[0].1.has_kink;
    let (model, fitted) = models.swap_remove(best);
    Ok(Choice {
        model,
        fitted,
        held_back: HeldBack {
            horizon,
            nrmse,
            linear_nrmse,
            default_nrmse: Vec::new(),
        },
        linear_states,
        has_jump,
        has_kink,
        feedback,
        periods,
    })
}

/// The model, with its errors and its warnings.
fn finished(settings: &Auto, cleaned: &Cleaned, choice: Choice) -> Result<Model> {
    let Choice {
        mut model,
        fitted,
        held_back,
        feedback,
        periods,
        ..
    } = choice;
    if model.has_hidden_states() {
        model.summary.warnings = warnings(settings, cleaned, &model, &fitted)?;
    }
    let noise: Vec<f64> = fitted.noise.iter().map(|noise| noise.white).collect();
    let warnings = &mut model.summary.warnings;
    warnings.extend(diagnose::repetition(
        &periods,
        fitted.doubt,
        &cleaned.columns,
    ));
    let poor = diagnose::poor_fit(&held_back, &noise, &cleaned.columns);
    if (warnings.iter()).all(|warning| warning.kind() != WarningKind::Feedback) {
        warnings.extend(diagnose::feedback(
            feedback,
            poor.is_some(),
            &cleaned.columns,
        ));
    }
    warnings.extend(poor);
    model.summary.held_back = Some(held_back);
    Ok(model)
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

/// The holds to try, the likeliest first.
pub(super) fn likely_holds(runs: &[Trajectory]) -> Vec<Hold> {
    match likely_hold(runs) {
        Hold::Zero => vec![Hold::Zero, Hold::Linear],
        _ => vec![Hold::Linear, Hold::Zero, Hold::Smooth],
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
    let parameters = latent.trial.size();

    Ok(Model {
        columns: cleaned.columns.clone(),
        summary: Summary {
            basis_size: trial.size(),
            refined: true,
            ..Summary::new(Method::Auto, data.logged.len(), total_samples(data.logged))
        },
        coverage: Coverage::of(
            dynamics,
            (0..fitted.plant_states()).collect(),
            &fitted.states,
        )
        .with_inputs_of(&data.runs),
        core: Core::Hidden(Box::new(latent)),
        posterior: None,
        faulty_inputs: Vec::new(),
        spread: fitted
            .spread
            .clone()
            .filter(|spread| spread.is_valid(parameters)),
    })
}

fn warnings(
    settings: &Auto,
    cleaned: &Cleaned,
    model: &Model,
    fitted: &Fitted,
) -> Result<Vec<Warning>> {
    let (data, dynamics) = (&cleaned.data, model.dynamics());
    let spans = &dynamics.scaling().inputs;
    // The fitted windows hold standardised inputs.
    let in_user_units = |run: &Trajectory| {
        let inputs = run
            .inputs()
            .map_with_location(|j, _, z| spans[j].centre + spans[j].scale * z);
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
