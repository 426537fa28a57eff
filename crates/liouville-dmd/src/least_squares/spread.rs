//! The joint uncertainty of a model's parameters, in a bounded space.

use crate::policy::posterior::DIRECTIONS;
use crate::signals::golden;

/// Changes d of the parameters such that Σ d dᵀ is their covariance.
///
/// Beyond [`DIRECTIONS`] of them, each is added to an earlier one with a pseudo-random sign. This count sketch leaves
/// every variance unbiased.
#[derive(Debug, Clone, Default)]
pub(crate) struct Spread {
    directions: Vec<Vec<f64>>,
    added: usize,
}

impl Spread {
    /// A share of a direction along which a network is still linear in its parameters.
    pub(crate) const NUDGE: f64 = 1e-4;

    pub(crate) fn of(directions: Vec<Vec<f64>>) -> Self {
        Self {
            added: directions.len(),
            directions,
        }
    }

    pub(crate) fn directions(&self) -> &[Vec<f64>] {
        &self.directions
    }

    /// Adds a direction that is zero before the parameter `first`, and after its own end.
    pub(crate) fn add(&mut self, first: usize, change: &[f64]) {
        if self.directions.len() < DIRECTIONS {
            self.directions.push(Vec::new());
        }
        let len = self.directions[0].len().max(first + change.len());
        self.directions
            .iter_mut()
            .for_each(|direction| direction.resize(len, 0.0));
        let sign = if golden(self.added * self.added) < 0.5 {
            1.0
        } else {
            -1.0
        };
        for (sum, change) in self.directions[self.added % DIRECTIONS][first..]
            .iter_mut()
            .zip(change)
        {
            *sum += sign * change;
        }
        self.added += 1;
    }

    pub(crate) fn is_valid(&self, parameters: usize) -> bool {
        let fits = |direction: &Vec<f64>| {
            direction.len() == parameters && direction.iter().all(|change| change.is_finite())
        };
        self.directions.iter().all(fits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_directions_keep_their_variances() {
        let mut spread = Spread::default();
        for k in 0..20 * DIRECTIONS {
            spread.add(0, &[1.0, (k as f64).sin()]);
        }
        spread.add(2, &[3.0]);
        let variance = |j: usize| spread.directions().iter().map(|d| d[j] * d[j]).sum::<f64>();
        let count = 20.0 * DIRECTIONS as f64;
        assert!(
            spread.directions().len() == DIRECTIONS && spread.is_valid(3) && variance(2) == 9.0
        );
        for ratio in [variance(0) / count, variance(1) / (count / 2.0)] {
            assert!((0.5..1.5).contains(&ratio), "{ratio}");
        }
    }
}
