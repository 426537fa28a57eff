//! A model against measured runs.

use std::ops::Range;

use nalgebra::DMatrix;
use occupation::{Trajectory, common_shape};
use rayon::prelude::*;

use crate::error::{check_len, setting};
use crate::signals::{signal, wrap};
use crate::{Model, Result, Stop};

/// How to compare a model with runs. [`Model::validator`] makes one.
#[derive(Debug, Clone)]
#[must_use]
pub struct Validator<'a> {
    model: &'a Model,
    horizon: Option<usize>,
    warmup: usize,
}

/// How well one state is predicted, over all the samples that were.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// The root mean square error, in the state's unit. An angle's errors are wrapped.
    pub rmse: f64,
    /// The RMSE over the measurements' standard deviation. It is not finite if they are constant.
    pub nrmse: f64,
    /// R² = 1 − NRMSE².
    pub r2: f64,
}

/// The errors of a model on some runs.
#[derive(Debug, Clone)]
pub struct Validation {
    scores: Vec<Score>,
    errors: Vec<DMatrix<f64>>,
    rmse_by_lead: DMatrix<f64>,
    stops: Vec<(usize, Stop)>,
    left_coverage: bool,
}

impl Validation {
    /// The score of each measured state.
    pub fn scores(&self) -> &[Score] {
        &self.scores
    }

    /// For each run, predicted minus measured states. Warm-up samples, missing measurements, and samples that a
    /// stopped simulation did not reach are NaN.
    pub fn errors(&self) -> &[DMatrix<f64>] {
        &self.errors
    }

    /// Column k holds each state's RMSE k + 1 samples after the start of a prediction.
    pub fn rmse_by_lead(&self) -> &DMatrix<f64> {
        &self.rmse_by_lead
    }

    /// The simulations that stopped early, each with its run. The scores leave out what they did not reach.
    pub fn stops(&self) -> &[(usize, Stop)] {
        &self.stops
    }

    /// Whether a predicted state, or an input, left the region that the training data covers.
    pub fn left_coverage(&self) -> bool {
        self.left_coverage
    }
}

impl Model {
    /// A validator that simulates each run freely, from the model's own [`warmup`](Self::warmup).
    pub fn validator(&self) -> Validator<'_> {
        Validator {
            model: self,
            horizon: None,
            warmup: self.warmup(),
        }
    }
}

impl Validator<'_> {
    /// Starts again from the measurements every so many samples.
    pub fn horizon(self, samples: usize) -> Self {
        Self {
            horizon: Some(samples),
            ..self
        }
    }

    /// Sets how many measured samples each prediction starts from.
    pub fn warmup(self, samples: usize) -> Self {
        Self {
            warmup: samples,
            ..self
        }
    }

    /// Predicts the runs, on rayon's threads. A run no longer than the warm-up has nothing to predict.
    ///
    /// # Errors
    /// If the runs do not have the model's signals, none is longer than the warm-up, or a setting is too low.
    pub fn validate(&self, runs: &[Trajectory]) -> Result<Validation> {
        let (model, warmup, (k, m)) = (self.model, self.warmup, common_shape(runs)?);
        check_len("measured states", k, model.columns.states().len())?;
        check_len("inputs", m, model.input_count())?;
        let longest = runs.iter().map(Trajectory::samples).max().unwrap_or(0);
        if longest <= warmup {
            return Err(setting(
                "warmup",
                format!("it is {warmup}, but the longest run has {longest} samples; lower it"),
            ));
        }
        let horizon = self.horizon.unwrap_or(longest).min(longest - warmup);
        if horizon == 0 {
            return Err(setting("horizon", "it must be at least 1"));
        }
        let starts = |(r, run): (usize, &Trajectory)| {
            (warmup..run.samples())
                .step_by(horizon)
                .map(move |start| (r, start))
        };
        let starts: Vec<(usize, usize)> = runs.iter().enumerate().flat_map(starts).collect();
        let predict = |&(r, start): &(usize, usize)| {
            let (run, first) = (&runs[r], start - warmup);
            let samples = first..run.samples().min(start + horizon);
            model.predict_range(
                &warmup_rows(run, first..start),
                samples,
                run.times(),
                run.inputs(),
            )
        };
        let simulations: Vec<_> = starts.par_iter().map(predict).collect();

        let mut errors: Vec<_> = runs
            .iter()
            .map(|run| DMatrix::from_element(k, run.samples(), f64::NAN))
            .collect();
        let (mut squares, mut counts) = (
            DMatrix::<f64>::zeros(k, horizon),
            DMatrix::<f64>::zeros(k, horizon),
        );
        let (mut stops, mut left_coverage) = (Vec::new(), false);
        for (&(r, start), simulation) in starts.iter().zip(simulations) {
            let simulation = simulation?;
            stops.extend(simulation.stop().map(|stop| (r, *stop)));
            left_coverage |=
                simulation.first_outside().is_some() || simulation.first_input_outside().is_some();
            for (lead, predicted) in simulation.outputs().column_iter().skip(warmup).enumerate() {
                for (i, &measured) in runs[r].state(start + lead).iter().enumerate() {
                    if runs[r].is_missing(i, start + lead) {
                        continue;
                    }
                    counts[(i, lead)] += 1.0;
                    let error = predicted[i] - measured;
                    let error = if model.measured_angles().contains(&i) {
                        wrap(error)
                    } else {
                        error
                    };
                    errors[r][(i, start + lead)] = error;
                    squares[(i, lead)] += error * error;
                }
            }
        }
        let scores = (0..k)
            .map(|i| score(runs, &errors, i, model.measured_angles().contains(&i)))
            .collect();
        let rmse_by_lead = squares.component_div(&counts).map(f64::sqrt);
        Ok(Validation {
            scores,
            errors,
            rmse_by_lead,
            stops,
            left_coverage,
        })
    }
}

/// The measurements at some samples. A signal that has none there is interpolated from those around.
fn warmup_rows(run: &Trajectory, samples: Range<usize>) -> DMatrix<f64> {
    let mut rows = run.states().columns_range(samples.clone()).into_owned();
    for (i, mut row) in rows.row_iter_mut().enumerate() {
        let missing: Vec<usize> = samples.clone().filter(|&k| run.is_missing(i, k)).collect();
        if missing.len() < samples.len() {
            missing
                .iter()
                .for_each(|k| row[k - samples.start] = f64::NAN);
        }
    }
    rows
}

fn score(runs: &[Trajectory], errors: &[DMatrix<f64>], state: usize, is_angle: bool) -> Score {
    let all = runs
        .iter()
        .zip(errors)
        .flat_map(|(run, errors)| signal(run.states(), state).zip(signal(errors, state)));
    let pairs = all.filter(|(_, error)| !error.is_nan());
    let count = pairs.clone().count() as f64;
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        pairs.clone().map(|(x, error)| of(x, error)).sum::<f64>() / count
    };
    let centre = if is_angle {
        mean(&|x, _| x.sin()).atan2(mean(&|x, _| x.cos()))
    } else {
        mean(&|x, _| x)
    };
    let variance = mean(&|x, _| {
        if is_angle {
            wrap(x - centre)
        } else {
            x - centre
        }
        .powi(2)
    });
    let square = mean(&|_, error| error * error);
    Score {
        rmse: square.sqrt(),
        nrmse: (square / variance).sqrt(),
        r2: 1.0 - square / variance,
    }
}
