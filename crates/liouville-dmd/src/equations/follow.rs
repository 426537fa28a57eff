//! A [`Plant`] as the filter sees it.

use std::borrow::Cow;

use nalgebra::DMatrix;
use occupation::{DelayedInput, Hold, Trajectory};
use state_estimation::{Derivatives, Noise, Shape, System, Window};

use super::{Plant, Start};
use crate::Result;
use crate::expression::Wanted;
use crate::policy::formulas as policy;
use crate::signals::with_inputs;
use crate::system::{InputMap, Span, Symbolic};

/// The step of the difference in a delay, in samples.
const NUDGE: f64 = 1e-6;

#[derive(Clone)]
pub(crate) struct Follower<'a> {
    plant: &'a Plant,
    /// Whether each window starts where its run does.
    opens_runs: bool,
    /// Whether the delays are parameters, after the formulas' own.
    fits_delays: bool,
    registers: Vec<f64>,
    input: Vec<f64>,
}

impl<'a> Follower<'a> {
    pub(crate) fn new(plant: &'a Plant, opens_runs: bool, fits_delays: bool) -> Self {
        let registers = [&plant.rates, &plant.outputs]
            .map(|symbolic| symbolic.program().registers())
            .concat();
        Self {
            plant,
            opens_runs,
            fits_delays,
            registers,
            input: vec![0.0; plant.input.delays.len()],
        }
    }

    /// A state at the start of a window that has this first time, if no estimate is needed.
    pub(super) fn known_start(&self, state: usize, time: f64) -> Option<f64> {
        match self.plant.structure.starts[state] {
            Start::Clock => Some(time),
            Start::Known(value) if self.opens_runs => Some(value),
            _ => None,
        }
    }

    /// The pieces of runs with the inputs that it takes. Without delays they are as they were logged. With them each
    /// input comes four times: as it acts, that one's derivative with respect to its delay, and where it is held its
    /// values at the start and at the end of each interval.
    pub(crate) fn acting<'r>(&self, runs: &'r [Trajectory]) -> Result<Cow<'r, [Trajectory]>> {
        if !self.is_late() {
            return Ok(Cow::Borrowed(runs));
        }
        let map = &self.plant.input;
        let of_run = |run: &Trajectory| {
            let (times, m) = (run.times(), run.input_count());
            let nudge = NUDGE * run.duration() / run.samples() as f64;
            let later = InputMap {
                delays: map.delays.iter().map(|delay| delay + nudge).collect(),
                ..map.clone()
            };
            let acting = map.resampled(times, run.inputs())?;
            let slopes = (later.resampled(times, run.inputs())? - &acting) / nudge;
            let mut all = DMatrix::from_fn(
                4 * m,
                times.len(),
                |row, k| if row / m == 1 { &slopes } else { &acting }[(row % m, k)],
            );
            if map.hold == Hold::Zero {
                let mut input = DelayedInput::new(times, run.inputs(), map.hold, &map.delays)?;
                for (u, interval) in all.as_mut_slice().chunks_mut(4 * m).zip(times.windows(2)) {
                    input.eval(interval[0] + nudge, &mut u[2 * m..3 * m]);
                    input.eval(interval[1] - nudge, &mut u[3 * m..]);
                }
            }
            with_inputs(run, all)
        };
        runs.iter().map(of_run).collect()
    }

    fn is_late(&self) -> bool {
        self.fits_delays || self.plant.input.longest_delay() > 0.0
    }

    /// Adds a share of some formulas and their derivatives at the input in `self.input`. With respect to each delay
    /// that is their derivative in its input, times its entry of `slopes`.
    fn add(
        &mut self,
        symbolic: &Symbolic,
        x: &[f64],
        share: f64,
        slopes: &[f64],
        out: &mut Derivatives,
    ) {
        let wanted = match (&out.by_state, &out.by_parameter) {
            (None, _) => Wanted::Values,
            (_, None) => Wanted::ByState,
            _ => Wanted::ByParameter,
        };
        symbolic.run(wanted, x, &self.input, &mut self.registers);
        let results = |wanted| symbolic.program().results(wanted, &self.registers);

        add_to(share, out.value, results(Wanted::Values));
        add_to(
            share,
            out.by_state.as_deref_mut().unwrap_or_default(),
            results(Wanted::ByState),
        );
        let (mut of_own, mut of_inputs, own) = (
            results(Wanted::ByParameter),
            results(Wanted::ByInput),
            symbolic.values.len(),
        );
        for row in out
            .by_parameter
            .as_deref_mut()
            .unwrap_or_default()
            .chunks_mut(self.shape().parameters.max(1))
        {
            let (parameters, delays) = row.split_at_mut(own);
            add_to(share, parameters, &mut of_own);
            add_to(
                share,
                delays,
                slopes
                    .iter()
                    .zip(&mut of_inputs)
                    .map(|(slope, gain)| slope * gain),
            );
        }
    }

    /// Writes some formulas and their derivatives at one input.
    fn set(
        &mut self,
        symbolic: &Symbolic,
        x: &[f64],
        u: &[f64],
        slopes: &[f64],
        out: &mut Derivatives,
    ) {
        for all in [
            Some(&mut *out.value),
            out.by_state.as_deref_mut(),
            out.by_parameter.as_deref_mut(),
        ]
        .into_iter()
        .flatten()
        {
            all.fill(0.0);
        }
        self.input.copy_from_slice(u);
        self.add(symbolic, x, 1.0, slopes, out);
    }

    /// The four kinds of input that [`acting`](Self::acting) gives.
    fn split<'u>(&self, u: &'u [f64]) -> [&'u [f64]; 4] {
        let m = self.input.len();
        if self.is_late() {
            [0, 1, 2, 3].map(|kind| &u[kind * m..][..m])
        } else {
            [u, &[], u, u]
        }
    }
}

impl System for Follower<'_> {
    fn shape(&self) -> Shape {
        let inputs = self.plant.input.delays.len();
        let delays = inputs * usize::from(self.fits_delays);
        Shape {
            states: self.plant.states.len(),
            inputs: if self.is_late() { 4 * inputs } else { inputs },
            outputs: self.plant.sensors.len(),
            parameters: self.plant.values().len() + delays,
        }
    }

    fn rate(&mut self, x: &[f64], u: &[f64], mut out: Derivatives) {
        let (rates, [mean, slopes, before, after]) = (&self.plant.rates, self.split(u));
        self.set(rates, x, mean, slopes, &mut out);
        // A held input that is late may jump within the interval. Unless it enters linearly, the mean of its effects is
        // not the effect of its mean.
        for j in (0..mean.len())
            .filter(|&j| before[j] != after[j] && !rates.program().is_affine_in_inputs())
        {
            let early = ((mean[j] - after[j]) / (before[j] - after[j])).clamp(0.0, 1.0);
            for (value, share) in [(before[j], early), (after[j], 1.0 - early), (mean[j], -1.0)] {
                self.input[j] = value;
                self.add(rates, x, share, &[], &mut out);
            }
        }
    }

    fn output(&mut self, x: &[f64], u: &[f64], mut out: Derivatives) {
        let [_, slopes, now, _] = self.split(u);
        self.set(
            &self.plant.outputs,
            x,
            now,
            if self.hold() == Hold::Zero {
                &[]
            } else {
                slopes
            },
            &mut out,
        );
    }

    /// A state is unknown to about its own size, unless that would leave no digits for the updates.
    fn initial_variances(&self, noise: &Noise) -> Vec<f64> {
        let most = policy::WIDEST_START * self.plant.relative_noise(noise);
        let variance = |(state, span): (usize, &Span)| match self.known_start(state, 0.0) {
            Some(_) => 0.0,
            None => (span.centre.abs() + span.scale)
                .min(most * span.scale)
                .powi(2),
        };
        self.plant.states.iter().enumerate().map(variance).collect()
    }

    fn initial_state(&self, window: &Window, _: &Noise, x: &mut [f64]) {
        let structure = &self.plant.structure;
        let measured =
            |state: usize, k: usize| Some(window.measurement(k)[structure.sensor_of(state)?]);
        let chord = |position: usize| {
            let last = policy::CHORD_SAMPLES.min(window.len()) - 1;
            Some(
                (measured(position, last)? - measured(position, 0)?)
                    / (window.times()[last] - window.times()[0]),
            )
        };
        for (state, x) in x.iter_mut().enumerate() {
            let guess = match structure.starts[state] {
                Start::Free(guess) => guess,
                _ => None,
            };
            *x = (self
                .known_start(state, window.times()[0])
                .or(measured(state, 0)))
            .or(structure.position_of(state).and_then(chord))
            .or(guess)
            .unwrap_or(self.plant.states[state].centre);
        }
    }

    fn hold(&self) -> Hold {
        self.plant.input.hold
    }

    fn position_of(&self, velocity: usize) -> Option<usize> {
        self.plant.structure.position_of(velocity)
    }
}

fn add_to(share: f64, sums: &mut [f64], values: impl Iterator<Item = f64>) {
    sums.iter_mut()
        .zip(values)
        .for_each(|(sum, value)| *sum += share * value);
}
