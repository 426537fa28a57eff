//! Huber's loss: the square of an ordinary error, and only a multiple of a glitch.

use state_estimation::Residuals;

use super::predict::Path;

use crate::least_squares::evidence::redundancy;
use crate::policy::hidden as policy;

/// How one output's errors count.
#[derive(Debug, Clone, Copy)]
pub(super) struct Loss {
    /// One over their typical size.
    pub(super) weight: f64,
    /// The size beyond which one is a glitch.
    limit: f64,
}

impl Loss {
    pub(super) const SQUARES: Self = Self {
        weight: 1.0,
        limit: f64::INFINITY,
    };

    /// The loss for errors like these. Correlated ones come in bursts that are the model's own fault, and that must
    /// count in full, so their limit is higher.
    pub(super) fn of(residuals: &Residuals) -> Self {
        let size = mean_square(residuals).sqrt();
        Self {
            weight: size.recip(),
            limit: policy::GLITCH * size * redundancy(residuals).sqrt(),
        }
    }

    /// The factor on this error's row of the least squares.
    #[inline(always)]
    pub(super) fn factor(&self, error: f64) -> f64 {
        if error.abs() > self.limit {
            self.factor_of_glitch(error)
        } else {
            self.weight
        }
    }

    /// Out of line, or the root would be taken for every error.
    #[cold]
    #[inline(never)]
    fn factor_of_glitch(&self, error: f64) -> f64 {
        self.weight * (self.limit / error.abs()).sqrt()
    }

    /// The error whose square is this one's loss.
    pub(super) fn shrunk(&self, error: f64) -> f64 {
        if error.abs() > self.limit {
            (self.limit * (2.0 * error.abs() - self.limit))
                .sqrt()
                .copysign(error)
        } else {
            error
        }
    }
}

/// The mean square, with a floor below which nothing is worth a richer model.
pub(super) fn mean_square(residuals: &Residuals) -> f64 {
    // An output may have no measurement in some windows, and `max` takes that NaN to zero.
    residuals.mean_square().max(0.0) + policy::LEAST_ERROR.powi(2)
}

/// The [`residuals`] of each output.
pub(super) fn of_each(paths: &[Path]) -> Vec<Residuals> {
    Vec::from_iter((0..paths[0].errors.nrows()).map(|output| residuals(paths, output)))
}

/// The statistics of one output's errors in some windows, each shrunk by the loss that those statistics give.
fn residuals(paths: &[Path], output: usize) -> Residuals {
    let mut largest: f64 = 0.0;
    let mut residuals = sum(paths, output, |error| {
        if error.abs() > largest {
            largest = error.abs();
        }
        error
    });
    for step in 0..policy::SCALE_STEPS {
        let (before, loss) = (residuals.mean_square(), Loss::of(&residuals));
        if step == 0 && largest <= loss.limit {
            break;
        }
        residuals = sum(paths, output, |error| loss.shrunk(error));
        if residuals.mean_square() >= (1.0 - policy::LEAST_GAIN) * before {
            break;
        }
    }
    residuals
}

fn sum(paths: &[Path], output: usize, mut change: impl FnMut(f64) -> f64) -> Residuals {
    let each = paths
        .iter()
        .map(|path| Residuals::of(path.errors_of(output).map(&mut change)));
    each.fold(Residuals::default(), |a, b| a + b)
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use crate::random::Random;

    #[test]
    fn a_glitch_counts_little_and_a_burst_in_full() {
        let share = |errors: DMatrix<f64>| {
            let squares = errors.norm_squared();
            super::residuals(&[super::Path::of_errors(errors)], 0).mean_square() * 1000.0 / squares
        };
        let mut random = Random(1);
        let glitch = DMatrix::from_fn(1, 1000, |_, k| if k == 500 { 100.0 } else { random.next() });
        let burst = DMatrix::from_fn(1, 1000, |_, k| {
            100.0 * (-((k as f64 - 500.0) / 10.0).powi(2)).exp()
        });
        assert!(share(glitch) < 0.15);
        assert!((share(burst) - 1.0).abs() < 1e-12);
    }
}
