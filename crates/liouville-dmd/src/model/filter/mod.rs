//! The state from the measurements so far, one sample at a time. The exported C has the same steps, in
//! `export/filter.h`.

mod delay_line;
mod design;

use delay_line::DelayLine;
pub(crate) use design::Design;
use design::Disturbance;
use nalgebra::{DMatrix, DMatrixView, DVector};

use crate::error::{check_finite, check_len, setting};
use crate::signals::wrap;
use crate::system::{StateSpace, Workspace};
use crate::{Error, Model, Result};

/// An extended Kalman filter for a [`Model`], with the noise that its fit found and its dead time.
///
/// At each sample, [`correct`](Self::correct) it with the measurements, and then [`predict`](Self::predict) to the next.
///
/// ```
/// use liouville_dmd::{Auto, Trajectory, nalgebra::DMatrix};
///
/// // A model of ẋ = u − x, from a log.
/// let times: Vec<f64> = (0..200).map(|k| 0.1 * f64::from(k)).collect();
/// let sampled = |of: fn(f64) -> f64| DMatrix::from_fn(1, times.len(), |_, k| of(times[k]));
/// let x = sampled(|t| t.sin() + (2.0 * t).sin());
/// let u = sampled(|t| t.sin() + t.cos() + (2.0 * t).sin() + 2.0 * (2.0 * t).cos());
/// let model = Auto::new().fit(&[Trajectory::new(times.clone(), x, u)?])?;
///
/// // The plant rests at 1.5 under u = 1, so a load of 0.5 must add to the input.
/// let mut filter = model.state_filter().with_disturbance();
/// for _ in 0..100 {
///     filter.correct(&[1.5], &[1.0])?;
///     filter.predict(0.1, &[1.0])?;
/// }
/// assert!((filter.state()[0] - 1.5).abs() < 1e-4 && (filter.disturbance()[0] - 0.5).abs() < 1e-4);
/// # Ok::<(), liouville_dmd::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct StateFilter {
    model: Box<Model>,
    design: Design,
    disturbances: Vec<Disturbance>,
    line: DelayLine,
    work: Workspace,
    /// The states and then the disturbances, and their covariance.
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
}

impl Model {
    /// A filter that knows nothing yet of the state but its range in the training data.
    pub fn state_filter(&self) -> StateFilter {
        StateFilter::new(Box::new(self.clone()), Design::of(self), Vec::new())
    }
}

impl StateFilter {
    fn new(model: Box<Model>, design: Design, disturbances: Vec<Disturbance>) -> Self {
        let mean = design
            .start
            .iter()
            .copied()
            .chain(disturbances.iter().map(|_| 0.0));
        let variances = design
            .start_variances
            .iter()
            .copied()
            .chain(disturbances.iter().map(|own| own.start_variance));
        Self {
            mean: mean.collect::<Vec<_>>().into(),
            covariance: DMatrix::from_diagonal(&DVector::from(variances.collect::<Vec<_>>())),
            line: DelayLine::new(model.delays(), design.slack),
            work: model.dynamics().workspace(),
            model,
            design,
            disturbances,
        }
    }

    /// A fresh filter that also estimates a constant [`disturbance`](Self::disturbance) for each measured signal, as
    /// offset-free control needs. Each adds to an input, after its shape and delay, or else to a measurement.
    #[must_use]
    pub fn with_disturbance(self) -> Self {
        let disturbances = self.design.disturbances(&self.model, None);
        Self::new(self.model, self.design, disturbances)
    }

    /// The same, following a change in the disturbances in about this time. A shorter one lets more noise through.
    ///
    /// # Errors
    /// If the time is not positive and finite.
    pub fn with_disturbance_time(self, time: f64) -> Result<Self> {
        if !(time > 0.0 && time.is_finite()) {
            return Err(setting(
                "disturbance",
                format!("the time is {time}, but must be positive and finite"),
            ));
        }
        let disturbances = self.design.disturbances(&self.model, Some(time));
        Ok(Self::new(self.model, self.design, disturbances))
    }

    /// The estimate of the n states.
    pub fn state(&self) -> &[f64] {
        &self.mean.as_slice()[..self.n()]
    }

    /// The estimate of each disturbance, in the unit of the signal that it adds to.
    pub fn disturbance(&self) -> &[f64] {
        &self.mean.as_slice()[self.n()..]
    }

    /// The input or measured signal that each disturbance adds to.
    pub fn disturbed_signals(&self) -> impl ExactSizeIterator<Item = &str> {
        self.disturbances.iter().map(|own| own.name.as_str())
    }

    /// The covariance of the states, and then of the disturbances.
    pub fn covariance(&self) -> &DMatrix<f64> {
        &self.covariance
    }

    /// Sets the state and its n × n covariance. The disturbances and the past inputs stay.
    ///
    /// # Errors
    /// If the sizes are wrong, a number is not finite, or a variance is negative.
    pub fn set_state(&mut self, x: &[f64], covariance: &DMatrix<f64>) -> Result<()> {
        let n = self.n();
        check_len("states", x.len(), n)?;
        check_len("the covariance's rows", covariance.nrows(), n)?;
        check_len("the covariance's columns", covariance.ncols(), n)?;
        check_finite(
            "the state and its covariance",
            &[x, covariance.as_slice()].concat(),
        )?;
        if covariance.diagonal().min() < 0.0 {
            return Err(setting("covariance", "a variance is negative"));
        }
        self.mean.as_mut_slice()[..n].copy_from_slice(x);
        self.covariance.rows_mut(0, n).fill(0.0);
        self.covariance.columns_mut(0, n).fill(0.0);
        self.covariance
            .view_mut((0, 0), (n, n))
            .copy_from(&((covariance + covariance.transpose()) / 2.0));
        Ok(())
    }

    /// The measured signals without their noise, and their covariance, if the input now is `u`.
    ///
    /// # Errors
    /// If `u` is not m finite numbers.
    pub fn output(&mut self, u: &[f64]) -> Result<(DVector<f64>, DMatrix<f64>)> {
        let (y, slopes) = self.linear_output(u)?;
        Ok((y, &slopes * &self.covariance * slopes.transpose()))
    }

    /// Takes in the measurements `y`, of which NaN marks any that is missing. `u` is the input now, which matters only
    /// if it reaches a sensor at once. A controller gives its last.
    ///
    /// # Errors
    /// If the sizes are wrong, or a number is infinite, or an input is NaN. [`Error::Numerical`] if the filter diverges.
    pub fn correct(&mut self, y: &[f64], u: &[f64]) -> Result<()> {
        check_len("measurements", y.len(), self.design.sensor.len())?;
        if y.iter().any(|y| y.is_infinite()) {
            check_finite("the measurements", y)?;
        }
        for (i, &measured) in y.iter().enumerate() {
            let (expected, slopes) = self.linear_output(u)?;
            let (expected, slope) = (expected[i], slopes.row(i));
            let (mut error, mut noise) = (measured - expected, self.design.sensor[i]);
            if self.design.logarithmic.contains(&i) {
                (error, noise) = (
                    expected * (measured / expected).ln(),
                    noise * expected * expected,
                );
            } else if self.design.angles.contains(&i) {
                error = wrap(error);
            }
            if !error.is_finite() {
                continue;
            }
            let shared = &self.covariance * slope.transpose();
            let gain = &shared / ((slope * &shared)[0].max(0.0) + noise);
            self.mean += &gain * error;
            // Joseph's form stays positive however exact the sensor is.
            let kept = DMatrix::identity(gain.len(), gain.len()) - &gain * slope;
            self.covariance =
                &kept * &self.covariance * kept.transpose() + &gain * gain.transpose() * noise;
        }
        self.check_is_finite()
    }

    /// Moves on by the time `dt`, over which the input is held at `u`. The filter applies any dead time.
    ///
    /// # Errors
    /// As [`predict_ramp`](Self::predict_ramp).
    pub fn predict(&mut self, dt: f64, u: &[f64]) -> Result<()> {
        self.predict_ramp(dt, u, u)
    }

    /// The same for an input that goes straight from one value to another, as a sampled smooth one about does.
    ///
    /// # Errors
    /// If an input is not m finite numbers, or `dt` is negative or more than a million samples of the training data.
    /// [`Error::Numerical`] if the filter diverges.
    pub fn predict_ramp(&mut self, dt: f64, from: &[f64], to: &[f64]) -> Result<()> {
        let longest = self.design.longest_interval;
        if !(0.0..=longest).contains(&dt) {
            return Err(setting(
                "dt",
                format!("it is {dt}, but must be from 0 to {longest:.3e}; check the unit of time"),
            ));
        }
        self.check_input(to)?;
        self.check_input(from)?;
        self.line.begin(from);
        if dt > 0.0 {
            self.line.push(dt, from, to);
        }
        let mut piece = dt;
        while piece > 0.0 {
            let end = self.line.end_of_piece(piece);
            let steps = ((piece - end - self.design.slack) / self.design.longest_step)
                .ceil()
                .max(1.0);
            let h = (piece - end) / steps;
            (0..steps as usize).for_each(|step| self.step(piece, piece - h * step as f64, h));
            piece = end;
        }
        self.check_is_finite()
    }

    /// One classical Runge–Kutta step of the mean from the time `ago`. The covariance follows the Jacobian in its middle.
    fn step(&mut self, piece: f64, ago: f64, h: f64) {
        let (n, size) = (self.n(), self.mean.len());
        let system: &StateSpace = self.model.system();
        let (mut u, mut transposed) = (vec![0.0; self.model.input_count()], DMatrix::zeros(n, n));
        let (mut rate, mut sum) = (DVector::zeros(n), DVector::zeros(n));
        for (stage, (node, weight)) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)]
            .into_iter()
            .enumerate()
        {
            let x = self.mean.rows(0, n) + &rate * (node * h);
            self.line.read(piece, ago - node * h, &mut u);
            system.input.shape(&mut u);
            if stage == 1 {
                system.dynamics.rhs_and_jacobian(
                    x.as_slice(),
                    &u,
                    &mut self.work,
                    rate.as_mut_slice(),
                    transposed.as_mut_slice(),
                );
            } else {
                system
                    .dynamics
                    .rhs(x.as_slice(), &u, &mut self.work, rate.as_mut_slice());
            }
            for (k, own) in self.disturbances.iter().enumerate() {
                rate.axpy(self.mean[n + k], &own.on_rates, 1.0);
            }
            sum.axpy(weight, &rate, 1.0);
        }
        self.mean.rows_mut(0, n).axpy(h / 6.0, &sum, 1.0);

        let (mut a, mut noise) = (DMatrix::zeros(size, size), DMatrix::zeros(size, size));
        a.view_mut((0, 0), (n, n)).tr_copy_from(&transposed);
        noise
            .view_mut((0, 0), (n, n))
            .copy_from(&self.design.process);
        for (k, own) in (n..).zip(&self.disturbances) {
            a.view_mut((0, k), (n, 1)).copy_from(&own.on_rates);
            noise[(k, k)] = own.drift;
        }
        let identity = DMatrix::identity(size, size);
        let transition = [4.0, 3.0, 2.0, 1.0]
            .iter()
            .fold(identity.clone(), |inner, order| {
                &identity + &a * inner * (h / order)
            });
        noise *= h / 2.0;
        let moved = &transition * (&self.covariance + &noise) * transition.transpose() + noise;
        self.covariance = (&moved + moved.transpose()) / 2.0;
    }

    /// The outputs, and their derivatives in the states and the disturbances.
    fn linear_output(&mut self, u: &[f64]) -> Result<(DVector<f64>, DMatrix<f64>)> {
        self.check_input(u)?;
        self.line.begin(u);
        let (system, x) = (self.model.system(), self.state());
        let acting = system.input.shaped(&self.line.now(u));
        let by_state = (0..x.len()).map(|axis| system.output.value(x, &acting, Some(axis)));
        let columns: Vec<_> = by_state
            .chain(self.disturbances.iter().map(|own| own.on_outputs.clone()))
            .collect();
        let slopes = DMatrix::from_columns(&columns);
        let disturbance = DMatrixView::from_slice(self.disturbance(), self.disturbances.len(), 1);
        let mut y = system.output.value(x, &acting, None);
        y += slopes.columns(x.len(), self.disturbances.len()) * disturbance.column(0);
        Ok((y, slopes))
    }

    fn n(&self) -> usize {
        self.design.start.len()
    }

    fn check_input(&self, u: &[f64]) -> Result<()> {
        check_len("inputs", u.len(), self.model.input_count())?;
        check_finite("the input", u)
    }

    fn check_is_finite(&self) -> Result<()> {
        if self
            .mean
            .iter()
            .chain(&self.covariance)
            .all(|value| value.is_finite())
        {
            return Ok(());
        }
        Err(Error::Numerical(
            "the state filter has diverged; check that the signals are in the model's units and range",
        ))
    }
}
