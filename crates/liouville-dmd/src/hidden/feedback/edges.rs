//! The edges of a square wave or of a train of pulses, which the outputs foretell in an open loop too.
//!
//! A slow plant remembers the last edge for longer than a regression on the input's own past does.

use state_estimation::Window;

use crate::policy::hidden as policy;
use crate::signals::quantile;

/// Of some [rows](super::rows), those in which one of the inputs changes by no more than is usual for it.
pub(super) fn between_edges(rows: &[f64], width: usize, input: usize, inputs: usize) -> Vec<f64> {
    without_outliers(rows, width, |row| {
        row[width - inputs + input] - row[1 + input]
    })
}

/// The rows whose `value` is no larger than is usual.
pub(super) fn without_outliers(
    rows: &[f64],
    width: usize,
    value: impl Fn(&[f64]) -> f64,
) -> Vec<f64> {
    let most = largest_calm_change(rows.chunks(width).map(|row| value(row).abs()));
    let calm = rows.chunks(width).filter(|row| value(row).abs() <= most);
    calm.flatten().copied().collect()
}

fn largest_calm_change(changes: impl Iterator<Item = f64>) -> f64 {
    policy::EDGE * quantile(&mut Vec::from_iter(changes), policy::USUAL_CHANGES)
}

/// Whether an input's edges keep to a period in every window, whatever dither lies between them.
pub(super) fn edges_recur(windows: &[Window], input: usize) -> bool {
    windows.iter().all(|window| {
        if window.len() <= 2 * policy::OWN_LAGS {
            return false;
        }
        let value = |k: usize| window.run().input(window.samples().start + k)[input];
        let changes = Vec::from_iter((1..window.len()).map(|k| (value(k) - value(k - 1)).abs()));
        let most = largest_calm_change(changes.iter().copied());
        let begins = |&k: &usize| changes[k] > most && changes[k - 1] <= most;
        let edges = Vec::from_iter((1..changes.len()).filter(begins));
        (policy::OWN_LAGS..=changes.len() / 2).any(|period| {
            let early = &edges[..edges.partition_point(|k| k + period + 1 < changes.len())];
            // A period need not be whole samples.
            let recurs = |&&k: &&usize| (k + period - 1..=k + period + 1).any(|k| begins(&k));
            let found = early.iter().filter(recurs).count();
            found >= policy::LEAST_EDGES
                && found as f64 >= policy::RECURRING_EDGES * early.len() as f64
        })
    })
}

/// Whether an input keeps to a period in every window, as a generator does. Disturbances move a thermostat's edges.
pub(in crate::hidden) fn is_periodic(windows: &[Window], input: usize) -> bool {
    windows.iter().all(|window| {
        let values = window.run().inputs().row(input);
        let values = values.columns_range(window.samples()).transpose();
        let most = policy::PERIODIC_MISS * values.variance();
        (policy::OWN_LAGS..=values.len() / 2).any(|period| {
            let count = values.len() - period;
            let miss = values.rows(period, count) - values.rows(0, count);
            miss.norm_squared() <= most * count as f64
        })
    })
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use occupation::Trajectory;

    use super::*;
    use crate::least_squares::evidence::tests::white_noise;

    /// Whether the edges recur in so many samples of a dithered input, which is high at these times.
    fn recur(samples: usize, is_high: impl Fn(f64) -> bool) -> bool {
        let mut noise = white_noise(1);
        let times = Vec::from_iter((0..samples).map(|k| k as f64));
        let inputs = DMatrix::from_fn(1, samples, |_, k| {
            f64::from(is_high(times[k])) + 0.05 * noise()
        });
        let run = Trajectory::new(times, inputs.clone(), inputs).unwrap();
        edges_recur(&[Window::whole(&run)], 0)
    }

    #[test]
    fn edges_recur_under_a_dither_and_between_samples_but_not_by_chance() {
        assert!(recur(2000, |t| t % 70.0 < 35.0));
        assert!(recur(300, |t| t % 61.4 < 8.0));
        assert!(!recur(2000, |t| (t * t / 3e4).sin() > 0.0));
        assert!(!recur(2000, |t| (500.0..900.0).contains(&t)));
        assert!(!recur(2000, |_| true));
        assert!(!recur(2, |t| t > 0.0));
    }
}
