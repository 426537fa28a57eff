//! Free runs that start from measurements.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::DMatrix;
use occupation::Trajectory;
use ode::StopReason;
use state_estimation::Window;

use crate::error::{check_finite, check_len, setting};
use crate::model::Core;
use crate::signals::{unwrapped, with_inputs};
use crate::system::HOLD_REACH;
use crate::{Model, Result, Simulation, Stop};

impl Model {
    /// Predicts some of the samples, from the measurements at the first of them. The other samples only serve
    /// to interpolate the input.
    pub(super) fn predict_range(
        &self,
        measured: &DMatrix<f64>,
        samples: Range<usize>,
        times: &[f64],
        inputs: &DMatrix<f64>,
    ) -> Result<Simulation> {
        let n = self.state_count();
        let warmup = measured.ncols();
        check_len(
            "measured states",
            measured.nrows(),
            self.system().output.len(),
        )?;
        let given: Vec<f64> = measured
            .iter()
            .copied()
            .filter(|value| !value.is_nan())
            .collect();
        check_finite("the warm-up states", &given)?;
        if let Some(state) = measured
            .row_iter()
            .position(|row| warmup > 0 && row.iter().all(|value| value.is_nan()))
        {
            let name = &self.columns.states()[state];
            return Err(setting(
                "warmup",
                format!("`{name}` is missing in all {warmup} row(s); give more"),
            ));
        }
        let least = if self.has_hidden_states() {
            2
        } else {
            self.order()
        };
        if !(least..=samples.len()).contains(&warmup) {
            let problem = format!(
                "it is {warmup}, but must be from {least} to the {} samples given",
                samples.len()
            );
            return Err(setting("warmup", problem));
        }
        check_len("inputs", inputs.nrows(), self.input_count())?;
        check_len("input samples", inputs.ncols(), times.len())?;
        let (map, opens_run) = (&self.system().input, samples.start == 0);
        let earliest = times[samples.start] - map.longest_delay();
        let around = times[..samples.start]
            .partition_point(|&t| t < earliest)
            .saturating_sub(HOLD_REACH)
            ..times.len().min(samples.end + HOLD_REACH);
        let samples = samples.start - around.start..samples.end - around.start;
        let times = &times[around.clone()];
        let inputs = inputs.columns_range(around).into_owned();
        let elapsed: Vec<f64> = times.iter().map(|t| t - times[0]).collect();
        let mut acting = inputs.clone();
        map.shape(acting.as_mut_slice());
        let schedule = map.schedule(&elapsed, &acting)?;

        let mut states = self.smooth(measured, samples.start, times, &inputs, opens_run)?;
        if states.iter().any(|value| !value.is_finite()) {
            let stop = Some(Stop {
                time: times[samples.start],
                reason: StopReason::NotFinite,
                chatters: false,
            });
            return Ok(Simulation {
                states: DMatrix::zeros(n, 0),
                outputs: DMatrix::zeros(measured.nrows(), 0),
                first_outside: None,
                input_outside: None,
                stop,
            });
        }
        let start = states.split_off((warmup - 1) * n);
        let rest = self.continue_from(
            &start,
            samples.start + warmup - 1..samples.end,
            times,
            &inputs,
            None,
        )?;
        states.extend(rest.states.iter());
        let states = DMatrix::from_vec(n, states.len() / n, states);
        let mut input = schedule.signal()?;
        let mut outputs =
            self.outputs_along(&states, &elapsed[samples], &mut |t, _, u| input(t, u));
        if self.has_hidden_states() {
            // Such a model keeps to the turn of its own data.
            for &angle in self.measured_angles() {
                let turns = (0..warmup)
                    .map(|k| ((measured[(angle, k)] - outputs[(angle, k)]) / TAU).round())
                    .find(|turns| !turns.is_nan())
                    .unwrap_or(0.0);
                outputs.row_mut(angle).add_scalar_mut(TAU * turns);
            }
        }
        Ok(Simulation {
            states,
            outputs,
            first_outside: rest.first_outside.map(|k| k + warmup - 1),
            input_outside: rest.input_outside.map(|(k, input)| (k + warmup - 1, input)),
            stop: rest.stop,
        })
    }

    /// The smoothed state at each measured sample, one after the other. The first is at `times[first]`.
    fn smooth(
        &self,
        measured: &DMatrix<f64>,
        first: usize,
        times: &[f64],
        inputs: &DMatrix<f64>,
        opens_run: bool,
    ) -> Result<Vec<f64>> {
        let n = self.state_count();
        let end = first + measured.ncols();
        // A run's time must increase, so of rows that share a time only the last takes part.
        let kept: Vec<usize> = (0..times.len().min(end + HOLD_REACH))
            .filter(|&k| times.get(k + 1) != Some(&times[k]))
            .collect();
        let place = |k: usize| kept.partition_point(|&j| j < k).min(kept.len().max(1) - 1);
        let samples = place(first)..place(end - 1) + 1;
        if samples.len() < 2 {
            return match self.order() {
                1 if !self.has_hidden_states() => Ok(measured.as_slice().to_vec()),
                _ => Err(setting(
                    "warmup",
                    "its rows share one time, which tells no velocity; give more",
                )),
            };
        }
        let padded = |i, k: usize| measured[(i, kept[k].clamp(first, end - 1) - first)];
        let run = [Trajectory::with_missing(
            kept.iter().map(|&k| times[k]).collect(),
            DMatrix::from_fn(measured.nrows(), kept.len(), padded),
            inputs.select_columns(&kept),
        )?];
        let run = &unwrapped(&run, self.measured_angles())?[0];
        let states = match &self.core {
            Core::Measured(predictor) => {
                let run = with_inputs(
                    run,
                    predictor
                        .system
                        .input
                        .resampled(run.times(), run.inputs())?,
                )?;
                let track = predictor
                    .filter()?
                    .run(&Window::new(&run, samples.clone())?)?;
                track.smoothed().states().to_vec()
            }
            Core::Hidden(latent) => latent.follow(run, samples.clone(), &self.coverage.sites)?,
            Core::Formulas(solved) => solved.follow(run, samples.clone(), opens_run)?,
        };
        let state = |k| &states[(place(k) - samples.start) * n..][..n];
        Ok((first..end).flat_map(state).copied().collect())
    }
}
