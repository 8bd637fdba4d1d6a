//! What a job asks of its input, which helps to read it.

use std::path::Path;

use super::formats::csv::CsvOptions;
use crate::io::place::resolve;

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub coords: &'a [String],
    pub group: &'a [String],
    pub weight: &'a [String],
    /// The columns that are to be Boolean. The input may lack them.
    pub booleans: &'a [String],
    pub csv: &'a CsvOptions,
    /// Whether the job reads the input only once, so that a pipe need not be copied to a file.
    pub one_pass: bool,
    /// The columns that the job adds to its rows, and the files that it writes.
    pub added: &'a [&'a str],
    pub targets: &'a [&'a Path],
}

impl Request<'_> {
    /// Whether a file is one of its outputs, or lies in one that is a folder.
    pub(super) fn writes(&self, path: &Path) -> bool {
        self.targets.iter().any(|target| resolve(path).starts_with(resolve(target)))
    }

    /// Whether the job uses a column, and does not just carry it along.
    pub(super) fn uses(&self, column: &str) -> bool {
        self.coords
            .iter()
            .chain(self.group)
            .chain(self.weight)
            .chain(self.booleans)
            .any(|name| name == column)
    }
}
