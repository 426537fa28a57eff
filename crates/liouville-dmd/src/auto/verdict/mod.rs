//! Whether the chosen model can replay its own runs, and if not, what it lacks.

mod causes;

use causes::Cause;
use state_estimation::Window;

use super::Auto;
use super::compare::{Choice, HeldBackTest};
use super::prepare::{Prepared, prefix};
use super::regression::{Discretisation, RowFit};
use crate::hidden::is_step_test;
use crate::policy::{diagnosis::POOR_FIT, verdict as policy};
use crate::signals::{golden, readings};
use crate::system::Dynamics;
use crate::{HeldBack, Result, Warning, WarningKind, diagnose};

/// The warnings about a choice, whose held-back error it makes one of whole runs. `fits` holds each row's.
pub(super) fn review(
    settings: &Auto,
    data: &Prepared,
    discretisation: Discretisation,
    fits: &[Vec<RowFit>],
    choice: &mut Choice,
) -> Result<Vec<Warning>> {
    if !settings.is_reviewed {
        return Ok(Vec::new());
    }
    let Some(held_back) = &mut choice.held_back else {
        let message = "there is too little data to hold any back, so the model is untested; \
                       record for longer";
        return Ok(vec![Warning::new(
            WarningKind::PoorFit,
            None,
            message.into(),
        )]);
    };
    let (candidate, columns) = (&choice.candidate, &data.cleaned.columns);
    let samples = if candidate.is_exact() {
        policy::REPLAYED_IF_EXACT
    } else {
        policy::REPLAYED_SAMPLES
    };
    let windows = whole_runs(data, samples);
    let test = HeldBackTest::new(
        &windows,
        data.segments().windows,
        data.dictionary.layout().angles(),
    );
    let replay = test.replay(&candidate.predictor, candidate.likeliest_noise())?;
    let noise = test.normalised(&candidate.likeliest_noise().sensor);
    let beyond_noise = |i: usize| {
        let error = replay.nrmse[i];
        if diagnose::is_noise(error, noise[i]) {
            0.0
        } else {
            (error * error - noise[i] * noise[i]).sqrt()
        }
    };
    let worst = (0..noise.len())
        .max_by(|&a, &b| beyond_noise(a).total_cmp(&beyond_noise(b)))
        .unwrap_or(0);
    let miss = beyond_noise(worst);

    let fits: Vec<RowFit> = fits.iter().map(|row| row[0].clone()).collect();
    let is_explained = candidate.is_exact()
        || fits
            .iter()
            .all(|fit| fit.noise.deviation() < policy::WELL_EXPLAINED);
    let is_sound = is_explained || candidate.is_white();
    let cause = match miss > policy::NOTICEABLE && !is_explained && !data.has_jumps {
        true => causes::likeliest(settings, data, discretisation, &fits)?,
        false => None,
    };
    // Chaos or instability ruins the long runs of the best model, so there only short ones tell its worth.
    if cause.is_some() || !is_sound || miss < POOR_FIT {
        let errors = held_back
            .nrmse
            .iter()
            .zip(&replay.nrmse)
            .map(|(short, long)| short.max(*long));
        *held_back = HeldBack {
            nrmse: errors.collect(),
            ..replay.clone()
        };
    }

    if let Some(warning) = lost_in_noise(data, &candidate.likeliest_noise().sensor) {
        return Ok(vec![warning]);
    }
    let name = &columns.states()[worst];
    let symptom = format!(
        "free runs of the training data miss `{name}` by {:.0}% of its standard deviation, \
         where its noise is {:.1}%",
        100.0 * replay.nrmse[worst],
        100.0 * noise[worst]
    );
    let poor_fit = |signal: &str, why: &str| {
        Warning::new(
            WarningKind::PoorFit,
            Some(signal),
            format!("{symptom}: {why}"),
        )
    };
    Ok(Vec::from_iter(match cause {
        Some(Cause::Delay { input, samples }) => {
            let name = &columns.inputs()[input];
            let message = format!(
                "{symptom}: input `{name}` seems to act about {samples} sample(s) late; fit with \
                 --delay auto, or with --measured"
            );
            Some(Warning::new(WarningKind::Delay, Some(name), message))
        }
        Some(Cause::Shape { input }) => {
            let name = &columns.inputs()[input];
            let why = format!(
                "input `{name}` seems to act through a curve, such as a square or a dead zone; \
                 fit with --shape auto, or with --measured"
            );
            Some(poor_fit(name, &why))
        }
        Some(Cause::State) if settings.family.is_some() || settings.kernel.is_some() => {
            Some(poor_fit(
                name,
                "the fixed kernel is too simple, or a state is missing; leave the kernel open, or \
                 fit with --measured",
            ))
        }
        Some(Cause::State) => Some(poor_fit(
            name,
            "a state seems to be missing, such as a velocity, a sensor's lag or a slow load; fit \
             with --measured",
        )),
        None if miss > policy::LARGE && !is_sound => Some(poor_fit(
            name,
            "unless the system is chaotic or unstable, a state or an input is missing, or an \
             unmeasured load acts on it; try --measured",
        )),
        None if !is_explained && is_bent_by_few_steps(data, candidate.dynamics()) => {
            Some(Warning::new(
                WarningKind::PoorFit,
                None,
                "the log is a test of a few steps, in which a delay or a lag can pass for this \
                 model's nonlinearity; fit with --measured, or record many steps"
                    .into(),
            ))
        }
        None => diagnose::poor_fit(held_back, &noise, columns),
    }))
}

/// Whether a nonlinear model rests on one step test, whose few paths it can follow by heart.
fn is_bent_by_few_steps(data: &Prepared, dynamics: &Dynamics) -> bool {
    matches!(&data.cleaned.data.runs[..], [only] if is_step_test(only)) && !dynamics.is_linear()
}

/// Some of the runs, spread over the data.
fn whole_runs<'a>(data: &Prepared<'a>, samples: usize) -> Vec<Window<'a>> {
    let runs = data
        .cleaned
        .data
        .runs
        .iter()
        .filter(|run| run.samples() > data.dictionary.layout().order());
    let mut windows: Vec<_> = runs
        .flat_map(|run| Window::whole(run).split(policy::REPLAYED_SAMPLES))
        .enumerate()
        .collect();
    windows.sort_by(|a, b| golden(a.0).total_cmp(&golden(b.0)));
    let windows: Vec<Window> = windows.into_iter().map(|(_, window)| window).collect();
    prefix(&windows, samples).to_vec()
}

/// A warning if a state's small values are below the noise that the fit found, though they were measured well.
fn lost_in_noise(data: &Prepared, variances: &[f64]) -> Option<Warning> {
    let runs = &data.cleaned.data.runs;
    let is_lost = |&state: &usize| {
        let small = diagnose::spans_decades(runs.iter().flat_map(|run| readings(run, state)));
        small.is_some_and(|small| small < variances[state].sqrt())
            && diagnose::has_logarithmic_scale(runs, state)
    };
    let name = &data.cleaned.columns.states()[(0..variances.len()).find(is_lost)?];
    let message = format!(
        "`{name}` spans decades, with noise in proportion, so on this scale its small values are \
         lost and the model is wrong there; fit with --measured, which takes its logarithm"
    );
    Some(Warning::new(WarningKind::PoorFit, Some(name), message))
}
