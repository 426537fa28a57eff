//! A model of the disturbances that is apart from the plant's, as in Box and Jenkins's method.
//!
//! The errors of a simulation are mixed into channels that are uncorrelated, so that a drift which many sensors share
//! falls into one. Each channel is white noise plus a first-order autoregression, and counts only by its innovations.

use std::array::from_fn;

use nalgebra::DMatrix;
use rkhs_kernels::slices::vectorised;
use state_estimation::Window;

use super::predict::Path;
use crate::least_squares::{gram, regress};
use crate::linalg::symmetric_eigen;
use crate::policy::hidden as policy;

/// What takes a simulation's errors, or their derivatives, to innovations.
#[derive(Debug, Clone)]
pub(super) struct Whitening {
    /// From the outputs to the channels, with a determinant of ±1. Without it the channels are the outputs.
    pub(super) mixing: Option<DMatrix<f64>>,
    drifts: Vec<Drift>,
}

impl Whitening {
    /// The one that suits the errors along some paths.
    pub(super) fn of(channels: Channels, paths: &[Path]) -> Self {
        let mixing = match channels {
            Channels::Outputs => None,
            Channels::Mixed => mixing(paths),
        };
        let mixed = Vec::from_iter(paths.iter().map(|path| mixed(mixing.as_ref(), path)));
        let channels = 0..paths[0].errors.nrows();
        Self {
            mixing,
            drifts: channels.map(|own| Drift::of(&mixed, own)).collect(),
        }
    }

    /// A path's innovations, as the errors of one with no states.
    pub(super) fn innovations(&self, path: &Path) -> Path {
        let mut new = mixed(self.mixing.as_ref(), path);
        self.filter(1, path).apply(new.errors.as_mut_slice());
        new
    }

    /// The filter for a path's rows of this width, which must be mixed already.
    pub(super) fn filter<'a>(&'a self, width: usize, path: &'a Path) -> Filter<'a> {
        let settled = |drift: &Drift| drift.step_variance() / (1.0 - drift.memory.powi(2));
        Filter {
            drifts: &self.drifts,
            missing: &path.missing,
            levels: DMatrix::zeros(width, self.drifts.len()),
            variances: self.drifts.iter().map(settled).collect(),
            done: 0,
        }
    }
}

fn mixed(mixing: Option<&DMatrix<f64>>, path: &Path) -> Path {
    let errors = mixing.map_or_else(|| path.errors.clone(), |mixing| mixing * &path.errors);
    Path {
        missing: path.missing.clone(),
        ..Path::of_errors(errors)
    }
}

/// What each drift belongs to.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Channels {
    Outputs,
    Mixed,
}

impl Channels {
    /// The outputs are mixed if they are always read together, and none is computed from other signals.
    pub(super) fn of(windows: &[Window]) -> Self {
        let outputs = windows[0].run().state_count();
        let are_together = |window: &Window| {
            (window.missing().chunks(outputs)).all(|row| row.iter().all(|&one| one == row[0]))
        };
        match windows.iter().all(are_together) && are_independent(windows) {
            true => Self::Mixed,
            false => Self::Outputs,
        }
    }
}

/// Whether every mix of the readings has a part that the inputs of the same sample do not explain.
fn are_independent(windows: &[Window]) -> bool {
    let run = windows[0].run();
    let (inputs, outputs) = (run.input_count(), run.state_count());
    let mut rows = Vec::new();
    for window in windows {
        for k in window.samples() {
            rows.push(1.0);
            rows.extend(window.run().input(k).iter().chain(window.run().state(k)));
        }
    }
    let products = gram(&rows, 1 + inputs + outputs);
    let least = products[(0, 0)] * policy::LEAST_MIX.powi(2);
    regress(&products, 1 + inputs)
        .is_some_and(|(_, left)| symmetric_eigen(&left).is_ok_and(|(values, _)| values[0] > least))
}

/// The channels whose errors are uncorrelated, and so are their changes from sample to sample.
fn mixing(paths: &[Path]) -> Option<DMatrix<f64>> {
    let outputs = paths[0].errors.nrows();
    let [mut products, mut of_changes] = [0; 2].map(|_| DMatrix::zeros(outputs, outputs));
    for path in paths {
        let read = Vec::from_iter(
            (0..path.errors.ncols()).filter(|k| path.missing.get(k * outputs) != Some(&true)),
        );
        let Some(steps) = read.len().checked_sub(1) else {
            continue;
        };
        let errors = path.errors.select_columns(&read);
        let changes = errors.columns(1, steps) - errors.columns(0, steps);
        products += &errors * errors.transpose();
        of_changes += &changes * changes.transpose();
    }
    let factor = products.cholesky()?.l();
    let size = factor.diagonal().map(f64::ln).mean().exp();
    let inverse = (factor / size).try_inverse()?;
    let (_, axes) = symmetric_eigen(&(&inverse * of_changes * inverse.transpose())).ok()?;
    Some(axes.tr_mul(&inverse))
}

/// One channel's Kalman filter once it has settled: level ← memory (level + gain · innovation).
#[derive(Debug, Clone, Copy)]
struct Drift {
    memory: f64,
    gain: f64,
}

impl Drift {
    /// The level is a multiple of a fading sum of the past errors. So for each rate of fading, a regression gives the rest.
    fn of(paths: &[Path], channel: usize) -> Self {
        let (mut crossed, mut squares) = (
            policy::FADINGS.map(|_| 0.0),
            policy::FADINGS.map(|_| f64::MIN_POSITIVE),
        );
        for path in paths {
            let mut sums = policy::FADINGS.map(|_| 0.0);
            for error in path.errors_of(channel) {
                crossed = from_fn(|k| crossed[k] + sums[k] * error);
                squares = from_fn(|k| squares[k] + sums[k] * sums[k]);
                sums = from_fn(|k| policy::FADINGS[k] * sums[k] + error);
            }
        }
        let fit = |(k, fading): (usize, f64)| {
            let multiple = (crossed[k] / squares[k]).clamp(0.0, policy::MOST_MEMORY - fading);
            let explained = multiple * (2.0 * crossed[k] - multiple * squares[k]);
            (explained, fading + multiple, multiple)
        };
        let fits = policy::FADINGS.into_iter().enumerate().map(fit);
        let (_, memory, multiple) = fits.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        Self {
            memory,
            gain: multiple / memory.max(f64::MIN_POSITIVE),
        }
    }

    /// Like the next, it is a share of the innovations' variance.
    fn white_variance(&self) -> f64 {
        1.0 - self.gain
    }

    /// Of what each sample adds to the autoregression.
    fn step_variance(&self) -> f64 {
        self.gain * (1.0 - self.memory.powi(2) * self.white_variance())
    }
}

/// The channels' Kalman filters, part of the way through a path. They begin with the whole doubt about each level.
pub(super) struct Filter<'a> {
    drifts: &'a [Drift],
    missing: &'a [bool],
    /// For each channel, a column with the level of each entry of a row.
    levels: DMatrix<f64>,
    /// Of each channel's level.
    variances: Vec<f64>,
    /// The rows so far.
    done: usize,
}

impl Filter<'_> {
    /// Replaces the next rows, in which the channels take turns, by innovations whose variance is the settled one.
    pub(super) fn apply(&mut self, rows: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for row in rows.chunks_exact_mut(self.levels.nrows()) {
                    if self.missing.get(self.done) != Some(&true) {
                        self.take_in(self.done % self.drifts.len(), row);
                    }
                    self.done += 1;
                }
            },
        );
    }

    #[inline(always)]
    fn take_in(&mut self, channel: usize, row: &mut [f64]) {
        let (drift, variance) = (self.drifts[channel], &mut self.variances[channel]);
        let total = *variance + drift.white_variance();
        let (gain, scale) = (*variance / total, total.sqrt().recip());
        let levels = &mut self.levels.as_mut_slice()[channel * row.len()..];
        for (entry, level) in row.iter_mut().zip(levels) {
            let innovation = *entry - *level;
            *entry = innovation * scale;
            *level = drift.memory * (*level + gain * innovation);
        }
        *variance = drift.memory.powi(2) * gain * drift.white_variance() + drift.step_variance();
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DVector, dvector};
    use occupation::Trajectory;

    use super::*;
    use crate::least_squares::evidence::tests::white_noise;

    /// Sensors with a white noise of 0.5 each, that see these `shares` of one drift with a memory of 0.9.
    fn drifting(shares: DVector<f64>) -> Path {
        let (mut noise, mut level) = (white_noise(1), 0.0);
        let mut errors = DMatrix::zeros(shares.len(), 50_000);
        for mut sample in errors.column_iter_mut() {
            level = 0.9 * level + 0.19_f64.sqrt() * noise();
            sample.copy_from(&shares.map(|share| share * level + 0.5 * noise()));
        }
        Path::of_errors(errors)
    }

    #[test]
    fn a_shared_drift_falls_into_one_channel_and_leaves_what_the_kalman_filter_does() {
        let paths = [drifting(dvector![2.0, -1.0, 2.0] / 3.0)];
        let innovations = Whitening::of(Channels::Mixed, &paths).innovations(&paths[0]);
        let covariance = &innovations.errors * innovations.errors.transpose() / 50_000.0;
        // Along the shares, the steady variance p of the drift's error solves p² − 0.1425 p − 0.0475 = 0.
        let variance = (0.1425 + (0.1425_f64.powi(2) + 0.19).sqrt()) / 2.0;
        let least = (variance + 0.25) * 0.25 * 0.25;
        let ratio = covariance.diagonal().product() / least;
        assert!((ratio - 1.0).abs() < 0.03, "{ratio}");
    }

    #[test]
    fn sensors_are_mixed_unless_one_is_computed_or_read_apart() {
        let channels = |second: fn(usize, [f64; 3]) -> f64, first_gap: Option<usize>| {
            let mut noise = white_noise(1);
            let signals = DMatrix::from_fn(3, 50, |_, _| noise());
            let readings = DMatrix::from_fn(2, 50, |i, k| match i {
                0 if Some(k) == first_gap => f64::NAN,
                0 => signals[(1, k)],
                _ => second(k, from_fn(|j| signals[(j, k)])),
            });
            let times = (0..50).map(f64::from).collect();
            let run = Trajectory::with_missing(times, readings, signals.rows(0, 1).into()).unwrap();
            Channels::of(&[Window::whole(&run)])
        };
        let with_gap = |k, [.., own]: [f64; 3]| if k == 7 { f64::NAN } else { own };
        assert_eq!(channels(|_, [.., own]| own, None), Channels::Mixed);
        assert_eq!(channels(with_gap, Some(7)), Channels::Mixed);
        assert_eq!(channels(with_gap, None), Channels::Outputs);
        assert_eq!(
            channels(|_, [u, y, _]| y - u + 3.0, None),
            Channels::Outputs
        );
    }

    #[test]
    fn the_filter_divides_by_the_covariance_s_cholesky_factor_and_skips_what_is_missing() {
        let (memory, gain) = (0.9, 0.4);
        let whitening = Whitening {
            mixing: None,
            drifts: vec![Drift { memory, gain }],
        };
        // The errors are (1 − θq⁻¹) / (1 − memory q⁻¹) of the innovations, which gives their covariances.
        let theta = memory * (1.0 - gain);
        let covariance = DMatrix::from_fn(6, 6, |i, j| {
            let sum = match i.abs_diff(j) as i32 {
                0 => 1.0 + theta * theta - 2.0 * memory * theta,
                lag => (1.0 - memory * theta) * (memory - theta) * memory.powi(lag - 1),
            };
            sum / (1.0 - memory * memory)
        });
        let values = DVector::from_fn(6, |k, _| (k as f64).cos());
        let factor = covariance.cholesky().unwrap().l();
        let expected = factor.solve_lower_triangular(&values).unwrap();

        let with_gap =
            |values: DVector<f64>| values.insert_row(2, 0.0).transpose().resize(1, 7, 0.0);
        let path = Path {
            missing: Vec::from_iter((0..7).map(|k| k == 2)),
            ..Path::of_errors(with_gap(values))
        };
        assert!((whitening.innovations(&path).errors - with_gap(expected)).norm() < 1e-12);
    }
}
