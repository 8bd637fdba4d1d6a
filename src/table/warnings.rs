//! What a job says when its answer may not be what was meant. Every front end shows the same.

use super::columns::positions::Positions;
use super::metadata::units::Unit;
use super::results::outcome::Outcome;
use super::results::totals::{Totals, Unevenness};
use super::{Method, Plan, Settings, Warning};
use crate::error::count;
use crate::geometry::Metric;
use crate::solve::{Amount, Breach, Clustering, Split};

/// A few splits that each take off a single point are no sign of a wrong choice.
const SHORTEST_CHAIN: u64 = 4;
/// If this share of the covered rows is in clusters of radius 0, the radius may be in the wrong unit.
const NEARLY_ALL: f64 = 0.9;

impl Plan {
    /// What can be said before any group is solved.
    pub fn warnings(&self) -> Vec<Warning> {
        let order = self.inputs.coordinates.warning().map(|text| Warning::new("coordinates", text));
        order.into_iter().chain(self.unit_warning()).collect()
    }

    fn unit_warning(&self) -> Option<Warning> {
        let (options, unit) = (&self.settings.options, self.inputs.coordinates.unit()?);
        let length = match self.method {
            Method::Cluster(_) | Method::Zones if options.max_radius.is_some() => {
                Some("⟦max_radius⟧")
            }
            Method::Cluster(_) | Method::Zones => {
                matches!(options.ball_cost, Some(Amount::Absolute(_))).then_some("⟦ball_cost⟧")
            }
            Method::Tree(rules) => rules.max_radius.map(|_| "⟦max_radius⟧"),
        };
        let message = match (options.metric, unit) {
            _ if options.scale.is_some() => return None,
            (Metric::Haversine, Unit::Degree) => return None,
            (Metric::Haversine, Unit::Other) => "the points' reference system is not in degrees, \
                but the haversine metric takes them so; use ⟦metric=euclidean⟧, or reproject them to \
                longitude and latitude"
                .into(),
            (Metric::Euclidean | Metric::Chebyshev, Unit::Degree) => format!(
                "the points are declared to be in degrees, so {} is taken in degrees too; for metres \
                 use ⟦metric=haversine⟧",
                length?
            ),
            (Metric::Euclidean | Metric::Chebyshev, Unit::Other) | (Metric::Cosine, _) => return None,
        };
        Some(Warning::new("units", message))
    }
}

/// What a run has found in its rows. A host such as Polars may cut a job into many runs. Their
/// findings add up to those of the job, so that no warning or refusal depends on the cuts.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub(crate) totals: Totals,
    /// [`Positions::check`] is to be called once these are of all rows.
    pub positions: Positions,
    /// The warnings that rest on no sum, at most one of each kind.
    pub(super) remarks: Vec<Warning>,
    /// The assigned rows that got the label of a cluster which does not reach them.
    pub(super) doubtful: u64,
}

impl Findings {
    /// Those of one group that was covered without tables.
    pub fn of_cover(cover: &Clustering) -> Self {
        let mut outcome = Outcome { points: cover.labels().len() as u64, ..Outcome::default() };
        outcome.take_figures(cover);
        let mut findings = Self::default();
        findings.totals.add(&outcome);
        findings
    }

    /// Adds those of other groups of the same job.
    pub fn add(&mut self, other: Self) {
        self.totals.merge(&other.totals);
        self.doubtful += other.doubtful;
        self.positions.add(other.positions);
        for remark in other.remarks {
            if self.remarks.iter().all(|own| own.event != remark.event) {
                self.remarks.push(remark);
            }
        }
    }

    /// What to tell the user of this job, at most one of each kind.
    pub fn warnings(&self, method: &Method, settings: &Settings) -> Vec<Warning> {
        let totals = &self.totals;
        self.with_remarks([
            (SKIPPED, skipped(totals, settings)),
            ("unreachable", unreachable(totals)),
            ("too_wide", breach(totals.too_wide, "stayed wider than ⟦max_radius⟧")),
            ("too_heavy", breach(totals.too_heavy, "stayed larger than ⟦max_size⟧")),
            ("uneven", uneven(totals, method)),
            ("cut_afresh", cut_afresh(totals)),
            ("rounding", rounding(totals)),
            ("metres", metres(totals, method, settings)),
            ("ball_cost", ball_cost(totals)),
            ("least_size", least_size(method)),
            (HINT, chain(totals, method)),
            (UNPROVEN, unproven(totals, method)),
        ])
    }

    /// Those of assigned rows, of which so many are [`Verdict::Doubtful`](super::model::Verdict).
    pub fn of_doubtful_rows(doubtful: u64) -> Self {
        Self { doubtful, ..Self::default() }
    }

    /// As [`Self::warnings`], for assigned rows.
    pub fn warnings_of_assigning(&self) -> Vec<Warning> {
        let of_rows =
            |rows: u64, text: &str| (rows > 0).then(|| format!("{} {text}", count(rows, "row")));
        let skipped = "with an unknown group or an invalid coordinate got no label";
        let doubtful = "got the label of a cluster that does not reach so far, though the job \
            could leave rows out; ⟦max_distance=auto⟧ gives such rows -1";
        self.with_remarks([
            (SKIPPED, of_rows(self.totals.skipped, skipped)),
            ("beyond_reach", of_rows(self.doubtful, doubtful)),
        ])
    }

    /// The remarks, and then the warnings of those events that have a text.
    fn with_remarks(
        &self,
        of_totals: impl IntoIterator<Item = (&'static str, Option<String>)>,
    ) -> Vec<Warning> {
        let of_totals =
            of_totals.into_iter().filter_map(|(event, text)| Some(Warning::new(event, text?)));
        self.remarks.iter().cloned().chain(self.positions.warning()).chain(of_totals).collect()
    }
}

fn skipped(totals: &Totals, settings: &Settings) -> Option<String> {
    let zero = if settings.options.metric == Metric::Cosine { " or a zero vector" } else { "" };
    let weight = if settings.weight.is_some() { ", or an invalid weight," } else { "" };
    let sites = match settings.has_sites() {
        true if settings.weight.is_some() => {
            "; such a row is no site either, so give a site without demand the weight 0"
        }
        true => "; such a row is no site either",
        false => "",
    };
    (totals.skipped > 0).then(|| {
        let rows = count(totals.skipped, "row");
        format!(
            "{rows} with a null, NaN, infinite or impossible coordinate{zero}{weight} got no label{sites}"
        )
    })
}

fn unreachable(totals: &Totals) -> Option<String> {
    (totals.unreachable > 0).then(|| {
        format!(
            "{} with no site within ⟦max_radius⟧ got the label -1; add sites there, or widen the radius",
            count(totals.unreachable, "row")
        )
    })
}

/// Says how many clusters are above a limit, and what kept them from being split.
fn breach(breach: Breach, fault: &str) -> Option<String> {
    let (mut causes, rules) = (Vec::new(), breach.rules());
    if breach.has_one_point() {
        causes.push("the rows at one point cannot be divided".into());
    }
    if !rules.is_empty() {
        causes.push(format!("{} came first; loosen or drop that rule", rules.join(" or ")));
    }
    (breach.clusters > 0).then(|| {
        format!("{} {fault}, as {}", count(breach.clusters, "cluster"), causes.join(", and as "))
    })
}

/// Says in how many groups an even zone is far from the others, and why.
fn uneven(totals: &Totals, method: &Method) -> Option<String> {
    let rules = match method {
        Method::Tree(rules) if rules.split == Split::Even => rules,
        Method::Tree(_) | Method::Cluster(_) | Method::Zones => return None,
    };
    // Under the other rules alone, nobody has asked for zones of one weight.
    let asks_for_equal_zones =
        rules.max_clusters.is_some() || rules.max_depth.is_some() || rules.max_size.is_some();
    let other_rules = [
        (" or ⟦max_radius⟧ decides", rules.max_radius.is_some()),
        (" or ⟦min_gain⟧ decides", rules.min_gain.is_some()),
        (" or ⟦min_leaf⟧ decides", rules.least_side().is_some()),
        (" or ⟦min_size⟧ decides", rules.least_split().is_some()),
    ];
    let other_rules =
        String::from_iter(other_rules.iter().filter(|rule| rule.1).map(|rule| rule.0));
    let Unevenness { groups, by_heavy_point, of_the_rest } = totals.unevenness;
    let mut causes = Vec::new();
    if by_heavy_point > 0 {
        let groups = count(by_heavy_point, "group");
        causes.push(format!(
            "the rows at one point outweigh a share and are a zone alone ({groups})"
        ));
    }
    if of_the_rest > 0 {
        let groups = count(of_the_rest, "group");
        causes.push(format!(
            "the points are too few or too heavy to share out{other_rules} ({groups})"
        ));
    }
    (asks_for_equal_zones && groups > 0).then(|| {
        format!(
            "in {} a zone is over a tenth off an equal share, as {}; fewer zones would be more even",
            count(groups, "group"),
            causes.join(", and as ")
        )
    })
}

fn cut_afresh(totals: &Totals) -> Option<String> {
    (totals.cut_afresh > 0).then(|| {
        format!(
            "{} had to be cut afresh, as the earlier borders no longer gave zones that are as even as \
             fresh ones and nearly as compact; many rows there may have another label",
            count(totals.cut_afresh, "group")
        )
    })
}

fn rounding(totals: &Totals) -> Option<String> {
    (totals.rounded > 0).then(|| {
        format!(
            "in {} a limit is missed, as the weights or coordinates span more digits than a float \
             holds; drop the extreme rows, or round the weights",
            count(totals.rounded, "group")
        )
    })
}

/// Under haversine, a largest radius without a unit may have been meant as kilometres.
fn metres(totals: &Totals, method: &Method, settings: &Settings) -> Option<String> {
    let metres = match method {
        Method::Cluster(_) | Method::Zones => settings.options.max_radius?,
        Method::Tree(rules) => rules.max_radius?,
    };
    let lacks_unit = settings.options.metric == Metric::Haversine && !settings.radius_has_unit;
    let are_alone =
        totals.spread_groups > 0 && totals.alone as f64 >= NEARLY_ALL * totals.covered as f64;
    (lacks_unit && metres > 0.0 && are_alone).then(|| {
        format!(
            "⟦max_radius⟧ is {metres} metres, which leaves nearly every row alone; if that is not \
             meant, write a unit, as in ⟦max_radius={metres}km⟧"
        )
    })
}

fn ball_cost(totals: &Totals) -> Option<String> {
    (totals.outliers_set_cost > 0).then(|| {
        format!(
            "in {}, outliers more than double the enclosing radius, of which ⟦ball_cost⟧ is a share, \
             so balls are dearer than may be meant; give it as a length",
            count(totals.outliers_set_cost, "group")
        )
    })
}

/// These rules read like the least size of a cluster in HDBSCAN, but mean something else.
fn least_size(method: &Method) -> Option<String> {
    let rules = match method {
        Method::Tree(rules) if method.is_linked() && rules.stops_only_by_size() => rules,
        Method::Tree(_) | Method::Cluster(_) | Method::Zones => return None,
    };
    let rule = if rules.least_side().is_some() { "⟦min_leaf⟧" } else { "⟦min_size⟧" };
    Some(format!(
        "{rule} is a stop rule, so clusters are cut until their pieces are about that small; to find \
         whole clusters and leave out the small ones, use ⟦min_points⟧ in its place"
    ))
}

fn chain(totals: &Totals, method: &Method) -> Option<String> {
    let is_exact_tree = matches!(method, Method::Tree(rules) if rules.split == Split::Exact);
    let is_chain =
        totals.single_splits >= SHORTEST_CHAIN && 2 * totals.single_splits > totals.splits;
    (is_exact_tree && is_chain).then(|| {
        format!(
            "{} of {} took off a single point, as exact splits tend to; to find clusters use \
             ⟦split=linked⟧, and for segments of features ⟦split=weighted⟧",
            totals.single_splits,
            count(totals.splits, "split")
        )
    })
}

fn unproven(totals: &Totals, method: &Method) -> Option<String> {
    let setting = match method {
        // The other splits do not try for the optimum.
        Method::Tree(rules) if rules.split != Split::Exact => return None,
        Method::Tree(rules) if rules.max_tree_steps.is_some() => "⟦max_tree_steps⟧",
        Method::Tree(_) | Method::Cluster(_) | Method::Zones => "⟦max_steps⟧",
    };
    let mut causes = Vec::new();
    if totals.lacking_rows > 0 {
        let groups = count(totals.lacking_rows, "group");
        causes.push(match method.is_tree() {
            true => format!("{groups} had more rows than ⟦sample⟧"),
            false => format!(
                "the passes over {groups} ran out, as they do on a dense line, which is proven only if it \
                 fits the memory"
            ),
        });
    }
    if totals.unproven > totals.lacking_rows {
        causes.push(format!(
            "a larger {setting} may prove it, unless a haversine group is wider than a hemisphere"
        ));
    }
    (totals.unproven > 0).then(|| {
        format!(
            "{} got the best cover found, not a proven optimum (optimal = false); {}",
            count(totals.unproven, "group"),
            causes.join("; otherwise ")
        )
    })
}

/// The events that front ends show in a way of their own.
pub(crate) const SKIPPED: &str = "skipped";
pub(crate) const HINT: &str = "hint";
pub(crate) const UNPROVEN: &str = "unproven";
