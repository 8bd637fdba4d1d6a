//! The solver's settings and limits. Flags, pipeline files and Python all fill these types.

use serde::{Deserialize, Serialize};

use super::amount::Amount;
use super::group::Group;
use crate::error::{Error, Result};
use crate::geometry::{MOST_BALLS, Metric};

pub(super) const MAX_K: usize = MOST_BALLS;
pub(crate) const MAX_DIM: usize = 4096;
/// Labels and node numbers are 32-bit, and a full tree has two nodes a row.
pub(crate) const MAX_ROWS: usize = 1_000_000_000;
/// The same for a group that is solved in passes, where only the size of a cluster is 32-bit.
pub(crate) const MAX_ROWS_IN_PASSES: usize = 4_000_000_000;

/// Makes a chainable setter for each of some fields.
macro_rules! setters {
    ($($setter:ident: $field:ident = $kind:ty;)*) => {$(
        #[doc = concat!("Sets [`Self::", stringify!($field), "`].")]
        #[must_use]
        pub fn $setter(mut self, $field: $kind) -> Self {
            self.$field = $field.into();
            self
        }
    )*};
}
pub(crate) use setters;

/// How the coordinates of each group are scaled before distances are measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Scale {
    /// Each is divided by its standard deviation, by weight. A constant one stays as it is
    Standard,
}

/// How to measure, what a cover may leave out and pays for, and how long to search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Options {
    /// How distance is measured
    pub metric: Metric,

    /// With it, lengths in settings and results are those of the scaled points, and centres are in the
    /// points' own units. Not under haversine or cosine.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scale: Option<Scale>,

    /// Search budget a group (in a tree, a split), counted in work so that results repeat.
    /// By default: none for k = 2, or k = 3 in up to three dimensions; otherwise, and always for
    /// haversine, outliers or a largest radius, 60 million steps and 30 more a coordinate
    pub max_steps: Option<u64>,

    /// How many rows of a group may stay uncovered. A share is of its rows, rounded down. One row
    /// at least is covered. Not for trees.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outliers: Option<Amount>,

    /// What each ball costs on top of its radius. A share is of the group's enclosing radius. Not
    /// for trees.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ball_cost: Option<Amount>,

    /// No ball is larger than this. Not for trees, whose rules have their own. What is minimised is
    /// then the number of balls; with a k, the weight that k balls leave out; with
    /// [`Self::min_points`], that weight plus so much for each ball; and with [`Self::ball_cost`], the
    /// radii plus that for each ball.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_radius: Option<f64>,

    /// Under [`Self::max_radius`]: the least weight that a ball must bring.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_points: Option<f64>,
}

impl Options {
    setters! {
        with_metric: metric = Metric;
        with_scale: scale = Scale;
        with_max_steps: max_steps = u64;
        with_outliers: outliers = Amount;
        with_ball_cost: ball_cost = Amount;
        with_max_radius: max_radius = f64;
        with_min_points: min_points = f64;
    }

    /// The most weight of a group that may stay uncovered.
    pub(super) fn outlier_weight(&self, group: Group) -> f64 {
        self.outliers.map_or(0.0, |outliers| {
            let total = group.total();
            outliers.whole_of(total).min(total - 1.0)
        })
    }

    pub(crate) fn check_for_cover(&self, k: Option<usize>, is_weighted: bool) -> Result<()> {
        self.check_scale()?;
        self.check_form(k)?;
        let is_part_of_a_row = |amount| matches!(amount, Amount::Absolute(rows) if rows.fract() != 0.0 && !is_weighted);
        if let Some(amount) =
            self.outliers.filter(|&amount| !amount.is_in_range() || is_part_of_a_row(amount))
        {
            return Err(Error::usage(format!(
                "⟦outliers⟧ is {amount}, but must be a whole number of rows, 0 or more, or a share from 0% to 100%"
            )));
        }
        if let Some(amount) = self.ball_cost.filter(|amount| !amount.is_in_range()) {
            return Err(Error::usage(format!(
                "⟦ball_cost⟧ is {amount}, but must be finite and 0 or more, or a share from 0% to 100%"
            )));
        }
        Ok(())
    }

    pub(crate) fn check_for_sites(&self, has_sites: bool, has_fixed: bool) -> Result<()> {
        if self.max_radius.is_some() || !(has_sites || has_fixed) {
            return Ok(());
        }
        let name = if has_sites { "⟦sites⟧" } else { "⟦fixed⟧" };
        Err(Error::usage(format!(
            "{name} says where zones are centred; add ⟦max_radius⟧, for how far a centre reaches"
        )))
    }

    fn check_scale(&self) -> Result<()> {
        let metric = match self.metric {
            Metric::Haversine if self.scale.is_some() => "⟦metric=haversine⟧ measures metres",
            Metric::Cosine if self.scale.is_some() => "⟦metric=cosine⟧ compares directions",
            Metric::Euclidean | Metric::Chebyshev | Metric::Haversine | Metric::Cosine => {
                return Ok(());
            }
        };
        Err(Error::usage(format!("{metric}, which ⟦scale⟧ would distort; drop one of the two")))
    }

    /// Checks the number of balls, and that the options make one of the questions that have an answer.
    fn check_form(&self, k: Option<usize>) -> Result<()> {
        let Some(radius) = self.max_radius else {
            if self.min_points.is_some() {
                return Err(Error::usage(
                    "⟦min_points⟧ is the least that a ball of some radius must hold; add ⟦max_radius⟧",
                ));
            }
            return k.map_or(Ok(()), check_k);
        };
        let objection = if !(radius > 0.0 && radius.is_finite()) {
            format!("⟦max_radius⟧ is {radius}, but must be finite and more than 0")
        } else if k == Some(0) {
            "k is 0, but must be 1 or more; leave it out for as many balls as it takes".into()
        } else if let Some(least) =
            self.min_points.filter(|&least| !(least > 0.0 && least.is_finite()))
        {
            format!("⟦min_points⟧ is {least}, but must be finite and more than 0")
        } else {
            let leaves_out = match (self.min_points, k) {
                (Some(_), _) => "⟦min_points⟧",
                (None, Some(_)) => "k",
                (None, None) => return Ok(()),
            };
            let other = match (self.outliers, self.ball_cost) {
                (_, Some(_)) => "⟦ball_cost⟧",
                (Some(_), None) => "⟦outliers⟧",
                (None, None) => return Ok(()),
            };
            format!(
                "with ⟦max_radius⟧, {leaves_out} asks for the most rows that the balls can hold, and \
                 {other} for the cheapest cover; drop one of the two"
            )
        };
        Err(Error::usage(objection))
    }

    pub(crate) fn check_for_tree(&self) -> Result<()> {
        self.check_scale()?;
        if self.max_radius.is_some() || self.min_points.is_some() {
            return Err(Error::usage(
                "a tree takes ⟦max_radius⟧ and ⟦min_points⟧ among its rules, not its options",
            ));
        }
        if self.outliers.is_some() || self.ball_cost.is_some() {
            return Err(Error::usage(
                "a tree takes neither ⟦outliers⟧ nor ⟦ball_cost⟧; they are for `cluster`",
            ));
        }
        Ok(())
    }
}

/// How a node of a tree is split.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Split {
    /// The least sum of two radii: peels outliers, and parts only clusters that are far apart
    #[default]
    Exact,
    /// The cut with the least sum of rows times radius: compact regions, of which none has most rows
    Weighted,
    /// The cut where the points are thinnest, among those that make compact halves: the fastest
    Valley,
    /// Where the points are least linked to their neighbours: finds clusters of any shape, and without
    /// a stop rule chooses their number
    Linked,
    /// Compact leaves of equal weight
    Even,
}

/// How a tree is split, and when to stop. All splits but [`Split::Linked`] need a stop rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct TreeRules {
    /// How a node is split
    pub split: Split,

    /// Stop at this depth; the root is 0
    pub max_depth: Option<usize>,

    /// Stop at this many leaves; the splits that save most go first
    pub max_clusters: Option<usize>,

    /// Split until no leaf has a larger radius
    pub max_radius: Option<f64>,

    /// A node with fewer rows than this is a leaf
    pub min_size: Option<usize>,

    /// No split makes a side of fewer rows than this; not for exact splits
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_leaf: Option<usize>,

    /// A node whose split saves no more than this fraction is a leaf
    pub min_gain: Option<f64>,

    /// Split down to distinct points, unless another rule stops it
    pub full: bool,

    /// Split until no leaf has more weight. With [`Self::max_radius`], both limits hold
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_size: Option<f64>,

    /// The points of a leaf with less weight are outliers. It is no stop rule
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_points: Option<f64>,

    /// Search budget for all exact or weighted splits of a tree together. Where it is spent, the
    /// tree goes on with valley splits. It is no stop rule
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_tree_steps: Option<u64>,

    /// A group of more rows is fitted on about this many points, chosen by their coordinates. All its rows
    /// are then led to the leaves by the cuts, and the nodes count and enclose them all. It is no stop
    /// rule, and goes with none that limits each leaf
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample: Option<usize>,

    /// These stand for `min_size` and `min_leaf` where those are not whole numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    min_size_weight: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    min_leaf_weight: Option<f64>,
}

/// A weight as a whole number if it is one, and otherwise as it is.
fn whole_or_not(weight: f64) -> (Option<usize>, Option<f64>) {
    let whole = weight as usize;
    if whole as f64 == weight { (Some(whole), None) } else { (None, Some(weight)) }
}

impl TreeRules {
    setters! {
        with_split: split = Split;
        with_max_depth: max_depth = usize;
        with_max_clusters: max_clusters = usize;
        with_max_radius: max_radius = f64;
        with_min_size: min_size = usize;
        with_min_leaf: min_leaf = usize;
        with_min_gain: min_gain = f64;
        with_full: full = bool;
        with_max_size: max_size = f64;
        with_min_points: min_points = f64;
        with_max_tree_steps: max_tree_steps = u64;
        with_sample: sample = usize;
    }

    /// Sets [`Self::min_size`] to a weight, which may be a fraction where the points have weights.
    #[must_use]
    pub fn with_min_size_weight(mut self, weight: f64) -> Self {
        (self.min_size, self.min_size_weight) = whole_or_not(weight);
        self
    }

    /// Sets [`Self::min_leaf`] to a weight, which may be a fraction where the points have weights.
    #[must_use]
    pub fn with_min_leaf_weight(mut self, weight: f64) -> Self {
        (self.min_leaf, self.min_leaf_weight) = whole_or_not(weight);
        self
    }

    /// The least weight of a node that is split.
    pub(crate) fn least_split(&self) -> Option<f64> {
        self.min_size.map(|rows| rows as f64).or(self.min_size_weight)
    }

    /// The least weight of a side of a split.
    pub(crate) fn least_side(&self) -> Option<f64> {
        self.min_leaf.map(|rows| rows as f64).or(self.min_leaf_weight)
    }

    pub(crate) fn has_stop_rule(&self) -> bool {
        let Self { split, min_points, max_tree_steps, sample, .. } = *self;
        *self != Self { split, min_points, max_tree_steps, sample, ..Self::default() }
    }

    /// The rules for a sample that has a share of a group's weight. Which leaves are too light is judged
    /// later, by all rows.
    pub(super) fn for_share(&self, share: f64) -> Self {
        let rules = Self { min_points: None, ..*self };
        self.least_split().map_or(rules, |weight| rules.with_min_size_weight(weight * share))
    }

    /// The name of a rule that a sample cannot keep, as it is a promise about all rows of each leaf.
    pub(crate) fn rule_against_sample(&self) -> Option<&'static str> {
        let rules = [
            ("⟦max_radius⟧", self.max_radius.is_some()),
            ("⟦max_size⟧", self.max_size.is_some()),
            ("⟦min_leaf⟧", self.least_side().is_some()),
            ("⟦full⟧", self.full),
        ];
        rules.into_iter().find(|rule| rule.1).map(|rule| rule.0)
    }

    /// Whether it has stop rules, and each is a least size of a node or of a side.
    pub(crate) fn stops_only_by_size(&self) -> bool {
        let others = Self {
            min_size: None,
            min_leaf: None,
            min_size_weight: None,
            min_leaf_weight: None,
            ..*self
        };
        self.has_stop_rule() && !others.has_stop_rule()
    }

    /// Whether a leaf may be no cluster.
    pub(crate) fn may_leave_out(&self) -> bool {
        self.min_points.is_some() || !self.has_stop_rule()
    }

    pub(crate) fn check(&self, is_weighted: bool) -> Result<()> {
        if !self.has_stop_rule() && self.split != Split::Linked {
            return Err(Error::usage(
                "a tree needs a stop rule: ⟦max_depth⟧, ⟦max_clusters⟧, ⟦max_radius⟧, ⟦max_size⟧, ⟦min_size⟧, \
                 ⟦min_leaf⟧, ⟦min_gain⟧ or ⟦full⟧; to find clusters without one, use ⟦split=linked⟧",
            ));
        }
        for (name, weight) in [("⟦max_size⟧", self.max_size), ("⟦min_points⟧", self.min_points)]
        {
            if let Some(weight) = weight.filter(|&weight| !(weight > 0.0 && weight.is_finite())) {
                return Err(Error::usage(format!(
                    "{name} is {weight}, but must be finite and more than 0"
                )));
            }
        }
        for (name, weight) in
            [("⟦min_size⟧", self.least_split()), ("⟦min_leaf⟧", self.least_side())]
        {
            let is_valid = |weight: &f64| {
                (0.0..f64::INFINITY).contains(weight) && (is_weighted || weight.fract() == 0.0)
            };
            if let Some(weight) = weight.filter(|weight| !is_valid(weight)) {
                return Err(Error::usage(format!(
                    "{name} is {weight}, but must be a whole number of rows, 0 or more; with ⟦weight⟧ it may be a fraction"
                )));
            }
        }
        if self.least_side().is_some() && self.split == Split::Exact {
            return Err(Error::usage(
                "exact splits take no ⟦min_leaf⟧; use it with ⟦split=linked⟧, ⟦split=valley⟧ or ⟦split=weighted⟧",
            ));
        }
        if self.sample == Some(0) {
            return Err(Error::usage("⟦sample⟧ is 0, but must be 1 or more"));
        }
        if let Some(rule) = self.sample.and(self.rule_against_sample()) {
            return Err(Error::usage(format!(
                "{rule} is a promise about all rows of each leaf, which a tree of a ⟦sample⟧ cannot keep; \
                 drop one of the two, and stop by ⟦max_clusters⟧ or ⟦max_depth⟧ if need be"
            )));
        }
        if self.max_clusters == Some(0) {
            return Err(Error::usage("⟦max_clusters⟧ is 0, but must be 1 or more"));
        }
        if let Some(radius) =
            self.max_radius.filter(|radius| !(0.0..f64::INFINITY).contains(radius))
        {
            return Err(Error::usage(format!(
                "⟦max_radius⟧ is {radius}, but must be finite and 0 or more"
            )));
        }
        if let Some(gain) = self.min_gain.filter(|gain| !(0.0..=1.0).contains(gain)) {
            return Err(Error::usage(format!(
                "⟦min_gain⟧ is {gain}, but must be a fraction from 0 to 1"
            )));
        }
        Ok(())
    }
}

pub(crate) fn refuse_sites_in_tree(has_sites: bool) -> Result<()> {
    if has_sites {
        return Err(Error::usage(
            "a tree takes neither ⟦sites⟧ nor ⟦fixed⟧; they are for `cluster` with ⟦max_radius⟧",
        ));
    }
    Ok(())
}

fn check_k(k: usize) -> Result<()> {
    match k {
        1..=MAX_K => Ok(()),
        0 => Err(Error::usage(format!("k is 0, but must be from 1 to {MAX_K}"))),
        _ => Err(Error::usage(format!(
            "k is {k}, but must be from 1 to {MAX_K}; for more clusters build a tree with ⟦max_clusters⟧, or set ⟦max_radius⟧"
        ))),
    }
}

pub(crate) fn check_dimension(dim: usize, metric: Metric) -> Result<()> {
    if !(1..=MAX_DIM).contains(&dim) {
        return Err(Error::usage(format!(
            "the points have {dim} coordinates, but must have from 1 to {MAX_DIM}"
        )));
    }
    if metric == Metric::Haversine && dim != 2 {
        return Err(Error::usage(format!(
            "the haversine metric takes two coordinates, longitude and latitude, but the points have {dim}"
        )));
    }
    Ok(())
}
