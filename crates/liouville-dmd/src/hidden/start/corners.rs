//! Starts whose input has corners, or is a square or a logarithm. Many smooth bends only come near such a shape, and are wrong
//! between the levels that the log holds.

use super::Growth;
use super::promise::left_by_the_rest;
use crate::hidden::Input;
use crate::hidden::optimise::Problem;
use crate::hidden::trial::{Parameter, Trial};
use crate::least_squares::{best_few, share_left};
use crate::policy::hidden as policy;
use crate::signals::extent;
use crate::system::{Bend, Curve};

/// The trial with each such shape in place of each input's smooth bends.
pub(in crate::hidden) fn with_sharp_shapes(
    problem: Problem,
    trial: &Trial,
    inputs: &[Input],
) -> Vec<Trial> {
    let mut trials = Vec::new();
    for (j, input) in inputs.iter().enumerate() {
        let is_smooth = trial.shapes[j]
            .iter()
            .all(|bend| bend.curve == Curve::Smooth);
        if input.may_bend && is_smooth && Growth::Shapes(Some(j)).suits(trial) {
            let shapes = promising_bends(problem, trial, j)
                .into_iter()
                .flatten()
                .chain(input.logarithm.map(|bend| vec![bend]));
            trials.extend(shapes.map(|bends| with_bends(trial, j, bends)));
        }
    }
    trials
}

fn with_bends(trial: &Trial, input: usize, bends: Vec<Bend>) -> Trial {
    let mut new = trial.clone();
    new.shapes[input] = bends;
    new
}

/// A square, and the best one or two of many corners across the input's range, if one Gauss–Newton step promises enough.
fn promising_bends(problem: Problem, trial: &Trial, input: usize) -> Option<Vec<Vec<Bend>>> {
    let values = problem
        .windows
        .iter()
        .flat_map(|window| window.samples().map(|k| window.run().input(k)[input]));
    let mut bends = Bend::corners(extent(values));
    bends.push(Bend::idle(Curve::Square, 0.0));
    let weights = Vec::from_iter((0..bends.len()).map(|bend| Parameter::Bend {
        input,
        bend,
        entry: 0,
    }));
    let fit = problem.evaluate(with_bends(trial, input, bends.clone()))?;
    let rest = with_bends(trial, input, Vec::new()).parameters();
    let left = left_by_the_rest(problem, &fit, rest, &weights)?;
    let square = bends.len() - 1;
    let shapes = [vec![square]].into_iter().chain(best_few(&left, square));
    let promising =
        shapes.filter(|places| share_left(&left, places) < 1.0 - policy::PROMISE_OF_SHAPE);
    Some(
        promising
            .map(|places| places.iter().map(|&place| bends[place]).collect())
            .collect(),
    )
}
