//! The commands and their help.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::CommandFactory;
use clap::error::{ContextKind, ContextValue};

use super::flags::{CoverFlags, TreeFlags};
use super::headings::OUTPUTS;
use super::logging::Logging;
use super::parsers::PlaceParser;
use crate::job::{AssignJob, Job};

/// Covers each group of points with balls of the least total radius, exactly
#[derive(Debug, clap::Parser)]
#[command(name = "msr", bin_name = "msr", version, max_term_width = 110)]
#[command(
    after_help = "Example:\n  msr cluster sample_data/cities.parquet --coords lon,lat --group country \\\n      -k 3 -o out/cities.arrow"
)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,

    #[command(flatten)]
    pub logging: Logging,
}

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    /// Cover each group with at most k balls, or with the fewest of some radius
    #[command(
        after_help = "Example:\n  msr cluster sample_data/cities.parquet --coords lon,lat --group country \\\n      -k 3 -o out/cities.arrow"
    )]
    Cluster {
        #[command(flatten)]
        flags: CoverFlags,

        #[command(flatten)]
        job: Job,
    },

    /// Split each group in two, again and again, into clusters of any shape or zones of equal size
    #[command(
        after_help = "Example:\n  msr tree sample_data/cities.parquet --coords lon,lat --split linked \\\n      --max-clusters 12 -o out/regions.parquet"
    )]
    Tree {
        #[command(flatten)]
        flags: TreeFlags,

        #[command(flatten)]
        job: Job,

        /// One row a node, with its parent, radius and centre
        #[arg(long, value_name = "FILE", value_parser = PlaceParser, help_heading = OUTPUTS)]
        nodes: Option<PathBuf>,
    },

    /// Run a cluster or tree job from a pipeline file
    #[command(after_help = "Example:\n  msr run pipelines/bipartition.toml --set k=3 --check")]
    Run {
        /// A TOML file with a version, a command, and that command's options
        #[arg(value_parser = PlaceParser)]
        pipeline: PathBuf,

        /// Override a setting; a path given here is relative to the current directory
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,

        /// Check the settings and the input's schema, and write nothing
        #[arg(long)]
        check: bool,
    },

    /// Label new rows from a saved model or clusters table
    #[command(
        after_help = "Example:\n  msr assign sample_data/cities.parquet \\\n      --clusters out/countries.clusters.parquet -o out/assigned.parquet"
    )]
    Assign(AssignJob),

    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  msr completions bash > msr.bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// In place of a guess at a similar name, says that a flag belongs to another command.
pub(super) fn explained(mut error: clap::Error, words: &[OsString]) -> clap::Error {
    let flag = error.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
    if error.kind() == clap::error::ErrorKind::UnknownArgument
        && let Some(tip) = tip_for(&flag, words)
    {
        error.remove(ContextKind::SuggestedArg);
        error.remove(ContextKind::Usage);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

fn tip_for(flag: &str, words: &[OsString]) -> Option<String> {
    let root = Arguments::command();
    let is_flag = |argument: &&clap::Arg| {
        argument.get_long().is_some_and(|long| flag == format!("--{long}"))
            || argument.get_short().is_some_and(|short| flag == format!("-{short}"))
    };
    let (owner, key) = root.get_subcommands().find_map(|command| {
        Some((command.get_name(), command.get_arguments().find(is_flag)?.get_id().as_str()))
    })?;
    let used = words.iter().skip(1).find_map(|word| root.find_subcommand(word));
    Some(match (used.map(clap::Command::get_name), owner, key) {
        (Some("run"), "cluster" | "tree", _) => format!("write '--set {key}=VALUE'"),
        (Some("tree"), _, "k") => "a tree takes '--max-clusters'".into(),
        _ => format!("'{flag}' is for 'msr {owner}'"),
    })
}

/// What is wrong with some flags, on one line and without the usage.
pub(super) fn complaint(error: &clap::Error) -> String {
    let text = error.to_string();
    let lines = text
        .lines()
        .map(str::trim)
        .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    lines
        .filter(|line| !line.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
        .trim_start_matches("error: ")
        .into()
}
