//! What to compute on a table. Flags, pipeline files and Python all fill these types.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::solve::{Amount, DEFAULT_K, Options, Split, TreeRules, refuse_sites_in_tree, setters};

pub(crate) const LABEL_COLUMN: &str = "cluster";
/// The value of [`Settings::sites`] by which any row may be a centre.
pub(crate) const ALL_SITES: &str = "all";
/// A larger k stands for "no limit", and its curve would fill the disk with equal rows.
const LONGEST_CURVE: usize = 1_000_000;

/// What to do with each group.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Method {
    /// Cover it with at most this many balls, from 1 to 64; or any number under
    /// [`Options::max_radius`].
    #[serde(rename = "k")]
    Cluster(usize),
    /// Split it into a hierarchy.
    #[serde(rename = "tree")]
    Tree(TreeRules),
    /// Cover it with as many balls as it takes, none larger than [`Options::max_radius`].
    #[serde(rename = "zones")]
    Zones,
}

impl Method {
    /// The method for a number of balls that may be left open, which without a limit on the radius
    /// means two.
    pub fn cover(k: Option<usize>, options: &Options) -> Self {
        match (k, options.max_radius) {
            (None, Some(_)) => Self::Zones,
            (k, _) => Self::Cluster(k.unwrap_or(DEFAULT_K)),
        }
    }

    /// The most balls, where that is given.
    pub(crate) fn k(&self) -> Option<usize> {
        match *self {
            Self::Cluster(k) => Some(k),
            Self::Tree(_) | Self::Zones => None,
        }
    }

    pub(crate) fn check(&self, settings: &Settings) -> Result<()> {
        let Settings { options, weight, levels, sites, fixed, .. } = settings;
        refuse_sites_in_tree(self.is_tree() && settings.has_sites())?;
        options.check_for_sites(sites.is_some(), fixed.is_some())?;
        if !levels.is_empty() && !self.is_tree() {
            return Err(Error::usage("⟦levels⟧ are those of a tree; drop them, or build a tree"));
        }
        if (0..levels.len()).any(|at| levels[at] == 0 || levels[..at].contains(&levels[at])) {
            return Err(Error::usage(
                "⟦levels⟧ must be different numbers of clusters, each 1 or more",
            ));
        }
        match self {
            Self::Zones if options.max_radius.is_none() => {
                Err(Error::usage("zones need ⟦max_radius⟧"))
            }
            Self::Cluster(_) | Self::Zones => options.check_for_cover(self.k(), weight.is_some()),
            Self::Tree(rules) => rules.check(weight.is_some()).and(options.check_for_tree()),
        }
    }

    pub(crate) fn check_for_curve(&self) -> Result<()> {
        match *self {
            Self::Zones => Err(Error::usage(
                "⟦curve⟧ has a row for each number of zones up to k; add ⟦k⟧, such as the number that \
                 this job finds without ⟦curve⟧",
            )),
            Self::Cluster(k) if k > LONGEST_CURVE => Err(Error::usage(format!(
                "⟦curve⟧ has a row for each number of zones up to k, which is {k}; lower it to \
                 {LONGEST_CURVE} or less"
            ))),
            Self::Cluster(_) | Self::Tree(_) => Ok(()),
        }
    }

    /// Whether a job can give a valid row the label -1.
    pub(crate) fn can_leave_rows_out(&self, Settings { options, sites, .. }: &Settings) -> bool {
        let is_some = |amount| !matches!(amount, Amount::Absolute(0.0) | Amount::Percent(0.0));
        let by_options = options.outliers.is_some_and(is_some) || options.min_points.is_some();
        match self {
            Self::Cluster(_) => by_options || options.max_radius.is_some(),
            Self::Zones => by_options || sites.is_some(),
            Self::Tree(rules) => rules.min_points.is_some() || !rules.has_stop_rule(),
        }
    }

    /// Whether it is a cover by k balls of any radius that leaves no row out.
    pub(crate) fn is_plain_cover(&self, settings: &Settings) -> bool {
        self.k().is_some()
            && settings.options.max_radius.is_none()
            && !self.can_leave_rows_out(settings)
    }

    /// The size of the sample on which a larger group's tree is fitted.
    pub(crate) fn sample(&self) -> Option<usize> {
        if let Self::Tree(rules) = self { rules.sample } else { None }
    }

    pub(crate) fn is_tree(&self) -> bool {
        matches!(self, Self::Tree(_))
    }

    pub(crate) fn is_linked(&self) -> bool {
        matches!(self, Self::Tree(rules) if rules.split == Split::Linked)
    }
}

/// What to do with a row that has a null, NaN, infinite or impossible coordinate, or an
/// invalid weight.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum OnInvalid {
    /// Give it a null label, and count it
    #[default]
    Skip,
    /// Fail, naming the row
    Error,
}

/// Which columns hold the points and the groups, and how to treat them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// Numeric columns, or one list, struct or point-geometry column
    pub coords: Vec<String>,

    /// Key columns; without them the input is one group
    pub group: Vec<String>,

    /// A numeric column, by which a row counts as so many copies
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<String>,

    /// For zones: a Boolean column that marks the rows on which a ball may be centred. Where there is no
    /// column of that name, `all` stands for every row
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sites: Option<String>,

    /// For zones: a Boolean column that marks the rows which are centres in any case
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fixed: Option<String>,

    /// The metric, the outliers and ball cost of a cover, and the search budget
    #[serde(flatten)]
    pub options: Options,

    /// The name of the column that is added
    pub label_column: String,

    /// What to do with a row that has a null, NaN, infinite or impossible coordinate, or an invalid weight
    pub on_invalid: OnInvalid,

    /// For a tree: a further label column for each of these numbers of clusters
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<usize>,

    /// Whether the tables get columns by which to judge the result: shares, means and explained variance
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub describe: bool,

    /// Where labels are kept: for how many runs the model remembers an absent cluster, which gets its
    /// label back if it returns
    #[serde(skip_serializing_if = "is_zero")]
    pub remember: u32,

    /// Whether the largest radius was written with a unit, so that no warning has to name it.
    #[doc(hidden)]
    #[serde(skip)]
    pub radius_has_unit: bool,
}

fn is_zero(count: &u32) -> bool {
    *count == 0
}

impl Settings {
    /// The default settings for these coordinate columns.
    pub fn new(coords: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { coords: coords.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// Sets [`Self::group`].
    #[must_use]
    pub fn with_group(self, group: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { group: group.into_iter().map(Into::into).collect(), ..self }
    }

    /// Sets [`Self::levels`].
    #[must_use]
    pub fn with_levels(self, levels: impl IntoIterator<Item = usize>) -> Self {
        Self { levels: levels.into_iter().collect(), ..self }
    }

    /// The names of the columns that are added.
    pub(crate) fn label_columns(&self) -> Vec<String> {
        let levels = self.levels.iter().map(|level| format!("{}_{level}", self.label_column));
        [self.label_column.clone()].into_iter().chain(levels).collect()
    }

    /// Their number. Wherever labels are listed, each row has so many, one after another.
    pub(crate) fn labels_a_row(&self) -> usize {
        1 + self.levels.len()
    }

    /// Sets [`Self::weight`].
    #[must_use]
    pub fn with_weight(self, weight: impl Into<String>) -> Self {
        Self { weight: Some(weight.into()), ..self }
    }

    /// Sets [`Self::sites`].
    #[must_use]
    pub fn with_sites(self, sites: impl Into<String>) -> Self {
        Self { sites: Some(sites.into()), ..self }
    }

    /// Sets [`Self::fixed`].
    #[must_use]
    pub fn with_fixed(self, fixed: impl Into<String>) -> Self {
        Self { fixed: Some(fixed.into()), ..self }
    }

    /// Whether some or all centres are rows.
    pub(crate) fn has_sites(&self) -> bool {
        self.sites.is_some() || self.fixed.is_some()
    }

    /// Whether a new row takes the nearest centre. Where radii are a cost, that may not be the ball that
    /// holds it.
    #[doc(hidden)]
    pub fn assigns_by_center(&self) -> bool {
        self.has_sites() && self.options.ball_cost.is_none()
    }

    setters! {
        with_options: options = Options;
        with_label_column: label_column = &str;
        with_on_invalid: on_invalid = OnInvalid;
        with_describe: describe = bool;
        with_remember: remember = u32;
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            coords: Vec::new(),
            group: Vec::new(),
            weight: None,
            sites: None,
            fixed: None,
            levels: Vec::new(),
            describe: false,
            remember: 0,
            radius_has_unit: false,
            options: Options::default(),
            label_column: LABEL_COLUMN.into(),
            on_invalid: OnInvalid::default(),
        }
    }
}

/// A job as the metadata of its tables has it.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredJob {
    #[serde(flatten)]
    pub settings: Settings,
    #[serde(flatten)]
    pub method: Method,
}

/// The name of one of our columns in a table with these keys. Keys keep their names, so ours
/// gives way.
pub(crate) fn own_name(mut name: String, keys: &[String]) -> String {
    while keys.contains(&name) {
        name.push('_');
    }
    name
}
