//! Reduces any amount of data to triangular factors.

use state_estimation::{LeastSquares, Track, Window};

use super::choices::Choices;
use super::partial::Totals;
use crate::Result;
use crate::auto::candidate::Objective;
use crate::auto::prepare::{CleanRuns, prefix};
use crate::auto::progress::{Observer, Stage};
use crate::auto::regression::{DifferenceNoise, Discretisation, Regression, Segments};
use crate::model::Coverage;
use crate::signals::total_samples;
use crate::system::Term;

/// The samples of two signals between two reports of progress, which also bounds the memory in use.
const BATCH: usize = 50_000;

pub(super) fn accumulate(
    choices: &Choices,
    data: &CleanRuns,
    observer: &Observer,
) -> Result<Totals> {
    let layout = choices.pilot.dynamics().layout();
    let (usable, short): (Vec<_>, Vec<_>) = data
        .runs
        .iter()
        .partition(|run| run.samples() > layout.order());
    let windows: Vec<Window> = usable
        .into_iter()
        .flat_map(|run| Window::whole(run).split(choices.window))
        .collect();
    let unknowns = choices.unknowns();
    let mut totals = Totals {
        plan: choices.fingerprint(),
        problems: unknowns
            .iter()
            .map(|terms| LeastSquares::new(terms.len()))
            .collect(),
        coverage: choices.coverage.clone().with_inputs_of(&data.runs),
        runs: data.logged.len(),
        samples: total_samples(data.logged),
        lost: 0,
        short: short.into_iter().map(|run| run.samples()).sum(),
        spikes: data.spikes,
    };
    let mut rest = &windows[..];
    while !rest.is_empty() {
        observer
            .at(Stage::accumulating(
                rest.len() as f64 / windows.len() as f64,
            ))
            .pass()?;
        let batch = prefix(rest, BATCH.div_ceil(layout.coordinates().div_ceil(2)));
        match &choices.pilot.objective {
            Objective::Regression(noises) => {
                add_regression(choices, batch, &unknowns, noises, &mut totals)?
            }
            _ => add_innovations(choices, batch, &unknowns[0], &mut totals)?,
        }
        rest = &rest[batch.len()..];
    }
    Ok(totals)
}

fn add_regression(
    choices: &Choices,
    windows: &[Window],
    unknowns: &[Vec<Term>],
    noises: &[DifferenceNoise],
    totals: &mut Totals,
) -> Result<()> {
    let pilot = choices.pilot.dynamics();
    let parts = windows.iter().flat_map(|window| {
        choices
            .cleaner
            .gaps
            .for_regression(window, pilot.layout().order())
    });
    let windows = &parts.collect::<Vec<_>>();
    if windows.is_empty() {
        return Ok(());
    }
    let states = &choices.state_estimator.states(windows)?;
    totals.coverage.extend(
        pilot,
        states
            .iter()
            .flat_map(|run| run.states().as_slice().chunks(pilot.n())),
    );
    let discretisation = Discretisation {
        hold: choices.pilot.predictor.system.input.hold,
        points: choices.quadrature_order,
    };
    let regression = Regression::new(Segments { windows, states }, pilot, discretisation)?;
    for (i, row) in pilot.layout().learned().enumerate() {
        let own = pilot.on(unknowns[i].clone());
        let residuals = regression.residuals(&own, row, noises[i].variance);
        totals.problems[i].merge(&regression.problem(own.basis(), &residuals, &noises[i])?)?;
    }
    Ok(())
}

/// The whole window, if it has no such row in its first half.
fn from_first_complete_row<'a>(window: &Window<'a>) -> Window<'a> {
    let (samples, outputs) = (window.samples(), window.run().state_count());
    let mut rows = window.missing().chunks(outputs).take(window.len() / 2);
    rows.position(|row| !row.contains(&true))
        .and_then(|first| Window::new(window.run(), samples.start + first..samples.end).ok())
        .unwrap_or_else(|| window.clone())
}

fn add_innovations<'a>(
    choices: &Choices,
    windows: &[Window<'a>],
    unknowns: &[Term],
    totals: &mut Totals,
) -> Result<()> {
    let pilot = choices.pilot.dynamics();
    let predictor = choices
        .pilot
        .predictor
        .with_dynamics(pilot.on(unknowns.to_vec()));
    let visit = |(coverage, lost): &mut (Coverage, usize),
                 window: &Window,
                 track: Option<&Track>| match track {
        // One sample tells no velocity.
        Some(track) => coverage.extend(
            pilot,
            track
                .states()
                .chunks(pilot.n())
                .skip(pilot.layout().order() - 1),
        ),
        None => *lost += window.len(),
    };
    // Beside the noise of exact data, the doubt about a state that is missing at the start would cost every digit.
    let trimmed = |window: &Window<'a>| match choices.pilot.is_exact() {
        true => from_first_complete_row(window),
        false => window.clone(),
    };
    let (problem, _, shares) = predictor.filter()?.prediction_errors_with(
        &windows.iter().map(trimmed).collect::<Vec<_>>(),
        || (choices.coverage.clone(), 0),
        visit,
    )?;
    totals.problems[0].merge(&problem)?;
    for (coverage, lost) in shares {
        totals.coverage.merge(&coverage);
        totals.lost += lost;
    }
    Ok(())
}
