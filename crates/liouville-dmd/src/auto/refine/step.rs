//! One Gauss–Newton step, with a choice of terms and a line search.

use nalgebra::DVector;
use state_estimation::{Track, Window};

use super::follow;
use crate::Result;
use crate::auto::candidate::{Candidate, Objective};
use crate::dictionary::Dictionary;
use crate::least_squares::{Criteria, evidence};
use crate::policy::{growth, refinement as policy};
use crate::system::Term;

pub(super) enum Step {
    /// The model was at the minimum already.
    Stayed,
    Moved {
        /// Of the new model, on the first windows.
        tracks: Vec<Track>,
        /// Whether it gained enough for another step to be worth taking.
        is_significant: bool,
    },
}

/// Moves the candidate to better coefficients on the pool, or returns `None` if no step lowers the penalised
/// misfit.
pub(super) fn take(
    now: &mut Candidate,
    pool: Vec<Term>,
    windows: &[Window],
    dictionary: &Dictionary,
    ridge: Option<f64>,
) -> Result<Option<Step>> {
    let widened = now.predictor.with_dynamics(now.dynamics().on(pool));
    let pool = widened.dynamics().terms();
    let old = widened.dynamics().coefficients();
    let (problem, before) = widened.filter()?.prediction_errors(windows)?;
    now.residuals = before.residuals;
    let dispersion = match now.objective {
        // An imposed horizon says nothing of how much of the error is the sensor's.
        Objective::Simulation { .. } => evidence::dispersion(&now.residuals, 1.0),
        _ => now.dispersion(),
    };
    let criteria = Criteria {
        dispersion,
        floor: now.innovation_floor(),
        ridge,
        most_terms: growth::MOST_TERMS * now.families.len(),
    };
    let problem = problem.shifted(old);
    let new = dictionary
        .problem(&problem, pool)
        .select(criteria)
        .spread(pool.len());

    let in_use = |values: Vec<f64>| -> (Vec<Term>, Vec<f64>) {
        pool.iter()
            .zip(values)
            .filter(|(_, value)| *value != 0.0)
            .map(|(term, value)| (term.clone(), value))
            .unzip()
    };
    let penalty = |values: &[f64]| dictionary.total_penalty(&in_use(values.to_vec()).0);
    // A shortened step still holds the terms that are on their way out, which must not count against it.
    let saving = penalty(old) - penalty(&new);
    // At the minimum no trial is worth its pass over the data.
    let squares = |values: &[f64]| {
        (problem.triangle() * DVector::from_column_slice(values).push(-1.0)).norm_squared()
    };
    let keeps_terms = old
        .iter()
        .zip(&new)
        .all(|(old, new)| (*old == 0.0) == (*new == 0.0));
    if keeps_terms && (squares(old) - squares(&new)).abs() < policy::LEAST_PROMISE * dispersion {
        return Ok(Some(Step::Stayed));
    }
    for length in (0..policy::STEP_TRIALS).map(|halvings| 0.5_f64.powi(halvings)) {
        let (terms, coefficients) = in_use(
            old.iter()
                .zip(&new)
                .map(|(old, new)| (1.0 - length) * old + length * new)
                .collect(),
        );
        let trial = now
            .predictor
            .with_dynamics(now.dynamics().with_terms(terms, coefficients));
        let (after, tracks) = follow(&trial, &trial.noise, windows)?;
        let gain = (before.cost - after.cost) / dispersion + length * length * saving;
        if gain > 0.0 {
            now.predictor = trial;
            let least = policy::LEAST_GAIN
                + policy::LEAST_GAIN_PER_ERROR * before.residuals.count() as f64 / dispersion;
            return Ok(Some(Step::Moved {
                tracks,
                is_significant: gain > least,
            }));
        }
    }
    Ok(None)
}
