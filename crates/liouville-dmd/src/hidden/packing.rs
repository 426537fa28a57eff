//! The rows of a simulation's Jacobian, without their zeros.
//!
//! One output's weights move no other output. So the same weight of every output can share a column, in which each row
//! holds that of its own. With five outputs this halves a row, and quarters the work of JᵀJ.

use faer::MatRef;
use nalgebra::DMatrix;

use super::trial::{Parameter, Trial};
use crate::linalg::{add_products, product};

/// How the rows [J e] of some parameters are stored.
pub(super) struct Packing {
    /// Those that have a column. If it is shared, the first output's weights stand for all.
    pub(super) parameters: Vec<Parameter>,
    /// For each kind of row, the place of each of its entries in a whole row. The kinds take turns: there is one for
    /// each output if columns are shared, and otherwise one in all.
    places: Vec<Vec<usize>>,
    /// The length of a whole row.
    whole: usize,
}

impl Packing {
    pub(super) fn new(trial: &Trial, parameters: &[Parameter]) -> Self {
        let (n, outputs) = (trial.n(), trial.network.outputs());
        let whole = parameters.len() + n + 1;
        let weight = |place: usize| match parameters.get(place) {
            Some(&Parameter::Weight { row, feature }) if row >= n => Some((row - n, feature)),
            _ => None,
        };
        let of_output = |output: usize| -> Vec<usize> {
            let is_seen = |&place: &usize| weight(place).is_none_or(|(own, _)| own == output);
            (0..whole).filter(is_seen).collect()
        };
        let mut places: Vec<_> = (0..outputs).map(of_output).collect();
        let features = |places: &[usize]| -> Vec<_> {
            let each = places.iter().map(|&place| weight(place));
            each.map(|weight| weight.map(|(_, feature)| feature))
                .collect()
        };
        let are_alike = places
            .iter()
            .all(|own| features(own) == features(&places[0]));
        // A predictor's corrections carry each output's error to all the others.
        if !(trial.is_simulation() && are_alike) {
            places = vec![(0..whole).collect()];
        }
        let of_place = |&place: &usize| parameters.get(place).copied();
        Self {
            parameters: places[0].iter().filter_map(of_place).collect(),
            places,
            whole,
        }
    }

    pub(super) fn is_shared(&self) -> bool {
        self.places.len() > 1
    }

    /// The length of a stored row.
    pub(super) fn width(&self) -> usize {
        self.places[0].len()
    }

    /// One kind of the rows of some samples, each as a column.
    fn of_kind<'r>(&self, kind: usize, rows: &'r [f64], width: usize) -> MatRef<'r, f64> {
        let stride = self.places.len() * width;
        MatRef::from_column_major_slice(rows, stride, rows.len() / stride)
            .subrows(kind * width, width)
    }

    /// The Gram matrices of no rows, one for each kind.
    pub(super) fn empty_grams(&self) -> Vec<DMatrix<f64>> {
        vec![DMatrix::zeros(self.width(), self.width()); self.places.len()]
    }

    /// Adds the rows of some samples to the lower triangles of those.
    pub(super) fn add_grams(&self, grams: &mut [DMatrix<f64>], rows: &[f64]) {
        for (kind, gram) in grams.iter_mut().enumerate() {
            add_products(gram, self.of_kind(kind, rows, self.width()));
        }
    }

    /// The lower triangle of the whole rows' Gram matrix.
    pub(super) fn whole_gram(&self, grams: &[DMatrix<f64>]) -> DMatrix<f64> {
        let mut whole = DMatrix::zeros(self.whole, self.whole);
        for (gram, places) in grams.iter().zip(&self.places) {
            for (j, &column) in places.iter().enumerate() {
                let own = &gram.as_slice()[j * places.len()..][j..places.len()];
                let sums = &mut whole.as_mut_slice()[column * self.whole..];
                (places[j..].iter().zip(own)).for_each(|(&row, entry)| sums[row] += entry);
            }
        }
        whole
    }

    /// The sum of the whole rows of some samples, each times its factor, as a column.
    pub(super) fn combination(&self, rows: &[f64], factors: &[f64]) -> DMatrix<f64> {
        let mut whole = DMatrix::zeros(self.whole, 1);
        for (kind, places) in self.places.iter().enumerate() {
            let own = self.of_kind(kind, factors, 1).transpose().to_owned();
            let sums = product(self.of_kind(kind, rows, self.width()), own.as_ref());
            (places.iter().zip(&sums)).for_each(|(&place, sum)| whole[place] += sum);
        }
        whole
    }
}
