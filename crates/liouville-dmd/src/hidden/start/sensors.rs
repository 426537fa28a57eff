//! Starts in which one sensor has a curve. Among many states and sensors, a random direction is seldom the right one.

use nalgebra::DVector;

use super::promise::left_by_the_rest;
use super::units::{add_unit, along_output};
use crate::hidden::optimise::{Fit, Problem};
use crate::hidden::trial::{Parameter, Role, Trial};
use crate::least_squares::{best_few, share_left};
use crate::policy::hidden as policy;
use crate::system::Activation;

/// The fit's trial with corners, and with a smooth curve, in the output where they promise most. Its states must be white.
pub(in crate::hidden) fn with_sensor_curves(problem: Problem, fit: &Fit) -> Vec<Trial> {
    let trial = &fit.trial;
    // A lone sensor's direction is among those that random starts draw most.
    if trial.network.outputs() == 1 {
        return Vec::new();
    }
    let Some((output, sets)) = likeliest_corners(problem, fit) else {
        return Vec::new();
    };
    let with_corners = |places: &Vec<usize>| {
        let mut new = trial.clone();
        for &place in places {
            add_corner(&mut new, output, policy::SENSOR_CORNERS[place]);
        }
        new
    };
    let mut smooth = trial.clone();
    for side in [-1.0, 1.0] {
        let direction = unit_direction(trial, output) * policy::FIRST_SLOPE;
        let argument = direction.push(side * policy::FIRST_OFFSET);
        add_unit(&mut smooth, argument, 0, Role::Output);
    }
    sets.iter().map(with_corners).chain([smooth]).collect()
}

/// The output that gains most from corners in one Gauss–Newton step, and the places of its best one or two.
fn likeliest_corners(problem: Problem, fit: &Fit) -> Option<(usize, Vec<Vec<usize>>)> {
    let (outputs, count) = (fit.trial.network.outputs(), policy::SENSOR_CORNERS.len());
    // The corners do nothing yet, so the paths stay.
    let mut probe = fit.clone();
    let mut weights = Vec::new();
    for output in 0..outputs {
        for level in policy::SENSOR_CORNERS {
            weights.push(Parameter::Weight {
                row: fit.trial.n() + output,
                feature: probe.trial.network.weights.ncols(),
            });
            add_corner(&mut probe.trial, output, level);
        }
    }
    let left = left_by_the_rest(problem, &probe, fit.trial.parameters(), &weights)?;
    let of_output = |output: usize| {
        let kept = Vec::from_iter((output * count..(output + 1) * count).chain([weights.len()]));
        let own = left.select_rows(&kept).select_columns(&kept);
        let sets = best_few(&own, count);
        Some((share_left(&own, sets.last()?), output, sets))
    };
    let best = (0..outputs).filter_map(of_output);
    let (_, output, sets) = best.min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((output, sets))
}

/// Where an output's linear part is so many standard deviations from its mean.
fn add_corner(trial: &mut Trial, output: usize, level: f64) {
    let argument = unit_direction(trial, output).push(-level) * policy::CORNER_SHARPNESS;
    add_unit(trial, argument, 0, Role::Output).activation = Activation::Corner;
}

fn unit_direction(trial: &Trial, output: usize) -> DVector<f64> {
    let direction = along_output(trial, output);
    &direction / direction.norm().max(f64::MIN_POSITIVE)
}
