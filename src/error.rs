//! The one error type: a kind for programs, and a sentence for people.

use std::fmt::{self, Display};

use crate::geometry::Halt;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, broadly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The call is wrong: a setting is out of range, or names a column that cannot serve.
    Usage,
    /// The input is broken, or beyond a limit.
    Data,
    /// A file could not be read or written.
    Io,
    /// The caller stopped the work, or the reader of the output went away.
    Cancelled,
}

/// A failure, with a message that names the cause and, where there is one, the remedy.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// What went wrong, broadly.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn data(message: impl Display) -> Self {
        Self::new(ErrorKind::Data, message)
    }

    /// Says where it happened.
    pub(crate) fn at(self, place: impl Display) -> Self {
        Self::new(self.kind, format_args!("{place}: {}", self.message))
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<Halt> for Error {
    fn from(_: Halt) -> Self {
        Self::new(ErrorKind::Cancelled, "the work was cancelled")
    }
}

/// Names in quotes, and only the first few of very many.
pub(crate) fn quoted<'a>(names: impl Iterator<Item = &'a str>) -> String {
    const MOST: usize = 100;
    let mut names: Vec<String> = names.map(|name| format!("{:?}", shortened(name))).collect();
    if names.len() > MOST {
        names[MOST] = format!("and {} more", names.len() - MOST);
        names.truncate(MOST + 1);
    }
    names.join(", ")
}

/// The start of a text that may be very long.
pub(crate) fn shortened(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.into(),
    }
}

/// The known name that `name` may be a slip for.
pub(crate) fn closest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let scored =
        known.map(|other| (strsim::jaro_winkler(name.trim(), other.to_lowercase().trim()), other));
    scored.filter(|entry| entry.0 > 0.8).max_by(|a, b| a.0.total_cmp(&b.0)).map(|entry| entry.1)
}
