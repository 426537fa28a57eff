//! Grows each row's terms in each basis, and combines the rows into candidates.

use state_estimation::{Noise, Residuals};

use super::candidate::{Candidate, Objective, degree, is_risky};
use super::initialise::{Initial, is_left_to_refinement, rough_sample};
use super::prepare::Prepared;
use super::progress::Stage;
use super::regression::{Discretisation, RowFit, RowSearch};
use super::{Auto, refine};
use crate::least_squares::evidence::redundancy;
use crate::policy::{growth as policy, initial::SETTLED};
use crate::system::{Dynamics, Predictor, StateSpace};
use crate::{KernelFamily, Result};

/// For each learned row, its fit in each family that was worth trying.
pub(super) fn grow(
    settings: &Auto,
    data: &Prepared,
    initial: &Initial,
) -> Result<Vec<Vec<RowFit>>> {
    let blank = &data.dictionary.blank;
    let search = |stage| RowSearch::new(settings, &data.dictionary, stage);
    let discretisation = initial.discretisation;
    let grow = |fits: &[RowFit], stage| {
        search(stage).grow(data.segments(), discretisation, fits, policy::ROUNDS)
    };
    if is_left_to_refinement(settings, &initial.fits) {
        let fits =
            search(Stage::GROW).grow(rough_sample(data), discretisation, &initial.fits, 1)?;
        if is_left_to_refinement(settings, &fits)
            && fits.iter().all(|fit| fit.noise.deviation() < SETTLED)
        {
            return Ok(fits.into_iter().map(|fit| vec![fit]).collect());
        }
    }
    let mut fits = grow(&initial.fits, Stage::GROW)?;
    if settings.family.is_none() && settings.kernel.is_none() {
        // Polynomials that explain all but rounding need no rival. One without curvature needs none yet, and
        // any that it comes to need is to be bounded.
        let mut rivals = Vec::new();
        for fit in fits.iter_mut().filter(|fit| !fit.is_exact()) {
            if degree(&fit.dynamics) <= 1 {
                fit.family = KernelFamily::Gaussian;
            } else {
                let bounded = [KernelFamily::Gaussian, KernelFamily::Rough];
                rivals.extend(bounded.map(|family| RowFit::empty(blank, fit.row, family)));
            }
        }
        if !rivals.is_empty() {
            fits.extend(grow(&rivals, Stage::GROW_RIVALS)?);
        }
    }
    let of_row = |row| fits.iter().filter(|fit| fit.row == row).cloned().collect();
    Ok(blank.layout().learned().map(of_row).collect())
}

/// The likeliest fit of each row, and then each family in all the rows that have it.
pub(super) fn candidates(
    data: &Prepared,
    discretisation: Discretisation,
    fits: &[Vec<RowFit>],
) -> Result<Vec<Candidate>> {
    let mut candidates = Vec::new();
    for rows in combinations(fits) {
        let mut candidate = combine(&data.dictionary.blank, discretisation, &rows);
        refine::choose_scheme(&mut candidate.predictor, &data.split.training)?;
        candidates.push(candidate);
    }
    Ok(candidates)
}

fn combinations(fits: &[Vec<RowFit>]) -> Vec<Vec<&RowFit>> {
    let mut all: Vec<Vec<&RowFit>> = Vec::new();
    for family in [
        None,
        Some(KernelFamily::Gaussian),
        Some(KernelFamily::Rough),
        Some(KernelFamily::ExpDot),
    ] {
        let pick = |row| in_family(row, family).or_else(|| likeliest(row));
        let rows: Vec<&RowFit> = fits.iter().map(Vec::as_slice).filter_map(pick).collect();
        if !all
            .iter()
            .any(|other| other.iter().zip(&rows).all(|(a, b)| a.family == b.family))
        {
            all.push(rows);
        }
    }
    all
}

fn in_family(fits: &[RowFit], family: Option<KernelFamily>) -> Option<&RowFit> {
    fits.iter().find(|fit| Some(fit.family) == family)
}

/// The fit with the best penalised likelihood, after a handicap for risk.
fn likeliest(fits: &[RowFit]) -> Option<&RowFit> {
    let risk = |fit: &RowFit| {
        if is_risky(&fit.dynamics) {
            policy::RISK_PENALTY
        } else {
            0.0
        }
    };
    fits.iter().reduce(|best, fit| {
        if fit.gain_over(best) > risk(fit) - risk(best) {
            fit
        } else {
            best
        }
    })
}

/// The model of one fit for each row, with the noise that they found.
fn combine(blank: &Dynamics, discretisation: Discretisation, rows: &[&RowFit]) -> Candidate {
    let terms = rows
        .iter()
        .flat_map(|fit| fit.dynamics.terms())
        .cloned()
        .collect();
    let coefficients = rows
        .iter()
        .flat_map(|fit| fit.dynamics.coefficients())
        .copied()
        .collect();
    let system = StateSpace::in_measured_coordinates(
        blank.with_terms(terms, coefficients),
        discretisation.hold,
    );

    let scale = blank.noise_scale();
    let per_step = |i: usize| rows[i].noise.variance * scale.difference_unit(i).powi(2);
    let mut noise = Noise {
        sensor: scale
            .coordinates()
            .map(|i| rows[i].noise.ratio * per_step(i))
            .collect(),
        process: scale
            .coordinates()
            .map(|i| per_step(i) / scale.ratio_at(1.0))
            .collect(),
    };
    scale.clamp(&mut noise);
    let by_redundancy = |a: &Residuals, b: &Residuals| redundancy(a).total_cmp(&redundancy(b));
    Candidate {
        predictor: Predictor::new(system, noise),
        families: rows.iter().map(|fit| fit.family).collect(),
        objective: Objective::Regression(rows.iter().map(|fit| fit.noise).collect()),
        residuals: rows
            .iter()
            .map(|fit| fit.noise.residuals)
            .max_by(by_redundancy)
            .unwrap_or_default(),
    }
}

#[cfg(test)]
mod tests {
    use KernelFamily::{ExpDot, Gaussian, Rough};
    use rkhs_kernels::features::Feature;

    use super::*;
    use crate::system::{Term, unit_blank};

    fn fit(row: usize, family: KernelFamily, degree: u8, cost: f64, penalty: f64) -> RowFit {
        let blank = unit_blank(2, 0);
        let mut fit = RowFit::empty(&blank, row, family);
        fit.dynamics = blank.with_terms(
            vec![Term::product(row, 0, [(0, Feature::Chebyshev(degree))])],
            vec![1.0],
        );
        fit.noise.cost = cost;
        fit.penalty = penalty;
        fit
    }

    #[test]
    fn a_better_fit_must_pay_for_its_terms() {
        let winner = |penalty| {
            likeliest(&[
                fit(0, Gaussian, 1, 100.0, 10.0),
                fit(0, Rough, 1, 90.0, penalty),
            ])
            .unwrap()
            .family
        };
        assert_eq!([19.0, 21.0].map(winner), [Rough, Gaussian]);
    }

    #[test]
    fn high_powers_must_win_clearly() {
        let winner = |degree, cost| {
            likeliest(&[
                fit(0, ExpDot, degree, cost, 0.0),
                fit(0, Rough, 1, 100.0, 0.0),
            ])
            .unwrap()
            .family
        };
        assert_eq!(
            [winner(3, 95.0), winner(7, 95.0), winner(7, 50.0)],
            [ExpDot, Rough, ExpDot]
        );
    }

    #[test]
    fn each_distinct_combination_is_offered_once_and_the_likeliest_first() {
        let fits = [
            vec![fit(0, Gaussian, 1, 0.0, 0.0)],
            vec![
                fit(1, ExpDot, 3, 9.0, 0.0),
                fit(1, Gaussian, 3, 8.0, 0.0),
                fit(1, Rough, 3, 1.0, 0.0),
            ],
        ];
        let families: Vec<_> = combinations(&fits)
            .iter()
            .map(|rows| [rows[0].family, rows[1].family])
            .collect();
        assert_eq!(
            families,
            [[Gaussian, Rough], [Gaussian, Gaussian], [Gaussian, ExpDot]]
        );
    }
}
