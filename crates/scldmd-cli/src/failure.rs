//! Messages on standard error, and exit statuses.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use liouville_dmd::settings::SettingsError;
use liouville_dmd::{Error, Warning, WarningKind, occupation};

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

pub(crate) enum Failure {
    /// Bad data or a bad model.
    Data(String),
    Usage(String),
    /// A simulation stopped early.
    Stopped(String),
    /// Whoever reads the output has had enough, as `head` does.
    ClosedPipe,
}

impl Failure {
    pub(crate) fn report(self) -> ExitCode {
        let (status, message) = match self {
            Self::Data(message) => (1, message),
            Self::Usage(message) => (2, message),
            Self::Stopped(message) => (3, message),
            Self::ClosedPipe => return ExitCode::SUCCESS,
        };
        say("error", message);
        ExitCode::from(status)
    }
}

pub(crate) fn usage<T>(message: impl Into<String>) -> Outcome<T> {
    Err(Failure::Usage(message.into()))
}

/// Prints a labelled line to standard error.
pub(crate) fn say(label: &str, message: impl Display) {
    // With standard error closed there is nobody left to tell.
    _ = writeln!(io::stderr(), "{label}: {}", harmless(message));
}

/// Text without the control characters that a terminal would obey. Labels and old models may hold some.
pub(crate) fn harmless(text: impl Display) -> String {
    text.to_string()
        .replace(|c: char| c.is_control() && c != '\n', " ")
}

/// A warning of the library, with the flag that cures it.
pub(crate) fn describe(warning: &Warning) -> String {
    match (warning.kind(), warning.signal()) {
        (WarningKind::UndeclaredAngle, Some(state)) => {
            format!("{warning} with --angle {state} (auto method)")
        }
        _ => warning.to_string(),
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Setting { name, problem, .. } if name != "columns" => {
                Self::Usage(format!("--{}: {problem}", name.replace('_', "-")))
            }
            Error::Setting { .. }
            | Error::Kernel(_)
            | Error::Runs(
                occupation::Error::KernelDimension { .. } | occupation::Error::KernelEntries { .. },
            ) => Self::Usage(error.to_string()),
            Error::Stopped(_) => Self::Stopped(error.to_string()),
            _ => Self::Data(error.to_string()),
        }
    }
}

impl From<SettingsError> for Failure {
    fn from(error: SettingsError) -> Self {
        Self::Usage(error.to_string())
    }
}

impl From<trajectory_io::Error> for Failure {
    fn from(error: trajectory_io::Error) -> Self {
        match error.kind() {
            trajectory_io::ErrorKind::Usage => Self::Usage(error.to_string()),
            _ => Self::Data(error.to_string()),
        }
    }
}

/// A failure to write standard output. Files have their own messages, with their names.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Data(format!("cannot write the output: {error}")),
        }
    }
}
