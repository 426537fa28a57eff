//! Coordinates of the hidden state that suit the data.

use nalgebra::{DMatrix, DVector};
use state_estimation::Window;

use super::loss::Loss;
use super::optimise::Fit;
use super::predict::{self, Jacobian, Path, differentiate};
use super::trial::{Form, Trial};
use crate::linalg::{add_gram, symmetric_eigen};
use crate::policy::hidden as policy;

/// The fit in coordinates in which its states have zero mean and unit covariance.
pub(super) fn decorrelated(fit: &Fit) -> Option<Fit> {
    let (trial, paths, n) = (&fit.trial, &*fit.paths, fit.trial.n());
    let count: f64 = paths.iter().map(|path| path.states.ncols() as f64).sum();
    let mean = paths.iter().fold(DVector::zeros(n), |sum, path| {
        sum + path.states.column_sum()
    }) / count;
    let mut covariance = DMatrix::zeros(n, n);
    for path in paths {
        let centred = path.states.map_with_location(|i, _, x| x - mean[i]);
        covariance += &centred * centred.transpose() / count;
    }
    let deviations = covariance.diagonal().map(|variance: f64| {
        if variance.is_normal() {
            variance.sqrt()
        } else {
            1.0
        }
    });
    let correlation = covariance.map_with_location(|i, j, entry| {
        if i == j {
            1.0 + policy::LEAST_SPREAD.powi(2)
        } else if trial.form != Form::Free && i.min(j) == 0 {
            // The others must not mix with an exact integral.
            0.0
        } else {
            entry / (deviations[i] * deviations[j])
        }
    });
    // It is lower triangular, so the disturbances mix only with one another.
    let basis = DMatrix::from_diagonal(&deviations) * correlation.cholesky()?.l();
    let inverse = basis.clone().try_inverse()?;
    let white = |path: &Path| Path {
        states: &inverse * path.states.map_with_location(|i, _, x| x - mean[i]),
        errors: path.errors.clone(),
        missing: path.missing.clone(),
    };
    Some(Fit {
        trial: trial.transformed(&basis, &mean)?,
        paths: paths.iter().map(white).collect(),
        ..fit.clone()
    })
}

/// The trial in coordinates that are sorted by how much they show in the outputs, the most first. Its states must
/// be white, so that the data excites all directions alike. `paths` are its own.
pub(super) fn balanced(trial: &Trial, windows: &[Window], paths: &[Path]) -> Option<Trial> {
    let n = trial.n();
    let losses = vec![Loss::SQUARES; trial.network.outputs()];
    // The observability Gramian, from the outputs' derivatives by the state at many points.
    let mut gramian = DMatrix::zeros(n + 1, n + 1);
    for (window, path) in windows.iter().zip(paths) {
        for piece in window.split(policy::GRAMIAN_SAMPLES) {
            let start = path
                .states
                .column(piece.samples().start - window.samples().start);
            let jacobian = Jacobian {
                parameters: &[],
                shares_outputs: false,
                losses: &losses,
                take: &mut |rows| add_gram(&mut gramian, &rows),
            };
            let own = predict::path(trial, &piece, &start.into_owned())?;
            differentiate(trial, &piece, &own, jacobian);
        }
    }
    gramian.fill_upper_triangle_with_lower_triangle();
    let (values, axes) = symmetric_eigen(&gramian.resize(n, n, 0.0)).ok()?;
    let mut order: Vec<usize> = (0..n).collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    trial.transformed(&axes.select_columns(&order), &DVector::zeros(n))
}
