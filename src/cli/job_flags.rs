//! The flags of a job: its files, its share of the machine, and the dialect of its CSV input.

use std::path::PathBuf;

use clap::Args;
use encoding_rs::Encoding;

use super::headings::{MODELS, OUTPUTS, RESOURCES};
use super::macros::{parsed_through, values};
use super::parsers::{PlaceParser, delimiter, encoding, size};
use crate::io::Compression;
use crate::io::input::{CsvOptions, Mark, Quotes};
use crate::job::{AssignJob, Files, Job, Resources};
use crate::table::Settings;

const MAX_THREADS: u16 = 1024;

values!(Compression {
    None "none" or "uncompressed",
    Snappy "snappy",
    Zstd "zstd",
    Lz4 "lz4",
    Gzip "gzip",
    Brotli "brotli",
});

values!(Mark {
    Point "point" or ".": "1,234.5",
    Comma "comma" or ",": "1.234,5",
});

values!(Quotes {
    Doubled "doubled": "As two quotes, which is the standard",
    Backslash "backslash": "After a backslash, as Spark writes it",
    None "none": "No field is quoted, and a quote is a character like any other",
});

parsed_through!(Job, JobFlags);
parsed_through!(AssignJob, AssignFlags);

#[derive(Args)]
struct FileFlags {
    /// Parquet, Arrow IPC or CSV files, globs or directories, local or as URLs of a bucket; `-` is
    /// standard input
    #[arg(required = true, value_parser = PlaceParser)]
    input: Vec<PathBuf>,

    /// The rows with their labels: .parquet, .arrow, .arrows, .csv or .tsv; DIR/ gets a file for
    /// each input file; `-` is an Arrow stream on standard output
    #[arg(short, long, value_name = "FILE", value_parser = PlaceParser, help_heading = OUTPUTS)]
    output: PathBuf,

    /// Compression of the outputs; Arrow takes zstd and lz4. By default Arrow has none, and Parquet
    /// keeps that of a Parquet input or else has snappy
    #[arg(long, value_enum, help_heading = OUTPUTS)]
    compression: Option<Compression>,
}

impl From<FileFlags> for Files {
    fn from(flags: FileFlags) -> Self {
        Self { input: flags.input, output: flags.output, compression: flags.compression }
    }
}

#[derive(Args)]
struct JobFlags {
    #[command(flatten)]
    settings: Settings,

    #[command(flatten)]
    files: FileFlags,

    /// One row a group [default: beside the output, out.arrow giving out.stats.arrow and out/
    /// giving out.stats.parquet]
    #[arg(long, value_name = "FILE", value_parser = PlaceParser, help_heading = OUTPUTS)]
    stats: Option<PathBuf>,

    /// One row a cluster, with its radius and centre
    #[arg(long, value_name = "FILE", value_parser = PlaceParser, help_heading = OUTPUTS)]
    clusters: Option<PathBuf>,

    /// One row for each group and each k up to the job's, or each level of a tree: what it costs, covers
    /// and explains
    #[arg(long, value_name = "FILE", value_parser = PlaceParser, help_heading = OUTPUTS)]
    curve: Option<PathBuf>,

    /// The clusters as polygons, for a map: .geojson, or .parquet as GeoParquet
    #[arg(long, value_name = "FILE", value_parser = PlaceParser, help_heading = OUTPUTS)]
    shapes: Option<PathBuf>,

    /// All that `msr assign` needs to label new rows as this job does: .parquet or .arrow
    #[arg(long, value_name = "FILE", value_parser = PlaceParser, help_heading = MODELS)]
    model: Option<PathBuf>,

    /// Give the clusters the labels that they have in an earlier model, and start even zones from its
    /// borders. It may be the file of --model
    #[arg(long, value_name = "MODEL", value_parser = PlaceParser, help_heading = MODELS)]
    keep_labels: Option<PathBuf>,

    /// Keep an absent cluster in the model for so many runs, so that it gets its label back if it returns
    /// [default: 0]
    #[arg(long, value_name = "N", requires = "keep_labels", help_heading = MODELS)]
    remember: Option<u32>,

    /// A picture of the largest groups
    #[arg(long, value_name = "FILE.svg", value_parser = PlaceParser, help_heading = OUTPUTS)]
    plot: Option<PathBuf>,

    /// Each group's rows are contiguous: stream, and fail if a key returns
    #[arg(long, help_heading = RESOURCES)]
    sorted: bool,

    #[command(flatten)]
    resources: ResourceFlags,

    #[command(flatten)]
    csv: CsvFlags,
}

impl From<JobFlags> for Job {
    fn from(flags: JobFlags) -> Self {
        Self {
            settings: flags.settings.with_remember(flags.remember.unwrap_or(0)),
            files: flags.files.into(),
            stats: flags.stats,
            clusters: flags.clusters,
            curve: flags.curve,
            shapes: flags.shapes,
            model: flags.model,
            keep_labels: flags.keep_labels,
            plot: flags.plot,
            sorted: flags.sorted,
            resources: flags.resources.into(),
            csv: flags.csv.into(),
        }
    }
}

#[derive(Args)]
#[command(group = clap::ArgGroup::new("saved").args(["model", "clusters"]).required(true))]
struct AssignFlags {
    /// A model from `cluster` or `tree`, which gives each row of that job its cluster again.
    /// The job's outliers count as new rows
    #[arg(long, value_name = "FILE", value_parser = PlaceParser)]
    model: Option<PathBuf>,

    /// In its place, a clusters table as Parquet or Arrow: a row takes the smallest ball that holds it
    #[arg(long, value_name = "FILE", value_parser = PlaceParser)]
    clusters: Option<PathBuf>,

    /// A row that is farther than this outside its cluster's ball gets the label -1. Under haversine
    /// it may have a unit, as in 500m. With auto, a row beyond its cluster's reach does: beyond the
    /// --max-radius of zones from the centre, or else beyond 1.5 times the radius
    #[arg(long, value_name = "D|auto", allow_hyphen_values = true)]
    max_distance: Option<String>,

    #[command(flatten)]
    files: FileFlags,

    /// The name of the added label column [default: as in the model, or else cluster]
    #[arg(long, value_name = "NAME", help_heading = OUTPUTS)]
    label_column: Option<String>,

    /// The name of the added distance column
    #[arg(long, value_name = "NAME", default_value = "distance", help_heading = OUTPUTS)]
    distance_column: String,

    #[command(flatten)]
    resources: ResourceFlags,

    #[command(flatten)]
    csv: CsvFlags,
}

impl From<AssignFlags> for AssignJob {
    fn from(flags: AssignFlags) -> Self {
        Self {
            model: flags.model,
            clusters: flags.clusters,
            max_distance: flags.max_distance,
            files: flags.files.into(),
            label_column: flags.label_column,
            distance_column: flags.distance_column,
            resources: flags.resources.into(),
            csv: flags.csv.into(),
        }
    }
}

#[derive(Args)]
struct ResourceFlags {
    /// Memory to stay within, such as 512MiB or 2GiB; rows beyond it spill to TMPDIR, but a
    /// single group that does not fit is refused [default: half of the machine's or container's]
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = RESOURCES)]
    memory_limit: Option<usize>,

    /// The number of threads [default: one a core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=i64::from(MAX_THREADS)), help_heading = RESOURCES)]
    threads: Option<u16>,
}

impl From<ResourceFlags> for Resources {
    fn from(flags: ResourceFlags) -> Self {
        Self { memory_limit: flags.memory_limit, threads: flags.threads }
    }
}

#[derive(Args)]
#[command(next_help_heading = "CSV input (detected unless given)")]
struct CsvFlags {
    /// The character between fields, or `tab`
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<u8>,

    /// The decimal mark of the coordinates
    #[arg(long, value_enum)]
    decimal: Option<Mark>,

    /// How a quote is written inside a quoted field
    #[arg(long, value_enum)]
    quotes: Option<Quotes>,

    /// The text encoding, such as `windows-1252` or `shift_jis`
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
}

impl From<CsvFlags> for CsvOptions {
    fn from(flags: CsvFlags) -> Self {
        Self {
            delimiter: flags.delimiter,
            decimal: flags.decimal,
            quotes: flags.quotes,
            encoding: flags.encoding,
        }
    }
}
