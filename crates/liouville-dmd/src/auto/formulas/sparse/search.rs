//! The search for one row's terms. It keeps the best sum of each length, and gives each one more term, or one in the
//! place of some, until none improves. A greedy search would keep its first guess, and patch it with further terms.

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::Row;
use super::library::{Term, Tier};
use super::promise::{RIDGE, promises};
use super::regression::{Regression, Whitened};
use crate::Result;
use crate::auto::progress::Checkpoint;
use crate::least_squares::evidence;

use crate::policy::formulas::{LEAST_GAIN, LONGEST_LOG_STEP, sparse as policy};
use crate::system::process_share;

/// The step of the difference in the log of a constant.
const NUDGE: f64 = 1e-6;

/// The best sum for a row, and then those that the refinement should try too.
pub(super) fn best_sums(
    regression: &Regression,
    coordinate: usize,
    checkpoint: Checkpoint,
) -> Result<Vec<Row>> {
    let ratio = regression.first_ratio(coordinate);
    let search = Search {
        row: regression.whitened(coordinate, ratio),
        dispersion: 1.0,
        checkpoint,
    };
    // Many functions can mimic a few simpler terms, so those get the first turns.
    let polynomials = search.run(regression.library.kinds(Tier::Monomials), Tier::Monomials)?;
    let plain = search.run(
        [seeds(&polynomials), regression.library.kinds(Tier::Plain)].concat(),
        Tier::Plain,
    )?;
    let first = search.run(seeds(&plain), Tier::All)?;
    // What the best of those leaves tells the noise, and how much each error is worth.
    let noise = regression.noise(coordinate, &first[0].row(), ratio);
    let dispersion = evidence::dispersion(
        &noise.residuals,
        process_share(noise.ratio, regression.order()),
    );
    let search = Search {
        row: regression.whitened(coordinate, noise.ratio),
        dispersion,
        checkpoint,
    };
    let found = search.run(
        [&first, &plain, &polynomials]
            .map(|found| seeds(found))
            .concat(),
        Tier::All,
    )?;

    let best = &found[0];
    let close = found
        .iter()
        .take(1 + policy::RUNNERS_UP)
        .take_while(|sum| sum.score <= best.score + policy::CLOSE);
    // The path has errors of its own, which a richer sum may only be fitting.
    let penalty = |sum: &Sum| {
        sum.terms
            .iter()
            .map(|term| regression.library.penalty(term))
            .sum::<f64>()
    };
    let is_near = |sum: &&Sum| sum.squares < policy::NEARLY_AS_GOOD * best.squares;
    let is_simpler = |sum: &&Sum| penalty(sum) < penalty(best) && is_near(sum);
    let simpler = found
        .iter()
        .filter(is_simpler)
        .take(policy::RUNNERS_UP)
        .chain(front(&found).into_values().filter(is_simpler));
    let within = |tier: Tier| {
        let own = found.iter().filter(move |sum| {
            sum.terms
                .iter()
                .all(|term| regression.library.tier(term) <= tier)
        });
        // The best, the best that is shorter than that, and so on.
        std::iter::successors(own.clone().next(), move |last| {
            own.clone().find(|sum| sum.terms.len() < last.terms.len())
        })
    };
    let plainer = [Tier::Monomials, Tier::Plain]
        .into_iter()
        .flat_map(within)
        .filter(is_near);
    let mut seen = BTreeSet::new();
    Ok(close
        .chain(simpler)
        .chain(plainer)
        .filter(|sum| seen.insert(families(&sum.terms)))
        .map(Sum::row)
        .collect())
}

/// Of some sums with the best first, the best of each length up to one more than that one's.
fn front(found: &[Sum]) -> BTreeMap<usize, &Sum> {
    let by_length = found.iter().rev().map(|sum| (sum.terms.len(), sum));
    by_length
        .filter(|(len, _)| *len <= policy::MOST_TERMS.min(found[0].terms.len() + 1))
        .collect()
}

fn seeds(found: &[Sum]) -> Vec<Vec<Term>> {
    front(found)
        .into_values()
        .map(|sum| sum.terms.clone())
        .collect()
}

/// Some terms, fitted.
#[derive(Clone)]
struct Sum {
    /// In the order of their families.
    terms: Vec<Term>,
    weights: Vec<f64>,
    /// What they leave of the target.
    squares: f64,
    /// In χ², with their penalties.
    score: f64,
}

impl Sum {
    fn row(&self) -> Row {
        self.weights
            .iter()
            .copied()
            .zip(self.terms.clone())
            .collect()
    }
}

fn constants(terms: &[Term]) -> usize {
    terms.iter().map(|term| term.constants.len()).sum()
}

fn families(terms: &[Term]) -> Vec<usize> {
    terms.iter().map(|term| term.family).collect()
}

struct Search<'a> {
    row: Whitened<'a>,
    dispersion: f64,
    checkpoint: Checkpoint<'a>,
}

impl Search<'_> {
    /// Every sum that was fitted, the best first.
    fn run(&self, seeds: Vec<Vec<Term>>, tier: Tier) -> Result<Vec<Sum>> {
        let (mut found, mut changed, mut tried) =
            (Vec::<Sum>::new(), BTreeSet::new(), BTreeSet::new());
        let mut next = seeds;
        for _ in 0..policy::ROUNDS {
            self.checkpoint.pass()?;
            found.extend(
                next.into_par_iter()
                    .flat_map_iter(|terms| self.fitted_and_pruned(terms))
                    .collect::<Vec<_>>(),
            );
            found.sort_by(|a, b| a.score.total_cmp(&b.score));
            let mut seen = BTreeSet::new();
            found.retain(|sum| {
                sum.terms.len() <= policy::MOST_TERMS && seen.insert(families(&sum.terms))
            });
            tried.extend(seen);

            let front = front(&found);
            let unchanged: Vec<&Sum> = front
                .values()
                .copied()
                .filter(|sum| changed.insert(families(&sum.terms)))
                .collect();
            let promises = unchanged
                .par_iter()
                .flat_map_iter(|sum| promises(&self.row, &sum.terms, tier));
            let mut changes: Vec<_> = promises
                .map(|(squares, terms)| (self.score(squares, &terms), terms))
                .collect();
            changes.sort_by(|a, b| a.0.total_cmp(&b.0));
            // Each length gets a few, and as many again with fewer constants than the best of that length has.
            let mut counts = BTreeMap::<_, usize>::new();
            changes.retain(|(score, terms)| {
                let rival = front.get(&terms.len());
                let count = counts
                    .entry((
                        terms.len(),
                        rival.is_some_and(|rival| constants(terms) < constants(&rival.terms)),
                    ))
                    .or_default();
                let is_tried = *count < policy::FITTED
                    && rival.is_none_or(|rival| *score < rival.score + policy::CLOSE)
                    && tried.insert(families(terms));
                *count += usize::from(is_tried);
                is_tried
            });
            next = changes.into_iter().map(|(_, terms)| terms).collect();
            if next.is_empty() {
                break;
            }
        }
        Ok(found)
    }

    /// The score of terms that leave this sum of squares.
    fn score<'t>(&self, squares: f64, terms: impl IntoIterator<Item = &'t Term>) -> f64 {
        let floor = policy::FLOOR * self.row.target.norm_squared() + f64::MIN_POSITIVE;
        self.row.target.len() as f64 * (squares.max(0.0) + floor).ln() / self.dispersion
            + terms
                .into_iter()
                .map(|term| self.row.regression.library.penalty(term))
                .sum::<f64>()
    }

    /// The weights of some columns, and the sum of squares that they leave.
    fn solve(&self, columns: &[&DVector<f64>]) -> Option<(Vec<f64>, f64)> {
        let (k, norms) = (
            columns.len(),
            columns
                .iter()
                .map(|column| column.norm())
                .collect::<Vec<_>>(),
        );
        let gram = DMatrix::from_fn(k, k, |i, j| {
            if i > j {
                columns[i].dot(columns[j]) / (norms[i] * norms[j])
            } else {
                (1.0 + RIDGE) * f64::from(i == j)
            }
        });
        let overlaps = DVector::from_fn(k, |i, _| columns[i].dot(&self.row.target) / norms[i]);
        let weights: Vec<f64> = gram
            .cholesky()?
            .solve(&overlaps)
            .iter()
            .zip(norms)
            .map(|(weight, norm)| weight / norm)
            .collect();
        let mut left = self.row.target.clone();
        columns
            .iter()
            .zip(&weights)
            .for_each(|(column, weight)| left.axpy(-weight, column, 1.0));
        Some((weights, left.norm_squared())).filter(|(_, squares)| squares.is_finite())
    }

    /// The terms with their constants fitted, and then without each that does not pay, one after the other.
    fn fitted_and_pruned(&self, mut terms: Vec<Term>) -> Vec<Sum> {
        let mut columns: Vec<_> = terms.iter().map(|term| self.row.column(term)).collect();
        let mut all = Vec::new();
        while let Some((weights, squares)) = self.fit_constants(&mut terms, &mut columns) {
            let score = self.score(squares, &terms);
            all.push(Sum {
                terms: terms.clone(),
                weights,
                squares,
                score,
            });
            let without = |dropped: usize| {
                let kept = || (0..terms.len()).filter(|&j| j != dropped);
                let (_, squares) = self.solve(&kept().map(|j| &columns[j]).collect::<Vec<_>>())?;
                Some((self.score(squares, kept().map(|j| &terms[j])), dropped))
            };
            match (0..terms.len())
                .filter_map(without)
                .min_by(|a, b| a.0.total_cmp(&b.0))
            {
                Some((shorter, dropped)) if shorter < score => {
                    drop((terms.remove(dropped), columns.remove(dropped)))
                }
                _ => break,
            }
        }
        all
    }

    /// Gauss–Newton on the logs of the constants, with the weights solved for at each step.
    fn fit_constants(
        &self,
        terms: &mut Vec<Term>,
        columns: &mut Vec<DVector<f64>>,
    ) -> Option<(Vec<f64>, f64)> {
        let mut best = self.solve(&columns.iter().collect::<Vec<_>>())?;
        let places: Vec<(usize, usize)> = (0..terms.len())
            .flat_map(|t| (0..terms[t].constants.len()).map(move |c| (t, c)))
            .collect();
        for _ in (0..policy::CONSTANT_STEPS).filter(|_| !places.is_empty()) {
            let tangent = |&(t, c): &(usize, usize)| {
                let mut nudged = terms[t].clone();
                nudged.constants[c] *= NUDGE.exp();
                (self.row.column(&nudged) - &columns[t]) * (best.0[t] / NUDGE)
            };
            let tangents: Vec<_> = places.iter().map(tangent).collect();
            let Some((step, _)) = self.solve(&columns.iter().chain(&tangents).collect::<Vec<_>>())
            else {
                break;
            };
            let tried = |length: f64| {
                let mut moved = terms.clone();
                for (&(t, c), change) in places.iter().zip(&step[terms.len()..]) {
                    let (low, high) = self.row.regression.library.bounds(&terms[t])[c];
                    moved[t].constants[c] = (terms[t].constants[c]
                        * (length * change.clamp(-LONGEST_LOG_STEP, LONGEST_LOG_STEP)).exp())
                    .clamp(low, high);
                }
                let column = |(term, old): (&Term, &DVector<f64>)| {
                    if term.constants.is_empty() {
                        old.clone()
                    } else {
                        self.row.column(term)
                    }
                };
                let new: Vec<_> = moved.iter().zip(columns.iter()).map(column).collect();
                Some((
                    self.solve(&new.iter().collect::<Vec<_>>())
                        .filter(|solved| solved.1 < best.1)?,
                    moved,
                    new,
                ))
            };
            let Some(better) = [1.0, 0.25].into_iter().find_map(tried) else {
                break;
            };
            let gain = self.score(best.1, []) - self.score(better.0.1, []);
            (best, *terms, *columns) = better;
            if gain < LEAST_GAIN {
                break;
            }
        }
        Some(best)
    }
}
