//! The terms that a model may be made of, what each costs, and which to try next.

mod family;
mod frontier;
mod landmarks;
mod structure;

pub use family::KernelFamily;
pub(crate) use frontier::Frontier;
pub(crate) use landmarks::choose_landmarks;
use rkhs_kernels::features::Feature;
use serde::{Deserialize, Serialize};
use state_estimation::LeastSquares;
pub(crate) use structure::{Knowledge, Structure};

use crate::least_squares::SparseProblem;
use crate::policy::{selection, terms as policy};
use crate::system::{Dynamics, Factor, Layout, MOST_FACTORS, Scaling, Shape, Term};

/// Every term that the structure allows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Dictionary {
    /// The field with no learned terms, which holds the coordinates and what is known.
    pub(crate) blank: Dynamics,
    pub(crate) structure: Structure,
}

impl Dictionary {
    pub(crate) fn layout(&self) -> &Layout {
        self.blank.layout()
    }

    pub(crate) fn scaling(&self) -> &Scaling {
        self.blank.scaling()
    }

    /// The problem of choosing among these terms, which are the unknowns of `data`.
    pub(crate) fn problem<'a>(&self, data: &'a LeastSquares, terms: &[Term]) -> SparseProblem<'a> {
        let prior = |term: &Term| {
            term.factors()
                .iter()
                .map(|factor| factor.feature.prior())
                .product()
        };
        SparseProblem {
            data,
            priors: terms.iter().map(prior).collect(),
            penalties: terms.iter().map(|term| self.penalty(term)).collect(),
            least_ridge: match self.blank.landmarks().kernel {
                Some(_) => selection::LEAST_LANDMARK_RIDGE,
                None => selection::LEAST_RIDGE,
            },
        }
    }

    /// The fall in χ² that a term must bring. It is twice the log of the number of terms that are as simple,
    /// and a constant, so that few are chosen by chance however many are tried.
    pub(crate) fn penalty(&self, term: &Term) -> f64 {
        let axes = self
            .structure
            .axes(term.row, term.column)
            .map_or(1, <[usize]>::len)
            .max(1) as f64;
        let cost = |factor: &Factor| axes.ln() + policy::FACTOR_COST + feature_cost(factor.feature);
        let shape = match &term.shape {
            Shape::Product(factors) => factors.iter().map(cost).sum(),
            Shape::Landmark(_) => policy::LANDMARK_COST,
        };
        let input = if term.column > 0 {
            (self.blank.m() as f64).ln() + policy::INPUT_PENALTY
        } else {
            0.0
        };
        policy::BASE_PENALTY + 2.0 * shape + input
    }

    pub(crate) fn total_penalty<'t>(&self, terms: impl IntoIterator<Item = &'t Term>) -> f64 {
        terms.into_iter().map(|term| self.penalty(term)).sum()
    }

    /// The constants of a row and the linear terms of its drift.
    pub(crate) fn linear_terms(&self, row: usize) -> Vec<Term> {
        let learned =
            (0..=self.blank.m()).filter(|&column| self.structure.axes(row, column).is_some());
        let mut terms: Vec<Term> = learned
            .map(|column| Term::product(row, column, []))
            .collect();
        for &axis in self.structure.axes(row, 0).unwrap_or_default() {
            let features = KernelFamily::Linear.entrants(self.is_angle(axis));
            terms.extend(
                features
                    .into_iter()
                    .map(|feature| Term::product(row, 0, [(axis, feature)])),
            );
        }
        terms
    }

    /// The terms one change away from this one.
    fn neighbours(&self, term: &Term, family: KernelFamily) -> Vec<Term> {
        let axes = self
            .structure
            .axes(term.row, term.column)
            .unwrap_or_default();
        if self.blank.landmarks().kernel.is_some() {
            return self.next_landmarks(term, axes);
        }
        if family == KernelFamily::Linear {
            return Vec::new();
        }
        let factors = term.factors();
        let with = |axis: usize, feature: Option<Feature>| {
            let others = factors.iter().copied().filter(|factor| factor.axis != axis);
            let mut factors: Vec<Factor> = others
                .chain(feature.map(|feature| Factor { axis, feature }))
                .collect();
            factors.sort();
            Term {
                shape: Shape::Product(factors),
                ..*term
            }
        };
        let reach = if factors.len() == 1 {
            policy::REACH_ALONE
        } else {
            policy::REACH
        };
        let mut found = Vec::new();
        for &axis in axes {
            let features = match factors.iter().find(|factor| factor.axis == axis) {
                Some(factor) => {
                    found.push(with(axis, None));
                    family.successors(factor.feature, reach)
                }
                None if factors.len() < MOST_FACTORS => family.entrants(self.is_angle(axis)),
                None => Vec::new(),
            };
            found.extend(
                features
                    .into_iter()
                    .map(|feature| with(axis, Some(feature))),
            );
        }
        let allows = |&column: &usize| {
            let axes = self.structure.axes(term.row, column);
            axes.is_some_and(|axes| factors.iter().all(|factor| axes.contains(&factor.axis)))
        };
        found.extend((0..=self.blank.m()).filter(allows).map(|column| Term {
            column,
            ..term.clone()
        }));
        found
    }

    /// Landmarks are in order of how much each adds to those before.
    fn next_landmarks(&self, term: &Term, axes: &[usize]) -> Vec<Term> {
        let list = &self.blank.landmarks().list;
        let from = if let Shape::Landmark(index) = term.shape {
            index + 1
        } else {
            0
        };
        let next = (from..list.len())
            .filter(|&j| list[j].axes == axes)
            .take(policy::NEXT_LANDMARKS);
        next.map(|index| Term {
            shape: Shape::Landmark(index),
            ..*term
        })
        .collect()
    }

    fn is_angle(&self, axis: usize) -> bool {
        self.layout().angles().contains(&axis)
    }
}

/// The log of how many features are as simple as this one.
fn feature_cost(feature: Feature) -> f64 {
    match feature {
        Feature::Chebyshev(k @ 2..) => f64::from(k).ln().max(policy::LEAST_POWER_COST),
        Feature::Laplace(k) | Feature::Cos(k) | Feature::Sin(k) => {
            policy::WAVE_COST + f64::from(k).ln()
        }
        Feature::Step { level, .. } => policy::STEP_COST + policy::LEVEL_COST * f64::from(level),
        _ => 0.0,
    }
}
