//! Step and frequency responses about one operating point, with the doubt that the parameters leave.

use std::f64::consts::{PI, TAU};

use nalgebra::{Complex, DMatrix};

use super::linearize::Matrices;
use crate::policy::responses as policy;
use crate::signals::wrap;
use crate::system::StateSpace;
use crate::{Model, Result};

/// What the report and Python's plots draw.
#[doc(hidden)]
#[derive(Debug, Clone, serde::Serialize)]
pub struct Responses {
    pub state: Vec<f64>,
    pub input: Vec<f64>,
    pub times: Vec<f64>,
    /// In radians per unit of time.
    pub frequencies: Vec<f64>,
    /// By input, and then by output.
    pub pairs: Vec<Vec<Pair>>,
}

/// From one input to one output. Each curve has its values, and their standard deviations if the model has any.
#[doc(hidden)]
#[derive(Debug, Clone, serde::Serialize)]
pub struct Pair {
    pub step: [Vec<f64>; 2],
    pub gain: [Vec<f64>; 2],
    /// In degrees, and continuous.
    pub phase: [Vec<f64>; 2],
}

impl Model {
    /// The middle of the inputs' ranges.
    pub(crate) fn typical_input(&self) -> Vec<f64> {
        self.dynamics()
            .scaling()
            .inputs
            .iter()
            .map(|span| span.centre)
            .collect()
    }

    /// The state at rest under that input that is nearest to the middle of the data, or else the
    /// sample of the data that is.
    pub(crate) fn typical_point(&self) -> (Vec<f64>, Vec<f64>) {
        let scaling = self.dynamics().scaling();
        let u = self.typical_input();
        let distance = |x: &Vec<f64>| {
            x.iter()
                .zip(&scaling.states)
                .map(|(x, span)| span.standardise(*x).powi(2))
                .sum::<f64>()
        };
        let nearest = |all: Vec<Vec<f64>>| {
            all.into_iter()
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        let at_rest = self
            .equilibria(&u)
            .unwrap_or_default()
            .iter()
            .map(|x| x.as_slice().to_vec())
            .collect();
        let x = nearest(at_rest).or_else(|| nearest(self.coverage.sites.clone()));
        (
            x.unwrap_or_else(|| scaling.states.iter().map(|span| span.centre).collect()),
            u,
        )
    }

    /// The responses of the model as linearised at a state and an input, or by default at a typical pair.
    #[doc(hidden)]
    pub fn responses(&self, at: Option<(Vec<f64>, Vec<f64>)>) -> Result<Responses> {
        let (state, input) = at.unwrap_or_else(|| self.typical_point());
        let (times, frequencies) = self.grids(self.linearize(&state, &input)?.poles());
        let curves = |system: &StateSpace| {
            let matrices = Matrices::of(system, &state, &input);
            let of_input = |(j, &delay): (usize, &f64)| {
                let [gain, phase] = matrices.frequency_response(j, delay, &frequencies);
                [
                    matrices.step_response(j, delay, times[1], times.len()),
                    gain,
                    phase,
                ]
            };
            system
                .input
                .delays
                .iter()
                .enumerate()
                .map(of_input)
                .collect::<Vec<_>>()
        };
        let own = curves(self.system());
        let (neighbours, share) = self.neighbours().unwrap_or_default();
        let neighbours: Vec<_> = neighbours.iter().map(curves).collect();
        let curve = |j: usize, i: usize, kind: usize, unit: f64| {
            let values = own[j][kind].row(i);
            let deviation = |k: usize| {
                let changes = neighbours
                    .iter()
                    .map(|other| other[j][kind][(i, k)] - values[k]);
                let squares =
                    changes.map(|change| if kind == 2 { wrap(change) } else { change }.powi(2));
                unit * squares.sum::<f64>().sqrt() / share
            };
            let count = if neighbours.is_empty() {
                0
            } else {
                values.len()
            };
            [
                values.iter().map(|value| unit * value).collect(),
                (0..count).map(deviation).collect(),
            ]
        };
        let pair = |j, i| Pair {
            step: curve(j, i, 0, 1.0),
            gain: curve(j, i, 1, 1.0),
            phase: curve(j, i, 2, 360.0 / TAU),
        };
        let outputs = self.system().output.len();
        let pairs = (0..input.len())
            .map(|j| (0..outputs).map(|i| pair(j, i)).collect())
            .collect();
        Ok(Responses {
            state,
            input,
            times,
            frequencies,
            pairs,
        })
    }

    /// Times until the slowest pole has settled or an unstable one has shown, and frequencies up to Nyquist's.
    fn grids(&self, poles: &[Complex<f64>]) -> (Vec<f64>, Vec<f64>) {
        let step = self.sample_interval();
        let run = (self.summary.samples / self.summary.runs.max(1)).max(policy::LEAST_SAMPLES)
            as f64
            * step;
        let settling = |pole: &Complex<f64>| {
            (policy::TIME_CONSTANTS / pole.re.abs()).min(policy::PERIODS * TAU / pole.im.abs())
        };
        let slowest = poles
            .iter()
            .map(settling)
            .fold(0.0, f64::max)
            .clamp(policy::LEAST_SAMPLES as f64 * step, policy::RUNS * run);
        let growing = poles
            .iter()
            .filter(|pole| pole.re > 0.0)
            .map(settling)
            .fold(f64::INFINITY, f64::min);
        let duration = slowest.min(growing) + self.system().input.longest_delay();
        let shares = || (0..policy::POINTS).map(|k| k as f64 / (policy::POINTS - 1) as f64);
        let (low, high) = (policy::LOWEST / slowest, PI / step);
        let mut frequencies: Vec<f64> = shares()
            .map(|share| low * (high / low).powf(share))
            .collect();
        // A sharp resonance would fall between those.
        frequencies.extend(
            poles
                .iter()
                .filter(|pole| pole.re < 0.0)
                .map(|pole| pole.im)
                .filter(|peak| (low..high).contains(peak)),
        );
        frequencies.sort_by(f64::total_cmp);
        (
            shares().map(|share| share * duration).collect(),
            frequencies,
        )
    }
}

impl Matrices {
    /// The outputs at so many times `h` apart, after a unit step in one input at the first.
    pub(super) fn step_response(
        &self,
        input: usize,
        delay: f64,
        h: f64,
        count: usize,
    ) -> DMatrix<f64> {
        let n = self.a.nrows();
        // The input is one more state, which stays at 1.
        let mut exponent = self.a.clone().resize(n + 1, n + 1, 0.0);
        exponent
            .view_mut((0, n), (n, 1))
            .copy_from(&self.b.column(input));
        let mut outputs = DMatrix::zeros(self.c.nrows(), count);
        if !exponent.norm().is_finite() {
            return outputs;
        }
        let first = ((delay / h).ceil() as usize).min(count);
        let transition = (&exponent * h).exp();
        let mut x = (exponent * (first as f64 * h - delay).max(0.0))
            .exp()
            .column(n)
            .into_owned();
        for mut y in outputs.column_iter_mut().skip(first) {
            y.copy_from(&(&self.c * x.rows(0, n) + self.d.column(input)));
            x = &transition * x;
        }
        outputs
    }

    /// The gain and the continuous phase of each output at increasing frequencies.
    fn frequency_response(
        &self,
        input: usize,
        delay: f64,
        frequencies: &[f64],
    ) -> [DMatrix<f64>; 2] {
        let (a, b, c) = (
            self.a.map(Complex::from),
            self.b.column(input).map(Complex::from),
            self.c.map(Complex::from),
        );
        let mut gain = DMatrix::from_element(c.nrows(), frequencies.len(), f64::NAN);
        let (mut phase, mut last) = (gain.clone(), vec![-PI / 2.0; c.nrows()]);
        for (k, &frequency) in frequencies.iter().enumerate() {
            let resolvent =
                DMatrix::from_diagonal_element(a.nrows(), a.nrows(), Complex::new(0.0, frequency))
                    - &a;
            let Some(x) = resolvent.lu().solve(&b) else {
                continue;
            };
            for (i, y) in (&c * x).iter().enumerate() {
                let y = y + self.d[(i, input)];
                last[i] += wrap(y.im.atan2(y.re) - last[i]);
                (gain[(i, k)], phase[(i, k)]) = (y.norm_sqr().sqrt(), last[i] - frequency * delay);
            }
        }
        [gain, phase]
    }
}
