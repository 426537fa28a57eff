//! What a model leaves of one output: white noise, plus an error that changes slowly.

use nalgebra::DMatrix;

use super::loss::Loss;
use super::predict::Path;
use crate::least_squares::share_left;
use crate::policy::hidden as policy;

/// e = white + s, where s is a first-order autoregression.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Noise {
    /// The standard deviation of each part.
    pub(crate) white: f64,
    pub(crate) slow: f64,
    /// The correlation of s from one measurement to the next.
    pub(crate) memory: f64,
}

impl Noise {
    /// For each output, the noise whose covariances at three lags are those of its errors.
    pub(super) fn of(paths: &[Path]) -> Vec<Self> {
        let of_output = |output: usize| {
            // Half the mean square change over a lag is what the covariance has lost by then.
            let mean = |lag: usize, term: fn(f64, f64) -> f64| {
                let terms = paths.iter().flat_map(|path| {
                    let errors = path.errors_of(output);
                    errors
                        .clone()
                        .skip(lag)
                        .zip(errors)
                        .map(move |(now, before)| term(now, before))
                });
                let (sum, count) =
                    terms.fold((0.0, 0.0), |(sum, count), term| (sum + term, count + 1.0));
                sum / f64::max(count, 1.0)
            };
            let variance = mean(0, |a, b| a * b) + policy::LEAST_ERROR.powi(2);
            let [first, later] =
                [1, policy::NOISE_LAG].map(|lag| mean(lag, |a, b| (a - b).powi(2) / 2.0));
            let next = (variance - first).max(f64::MIN_POSITIVE);
            let kept = ((variance - later) / next).clamp(policy::LEAST_CORRELATION, 1.0);
            let memory = kept.powf(((policy::NOISE_LAG - 1) as f64).recip());
            let slow = (next / memory).min(variance);
            Self {
                white: (variance - slow)
                    .max(policy::LEAST_WHITE_SHARE * variance)
                    .sqrt()
                    .max(policy::LEAST_ERROR),
                slow: slow.sqrt(),
                memory,
            }
        };
        (0..paths[0].errors.nrows()).map(of_output).collect()
    }

    pub(super) fn is_valid(&self) -> bool {
        self.white.is_normal()
            && self.white > 0.0
            && self.slow.is_finite()
            && (0.0..=1.0).contains(&self.memory)
    }

    /// Replaces consecutive values by their Kalman innovations, which for this noise are independent with variance 1.
    pub(super) fn whiten<'v>(&self, values: impl Iterator<Item = &'v mut f64>) {
        let (mut slow, mut variance) = (0.0, self.slow.powi(2));
        for value in values {
            let total = variance + self.white.powi(2);
            let innovation = *value - slow;
            *value = innovation / total.sqrt();
            slow = self.memory * (slow + variance / total * innovation);
            variance = self.memory.powi(2) * variance * self.white.powi(2) / total
                + (1.0 - self.memory.powi(2)) * self.slow.powi(2);
        }
    }
}

/// The share of one output's mean square error, under its loss, that an autoregression leaves, by the Yule–Walker equations.
pub(super) fn new_share(paths: &[Path], output: usize, loss: Loss) -> f64 {
    const LAGS: usize = policy::INNOVATION_LAGS;
    let mut sums = [0.0; LAGS + 1];
    for path in paths {
        let errors: Vec<f64> = path
            .errors_of(output)
            .map(|error| loss.shrunk(error))
            .collect();
        for (lag, sum) in sums.iter_mut().enumerate() {
            let pairs = errors.iter().zip(errors.iter().skip(lag));
            *sum += pairs.map(|(before, now)| before * now).sum::<f64>();
        }
    }
    let products = DMatrix::from_fn(LAGS + 1, LAGS + 1, |i, j| sums[i.abs_diff(j)]);
    // Errors that are all zero give NaN, which `min` takes to 1.
    share_left(&products, &Vec::from_iter(0..LAGS)).min(1.0)
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::{Loss, Noise, Path, new_share};
    use crate::random::Random;

    const NOISE: Noise = Noise {
        white: 0.5,
        slow: 1.0,
        memory: 0.9,
    };

    #[test]
    fn whitening_divides_by_the_covariance_s_cholesky_factor() {
        let covariance = DMatrix::from_fn(6, 6, |i, j| {
            0.9_f64.powi(i.abs_diff(j) as i32) + 0.25 * f64::from(i == j)
        });
        let mut values = DVector::from_fn(6, |k, _| (k as f64).cos());
        let expected = covariance
            .cholesky()
            .unwrap()
            .l()
            .solve_lower_triangular(&values)
            .unwrap();
        NOISE.whiten(values.iter_mut());
        assert!((values - expected).norm() < 1e-12);
    }

    fn known_noise() -> Path {
        let (mut random, mut slow) = (Random(3), 0.0);
        let mut unit = || 3.0_f64.sqrt() * random.next();
        let errors = DMatrix::from_fn(1, 100_000, |_, _| {
            slow = 0.9 * slow + 0.19_f64.sqrt() * unit();
            slow + 0.5 * unit()
        });
        Path::of_errors(errors)
    }

    #[test]
    fn an_autoregression_leaves_what_the_kalman_filter_does() {
        // The steady variance p of the slow part's error solves p² − 0.1425 p − 0.0475 = 0. One lag would leave 0.48.
        let variance = (0.1425 + (0.1425_f64.powi(2) + 0.19).sqrt()) / 2.0;
        let share = new_share(&[known_noise()], 0, Loss::SQUARES);
        assert!((share - (variance + 0.25) / 1.25).abs() < 0.01, "{share}");
        assert_eq!(
            new_share(&[Path::of_errors(DMatrix::zeros(1, 5))], 0, Loss::SQUARES),
            1.0
        );
    }

    #[test]
    fn the_parts_of_a_known_noise_are_found() {
        let found = Noise::of(&[known_noise()])[0];
        let misses = [
            found.white - NOISE.white,
            found.slow - NOISE.slow,
            found.memory - NOISE.memory,
        ];
        assert!(misses.iter().all(|miss| miss.abs() < 0.03), "{found:?}");
    }
}
