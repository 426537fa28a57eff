//! Adaptive implicit steps. Each is taken whole and in two halves, and their difference is its error.

use crate::control::Controller;
use crate::integration::Settings;
use crate::path::Counts;
use crate::stages::Step;
use crate::{ImplicitStepper, StopReason};

/// The power of the step to which that difference shrinks in a stiff system. In others it is higher.
const STIFF_ORDER: usize = 4;

pub(crate) struct Stiff<'a, F> {
    settings: Settings<'a>,
    rhs: F,
    stepper: ImplicitStepper,
    controller: Controller,
    /// By differences, at the start of the step.
    jacobian: Vec<f64>,
    pub(crate) time: f64,
    pub(crate) state: Vec<f64>,
    pub(crate) counts: Counts,
}

impl<'a, F: FnMut(f64, &[f64], &mut [f64])> Stiff<'a, F> {
    pub(crate) fn new(settings: Settings<'a>, rhs: F, t0: f64, x0: &[f64]) -> Self {
        Self {
            settings,
            rhs,
            stepper: ImplicitStepper::new(x0.len()),
            controller: Controller::new(f64::MAX, STIFF_ORDER),
            jacobian: vec![0.0; x0.len().pow(2)],
            time: t0,
            state: x0.to_vec(),
            counts: Counts::default(),
        }
    }

    /// Steps to the time `end`.
    pub(crate) fn reach(&mut self, end: f64) -> Result<(), StopReason> {
        let mut budget = self.settings.max_steps;
        while self.time < end {
            budget = budget.checked_sub(1).ok_or(StopReason::StepBudget)?;
            let breakpoints = self.settings.breakpoints;
            let breakpoint = breakpoints
                .get(breakpoints.partition_point(|&b| b <= self.time))
                .copied();
            let stop = breakpoint.map_or(end, |b| b.min(end));
            let step_end = self.controller.step_end(self.time, stop);
            let step = Step {
                start: self.time,
                end: step_end,
                ends_at_breakpoint: Some(step_end) == breakpoint,
            };
            match self.attempt(step) {
                Some((error, state)) if error <= 1.0 => {
                    self.controller.accept(step, error, step.end == stop);
                    self.counts.accepted += 1;
                    (self.time, self.state) = (step.end, state);
                    if step.ends_at_breakpoint {
                        budget = self.settings.max_steps;
                    }
                }
                failed => {
                    self.counts.rejected += 1;
                    if !self.controller.reject(
                        step,
                        failed.as_ref().map_or(f64::INFINITY, |failed| failed.0),
                    ) {
                        return Err(
                            failed.map_or(StopReason::NotFinite, |_| StopReason::StepCollapse)
                        );
                    }
                }
            }
            if self
                .state
                .iter()
                .zip(&self.settings.bounds)
                .any(|(x, bound)| x.abs() > *bound)
            {
                return Err(StopReason::BlowUp);
            }
        }
        Ok(())
    }

    /// The step's error and its end, if its equations can be solved.
    fn attempt(&mut self, step: Step) -> Option<(f64, Vec<f64>)> {
        self.linearise();
        let middle = step.start.midpoint(step.end);
        let whole = self.moved(self.state.clone(), step)?;
        let half = self.moved(
            self.state.clone(),
            Step {
                end: middle,
                ends_at_breakpoint: false,
                ..step
            },
        )?;
        let end = self.moved(
            half,
            Step {
                start: middle,
                ..step
            },
        )?;
        Some((
            self.settings
                .tolerance
                .norm(&self.state, &end, |i| end[i] - whole[i]),
            end,
        ))
    }

    fn moved(&mut self, mut x: Vec<f64>, step: Step) -> Option<Vec<f64>> {
        let stage = |stage: usize, x: &[f64], slope: &mut [f64], jacobian: &mut [f64]| {
            self.counts.calls += 1;
            (self.rhs)(step.stage_time(ImplicitStepper::NODES[stage]), x, slope);
            jacobian.copy_from_slice(&self.jacobian);
        };
        self.stepper.step(&mut x, step.size(), stage).then_some(x)
    }

    fn linearise(&mut self) {
        let n = self.state.len();
        let (mut here, mut there) = (vec![0.0; n], vec![0.0; n]);
        (self.rhs)(self.time, &self.state, &mut here);
        for j in 0..n {
            let mut x = self.state.clone();
            let shift = (f64::EPSILON.sqrt() * x[j].abs())
                .max(self.settings.tolerance.absolute[j])
                .max(f64::MIN_POSITIVE.sqrt());
            x[j] += shift;
            (self.rhs)(self.time, &x, &mut there);
            (0..n).for_each(|i| self.jacobian[i * n + j] = (there[i] - here[i]) / shift);
        }
        self.counts.calls += n + 1;
    }
}
