//! What a fit has to say about its data.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A flaw in the data or the model that did not stop the fit. It displays as the cause and the cure.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Warning {
    kind: WarningKind,
    signal: Option<String>,
    message: String,
}

/// What a [`Warning`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum WarningKind {
    /// An input is zero or constant.
    ConstantInput,
    /// An input is a combination of the others.
    CollinearInputs,
    /// An input is a function of the state, or seems to answer the outputs.
    Feedback,
    /// A state wraps around, and is not declared an angle or is not in radians.
    UndeclaredAngle,
    /// An input acts some samples after it is logged.
    Delay,
    /// Part of the data could not be used.
    DroppedData,
    /// The model predicts its data poorly, or there is too little data to tell.
    PoorFit,
    /// The data does not fix a parameter of the equations.
    Unidentifiable,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, signal: Option<&str>, message: String) -> Self {
        Self {
            kind,
            signal: signal.map(Into::into),
            message,
        }
    }

    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }

    /// The name of the state or input that it is about.
    pub fn signal(&self) -> Option<&str> {
        self.signal.as_deref()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
