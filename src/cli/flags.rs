//! The flags of the library's settings, whose own layers know nothing of the command line.
//!
//! A flag's id is the name of its field, and so its key in a pipeline file.

use clap::builder::PossibleValue;
use clap::{ArgMatches, Args, FromArgMatches, ValueEnum};

use crate::geometry::Metric;
use crate::solve::{Options, Split, TreeRules};
use crate::table::{LABEL_COLUMN, OnInvalid, Settings};

/// Gives an enum its words and their help.
macro_rules! values {
    ($kind:ty { $($variant:ident $word:literal: $help:literal,)* }) => {
        impl ValueEnum for $kind {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),*]
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                Some(match self {
                    $(Self::$variant => PossibleValue::new($word).help($help),)*
                })
            }
        }
    };
}

/// Lets settings be parsed through the struct of their flags.
macro_rules! parsed_through {
    ($settings:ty, $flags:ty) => {
        impl Args for $settings {
            fn augment_args(command: clap::Command) -> clap::Command {
                <$flags>::augment_args(command)
            }

            fn augment_args_for_update(command: clap::Command) -> clap::Command {
                <$flags>::augment_args_for_update(command)
            }
        }

        impl FromArgMatches for $settings {
            fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
                <$flags>::from_arg_matches(matches).map(Self::from)
            }

            fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
                *self = Self::from_arg_matches(matches)?;
                Ok(())
            }
        }
    };
}

values!(Metric {
    Euclidean "euclidean": "Straight-line distance",
    Chebyshev "chebyshev": "The largest difference on any axis, so that balls are cubes",
    Haversine "haversine": "Great-circle metres between points given as longitude and latitude in degrees",
});

values!(Split {
    Exact "exact": "The least sum of two radii: peels outliers, and parts only clusters that are far apart",
    Weighted "weighted": "The cut with the least sum of rows times radius: compact regions, of which none has most rows",
    Valley "valley": "The cut where the points are thinnest, among those that make compact halves: finds clusters best, and is the fastest",
});

values!(OnInvalid {
    Skip "skip": "Give it a null label, and count it",
    Error "error": "Fail, naming the row",
});

parsed_through!(Options, OptionFlags);
parsed_through!(TreeRules, TreeFlags);
parsed_through!(Settings, TableFlags);

// The options that `cluster` and `tree` share.
#[derive(Args)]
struct OptionFlags {
    /// How distance is measured
    #[arg(long, value_enum, default_value_t)]
    metric: Metric,

    /// Search allowance a group (in a tree, a split), counted in work so that results repeat.
    /// By default: none for k = 2, or k = 3 in up to three dimensions; otherwise, and always for
    /// haversine or outliers, 60 million steps and 30 more a coordinate
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
}

impl From<OptionFlags> for Options {
    fn from(OptionFlags { metric, max_steps }: OptionFlags) -> Self {
        Self { metric, max_steps, ..Self::default() }
    }
}

#[derive(Args)]
struct TreeFlags {
    /// How a node is split
    #[arg(long, value_enum, default_value_t)]
    split: Split,

    /// Stop at this depth; the root is 0
    #[arg(long, value_name = "D", help_heading = STOP_RULES)]
    max_depth: Option<usize>,

    /// Stop at this many leaves; the splits that save most go first
    #[arg(long, value_name = "N", help_heading = STOP_RULES)]
    max_clusters: Option<usize>,

    /// A node with this radius or less is a leaf
    #[arg(long, value_name = "R", help_heading = STOP_RULES, allow_negative_numbers = true)]
    max_radius: Option<f64>,

    /// A node with fewer rows than this is a leaf
    #[arg(long, value_name = "M", help_heading = STOP_RULES)]
    min_size: Option<usize>,

    /// No split makes a side of fewer rows than this; for weighted and valley splits
    #[arg(long, value_name = "M", help_heading = STOP_RULES)]
    min_leaf: Option<usize>,

    /// A node whose split saves no more than this fraction is a leaf
    #[arg(long, value_name = "G", help_heading = STOP_RULES, allow_negative_numbers = true)]
    min_gain: Option<f64>,

    /// Split down to distinct points, unless another rule stops it
    #[arg(long, help_heading = STOP_RULES)]
    full: bool,
}

const STOP_RULES: &str = "Stop rules";

impl From<TreeFlags> for TreeRules {
    fn from(flags: TreeFlags) -> Self {
        let TreeFlags {
            split,
            max_depth,
            max_clusters,
            max_radius,
            min_size,
            min_leaf,
            min_gain,
            full,
        } = flags;
        Self { split, max_depth, max_clusters, max_radius, min_size, min_leaf, min_gain, full }
    }
}

#[derive(Args)]
struct TableFlags {
    /// Numeric columns, or one list, struct or point-geometry column
    #[arg(long, value_name = "X,Y", value_delimiter = ',', required = true)]
    coords: Vec<String>,

    /// Key columns; without them the input is one group
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    group: Vec<String>,

    #[command(flatten)]
    options: Options,

    /// The name of the column that is added
    #[arg(long, value_name = "NAME", default_value = LABEL_COLUMN)]
    label_column: String,

    /// What to do with a row that has a null, NaN, infinite or impossible coordinate
    #[arg(long, value_enum, default_value_t)]
    on_invalid: OnInvalid,
}

impl From<TableFlags> for Settings {
    fn from(TableFlags { coords, group, options, label_column, on_invalid }: TableFlags) -> Self {
        Self { coords, group, options, label_column, on_invalid }
    }
}
