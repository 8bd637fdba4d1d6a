//! The one error type: a kind for programs, and a sentence for people.
//!
//! A message names a setting as ⟦max_depth⟧, or with a value as ⟦split=weighted⟧, and each front
//! end spells that its own way.

use std::error::Error as StdError;
use std::fmt::{self, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// How the user writes a setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spelling {
    /// `--max-depth`, in a shell.
    #[cfg(feature = "cli")]
    Flags,
    /// `max_depth`, in Rust, Python and pipeline files.
    Keys,
}

impl Spelling {
    pub fn apply(self, mut message: &str) -> String {
        let mut spelled = String::new();
        while let Some((before, rest)) = message.split_once('⟦')
            && let Some((setting, after)) = rest.split_once('⟧')
        {
            spelled += before;
            spelled += &match (self, setting.split_once('=')) {
                #[cfg(feature = "cli")]
                (Self::Flags, Some((name, value))) => {
                    format!("--{} {value}", name.replace('_', "-"))
                }
                #[cfg(feature = "cli")]
                (Self::Flags, None) => format!("--{}", setting.replace('_', "-")),
                (Self::Keys, Some((name, value))) => format!("{name} = \"{value}\""),
                (Self::Keys, None) => setting.into(),
            };
            message = after;
        }
        spelled + message
    }
}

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
    source: Option<Arc<dyn StdError + Send + Sync>>,
}

// The source is only ever read, so a panic cannot leave it half changed.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

impl Error {
    /// What went wrong, broadly.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string(), source: None }
    }

    /// An error that says what its source says.
    pub(crate) fn caused_by(
        kind: ErrorKind,
        source: impl StdError + Send + Sync + 'static,
    ) -> Self {
        Self::new(kind, &source).with_source(source)
    }

    pub(crate) fn with_source(self, source: impl StdError + Send + Sync + 'static) -> Self {
        Self { source: Some(Arc::new(source)), ..self }
    }

    /// The same error in other words, which may quote the present ones.
    pub(crate) fn reworded(self, reword: impl FnOnce(&str) -> String) -> Self {
        Self { message: reword(&self.message), ..self }
    }

    pub(crate) fn message(&self, spelling: Spelling) -> String {
        spelling.apply(&self.message)
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn data(message: impl Display) -> Self {
        Self::new(ErrorKind::Data, message)
    }

    /// Says where it happened.
    pub(crate) fn at(self, place: impl Display) -> Self {
        self.reworded(|message| format!("{place}: {message}"))
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message(Spelling::Keys))
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.source.as_deref().map(|source| source as _)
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

/// A number of things in words, such as "1,200 rows".
pub(crate) fn count(count: u64, noun: &str) -> String {
    let mut digits = count.to_string();
    for position in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(position, ',');
    }
    format!("{digits} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A length on the Earth to about four digits, in metres or kilometres.
#[cfg(feature = "cli")]
pub(crate) fn metres(metres: f64) -> String {
    let (value, unit) = if metres < 1000.0 { (metres, "m") } else { (metres / 1000.0, "km") };
    match value {
        0.0 => "0 m".into(),
        ..0.001 => format!("{value:.3e} {unit}"),
        ..10.0 => format!("{value:.3} {unit}"),
        ..100.0 => format!("{value:.2} {unit}"),
        ..1000.0 => format!("{value:.1} {unit}"),
        _ => format!("{} {unit}", indicatif::HumanCount(value.round() as u64)),
    }
}

/// The start of a text that may be very long, for a message.
pub(crate) fn shortened(text: &str) -> String {
    shortened_to(text, 60)
}

pub(crate) fn shortened_to(text: &str, letters: usize) -> String {
    match text.char_indices().nth(letters) {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_grouped() {
        let counts = [1, 999, 1000, 12_345_678].map(|rows| count(rows, "row"));
        assert_eq!(counts, ["1 row", "999 rows", "1,000 rows", "12,345,678 rows"]);
    }

    #[test]
    fn the_source_survives_a_place_and_a_clone() {
        fn copy<T: Clone + Send + Sync + UnwindSafe>(error: &T) -> T {
            error.clone()
        }
        let error =
            copy(&Error::caused_by(ErrorKind::Io, std::io::Error::other("no room")).at("a.csv"));
        assert_eq!(error.to_string(), "a.csv: no room");
        assert!(error.source().is_some_and(|source| source.is::<std::io::Error>()));
    }
}
