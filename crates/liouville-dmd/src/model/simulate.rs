//! Free runs of a model.

use std::borrow::Cow;
use std::fmt;

use nalgebra::DMatrix;
use ode::{Solver, StopReason};

use crate::error::{check_finite, check_len, setting};
use crate::model::Core;
use crate::{Error, Feedback, Model, Result};

/// The integrator's error per step, as a fraction of each state's range in the training data.
const TOLERANCE: f64 = 1e-10;

/// The same while models with hidden states are compared. None is fitted to less than a hundred times that.
const ROUGH_TOLERANCE: f64 = 1e-8;

/// The same for stiff formulas, where the estimate is that of a step twice as long as those that are kept.
const STIFF_TOLERANCE: f64 = 1e-7;

/// Formulas that jump take at least this many fixed steps in a sample. Adaptive ones would collapse where friction sticks.
const STEPS_AT_JUMPS: f64 = 64.0;

/// A state this many times the training data's range has blown up.
const BLOW_UP: f64 = 1e6;

/// A model that needs more steps than this for one sample of its training data is stiff or chatters.
const STEPS_PER_SAMPLE: f64 = 5000.0;

/// The most steps between two requested times, however far apart.
const MOST_STEPS: f64 = 1e7;

/// The states of a free run. Angles are continuous, not wrapped.
#[derive(Debug, Clone, PartialEq)]
pub struct Simulation {
    pub(super) states: DMatrix<f64>,
    pub(super) outputs: DMatrix<f64>,
    pub(super) first_outside: Option<usize>,
    pub(super) input_outside: Option<(usize, usize)>,
    pub(super) stop: Option<Stop>,
}

/// When and why a simulation stopped early.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stop {
    pub(super) time: f64,
    pub(super) reason: StopReason,
    pub(super) chatters: bool,
}

impl Stop {
    /// The time reached.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The cause.
    pub fn reason(&self) -> StopReason {
        self.reason
    }

    /// Whether the input switched ever faster, as a relay's does along its switching surface. A
    /// [sampled controller](Model::simulate_held) cannot do that.
    pub fn chatters(&self) -> bool {
        self.chatters
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the simulation stopped at t = {}: ", self.time)?;
        if self.chatters {
            f.write_str(
                "the input chatters, as a relay's does; use a sampled controller, with \
                 `simulate_held`",
            )
        } else {
            self.reason.fmt(f)
        }
    }
}

impl Simulation {
    /// One column for each of the requested times that was reached.
    pub fn states(&self) -> &DMatrix<f64> {
        &self.states
    }

    /// The measured signals that the model predicts at those times.
    pub fn outputs(&self) -> &DMatrix<f64> {
        &self.outputs
    }

    /// The first column whose state the training data does not [cover](Model::covers). A linear model
    /// counts as covered up to half again the range of its data.
    pub fn first_outside(&self) -> Option<usize> {
        self.first_outside
    }

    /// The first column at which an input is far beyond its [range](Model::input_ranges) in the training data, and
    /// which input that is.
    pub fn first_input_outside(&self) -> Option<(usize, usize)> {
        self.input_outside
    }

    /// Why the simulation stopped early. Only one inside [`Error::Stopped`] has a reason.
    pub fn stop(&self) -> Option<&Stop> {
        self.stop.as_ref()
    }

    pub(super) fn into_result(self) -> Result<Self> {
        if self.stop.is_some() {
            Err(Error::Stopped(Box::new(self)))
        } else {
            Ok(self)
        }
    }
}

impl Model {
    /// Simulates from `x0` under an input with one column per time, which follows the model's
    /// [`hold`](Self::hold) rule between them. Before the first time, the input is the first column.
    ///
    /// # Errors
    /// If `x0` is not n finite numbers, the times decrease, or `inputs` is not m finite numbers for each time;
    /// [`Error::Stopped`] if the model diverges.
    pub fn simulate_sampled(
        &self,
        x0: &[f64],
        times: &[f64],
        inputs: &DMatrix<f64>,
    ) -> Result<Simulation> {
        self.continue_from(x0, 0..times.len(), times, inputs, None)?
            .into_result()
    }

    /// As [`simulate_sampled`](Self::simulate_sampled), with the feedback added to the input.
    ///
    /// # Errors
    /// As [`simulate_sampled`](Self::simulate_sampled), or if the feedback does not have the model's sizes.
    pub fn simulate_feedback(
        &self,
        x0: &[f64],
        times: &[f64],
        inputs: &DMatrix<f64>,
        feedback: &Feedback,
    ) -> Result<Simulation> {
        feedback.check(self.state_count(), self.input_count())?;
        self.check_is_prompt()?;
        self.continue_from(x0, 0..times.len(), times, inputs, Some(feedback))?
            .into_result()
    }

    /// The number of measured samples that [`simulate_measured`](Self::simulate_measured) should get: 1, or for a second-order
    /// model enough to tell the velocities through the noise, or enough to tell hidden states.
    pub fn warmup(&self) -> usize {
        match &self.core {
            Core::Measured(predictor) => predictor.warmup(),
            Core::Hidden(latent) => latent.warmup(),
            Core::Formulas(solved) => solved.warmup,
        }
    }

    /// As [`simulate_sampled`](Self::simulate_sampled), starting from the `measured` states at the first
    /// times. A Kalman smoother estimates the state over those, and the model runs free from the last. NaN
    /// marks a measurement that is missing.
    ///
    /// # Errors
    /// As [`simulate_sampled`](Self::simulate_sampled), or if there are fewer measured samples than the
    /// model's order, or more than times.
    pub fn simulate_measured(
        &self,
        measured: &DMatrix<f64>,
        times: &[f64],
        inputs: &DMatrix<f64>,
    ) -> Result<Simulation> {
        self.predict_range(measured, 0..times.len(), times, inputs)?
            .into_result()
    }

    pub(super) fn continue_from(
        &self,
        x0: &[f64],
        samples: std::ops::Range<usize>,
        times: &[f64],
        inputs: &DMatrix<f64>,
        feedback: Option<&Feedback>,
    ) -> Result<Simulation> {
        check_len("inputs", inputs.nrows(), self.input_count())?;
        // Time counts from the first sample, so that a large origin costs the integrator no digits.
        let origin = times.first().copied().unwrap_or(0.0);
        let elapsed: Vec<f64> = times.iter().map(|t| t - origin).collect();
        let map = &self.system().input;
        // Feedback adds to the input before it is shaped.
        let mut values = inputs.clone();
        if feedback.is_none() {
            map.shape(values.as_mut_slice());
        }
        let schedule = map.schedule(&elapsed, &values)?;
        let mut input = schedule.signal()?;
        let mut law = |t: f64, x: &[f64], u: &mut [f64]| {
            input(t, u);
            if let Some(feedback) = feedback {
                feedback.add_to(x, self.angles(), u);
                map.shape(u);
            }
        };
        let mut simulation =
            self.integrate(x0, &elapsed[samples.clone()], &schedule.knots(), &mut law)?;
        let outside = |(column, k): (usize, usize)| {
            let mut u = inputs.column(k).into_owned();
            if let Some(feedback) = feedback {
                feedback.add_to(
                    simulation.states.column(column).as_slice(),
                    self.angles(),
                    u.as_mut_slice(),
                );
            }
            Some((column, self.input_outside(u.as_slice())?))
        };
        simulation.input_outside = samples
            .take(simulation.states.ncols())
            .enumerate()
            .find_map(outside);
        simulation
            .stop
            .iter_mut()
            .for_each(|stop| stop.time += origin);
        Ok(simulation)
    }

    pub(super) fn integrate(
        &self,
        x0: &[f64],
        times: &[f64],
        breakpoints: &[f64],
        law: &mut Law,
    ) -> Result<Simulation> {
        let mut simulation = self.follow_law(x0, times, breakpoints, law)?;
        simulation.outputs = self.outputs_along(&simulation.states, times, law);
        Ok(simulation)
    }

    /// The simulation without its outputs, under a law that gives the input as it acts.
    pub(super) fn follow_law(
        &self,
        x0: &[f64],
        times: &[f64],
        breakpoints: &[f64],
        law: &mut Law,
    ) -> Result<Simulation> {
        let dynamics = self.dynamics();
        let scaling = dynamics.scaling();
        let n = dynamics.n();
        check_len("starting states", x0.len(), n)?;
        check_finite("the starting state", x0)?;
        let longest = times
            .windows(2)
            .map(|t| t[1] - t[0])
            .fold(scaling.step, f64::max);
        let (method, is_stiff) = self.integrator();
        let tolerance = match &self.core {
            _ if is_stiff => STIFF_TOLERANCE,
            Core::Hidden(latent) if latent.is_rough => ROUGH_TOLERANCE,
            _ => TOLERANCE,
        };
        let solver = method
            .rtol(1e-13)
            .atol_each(
                scaling
                    .states
                    .iter()
                    .map(|span| tolerance * span.scale)
                    .collect(),
            )
            .bounds(
                scaling
                    .states
                    .iter()
                    .zip(x0)
                    .map(|(span, x)| x.abs() + span.centre.abs() + BLOW_UP * span.scale)
                    .collect(),
            )
            .max_steps((STEPS_PER_SAMPLE * longest / scaling.step).min(MOST_STEPS) as usize)
            .breakpoints(breakpoints.to_vec());
        let mut work = dynamics.workspace();
        let mut u = vec![0.0; dynamics.m()];
        let rhs = |t: f64, x: &[f64], rate: &mut [f64]| {
            u.fill(0.0);
            law(t, x, &mut u);
            dynamics.rhs(x, &u, &mut work, rate);
        };
        let solved = if is_stiff {
            solver.solve_stiff_at(rhs, times, x0)
        } else {
            solver.solve_at(rhs, times, x0)
        };
        let (path, stop) = match solved {
            Ok(path) => (path, None),
            Err(ode::Error::Stopped(stopped)) => {
                let stop = Stop {
                    time: stopped.time(),
                    reason: stopped.reason(),
                    chatters: false,
                };
                (stopped.into_path(), Some(stop))
            }
            Err(error) => return Err(setting("times", error.to_string())),
        };

        let first_outside =
            self.coverage
                .first_outside(dynamics, dynamics.is_linear(), path.states().chunks(n));
        let states = DMatrix::from_vec(n, path.len(), path.into_states());
        Ok(Simulation {
            outputs: DMatrix::zeros(0, 0),
            input_outside: None,
            states,
            first_outside,
            stop,
        })
    }

    /// The model, integrated no more finely than a comparison with others needs.
    pub(crate) fn rough(&self) -> Cow<'_, Self> {
        let mut model = Cow::Borrowed(self);
        if matches!(self.core, Core::Hidden(_))
            && let Core::Hidden(latent) = &mut model.to_mut().core
        {
            latent.is_rough = true;
        }
        model
    }

    /// The solver, and whether its steps should be implicit.
    fn integrator(&self) -> (Solver, bool) {
        match self.solved() {
            Some(solved) if solved.plant.rates.has_jumps() => {
                let steps = (solved.fastest * self.sample_interval())
                    .clamp(STEPS_AT_JUMPS, STEPS_PER_SAMPLE / 2.0);
                (Solver::rk4(self.sample_interval() / steps), false)
            }
            other => (
                Solver::dormand_prince_5(),
                other.is_some_and(|solved| solved.plant.scheme.is_implicit()),
            ),
        }
    }

    /// y at each state, under a law that gives the input as it acts.
    pub(super) fn outputs_along(
        &self,
        states: &DMatrix<f64>,
        times: &[f64],
        law: &mut Law,
    ) -> DMatrix<f64> {
        let output = &self.system().output;
        if !self.has_hidden_states() {
            return states.rows(0, output.len()).into_owned();
        }
        let mut outputs = DMatrix::zeros(output.len(), states.ncols());
        for (k, x) in states.column_iter().enumerate() {
            let mut u = vec![0.0; self.input_count()];
            law(times[k], x.as_slice(), &mut u);
            outputs.set_column(k, &output.value(x.as_slice(), &u, None));
        }
        outputs
    }
}

pub(super) type Law<'a> = dyn FnMut(f64, &[f64], &mut [f64]) + 'a;
