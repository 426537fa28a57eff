//! The rows of a simulation's Jacobian, without their zeros.
//!
//! One output's weights move no other output. So the same weight of every output can share a column, in which each row
//! holds that of its own. With five outputs this halves a row, and quarters the work of JᵀJ.
//!
//! If the outputs are mixed into channels, a shared column is that of its channel's own weight, which mixes theirs.

use faer::MatRef;
use nalgebra::DMatrix;
use rkhs_kernels::slices::{axpy, vectorised};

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
    /// From the outputs to the channels.
    mixing: Option<DMatrix<f64>>,
}

impl Packing {
    pub(super) fn new(
        trial: &Trial,
        parameters: &[Parameter],
        mixing: Option<DMatrix<f64>>,
    ) -> Self {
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
            mixing,
        }
    }

    pub(super) fn is_shared(&self) -> bool {
        self.places.len() > 1
    }

    /// The length of a stored row.
    pub(super) fn width(&self) -> usize {
        self.places[0].len()
    }

    /// The places of the shared entries in a stored row.
    fn shared(&self) -> Vec<usize> {
        let is_shared = |&j: &usize| self.is_shared() && self.places[0][j] != self.places[1][j];
        (0..self.width()).filter(is_shared).collect()
    }

    /// Takes the outputs' rows of some samples to the channels'.
    pub(super) fn mix(&self, rows: &mut [f64]) {
        let Some(mixing) = &self.mixing else {
            return;
        };
        let (width, shared) = (self.width(), self.shared());
        let mut outputs = vec![0.0; width * mixing.ncols()];
        vectorised(
            #[inline(always)]
            || {
                for sample in rows.chunks_exact_mut(outputs.len()) {
                    outputs.copy_from_slice(sample);
                    for (channel, row) in sample.chunks_exact_mut(width).enumerate() {
                        row.fill(0.0);
                        for (output, own) in outputs.chunks_exact(width).enumerate() {
                            axpy(row, mixing[(channel, output)], own);
                        }
                        shared.iter().for_each(|&j| row[j] = outputs[j]);
                    }
                }
            },
        );
    }

    /// Takes each column of sums over the whole rows from the channels' weights to the outputs'.
    fn unmixed(&self, mut sums: DMatrix<f64>) -> DMatrix<f64> {
        if let Some(mixing) = &self.mixing {
            for j in self.shared() {
                let rows = Vec::from_iter(self.places.iter().map(|places| places[j]));
                let of_outputs = mixing.tr_mul(&sums.select_rows(&rows));
                (rows.iter().zip(of_outputs.row_iter()))
                    .for_each(|(&i, row)| sums.set_row(i, &row));
            }
        }
        sums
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
        if self.mixing.is_none() {
            return whole;
        }
        whole.fill_upper_triangle_with_lower_triangle();
        self.unmixed(self.unmixed(whole).transpose())
    }

    /// The sum of the whole rows of some samples, each times its factor, as a column.
    pub(super) fn combination(&self, rows: &[f64], factors: &[f64]) -> DMatrix<f64> {
        let mut whole = DMatrix::zeros(self.whole, 1);
        for (kind, places) in self.places.iter().enumerate() {
            let own = self.of_kind(kind, factors, 1).transpose().to_owned();
            let sums = product(self.of_kind(kind, rows, self.width()), own.as_ref());
            (places.iter().zip(&sums)).for_each(|(&place, sum)| whole[place] += sum);
        }
        self.unmixed(whole)
    }
}
