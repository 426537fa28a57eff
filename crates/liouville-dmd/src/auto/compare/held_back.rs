//! Tests a model by running it free over windows that it was not fitted to.

use rayon::prelude::*;
use state_estimation::{Noise, Window};

use crate::policy::{comparison as policy, filter::START_SAMPLES};
use crate::signals::wrap;
use crate::system::Predictor;
use crate::{HeldBack, Result};

/// Added to an error before its logarithm is taken, since an exact model's may be zero.
const ROUNDING: f64 = 1e-14;

/// How well a model runs free.
#[derive(Debug, Clone)]
pub(super) struct FreeRunError {
    /// The geometric mean of the normalised RMSE, over the outputs and two horizons. The shorter one still
    /// tells models apart when chaos swamps the longer.
    pub(super) overall: f64,
    pub(super) whole_windows: HeldBack,
}

pub(in crate::auto) struct HeldBackTest<'a> {
    windows: &'a [Window<'a>],
    /// Of each output.
    variances: Vec<f64>,
}

/// Each output's sum of normalised squared errors and their number, over so many samples.
struct Squares {
    sums: Vec<(f64, f64)>,
    count: usize,
}

impl<'a> HeldBackTest<'a> {
    /// The outputs' spread is taken from `typical`, since what is held back may be a stretch at rest.
    pub(in crate::auto) fn new(
        windows: &'a [Window<'a>],
        typical: &[Window],
        angles: &[usize],
    ) -> Self {
        let variance = |i: usize| {
            let first = typical[0].measurement(0)[i];
            let values = typical.iter().flat_map(|window| {
                (0..window.len()).map(move |k| window.measurement(k)[i] - first)
            });
            let values: Vec<f64> = values
                .map(|value| {
                    if angles.contains(&i) {
                        wrap(value)
                    } else {
                        value
                    }
                })
                .collect();
            let variance = nalgebra::DVector::from_vec(values).variance();
            if variance > 0.0 { variance } else { 1.0 }
        };
        Self {
            windows,
            variances: (0..windows[0].run().state_count()).map(variance).collect(),
        }
    }

    /// Each free run starts from the state that a filter with this `noise` has reached.
    pub(super) fn error(&self, predictor: &Predictor, noise: &Noise) -> Result<FreeRunError> {
        // One run over each window, and short runs over parts of it.
        let squares = |window: &Window| {
            let track = predictor.filter_with(noise)?.run(window)?;
            let part = window.len() / policy::PARTS;
            // The filter needs some samples to find the state behind the noise.
            let first = part.max(predictor.dynamics().layout().order() - 1);
            let run_free =
                |horizon| self.run_free(predictor, window, track.states(), first, horizon);
            Ok((
                run_free(window.len()),
                run_free(part.max(policy::SHORTEST_RUN)),
            ))
        };
        let (long, short): (Vec<_>, Vec<_>) = self
            .windows
            .par_iter()
            .map(squares)
            .collect::<Result<_>>()?;
        let [long, short] = [long, short].map(|all| self.pooled(&all));
        let mean_log = |errors: &[f64]| {
            errors
                .iter()
                .map(|error| (error + ROUNDING).ln())
                .sum::<f64>()
                / errors.len() as f64
        };
        Ok(FreeRunError {
            overall: mean_log(&long.nrmse).midpoint(mean_log(&short.nrmse)).exp(),
            whole_windows: long,
        })
    }

    /// The error of one free run over each window, from the smoothed state at its first sample.
    pub(in crate::auto) fn replay(&self, predictor: &Predictor, noise: &Noise) -> Result<HeldBack> {
        let squares = |window: &Window| {
            let start = window.samples().start;
            let head = Window::new(
                window.run(),
                start..start + window.len().min(START_SAMPLES.max(predictor.warmup())),
            )?;
            let smoothed = predictor.filter_with(noise)?.run(&head)?.smoothed();
            Ok(self.run_free(predictor, window, smoothed.states(), 0, window.len()))
        };
        Ok(self.pooled(
            &self
                .windows
                .par_iter()
                .map(squares)
                .collect::<Result<Vec<_>>>()?,
        ))
    }

    /// The root of each output's variance here, over its signal's standard deviation.
    pub(in crate::auto) fn normalised(&self, variances: &[f64]) -> Vec<f64> {
        variances
            .iter()
            .zip(&self.variances)
            .map(|(own, signal)| (own / signal).sqrt())
            .collect()
    }

    fn pooled(&self, all: &[Squares]) -> HeldBack {
        let nrmse = |i: usize| {
            let (sum, number) = all.iter().fold((0.0, 0.0), |(sum, number), one| {
                (sum + one.sums[i].0, number + one.sums[i].1)
            });
            (sum / f64::max(number, 1.0)).sqrt()
        };
        let count: usize = all.iter().map(|squares| squares.count).sum();
        HeldBack {
            horizon: (count as f64 / all.len() as f64).round() as usize,
            nrmse: (0..self.variances.len()).map(nrmse).collect(),
            linear_nrmse: Vec::new(),
            default_nrmse: Vec::new(),
        }
    }

    /// The errors after the sample `first`, of runs that start again from the `states` at every `horizon`.
    fn run_free(
        &self,
        predictor: &Predictor,
        window: &Window,
        states: &[f64],
        first: usize,
        horizon: usize,
    ) -> Squares {
        let n = predictor.dynamics().n();
        let mut flow = predictor.flow(predictor.scheme);
        let mut input = flow.input(window);
        let mut sums = vec![(0.0, 0.0); self.variances.len()];
        let mut x = vec![0.0; n];
        for t in first..window.len() - 1 {
            if (t - first).is_multiple_of(horizon) {
                x.copy_from_slice(&states[t * n..][..n]);
            }
            flow.advance(window, t, &mut input, &mut x);
            for (i, measured) in window.measurement(t + 1).iter().enumerate() {
                if !window.run().is_missing(i, window.samples().start + t + 1) {
                    // `min` also turns a diverged run's NaN into the worst error.
                    sums[i].0 += ((x[i] - measured).powi(2) / self.variances[i])
                        .min(policy::WORST_ERROR.powi(2));
                    sums[i].1 += 1.0;
                }
            }
        }
        Squares {
            sums,
            count: (first..window.len() - 1).len(),
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use occupation::{Hold, Trajectory};

    use super::*;
    use crate::system::{StateSpace, Term, unit_blank};

    /// The error of the model ẋ = `slope` on 16 samples of x = t, whose variance is 21.25.
    fn error(slope: f64) -> FreeRunError {
        let times: Vec<f64> = (0..16).map(f64::from).collect();
        let run = Trajectory::autonomous(times.clone(), DMatrix::from_vec(1, 16, times)).unwrap();
        let dynamics = unit_blank(1, 0).with_terms(vec![Term::product(0, 0, [])], vec![slope]);
        let noise = dynamics.noise_scale().exact_sensors();
        let predictor = Predictor::new(
            StateSpace::in_measured_coordinates(dynamics, Hold::Zero),
            noise.clone(),
        );
        let windows = [Window::whole(&run)];
        HeldBackTest::new(&windows, &windows, &[])
            .error(&predictor, &noise)
            .unwrap()
    }

    #[test]
    fn the_error_is_that_of_a_free_run_after_the_warm_up() {
        let HeldBack { horizon, nrmse, .. } = error(1.1).whole_windows;
        let mean_square = (1..=13).map(|k| (0.1 * f64::from(k)).powi(2)).sum::<f64>() / 13.0;
        assert_eq!(horizon, 13);
        assert!((nrmse[0] - (mean_square / 21.25).sqrt()).abs() < 1e-12);
    }

    #[test]
    fn a_model_that_is_nan_scores_worst() {
        assert!(error(1.0).overall < 1e-13 && error(1.1).overall < error(1.2).overall);
        assert!((error(f64::NAN).overall - policy::WORST_ERROR).abs() < 1e-12);
    }
}
