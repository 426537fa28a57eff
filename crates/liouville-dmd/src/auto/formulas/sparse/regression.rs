//! The occupation regression for terms of any form: each difference of the samples equals an integral of the terms.
//!
//! The integrals are Gauss's, along the path of a model that has followed the data. So a term may be any function of
//! the input too, and sees little of the sensors' noise.

use nalgebra::{DMatrix, DVector};
use occupation::{DividedDifferences, Trajectory, Whitener};
use ode::{Stepper, Tableau};
use rayon::prelude::*;
use state_estimation::Window;

use super::library::{Library, Term};
use crate::Result;
use crate::auto::formulas::problem::Problem;
use crate::auto::regression::{DifferenceNoise, Series};
use crate::policy::formulas::sparse as policy;
use crate::signals::with_inputs;
use crate::system::Predictor;

/// Gauss's three nodes within an interval, and their weights.
const GAUSS: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];

pub(super) struct Regression<'a> {
    pub(super) library: &'a Library,
    predictor: &'a Predictor,
    stretches: Vec<Stretch>,
    /// The state and the input at each node.
    points: Vec<f64>,
    /// Of each offer.
    integrals: Vec<Vec<f64>>,
}

/// The equations of one window.
struct Stretch {
    differences: DividedDifferences,
    steps: Vec<f64>,
    /// The differences of each measured signal.
    measured: Vec<Vec<f64>>,
}

/// The equations of one row, whitened for one ratio of sensor noise to process noise.
pub(super) struct Whitened<'a> {
    pub(super) regression: &'a Regression<'a>,
    whiteners: Vec<Whitener>,
    pub(super) target: DVector<f64>,
    /// A column of unit length for each offer, or of zeros.
    pub(super) offers: DMatrix<f64>,
    /// The product of each with the target, and with the offers beside it on its grid.
    pub(super) overlaps: Vec<f64>,
    pub(super) neighbours: Vec<Vec<(usize, f64)>>,
}

impl<'a> Regression<'a> {
    pub(super) fn new(
        library: &'a Library,
        predictor: &'a Predictor,
        problem: &Problem,
    ) -> Result<Self> {
        let as_it_acts = |run: &Trajectory| {
            with_inputs(
                run,
                predictor
                    .system
                    .input
                    .resampled(run.times(), run.inputs())?,
            )
        };
        let (dynamics, acting) = (
            predictor.dynamics(),
            problem
                .pieces
                .iter()
                .map(as_it_acts)
                .collect::<Result<Vec<_>>>()?,
        );
        let (mut stretches, mut points, mut filter) = (Vec::new(), Vec::new(), predictor.filter()?);
        for window in problem
            .windows(&acting)?
            .iter()
            .filter(|window| window.len() > dynamics.layout().order())
        {
            let smoothed = filter.run(window)?.smoothed();
            let own = nodes(predictor, window, smoothed.states());
            if own.iter().any(|value| !value.is_finite()) {
                continue;
            }
            points.extend(own);
            let differences = DividedDifferences::new(
                window.times(),
                dynamics.layout().order(),
                dynamics.scaling().step,
            );
            let reading =
                |i: usize, k: usize| match window.run().is_missing(i, window.samples().start + k) {
                    true => smoothed.states()[k * dynamics.n() + i],
                    false => window.measurement(k)[i],
                };
            let measured = |i: usize| {
                differences.of(&(0..window.len()).map(|k| reading(i, k)).collect::<Vec<_>>())
            };
            let measured = (0..dynamics.layout().coordinates()).map(measured).collect();
            stretches.push(Stretch {
                measured,
                steps: window.times().windows(2).map(|t| t[1] - t[0]).collect(),
                differences,
            });
        }
        if stretches.is_empty() {
            return Err(crate::Error::Numerical("no model could follow the states"));
        }
        let mut regression = Self {
            library,
            predictor,
            stretches,
            points,
            integrals: Vec::new(),
        };
        let of_group = |terms: &[Term]| {
            let shared = library.function_values(&terms[0], &regression.points);
            terms
                .iter()
                .map(|term| {
                    regression.integrate(&library.values(term, &regression.points, shared.clone()))
                })
                .collect::<Vec<_>>()
        };
        regression.integrals = library
            .offers
            .par_chunk_by(|a, b| library.share_function(a, b))
            .flat_map_iter(of_group)
            .collect();
        Ok(regression)
    }

    pub(super) fn order(&self) -> usize {
        self.predictor.dynamics().layout().order()
    }

    /// The integral of some values at the nodes against each B-spline: a box for order 1, and a hat for order 2.
    fn integrate(&self, values: &[f64]) -> Vec<f64> {
        let (mut intervals, mut all) = (
            values.as_chunks::<3>().0.iter(),
            Vec::with_capacity(values.len() / 3),
        );
        let unit = self.predictor.dynamics().scaling().step;
        for stretch in &self.stretches {
            let mut rising = None;
            for (step, values) in stretch.steps.iter().zip(&mut intervals) {
                let moment = |power: i32| {
                    step * (0..3)
                        .map(|q| GAUSS[q].1 * GAUSS[q].0.powi(power) * values[q])
                        .sum::<f64>()
                };
                match self.order() {
                    1 => all.push(moment(0)),
                    _ => all.extend(
                        rising
                            .replace(moment(1))
                            .map(|rising| unit * (rising + moment(0) - moment(1))),
                    ),
                }
            }
        }
        all
    }

    fn integrals_of(&self, term: &Term) -> Vec<f64> {
        self.integrate(&self.library.values(
            term,
            &self.points,
            self.library.function_values(term, &self.points),
        ))
    }

    fn measured(&self, coordinate: usize) -> Vec<f64> {
        self.stretches
            .iter()
            .flat_map(|stretch| &stretch.measured[coordinate])
            .copied()
            .collect()
    }

    /// The ratio of the noises that the default found, or one that trusts a formula less.
    pub(super) fn first_ratio(&self, coordinate: usize) -> f64 {
        let horizon = self
            .predictor
            .noise_scale()
            .horizon(&self.predictor.noise, coordinate);
        horizon
            .min(policy::FIRST_HORIZON)
            .powi(2 * self.order() as i32)
    }

    /// The likeliest noise in what some weighted terms leave of a row.
    pub(super) fn noise(
        &self,
        coordinate: usize,
        terms: &[(f64, Term)],
        ratio: f64,
    ) -> DifferenceNoise {
        let mut left = self.measured(coordinate);
        for (weight, term) in terms {
            left.iter_mut()
                .zip(self.integrals_of(term))
                .for_each(|(left, integral)| *left -= weight * integral);
        }
        let mut left = left.into_iter();
        let series = self
            .stretches
            .iter()
            .map(|Stretch { differences, .. }| Series {
                differences,
                values: left.by_ref().take(differences.areas().len()).collect(),
                variances: differences.areas().to_vec(),
            });
        DifferenceNoise::estimate(&series.collect::<Vec<_>>(), ratio, f64::MIN_POSITIVE)
    }

    pub(super) fn whitened(&self, coordinate: usize, ratio: f64) -> Whitened<'_> {
        let whiteners = self
            .stretches
            .iter()
            .map(|stretch| {
                stretch
                    .differences
                    .whitener(ratio, stretch.differences.areas())
            })
            .collect();
        let mut row = Whitened {
            regression: self,
            whiteners,
            target: DVector::zeros(0),
            offers: DMatrix::zeros(0, 0),
            overlaps: Vec::new(),
            neighbours: Vec::new(),
        };
        row.target = row.whiten(self.measured(coordinate));
        let mut offers = DMatrix::zeros(row.target.len(), self.integrals.len());
        offers
            .as_mut_slice()
            .par_chunks_mut(row.target.len())
            .zip(&self.integrals)
            .for_each(|(column, integrals)| {
                let white = row.whiten(integrals.clone());
                let norm = white.norm();
                if norm.is_normal() {
                    column
                        .iter_mut()
                        .zip(&white)
                        .for_each(|(entry, value)| *entry = value / norm);
                }
            });
        let overlaps = offers
            .column_iter()
            .map(|column| column.dot(&row.target))
            .collect();
        let mut neighbours = vec![Vec::new(); offers.ncols()];
        for (a, b) in self.library.neighbours() {
            let between = offers.column(a).dot(&offers.column(b));
            neighbours[a].push((b, between));
            neighbours[b].push((a, between));
        }
        Whitened {
            offers,
            overlaps,
            neighbours,
            ..row
        }
    }
}

impl Whitened<'_> {
    pub(super) fn column(&self, term: &Term) -> DVector<f64> {
        self.whiten(self.regression.integrals_of(term))
    }

    fn whiten(&self, mut values: Vec<f64>) -> DVector<f64> {
        let mut start = 0;
        for (whitener, stretch) in self.whiteners.iter().zip(&self.regression.stretches) {
            whitener.apply(&mut values[start..], 1);
            start += stretch.differences.areas().len();
        }
        DVector::from_vec(values)
    }
}

/// The state and the input at each node of a window. The path leaves one smoothed state, and is bent to reach the next.
fn nodes(predictor: &Predictor, window: &Window, states: &[f64]) -> Vec<f64> {
    let (dynamics, tableau) = (predictor.dynamics(), Tableau::DORMAND_PRINCE_5);
    let (n, m) = (dynamics.n(), dynamics.m());
    let (mut stepper, mut work, mut u) =
        (Stepper::new(tableau, n), dynamics.workspace(), vec![0.0; m]);
    let mut input = predictor.flow(predictor.scheme).input(window);
    let mut points = Vec::new();
    for (k, times) in window.times().windows(2).enumerate() {
        let (interval, first) = (window.samples().start + k, points.len());
        let (mut x, mut reached) = (states[k * n..][..n].to_vec(), 0.0);
        for share in GAUSS.iter().map(|node| node.0).chain([1.0]) {
            stepper.step(
                &mut x,
                (share - reached) * (times[1] - times[0]),
                |stage, x, slope| {
                    input.eval_in(
                        interval,
                        reached + tableau.c()[stage] * (share - reached),
                        &mut u,
                    );
                    dynamics.rhs(x, &u, &mut work, slope);
                },
            );
            reached = share;
            if share < 1.0 {
                input.eval_in(interval, share, &mut u);
                points.extend(x.iter().chain(&u));
            }
        }
        for (point, (share, _)) in points[first..].chunks_mut(n + m).zip(GAUSS) {
            (0..n).for_each(|i| point[i] += share * (states[(k + 1) * n + i] - x[i]));
        }
    }
    points
}
