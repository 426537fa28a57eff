//! The columns of a Jacobian that follow from the others.
//!
//! A change of the hidden coordinates moves the parameters and the start, but no prediction. Each of the n (n + 1) such
//! changes is thus a linear relation among the columns, and saves computing one. That is half of them in a large model.

use nalgebra::{DMatrix, DMatrixView, DVectorView};
use rkhs_kernels::slices::{axpy, dot};

use super::trial::{Form, Parameter, Trial};
use crate::linalg::{product, view};

/// A relation that moves the weights by less than this share of the largest one is not used, as it would cost digits.
const LEAST_PIVOT: f64 = 0.01;

/// Using a relation on one Gram matrix costs about as much as computing its column for so many rows.
const ROWS_PER_RELATION: usize = 10;

pub(super) struct Symmetry {
    /// The parameters whose columns must be computed.
    pub(super) computed: Vec<Parameter>,
    /// The places of those among all, and of the others.
    computed_places: Vec<usize>,
    implied_places: Vec<usize>,
    /// For each implied parameter, a change that moves no prediction. It is −1 in that one and 0 in the other implied
    /// ones. These are its entries for the computed ones, and then the change [E c] of the coordinates, by columns.
    relations: DMatrix<f64>,
}

impl Symmetry {
    /// The relations that are worth using, if each Gram matrix sums so many rows.
    pub(super) fn new(trial: &Trial, parameters: &[Parameter], rows: usize) -> Self {
        let (n, count) = (trial.n(), parameters.len());
        let is_moved = |one: &&Parameter| has_part(trial, **one);
        let is_complete = trial.form != Form::FreeAxis
            && parameters.iter().filter(is_moved).count()
                == trial.parameters().iter().filter(is_moved).count();
        let is_worth_it = rows >= ROWS_PER_RELATION * n * (n + 1);
        // An exact integral must stay as it is, and a disturbance must not mix with the plant's states.
        let keeps_form = |kind: &usize| {
            let (i, j) = (kind % n, kind / n);
            (trial.form == Form::Free || i > 0)
                && !(i < trial.disturbances && (trial.disturbances..n).contains(&j))
        };
        let kinds: Vec<usize> = match is_complete && is_worth_it {
            true => (0..n * (n + 1)).filter(keeps_form).collect(),
            false => Vec::new(),
        };
        let mut changes = DMatrix::from_fn(count + n * (n + 1), kinds.len(), |row, place| {
            let kind = kinds[place];
            match parameters.get(row) {
                Some(&parameter) => change(trial, parameter, kind % n, kind / n),
                None => f64::from(row - count == kind),
            }
        });
        // The weights in ẋ have the costliest columns, and share one scale.
        let is_rate = |one: &&Parameter| matches!(one, Parameter::Weight { row, .. } if *row < n);
        let implied_places = solve(&mut changes, parameters.iter().take_while(is_rate).count());
        let others: Vec<usize> = (0..changes.nrows())
            .filter(|row| !implied_places.contains(row))
            .collect();
        let computed_places = others[..count - implied_places.len()].to_vec();
        Self {
            computed: computed_places
                .iter()
                .map(|&place| parameters[place])
                .collect(),
            relations: changes
                .columns(0, implied_places.len())
                .select_rows(&others),
            computed_places,
            implied_places,
        }
    }

    /// How to complete the rows of a window with this start.
    pub(super) fn completion(&self, start: DVectorView<f64>) -> Completion {
        let (n, computed) = (start.len(), self.computed.len());
        let mut implied = self
            .relations
            .rows(0, computed)
            .resize_vertically(computed + n + 1, 0.0);
        let point = start.push(1.0);
        for (mut column, relation) in implied.column_iter_mut().zip(self.relations.column_iter()) {
            let relation: Vec<f64> = relation.iter().skip(computed).copied().collect();
            let shift = DMatrixView::from_slice(&relation, n, n + 1) * &point;
            column.rows_mut(computed, n).copy_from(&-shift);
        }
        let count = computed + self.implied_places.len();
        let mut sources = vec![0; count + n + 1];
        let places = self
            .computed_places
            .iter()
            .copied()
            .chain(count..=count + n);
        for (source, place) in places
            .chain(self.implied_places.iter().copied())
            .enumerate()
        {
            sources[place] = source;
        }
        Completion { implied, sources }
    }
}

/// Takes sums over the computed rows [J e] to sums over the whole ones.
pub(super) struct Completion {
    /// Each implied entry of a row, as a combination of the computed ones.
    implied: DMatrix<f64>,
    /// For each entry of a whole row, its place among the computed ones and then the implied ones.
    sources: Vec<usize>,
}

impl Completion {
    /// The length of a computed row.
    fn width(&self) -> usize {
        self.implied.nrows()
    }

    /// Completes each column.
    pub(super) fn columns(&self, computed: &DMatrix<f64>) -> DMatrix<f64> {
        let implied = product(view(&self.implied).transpose(), view(computed));
        DMatrix::from_fn(self.sources.len(), computed.ncols(), |i, j| {
            match self.sources[i].checked_sub(self.width()) {
                None => computed[(self.sources[i], j)],
                Some(place) => implied[(place, j)],
            }
        })
    }

    /// The whole Gram matrix, from the lower triangle of the computed one.
    pub(super) fn gram(&self, mut computed: DMatrix<f64>) -> DMatrix<f64> {
        computed.fill_upper_triangle_with_lower_triangle();
        if self.implied.is_empty() {
            return computed;
        }
        self.columns(&self.columns(&computed).transpose())
    }
}

/// Whether a parameter can be in a relation. The inputs' do not depend on the coordinates, and a unit that does nothing yet
/// does nothing in any.
fn has_part(trial: &Trial, parameter: Parameter) -> bool {
    let network = &trial.network;
    let acts = |feature: usize| network.weights.column(feature).iter().any(|&w| w != 0.0);
    match parameter {
        Parameter::Weight { feature, .. } => acts(feature) || feature < network.first_unit(),
        Parameter::Direction { unit, .. } => acts(network.first_unit() + unit),
        Parameter::Gain { .. } => true,
        Parameter::Bend { .. } | Parameter::Delay { .. } => false,
    }
}

/// How a parameter moves as the old xᵢ gains a little of the new xⱼ, or of 1 if j is n. See [`Trial::transformed`].
fn change(trial: &Trial, parameter: Parameter, i: usize, j: usize) -> f64 {
    let (network, is_state) = (&trial.network, j < trial.n());
    match parameter {
        Parameter::Weight { row, feature } => {
            let read = if feature == j {
                network.weights[(row, i)]
            } else {
                0.0
            };
            let driven = if row == i && is_state {
                network.weights[(j, feature)]
            } else {
                0.0
            };
            read - driven
        }
        Parameter::Direction { unit, entry } if entry == j => network.units[unit].direction[i],
        Parameter::Gain { state, output } if state == i && is_state => -trial.gain[output][j],
        _ => 0.0,
    }
}

/// Gauss–Jordan elimination on the columns, the largest first, with pivots in the first `rows`. It returns the pivots' rows:
/// column k ends with −1 in the k-th of them, and 0 in the others.
fn solve(changes: &mut DMatrix<f64>, rows: usize) -> Vec<usize> {
    let (height, kinds) = changes.shape();
    let size = |column: &[f64]| dot(&column[..rows], &column[..rows]).sqrt();
    let mut pivots = Vec::new();
    let mut least = f64::MIN_POSITIVE;
    for k in 0..kinds {
        let sizes = changes
            .as_slice()
            .chunks_exact(height)
            .enumerate()
            .skip(k)
            .map(|(kind, column)| (kind, size(column)));
        let Some((kind, size)) = sizes
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|best| best.1 > least)
        else {
            break;
        };
        least = least.max(LEAST_PIVOT * size);
        changes.swap_columns(k, kind);
        let row = changes.column(k).rows(0, rows).iamax();
        let pivot = changes.column(k) / -changes[(row, k)];
        for column in changes.as_mut_slice().chunks_exact_mut(height) {
            if column[row] != 0.0 {
                axpy(column, column[row], pivot.as_slice());
            }
        }
        changes.set_column(k, &pivot);
        pivots.push(row);
    }
    pivots
}
