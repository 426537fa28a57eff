//! A model in the making.

use rkhs_kernels::features::Feature;
use serde::{Deserialize, Serialize};
use state_estimation::{Noise, Residuals};

use super::regression::DifferenceNoise;
use crate::KernelFamily;
use crate::dictionary::{Dictionary, Frontier};
use crate::least_squares::evidence;
use crate::policy::{self, refinement, terms};
use crate::system::{Dynamics, Predictor, Term};

/// A whole model, however it was made, with what is needed to improve it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Candidate {
    /// Its noise is the one that weighs the data.
    pub(super) predictor: Predictor,
    /// The basis of each learned row.
    pub(super) families: Vec<KernelFamily>,
    pub(super) objective: Objective,
    /// The standardised errors of that objective.
    pub(super) residuals: Residuals,
}

/// What a candidate's coefficients minimise.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Objective {
    /// One occupation regression for each learned row.
    Regression(Vec<DifferenceNoise>),
    /// The innovations of a filter with the likeliest noise.
    Prediction,
    /// Those of a filter that is made to trust the model over this many samples.
    Simulation { horizon: f64, likeliest: Noise },
}

impl Candidate {
    pub(super) fn dynamics(&self) -> &Dynamics {
        self.predictor.dynamics()
    }

    /// The noise that the data has, whatever weighs it.
    pub(super) fn likeliest_noise(&self) -> &Noise {
        match &self.objective {
            Objective::Simulation { likeliest, .. } => likeliest,
            Objective::Regression(_) | Objective::Prediction => &self.predictor.noise,
        }
    }

    pub(super) fn is_refined(&self) -> bool {
        !matches!(self.objective, Objective::Regression(_))
    }

    /// Whether its innovations are white, as those of the true model are.
    pub(super) fn is_white(&self) -> bool {
        self.is_refined() && evidence::is_white(&self.residuals)
    }

    /// Whether the data is free of noise, and the model explains it nearly as far as is worth it.
    pub(super) fn is_exact(&self) -> bool {
        self.innovation_floor() > refinement::NEAR_FLOOR
    }

    /// Whether a step of its refinement is costly.
    pub(super) fn is_large(&self) -> bool {
        is_large(
            self.dynamics().terms().len(),
            self.predictor.system.output.len(),
        )
    }

    /// Whether the regression alone found it to be exact.
    pub(super) fn is_exact_regression(&self) -> bool {
        matches!(&self.objective, Objective::Regression(rows) if rows.iter().all(|row| row.deviation() < policy::EXACT))
    }

    /// The least variance of a standardised innovation.
    pub(super) fn innovation_floor(&self) -> f64 {
        self.predictor
            .noise_scale()
            .innovation_floor(&self.predictor.noise)
    }

    /// What to divide a χ² of its errors by.
    pub(super) fn dispersion(&self) -> f64 {
        evidence::dispersion(
            &self.residuals,
            self.predictor
                .noise_scale()
                .process_share(&self.predictor.noise),
        )
    }

    pub(super) fn frontiers(&self) -> Vec<Frontier> {
        let rows = self.dynamics().layout().learned().zip(&self.families);
        rows.map(|(row, &family)| Frontier::new(row, family))
            .collect()
    }

    /// Its terms and their neighbours, with about `room` of those in all.
    pub(super) fn pool(
        &self,
        dictionary: &Dictionary,
        frontiers: &mut [Frontier],
        room: usize,
    ) -> Vec<Term> {
        let terms = self.dynamics().terms();
        // Rows with more terms have more neighbours worth trying.
        let share = |row: usize| 1 + terms.iter().filter(|term| term.row == row).count();
        let total: usize = dictionary.layout().learned().map(share).sum();
        let rows = dictionary.layout().learned().zip(frontiers);
        rows.flat_map(|(row, frontier)| {
            frontier.propose(dictionary, terms, room * share(row) / total)
        })
        .collect()
    }
}

/// Whether a step of the refinement is costly with so many terms and outputs.
pub(super) fn is_large(terms: usize, outputs: usize) -> bool {
    terms * outputs > refinement::LARGE_MODEL
}

/// The highest power of any state.
pub(super) fn degree(dynamics: &Dynamics) -> u8 {
    let factors = dynamics.terms().iter().flat_map(Term::factors);
    factors
        .map(|factor| {
            if let Feature::Chebyshev(k) = factor.feature {
                k
            } else {
                0
            }
        })
        .max()
        .unwrap_or(0)
}

/// High powers explode just outside the data, which no test inside it shows.
pub(super) fn is_risky(dynamics: &Dynamics) -> bool {
    degree(dynamics) > terms::TREND_DEGREE
}
