//! The flags of the library's settings.
//!
//! A flag's id is the name of its field, and so its key in a pipeline file.

use clap::Args;

use super::headings::{COVER, LEAVES, OUTPUTS, POINTS, RESOURCES, SPLIT, STOP, ZONES};
use super::macros::{parsed_through, values};
use crate::error::Result;
use crate::geometry::Metric;
use crate::solve::{Amount, Options, Scale, Split, TreeRules};
use crate::table::{LABEL_COLUMN, OnInvalid, Settings};

values!(Metric {
    Euclidean "euclidean": "Straight-line distance",
    Chebyshev "chebyshev": "The largest difference on any axis, so that balls are cubes",
    Haversine "haversine": "Great-circle metres between points given as longitude and latitude in degrees",
    Cosine "cosine": "Straight-line distance between the rows once each is scaled to length 1, as for embeddings",
});

values!(Split {
    Exact "exact": "The least sum of two radii: peels outliers, and parts only clusters that are far apart",
    Weighted "weighted": "The cut with the least sum of rows times radius: compact regions, of which none has most rows",
    Valley "valley": "The cut where the points are thinnest, among those that make compact halves: the fastest",
    Linked "linked": "Where the points are least linked to their neighbours: finds clusters of any shape, and without a stop rule chooses their number",
    Even "even": "Compact leaves of equal weight",
});

values!(Scale {
    Standard "standard": "Divide each by its standard deviation within the group",
});

values!(OnInvalid {
    Skip "skip": "Give it a null label, and count it",
    Error "error": "Fail, naming the row",
});

parsed_through!(Options, OptionFlags);
parsed_through!(Settings, TableFlags);

// The options that `cluster` and `tree` share.
#[derive(Args)]
struct OptionFlags {
    /// How distance is measured
    #[arg(long, value_enum, default_value_t, help_heading = POINTS)]
    metric: Metric,

    /// Put the coordinates on one scale, so that the widest does not decide. Lengths are then in
    /// deviations, and centres stay in the coordinates' units
    #[arg(long, value_enum, help_heading = POINTS)]
    scale: Option<Scale>,

    /// Search budget a group (in a tree, a split), counted in work so that results repeat.
    /// By default: no limit for k = 2, or k = 3 in up to three dimensions; otherwise, and always for
    /// haversine, outliers or a largest radius, 60 million steps and 30 more a coordinate
    #[arg(long, value_name = "N", help_heading = RESOURCES)]
    max_steps: Option<u64>,
}

impl From<OptionFlags> for Options {
    fn from(OptionFlags { metric, scale, max_steps }: OptionFlags) -> Self {
        Self { metric, scale, max_steps, ..Self::default() }
    }
}

/// A length as it was written. Whether it may have a unit depends on the metric.
#[derive(Clone, Debug)]
struct Length(String);

impl Length {
    fn parse(text: &str) -> Result<Self> {
        Metric::Haversine.length(text).map(|_| Self(text.into()))
    }

    fn has_unit(&self) -> bool {
        self.0.trim().parse::<f64>().is_err()
    }

    fn under(&self, metric: Metric, setting: &str) -> Result<f64> {
        metric.length(&self.0).map_err(|error| error.at(setting))
    }
}

#[derive(Clone, Debug)]
enum Cost {
    /// A number, or a share.
    Plain(Amount),
    Length(Length),
}

impl Cost {
    fn parse(text: &str) -> Result<Self> {
        match text.parse() {
            Ok(amount) => Ok(Self::Plain(amount)),
            Err(error) => Length::parse(text).map(Self::Length).map_err(|_| error),
        }
    }
}

#[derive(Debug, Args)]
pub(super) struct CoverFlags {
    /// The most balls a group, from 1 to 64 [default: 2]. With --max-radius it has no default and no
    /// limit, and asks for the balls that hold most
    #[arg(short, long, allow_negative_numbers = true, help_heading = COVER)]
    pub k: Option<usize>,

    /// Leave up to this many rows of each group uncovered, or a share of them such as 2%. They get the
    /// label -1
    #[arg(long, value_name = "Z", allow_hyphen_values = true, help_heading = COVER)]
    outliers: Option<Amount>,

    /// Charge each ball this much on top of its radius, or a share of the group's enclosing radius
    /// such as 5%, so that each group gets as many balls as pay, up to k
    #[arg(long, value_name = "C", allow_hyphen_values = true, value_parser = Cost::parse, help_heading = COVER)]
    ball_cost: Option<Cost>,

    /// No ball is larger than this, and there are as few as possible. Under haversine it may have a
    /// unit, as in 50km
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = Length::parse, help_heading = ZONES)]
    max_radius: Option<Length>,

    /// With --max-radius: keep only balls that bring this many rows, and label the other rows -1
    #[arg(long, value_name = "M", allow_negative_numbers = true, help_heading = ZONES)]
    min_points: Option<f64>,

    /// With --max-radius: centre each ball on a row where this Boolean column is true, or with `all` on any
    /// row. A row then takes the nearest centre
    #[arg(long, value_name = "COLUMN|all", help_heading = ZONES)]
    pub sites: Option<String>,

    /// With --max-radius: each row where this Boolean column is true is a centre, and counts among the k
    #[arg(long, value_name = "COLUMN", help_heading = ZONES)]
    pub fixed: Option<String>,
}

impl CoverFlags {
    pub fn radius_has_unit(&self) -> bool {
        self.max_radius.as_ref().is_some_and(Length::has_unit)
    }

    pub fn add_to(&self, options: Options) -> Result<Options> {
        let ball_cost = self.ball_cost.as_ref().map(|cost| match cost {
            Cost::Plain(amount) => Ok(*amount),
            Cost::Length(length) => {
                length.under(options.metric, "⟦ball_cost⟧").map(Amount::Absolute)
            }
        });
        let max_radius =
            self.max_radius.as_ref().map(|length| length.under(options.metric, "⟦max_radius⟧"));
        Ok(Options {
            outliers: self.outliers,
            ball_cost: ball_cost.transpose()?,
            max_radius: max_radius.transpose()?,
            min_points: self.min_points,
            ..options
        })
    }
}

#[derive(Clone, Debug, Args)]
pub(super) struct TreeFlags {
    /// How a node is split. To find clusters, use linked, and for segments of features valley or weighted
    #[arg(long, value_enum, default_value_t, help_heading = SPLIT)]
    split: Split,

    /// Search budget for all exact or weighted splits of a group together. Where it is spent, the
    /// tree goes on with valley splits
    #[arg(long, value_name = "N", help_heading = SPLIT)]
    max_tree_steps: Option<u64>,

    /// Fit a group of more rows on about this many, chosen by their coordinates, and label all rows by
    /// its cuts. The group then need not fit the memory. Not with --max-radius, --max-size, --min-leaf or --full
    #[arg(long, value_name = "N", help_heading = SPLIT)]
    sample: Option<usize>,

    /// Stop at this depth; the root is 0
    #[arg(long, value_name = "D", help_heading = STOP)]
    max_depth: Option<usize>,

    /// Stop at this many leaves; the splits that save most go first
    #[arg(long, value_name = "N", help_heading = STOP)]
    max_clusters: Option<usize>,

    /// Split until no leaf has a larger radius. Under haversine it may have a unit, as in 50km
    #[arg(long, value_name = "R", help_heading = STOP, allow_hyphen_values = true, value_parser = Length::parse)]
    max_radius: Option<Length>,

    /// Split until no leaf has more rows than this: an upper limit on the leaves
    #[arg(long, value_name = "S", help_heading = STOP, allow_negative_numbers = true)]
    max_size: Option<f64>,

    /// Leave a node with fewer rows than this whole. Leaves can still be smaller
    #[arg(long, value_name = "M", help_heading = STOP, allow_negative_numbers = true)]
    min_size: Option<f64>,

    /// Make no leaf of fewer rows than this: a lower limit on the leaves. Not for exact splits
    #[arg(long, value_name = "M", help_heading = STOP, allow_negative_numbers = true)]
    min_leaf: Option<f64>,

    /// A node whose split saves no more than this fraction is a leaf
    #[arg(long, value_name = "G", help_heading = STOP, allow_negative_numbers = true)]
    min_gain: Option<f64>,

    /// Split down to distinct points, unless another rule stops it
    #[arg(long, help_heading = STOP)]
    full: bool,

    /// After splitting, label the rows of a leaf with fewer rows than this -1. It changes no split
    #[arg(long, value_name = "M", allow_negative_numbers = true, help_heading = LEAVES)]
    min_points: Option<f64>,

    /// Further label columns, such as cluster_4: the tree as it stood at that many clusters
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = LEAVES)]
    pub levels: Vec<usize>,
}

impl TreeFlags {
    pub fn radius_has_unit(&self) -> bool {
        self.max_radius.as_ref().is_some_and(Length::has_unit)
    }

    pub fn rules(&self, metric: Metric) -> Result<TreeRules> {
        let max_radius =
            self.max_radius.as_ref().map(|length| length.under(metric, "⟦max_radius⟧"));
        let mut rules = TreeRules::default().with_split(self.split).with_full(self.full);
        rules.max_depth = self.max_depth;
        rules.max_clusters = self.max_clusters;
        rules.max_radius = max_radius.transpose()?;
        rules.max_size = self.max_size;
        rules.min_gain = self.min_gain;
        rules.min_points = self.min_points;
        rules.max_tree_steps = self.max_tree_steps;
        rules.sample = self.sample;
        rules = self.min_size.map_or(rules, |weight| rules.with_min_size_weight(weight));
        Ok(self.min_leaf.map_or(rules, |weight| rules.with_min_leaf_weight(weight)))
    }
}

#[derive(Args)]
struct TableFlags {
    /// Numeric columns, or one list, struct or point-geometry column
    #[arg(long, value_name = "X,Y", value_delimiter = ',', required = true, help_heading = POINTS)]
    coords: Vec<String>,

    /// Key columns; without them the input is one group
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = POINTS)]
    group: Vec<String>,

    /// A numeric column, by which a row counts as that many copies. Every count of rows in an option is
    /// then a weight
    #[arg(long, value_name = "COLUMN", help_heading = POINTS)]
    weight: Option<String>,

    /// The name of the column that is added
    #[arg(long, value_name = "NAME", default_value = LABEL_COLUMN, help_heading = OUTPUTS)]
    label_column: String,

    /// What to do with a row that has a null, NaN, infinite or impossible coordinate, or an invalid weight
    #[arg(long, value_enum, default_value_t, help_heading = POINTS)]
    on_invalid: OnInvalid,

    /// Add columns by which to judge the result: the clusters' shares, means and spreads, the explained
    /// variance, and the order and score of a tree's splits
    #[arg(long, help_heading = OUTPUTS)]
    describe: bool,

    #[command(flatten)]
    options: Options,
}

impl From<TableFlags> for Settings {
    fn from(flags: TableFlags) -> Self {
        let TableFlags { coords, group, weight, options, label_column, on_invalid, describe } =
            flags;
        Self {
            coords,
            group,
            weight,
            options,
            label_column,
            on_invalid,
            describe,
            ..Self::default()
        }
    }
}
