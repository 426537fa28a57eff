//! First guesses of each input's dead time.

use nalgebra::{Complex, Vector3, Vector5};
use occupation::Hold;
use rayon::prelude::*;
use rkhs_kernels::slices::dot;
use state_estimation::Window;

use super::lagged;
use super::modes::{rates, resonances, response};
use crate::hidden::trial::Timing;
use crate::least_squares::{gram, regress};
use crate::policy::hidden as policy;

/// No delays; the delays of a short autoregression, which suits fast plants; and those of one mode, which suits
/// slow and noisy ones. Guesses that are alike appear once.
pub(in crate::hidden) fn timings(windows: &[Window], hold: Hold) -> Vec<Timing> {
    let inputs = windows[0].run().input_count();
    let mut guesses = vec![vec![0; inputs]];
    let (fast, slow) = rayon::join(|| of_autoregression(windows), || of_mode(windows));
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
        delays[input] = shortest_adequate(&costs, samples.len()).0;
    }
    delays
}

/// Each input's delay in the one mode that explains most of the outputs.
fn of_mode(windows: &[Window]) -> Vec<usize> {
    let scan = Scan::new(windows);
    let samples: usize = windows.iter().map(Window::len).sum();
    let shortest = |costs: &[(usize, f64)]| shortest_adequate(costs, samples);
    let best = |input: usize| {
        let lags_of_any_length: Vec<usize> = (0..=scan.lead).collect();
        let real = rates(windows, 1.0, policy::RATE_RATIO.sqrt()).map(|rate| Complex::from(-rate));
        let costs = scan.costs(input, real.collect(), &lags_of_any_length);
        let usual = shortest(&lags(windows).map(|lag| costs[lag]).collect::<Vec<_>>());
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
            &lags(windows).collect::<Vec<_>>(),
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

/// Regresses the outputs on the response of one mode to one input, at many lags.
struct Scan<'a> {
    windows: &'a [Window<'a>],
    /// The longest lag.
    lead: usize,
    /// Each output in each window, less its mean there, and the sum of its squares.
    outputs: Vec<(Vec<Vec<f64>>, f64)>,
}

impl<'a> Scan<'a> {
    fn new(windows: &'a [Window<'a>]) -> Self {
        let centred = |window: &Window, output: usize| {
            let values = (0..window.len()).map(|k| window.measurement(k)[output]);
            let mean = values.clone().sum::<f64>() / window.len() as f64;
            values.map(|value| value - mean).collect::<Vec<_>>()
        };
        let output = |output: usize| {
            let values: Vec<_> = windows
                .iter()
                .map(|window| centred(window, output))
                .collect();
            let total = values.iter().map(|y| dot(y, y)).sum();
            (values, total)
        };
        Self {
            windows,
            lead: longest_lag(windows),
            outputs: (0..windows[0].run().state_count()).map(output).collect(),
        }
    }

    /// Each lag with the least cost that any of the poles has there.
    fn costs(&self, input: usize, poles: Vec<Complex<f64>>, lags: &[usize]) -> Vec<(usize, f64)> {
        let lead = lags.last().copied().unwrap_or(0);
        // Each begins at rest.
        let drive = |window: &Window| {
            let at = |k: usize| lagged(window, input, k, lead);
            (0..lead + window.len())
                .map(|k| at(k) - at(0))
                .collect::<Vec<_>>()
        };
        let drives: Vec<_> = self.windows.iter().map(drive).collect();
        let of_pole = |pole: Complex<f64>| {
            let responses: Vec<_> = drives
                .iter()
                .map(|drive| Response::new(pole, drive))
                .collect();
            lags.iter()
                .map(|lag| self.cost(&responses, lead - lag))
                .collect::<Vec<_>>()
        };
        let each: Vec<_> = poles.into_par_iter().map(of_pole).collect();
        let least = |place: usize| {
            each.iter()
                .map(|costs| costs[place])
                .fold(f64::INFINITY, f64::min)
        };
        lags.iter()
            .enumerate()
            .map(|(place, &lag)| (lag, least(place)))
            .collect()
    }

    /// The sum over the outputs of the log of the share that is left by the responses from sample `first` on.
    fn cost(&self, responses: &[Response], first: usize) -> f64 {
        let pairs = responses.iter().zip(self.windows);
        let [aa, ab, bb] = pairs
            .map(|(z, window)| z.spread(first, window.len()))
            .sum::<Vector3<f64>>()
            .into();
        // The imaginary part counts by what the real one does not explain.
        let (along, rest) = (ab / aa, bb - ab * ab / aa);
        let left = |(measured, total): &(Vec<Vec<f64>>, f64)| {
            let explained = |part: usize| -> f64 {
                let pairs = responses.iter().zip(measured);
                pairs
                    .map(|(z, y)| dot(&z.parts[part][first..][..y.len()], y))
                    .sum()
            };
            let real = explained(0);
            let mut squares = real * real / aa;
            if rest > f64::EPSILON.sqrt() * aa {
                squares += (explained(1) - along * real).powi(2) / rest;
            }
            (1.0 - squares / total).clamp(f64::EPSILON, 1.0).ln()
        };
        // A response that is constant here has a spread of rounding, with either sign.
        if aa <= 0.0 {
            return 0.0;
        }
        self.outputs
            .iter()
            .map(left)
            .filter(|left| !left.is_nan())
            .sum()
    }
}

/// A mode's response a + ib.
struct Response {
    parts: [Vec<f64>; 2],
    /// Before each sample and after the last, the sums of a, b, a², ab and b².
    sums: Vec<Vector5<f64>>,
}

impl Response {
    fn new(pole: Complex<f64>, drive: &[f64]) -> Self {
        let (real, imaginary): (Vec<_>, Vec<_>) =
            response(pole, drive, 0.0).map(|z| (z.re, z.im)).unzip();
        let mut sums = Vec::with_capacity(drive.len() + 1);
        sums.push(Vector5::zeros());
        for (k, (&a, &b)) in real.iter().zip(&imaginary).enumerate() {
            sums.push(sums[k] + Vector5::new(a, b, a * a, a * b, b * b));
        }
        Self {
            parts: [real, imaginary],
            sums,
        }
    }

    /// The sums of a², ab and b² about the means, over `len` samples from `first`.
    fn spread(&self, first: usize, len: usize) -> Vector3<f64> {
        let [a, b, aa, ab, bb] = (self.sums[first + len] - self.sums[first]).into();
        Vector3::new(aa, ab, bb) - Vector3::new(a * a, a * b, b * b) / len as f64
    }
}
