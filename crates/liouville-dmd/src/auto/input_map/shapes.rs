//! Which shapes and delays the data supports.

use occupation::Trajectory;
use rayon::prelude::*;
use state_estimation::Misfit;

use super::refine::{Number, Refiner};
use crate::least_squares::{best_few, evidence, regress};
use crate::policy::{hidden::FIRST_OFFSET, input_map as policy};
use crate::signals::{extent, signal};
use crate::system::{Bend, Curve, InputMap, Predictor, Term, shaped};
use crate::{Result, diagnose};

/// The model's map after one round of changes, and whether it gained too little for another.
pub(super) fn improved(
    refiner: &Refiner,
    model: &Predictor,
    runs: &[Trajectory],
) -> Result<(InputMap, bool)> {
    let start = refiner.misfit(model)?;
    let mut best = refiner.refine(with_nearby_delays(refiner, with_gains(model))?)?;
    let dispersion = evidence::dispersion(&start.residuals, 1.0);
    let cost = |(model, misfit): &(Predictor, Misfit)| {
        let map = &model.system.input;
        let bends: usize = map
            .shapes
            .iter()
            .flat_map(|(_, bends)| bends)
            .filter(|bend| bend.slope != 0.0)
            .map(|bend| {
                if bend.curve == Curve::Corner {
                    policy::NUMBERS_IN_CORNER
                } else {
                    bend.fitted().len()
                }
            })
            .sum();
        let delays = map.delays.iter().filter(|&&delay| delay > 0.0).count();
        misfit.cost / dispersion + policy::PENALTY * (bends + delays) as f64
    };
    let before = cost(&(model.clone(), start));
    let keep_best = |best: (Predictor, Misfit), others: Vec<(Predictor, Misfit)>| {
        others.into_iter().fold(best, |best, other| {
            if cost(&other) < cost(&best) {
                other
            } else {
                best
            }
        })
    };
    for &input in refiner.settings.shaped.iter().flatten() {
        let others = other_shapes(refiner, &best.0, input, runs)?
            .into_par_iter()
            .map(|other| refiner.refine(other));
        best = keep_best(best, others.collect::<Result<_>>()?);
    }
    for number in refiner.numbers(model) {
        if let Number::Delay { input } = number {
            let mut prompt = best.0.clone();
            prompt.system.input.delays[input] = 0.0;
            let misfit = refiner.misfit(&prompt)?;
            best = keep_best(best, vec![(prompt, misfit)]);
        }
    }
    let is_settled = cost(&best) > before - policy::PENALTY;
    Ok((through_zero(best.0.system.input), is_settled))
}

/// The model with each delay that is to be found at the best of those around it. Gauss–Newton sees no farther than
/// the input is smooth.
fn with_nearby_delays(refiner: &Refiner, mut model: Predictor) -> Result<Predictor> {
    let step = model.dynamics().scaling().step;
    for number in refiner.numbers(&model) {
        let Number::Delay { input } = number else {
            continue;
        };
        let own = model.system.input.delays[input];
        let promise = |shift: isize| {
            let mut other = model.clone();
            other.system.input.delays[input] = own + shift as f64 * step;
            let gram = refiner.gram(&other, &[])?;
            // A filter that diverges leaves no rows.
            let left = regress(&gram, gram.ncols() - 1)
                .map(|(_, left)| left[0])
                .filter(|&left| left > 0.0);
            Ok((left.unwrap_or(f64::INFINITY), shift.abs(), other))
        };
        let reach = policy::NEARBY_DELAYS as isize;
        let shifts = (-reach.min((own / step) as isize)..=reach).into_par_iter();
        let tried = shifts.map(promise).collect::<Result<Vec<_>>>()?;
        let best = tried
            .into_iter()
            .min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        model = best.map_or(model, |(.., best)| best);
    }
    Ok(model)
}

/// The model with a constant gain for each input in each row that has none. An even shape leaves none to be seen.
fn with_gains(model: &Predictor) -> Predictor {
    let dynamics = model.dynamics();
    let mut terms = dynamics.terms().to_vec();
    for column in (1..=dynamics.m())
        .filter(|&column| dynamics.terms().iter().all(|term| term.column != column))
    {
        terms.extend(
            dynamics
                .layout()
                .learned()
                .map(|row| Term::product(row, column, [])),
        );
    }
    terms.sort();
    model.with_dynamics(dynamics.on(terms))
}

/// The model with two more smooth bends in one input, and with each kind of shape in place of its bends.
fn other_shapes(
    refiner: &Refiner,
    model: &Predictor,
    input: usize,
    runs: &[Trajectory],
) -> Result<Vec<Predictor>> {
    let (span, bends) = &model.system.input.shapes[input];
    let with = |more: &[Bend]| {
        let mut other = model.clone();
        other.system.input.shapes[input].1 = [&[constant(0.0)], more].concat();
        other
    };
    let values = || runs.iter().flat_map(|run| signal(run.inputs(), input));
    let corners = Bend::corners(extent(values().map(|u| span.standardise(u))));
    let mut numbers = refiner.numbers(&with(&[]));
    let count = model.dynamics().terms().len() + numbers.len();
    numbers.extend((1..=corners.len()).map(|bend| Number::Bend {
        input,
        bend,
        entry: 0,
    }));
    let few = regress(&refiner.gram(&with(&corners), &numbers)?, count)
        .map_or(Vec::new(), |(_, left)| best_few(&left, corners.len()));
    let cornered = few.iter().map(|places| {
        with(
            &places
                .iter()
                .map(|&place| corners[place])
                .collect::<Vec<_>>(),
        )
    });

    let smooth = |reach: f64| [-reach, reach].map(|offset| Bend::idle(Curve::Smooth, offset));
    let mut smoother = model.clone();
    // Each pair lies farther out than the last.
    smoother.system.input.shapes[input]
        .1
        .extend(smooth(FIRST_OFFSET * bends.len().div_ceil(2) as f64));
    let logarithm =
        diagnose::spans_decades(values()).map(|small| with(&[Bend::logarithm(*span, small)]));
    Ok([
        (!bends.is_empty()).then_some(smoother),
        Some(with(&smooth(FIRST_OFFSET))),
        Some(with(&[Bend::idle(Curve::Square, 0.0)])),
        logarithm,
    ]
    .into_iter()
    .flatten()
    .chain(cornered)
    .collect())
}

/// A bend that adds a constant. It is the first of each shape.
fn constant(value: f64) -> Bend {
    Bend {
        curve: Curve::Smooth,
        weight: value / 1.0_f64.tanh(),
        slope: 0.0,
        offset: 1.0,
    }
}

/// The map with ψ(0) = 0, so that f is what the plant does with no input.
fn through_zero(mut map: InputMap) -> InputMap {
    for (span, bends) in map.shapes.iter_mut().filter(|(_, bends)| !bends.is_empty()) {
        let zero = span.standardise(0.0);
        bends[0] = constant(zero - shaped(&bends[1..], zero));
    }
    map
}
