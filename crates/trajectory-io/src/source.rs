//! Where the bytes come from.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::error::{Error, ErrorKind, Result};
use crate::limits;

/// A file, standard input, or bytes in memory. Any path converts into one, and `-` is standard input.
#[derive(Clone)]
pub struct Source {
    name: String,
    content: Content,
}

#[derive(Clone)]
enum Content {
    Path(PathBuf),
    Stdin,
    Bytes(Vec<u8>),
    Joined(Vec<Source>),
}

impl Source {
    /// The content of a file, with the name that messages give it.
    pub fn bytes(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Self {
        Self {
            name: name.into(),
            content: Content::Bytes(bytes.into()),
        }
    }

    /// Files that each hold some signals of the same runs, to be matched by time.
    ///
    /// They share the name of the time column. Where they share a signal's too, `valve.Value` is that of `valve.csv`.
    pub fn joined(parts: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        let parts: Vec<_> = parts
            .into_iter()
            .flat_map(|part| part.into().parts())
            .collect();
        Self {
            name: parts.iter().map(Self::name).collect::<Vec<_>>().join(" + "),
            content: Content::Joined(parts),
        }
    }

    /// The same source, made fit to be read more than once: standard input is read into memory.
    ///
    /// # Errors
    /// If standard input cannot be read, or exceeds the limit on size.
    #[doc(hidden)]
    pub fn repeatable(self) -> Result<Self> {
        let name = self.name.clone();
        match self.content {
            Content::Stdin => Ok(Self::bytes(
                &name,
                self.load().map_err(|error| error.in_file(&name))?,
            )),
            Content::Joined(parts) => Ok(Self::joined(
                parts
                    .into_iter()
                    .map(Self::repeatable)
                    .collect::<Result<Vec<_>>>()?,
            )),
            _ => Ok(self),
        }
    }

    pub(crate) fn parts(self) -> Vec<Self> {
        if let Content::Joined(parts) = self.content {
            parts
        } else {
            vec![self]
        }
    }

    /// The name that messages give it.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn load(self) -> Result<Vec<u8>> {
        let bytes = match self.content {
            Content::Bytes(bytes) => bytes,
            Content::Joined(_) => {
                return Err(Error::new(
                    ErrorKind::Usage,
                    "joined files have no common rows; read each by itself",
                ));
            }
            Content::Stdin => read(io::stdin().lock(), 0)?,
            Content::Path(path) => {
                let file = File::open(path).map_err(unreadable)?;
                let size = file.metadata().map_err(unreadable)?.len();
                limits::check_bytes(size, "the file")?;
                read(file, size as usize)?
            }
        };
        limits::check_bytes(bytes.len() as u64, "the file")?;
        Ok(bytes)
    }
}

impl<P: AsRef<Path>> From<P> for Source {
    fn from(path: P) -> Self {
        let path = path.as_ref();
        if path.as_os_str() == "-" {
            return Self {
                name: "standard input".into(),
                content: Content::Stdin,
            };
        }
        Self {
            name: path.display().to_string(),
            content: Content::Path(path.into()),
        }
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source")
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}

pub(crate) fn read(from: impl Read, expected: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes
        .try_reserve_exact(expected)
        .map_err(|error| unreadable(error.into()))?;
    // A byte beyond the limit would double the buffer, so it is only counted.
    let mut from = from.take(limits::BYTES);
    from.read_to_end(&mut bytes).map_err(unreadable)?;
    if from.limit() == 0 {
        let more = from.into_inner().read(&mut [0]).map_err(unreadable)?;
        limits::check_bytes(limits::BYTES + more as u64, "the file")?;
    }
    Ok(bytes)
}

fn unreadable(error: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot read it: {error}"))
}
