//! First guesses of each input's dead time.

use nalgebra::Complex;
use occupation::Hold;
use rayon::prelude::*;
use rkhs_kernels::slices::dot;
use state_estimation::Window;

use super::lagged;
use super::modes::{rates, response};
use crate::hidden::trial::Timing;
use crate::least_squares::{gram, regress};
use crate::policy::hidden as policy;

/// No delays; the delays of a short autoregression, which suits fast plants; and those of a lag, which suits
/// slow and noisy ones. Guesses that are alike appear once.
pub(in crate::hidden) fn timings(windows: &[Window], hold: Hold) -> Vec<Timing> {
    let inputs = windows[0].run().input_count();
    let mut guesses = vec![vec![0; inputs]];
    let (fast, slow) = rayon::join(|| of_autoregression(windows), || of_lag(windows));
    for guess in [fast, slow] {
        if !guesses.contains(&guess) {
            guesses.push(guess);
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
        })
        .collect()
}

fn longest_lag(windows: &[Window]) -> usize {
    let longest = windows
        .iter()
        .map(|window| window.run().samples())
        .max()
        .unwrap_or(0);
    (longest / policy::RUN_PER_DELAY).min(policy::LONGEST_DELAY)
}

/// Every lag up to a dozen, and then in a geometric series.
fn lags(windows: &[Window]) -> impl Iterator<Item = usize> + use<> {
    let most = longest_lag(windows).min(policy::USUAL_DELAY);
    std::iter::successors(Some(0), |lag| Some(lag + 1 + lag / 12))
        .take_while(move |&lag| lag <= most)
}

/// The shortest lag whose cost is as good as the least, but for chance.
fn shortest_adequate(costs: &[(usize, f64)], samples: usize) -> usize {
    let least = costs
        .iter()
        .map(|(_, cost)| *cost)
        .fold(f64::INFINITY, f64::min);
    let bar = least + policy::DELAY_EVIDENCE / samples as f64;
    costs
        .iter()
        .find(|(_, cost)| *cost <= bar)
        .map_or(0, |(lag, _)| *lag)
}

fn of_autoregression(windows: &[Window]) -> Vec<usize> {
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
        let costs: Vec<_> = lags(windows).filter_map(with).collect();
        delays[input] = shortest_adequate(&costs, samples.len());
    }
    delays
}

/// Each input's delay in the first-order lag that explains most of the outputs.
fn of_lag(windows: &[Window]) -> Vec<usize> {
    let run = windows[0].run();
    let lead = longest_lag(windows);
    let centred = |window: &Window, output: usize| {
        let values: Vec<f64> = (0..window.len())
            .map(|k| window.measurement(k)[output])
            .collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter().map(|value| value - mean).collect::<Vec<_>>()
    };
    let outputs: Vec<Vec<_>> = (0..run.state_count())
        .map(|i| windows.iter().map(|window| centred(window, i)).collect())
        .collect();
    let total = |measured: &Vec<Vec<f64>>| measured.iter().map(|y| dot(y, y)).sum();
    let totals: Vec<f64> = outputs.iter().map(total).collect();
    let samples: usize = windows.iter().map(Window::len).sum();
    let best = |input: usize| {
        let mut costs: Vec<(usize, f64)> = (0..=lead).map(|lag| (lag, f64::INFINITY)).collect();
        for rate in rates(windows, 1.0, policy::RATE_RATIO.sqrt()) {
            let filtered = |window: &Window| {
                let drive: Vec<f64> = (0..lead + window.len())
                    .map(|k| lagged(window, input, k, lead))
                    .collect();
                response(Complex::from(-rate), &drive, drive[0] / rate)
                    .map(|z| z.re)
                    .collect::<Vec<_>>()
            };
            let responses: Vec<Vec<f64>> = windows.iter().map(filtered).collect();
            let moments: Vec<_> = responses.iter().map(|all| running_moments(all)).collect();
            for (lag, cost) in &mut costs {
                let spread_of = |(moments, window): (&Vec<[f64; 2]>, &Window)| {
                    let first = lead - *lag;
                    let (before, after) = (moments[first], moments[first + window.len()]);
                    after[1] - before[1] - (after[0] - before[0]).powi(2) / window.len() as f64
                };
                let spread: f64 = moments.iter().zip(windows).map(spread_of).sum();
                let left = |(measured, total): (&Vec<Vec<f64>>, &f64)| {
                    // A response that is constant here has a spread of rounding, with either sign.
                    if spread <= 0.0 {
                        return 0.0;
                    }
                    let shifted = responses
                        .iter()
                        .map(|all| &all[lead - *lag..all.len() - *lag]);
                    let cross: f64 = shifted.zip(measured).map(|(z, y)| dot(z, y)).sum();
                    (1.0 - cross * cross / (spread * total))
                        .clamp(f64::EPSILON, 1.0)
                        .ln()
                };
                *cost = cost.min(
                    outputs
                        .iter()
                        .zip(&totals)
                        .map(left)
                        .filter(|left| !left.is_nan())
                        .sum(),
                );
            }
        }
        let usual: Vec<_> = lags(windows).map(|lag| costs[lag]).collect();
        let [usual, any] = [&usual, &costs].map(|costs| shortest_adequate(costs, samples));
        if costs[any].1 < costs[usual].1 - policy::UNUSUAL_DELAY_GAIN {
            any
        } else {
            usual
        }
    };
    (0..run.input_count()).into_par_iter().map(best).collect()
}

/// Before each value and after the last, the sums of the values and of their squares. They are taken about the
/// first, which keeps their digits.
fn running_moments(values: &[f64]) -> Vec<[f64; 2]> {
    let mut moments = vec![[0.0; 2]];
    for (k, value) in values.iter().enumerate() {
        let ([sum, squares], change) = (moments[k], value - values[0]);
        moments.push([sum + change, squares + change * change]);
    }
    moments
}
