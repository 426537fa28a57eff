//! The uncertainty of a simulation, to first order about its path.
//!
//! Each direction of the parameters' [`Spread`] moves the state by s, with ṡ = As + ∂ẋ/∂θ d. The start and the
//! disturbances add a covariance P. A Kalman filter updates both over the warm-up, and then they run free.

use nalgebra::{DMatrix, DVector};

use super::Core;
use crate::equations::Start;
use crate::error::{check_len, setting};
use crate::hidden::Latent;
use crate::least_squares::Spread;
use crate::policy::{evidence::WHITE_DEVIATIONS, posterior as policy};
use crate::system::{StateSpace, Workspace};
use crate::{Error, Hold, Model, Result, Simulation};

/// The standard deviation of each entry of a [`Simulation`].
#[derive(Debug, Clone, PartialEq)]
pub struct Deviations {
    states: DMatrix<f64>,
    outputs: DMatrix<f64>,
}

impl Deviations {
    /// Of the [states](Simulation::states).
    pub fn states(&self) -> &DMatrix<f64> {
        &self.states
    }

    /// Of the [measured signals](Simulation::outputs), without their sensors' noise.
    pub fn outputs(&self) -> &DMatrix<f64> {
        &self.outputs
    }
}

impl Model {
    /// The uncertainty of a simulation under these sampled inputs. It started from `warmup` measured samples, or
    /// with 0 from a state that is known.
    ///
    /// It covers the parameters, the start, and the disturbances that the fit found, but not what the plant does
    /// beyond the data. The times should be about as close as the training data's.
    ///
    /// # Errors
    /// If the sizes are not the simulation's, or the model is the paper's or from the first release.
    pub fn simulate_std(
        &self,
        simulation: &Simulation,
        times: &[f64],
        inputs: &DMatrix<f64>,
        warmup: usize,
    ) -> Result<Deviations> {
        let path = simulation.states();
        check_len("states", path.nrows(), self.state_count())?;
        check_len("inputs", inputs.nrows(), self.input_count())?;
        check_len("input samples", inputs.ncols(), times.len())?;
        if path.ncols() > times.len() {
            return Err(setting("times", "they are fewer than the simulation's"));
        }
        let noise = match &self.core {
            Core::Measured(predictor) => Noise::of_filter(
                &predictor.noise,
                predictor.dynamics().layout().learned(),
                self.state_count(),
            ),
            Core::Formulas(solved) => Noise::of_filter(
                &solved.plant.noise,
                solved.plant.structure.disturbed(),
                self.state_count(),
            ),
            Core::Hidden(latent) => Noise::of_sensors(latent, self.summary.samples, warmup),
        };
        let (neighbours, share) = self.neighbours()?;
        let driven = |system| Driven::new(system, times, inputs);
        let spans = &self.dynamics().scaling().states;
        let is_known = |state: usize| {
            warmup == 0
                || self.solved().is_some_and(|solved| {
                    !matches!(solved.plant.structure.starts[state], Start::Free(_))
                })
        };
        let mut doubt = Doubt {
            own: driven(self.system())?,
            neighbours: neighbours.iter().map(driven).collect::<Result<_>>()?,
            share,
            shifts: DMatrix::zeros(spans.len(), neighbours.len()),
            covariance: DMatrix::from_fn(spans.len(), spans.len(), |i, j| {
                f64::from(i == j && !is_known(i)) * (policy::START_RANGES * spans[i].scale).powi(2)
            }),
            noise,
        };
        let mut found = Deviations {
            states: path.clone(),
            outputs: simulation.outputs().clone(),
        };
        for (k, x) in path.column_iter().enumerate() {
            if k > 0 {
                let middle = (path.column(k - 1) + x) / 2.0;
                doubt.advance(middle.as_slice(), k - 1, times[k] - times[k - 1]);
            }
            found
                .outputs
                .set_column(k, &doubt.of_outputs(x.as_slice(), k, k < warmup));
            found
                .states
                .set_column(k, &deviations(&doubt.shifts, &doubt.covariance));
        }
        Ok(found)
    }

    /// The model moved along each direction of its spread, and the share of that by which it moved.
    pub(super) fn neighbours(&self) -> Result<(Vec<StateSpace>, f64)> {
        let unknown = || Error::Unsupported {
            what: "no covariance of its parameters".into(),
            action: "simulated with a standard deviation",
            cure: "fit it again with the auto method",
        };
        let directions = self
            .spread
            .as_ref()
            .ok_or_else(unknown)?
            .directions()
            .iter();
        let changes = directions.map(|direction| DVector::from_column_slice(direction));
        match &self.core {
            Core::Measured(predictor) => {
                let terms = &self.posterior.as_ref().ok_or_else(unknown)?.terms;
                let own = DVector::from_vec(self.dynamics().coefficients_of(terms));
                let moved = |change| {
                    self.dynamics()
                        .with_terms(terms.clone(), DVector::as_slice(&(&own + change)).to_vec())
                };
                Ok((
                    changes
                        .map(|change| predictor.system.with_dynamics(moved(change)))
                        .collect(),
                    1.0,
                ))
            }
            Core::Formulas(solved) => Ok((
                changes
                    .map(|change| solved.moved(&(change * Spread::NUDGE)))
                    .collect(),
                Spread::NUDGE,
            )),
            Core::Hidden(latent) => {
                let moved = changes.map(|change| latent.moved(&(change * Spread::NUDGE)));
                Ok((
                    moved.collect::<Option<_>>().ok_or_else(unknown)?,
                    Spread::NUDGE,
                ))
            }
        }
    }
}

/// What a fit left unexplained, in the user's units. For a logarithmic output it is relative.
struct Noise {
    /// The variance of each output's measurements.
    sensor: Vec<f64>,
    /// The variance of the model's own error in each output.
    lasting: Vec<f64>,
    /// The covariance that disturbances add to the state in a unit of time.
    process: DMatrix<f64>,
}

impl Noise {
    /// That of a filter, whose process noise acts on some of n states.
    fn of_filter(
        noise: &state_estimation::Noise,
        disturbed: impl IntoIterator<Item = usize>,
        n: usize,
    ) -> Self {
        let mut process = DMatrix::zeros(n, n);
        for (row, &intensity) in disturbed.into_iter().zip(&noise.process) {
            process[(row, row)] = intensity;
        }
        Self {
            sensor: noise.sensor.clone(),
            lasting: vec![0.0; noise.sensor.len()],
            process,
        }
    }

    fn of_sensors(latent: &Latent, samples: usize, warmup: usize) -> Self {
        let n = latent.trial.n();
        let mut found = Self {
            sensor: Vec::new(),
            lasting: Vec::new(),
            process: DMatrix::zeros(n, n),
        };
        for (output, (noise, span)) in latent.noise.iter().zip(&latent.units.outputs).enumerate() {
            let [white, slow] = [noise.white.powi(2), noise.slow.powi(2)];
            // White errors have a slow part by chance.
            let is_slow =
                slow * noise.memory > WHITE_DEVIATIONS * (white + slow) / (samples as f64).sqrt();
            let redundancy = ((1.0 + noise.memory) / (1.0 - noise.memory)).min(warmup as f64);
            found
                .sensor
                .push((white + slow * redundancy) * span.scale.powi(2));
            found
                .lasting
                .push(f64::from(is_slow) * slow * span.scale.powi(2));
            if let Some(gain) = latent.trial.gain.get(output) {
                let gain = DVector::from_column_slice(gain);
                found.process += &gain * gain.transpose() * ((white + slow) / latent.units.step);
            }
        }
        found
    }
}

/// A model under the inputs.
struct Driven<'a> {
    system: &'a StateSpace,
    acting: DMatrix<f64>,
    work: Workspace,
}

impl<'a> Driven<'a> {
    fn new(system: &'a StateSpace, times: &[f64], inputs: &DMatrix<f64>) -> Result<Self> {
        Ok(Self {
            system,
            acting: system.input.resampled(times, inputs)?,
            work: system.dynamics.workspace(),
        })
    }

    /// ẋ in the middle of the interval after sample k. The Jacobian is written row after row.
    fn rate(&mut self, x: &[f64], k: usize, jacobian: Option<&mut [f64]>) -> DVector<f64> {
        let next = k + usize::from(self.system.input.hold != Hold::Zero);
        let u = (self.acting.column(k) + self.acting.column(next)) / 2.0;
        let (dynamics, mut rate) = (&self.system.dynamics, DVector::zeros(x.len()));
        match jacobian {
            Some(out) => {
                dynamics.rhs_and_jacobian(x, u.as_slice(), &mut self.work, rate.as_mut_slice(), out)
            }
            None => dynamics.rhs(x, u.as_slice(), &mut self.work, rate.as_mut_slice()),
        }
        rate
    }

    fn output(&self, x: &[f64], k: usize, axis: Option<usize>) -> DVector<f64> {
        self.system
            .output
            .value(x, self.acting.column(k).as_slice(), axis)
    }
}

/// The uncertainty of the state at one sample.
struct Doubt<'a> {
    own: Driven<'a>,
    neighbours: Vec<Driven<'a>>,
    share: f64,
    noise: Noise,
    /// s, with a column for each neighbour, and P.
    shifts: DMatrix<f64>,
    covariance: DMatrix<f64>,
}

impl Doubt<'_> {
    /// Moves on over the interval after sample k, which is h long and has x in its middle.
    fn advance(&mut self, x: &[f64], k: usize, h: f64) {
        let n = x.len();
        let mut transposed = DMatrix::zeros(n, n);
        let rate = self.own.rate(x, k, Some(transposed.as_mut_slice()));
        // Over half of the interval, this exponential holds Φ beside the mean of Φ, however stiff the model is.
        let mut exponent = DMatrix::zeros(2 * n, 2 * n);
        exponent
            .view_mut((0, 0), (n, n))
            .copy_from(&(transposed.transpose() * (h / 2.0)));
        exponent.view_mut((0, n), (n, n)).fill_diagonal(1.0);
        let both = if exponent.norm().is_finite() {
            exponent.exp()
        } else {
            exponent
        };
        let (half, mean) = (
            both.view((0, 0), (n, n)).into_owned(),
            both.view((0, n), (n, n)),
        );
        let whole = &half * &half;
        let mut forcing = self.shifts.clone();
        for (mut column, neighbour) in forcing.column_iter_mut().zip(&mut self.neighbours) {
            column.copy_from(&((neighbour.rate(x, k, None) - &rate) / self.share));
        }
        // ∫ΦQΦᵀ is by the midpoint rule.
        let integral = (&half * mean + mean) * (h / 2.0);
        self.shifts = &whole * &self.shifts + integral * forcing;
        self.covariance = &whole * &self.covariance * whole.transpose()
            + &half * &self.noise.process * half.transpose() * h;
    }

    /// The outputs' standard deviations at sample k, after any measurement of them there.
    fn of_outputs(&mut self, x: &[f64], k: usize, is_measured: bool) -> DVector<f64> {
        let (n, y) = (x.len(), self.own.output(x, k, None));
        let slopes = DMatrix::from_columns(
            &(0..n)
                .map(|axis| self.own.output(x, k, Some(axis)))
                .collect::<Vec<_>>(),
        );
        let mut direct = DMatrix::zeros(y.len(), self.neighbours.len());
        for (mut column, neighbour) in direct.column_iter_mut().zip(&self.neighbours) {
            column.copy_from(&((neighbour.output(x, k, None) - &y) / self.share));
        }
        let logarithmic = self.own.system.output.logarithmic();
        let unit = |i: usize| {
            if logarithmic.contains(&i) {
                y[i] * y[i]
            } else {
                1.0
            }
        };
        for (i, slope) in slopes.row_iter().enumerate().filter(|_| is_measured) {
            let sensor = self.noise.sensor[i] * unit(i);
            let shared = &self.covariance * slope.transpose();
            let gain = &shared / ((slope * &shared)[0].max(0.0) + sensor);
            self.shifts -= &gain * (slope * &self.shifts + direct.row(i));
            let kept = DMatrix::identity(n, n) - &gain * slope;
            self.covariance =
                &kept * &self.covariance * kept.transpose() + &gain * gain.transpose() * sensor;
        }
        let mut covariance = &slopes * &self.covariance * slopes.transpose();
        (0..y.len()).for_each(|i| covariance[(i, i)] += self.noise.lasting[i] * unit(i));
        deviations(&(slopes * &self.shifts + direct), &covariance)
    }
}

/// The roots of the diagonal of SSᵀ + P. One that overflowed is infinite.
fn deviations(shifts: &DMatrix<f64>, covariance: &DMatrix<f64>) -> DVector<f64> {
    DVector::from_fn(shifts.nrows(), |i, _| {
        match shifts.row(i).norm_squared() + covariance[(i, i)].abs() {
            variance if variance.is_nan() => f64::INFINITY,
            variance => variance.sqrt(),
        }
    })
}
