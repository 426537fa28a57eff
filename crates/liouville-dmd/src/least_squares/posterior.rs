//! The covariance of the coefficients after a selection.

use std::ops::Range;

use nalgebra::DMatrix;
use rkhs_kernels::slices::dot;
use state_estimation::dense::inverse_transpose;

use super::{Selection, SparseProblem, Spread};
use crate::policy::posterior as policy;

/// A Gaussian over the chosen columns, and those that may have been missed.
pub(crate) struct Covariance {
    /// In order.
    pub(crate) columns: Vec<usize>,
    /// X, with covariance XᵀX.
    root: DMatrix<f64>,
}

impl Covariance {
    /// Changes d of the coefficients, whose Σ d dᵀ it is.
    pub(crate) fn directions(&self) -> impl Iterator<Item = Vec<f64>> {
        self.root
            .row_iter()
            .map(|row| row.iter().copied().collect())
    }

    /// For some consecutive places, the upper triangular R with their marginal covariance RᵀR: each row, from
    /// the diagonal on. For many places it is that of a [`Spread`], and the later rows are empty.
    pub(crate) fn marginal(&self, places: Range<usize>) -> Vec<Vec<f64>> {
        let count = places.len();
        let mut own = self.root.columns_range(places).into_owned();
        if count > 2 * policy::DIRECTIONS {
            let mut spread = Spread::default();
            own.transpose()
                .column_iter()
                .for_each(|direction| spread.add(0, direction.as_slice()));
            own = DMatrix::from_fn(spread.directions().len(), count, |i, j| {
                spread.directions()[i][j]
            });
        }
        let root = own.qr().r();
        (0..count)
            .map(|i| {
                (i..count)
                    .filter(|_| i < root.nrows())
                    .map(|j| root[(i, j)])
                    .collect()
            })
            .collect()
    }
}

/// A rejected column.
struct Rejected {
    column: usize,
    /// The squared norm of what the chosen columns leave of it.
    size: f64,
    /// The χ² that it would have gained.
    score: f64,
}

impl SparseProblem<'_> {
    /// The posterior, if this many rows are worth one independent one.
    ///
    /// A rejected column may still be there, too small to detect. So it enters with a prior variance of two parts. One
    /// is what its own evidence leaves: its odds of belonging times its mean square if it does. The other is its share
    /// of all the terms that were missed, whose size is judged by those that were narrowly found.
    pub(crate) fn posterior(&self, selection: &Selection, redundancy: f64) -> Covariance {
        let variance = selection.variance * redundancy;
        let (rejected, narrowly_found) = self.rejected(selection, variance);
        let plausibility = |penalty: f64| (-penalty / policy::TEMPERATURE).exp();
        let all: f64 = rejected
            .iter()
            .map(|one| plausibility(self.penalties[one.column]))
            .sum();
        let doubt = |one: &Rejected| {
            let penalty = self.penalties[one.column];
            let own = (1.0 + one.score) / (1.0 + ((penalty - one.score) / 2.0).exp()) / one.size;
            let shared = policy::MISSED
                * narrowly_found
                * self.priors[one.column].powi(2)
                * plausibility(penalty)
                / all
                / variance;
            (one.column, (own + shared).sqrt().recip())
        };
        let doubts = rejected
            .iter()
            .map(doubt)
            .filter(|doubt| doubt.1.is_finite());

        let chosen = selection
            .kept
            .iter()
            .map(|&j| (j, self.ridge_entry(selection, j)));
        let mut spanned: Vec<_> = chosen.chain(doubts).collect();
        spanned.sort_by_key(|&(j, _)| j);
        let columns: Vec<usize> = spanned.iter().map(|&(j, _)| j).collect();
        let triangle = self.regularised(&columns, |place| spanned[place].1);
        let count = columns.len();
        let root = inverse_transpose(&triangle, count);
        // The model has none of the rejected terms, so its error includes its distance from this Gaussian's mean.
        let own = selection.spread(self.data.unknowns());
        let mean = root.tr_mul(&triangle.column(count).rows(0, count));
        let mut root = (root * variance.sqrt()).insert_row(count, 0.0);
        (0..count).for_each(|place| root[(count, place)] = mean[place] - own[columns[place]]);
        Covariance { root, columns }
    }

    fn ridge_entry(&self, selection: &Selection, column: usize) -> f64 {
        (selection.variance * selection.ridge).sqrt() / self.priors[column]
    }

    /// The rejected columns, and the sum of the squares of the standardised coefficients that were narrowly chosen.
    fn rejected(&self, selection: &Selection, variance: f64) -> (Vec<Rejected>, f64) {
        let count = self.data.unknowns();
        let kept = selection.kept.len();
        let others = (0..count).filter(|j| !selection.kept.contains(j));
        let order: Vec<usize> = selection.kept.iter().copied().chain(others).collect();
        // Below the chosen columns' rows stands what they leave of every other column.
        let triangle = self.regularised(&order, |place| self.ridge_entry(selection, order[place]));
        let left =
            |place: usize| &triangle.as_slice()[place * triangle.nrows()..][kept..triangle.nrows()];
        let one = |place: usize| {
            let size = dot(left(place), left(place));
            Rejected {
                column: order[place],
                size,
                score: dot(left(place), left(count)).powi(2) / (size * variance),
            }
        };
        let roots = inverse_transpose(&triangle, kept);
        let chosen = selection
            .kept
            .iter()
            .zip(&selection.coefficients)
            .zip(roots.column_iter());
        let narrow = chosen.filter(|&((&j, value), ref root)| {
            value * value < policy::NARROW * self.penalties[j] * variance * root.norm_squared()
        });
        (
            (kept..count)
                .map(one)
                .filter(|one| one.score.is_finite())
                .collect(),
            narrow
                .map(|((&j, value), _)| (value / self.priors[j]).powi(2))
                .sum(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::super::select::tests::{PLAIN, data, problem, random_rows};

    /// 400 rows of unit variance give a coefficient a twentieth of the noise's deviation.
    #[test]
    fn deviations_follow_the_noise_and_the_redundancy() {
        let data = data(&random_rows(), &[(3, 1.0)], 0.1);
        let problem = problem(&data);
        let selection = problem.select(PLAIN);
        for (redundancy, expected) in [(1.0, 0.005), (4.0, 0.01)] {
            let covariance = problem.posterior(&selection, redundancy);
            let deviation = |column| {
                let place = covariance.columns.binary_search(&column).unwrap();
                covariance.marginal(place..place + 1)[0][0].abs()
            };
            assert!((deviation(3) / expected - 1.0).abs() < 0.15);
            assert!(0.0 < deviation(20) && deviation(20) < deviation(3));
        }
    }
}
