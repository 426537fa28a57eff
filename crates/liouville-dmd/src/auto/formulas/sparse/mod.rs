//! The search for the shortest formula that explains the data.
//!
//! The default's model gives the state between the samples. Each row's terms are searched on the occupation regression
//! along that path. The refinement then decides between the best sums, and drops what does not pay.

mod library;
mod promise;
mod regression;
mod search;

use library::{Library, Term};
use rayon::prelude::*;
use regression::Regression;

use super::default_model;
use super::finish::finished;
use super::optimise::Fit;
use super::problem::{Data, Problem};
use crate::auto::prepare::Cleaned;
use crate::auto::progress::Stage;
use crate::auto::{Auto, Delays};
use crate::equations::{Declared, Namer, Plant, Signals, Start, Structure};
use crate::expression::{Formula, Style, Variable};
use crate::model::Core;
use crate::policy::formulas::{self as policy, sparse};
use crate::system::Predictor;
use crate::{Columns, Error, Method, Model, Result};

/// A row of the model: each term with its weight.
type Row = Vec<(f64, Term)>;

pub(super) fn fit(
    settings: &Auto,
    cleaned: &Cleaned,
    terms: &[String],
    signals: Signals,
) -> Result<Model> {
    let states = cleaned.columns.state_names(settings.order);
    let own_terms = library::parse(terms, &states, signals)?;
    let default = default_model(settings, cleaned.data.logged)?;
    let Core::Measured(predictor) = &default.core else {
        return Err(Error::Numerical("no model could follow the states"));
    };
    let library = Library::new(&default, &settings.knowledge, own_terms);
    let data = Data {
        runs: &cleaned.data.runs,
        step: default.sample_interval(),
        opens_runs: false,
        fits_delays: false,
        checkpoint: settings.observer.at(Stage::SPARSE),
    };
    let samples =
        (sparse::ENTRIES / library.offers.len()).clamp(sparse::LEAST_SAMPLES, sparse::SAMPLES);
    let regression = Regression::new(
        &library,
        predictor,
        &data.sample((samples, samples / 4), &predictor.system.input)?,
    )?;
    let found = (0..cleaned.columns.states().len())
        .map(|coordinate| search::best_sums(&regression, coordinate, data.checkpoint));
    let found = found.collect::<Result<Vec<_>>>()?;

    let fits_delays =
        matches!(settings.delays, Some(Delays::Estimated)) && default.input_count() > 0;
    let data = Data {
        fits_delays,
        ..data
    };
    let problem = data.sample(policy::CHOICE_SAMPLE, &predictor.system.input)?;
    let builder = Builder {
        library: &library,
        predictor,
        columns: &cleaned.columns,
        states,
    };
    let best = builder.decide(&problem, &found)?;
    finished(
        settings,
        cleaned,
        data,
        best.fit.plant,
        Method::Sparse,
        Some(&default),
    )
}

/// Some rows, and the fit whose values they hold.
#[derive(Clone)]
struct Refined {
    rows: Vec<Row>,
    fit: Fit,
    penalty: f64,
}

impl Refined {
    /// In χ².
    fn score(&self, dispersion: f64) -> f64 {
        self.fit.misfit.cost / dispersion + self.penalty
    }
}

/// Makes plants of rows, and decides between them.
struct Builder<'a> {
    library: &'a Library,
    predictor: &'a Predictor,
    columns: &'a Columns,
    states: Vec<String>,
}

impl Builder<'_> {
    /// The best refined model. Each row in turn tries each of its sums, less the terms that do not pay.
    fn decide(&self, problem: &Problem, found: &[Vec<Row>]) -> Result<Refined> {
        let first = found.iter().map(|sums| sums[0].clone()).collect();
        let mut best = self
            .refined(problem, first, None, policy::STEPS)?
            .ok_or(Error::Numerical("no short formula can follow the data"))?;
        for (row, sums) in found.iter().enumerate() {
            let tried = |(place, sum): (usize, &Row)| {
                let start = if place == 0 {
                    Some(best.clone())
                } else {
                    self.with_row(problem, &best, row, sum.clone())?
                };
                start
                    .map(|start| self.pruned(problem, start, row))
                    .transpose()
            };
            let tried = sums
                .par_iter()
                .enumerate()
                .map(tried)
                .collect::<Result<Vec<_>>>()?;
            let dispersion = best.fit.dispersion();
            best = tried
                .into_iter()
                .flatten()
                .min_by(|a, b| a.score(dispersion).total_cmp(&b.score(dispersion)))
                .unwrap_or(best);
        }
        Ok(best)
    }

    fn refined(
        &self,
        problem: &Problem,
        mut rows: Vec<Row>,
        like: Option<&Plant>,
        steps: usize,
    ) -> Result<Option<Refined>> {
        Ok(problem.fit(self.plant(&rows, like), steps)?.map(|fit| {
            let places = rows
                .iter_mut()
                .flatten()
                .flat_map(|(weight, term)| [weight].into_iter().chain(&mut term.constants));
            places
                .zip(fit.plant.values())
                .for_each(|(place, value)| *place = *value);
            Refined {
                penalty: rows
                    .iter()
                    .flatten()
                    .map(|(_, term)| self.library.penalty(term))
                    .sum(),
                rows,
                fit,
            }
        }))
    }

    fn with_row(
        &self,
        problem: &Problem,
        model: &Refined,
        row: usize,
        terms: Row,
    ) -> Result<Option<Refined>> {
        let mut rows = model.rows.clone();
        rows[row] = terms;
        self.refined(problem, rows, Some(&model.fit.plant), policy::TRIAL_STEPS)
    }

    /// The model without the weakest term of a row, for as long as that improves its score.
    fn pruned(&self, problem: &Problem, mut model: Refined, row: usize) -> Result<Refined> {
        loop {
            let (covariance, dispersion) = (
                problem.linearise(&model.fit.plant)?.0.covariance().ok(),
                model.fit.dispersion(),
            );
            let mut place: usize = model.rows[..row]
                .iter()
                .flatten()
                .map(|(_, term)| 1 + term.constants.len())
                .sum();
            let mut weak = Vec::new();
            for (dropped, (weight, term)) in model.rows[row].iter().enumerate() {
                let evidence = covariance.as_ref().map_or(0.0, |covariance| {
                    weight * weight / covariance[(place, place)]
                });
                weak.extend(
                    Some((evidence / dispersion - self.library.penalty(term), dropped))
                        .filter(|(margin, _)| *margin < 0.0),
                );
                place += 1 + term.constants.len();
            }
            weak.sort_by(|a, b| a.0.total_cmp(&b.0));
            // A weight that trades off against a constant only seems weak, so a refit has the last word.
            let shorter = weak.into_iter().find_map(|(_, dropped)| {
                let terms = [&model.rows[row][..dropped], &model.rows[row][dropped + 1..]].concat();
                let is_better = |other: &Refined| other.score(dispersion) < model.score(dispersion);
                self.with_row(problem, &model, row, terms)
                    .map(|other| other.filter(is_better))
                    .transpose()
            });
            match shorter {
                Some(shorter) => model = shorter?,
                None => return Ok(model),
            }
        }
    }

    /// Its parameters are each term's weight and then its constants. It has the noise of any `like` plant.
    fn plant(&self, rows: &[Row], like: Option<&Plant>) -> Plant {
        let (dynamics, n) = (self.predictor.dynamics(), self.states.len());
        let state = |i: usize| Formula::Symbol(Variable::State(i));
        let mut structure = Structure {
            states: self.states.clone(),
            starts: vec![Start::Free(None); n],
            rates: dynamics
                .layout()
                .kinematics()
                .map(|(_, velocity)| state(velocity))
                .collect(),
            outputs: (0..rows.len()).map(state).collect(),
            parameters: Vec::new(),
            unknowns: Vec::new(),
        };
        for (row, terms) in dynamics.layout().learned().zip(rows) {
            let rate = self.rate(&mut structure, row, terms);
            structure.rates.push(rate);
        }
        let values = rows
            .iter()
            .flatten()
            .flat_map(|(weight, term)| [*weight].into_iter().chain(term.constants.clone()))
            .collect();
        let (spans, step) = (&dynamics.scaling().states, dynamics.scaling().step);
        match like {
            Some(like) => like.with_structure(structure, values, step),
            None => Plant::new(
                structure,
                values,
                self.predictor.system.input.clone(),
                [spans.clone(), spans[..rows.len()].to_vec()],
                step,
            ),
        }
    }

    /// A row as f + (g₁)u₁ + …, after declaring its parameters.
    fn rate(&self, structure: &mut Structure, row: usize, terms: &Row) -> Formula {
        let mut columns = vec![Vec::new(); 1 + self.columns.inputs().len()];
        for (_, term) in terms {
            let weight = structure.parameters.len();
            let (shape, input) = self.library.formula(term, weight + 1);
            let inner = self.library.constant_names(term);
            structure.parameters.extend(
                [String::new()]
                    .iter()
                    .chain(inner)
                    .cloned()
                    .map(Declared::new),
            );

            let whole = Formula::product(
                [shape.clone()]
                    .into_iter()
                    .chain(input.map(|j| Formula::Symbol(Variable::Input(j)))),
            )
            .tidied();
            let mut namer = Namer::default();
            let text = structure
                .named(&whole, self.columns, &mut |name| namer.symbol(name))
                .write(Style::Text);
            for (declared, bounds) in structure.parameters[weight + 1..]
                .iter_mut()
                .zip(self.library.bounds(term))
            {
                (declared.name, declared.bounds) = (
                    format!("{}': {} in {text}", self.states[row], declared.name),
                    bounds,
                );
            }
            structure.parameters[weight].name = format!("{}': {text}", self.states[row]);
            columns[input.map_or(0, |j| j + 1)].push(Formula::product([
                Formula::Symbol(Variable::Parameter(weight)),
                shape,
            ]));
        }
        let column = |(column, terms): (usize, Vec<Formula>)| {
            Formula::product(
                [Formula::sum(terms)].into_iter().chain(
                    column
                        .checked_sub(1)
                        .map(|j| Formula::Symbol(Variable::Input(j))),
                ),
            )
        };
        Formula::sum(
            columns
                .into_iter()
                .enumerate()
                .filter(|(_, terms)| !terms.is_empty())
                .map(column),
        )
        .tidied()
    }
}
