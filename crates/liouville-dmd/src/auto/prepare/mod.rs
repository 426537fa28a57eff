//! From the logs to what the later stages work on: clean windows, units, and a dictionary of terms.

mod gaps;
mod scaling;
mod spikes;
mod split;
mod velocity;

use std::borrow::Cow;

use gaps::Gaps;
use occupation::{Trajectory, common_shape};
use serde::{Deserialize, Serialize};
use spikes::SpikeFilter;
pub(super) use split::{Split, prefix};
use state_estimation::Window;
pub(super) use velocity::StateEstimator;

use super::Auto;
use super::regression::Segments;
use crate::dictionary::{Dictionary, Structure, choose_landmarks};
use crate::model::Coverage;
use crate::policy::data as policy;
use crate::policy::spikes::{SHARE_OF_RANGE, SHARE_OF_SENSOR_RANGE};
use crate::signals::{total_samples, unwrapped};
use crate::system::{Dynamics, Landmarks, Layout, Scaling};
use crate::{Columns, Error, Result, Warning, diagnose};

/// Unwraps angles, and drops spikes and blackouts.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Cleaner {
    angles: Vec<usize>,
    spikes: SpikeFilter,
    pub(super) gaps: Gaps,
}

/// Runs with continuous angles, and without their glitches.
pub(super) struct CleanRuns<'a> {
    pub(super) runs: Cow<'a, [Trajectory]>,
    /// As they were logged.
    pub(super) logged: &'a [Trajectory],
    pub(super) spikes: usize,
}

impl Cleaner {
    pub(super) fn apply<'a>(&self, logged: &'a [Trajectory]) -> Result<CleanRuns<'a>> {
        self.drop_spikes(logged, unwrapped(logged, &self.angles)?)
    }

    pub(super) fn is_valid(&self, outputs: usize, inputs: usize) -> bool {
        self.angles.iter().all(|&angle| angle < outputs) && self.spikes.is_valid(outputs, inputs)
    }

    fn drop_spikes<'a>(
        &self,
        logged: &'a [Trajectory],
        continuous: Cow<'a, [Trajectory]>,
    ) -> Result<CleanRuns<'a>> {
        let (runs, spikes) = self.spikes.apply(continuous)?;
        Ok(CleanRuns {
            runs: self.gaps.without_blackouts(runs)?,
            logged,
            spikes,
        })
    }
}

/// The clean runs, and the settings as checked against them.
pub(super) struct Cleaned<'a> {
    pub(super) data: CleanRuns<'a>,
    pub(super) cleaner: Cleaner,
    pub(super) columns: Columns,
    layout: Layout,
    structure: Structure,
}

pub(super) fn clean<'a>(settings: &Auto, runs: &'a [Trajectory]) -> Result<Cleaned<'a>> {
    let (outputs, inputs) = common_shape(runs)?;
    let layout = settings.checked_layout(outputs)?;
    super::input_map::check(settings, runs)?;
    let columns = Columns::or_numbered(settings.columns.as_ref(), outputs, inputs, layout.order())?;
    let structure = settings.knowledge.resolve(&layout, inputs)?;
    let continuous = unwrapped(runs, layout.angles())?;
    let least_spike = if settings.measured {
        SHARE_OF_SENSOR_RANGE
    } else {
        SHARE_OF_RANGE
    };
    let cleaner = Cleaner {
        gaps: Gaps::of(runs),
        angles: layout.angles().to_vec(),
        spikes: SpikeFilter::new(&continuous, least_spike),
    };
    Ok(Cleaned {
        data: cleaner.drop_spikes(runs, continuous)?,
        cleaner,
        columns,
        layout,
        structure,
    })
}

/// The bounded sample of the data on which choices are made.
pub(super) struct Prepared<'a> {
    pub(super) cleaned: &'a Cleaned<'a>,
    pub(super) dictionary: Dictionary,
    pub(super) split: Split<'a>,
    /// Short pieces of the training windows, for the regression, and all n states along each.
    windows: Vec<Window<'a>>,
    states: Vec<Trajectory>,
    pub(super) state_estimator: StateEstimator,
    pub(super) coverage: Coverage,
    /// Whether a state wraps though it is no declared angle. No filter can follow that.
    pub(super) has_jumps: bool,
    pub(super) warnings: Vec<Warning>,
}

impl Prepared<'_> {
    pub(super) fn segments(&self) -> Segments<'_> {
        Segments {
            windows: &self.windows,
            states: &self.states,
        }
    }

    /// The differences in the training windows, over all the outputs.
    pub(super) fn training_equations(&self) -> usize {
        let layout = self.dictionary.layout();
        self.split.training_differences(layout.order()) * layout.coordinates()
    }
}

pub(super) fn prepare<'a>(settings: &Auto, cleaned: &'a Cleaned<'a>) -> Result<Prepared<'a>> {
    let Cleaned {
        data,
        columns,
        layout,
        structure,
        ..
    } = cleaned;
    let inputs = columns.inputs().len();
    let longest = (policy::WINDOW_VALUES / layout.coordinates())
        .clamp(policy::LEAST_WINDOW, policy::LONGEST_WINDOW);
    let longest = settings.window.unwrap_or(usize::MAX).min(longest);
    let split = Split::new(
        &data.runs,
        total_samples(&data.runs),
        layout.order(),
        longest,
    );
    let found = split.training_differences(layout.order());
    // A linear model, and two more to tell its noise.
    let needed = 3 + layout.n() + inputs;
    if found < needed {
        return Err(Error::TooLittleData { found, needed });
    }

    let samples =
        (policy::REGRESSION_SAMPLES_PER_STATE * layout.n().max(2)).min(policy::MOST_SAMPLES);
    let windows = split.segments(layout.order(), samples, cleaned.cleaner.gaps);
    if windows.is_empty() {
        return Err(Error::TooLittleData { found: 0, needed });
    }
    let measured = Scaling::of(&data.runs);
    let state_estimator = StateEstimator::new(layout, &windows, measured.step);
    let states = state_estimator.states(&windows)?;
    let scaling = scaling::complete(measured, layout, structure, &states)?;
    let landmarks = match &settings.kernel {
        Some(kernel) => choose_landmarks(kernel, &scaling, structure, &states)?,
        None => Landmarks::default(),
    };
    let blank =
        Dynamics::blank(layout.clone(), scaling, landmarks).with_known(settings.known.clone());

    let mut warnings = diagnose::undeclared_angles(data.logged, layout.angles(), columns);
    let has_jumps = !warnings.is_empty();
    warnings.extend(diagnose::excitation(
        &blank,
        &structure.axes_of(0..=0),
        &data.runs,
        &states,
        columns,
    ));
    Ok(Prepared {
        cleaned,
        coverage: Coverage::of(&blank, structure.axes_of(0..=inputs), &states),
        dictionary: Dictionary {
            blank,
            structure: structure.clone(),
        },
        split,
        windows,
        states,
        state_estimator,
        has_jumps,
        warnings,
    })
}
