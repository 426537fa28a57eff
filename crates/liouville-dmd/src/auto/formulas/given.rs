//! The fit of the user's own equations.

use occupation::{Hold, Trajectory};
use rayon::prelude::*;

use super::finish::finished;
use super::optimise::Fit;
use super::problem::{Data, Problem};
use super::unknowns::Learner;
use super::{default_model, sizes};
use crate::auto::initialise::HOLDS;
use crate::auto::measured::likely_holds;
use crate::auto::prepare::Cleaned;
use crate::auto::progress::Stage;
use crate::auto::{Auto, Delays};
use crate::equations::{Plant, Signals, Start, Structure, resolve};
use crate::error::setting;
use crate::expression::{Formula, Graph, Variable, ZERO};
use crate::least_squares::evidence::is_white;
use crate::policy::{formulas as policy, refinement::HOLD_EVIDENCE};
use crate::random::Random;
use crate::signals::{extent, signal, total_samples, unwrapped};
use crate::system::{InputMap, Scaling, Span};
use crate::{Error, Method, Model, Result};

pub(super) fn fit(
    settings: &Auto,
    cleaned: &Cleaned,
    text: &str,
    signals: Signals,
) -> Result<Model> {
    let mut learner = Learner::new(resolve(text, signals)?, &cleaned.columns);
    let structure = learner.structure();
    // Cleaning may split a run, whose second part would not have the known start.
    let whole = unwrapped(cleaned.data.logged, &settings.angles)?;
    let runs = if structure.knows_a_start() {
        &whole
    } else {
        &cleaned.data.runs
    };
    let scaling = Scaling::of(runs);
    scaling.check_sizes()?;
    check_data(&structure, runs)?;
    let default = match default_model(settings, cleaned.data.logged) {
        Err(Error::Cancelled) => return Err(Error::Cancelled),
        // Equations can be fitted to less data than the default needs.
        other => other.ok(),
    };

    let fits_delays = matches!(settings.delays, Some(Delays::Estimated)) && scaling.m() > 0;
    let mut input = InputMap::direct(
        settings.hold.unwrap_or_else(|| likely_holds(runs)[0]),
        scaling.m(),
    );
    match (&settings.delays, &default) {
        (Some(Delays::Given(delays)), _) => input.delays.clone_from(delays),
        (Some(Delays::Estimated), Some(default)) => input.delays = default.delays().to_vec(),
        _ => (),
    }
    let data = Data {
        runs,
        step: scaling.step,
        opens_runs: structure.knows_a_start(),
        fits_delays,
        checkpoint: settings.observer.at(Stage::EQUATIONS),
    };

    let starts = Starts {
        structure: &structure,
        scaling: &scaling,
        input: &input,
        runs,
        time_constant: time_constant(runs, scaling.step),
    };
    let best = starts.best(&data.sample(policy::START_SAMPLE, &input)?)?;
    let problem = data.sample(policy::CHOICE_SAMPLE, &input)?;
    let best = best
        .map(|fit| problem.fit(fit.plant, policy::STEPS))
        .transpose()?
        .flatten();
    let best = best.ok_or_else(|| {
        setting(
            "equations",
            "from no start do they stay finite along the data; check their signs and divisors, or \
             add guesses",
        )
    })?;
    let mut best = learner.grow(&problem, best)?;
    // With a free delay, a ramp stands in for a step half a sample later, so only the input itself can tell the hold.
    let is_settled = fits_delays && input.hold == Hold::Zero;
    if settings.hold.is_none() && scaling.m() > 0 && !is_settled {
        best = with_best_hold(&problem, best)?;
    }
    finished(
        settings,
        cleaned,
        data,
        best.plant,
        Method::Equations,
        default.as_ref(),
    )
}

fn check_data(structure: &Structure, runs: &[Trajectory]) -> Result<()> {
    // Each run spends samples on its own start, and two more tell the noise.
    let (outputs, found) = (structure.outputs.len(), total_samples(runs));
    let needed = runs.len() * structure.states.len().div_ceil(outputs)
        + structure.parameters.len().div_ceil(outputs)
        + 2;
    if found < needed {
        Err(Error::TooLittleData { found, needed })
    } else {
        Ok(())
    }
}

/// The time in which the slowest sensor typically moves by a third of its half-range.
fn time_constant(runs: &[Trajectory], step: f64) -> f64 {
    let spans = Scaling::of(runs).states;
    let has_moved = |lag: usize| {
        spans.iter().enumerate().all(|(i, span)| {
            let changes = runs
                .iter()
                .flat_map(|run| signal(run.states(), i).zip(signal(run.states(), i).skip(lag)));
            let (sum, count) = changes.fold((0.0, 0.0), |(sum, count), (a, b)| {
                (sum + (a - b).powi(2), count + 1.0)
            });
            sum >= count * (span.scale / 3.0).powi(2)
        })
    };
    step * (0..usize::BITS)
        .map(|power| 1 << power)
        .find(|&lag| has_moved(lag))
        .unwrap_or(1) as f64
}

/// Where a search may begin.
struct Starts<'a> {
    structure: &'a Structure,
    scaling: &'a Scaling,
    input: &'a InputMap,
    runs: &'a [Trajectory],
    time_constant: f64,
}

impl Starts<'_> {
    /// The best fit from the first two starts if it leaves only the sensors' noise, and otherwise the winner of a race.
    fn best(&self, problem: &Problem) -> Result<Option<Fit>> {
        let plain = self.plant(0)?;
        let mut fits = race(
            problem,
            vec![self.regression(plain.clone()), plain],
            &[policy::STEPS],
        )?;
        if let Some(fit) = fits.first()
            && is_white(&fit.misfit.residuals)
            && problem.quiet(&fit.plant, fit.misfit.cost)?.is_some()
        {
            return Ok(fits.into_iter().next());
        }
        let more = (1..=policy::STARTS)
            .map(|seed| self.plant(seed))
            .collect::<Result<_>>()?;
        fits.extend(race(problem, more, &policy::LAPS)?);
        Ok(fits
            .into_iter()
            .min_by(|a, b| a.misfit.cost.total_cmp(&b.misfit.cost)))
    }

    /// Start 0 has the guesses, and otherwise balanced sizes. The others scatter about it.
    fn plant(&self, seed: usize) -> Result<Plant> {
        let (structure, n, step) = (
            self.structure,
            self.structure.states.len(),
            self.scaling.step,
        );
        let mut random = Random(seed as u64);
        let mut scatter = |spread: f64| (spread * f64::from(seed > 0) * random.next()).exp();
        // The states of an oscillator share one time constant, and those of a chain of lags do not.
        let shared = self.time_constant * scatter(policy::TIME_SPREAD);
        let own = |_| {
            if seed.is_multiple_of(3) {
                self.time_constant * scatter(policy::TIME_SPREAD)
            } else {
                shared
            }
            .max(step)
        };
        let time_constants: Vec<f64> = (0..n).map(own).collect();
        let times = extent(self.runs.iter().flat_map(|run| run.times().iter().copied()));
        let sizes = sizes::balanced(
            structure,
            [&self.scaling.states, &self.scaling.inputs],
            &time_constants,
            times.1 - times.0,
        )?;

        let mut values = Vec::new();
        for (declared, size) in structure.parameters.iter().zip(&sizes[n..]) {
            let factor = scatter(1.0);
            let is_flipped = seed % 2 == 1 && scatter(1.0).ln().abs() < policy::NEGATIVE_SHARE;
            let (low, high) = declared.bounds;
            let sign = if high <= 0.0 || low < 0.0 && is_flipped {
                -1.0
            } else {
                1.0
            };
            let value = declared.guess.unwrap_or(sign * size) * factor;
            values.push(match declared.clamp(value) {
                inside if inside == value || !(high - low).is_finite() => inside,
                _ => low + (high - low) * (1.0 + factor.ln()) / 2.0,
            });
        }
        let span = |state: usize| match (structure.sensor_of(state), structure.starts[state]) {
            (Some(output), _) => self.scaling.states[output],
            (_, Start::Clock) => Span::of([times.0, times.1].into_iter()),
            _ if structure.position_of(state).is_some() => Span {
                centre: 0.0,
                scale: sizes[state],
            },
            _ => Span {
                centre: sizes[state] / 2.0,
                scale: sizes[state],
            },
        };
        Ok(Plant::new(
            structure.clone(),
            values,
            self.input.clone(),
            [(0..n).map(span).collect(), self.scaling.states.clone()],
            step,
        ))
    }

    /// The plant with zero for each parameter that has no guess and enters linearly. Its filter can then only follow
    /// the sensors, so where they tell the states its first step is the occupation regression.
    fn regression(&self, mut plant: Plant) -> Plant {
        let mut graph = Graph::new();
        let rates: Vec<_> = self
            .structure
            .rates
            .iter()
            .map(|rate: &Formula| rate.lower(&mut graph))
            .collect();
        let (mut linear, mut values) = (Vec::new(), plant.values().to_vec());
        for (j, declared) in self
            .structure
            .parameters
            .iter()
            .enumerate()
            .filter(|(_, declared)| declared.guess.is_none())
        {
            let slopes = graph.derivatives(&rates, Variable::Parameter(j));
            let is_zero = |nodes: &[_]| nodes.iter().all(|&node| node == ZERO);
            if !is_zero(&slopes)
                && linear
                    .iter()
                    .chain([&j])
                    .all(|&other| is_zero(&graph.derivatives(&slopes, Variable::Parameter(other))))
            {
                linear.push(j);
                values[j] = declared.clamp(0.0);
            }
        }
        plant.set_values(values);
        plant
    }
}

/// The finalists, with the best first. Each lap has its steps, and a third of the fits go on to the next.
fn race(problem: &Problem, plants: Vec<Plant>, laps: &[usize]) -> Result<Vec<Fit>> {
    let mut fits: Vec<Fit> = plants
        .into_par_iter()
        .filter_map(|plant| problem.begin(plant).transpose())
        .collect::<Result<_>>()?;
    for &steps in laps {
        fits = fits
            .into_par_iter()
            .with_max_len(1)
            .map(|fit| problem.improve(fit, steps))
            .collect::<Result<_>>()?;
        fits.sort_by(|a, b| a.misfit.cost.total_cmp(&b.misfit.cost));
        fits.truncate(fits.len().div_ceil(3));
    }
    Ok(fits)
}

/// The fit under another hold, if that is clearly better.
fn with_best_hold(problem: &Problem, fit: Fit) -> Result<Fit> {
    let under = |hold: Hold| {
        let mut plant = fit.plant.clone();
        plant.input.hold = hold;
        plant
    };
    let others = HOLDS
        .into_iter()
        .filter(|&hold| hold != fit.plant.input.hold)
        .map(under)
        .collect();
    let least = fit.misfit.cost - HOLD_EVIDENCE * fit.dispersion();
    Ok(race(problem, others, &[policy::TRIAL_STEPS])?
        .into_iter()
        .find(|other| other.misfit.cost < least)
        .unwrap_or(fit))
}
