//! A model with hidden states, in the user's units.

use nalgebra::{DMatrix, DVector};
use occupation::Trajectory;

use super::MOST_STATES;
use super::noise::Noise;
use super::trial::Trial;
use crate::Result;
use crate::policy::hidden as policy;
use crate::signals::{signal, total_samples};
use crate::system::{
    Dynamics, Head, InputMap, Landmarks, Layout, OutputMap, Scaling, Span, StateSpace,
};

/// What takes the user's signals to standardised ones.
#[derive(Debug, Clone)]
pub(crate) struct Units {
    pub(crate) inputs: Vec<Span>,
    pub(crate) outputs: Vec<Span>,
    /// The outputs whose logarithm is taken first.
    pub(crate) logarithmic: Vec<usize>,
    /// The median time between samples.
    pub(crate) step: f64,
}

impl Units {
    /// Each signal's mean and standard deviation.
    pub(crate) fn of(runs: &[Trajectory]) -> Result<Self> {
        let ranges = Scaling::of(runs);
        ranges.check_sizes()?;
        let count = total_samples(runs) as f64;
        let spans = |of: fn(&Trajectory) -> &DMatrix<f64>, ranges: &[Span]| {
            let span = |(row, range): (usize, &Span)| {
                let values = || {
                    runs.iter()
                        .flat_map(|run| signal(of(run), row))
                        .map(|value| range.standardise(value))
                };
                let mean = values().sum::<f64>() / count;
                let deviation =
                    (values().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
                Span {
                    centre: range.centre + range.scale * mean,
                    scale: range.scale * if deviation > 0.0 { deviation } else { 1.0 },
                }
            };
            ranges.iter().enumerate().map(span).collect()
        };
        Ok(Self {
            inputs: spans(Trajectory::inputs, &ranges.inputs),
            outputs: spans(Trajectory::states, &ranges.states),
            logarithmic: Vec::new(),
            step: ranges.step,
        })
    }

    /// The same, with some outputs on a logarithmic scale. They must be positive.
    pub(crate) fn with_logarithms(runs: &[Trajectory], outputs: &[usize]) -> Result<Self> {
        let on_scale = |run: &Trajectory| {
            let states = run
                .states()
                .map_with_location(|i, _, y| if outputs.contains(&i) { y.ln() } else { y });
            run.with_values(run.times().to_vec(), states, run.inputs().clone())
        };
        let runs = runs.iter().map(on_scale).collect::<Result<Vec<_>, _>>()?;
        Ok(Self {
            logarithmic: outputs.to_vec(),
            ..Self::of(&runs)?
        })
    }

    /// One output, standardised. On a logarithmic scale, zero counts as a value far below the data.
    pub(crate) fn output(&self, output: usize, y: f64) -> f64 {
        let span = self.outputs[output];
        if self.logarithmic.contains(&output) {
            span.standardise(y.ln()).max(-policy::LOWEST_LOGARITHM)
        } else {
            span.standardise(y)
        }
    }

    pub(crate) fn standardise(&self, run: &Trajectory) -> Result<Trajectory> {
        let times = run
            .times()
            .iter()
            .map(|t| (t - run.times()[0]) / self.step)
            .collect();
        Ok(run.with_values(
            times,
            run.states().map_with_location(|i, _, y| self.output(i, y)),
            run.inputs()
                .map_with_location(|j, _, u| self.inputs[j].standardise(u)),
        )?)
    }
}

/// A fitted trial, and the state-space model that it amounts to.
#[derive(Debug, Clone)]
pub(crate) struct Latent {
    pub(crate) trial: Trial,
    pub(crate) units: Units,
    /// The outputs that are angles.
    pub(crate) angles: Vec<usize>,
    /// Of each standardised output.
    pub(crate) noise: Vec<Noise>,
    /// Whether simulations trade digits for speed. Only a copy that the search compares does.
    pub(crate) is_rough: bool,
    system: StateSpace,
}

impl Latent {
    /// The model of these parts, if they fit together. `states` has the range of each state in the data.
    pub(crate) fn new(
        trial: Trial,
        units: Units,
        angles: Vec<usize>,
        noise: Vec<Noise>,
        states: Vec<Span>,
    ) -> Option<Self> {
        let (n, outputs) = (trial.n(), units.outputs.len());
        let is_positive = |value: &f64| value.is_finite() && *value > 0.0;
        let fits = (1..=MOST_STATES).contains(&n)
            && states.len() == n
            && trial.is_valid(units.inputs.len(), outputs)
            && noise.len() == outputs
            && noise.iter().all(Noise::is_valid)
            && units.outputs.iter().all(|span| is_positive(&span.scale))
            && angles
                .iter()
                .chain(&units.logarithmic)
                .all(|&i| i < outputs);
        if !fits {
            return None;
        }
        let rates = states.iter().map(|span| span.scale / units.step).collect();
        let scaling = Scaling {
            states,
            inputs: units.inputs.clone(),
            rates,
            step: units.step,
        };
        let blank = Dynamics::checked(
            Layout::first_order(n),
            scaling,
            Landmarks::default(),
            Vec::new(),
            Vec::new(),
        )?;
        let per_step = vec![
            Span {
                centre: 0.0,
                scale: units.step.recip()
            };
            n
        ];
        let system = StateSpace {
            input: InputMap {
                hold: trial.hold,
                delays: trial
                    .delays
                    .iter()
                    .map(|delay| delay.unwrap_or(0.0) * units.step)
                    .collect(),
                shapes: units
                    .inputs
                    .iter()
                    .copied()
                    .zip(trial.shapes.iter().cloned())
                    .collect(),
            },
            dynamics: blank.with_head(Head::new(&trial.network, 0..n, &per_step, &units.inputs)),
            output: OutputMap::Learned {
                head: Head::new(
                    &trial.network,
                    n..n + outputs,
                    &units.outputs,
                    &units.inputs,
                ),
                logarithmic: units.logarithmic.clone(),
            },
        };
        Some(Self {
            trial: trial.as_saved(),
            units,
            angles,
            noise,
            is_rough: false,
            system,
        })
    }

    pub(crate) fn system(&self) -> &StateSpace {
        &self.system
    }

    /// The model with a change added to the trial's parameters.
    pub(crate) fn moved(&self, change: &DVector<f64>) -> Option<StateSpace> {
        let trial = self.trial.moved(&self.trial.parameters(), change);
        let states = self.system.dynamics.scaling().states.clone();
        Some(
            Self::new(
                trial,
                self.units.clone(),
                Vec::new(),
                self.noise.clone(),
                states,
            )?
            .system,
        )
    }

    /// The measured samples that a simulation should start from.
    pub(crate) fn warmup(&self) -> usize {
        self.trial.lead() + self.trial.warmup()
    }
}
