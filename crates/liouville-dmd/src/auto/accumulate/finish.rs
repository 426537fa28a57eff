//! From the accumulated factors to the model.

use state_estimation::LeastSquares;

use super::choices::Choices;
use super::partial::Totals;
use super::summary::summary;
use crate::auto::candidate::Objective;
use crate::auto::regression::rounding_floor;
use crate::dictionary::Dictionary;
use crate::least_squares::{Criteria, Spread, evidence};
use crate::model::{Core, Posterior};
use crate::system::Term;
use crate::{Error, Model, Result};

/// The solutions of the problems so far, one after the other.
#[derive(Default)]
struct Estimate {
    terms: Vec<Term>,
    coefficients: Vec<f64>,
    ridges: Vec<f64>,
    /// The terms that the posterior spans, and its root.
    spanned: Vec<Term>,
    root: Vec<Vec<f64>>,
    spread: Spread,
}

pub(super) fn finish(choices: &Choices, totals: &Totals) -> Result<Model> {
    let pilot = choices.pilot.dynamics();
    let unknowns = choices.unknowns();
    let is_matching = totals
        .problems
        .iter()
        .map(LeastSquares::unknowns)
        .eq(unknowns.iter().map(Vec::len));
    if totals.plan != choices.fingerprint() || !is_matching || !totals.coverage.is_valid(pilot.n())
    {
        return Err(Error::DifferentPlans);
    }
    if totals.problems.iter().any(|problem| problem.rows() == 0) {
        return Err(Error::TooLittleData {
            found: 0,
            needed: pilot.layout().order() + 1,
        });
    }

    let dictionary = choices.dictionary();
    let mut estimate = Estimate::default();
    for (i, (terms, problem)) in unknowns.iter().zip(&totals.problems).enumerate() {
        let floor = match &choices.pilot.objective {
            Objective::Regression(noises) => {
                rounding_floor(pilot, pilot.layout().row_of(i)) / (1.0 + noises[i].ratio)
            }
            _ => choices.pilot.innovation_floor(),
        };
        let data = problem.clone().shifted(&pilot.coefficients_of(terms));
        estimate.add(choices, &dictionary, &data, terms, floor);
    }

    let posterior = Posterior::new(estimate.spanned, estimate.root);
    if !posterior.is_valid(pilot) || estimate.coefficients.iter().any(|value| !value.is_finite()) {
        return Err(Error::Numerical("the model's coefficients overflow"));
    }
    let mut predictor = choices
        .pilot
        .predictor
        .with_dynamics(pilot.with_terms(estimate.terms, estimate.coefficients));
    predictor.noise = choices.noise.clone();
    let ridge = estimate
        .ridges
        .iter()
        .map(|ridge| ridge / unknowns.len() as f64)
        .sum();
    Ok(Model {
        columns: choices.columns.clone(),
        summary: summary(choices, totals, predictor.dynamics(), ridge),
        core: Core::Measured(Box::new(predictor)),
        coverage: totals.coverage.clone(),
        posterior: Some(posterior),
        spread: Some(estimate.spread),
        faulty_inputs: Vec::new(),
    })
}

impl Estimate {
    fn add(
        &mut self,
        choices: &Choices,
        dictionary: &Dictionary,
        data: &LeastSquares,
        pool: &[Term],
        floor: f64,
    ) {
        let redundancy = evidence::redundancy(&choices.pilot.residuals);
        let problem = dictionary.problem(data, pool);
        let criteria = Criteria {
            dispersion: redundancy,
            floor,
            ridge: choices.ridge,
            most_terms: usize::MAX,
        };
        let likely = (0..pool.len())
            .filter(|&j| choices.likely.binary_search(&pool[j]).is_ok())
            .collect();
        let selection = if choices.reselect {
            problem.select_preferring(likely, criteria)
        } else {
            problem.keep(likely, criteria)
        };
        let covariance = problem.posterior(&selection, redundancy);
        covariance
            .directions()
            .for_each(|direction| self.spread.add(self.spanned.len(), &direction));
        let mut start = 0;
        for row in covariance
            .columns
            .chunk_by(|&a, &b| pool[a].row == pool[b].row)
        {
            self.spanned.extend(row.iter().map(|&j| pool[j].clone()));
            self.root
                .extend(covariance.marginal(start..start + row.len()));
            start += row.len();
        }
        self.terms.extend(selection.pick(pool));
        self.coefficients.extend(selection.coefficients);
        self.ridges.push(selection.ridge);
    }
}
