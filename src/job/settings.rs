//! The settings of a `cluster` or `tree` job. A pipeline file has the same ones, by the same names.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use super::Resources;
use super::shapes::MapFormat;
use crate::error::{Error, ErrorKind, Result};
use crate::io::input::CsvOptions;
use crate::io::output::STATS_ENDING;
use crate::io::place::{self, comparable, resolve};
use crate::io::{Compression, Format, is_stdout};
use crate::table::Settings;

/// What every job reads and writes.
#[derive(Clone, Debug)]
pub(crate) struct Files {
    pub input: Vec<PathBuf>,
    pub output: PathBuf,
    pub compression: Option<Compression>,
}

#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub settings: Settings,
    pub files: Files,
    pub stats: Option<PathBuf>,
    pub clusters: Option<PathBuf>,
    pub curve: Option<PathBuf>,
    pub shapes: Option<PathBuf>,
    pub model: Option<PathBuf>,
    pub keep_labels: Option<PathBuf>,
    pub plot: Option<PathBuf>,
    pub sorted: bool,
    pub resources: Resources,
    pub csv: CsvOptions,
}

impl Job {
    pub(super) fn stats_path(&self) -> Result<Option<PathBuf>> {
        let output = &self.files.output;
        if self.stats.is_some() || !place::names_folder(output) {
            let beside = || {
                Some(output.with_extension(Path::new("stats").with_extension(output.extension()?)))
            };
            return Ok(self.stats.clone().or_else(beside));
        }
        let folder = if output.file_name().is_some() { output.clone() } else { resolve(output) };
        let name = folder.file_name().filter(|_| {
            folder
                .parent()
                .is_some_and(|parent| place::is_remote(parent) == place::is_remote(output))
        });
        let name = name.ok_or_else(|| {
            Error::usage(format!(
                "nothing can lie beside {}; say with ⟦stats⟧ where the statistics go",
                output.display()
            ))
        })?;
        let name = Path::new(name).with_added_extension(STATS_ENDING);
        Ok(folder.parent().map(|parent| place::join(parent, &name)))
    }
}

impl Files {
    /// Checks the names of the output, the other tables, the picture and the shapes, before
    /// anything is read.
    pub(super) fn check_targets(
        &self,
        tables: &[&Path],
        plot: Option<&Path>,
        shapes: Option<&Path>,
    ) -> Result<()> {
        let (output, is_folder) = (self.output.as_path(), place::names_folder(&self.output));
        let tables: Vec<&Path> =
            [output].into_iter().filter(|_| !is_folder).chain(tables.iter().copied()).collect();
        let mut formats = tables.iter().map(|path| Format::of(path)).collect::<Result<Vec<_>>>()?;
        if shapes.map(MapFormat::of).transpose()? == Some(MapFormat::GeoParquet) || is_folder {
            formats.push(Format::Parquet);
        }
        if let Some(compression) =
            self.compression.filter(|&wanted| !formats.iter().any(|format| format.supports(wanted)))
        {
            let name = format!("{compression:?}").to_lowercase();
            return Err(Error::usage(format!(
                "no output can take ⟦compression={name}⟧; Parquet takes all, and Arrow zstd or lz4"
            )));
        }
        if let Some(plot) = plot.filter(|plot| place::ending(plot) != "svg") {
            return Err(Error::usage(format!(
                "⟦plot⟧ draws SVG, but was given {}; end the name with .svg",
                plot.display()
            )));
        }
        let targets: Vec<&Path> = tables.into_iter().chain(plot).chain(shapes).collect();
        if is_folder
            && !place::is_remote(output)
            && resolve(output).metadata().is_ok_and(|found| !found.is_dir())
        {
            return Err(Error::new(
                ErrorKind::Io,
                format!("cannot write {}: it is not a folder", output.display()),
            ));
        }
        for (position, target) in targets.iter().enumerate() {
            if is_folder && !is_stdout(target) && comparable(target).starts_with(comparable(output))
            {
                return Err(Error::usage(format!(
                    "{} would lie in the output folder, which holds only labelled rows; write it elsewhere",
                    target.display()
                )));
            }
            if place::names_folder(target) {
                return Err(Error::usage(format!(
                    "{} is a folder, which only ⟦output⟧ can be; name a file",
                    target.display()
                )));
            }
            if targets[..position].iter().any(|other| comparable(other) == comparable(target)) {
                return Err(Error::usage(format!(
                    "two outputs are both {}; give each its own file",
                    target.display()
                )));
            }
            if is_stdout(target) && std::io::stdout().is_terminal() {
                return Err(Error::usage(
                    "`-` writes binary Arrow, and standard output is a terminal; pipe it, or name a file",
                ));
            }
            if !is_stdout(target) && target.exists() && !target.is_file() {
                return Err(Error::new(
                    ErrorKind::Io,
                    format!(
                        "cannot write {}: it is not a regular file; the name of a folder ends with /",
                        target.display()
                    ),
                ));
            }
        }
        Ok(())
    }
}

/// Refuses to overwrite an input, under whatever name.
pub(super) fn protect_inputs<'a>(
    targets: &[&Path],
    inputs: impl Iterator<Item = &'a Path>,
) -> Result<()> {
    let existing: Vec<_> = targets
        .iter()
        .filter_map(|target| Some((target, same_file::Handle::from_path(resolve(target)).ok()?)))
        .collect();
    let by_name: Vec<_> = targets
        .iter()
        .filter(|target| place::names_folder(target) || place::is_remote(target))
        .map(|target| resolve(target))
        .collect();
    for input in inputs.filter(|_| !existing.is_empty() || !by_name.is_empty()) {
        let handle = match input.as_os_str() == "-" {
            true => same_file::Handle::stdin().ok(),
            false => input.is_file().then(|| same_file::Handle::from_path(input).ok()).flatten(),
        };
        let same =
            existing.iter().find(|entry| Some(&entry.1) == handle.as_ref()).map(|entry| *entry.0);
        let inside = || {
            by_name
                .iter()
                .any(|target| !is_stdout(input) && resolve(input).starts_with(target))
                .then_some(input)
        };
        if let Some(target) = same.or_else(inside) {
            return Err(Error::usage(format!(
                "{} is an input, and would be overwritten; write the output elsewhere",
                target.display()
            )));
        }
    }
    Ok(())
}
