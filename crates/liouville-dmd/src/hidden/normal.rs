//! The Gauss–Newton normal equations of a trial, with each window's start eliminated.

use nalgebra::{DMatrix, DVector, DVectorView};
use rayon::prelude::*;
use state_estimation::Window;

use super::loss::Loss;
use super::packing::Packing;
use super::predict::{Buffer, Jacobian, Path, differentiate};
use super::symmetry::{Completion, Symmetry};
use super::trial::{Parameter, Trial};
use super::whitening::Whitening;

/// The most shares that windows are divided into for threads.
const SHARES: usize = 8;

/// The most entries of a Jacobian that are kept: 64 MB.
const MOST_KEPT: usize = 8 << 20;

/// How the errors and the starts count.
#[derive(Debug, Clone)]
pub(super) struct Weights {
    /// Of each output, or each channel of the whitening.
    pub(super) outputs: Vec<Loss>,
    pub(super) whitening: Option<Whitening>,
    /// The precision of the prior on each entry of a start.
    pub(super) start: f64,
}

/// [J e]ᵀ[J e] over the parameters, for each fold of the data, with the starts at their best.
pub(super) struct Normal {
    pub(super) folds: Vec<DMatrix<f64>>,
    windows: Vec<Eliminated>,
    packing: Packing,
}

/// What is kept of one window.
struct Eliminated {
    /// X, such that its start best changes by X [−δθ; 1].
    solution: DMatrix<f64>,
    /// The inverse of the start's block.
    covariance: DMatrix<f64>,
    /// The computed part of [J e] in each stretch, unless all the windows' would take too much memory.
    rows: Vec<Buffer>,
    completion: Completion,
    transitions: Vec<DMatrix<f64>>,
}

impl Normal {
    /// The equations for these parameters, along the trial's `paths` and in so many consecutive folds.
    pub(super) fn new(
        trial: &Trial,
        windows: &[Window],
        paths: &[Path],
        parameters: &[Parameter],
        weights: &Weights,
        folds: usize,
    ) -> Option<Self> {
        let total: usize = windows.iter().map(Window::len).sum();
        let offsets = windows.iter().scan(0, |before, window| {
            Some(std::mem::replace(before, *before + window.len()))
        });
        let items: Vec<_> = windows.iter().zip(paths).zip(offsets).collect();
        let size = parameters.len() + 1;
        let rows = total * weights.outputs.len();
        let symmetry = Symmetry::new(trial, parameters, rows / (windows.len() + folds - 1));
        let mixing = weights
            .whitening
            .as_ref()
            .and_then(|own| own.mixing.clone());
        let packing = Packing::new(trial, &symmetry.computed, mixing);
        let summing = Summing {
            trial,
            symmetry: &symmetry,
            packing: &packing,
            weights,
            keeps_rows: folds == 1 && rows * packing.width() <= MOST_KEPT,
        };
        let share = |items: &[((&Window, &Path), usize)]| {
            let mut sums = vec![DMatrix::zeros(size, size); folds];
            let of_window = |&(followed, offset)| {
                let ends: Vec<usize> = (1..=folds)
                    .map(|fold| (fold * total / folds).saturating_sub(offset))
                    .collect();
                summing.add(&mut sums, followed, &ends)
            };
            let windows: Vec<Eliminated> = items.iter().map(of_window).collect::<Option<_>>()?;
            Some((sums, windows))
        };
        let shares: Option<Vec<_>> = items
            .par_chunks(items.len().div_ceil(SHARES))
            .map(share)
            .collect();
        let (folds, windows) = shares?.into_iter().reduce(|mut all, (sums, windows)| {
            all.0
                .iter_mut()
                .zip(sums)
                .for_each(|(all, more)| *all += more);
            all.1.extend(windows);
            all
        })?;
        Some(Self {
            folds,
            windows,
            packing,
        })
    }

    pub(super) fn total(&self) -> DMatrix<f64> {
        self.folds.iter().sum()
    }

    /// The transition matrices of one window's segments.
    pub(super) fn transitions(&self, window: usize) -> &[DMatrix<f64>] {
        &self.windows[window].transitions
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
            let whitened = weights.whitening.as_ref().map(|own| own.innovations(path));
            let each = whitened
                .as_ref()
                .unwrap_or(path)
                .errors
                .iter()
                .zip(weights.outputs.iter().cycle());
            let mut errors = each.map(|(&error, loss)| error * loss.factor(error));
            let of_stretch = |rows: &Buffer| {
                let count = rows.len() / self.packing.width();
                let errors: Vec<f64> = errors.by_ref().take(count).collect();
                self.packing.combination(rows, &errors)
            };
            let sums = window
                .completion
                .columns(&window.rows.iter().map(of_stretch).sum());
            let sums = sums.column(0);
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
}

/// What the sums over all the windows share.
struct Summing<'a> {
    trial: &'a Trial,
    symmetry: &'a Symmetry,
    packing: &'a Packing,
    weights: &'a Weights,
    keeps_rows: bool,
}

impl Summing<'_> {
    /// Adds one window, in which fold j ends at `ends[j]`. Each fold gets what its rows add to those before.
    fn add(
        &self,
        folds: &mut [DMatrix<f64>],
        (window, path): (&Window, &Path),
        ends: &[usize],
    ) -> Option<Eliminated> {
        let (packing, weights) = (self.packing, self.weights);
        let start = path.states.column(0);
        let completion = self.symmetry.completion(start);
        let per_sample = weights.outputs.len() * packing.width();
        let mut grams = packing.empty_grams();
        let (mut before, mut solution) = (None, None);
        let (mut kept, mut done) = (Vec::new(), 0);
        let mut filter = (weights.whitening.as_ref()).map(|own| own.filter(packing.width(), path));
        // A loss is of the innovations, so it must wait for the filter.
        let losses = match filter {
            Some(_) => &vec![Loss::SQUARES; weights.outputs.len()],
            None => &weights.outputs,
        };
        let mut take = |mut rows: Buffer| {
            if let Some(filter) = &mut filter {
                packing.mix(&mut rows);
                filter.apply(&mut rows);
                weigh(&mut rows, packing.width(), &weights.outputs);
            }
            let (first, last) = (done, done + rows.len() / per_sample);
            for (fold, &end) in folds.iter_mut().zip(ends) {
                let end = end.min(window.len());
                if end.min(last) <= done {
                    continue;
                }
                let part = (done - first) * per_sample..(end.min(last) - first) * per_sample;
                packing.add_grams(&mut grams, &rows[part]);
                done = end.min(last);
                if done == end {
                    let gram = completion.gram(packing.whole_gram(&grams));
                    let (reduced, eliminated) = eliminate(gram, start, weights.start).unzip();
                    reduced.iter().for_each(|reduced| *fold += reduced);
                    before.iter().for_each(|before| *fold -= before);
                    before = reduced.or(before.take());
                    solution = eliminated;
                }
            }
            if self.keeps_rows {
                kept.push(rows);
            }
        };
        let jacobian = Jacobian {
            parameters: &packing.parameters,
            shares_outputs: packing.is_shared(),
            losses,
            take: &mut take,
        };
        let transitions = differentiate(self.trial, window, path, jacobian);
        let [solution, covariance] = solution?;
        Some(Eliminated {
            solution,
            covariance,
            rows: kept,
            completion,
            transitions,
        })
    }
}

/// Scales each row by the loss of its error. The losses take turns.
fn weigh(rows: &mut [f64], width: usize, losses: &[Loss]) {
    for (row, loss) in rows.chunks_exact_mut(width).zip(losses.iter().cycle()) {
        let factor = loss.factor(row[width - 1]);
        row.iter_mut().for_each(|entry| *entry *= factor);
    }
}

/// The Schur complement of the start's block, and the start's solution and covariance, under a prior on the start
/// with this precision.
fn eliminate(
    mut gram: DMatrix<f64>,
    start: DVectorView<f64>,
    precision: f64,
) -> Option<(DMatrix<f64>, [DMatrix<f64>; 2])> {
    let (n, last) = (start.len(), gram.nrows() - 1);
    let count = last - n;
    for (i, x) in (count..).zip(&start) {
        // A little more on the diagonal keeps a start that the data barely sees from spoiling the digits.
        gram[(i, i)] = (gram[(i, i)] + precision) * (1.0 + 1e-12);
        gram[(i, last)] -= precision * x;
    }
    gram[(last, last)] += precision * start.norm_squared();
    let factor = gram.view((count, count), (n, n)).into_owned().cholesky()?;
    let others = gram.remove_columns(count, n);
    let cross = others.rows(count, n).into_owned();
    let solution = factor.solve(&cross);
    let mut reduced = others.remove_rows(count, n);
    reduced.gemm(-1.0, &cross.transpose(), &solution, 1.0);
    Some((reduced, [solution, factor.inverse()]))
}
