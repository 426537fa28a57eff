//! Grows each row's terms on the occupation regression, and chooses the rule that it integrates with.

use occupation::Hold;
use rayon::prelude::*;

use super::banded::Mix;
use super::dictionary::{Dictionary, Frontier, KernelFamily};
use super::progress::Checkpoint;
use super::regression::{Piece, Regression, Rule, floor};
use super::select::{Criteria, select};
use crate::Result;
use crate::field::{Basis, Field};
use crate::tracking::redundancy;

/// The most terms in one row of [f g].
pub(super) const MOST_TERMS: usize = 250;

/// One row of [f g], fitted.
#[derive(Debug, Clone)]
pub(super) struct RowFit {
    pub(super) row: usize,
    pub(super) family: KernelFamily,
    /// The known terms, and this row's learned ones.
    pub(super) field: Field,
    pub(super) mix: Mix,
    /// The sum of its terms' thresholds.
    pub(super) complexity: f64,
}

impl RowFit {
    /// The fit with no learned terms.
    pub(super) fn empty(known: &Field, row: usize, family: KernelFamily) -> Self {
        let mix = Mix { ratio: 1e-3, variance: 1.0, cost: f64::INFINITY, correlation: 0.0 };
        Self { row, family, field: known.clone(), mix, complexity: 0.0 }
    }

    /// By how much this fit describes the data more briefly than another, in units of χ².
    pub(super) fn gain_over(&self, other: &Self) -> f64 {
        let redundancy = redundancy(self.mix.correlation.min(other.mix.correlation));
        (other.mix.cost - self.mix.cost) / redundancy + other.complexity - self.complexity
    }

    /// The error of one difference, relative to a typical difference.
    pub(super) fn error(&self) -> f64 {
        (self.mix.variance * (1.0 + self.mix.ratio)).sqrt()
    }
}

/// What every search of one fit shares.
#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub(super) dictionary: &'a Dictionary,
    pub(super) ridge: Option<f64>,
    pub(super) checkpoint: Checkpoint<'a>,
}

impl Search<'_> {
    /// Alternates between offering the neighbours of the chosen terms, choosing among them, and estimating
    /// the noise, until that gains nothing. With no `rounds` it only refits the terms of `start`.
    pub(super) fn grow(&self, regression: &Regression, start: &RowFit, rounds: usize) -> Result<RowFit> {
        let (frame, row, rows) = (&self.dictionary.frame, start.row, regression.rows());
        let (mut frontier, floor) = (Frontier::new(row, start.family), floor(frame, row));
        let mut fit = start.clone();
        let mut residuals = regression.residuals(&fit.field, row, fit.mix.variance);
        fit.mix = Mix::estimate(&residuals, fit.mix.ratio, floor);
        let (mut best, mut idle) = (fit.clone(), 0);
        for round in 0..rounds.max(1) {
            self.checkpoint.pass()?;
            let chosen = fit.field.basis.terms();
            let room = (60 + 10 * frame.n() + chosen.len()).min((rows / 3).saturating_sub(chosen.len()));
            let pool = Basis::new(
                frame.clone(),
                frontier.propose(self.dictionary, chosen, if rounds == 0 { 0 } else { room }),
            );
            let factor = regression
                .factor(&pool, &residuals, &fit.mix)
                .shifted(&fit.field.coefficients_of(pool.terms()));
            // The first residuals are the signal itself, whose correlation says nothing of the noise.
            let strictness =
                if round == 0 && chosen.is_empty() { 1.0 } else { redundancy(fit.mix.correlation) };
            let criteria = Criteria {
                strictness,
                floor: floor / (1.0 + fit.mix.ratio),
                ridge: self.ridge,
                most_terms: MOST_TERMS,
            };
            let selection = select(&factor, pool.terms(), self.dictionary, criteria);

            fit.field = fit.field.with_terms(selection.terms(pool.terms()), selection.coefficients);
            fit.complexity = fit.field.basis.terms().iter().map(|term| self.dictionary.threshold(term)).sum();
            residuals = regression.residuals(&fit.field, row, selection.variance);
            fit.mix = Mix::estimate(&residuals, fit.mix.ratio, floor);
            let gain = fit.gain_over(&best);
            if gain > 0.0 {
                best = fit.clone();
            }
            idle = if gain > 5.0 + 0.01 * rows as f64 { 0 } else { idle + 1 };
            if idle >= if frontier.exhaustive { 1 } else { 2 } || fit.error().powi(2) < 4.0 * floor {
                break;
            }
        }
        Ok(best)
    }

    /// The rule under which the fits' terms describe the pieces best. `current` stays unless clearly beaten.
    pub(super) fn best_rule(
        &self,
        pieces: &[Piece],
        fits: &[RowFit],
        current: Rule,
        others: &[Rule],
    ) -> Result<Rule> {
        if others.iter().all(|&rule| rule == current) {
            return Ok(current);
        }
        let refit = |rule: &Rule| {
            let regression = Regression::new(pieces, &self.dictionary.frame, *rule);
            fits.par_iter().map(|fit| self.grow(&regression, fit, 0)).collect::<Result<Vec<_>>>()
        };
        let rules: Vec<Rule> =
            std::iter::once(current).chain(others.iter().copied().filter(|&rule| rule != current)).collect();
        let refits = rules.par_iter().map(refit).collect::<Result<Vec<_>>>()?;
        let samples: usize = pieces.iter().map(|piece| piece.full.samples()).sum();
        let (mut best, mut most) = (current, 6.0 + 0.002 * samples as f64);
        for (rule, refit) in rules.into_iter().zip(&refits) {
            let gain: f64 = refit.iter().zip(&refits[0]).map(|(new, old)| new.gain_over(old)).sum();
            if gain > most {
                (best, most) = (rule, gain);
            }
        }
        Ok(best)
    }
}

/// The rule with each hold, or with each order.
pub(super) fn with_each_hold(rule: Rule) -> [Rule; 3] {
    [Hold::Smooth, Hold::Linear, Hold::Zero].map(|hold| Rule { hold, ..rule })
}

pub(super) fn with_each_order(rule: Rule) -> [Rule; 3] {
    [4, 8, 12].map(|points| Rule { points, ..rule })
}
