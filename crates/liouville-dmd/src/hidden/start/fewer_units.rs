//! Starts with a unit less. Units come in pairs, and one that led the way early on may be spare later.

use nalgebra::DMatrix;

use crate::hidden::optimise::{Fit, Problem};
use crate::hidden::trial::{Role, Trial};
use crate::least_squares::{gram, regress_column};
use crate::policy::hidden as policy;

/// The fit's trial without each of the few units that it misses least. Its states must be white.
pub(in crate::hidden) fn with_fewer_units(problem: Problem, fit: &Fit) -> Vec<Trial> {
    let units = &fit.trial.network.units;
    if units.len() < 2 {
        return Vec::new();
    }
    let products = products_of_features(fit);
    let mut fits: Vec<Fit> = (0..units.len())
        .filter(|&unit| units[unit].column == 0)
        .filter_map(|unit| problem.evaluate(without(&fit.trial, unit, &products)?))
        .collect();
    fits.sort_by(|a, b| a.log_error().total_cmp(&b.log_error()));
    fits.truncate(policy::UNITS_TRIED_WITHOUT);
    fits.into_iter().map(|fit| fit.trial).collect()
}

/// The Gram matrix of the network's features along the fit's paths, where the inputs are zero.
fn products_of_features(fit: &Fit) -> DMatrix<f64> {
    let network = &fit.trial.network;
    let mut rows = Vec::new();
    for state in fit.paths.iter().flat_map(|path| path.states.column_iter()) {
        rows.extend(state.iter().chain([&1.0]));
        rows.extend((0..network.inputs).map(|_| 0.0));
        rows.extend(network.units.iter().map(|unit| unit.at(state.as_slice()).0));
    }
    let width = network.weights.ncols();
    // Units that are nearly alike must not stand in through their difference.
    let ridge = (rows.len() / width) as f64 * policy::ALIKE_UNITS.powi(2);
    gram(&rows, width) + DMatrix::from_diagonal_element(width, width, ridge)
}

/// The trial in which a unit's regression on the other features takes its place.
fn without(trial: &Trial, unit: usize, products: &DMatrix<f64>) -> Option<Trial> {
    let (network, roles) = (&trial.network, &trial.roles);
    let can_stand_in = |&other: &usize| {
        other != unit
            && network.units[other].column == 0
            && [roles[unit], Role::Both].contains(&roles[other])
    };
    let feature = |unit: usize| network.first_unit() + unit;
    let others = (0..roles.len()).filter(can_stand_in).map(feature);
    let features: Vec<usize> = (0..=trial.n()).chain(others).collect();
    let (shares, _) = regress_column(products, feature(unit), &features)?;

    let (mut weights, own) = (
        network.weights.clone(),
        network.weights.column(feature(unit)),
    );
    for (&feature, &share) in features.iter().zip(&shares) {
        weights.column_mut(feature).axpy(share, &own, 1.0);
    }
    let mut new = trial.clone();
    new.network.weights = weights.remove_column(feature(unit));
    new.network.units.remove(unit);
    new.roles.remove(unit);
    Some(new)
}

#[cfg(test)]
mod tests {
    use occupation::Hold;
    use state_estimation::Window;

    use super::*;
    use crate::hidden::score::tests::problem;
    use crate::hidden::tests::{run_with, trial};

    #[test]
    fn a_unit_that_repeats_another_is_not_missed() {
        let run = run_with(2, 400, 0.0);
        let windows = [Window::new(&run, 0..400).unwrap()];
        let (problem, mut trial) = (problem(&windows), trial(3, Hold::Zero, true));
        trial.network.units[0].direction = vec![5.0, -4.0, 3.0, 0.2];
        trial.network.units[1] = trial.network.units[0].clone();
        let fit = problem.begin(trial).unwrap();

        let products = products_of_features(&fit);
        let fewer = without(&fit.trial, 0, &products).unwrap();
        assert_eq!(fewer.roles, fit.trial.roles[1..]);
        let change = |trial| {
            (&problem.evaluate(trial).unwrap().paths[0].errors - &fit.paths[0].errors).norm()
        };
        let mut cut = fit.trial.clone();
        let first = cut.network.first_unit();
        cut.network.weights.column_mut(first).fill(0.0);
        assert!(change(fewer) < 0.03 * change(cut));
    }
}
