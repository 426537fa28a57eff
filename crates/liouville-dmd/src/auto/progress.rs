//! Progress reports and cancellation.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use crate::{Error, Result};

/// How far a fit has come.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Progress {
    stage: &'static str,
    fraction: f64,
}

impl Progress {
    /// What the fit is doing, in a few words for people to read.
    pub fn stage(&self) -> &'static str {
        self.stage
    }

    /// Roughly how much of the whole fit is done, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        self.fraction
    }
}

/// A part of the fit: its name for people, and roughly how much of the whole is done when it starts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stage(&'static str, f64);

impl Stage {
    pub(crate) const LINEAR: Self = Self("fitting linear models", 0.02);
    pub(crate) const NONLINEAR: Self = Self("trying nonlinear models", 0.2);
    pub(crate) const POLISH: Self = Self("refining", 0.6);
    pub(super) const RIVALS: Self = Self("trying measured coordinates", 0.8);
    pub(super) const INPUT_MAP: Self = Self("finding delays and shapes", 0.01);
    pub(super) const DEFAULT: Self = Self("fitting the default model", 0.02);
    pub(super) const EQUATIONS: Self = Self("fitting the equations", 0.4);
    pub(super) const SPARSE: Self = Self("searching for a formula", 0.4);
    pub(super) const ALL_DATA: Self = Self("fitting all the data", 0.85);
    pub(super) const INITIALISE: Self = Self("choosing terms", 0.02);
    pub(super) const GROW: Self = Self("choosing terms", 0.1);
    pub(super) const GROW_RIVALS: Self = Self("choosing terms", 0.25);

    pub(super) const REFINE: Self = Self("refining", 0.4);
    pub(super) const REFINE_RIVALS: Self = Self("refining", 0.48);
    pub(super) const REFINE_WIDER: Self = Self("refining", 0.55);
    pub(super) const LENGTHEN_HORIZON: Self = Self("refining", 0.6);
    pub(super) const LONG_WINDOWS: Self = Self("refining", 0.65);
    pub(super) const REVIEW: Self = Self("checking the model", 0.68);

    /// The last pass, with this share of it still to do.
    pub(super) fn accumulating(left: f64) -> Self {
        Self("fitting all the data", 1.0 - 0.3 * left)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Observer(Option<Arc<Callback>>);

type Callback = dyn Fn(Progress) -> ControlFlow<()> + Send + Sync;

impl Observer {
    pub(super) fn new(
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self(Some(Arc::new(callback)))
    }

    /// The observer for a fit that is all one stage of this one.
    pub(super) fn within(&self, stage: Stage) -> Self {
        let outer = self.clone();
        Self::new(move |_| {
            outer
                .at(stage)
                .pass()
                .map_or(ControlFlow::Break(()), ControlFlow::Continue)
        })
    }

    /// What a stage calls now and then, to report and to learn of a cancellation.
    pub(crate) fn at(&self, Stage(stage, fraction): Stage) -> Checkpoint<'_> {
        Checkpoint {
            observer: self,
            progress: Progress { stage, fraction },
        }
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Checkpoint<'a> {
    observer: &'a Observer,
    progress: Progress,
}

impl Checkpoint<'_> {
    pub(crate) fn pass(self) -> Result<()> {
        match &self.observer.0 {
            Some(callback) if callback(self.progress).is_break() => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}
