//! The Gauss–Newton normal equations of a trial, with each window's start eliminated.

use nalgebra::{DMatrix, DMatrixView, DVector};
use rayon::prelude::*;
use state_estimation::Window;

use super::loss::Loss;
use super::predict::{Jacobian, Path, pass};
use super::trial::{Parameter, Trial};
use crate::linalg::add_gram;

/// The most shares that windows are divided into for threads.
const SHARES: usize = 8;

/// The most entries of a Jacobian that are kept: 64 MB.
const MOST_KEPT: usize = 8 << 20;

/// How the errors and the starts count.
#[derive(Debug, Clone)]
pub(super) struct Weights {
    pub(super) outputs: Vec<Loss>,
    /// The precision of the prior on each entry of a start.
    pub(super) start: f64,
}

/// [J e]ᵀ[J e] over the parameters, for each fold of the data, with the starts at their best.
pub(super) struct Normal {
    pub(super) folds: Vec<DMatrix<f64>>,
    windows: Vec<Eliminated>,
    keeps_rows: bool,
}

/// What is kept of one window.
struct Eliminated {
    /// X, such that its start best changes by X [−δθ; 1].
    solution: DMatrix<f64>,
    /// The inverse of the start's block.
    covariance: DMatrix<f64>,
    /// [J e], row after row, unless all the windows' would take too much memory.
    rows: Vec<f64>,
}

impl Normal {
    /// The equations for these parameters, in so many consecutive folds; or `None` if the predictor diverges.
    pub(super) fn new(
        trial: &Trial,
        windows: &[Window],
        parameters: &[Parameter],
        weights: &Weights,
        folds: usize,
    ) -> Option<Self> {
        let total: usize = windows.iter().map(Window::len).sum();
        let offsets = windows.iter().scan(0, |before, window| {
            Some(std::mem::replace(before, *before + window.len()))
        });
        let items: Vec<_> = windows.iter().zip(&trial.starts).zip(offsets).collect();
        let size = parameters.len() + 1;
        let keeps_rows = folds == 1 && total * weights.outputs.len() * size <= MOST_KEPT;
        let share = |items: &[((&Window, &DVector<f64>), usize)]| {
            let mut normal = Self {
                folds: vec![DMatrix::zeros(size, size); folds],
                windows: Vec::new(),
                keeps_rows,
            };
            for &((window, start), offset) in items {
                let ends: Vec<usize> = (1..=folds)
                    .map(|fold| (fold * total / folds).saturating_sub(offset))
                    .collect();
                normal.add(trial, window, start, parameters, weights, &ends)?;
            }
            Some(normal)
        };
        let shares: Option<Vec<Self>> = items
            .par_chunks(items.len().div_ceil(SHARES))
            .map(share)
            .collect();
        shares?.into_iter().reduce(|mut all, more| {
            all.folds
                .iter_mut()
                .zip(more.folds)
                .for_each(|(all, more)| *all += more);
            all.windows.extend(more.windows);
            all
        })
    }

    pub(super) fn total(&self) -> DMatrix<f64> {
        self.folds.iter().sum()
    }

    /// The best change of each start, after a change of the parameters.
    pub(super) fn start_changes(
        &self,
        change: &DVector<f64>,
    ) -> impl Iterator<Item = DVector<f64>> {
        let along = (-change).push(1.0);
        self.windows.iter().map(move |one| &one.solution * &along)
    }

    /// The same Jacobian with the errors of another trial, which follows these `paths`: Jᵀe with the starts at their
    /// best, and each start's best change if the parameters stay.
    pub(super) fn against(
        &self,
        trial: &Trial,
        paths: &[Path],
        weights: &Weights,
    ) -> Option<(DVector<f64>, Vec<DVector<f64>>)> {
        let (count, n) = (self.folds[0].nrows() - 1, trial.n());
        let mut gradient = DVector::zeros(count);
        let mut changes = Vec::new();
        for ((window, path), start) in self.windows.iter().zip(paths).zip(&trial.starts) {
            if window.rows.is_empty() {
                return None;
            }
            let each = path.errors.iter().zip(weights.outputs.iter().cycle());
            let errors = each.map(|(&error, loss)| error * loss.factor(error));
            let errors = DVector::from_iterator(path.errors.len(), errors);
            let sums = DMatrixView::from_slice(&window.rows, count + n + 1, errors.len()) * errors;
            let of_start = sums.rows(count, n) - start * weights.start;
            gradient += sums.rows(0, count) - window.solution.columns(0, count).tr_mul(&of_start);
            changes.push(&window.covariance * of_start);
        }
        Some((gradient, changes))
    }

    /// How each start's best value changes with the parameters.
    pub(super) fn start_shifts(&self, change: &DVector<f64>) -> impl Iterator<Item = DVector<f64>> {
        let along = (-change).push(0.0);
        self.windows.iter().map(move |one| &one.solution * &along)
    }

    /// Adds one window, in which fold j ends at `ends[j]`. Each fold gets what its rows add to those before.
    fn add(
        &mut self,
        trial: &Trial,
        window: &Window,
        start: &DVector<f64>,
        parameters: &[Parameter],
        weights: &Weights,
        ends: &[usize],
    ) -> Option<()> {
        let (count, n, keeps_rows) = (parameters.len(), trial.n(), self.keeps_rows);
        let mut gram = DMatrix::zeros(count + n + 1, count + n + 1);
        for i in 0..n {
            gram[(count + i, count + i)] = weights.start;
            gram[(count + n, count + i)] = -weights.start * start[i];
        }
        gram[(count + n, count + n)] = weights.start * start.norm_squared();
        let mut before = None;
        let mut solution = None;
        let mut kept = Vec::with_capacity(if keeps_rows {
            window.len() * weights.outputs.len() * (count + n + 1)
        } else {
            0
        });
        let mut take = |end: usize, rows: &[f64]| {
            add_gram(&mut gram, rows);
            if keeps_rows {
                kept.extend_from_slice(rows);
            }
            if end < window.len() && !ends.contains(&end) {
                return;
            }
            let fold = &mut self.folds[ends.partition_point(|&other| other < end)];
            let (reduced, eliminated) = eliminate(&gram, count, n).unzip();
            reduced.iter().for_each(|reduced| *fold += reduced);
            before.iter().for_each(|before| *fold -= before);
            before = reduced.or(before.take());
            solution = eliminated;
        };
        let jacobian = Jacobian {
            parameters,
            losses: &weights.outputs,
            cuts: ends,
            take: &mut take,
        };
        pass(trial, window, start, Some(jacobian))?;
        let [solution, covariance] = solution?;
        self.windows.push(Eliminated {
            solution,
            covariance,
            rows: kept,
        });
        Some(())
    }
}

/// The Schur complement of the start's block, and the start's solution and covariance, from a Gram matrix's
/// lower triangle.
fn eliminate(
    gram: &DMatrix<f64>,
    count: usize,
    n: usize,
) -> Option<(DMatrix<f64>, [DMatrix<f64>; 2])> {
    let entry = |i: usize, j: usize| gram[(i.max(j), i.min(j))];
    let other = |j: usize| if j < count { j } else { count + n };
    // A little more on the diagonal keeps a start that the data barely sees from spoiling the digits.
    let own = DMatrix::from_fn(n, n, |i, j| {
        entry(count + i, count + j) * if i == j { 1.0 + 1e-12 } else { 1.0 }
    });
    let cross = DMatrix::from_fn(n, count + 1, |i, j| entry(count + i, other(j)));
    let factor = own.cholesky()?;
    let solution = factor.solve(&cross);
    let mut reduced = DMatrix::from_fn(count + 1, count + 1, |i, j| entry(other(i), other(j)));
    reduced.gemm(-1.0, &cross.transpose(), &solution, 1.0);
    Some((reduced, [solution, factor.inverse()]))
}
