//! Finds an output that jumps with an input, as no state can.

use state_estimation::Window;

use super::optimise::Fit;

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

/// The root mean square of an input's change from one sample to the next.
fn typical_change(windows: &[Window], input: usize) -> f64 {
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
    fn a_direct_term_is_a_jump_if_it_shows_and_no_hold_explains_it() {
        assert!(jumps(0.5, 1.0, 0.1));
        assert!(jumps(-0.5, 1.0, 0.1));
        assert!(!jumps(0.5, 0.1, 0.1));
        assert!(!jumps(0.5, 1.0, 1.0));
        assert!(!jumps(0.15, 1.0, 1e-4));
    }
}
