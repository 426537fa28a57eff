//! The model file: versioned JSON.
//!
//! Each version has frozen structs of its own, which are converted to and from the working types.

mod extra;
mod v1;
mod v2;

use extra::Extra;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use super::Core;
use crate::{Error, Model, Result};

/// The newest version that this release reads.
const VERSION: u64 = 2;

const RELEASE: &str = env!("CARGO_PKG_VERSION");

#[derive(Serialize, Deserialize)]
struct Envelope<T> {
    format: String,
    version: u64,
    content: T,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    extra: Option<Extra>,
}

#[derive(Deserialize)]
struct Header {
    format: String,
    version: u64,
}

fn damaged(kind: &'static str, problem: impl ToString) -> Error {
    Error::Damaged {
        kind,
        problem: problem.to_string(),
    }
}

fn inconsistent(kind: &'static str) -> Error {
    damaged(kind, "its parts do not fit together")
}

/// `content` in a file of the format `scldmd-<kind>`.
fn write_json(
    kind: &'static str,
    version: u64,
    content: &impl Serialize,
    extra: Option<Extra>,
) -> Result<String> {
    let envelope = Envelope {
        format: format!("scldmd-{kind}"),
        version,
        content,
        extra,
    };
    serde_json::to_string(&envelope).map_err(|error| damaged(kind, error))
}

/// The version of a file of the format `scldmd-<kind>`, if this release reads it.
fn version_of(kind: &'static str, text: &str) -> Result<u64> {
    let text = text.trim_start_matches('\u{feff}');
    // The header is read alone first: a newer file need not parse as this version's.
    let Header { format, version } =
        serde_json::from_str(text).map_err(|error| damaged(kind, error))?;
    if format != format!("scldmd-{kind}") || version == 0 {
        return Err(damaged(
            kind,
            format!("its format is `{format}`, version {version}"),
        ));
    }
    if version > VERSION {
        return Err(Error::NewerFormat {
            found: version,
            supported: VERSION,
        });
    }
    Ok(version)
}

/// A file of the format `scldmd-<kind>`.
fn read_json<T: DeserializeOwned>(kind: &'static str, text: &str) -> Result<Envelope<T>> {
    version_of(kind, text)?;
    serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(|error| damaged(kind, error))
}

/// As [`write_json`], for the estimator's working state, which changes with its methods.
pub(crate) fn write_message(kind: &'static str, content: &impl Serialize) -> Result<String> {
    write_json(kind, 1, &(RELEASE, content), None)
}

/// Reads what this release's [`write_message`] wrote, if `valid` accepts it.
pub(crate) fn read_message<T: DeserializeOwned>(
    kind: &'static str,
    text: &str,
    valid: impl Fn(&T) -> bool,
) -> Result<T> {
    let (release, _): (String, IgnoredAny) = read_json(kind, text)?.content;
    if release != RELEASE {
        return Err(damaged(
            kind,
            format!("it is from release {release}, and only that release reads it"),
        ));
    }
    let (_, content): (String, T) = read_json(kind, text)?.content;
    if valid(&content) {
        Ok(content)
    } else {
        Err(inconsistent(kind))
    }
}

impl Model {
    /// The text of a model file. It reloads to identical predictions, in this release and every later one.
    ///
    /// # Errors
    /// If the model holds a closure or a custom kernel.
    pub fn to_json(&self) -> Result<String> {
        self.dynamics().check_is_data("saved")?;
        let unknown = Error::Unsupported {
            what: "a part that no version of the file has".into(),
            action: "saved",
            cure: "fit with built-in kernels",
        };
        // The oldest version that holds the model is written, so that as many releases as possible read it.
        let is_compared = self
            .summary
            .held_back
            .iter()
            .any(|held_back| !held_back.linear_nrmse.is_empty());
        if !matches!(self.core, Core::Measured(_))
            || is_compared
            || !self.system().input.is_direct()
        {
            write_json(
                "model",
                2,
                &v2::write(self).ok_or(unknown)?,
                Extra::of(self),
            )
        } else {
            write_json(
                "model",
                1,
                &v1::write::file(self).ok_or(unknown)?,
                Extra::of(self),
            )
        }
    }

    /// Reads the text of a model file.
    ///
    /// # Errors
    /// If it is damaged, or from a newer release.
    pub fn from_json(text: &str) -> Result<Self> {
        let (model, extra) = match version_of("model", text)? {
            1 => read_json("model", text).map(|file| (v1::read::file(file.content), file.extra))?,
            _ => read_json("model", text).map(|file| (v2::read(file.content), file.extra))?,
        };
        model
            .and_then(|model| extra.unwrap_or_default().add_to(model))
            .ok_or_else(|| inconsistent("model"))
    }
}
