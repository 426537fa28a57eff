//! Gives an output that drifts an offset: a state that stays constant, and that each warm-up finds anew.

use std::f64::consts::PI;

use super::optimise::Fit;
use super::trial::Trial;
use crate::policy::hidden as policy;

/// The trial with an offset for each output whose errors wander in its `free` run. The offsets are its last states.
pub(super) fn with_offsets(mut trial: Trial, free: &Fit) -> Trial {
    if !(free.errors().iter()).all(|&error| error < policy::POOR_SIMULATION) {
        return trial;
    }
    for output in 0..trial.network.outputs() {
        let errors: Vec<f64> = free
            .paths
            .iter()
            .flat_map(|path| path.errors_of(output))
            .collect();
        if let Some(size) = wander(&errors).filter(|_| trial.n() < super::MOST_STATES) {
            trial = trial.with_more_states(1);
            let n = trial.n();
            trial.network.weights[(n + output, n - 1)] = size;
        }
    }
    trial
}

/// The standard deviation, over the whole sequence, of a random walk in it, if one is likelier than none.
///
/// The j-th cosine component of a walk has a variance in proportion to 1/j², whereas the slowest components of
/// stationary noise are all alike.
fn wander(errors: &[f64]) -> Option<f64> {
    let len = errors.len() as f64;
    let power = |j: usize| {
        let wave = |k: usize| (PI * j as f64 * (k as f64 + 0.5) / len).cos();
        let sum: f64 = errors
            .iter()
            .enumerate()
            .map(|(k, error)| error * wave(k))
            .sum();
        2.0 * sum * sum / len
    };
    let powers: Vec<f64> = (1..=policy::DRIFT_COMPONENTS).map(power).collect();
    let count = powers.len() as f64;
    // −2 log likelihood, and the noise's power, if the walk has `ratio` times that power in the first component.
    let fit = |ratio: f64| {
        let shapes = (1..)
            .map(|j: i32| 1.0 + ratio / f64::from(j * j))
            .take(powers.len());
        let noise = powers
            .iter()
            .zip(shapes.clone())
            .map(|(power, shape)| power / shape)
            .sum::<f64>()
            / count;
        (
            count * noise.ln() + shapes.map(f64::ln).sum::<f64>(),
            ratio * noise,
        )
    };
    let (cost, walk) = policy::DRIFT_RATIOS
        .map(fit)
        .into_iter()
        .min_by(|a, b| a.0.total_cmp(&b.0))?;
    (cost + policy::DRIFT_EVIDENCE < fit(0.0).0).then(|| PI * (walk / len).sqrt())
}

#[cfg(test)]
mod tests {
    use super::wander;
    use crate::random::Random;

    #[test]
    fn a_walk_is_told_from_noise_and_sized() {
        // Each draw has a variance of 1/3, so these steps add up to a standard deviation of 1.
        let step = (3.0_f64 / 1000.0).sqrt();
        let sizes = |step: f64| {
            let sized = |seed| {
                let (mut random, mut level) = (Random(seed), 0.0);
                let mut next = |_| {
                    level += step * random.next();
                    level + random.next()
                };
                wander(&(0..1000).map(&mut next).collect::<Vec<_>>())
            };
            (0..100).filter_map(sized).collect::<Vec<_>>()
        };
        assert!(sizes(0.0).len() <= 15);
        let walks = sizes(step);
        let mean = walks.iter().sum::<f64>() / walks.len() as f64;
        assert!(walks.len() >= 90 && (0.7..1.3).contains(&mean), "{mean}");
    }
}
