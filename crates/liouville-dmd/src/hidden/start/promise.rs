//! What parts that do nothing yet would gain in one Gauss–Newton step. One Jacobian tests any number of them.

use nalgebra::DMatrix;

use crate::hidden::normal::Normal;
use crate::hidden::optimise::{Fit, Problem};
use crate::hidden::trial::Parameter;
use crate::least_squares::regress;

/// The Gram matrix of the columns of some `idle` parameters and then the errors, less their regression on the `rest`.
pub(super) fn left_by_the_rest(
    problem: Problem,
    fit: &Fit,
    rest: Vec<Parameter>,
    idle: &[Parameter],
) -> Option<DMatrix<f64>> {
    let normal = Normal::new(
        &fit.trial,
        problem.windows,
        &fit.paths,
        &[&rest, idle].concat(),
        &fit.weights(),
        1,
    )?;
    Some(regress(&normal.total(), rest.len())?.1)
}
