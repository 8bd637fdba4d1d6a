//! Models as files.

use std::path::{Path, PathBuf};

use super::{if_unchanged, warn};
use crate::error::{Error, Result};
use crate::io::input::{Dataset, Request};
use crate::io::output::{Writer, Written};
use crate::io::place::Version;
use crate::io::{Format, checksum, is_stdout, place};
use crate::table::results::Table;
use crate::table::{Model, Warning};

/// What the transfers of a model alone may hold, and a batch of it as it is read.
const BYTES_AT_ONCE: usize = 64 << 20;

pub(super) fn check_name(path: &Path, setting: &str) -> Result<()> {
    if is_stdout(path) || matches!(Format::of(path)?, Format::Csv(_)) {
        return Err(Error::usage(format!(
            "{setting} is a file of Parquet or Arrow, but was given {}; end the name with .parquet or .arrow",
            path.display()
        )));
    }
    Ok(())
}

/// Reads a model table or a clusters table, and returns it with the files that it came from.
pub(super) fn read(path: &Path, table: Table) -> Result<(Model, Vec<PathBuf>)> {
    let csv = &Default::default();
    let request = Request {
        coords: &[],
        group: &[],
        weight: &[],
        booleans: &[],
        csv,
        one_pass: false,
        added: &[],
        targets: &[],
    };
    let verify = |path: &Path| checksum::verify(path).map_err(|error| error.at(path.display()));
    // A file is verified before its footer is trusted. A folder or a pattern must be opened first.
    verify(path)?;
    let saved = Dataset::open(&[path.into()], request)?;
    saved.paths().filter(|&file| file != path).try_for_each(verify)?;
    let model = Model::read(table, saved.schema.clone(), saved.batches(BYTES_AT_ONCE));
    let model = if_unchanged(&[&saved], model.map_err(|error| error.at(saved.name())))?;
    Ok((model, saved.paths().map(Into::into).collect()))
}

/// The model whose labels are to be kept. If it is also the one that the job writes, it may be missing, and
/// this also gives the version that the job may replace.
pub(super) fn read_earlier(
    path: &Path,
    written: Option<&Path>,
) -> Result<(Option<Model>, Option<Version>)> {
    let is_written = written.is_some_and(|written| place::resolve(written) == place::resolve(path));
    let version = is_written.then(|| Version::of(path)).transpose()?;
    if version == Some(Version::Missing) {
        let message = format!("{} does not exist yet, so the labels begin afresh", path.display());
        warn(&Warning::new("keep_labels", message));
        return Ok((None, version));
    }
    Ok((Some(read(path, Table::Model)?.0), version))
}

fn with_store_of<T>(path: &Path, work: impl FnOnce() -> Result<T>) -> Result<T> {
    if place::is_remote(path) { place::with_stores(&[path], BYTES_AT_ONCE, work) } else { work() }
}

impl Model {
    /// Reads a file that [`Self::save`] or `msr` has written. It needs the feature `cli`. The path
    /// may be a URL, as for `msr`.
    ///
    /// # Errors
    /// If it cannot be read or does not match its checksum, or as [`Self::from_batches`].
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = &place::parse(path.as_ref())?;
        with_store_of(path, || read(path, Table::Model)).map(|found| found.0)
    }

    /// Writes it as `.parquet` or `.arrow`, whole or not at all. It needs the feature `cli`.
    ///
    /// # Errors
    /// If the name has another ending or is an unknown kind of URL, or if the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, batches) = (&place::parse(path.as_ref())?, self.to_batches()?);
        check_name(path, "a model")?;
        Writer::check(path, &batches[0].schema())?;
        with_store_of(path, || {
            let mut writer = Writer::create_guarded(path, &batches[0].schema(), None, None)?;
            batches[1..].iter().try_for_each(|batch| writer.write(batch))?;
            Written { folder: None, files: Vec::from_iter(writer.finish()?) }.commit().map(drop)
        })
    }
}
