//! How finely the intervals between samples are integrated.

use std::fmt;

use ode::Tableau;
use serde::{Deserialize, Serialize};

use crate::policy::{LONGEST_GAP, STEP_SLACK};

/// A fixed-step Runge–Kutta scheme, at one of seven levels of rising cost and accuracy: orders 4, 5 and 8 with
/// one step in a typical interval, then order 8 with 2, 4, 8 and 16. Longer intervals get more steps.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Scheme {
    level: u8,
    interval: f64,
    #[serde(default)]
    is_implicit: bool,
}

impl Scheme {
    const FINEST: u8 = 6;

    /// Level 0, for samples that are typically this far apart.
    pub fn new(interval: f64) -> Self {
        Self {
            level: 0,
            interval,
            is_implicit: false,
        }
    }

    /// Level 0 of the schemes for stiff systems: Radau IIA, whose steps double with each level.
    pub fn implicit(interval: f64) -> Self {
        Self {
            is_implicit: true,
            ..Self::new(interval)
        }
    }

    /// Whether it is one of those.
    pub fn is_implicit(self) -> bool {
        self.is_implicit
    }

    /// The scheme at another level. Those above 6 act as 6.
    #[must_use]
    pub fn with_level(self, level: u8) -> Self {
        Self { level, ..self }
    }

    /// Its level.
    pub fn level(self) -> u8 {
        self.level
    }

    /// The next level, unless this is the last.
    pub fn finer(self) -> Option<Self> {
        (self.level < Self::FINEST).then(|| self.with_level(self.level + 1))
    }

    pub(crate) fn is_valid(self) -> bool {
        self.interval.is_finite() && self.interval > 0.0
    }

    pub(crate) fn tableau(self) -> Tableau {
        match self.level {
            0 => Tableau::RK4,
            1 => Tableau::DORMAND_PRINCE_5,
            _ => Tableau::DORMAND_PRINCE_8,
        }
    }

    /// The steps in an interval of this length.
    #[inline]
    pub(crate) fn steps_in(self, length: f64) -> usize {
        let intervals = (length / self.interval).min(LONGEST_GAP);
        ((self.typical_steps() as f64 * intervals - STEP_SLACK).ceil() as usize).max(1)
    }

    #[inline]
    fn typical_steps(self) -> usize {
        1 << self
            .level
            .min(Self::FINEST)
            .saturating_sub(if self.is_implicit { 0 } else { 2 })
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let method = match self.is_implicit {
            true => "Radau IIA".into(),
            false => format!("Runge-Kutta of order {}", self.tableau().order()),
        };
        write!(f, "{method} in {} step(s) per sample", self.typical_steps())
    }
}
