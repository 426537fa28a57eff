//! Free runs under an input that is a function of the time and the state.

use nalgebra::DMatrix;
use ode::StopReason;

use crate::error::setting;
use crate::{Error, Model, Result, Simulation};

/// A change between two evaluations of a law is a jump if it is this share of the input's half-range.
const JUMP: f64 = 1e-3;

/// A law chatters if more than this share of about so many of the latest evaluations jumped.
const CHATTER: f64 = 0.05;
const LATEST: f64 = 200.0;

impl Model {
    /// Simulates from `x0` at `times[0]`, under any input or feedback law u = κ(t, x). `law(t, x, u)` writes
    /// the input to `u`, which holds zeros.
    ///
    /// # Errors
    /// If `x0` is not n finite numbers, the times decrease or the model has [dead time](Self::delays);
    /// [`Error::Stopped`] if the model diverges.
    pub fn simulate(
        &self,
        x0: &[f64],
        times: &[f64],
        law: impl FnMut(f64, &[f64], &mut [f64]),
    ) -> Result<Simulation> {
        self.simulate_piecewise(x0, times, &[], law)
    }

    /// As [`simulate`](Self::simulate), for a law that jumps or bends at known times.
    ///
    /// # Errors
    /// As [`simulate`](Self::simulate).
    pub fn simulate_piecewise(
        &self,
        x0: &[f64],
        times: &[f64],
        breakpoints: &[f64],
        mut law: impl FnMut(f64, &[f64], &mut [f64]),
    ) -> Result<Simulation> {
        self.check_is_prompt()?;
        let spans = &self.dynamics().scaling().inputs;
        let (mut last, mut jumping, mut outside) = (vec![0.0; spans.len()], 0.0, None);
        let mut shaped = |t: f64, x: &[f64], u: &mut [f64]| {
            law(t, x, u);
            let jumped = (0..u.len()).any(|j| (u[j] - last[j]).abs() > JUMP * spans[j].scale);
            jumping += (f64::from(jumped) - jumping) / LATEST;
            last.copy_from_slice(u);
            outside = outside.or_else(|| Some((t, self.input_outside(u)?)));
            self.system().input.shape(u);
        };
        let mut simulation = self.follow_law(x0, times, breakpoints, &mut shaped)?;
        simulation.input_outside =
            outside.map(|(t, input)| (times.partition_point(|&at| at < t), input));
        if let Some(stop) = &mut simulation.stop {
            stop.chatters = jumping > CHATTER
                && matches!(
                    stop.reason,
                    StopReason::StepBudget | StopReason::StepCollapse
                );
        }
        let mut at_times = |t: f64, x: &[f64], u: &mut [f64]| {
            law(t, x, u);
            self.system().input.shape(u);
        };
        simulation.outputs = self.outputs_along(&simulation.states, times, &mut at_times);
        simulation.into_result()
    }

    /// A law of the present state cannot give the input of some time ago.
    pub(super) fn check_is_prompt(&self) -> Result<()> {
        if self.system().input.longest_delay() == 0.0 {
            return Ok(());
        }
        Err(Error::Unsupported {
            what: "dead time".into(),
            action: "simulated under a function or state feedback",
            cure: "give the input as samples, or use a sampled controller",
        })
    }

    /// As [`simulate`](Self::simulate), under a sampled controller: the law is evaluated once at each time, and its
    /// input is held until the next. So it may be a relay, it may have a memory, and the model may have dead time.
    ///
    /// # Errors
    /// If `x0` is not n finite numbers or the times do not increase; [`Error::Stopped`] if the model diverges.
    pub fn simulate_held(
        &self,
        x0: &[f64],
        times: &[f64],
        mut law: impl FnMut(f64, &[f64], &mut [f64]),
    ) -> Result<Simulation> {
        if !times.is_sorted_by(|a, b| a < b) {
            return Err(setting("times", "they must increase"));
        }
        let (map, m) = (&self.system().input, self.input_count());
        let mut whole = self.integrate(x0, &times[..times.len().min(1)], &[], &mut |_, _, _| ())?;
        let (mut states, mut outputs, mut applied) = (Vec::new(), Vec::new(), Vec::new());
        let mut x = x0.to_vec();
        for (k, &time) in times.iter().enumerate() {
            let mut u = vec![0.0; m];
            law(time, &x, &mut u);
            whole.input_outside = whole
                .input_outside
                .or(self.input_outside(&u).map(|input| (k, input)));
            applied.extend(map.shaped(&u));
            let latest = |input: usize, t: f64| {
                times[..=k].partition_point(|at| at + map.delays[input] <= t)
            };
            let mut acting = |t: f64, _: &[f64], u: &mut [f64]| {
                (0..m).for_each(|j| u[j] = applied[latest(j, t).saturating_sub(1) * m + j]);
            };
            let interval = &times[k..times.len().min(k + 2)];
            let end = interval[interval.len() - 1];
            let mut jumps: Vec<f64> = (0..m)
                .flat_map(|j| {
                    (latest(j, time)..latest(j, end)).map(move |i| times[i] + map.delays[j])
                })
                .collect();
            jumps.sort_by(f64::total_cmp);
            let step = self.integrate(&x, interval, &jumps, &mut acting)?;
            states.extend_from_slice(&x);
            outputs.extend(step.outputs.column(0).iter());
            whole.first_outside = whole
                .first_outside
                .or(step.first_outside.filter(|&row| row == 0).map(|_| k));
            whole.stop = step.stop;
            if step.stop.is_some() {
                break;
            }
            x = step
                .states
                .column(interval.len() - 1)
                .iter()
                .copied()
                .collect();
        }
        let reached = states.len() / x0.len();
        whole.states = DMatrix::from_vec(x0.len(), reached, states);
        whole.outputs = DMatrix::from_vec(whole.outputs.nrows(), reached, outputs);
        whole.into_result()
    }
}
