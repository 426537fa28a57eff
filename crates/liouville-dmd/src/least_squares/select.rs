//! Ridge regression with stepwise selection.

use nalgebra::DMatrix;
use rkhs_kernels::slices::{axpy, dot, vectorised};
use state_estimation::dense::inverse_transpose;

use super::SparseProblem;
use crate::policy::selection as policy;

/// How demanding a selection is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Criteria {
    /// Multiplies every penalty: see [`dispersion`](super::evidence::dispersion). Zero keeps all columns.
    pub(crate) dispersion: f64,
    /// The least variance of a row's error.
    pub(crate) floor: f64,
    /// The prior precision, unless it is to be estimated.
    pub(crate) ridge: Option<f64>,
    pub(crate) most_terms: usize,
}

/// The columns that earn their place.
#[derive(Debug, Clone, Default)]
pub(crate) struct Selection {
    pub(crate) kept: Vec<usize>,
    pub(crate) coefficients: Vec<f64>,
    /// The variance of a row's error.
    pub(crate) variance: f64,
    pub(crate) ridge: f64,
}

impl Selection {
    /// The kept ones of some items, one for each column.
    pub(crate) fn pick<T: Clone>(&self, all: &[T]) -> Vec<T> {
        self.kept.iter().map(|&j| all[j].clone()).collect()
    }

    /// The coefficients of all the columns, with zeros for those that are not kept.
    pub(crate) fn spread(&self, columns: usize) -> Vec<f64> {
        let mut all = vec![0.0; columns];
        self.kept
            .iter()
            .zip(&self.coefficients)
            .for_each(|(&j, &value)| all[j] = value);
        all
    }
}

struct Solution {
    selection: Selection,
    /// T, the regularised factor of the kept columns. Its last column is z, then the residual's norm.
    triangle: DMatrix<f64>,
    /// X = T⁻ᵀ. Coefficient j is xⱼᵀz, and its variance is proportional to ‖xⱼ‖².
    roots: DMatrix<f64>,
}

impl SparseProblem<'_> {
    /// Chooses the columns with the least χ² plus penalties.
    pub(crate) fn select(&self, criteria: Criteria) -> Selection {
        self.search((0..self.data.unknowns()).collect(), criteria)
            .selection
    }

    /// Chooses among the `likely` columns, unless a choice among all is clearly better. Of many columns a few just pass
    /// their penalties by chance, so the margin is the log of their number.
    pub(crate) fn select_preferring(&self, likely: Vec<usize>, criteria: Criteria) -> Selection {
        let count = self.data.unknowns();
        if likely.len() == count {
            return self.select(criteria);
        }
        let (few, all) = rayon::join(
            || self.search(likely, criteria),
            || self.search((0..count).collect(), criteria),
        );
        // Each has settled its ridge only roughly, which would blur the comparison.
        let ridge = few.selection.ridge;
        let [few, all] = [few, all].map(|one| {
            self.solve(
                Selection {
                    ridge,
                    ..one.selection
                },
                Criteria {
                    ridge: Some(ridge),
                    ..criteria
                },
            )
        });
        self.better(few, all, (count as f64).ln(), criteria)
            .selection
    }

    /// Two searches compete. Adding columns one by one misses those that help only together. Dropping them from
    /// the whole set keeps groups that do nothing but cancel each other.
    fn search(&self, columns: Vec<usize>, criteria: Criteria) -> Solution {
        let count = columns.len();
        let whole = self.solve(self.start(columns, criteria), criteria);
        if criteria.dispersion == 0.0 {
            return whole;
        }
        let unit = policy::FORWARD_SHARE * criteria.dispersion * whole.selection.variance;
        let columns = &whole.selection.kept;
        let needs: Vec<f64> = columns.iter().map(|&j| unit * self.penalties[j]).collect();
        let most = 2 * criteria.most_terms.min(count);
        let places = vectorised(
            #[inline(always)]
            || add(whole.triangle.clone(), &needs, most),
        );
        let added = Selection {
            kept: places.into_iter().map(|place| columns[place]).collect(),
            ..whole.selection.clone()
        };
        let (forward, backward) = rayon::join(
            || self.prune(self.solve(added, criteria), criteria),
            || self.prune(whole, criteria),
        );

        self.better(forward, backward, 0.0, criteria)
    }

    /// The `incumbent`, unless the `rival` lowers χ² plus penalties by more than `margin`.
    fn better(
        &self,
        incumbent: Solution,
        rival: Solution,
        margin: f64,
        criteria: Criteria,
    ) -> Solution {
        let variance = incumbent.selection.variance.min(rival.selection.variance);
        let cost = |solution: &Solution| {
            let kept = &solution.selection.kept;
            let penalty: f64 = kept.iter().map(|&j| self.penalties[j]).sum();
            solution.triangle[(kept.len(), kept.len())].powi(2) / variance
                + criteria.dispersion * penalty
        };
        if cost(&rival) + criteria.dispersion * margin < cost(&incumbent) {
            rival
        } else {
            incumbent
        }
    }

    /// The solution on these columns, whatever they earn.
    pub(crate) fn keep(&self, kept: Vec<usize>, criteria: Criteria) -> Selection {
        self.solve(self.start(kept, criteria), criteria).selection
    }

    fn start(&self, kept: Vec<usize>, criteria: Criteria) -> Selection {
        let count = self.data.unknowns();
        let target = self.data.triangle().column(count);
        // Below this share of the target, the residual may be rounding.
        let unexplained = target[count].powi(2).max(1e-12 * target.norm_squared());
        Selection {
            kept,
            coefficients: Vec::new(),
            variance: (unexplained / self.data.rows().max(1) as f64).max(criteria.floor),
            ridge: criteria
                .ridge
                .unwrap_or(self.least_ridge / policy::LEAST_RIDGE),
        }
    }

    /// Solves for the kept columns. The error's variance and the ridge follow the fixed point for the evidence
    /// of MacKay, *Bayesian Interpolation* (1992).
    fn solve(&self, mut now: Selection, criteria: Criteria) -> Solution {
        let count = now.kept.len();
        let priors = now.pick(&self.priors);
        let mut passes = 0;
        loop {
            let weight = now.variance * now.ridge;
            let triangle = self.regularised(&now.kept, |place| weight.sqrt() / priors[place]);
            let roots = inverse_transpose(&triangle, count);
            let z = triangle.column(count);
            now.coefficients = roots
                .column_iter()
                .map(|x| dot(x.as_slice(), z.as_slice()))
                .collect();

            let size: f64 = now
                .coefficients
                .iter()
                .zip(&priors)
                .map(|(value, prior)| (value / prior).powi(2))
                .sum();
            let spreads = roots.column_iter().zip(&priors);
            let undetermined: f64 = spreads
                .map(|(x, prior)| weight * x.norm_squared() / (prior * prior))
                .sum();
            let determined = count as f64 - undetermined;
            // The subtraction can cancel, so the difference is kept above its rounding.
            let residual = (z[count].powi(2) - weight * size).max(1e-3 * weight * size);
            let freedom = (self.data.rows() as f64 - determined).max(1.0);
            now.variance = (residual / freedom).max(criteria.floor);
            let likeliest =
                (determined.max(1.0) / size).clamp(self.least_ridge, policy::MOST_RIDGE);
            now.ridge = criteria.ridge.unwrap_or(likeliest);

            passes += 1;
            let matters = undetermined.max(weight * size / residual) > policy::NEGLIGIBLE_PRIOR;
            let has_settled =
                (now.variance * now.ridge / weight).ln().abs() < policy::RIDGE_TOLERANCE;
            if passes >= policy::RIDGE_PASSES || !matters || has_settled {
                return Solution {
                    selection: now,
                    triangle,
                    roots,
                };
            }
        }
    }

    /// Drops the column that does least for its penalty, until each does enough.
    fn prune(&self, mut solution: Solution, criteria: Criteria) -> Solution {
        loop {
            let Selection { kept, variance, .. } = &solution.selection;
            let needs: Vec<f64> = kept
                .iter()
                .map(|&j| criteria.dispersion * self.penalties[j] * variance)
                .collect();
            let z = solution.triangle.column(kept.len()).as_slice()[..kept.len()].to_vec();
            let survivors = vectorised(
                #[inline(always)]
                || eliminate(&mut solution.roots, z, &needs, criteria.most_terms),
            );
            if survivors.len() == kept.len() {
                return solution;
            }
            let kept = survivors.into_iter().map(|place| kept[place]).collect();
            solution = self.solve(
                Selection {
                    kept,
                    ..solution.selection
                },
                criteria,
            );
        }
    }
}

/// Adds the column that lowers the squared residual most for its need, for as long as one meets it, by
/// modified Gram–Schmidt. Returns them sorted.
#[inline(always)]
fn add(mut triangle: DMatrix<f64>, needs: &[f64], most: usize) -> Vec<usize> {
    let (columns, residual) = triangle
        .as_mut_slice()
        .split_at_mut(needs.len() * (needs.len() + 1));
    let mut columns: Vec<(usize, &mut [f64])> =
        columns.chunks_mut(residual.len()).enumerate().collect();
    let mut added = Vec::new();
    while added.len() < most {
        let mut strongest = None;
        let mut greatest = 1.0;
        for (place, (j, a)) in columns.iter().enumerate() {
            let merit = dot(a, residual).powi(2) / (dot(a, a) * needs[*j]);
            if merit > greatest {
                strongest = Some(place);
                greatest = merit;
            }
        }
        let Some(place) = strongest else { break };
        let (j, direction) = columns.remove(place);
        project_out(direction, &mut columns, residual);
        added.push(j);
    }
    added.sort_unstable();
    added
}

/// Drops columns whose loss would raise the squared residual by less than their need, and returns the rest.
/// It stops after two thirds of them, as these updates lose digits.
#[inline(always)]
fn eliminate(roots: &mut DMatrix<f64>, mut z: Vec<f64>, needs: &[f64], most: usize) -> Vec<usize> {
    let count = needs.len();
    let mut columns: Vec<(usize, &mut [f64])> = roots
        .as_mut_slice()
        .chunks_mut(count.max(1))
        .enumerate()
        .collect();
    while 3 * columns.len() > count {
        let mut weakest = 0;
        let mut least = f64::INFINITY;
        for (place, (j, x)) in columns.iter().enumerate() {
            let merit = dot(x, &z).powi(2) / (dot(x, x) * needs[*j]);
            if merit < least {
                weakest = place;
                least = merit;
            }
        }
        if least >= 1.0 && columns.len() <= most {
            break;
        }
        let (_, dropped) = columns.remove(weakest);
        project_out(dropped, &mut columns, &mut z);
    }
    columns.into_iter().map(|(j, _)| j).collect()
}

#[inline(always)]
fn project_out(direction: &[f64], columns: &mut [(usize, &mut [f64])], last: &mut [f64]) {
    let inverse = dot(direction, direction).recip();
    for (_, column) in columns {
        axpy(column, -dot(column, direction) * inverse, direction);
    }
    axpy(last, -dot(last, direction) * inverse, direction);
}

#[cfg(test)]
pub(super) mod tests {
    use nalgebra::DVector;
    use state_estimation::LeastSquares;

    use super::super::evidence::tests::white_noise;
    use super::*;

    pub(in crate::least_squares) const PLAIN: Criteria = Criteria {
        dispersion: 1.0,
        floor: 0.0,
        ridge: None,
        most_terms: 99,
    };

    /// 400 rows of 30 random columns, as the columns of a matrix.
    pub(in crate::least_squares) fn random_rows() -> DMatrix<f64> {
        let mut noise = white_noise(2);
        DMatrix::from_fn(30, 400, |_, _| noise())
    }

    pub(in crate::least_squares) fn data(
        rows: &DMatrix<f64>,
        truth: &[(usize, f64)],
        deviation: f64,
    ) -> LeastSquares {
        let mut noise = white_noise(3);
        let mut data = LeastSquares::new(rows.nrows());
        for row in rows.column_iter() {
            let target =
                truth.iter().map(|&(j, value)| value * row[j]).sum::<f64>() + deviation * noise();
            data.add_rows(&[row.as_slice(), &[target]].concat())
                .unwrap();
        }
        data
    }

    pub(in crate::least_squares) fn problem(data: &LeastSquares) -> SparseProblem<'_> {
        let count = data.unknowns();
        SparseProblem {
            data,
            priors: vec![1.0; count],
            penalties: vec![12.0; count],
            least_ridge: policy::LEAST_RIDGE,
        }
    }

    #[test]
    fn a_sparse_truth_is_found_across_six_decades() {
        let truth = [(2, 2.0), (11, -1e-3), (29, 2e-6)];
        let found = problem(&data(&random_rows(), &truth, 1e-6)).select(PLAIN);
        assert_eq!(found.kept, [2, 11, 29]);
        assert!(
            found
                .coefficients
                .iter()
                .zip(truth)
                .all(|(found, (_, truth))| (found - truth).abs() < 2e-7)
        );
        assert!((found.variance / 1e-12 - 1.0).abs() < 0.2);
    }

    #[test]
    fn noise_alone_keeps_nothing() {
        assert_eq!(
            problem(&data(&random_rows(), &[], 1.0)).select(PLAIN).kept,
            [0; 0]
        );
    }

    #[test]
    fn columns_that_help_only_together_are_found() {
        let mut rows = random_rows();
        let twin = rows.row(4) + rows.row(5) * 1e-3;
        rows.set_row(5, &twin);
        assert_eq!(
            problem(&data(&rows, &[(4, 10.0), (5, -10.0)], 1e-4))
                .select(PLAIN)
                .kept,
            [4, 5]
        );
    }

    #[test]
    fn penalties_dispersion_and_the_limit_each_drop_the_weaker_column() {
        let data = data(&random_rows(), &[(0, 1.0), (1, 0.05)], 0.1);
        let mut problem = problem(&data);
        assert_eq!(problem.select(PLAIN).kept, [0, 1]);
        assert_eq!(
            problem
                .select(Criteria {
                    dispersion: 30.0,
                    ..PLAIN
                })
                .kept,
            [0]
        );
        assert_eq!(
            problem
                .select(Criteria {
                    most_terms: 1,
                    ..PLAIN
                })
                .kept,
            [0]
        );
        problem.penalties[1] = 400.0;
        assert_eq!(problem.select(PLAIN).kept, [0]);
    }

    /// The second column gains a χ² of about 400 · 0.05² / 0.1² = 100, and the margin is ln 30 = 3.4.
    #[test]
    fn an_unlikely_column_must_gain_clearly() {
        let data = data(&random_rows(), &[(0, 1.0), (1, 0.05)], 0.1);
        let mut problem = problem(&data);
        let mut highest_penalty = |choose: &dyn Fn(&SparseProblem) -> Selection| {
            (0..200).rev().find(|&penalty| {
                problem.penalties[1] = f64::from(penalty);
                choose(&problem).kept == [0, 1]
            })
        };
        let plain = highest_penalty(&|problem| problem.select(PLAIN)).unwrap();
        let wary =
            highest_penalty(&|problem| problem.select_preferring(vec![0, 7], PLAIN)).unwrap();
        assert!((2..=5).contains(&(plain - wary)), "{plain}, {wary}");
    }

    #[test]
    fn a_given_ridge_solves_the_dense_normal_equations() {
        let data = data(&random_rows(), &[(0, 1.0), (7, -2.0)], 0.1);
        let mut problem = problem(&data);
        problem.priors = (1..=30).map(|j| 1.0 / f64::from(j)).collect();
        // The floor is far above the noise, so it is the variance.
        let found = problem.select(Criteria {
            dispersion: 0.0,
            floor: 100.0,
            ridge: Some(0.5),
            ..PLAIN
        });
        let gram = data.triangle().tr_mul(data.triangle());
        let precisions = DVector::from_fn(30, |j, _| 100.0 * 0.5 / problem.priors[j].powi(2));
        let normal = gram.view((0, 0), (30, 30)) + DMatrix::from_diagonal(&precisions);
        let expected = normal.lu().solve(&gram.column(30).rows(0, 30)).unwrap();
        assert!((DVector::from_vec(found.coefficients) - expected).norm() < 1e-12);
    }
}
