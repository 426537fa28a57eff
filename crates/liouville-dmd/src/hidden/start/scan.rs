//! Regresses the outputs on the response of one mode to one input, at many lags.

use nalgebra::{Complex, Vector3, Vector5};
use rayon::prelude::*;
use rkhs_kernels::slices::{dot, vectorised};
use state_estimation::Window;

use super::lagged;
use super::modes::response;

pub(super) struct Scan<'a> {
    windows: &'a [Window<'a>],
    /// Each output in each window, less its mean there, and the sum of its squares.
    outputs: Vec<(Vec<Vec<f64>>, f64)>,
}

impl<'a> Scan<'a> {
    pub(super) fn new(windows: &'a [Window<'a>]) -> Self {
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
            outputs: (0..windows[0].run().state_count()).map(output).collect(),
        }
    }

    /// Each of some ascending lags, with the least cost that any of the poles has there.
    pub(super) fn costs(
        &self,
        input: usize,
        poles: Vec<Complex<f64>>,
        lags: &[usize],
    ) -> Vec<(usize, f64)> {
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
                    .map(|(z, y)| {
                        vectorised(
                            #[inline(always)]
                            || dot(&z.parts[part][first..], y),
                        )
                    })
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
            response(pole, drive).map(|z| (z.re, z.im)).unzip();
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

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use occupation::Trajectory;

    use super::*;

    #[test]
    fn a_resonance_is_told_from_itself_a_period_later() {
        // A pulse at sample 50, and 40 samples after its end the ringing of poles at −0.02 ± 2πi/20.
        let pole = Complex::new(-0.02, std::f64::consts::TAU / 20.0);
        let ringing = |t: f64| (pole.re * t).exp() * (pole.im * t + 0.4).cos();
        let run = Trajectory::new(
            (0..400).map(f64::from).collect(),
            DMatrix::from_fn(1, 400, |_, k| {
                k.checked_sub(91).map_or(0.0, |t| ringing(t as f64))
            }),
            DMatrix::from_fn(1, 400, |_, k| f64::from(k == 50)),
        )
        .unwrap();
        let windows = [Window::whole(&run)];
        let costs = Scan::new(&windows).costs(0, vec![pole], &[0, 20, 40, 60]);
        for (lag, cost) in costs {
            assert!(
                if lag == 40 { cost < -20.0 } else { cost > -1.0 },
                "{lag}: {cost}"
            );
        }
    }
}
