//! The settings of a `cluster` or `tree` job. A pipeline file has the same ones, by the same names.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::Resources;
use super::shapes::MapFormat;
use crate::error::{Error, ErrorKind, Result};
use crate::io::input::CsvOptions;
use crate::io::output::{Compression, Format, is_stdout, resolve};
use crate::io::place;
use crate::table::Settings;

/// What every job reads and writes.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Files {
    /// Parquet, Arrow IPC or CSV files, globs or directories; `-` is standard input
    #[arg(required = true, value_parser = place::parser())]
    pub input: Vec<PathBuf>,

    /// The rows with their labels: .parquet, .arrow, .arrows, .csv or .tsv; `-` is an Arrow stream
    /// on standard output
    #[arg(short, long, value_name = "FILE", value_parser = place::parser())]
    pub output: PathBuf,

    /// Compression of the outputs; Arrow takes zstd and lz4. By default Arrow has none, and Parquet
    /// keeps that of a Parquet input or else has snappy
    #[arg(long, value_enum)]
    pub compression: Option<Compression>,
}

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Job {
    #[command(flatten)]
    pub settings: Settings,

    #[command(flatten)]
    pub files: Files,

    /// One row a group [default: beside the output, out.arrow giving out.stats.arrow]
    #[arg(long, value_name = "FILE", value_parser = place::parser())]
    pub stats: Option<PathBuf>,

    /// One row a cluster, with its radius and centre
    #[arg(long, value_name = "FILE", value_parser = place::parser())]
    pub clusters: Option<PathBuf>,

    /// The clusters as polygons, for a map: .geojson, or .parquet as GeoParquet
    #[arg(long, value_name = "FILE", value_parser = place::parser())]
    pub shapes: Option<PathBuf>,

    /// A picture of the largest groups
    #[arg(long, value_name = "FILE.svg", value_parser = place::parser())]
    pub plot: Option<PathBuf>,

    /// Each group's rows are contiguous: stream, and fail if a key returns
    #[arg(long)]
    pub sorted: bool,

    #[command(flatten)]
    pub resources: Resources,

    #[command(flatten)]
    pub csv: CsvOptions,
}

impl Job {
    pub(super) fn stats_path(&self) -> Option<PathBuf> {
        let output = &self.files.output;
        let beside =
            || Some(output.with_extension(Path::new("stats").with_extension(output.extension()?)));
        self.stats.clone().or_else(beside)
    }
}

impl Files {
    /// Checks the names of the output, the other tables, the picture and the shapes, before anything is read.
    pub(super) fn check_targets(
        &self,
        tables: &[&Path],
        plot: Option<&Path>,
        shapes: Option<&Path>,
    ) -> Result<()> {
        let tables = [&[self.output.as_path()], tables].concat();
        let mut formats = tables.iter().map(|path| Format::of(path)).collect::<Result<Vec<_>>>()?;
        if shapes.map(MapFormat::of).transpose()? == Some(MapFormat::GeoParquet) {
            formats.push(Format::Parquet);
        }
        if let Some(compression) =
            self.compression.filter(|&wanted| !formats.iter().any(|format| format.supports(wanted)))
        {
            let name = compression
                .to_possible_value()
                .map(|value| value.get_name().to_string())
                .unwrap_or_default();
            return Err(Error::usage(format!(
                "no output can take ⟦compression={name}⟧; Parquet takes all, and Arrow zstd or lz4"
            )));
        }
        if let Some(plot) = plot.filter(|plot| {
            !plot.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("svg"))
        }) {
            return Err(Error::usage(format!(
                "⟦plot⟧ draws SVG, but was given {}; end the name with .svg",
                plot.display()
            )));
        }
        let targets: Vec<&Path> = tables.into_iter().chain(plot).chain(shapes).collect();
        for (position, target) in targets.iter().enumerate() {
            if targets[..position].iter().any(|other| resolve(other) == resolve(target)) {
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
                    format!("cannot write {}: it is not a regular file", target.display()),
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
    for input in inputs.filter(|_| !existing.is_empty()) {
        let handle = match input.as_os_str() == "-" {
            true => same_file::Handle::stdin().ok(),
            false => input.is_file().then(|| same_file::Handle::from_path(input).ok()).flatten(),
        };
        if let Some((target, _)) = existing.iter().find(|entry| Some(&entry.1) == handle.as_ref()) {
            return Err(Error::usage(format!(
                "{} is an input, and would be overwritten; write the output elsewhere",
                target.display()
            )));
        }
    }
    Ok(())
}
