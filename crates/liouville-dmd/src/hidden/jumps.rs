//! Finds an output that jumps with an input, as no state can, or whose rate does, as no position's can.

use std::iter::successors;

use state_estimation::Window;

use super::optimise::Fit;
use super::trial::Trial;
use crate::policy::hidden as policy;

/// Whether the direct term of some input shows in an output's errors, beyond what the states do in one sample.
/// That much may only stand for another hold.
pub(super) fn has_jump(fit: &Fit, windows: &[Window]) -> bool {
    let (network, n) = (&fit.trial.network, fit.trial.n());
    let (weights, errors) = (&network.weights, fit.errors());
    (0..network.inputs).any(|input| {
        let gains = weights.column(network.channel(1 + input));
        let rises = weights.view((n, 0), (errors.len(), n)) * gains.rows(0, n);
        let change = typical_change(windows, input);
        (errors.iter().enumerate()).any(|(output, &error)| {
            (gains[n + output].abs() - rises[output].abs()) * change > error
        })
    })
}

/// Whether some output's impulse response is about at its greatest for the whole first sample, as a lag's is. A position's
/// begins at zero.
pub(super) fn has_kink(trial: &Trial) -> bool {
    let (network, flow) = (&trial.network, trial.linear_flow(1.0));
    let (sensors, gains) = (
        network.c(),
        network.weights.columns(network.channel(1), network.inputs),
    );
    let states = successors(Some(gains.rows(0, trial.n()).into_owned()), |x| {
        Some(&flow * x)
    });
    let squares: Vec<_> = (states.take(policy::GRAMIAN_SAMPLES))
        .map(|x| (&sensors * x).map(|y| y * y).column_sum())
        .collect();
    (0..network.outputs()).any(|output| {
        let greatest = squares.iter().map(|all| all[output]).fold(0.0, f64::max);
        squares[0][output].min(squares[1][output]) > policy::KINK.powi(2) * greatest
    })
}

/// The root mean square of an input's change from one sample to the next.
pub(super) fn typical_change(windows: &[Window], input: usize) -> f64 {
    let (mut squares, mut count) = (0.0, 0);
    for window in windows {
        let at = |k: usize| window.run().input(k)[input];
        for k in window.samples().skip(1) {
            squares += (at(k) - at(k - 1)).powi(2);
            count += 1;
        }
    }
    (squares / f64::from(count)).sqrt()
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use occupation::Trajectory;

    use super::*;
    use crate::hidden::score::tests::{blank, fit};

    /// Whether ẋ = 0.2 (u − x), y = x + `direct` u has a jump, under an input that changes by `change` at each sample.
    fn jumps(direct: f64, change: f64, error: f64) -> bool {
        let mut trial = blank(1);
        trial.network.weights = DMatrix::from_row_slice(2, 3, &[-0.2, 0.0, 0.2, 1.0, 0.0, direct]);
        let run = Trajectory::new(
            (0..100).map(f64::from).collect(),
            DMatrix::zeros(1, 100),
            DMatrix::from_fn(1, 100, |_, k| change * (k % 2) as f64),
        );
        has_jump(
            &fit(trial, 100, error, 0.0),
            &[Window::whole(&run.unwrap())],
        )
    }

    #[test]
    fn a_lag_has_a_kink_and_a_position_has_none() {
        // ẋ₁ = x₂ and ẋ₂ = u − x₁ / 100 − x₂ / 5.
        let reading = |position: f64, velocity: f64| {
            let rows = [
                [0.0, 1.0, 0.0, 0.0],
                [-0.01, -0.2, 0.0, 1.0],
                [position, velocity, 0.0, 0.0],
            ];
            let mut trial = blank(2);
            trial.network.weights = DMatrix::from_row_slice(3, 4, rows.as_flattened());
            has_kink(&trial)
        };
        assert!(!reading(1.0, 0.0));
        assert!(!reading(1.0, 0.5));
        // This zero cancels a pole, and leaves 1 / (s + 0.1).
        assert!(reading(0.1, 1.0));
    }

    #[test]
    fn a_direct_term_is_a_jump_if_it_shows_and_no_hold_explains_it() {
        assert!(jumps(0.5, 1.0, 0.1));
        assert!(jumps(-0.5, 1.0, 0.1));
        assert!(!jumps(0.5, 0.1, 0.1));
        assert!(!jumps(0.5, 1.0, 1.0));
        assert!(!jumps(0.15, 1.0, 1e-4));
    }
}
