//! Small regressions on sums of products, for first guesses.

use nalgebra::{DMatrix, DVector};

use crate::linalg::{Positive, add_gram};

/// The sums of products of some rows, which lie one after the other.
pub(crate) fn gram(rows: &[f64], width: usize) -> DMatrix<f64> {
    let mut gram = DMatrix::zeros(width, width);
    add_gram(&mut gram, rows);
    gram.fill_upper_triangle_with_lower_triangle();
    gram
}

/// Regresses each of a Gram matrix's other columns on its first `count`. Returns one column of coefficients for
/// each, and the sums of products of their residuals.
pub(crate) fn regress(gram: &DMatrix<f64>, count: usize) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
    let targets = gram.ncols() - count;
    // This much ridge keeps dependent columns solvable.
    let ridge = DVector::from_fn(count, |i, _| 1e-11 * gram[(i, i)] + 1e-14);
    let cross = gram.view((0, count), (count, targets));
    let mut coefficients = DMatrix::zeros(count, targets);
    let factor = Positive::new(gram, &ridge)?;
    for (j, column) in cross.column_iter().enumerate() {
        coefficients.set_column(j, &factor.solve(&column.into_owned())?);
    }
    let left = gram.view((count, count), (targets, targets)) - cross.tr_mul(&coefficients);
    Some((coefficients, left))
}

/// As [`regress`], for one column on some others.
pub(crate) fn regress_column(
    gram: &DMatrix<f64>,
    target: usize,
    columns: &[usize],
) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
    let kept = [columns, &[target]].concat();
    regress(
        &gram.select_rows(&kept).select_columns(&kept),
        columns.len(),
    )
}

/// The share of a Gram matrix's last column that some others leave.
pub(crate) fn share_left(gram: &DMatrix<f64>, columns: &[usize]) -> f64 {
    let last = gram.ncols() - 1;
    regress_column(gram, last, columns).map_or(1.0, |(_, left)| left[0] / gram[(last, last)])
}

/// A column does the work of a pair if it gains this share of what that does.
const AS_GOOD: f64 = 0.9;

/// The two of its first `count` columns that leave the least, and the best single one if that is about as good.
pub(crate) fn best_few(gram: &DMatrix<f64>, count: usize) -> Vec<Vec<usize>> {
    let best = |sets: Vec<Vec<usize>>| {
        let gains = sets
            .into_iter()
            .map(|set| (1.0 - share_left(gram, &set), set));
        gains.max_by(|a, b| a.0.total_cmp(&b.0))
    };
    let pair = best(
        (0..count)
            .flat_map(|b| (0..b).map(move |a| vec![a, b]))
            .collect(),
    );
    let one = best((0..count).map(|a| vec![a]).collect());
    let one = one.filter(|one| pair.as_ref().is_none_or(|pair| one.0 > AS_GOOD * pair.0));
    one.into_iter().chain(pair).map(|(_, set)| set).collect()
}
