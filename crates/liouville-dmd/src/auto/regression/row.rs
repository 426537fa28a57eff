//! Fits single rows of [f g] to the occupation regression.

use rayon::prelude::*;

use super::{DifferenceNoise, Discretisation, Regression, RowResiduals, Segments};
use crate::auto::Auto;
use crate::auto::progress::{Checkpoint, Stage};
use crate::dictionary::{Dictionary, Frontier};
use crate::least_squares::{Criteria, evidence};
use crate::policy::{EXACT, growth as policy};
use crate::system::{Dynamics, Term, process_share};
use crate::{KernelFamily, Result};

/// One row of [f g], fitted.
#[derive(Debug, Clone)]
pub(in crate::auto) struct RowFit {
    pub(in crate::auto) row: usize,
    pub(in crate::auto) family: KernelFamily,
    /// The known terms, and this row's learned ones.
    pub(in crate::auto) dynamics: Dynamics,
    pub(in crate::auto) noise: DifferenceNoise,
    /// The sum of its terms' penalties.
    pub(in crate::auto) penalty: f64,
}

impl RowFit {
    /// The fit with no learned terms.
    pub(in crate::auto) fn empty(blank: &Dynamics, row: usize, family: KernelFamily) -> Self {
        Self {
            row,
            family,
            dynamics: blank.clone(),
            noise: DifferenceNoise::unknown(),
            penalty: 0.0,
        }
    }

    /// By how much its penalised likelihood beats another's, in units of χ².
    pub(in crate::auto) fn gain_over(&self, other: &Self) -> f64 {
        (other.noise.cost - self.noise.cost) / self.dispersion().min(other.dispersion())
            + other.penalty
            - self.penalty
    }

    /// The same for several rows together.
    pub(in crate::auto) fn total_gain(fits: &[Self], others: &[Self]) -> f64 {
        fits.iter()
            .zip(others)
            .map(|(fit, other)| fit.gain_over(other))
            .sum()
    }

    /// Whether the data has no noise, and the basis holds its dynamics.
    pub(in crate::auto) fn is_exact(&self) -> bool {
        self.noise.deviation() < EXACT
    }

    fn dispersion(&self) -> f64 {
        let share = process_share(self.noise.ratio, self.dynamics.layout().order());
        evidence::dispersion(&self.noise.residuals, share)
    }

    /// Estimates its noise, and returns its residuals. `variance` is the latest guess of that noise.
    fn estimate_noise<'r>(
        &mut self,
        regression: &'r Regression,
        variance: f64,
    ) -> RowResiduals<'r> {
        let residuals = regression.residuals(&self.dynamics, self.row, variance);
        self.noise =
            DifferenceNoise::estimate(&residuals.series, self.noise.ratio, residuals.floor);
        residuals
    }
}

/// Fits rows, each on its own thread.
#[derive(Clone, Copy)]
pub(in crate::auto) struct RowSearch<'a> {
    dictionary: &'a Dictionary,
    ridge: Option<f64>,
    checkpoint: Checkpoint<'a>,
}

impl<'a> RowSearch<'a> {
    pub(in crate::auto) fn new(
        settings: &'a Auto,
        dictionary: &'a Dictionary,
        stage: Stage,
    ) -> Self {
        Self {
            dictionary,
            ridge: settings.ridge,
            checkpoint: settings.observer.at(stage),
        }
    }

    /// The fits, grown for up to so many rounds.
    pub(in crate::auto) fn grow(
        &self,
        segments: Segments,
        discretisation: Discretisation,
        fits: &[RowFit],
        rounds: usize,
    ) -> Result<Vec<RowFit>> {
        let regression = Regression::new(segments, &self.dictionary.blank, discretisation)?;
        fits.par_iter()
            .with_max_len(1)
            .map(|fit| self.grow_row(&regression, fit.clone(), rounds))
            .collect()
    }

    /// The fits with the same terms, fitted again to these segments under this discretisation.
    pub(in crate::auto) fn refit(
        &self,
        segments: Segments,
        discretisation: Discretisation,
        fits: &[RowFit],
    ) -> Result<Vec<RowFit>> {
        let regression = Regression::new(segments, &self.dictionary.blank, discretisation)?;
        let refit = |start: &RowFit| {
            self.checkpoint.pass()?;
            let mut start = start.clone();
            let mut residuals = start.estimate_noise(&regression, start.noise.variance);
            let mut fit = start.clone();
            self.select(
                &regression,
                &mut fit,
                &mut residuals,
                start.dynamics.terms().to_vec(),
                0.0,
            )?;
            Ok(if fit.gain_over(&start) > 0.0 {
                fit
            } else {
                start
            })
        };
        fits.par_iter().map(refit).collect()
    }

    /// Alternates between offering the neighbours of the chosen terms, choosing among them, and estimating
    /// the noise, until that gains nothing.
    fn grow_row(&self, regression: &Regression, mut fit: RowFit, rounds: usize) -> Result<RowFit> {
        let rows = regression.rows();
        let mut frontier = Frontier::new(fit.row, fit.family);
        let mut residuals = fit.estimate_noise(regression, fit.noise.variance);
        let mut best = fit.clone();
        let mut idle = 0;
        for round in 0..rounds {
            self.checkpoint.pass()?;
            let chosen = fit.dynamics.terms();
            let room = policy::OFFERS
                + policy::OFFERS_PER_STATE * self.dictionary.blank.n()
                + chosen.len();
            let room = room.min((rows / policy::EQUATIONS_PER_TERM).saturating_sub(chosen.len()));
            let pool = frontier.propose(self.dictionary, chosen, room);
            let most = if round == 0 && chosen.is_empty() {
                policy::FIRST_DISPERSION
            } else {
                f64::INFINITY
            };
            let dispersion = fit.dispersion().min(most);
            let gain = self.select(regression, &mut fit, &mut residuals, pool, dispersion)?;
            if fit.gain_over(&best) > 0.0 {
                best = fit.clone();
            }

            idle = if gain > policy::LEAST_GAIN * rows as f64 / dispersion {
                0
            } else {
                idle + 1
            };
            let patience = if frontier.is_exhausted() || fit.is_exact() {
                1
            } else {
                policy::PATIENCE
            };
            if idle >= patience
                || fit.noise.deviation().powi(2) < policy::AT_FLOOR * residuals.floor
            {
                break;
            }
        }
        Ok(best)
    }

    /// Chooses the fit's terms from a pool, and brings its noise and residuals up to date. Returns the gain in
    /// penalised likelihood under the old weights.
    fn select<'r>(
        &self,
        regression: &'r Regression,
        fit: &mut RowFit,
        residuals: &mut RowResiduals<'r>,
        pool: Vec<Term>,
        dispersion: f64,
    ) -> Result<f64> {
        let pool = fit.dynamics.compile(pool);
        let data = regression
            .problem(&pool, residuals, &fit.noise)?
            .shifted(&fit.dynamics.coefficients_of(pool.terms()));
        let criteria = Criteria {
            dispersion,
            floor: residuals.floor / (1.0 + fit.noise.ratio),
            ridge: self.ridge,
            most_terms: policy::MOST_TERMS,
        };
        let selection = self
            .dictionary
            .problem(&data, pool.terms())
            .select(criteria);

        let terms = selection.pick(pool.terms());
        let penalty = self.dictionary.total_penalty(&terms);
        let fall = data.rows() as f64 * (fit.noise.variance / selection.variance).ln();
        let gain = fall / dispersion + fit.penalty - penalty;
        fit.dynamics = fit.dynamics.with_terms(terms, selection.coefficients);
        fit.penalty = penalty;
        *residuals = fit.estimate_noise(regression, selection.variance);
        Ok(gain)
    }
}
