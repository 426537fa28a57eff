//! First guesses of each input's dead time.

use nalgebra::Complex;
use occupation::Hold;
use rayon::prelude::*;
use state_estimation::Window;

use super::lagged;
use super::modes::{rates, resonances};
use super::scan::Scan;
use crate::hidden::period::Period;
use crate::hidden::trial::Timing;
use crate::least_squares::{gram, regress};
use crate::policy::hidden as policy;

/// No delays; the delays of a short autoregression, which suits fast plants; and those of one mode, which suits
/// slow and noisy ones. Guesses that are alike appear once.
pub(in crate::hidden) fn timings(
    windows: &[Window],
    hold: Hold,
    periods: &[Option<Period>],
) -> Vec<Timing> {
    let mut guesses = vec![vec![0; periods.len()]];
    // Under a periodic input a delay beyond its alias acts as a shorter one, and beyond half of that it may be a lead.
    for share in [1.0, 0.5] {
        let longest = longest_lags(windows, periods, share);
        let exceeds = |lags: &Vec<usize>| lags.iter().zip(&longest).any(|(lag, most)| lag > most);
        if share < 1.0 && !guesses.iter().any(exceeds) {
            continue;
        }
        let (fast, slow) = rayon::join(
            || of_autoregression(windows, &longest),
            || of_mode(windows, &longest),
        );
        for guess in [fast, slow] {
            if !guesses.contains(&guess) {
                guesses.push(guess);
            }
        }
    }
    // Half a sample less puts each guess in the middle of the delays that round up to it.
    let delay = |&lag: &usize| (lag > 0).then_some(lag as f64 - 0.5);
    guesses
        .iter()
        .map(|lags| Timing {
            hold,
            delays: lags.iter().map(delay).collect(),
            is_fixed: false,
            indirect: Vec::new(),
        })
        .collect()
}

/// Of each input. That of a periodic one is this `share` of its alias.
fn longest_lags(windows: &[Window], periods: &[Option<Period>], share: f64) -> Vec<usize> {
    let longest = windows
        .iter()
        .map(|window| window.run().samples())
        .max()
        .unwrap_or(0);
    let most = (longest / policy::RUN_PER_DELAY).min(policy::LONGEST_DELAY);
    let of_input = |period: &Option<Period>| {
        period.map_or(most, |period| most.min((share * period.alias) as usize))
    };
    periods.iter().map(of_input).collect()
}

/// Every lag up to a dozen, and then in a geometric series.
fn lags(longest: usize) -> impl Iterator<Item = usize> {
    let most = longest.min(policy::USUAL_DELAY);
    std::iter::successors(Some(0), |lag| Some(lag + 1 + lag / 12))
        .take_while(move |&lag| lag <= most)
}

/// The shortest lag whose cost is as good as the least, but for chance, and that cost.
fn shortest_adequate(costs: &[(usize, f64)], samples: usize) -> (usize, f64) {
    let least = costs
        .iter()
        .map(|(_, cost)| *cost)
        .fold(f64::INFINITY, f64::min);
    let bar = least + policy::DELAY_EVIDENCE / samples as f64;
    costs
        .iter()
        .find(|(_, cost)| *cost <= bar)
        .map_or((0, least), |&found| found)
}

fn of_autoregression(windows: &[Window], longest: &[usize]) -> Vec<usize> {
    const ORDER: usize = 3;
    let run = windows[0].run();
    let (inputs, outputs) = (run.input_count(), run.state_count());
    let count = 1 + ORDER * (inputs + outputs);
    let samples = windows
        .iter()
        .flat_map(|window| (ORDER..window.len()).map(move |k| (window, k)));
    let samples: Vec<_> = samples.take(policy::DELAY_SAMPLES).collect();
    let cost = |delays: &[usize]| {
        let mut rows = Vec::new();
        for &(window, k) in &samples {
            rows.push(1.0);
            for back in 1..=ORDER {
                rows.extend(
                    delays
                        .iter()
                        .enumerate()
                        .map(|(input, lag)| lagged(window, input, k, lag + back)),
                );
                rows.extend_from_slice(window.measurement(k - back));
            }
            rows.extend_from_slice(window.measurement(k));
        }
        let (_, left) = regress(&gram(&rows, count + outputs), count)?;
        Some(
            left.diagonal()
                .iter()
                .map(|squares| squares.max(f64::MIN_POSITIVE).ln())
                .sum::<f64>(),
        )
    };
    let mut delays = vec![0; inputs];
    for input in 0..inputs {
        let with = |lag| {
            Some((
                lag,
                cost(&[&delays[..input], &[lag], &delays[input + 1..]].concat())?,
            ))
        };
        let costs: Vec<_> = lags(longest[input]).filter_map(with).collect();
        delays[input] = shortest_adequate(&costs, samples.len()).0;
    }
    delays
}

/// Each input's delay in the one mode that explains most of the outputs.
fn of_mode(windows: &[Window], longest: &[usize]) -> Vec<usize> {
    let scan = Scan::new(windows);
    let samples: usize = windows.iter().map(Window::len).sum();
    let shortest = |costs: &[(usize, f64)]| shortest_adequate(costs, samples);
    let best = |input: usize| {
        let lags_of_any_length: Vec<usize> = (0..=longest[input]).collect();
        let real = rates(windows, 1.0, policy::RATE_RATIO.sqrt()).map(|rate| Complex::from(-rate));
        let costs = scan.costs(input, real.collect(), &lags_of_any_length);
        let usual = shortest(
            &lags(longest[input])
                .map(|lag| costs[lag])
                .collect::<Vec<_>>(),
        );
        let any = shortest(&costs);
        let of_lag = if any.1 < usual.1 - policy::UNUSUAL_DELAY_GAIN {
            any
        } else {
            usual
        };
        // A lag meets a resonance's phase at any whole number of its periods, so its guess means nothing there.
        let of_resonance = shortest(&scan.costs(
            input,
            resonances(windows),
            &lags(longest[input]).collect::<Vec<_>>(),
        ));
        if of_resonance.1 < of_lag.1 - policy::RESONANCE_GAIN {
            of_resonance.0
        } else {
            of_lag.0
        }
    };
    (0..windows[0].run().input_count())
        .into_par_iter()
        .map(best)
        .collect()
}
