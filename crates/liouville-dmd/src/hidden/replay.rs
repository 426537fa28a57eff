//! The false models that a periodic input allows.
//!
//! Under a periodic input each fold is a copy of the others, so the folds find no fault with a model that only replays the
//! logged period. An undamped mode can replay any harmonic that a nonlinearity makes, and a delay of nearly a period acts
//! as a lead. Neither holds under another input, so both have a price.

use std::f64::consts::TAU;

use nalgebra::Complex;
use state_estimation::Window;

use super::period::Period;
use super::trial::Trial;
use crate::linalg::eigenvalues;
use crate::policy::hidden as policy;

/// What the parts of a trial that may only replay these `periods` add to its score.
pub(super) fn replay_price(trial: &Trial, periods: &[Option<Period>], windows: &[Window]) -> f64 {
    if periods.iter().all(Option::is_none) {
        return 0.0;
    }
    let longest = windows.iter().map(Window::len).max().unwrap_or(0);
    let rings = |pole: &&Complex<f64>| {
        (periods.iter().flatten()).any(|&period| is_harmonic(period, pole, longest))
    };
    // A lone resonance carries the plant's own response.
    let modes = match trial.n() > 2 {
        true => (eigenvalues(&trial.network.a())
            .iter()
            .flatten()
            .filter(rings))
        .count(),
        false => 0,
    };
    let leads = |(delay, period): &(&Option<f64>, &Option<Period>)| {
        (delay.zip(**period)).is_some_and(|(delay, period)| delay > period.alias / 2.0)
    };
    let delays = trial.delays.iter().zip(periods).filter(leads).count();
    policy::HARMONIC_PRICE * modes as f64 + policy::LEAD_PRICE * delays as f64
}

/// Whether so many samples cannot tell a pole from a harmonic of this period.
fn is_harmonic(period: Period, pole: &Complex<f64>, samples: usize) -> bool {
    let fundamental = TAU / period.samples;
    let nearest = (pole.im / fundamental).round().max(1.0) * fundamental;
    pole.re.hypot(pole.im - nearest) * (samples as f64) < policy::HARMONIC_MISS
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hidden::period::tests::{log, period, square};
    use crate::hidden::score::tests::blank;

    #[test]
    fn an_undamped_harmonic_and_a_delay_near_the_alias_have_their_prices() {
        let run = log(square, 0);
        let price = |pole: Complex<f64>, delay| {
            let mut trial = blank(3);
            let mode = nalgebra::matrix![pole.re, pole.im; -pole.im, pole.re];
            trial
                .network
                .weights
                .view_mut((0, 0), (2, 2))
                .copy_from(&mode);
            trial.network.weights[(2, 2)] = -0.1;
            trial.delays[0] = delay;
            replay_price(&trial, &[period(square, 0)], &[Window::whole(&run)])
        };
        let second = 2.0 * TAU / 61.4;
        assert_eq!(
            price(Complex::new(0.0, second), None),
            policy::HARMONIC_PRICE
        );
        assert_eq!(price(Complex::new(-0.01, second), None), 0.0);
        assert_eq!(price(Complex::new(0.0, 1.2 * second), Some(10.0)), 0.0);
        assert_eq!(
            price(Complex::new(-0.01, second), Some(25.0)),
            policy::LEAD_PRICE
        );
    }
}
