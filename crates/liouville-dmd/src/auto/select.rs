//! Ridge regression with backward elimination, on a triangular factor.

use faer::Mat;
use nalgebra::DMatrix;

use super::dictionary::Dictionary;
use super::factor::Factor;
use crate::field::Term;
use crate::linalg::{axpy, dot, inverse_transpose, triangular_factor, vectorised, view};

/// How demanding a selection is.
#[derive(Debug, Clone, Copy)]
pub(super) struct Criteria {
    /// Multiplies every term's threshold. Zero keeps all terms.
    pub(super) strictness: f64,
    /// The least variance of a row's error.
    pub(super) floor: f64,
    /// The prior precision, unless it is to be estimated.
    pub(super) ridge: Option<f64>,
    pub(super) most_terms: usize,
}

/// The terms that earn their place.
#[derive(Debug, Clone, Default)]
pub(super) struct Selection {
    /// Indices into the pool.
    pub(super) kept: Vec<usize>,
    pub(super) coefficients: Vec<f64>,
    /// The variance of a row's error.
    pub(super) variance: f64,
    pub(super) ridge: f64,
}

impl Selection {
    pub(super) fn terms(&self, pool: &[Term]) -> Vec<Term> {
        self.kept.iter().map(|&j| pool[j].clone()).collect()
    }
}

/// The triangular factor of some columns and the right-hand side, stacked on a diagonal of `penalties`.
pub(super) fn penalised(
    factor: &Factor,
    columns: &[usize],
    penalties: impl Fn(usize) -> f64,
) -> DMatrix<f64> {
    let (r, top, count) = (&factor.r, factor.r.nrows(), columns.len());
    let mut stacked = Mat::zeros(top + count, count + 1);
    for (place, &j) in columns.iter().chain([&factor.unknowns()]).enumerate() {
        stacked.col_as_slice_mut(place)[..top].copy_from_slice(r.column(j).as_slice());
        if place < count {
            // The least penalty keeps every column independent to working precision.
            let least = (2e-14 * top as f64 * r.column(j).norm()).max(1e-100);
            stacked[(top + place, place)] = penalties(place).max(least);
        }
    }
    triangular_factor(stacked.as_mut())
}

/// Starts from the whole pool and drops the term that does least for its threshold, until each does enough.
/// Meanwhile the error's variance and the ridge follow MacKay's fixed point for the evidence.
pub(super) fn select(
    factor: &Factor,
    pool: &[Term],
    dictionary: &Dictionary,
    criteria: Criteria,
) -> Selection {
    let priors: Vec<f64> = pool.iter().map(Dictionary::prior).collect();
    let thresholds: Vec<f64> =
        pool.iter().map(|term| criteria.strictness * dictionary.threshold(term)).collect();
    let (last, rows) = (factor.unknowns(), factor.rows as f64);
    let unexplained = factor.r[(last, last)].powi(2).max(1e-12 * factor.r.column(last).norm_squared());
    let mut now = Selection {
        kept: (0..last).collect(),
        coefficients: Vec::new(),
        variance: (unexplained / rows.max(1.0)).max(criteria.floor),
        ridge: criteria.ridge.unwrap_or(1.0),
    };
    let mut adjustments = 0;
    loop {
        let (count, penalty) = (now.kept.len(), now.variance * now.ridge);
        let triangle = penalised(factor, &now.kept, |place| penalty.sqrt() / priors[now.kept[place]]);
        // With X = T⁻ᵀ, coefficient j is xⱼᵀz and its variance is proportional to ‖xⱼ‖².
        let mut roots = inverse_transpose(view(&triangle).submatrix(0, 0, count, count));
        let z = triangle.column(count).as_slice()[..count].to_vec();
        now.coefficients = roots.column_iter().map(|x| dot(x.as_slice(), &z)).collect();

        let relative = |place: usize, value: f64| value / priors[now.kept[place]].powi(2);
        let size: f64 = (0..count).map(|j| relative(j, now.coefficients[j].powi(2))).sum();
        let determined: f64 =
            (0..count).map(|j| 1.0 - penalty * relative(j, roots.column(j).norm_squared())).sum();
        let residual = (triangle[(count, count)].powi(2) - penalty * size).max(1e-3 * penalty * size);
        now.variance = (residual / (rows - determined).max(1.0)).max(criteria.floor);
        now.ridge = criteria.ridge.unwrap_or((determined.max(1.0) / size).clamp(1e-4, 1e6));
        let settled =
            adjustments >= 8 || (now.variance * now.ridge / penalty).ln().abs() < 2.0 || penalty == 0.0;
        if !settled && determined < count as f64 - 0.01 {
            adjustments += 1;
            continue;
        }
        let needs: Vec<f64> = now.kept.iter().map(|&j| thresholds[j] * now.variance).collect();
        let survivors = vectorised(
            #[inline(always)]
            || eliminate(&mut roots, z, &needs, criteria.most_terms),
        );
        if survivors.len() == count {
            return now;
        }
        now.kept = survivors.into_iter().map(|place| now.kept[place]).collect();
    }
}

/// Drops terms whose loss would raise the squared residual by less than their need, and returns the rest.
/// It stops after two thirds of them, as these updates lose digits.
#[inline(always)]
fn eliminate(roots: &mut DMatrix<f64>, mut z: Vec<f64>, needs: &[f64], most: usize) -> Vec<usize> {
    let count = needs.len();
    let mut columns: Vec<(usize, &mut [f64])> =
        roots.as_mut_slice().chunks_mut(count.max(1)).enumerate().collect();
    while 3 * columns.len() > count {
        let (mut weakest, mut least) = (0, f64::INFINITY);
        for (place, (j, x)) in columns.iter().enumerate() {
            let merit = dot(x, &z).powi(2) / (dot(x, x) * needs[*j]);
            if merit < least {
                (weakest, least) = (place, merit);
            }
        }
        if least >= 1.0 && columns.len() <= most {
            break;
        }
        let (_, dropped) = columns.remove(weakest);
        let inverse = dot(dropped, dropped).recip();
        for x in columns.iter_mut().map(|(_, x)| &mut **x).chain([&mut z[..]]) {
            axpy(x, -dot(x, dropped) * inverse, dropped);
        }
    }
    columns.into_iter().map(|(j, _)| j).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::structure::Knowledge;
    use super::*;
    use crate::field::{Basis, Factor as Of, Frame, Profile, Shape};

    #[test]
    fn the_true_terms_of_a_polynomial_survive() {
        let x = DMatrix::from_fn(1, 200, |_, k| (k as f64).sin());
        let run = occupation::Trajectory::autonomous((0..200).map(f64::from).collect(), x.clone()).unwrap();
        let frame = Arc::new(Frame::of(&[run]));
        let term = |k| Term {
            row: 0,
            column: 0,
            shape: Shape::Product(vec![Of { axis: 0, profile: Profile::Power(k) }]),
        };
        let basis = Basis::new(frame.clone(), (1..=12).map(term).collect());
        let (mut factor, mut table, mut row) = (Factor::empty(12), basis.table(), [0.0; 12]);
        for (k, &x) in x.iter().enumerate() {
            basis.set_state::<false>(&[x], &mut table);
            basis.values(&table, &mut row);
            let target = 2.0 * row[0] - 1e-3 * row[4] + 1e-6 * ((k * k) as f64).sin();
            factor.absorb(&mut [&row[..], &[target]].concat());
        }
        let dictionary = Dictionary { frame, structure: Knowledge::default().resolve(1, 1, 0).unwrap() };
        let chosen = select(
            &factor,
            basis.terms(),
            &dictionary,
            Criteria { strictness: 1.0, floor: 0.0, ridge: None, most_terms: 12 },
        );
        assert_eq!(chosen.kept, [0, 4]);
        assert!((chosen.coefficients[0] - 2.0).abs() < 1e-6 && (chosen.coefficients[1] + 1e-3).abs() < 1e-6);
        assert!((chosen.variance / 0.5e-12 - 1.0).abs() < 0.3);
    }
}
