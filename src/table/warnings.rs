//! What a job says when its answer may not be what was meant. Every front end shows the same.

use super::results::outcome::Totals;
use super::{Method, Plan};
use crate::error::count;
use crate::geometry::Metric;
use crate::solve::{Amount, Breach, Split};
use crate::table::metadata::units::Unit;

/// A few splits that each take off a single point are no sign of a wrong choice.
const SHORTEST_CHAIN: u64 = 4;
/// If this share of the covered rows is in clusters of radius 0, the radius may be in the wrong unit.
const NEARLY_ALL: f64 = 0.9;

#[derive(Clone, Debug)]
pub(crate) struct Warning {
    /// Its kind, for programs that read the log.
    pub event: &'static str,
    /// It names settings as errors do.
    pub message: String,
}

impl Warning {
    pub fn new(event: &'static str, message: impl Into<String>) -> Self {
        Self { event, message: message.into() }
    }
}

impl Plan {
    /// What can be said before any group is solved.
    pub fn warnings(&self) -> Vec<Warning> {
        let order = self.inputs.coordinates.warning().map(|text| Warning::new("coordinates", text));
        order.into_iter().chain(self.unit_warning()).collect()
    }

    /// Under haversine, the largest radius if it was written without a unit.
    pub(super) fn bare_radius(&self) -> Option<f64> {
        let radius = match self.method {
            Method::Cluster(_) | Method::Zones => self.settings.options.max_radius,
            Method::Tree(rules) => rules.max_radius,
        };
        let is_on_sphere = self.settings.options.metric == Metric::Haversine;
        radius.filter(|&radius| is_on_sphere && !self.settings.radius_has_unit && radius > 0.0)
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

    /// What the results show. That some are not proven is left to each front end.
    pub(super) fn warnings_of(&self, totals: &Totals) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let mut warn_if = |condition: bool, event, message: &dyn Fn() -> String| {
            warnings.extend(condition.then(|| Warning::new(event, message())));
        };
        warn_if(totals.skipped > 0, SKIPPED, &|| {
            let rows = count(totals.skipped, "row");
            let weight =
                if self.settings.weight.is_some() { ", or an invalid weight," } else { "" };
            let zero = if self.settings.options.metric == Metric::Cosine {
                " or a zero vector"
            } else {
                ""
            };
            format!(
                "{rows} with a null, NaN, infinite or impossible coordinate{zero}{weight} got no label"
            )
        });
        warn_if(totals.too_wide.clusters > 0, "too_wide", &|| {
            breach_message(totals.too_wide, "stayed wider than ⟦max_radius⟧")
        });
        warn_if(totals.too_heavy.clusters > 0, "too_heavy", &|| {
            breach_message(totals.too_heavy, "stayed larger than ⟦max_size⟧")
        });
        warn_if(totals.rounded > 0, "rounding", &|| {
            format!(
                "in {} a limit is missed, as the weights or coordinates span more digits than a \
                 float holds; drop the extreme rows, or round the weights",
                count(totals.rounded, "group")
            )
        });
        let are_alone =
            totals.spread_groups > 0 && totals.alone as f64 >= NEARLY_ALL * totals.covered as f64;
        if let Some(metres) = self.bare_radius() {
            warn_if(are_alone, "metres", &|| {
                format!(
                    "⟦max_radius⟧ is {metres} metres, which leaves nearly every row alone; if that is \
                     not meant, write a unit, as in ⟦max_radius={metres}km⟧"
                )
            });
        }
        warn_if(totals.outliers_set_cost > 0, "ball_cost", &|| {
            format!(
                "in {}, outliers more than double the enclosing radius, of which ⟦ball_cost⟧ is a \
                 share, so balls are dearer than may be meant; give it as a length",
                count(totals.outliers_set_cost, "group")
            )
        });
        let is_chain =
            totals.single_splits >= SHORTEST_CHAIN && 2 * totals.single_splits > totals.splits;
        let is_exact_tree =
            matches!(self.method, Method::Tree(rules) if rules.split == Split::Exact);
        warn_if(is_exact_tree && is_chain, HINT, &|| {
            format!(
                "{} of {} took off a single point, as exact splits tend to; to find clusters use \
                 ⟦split=linked⟧",
                totals.single_splits,
                count(totals.splits, "split")
            )
        });
        warnings
    }
}

/// Says how many clusters are above a limit, and what kept them from being split.
fn breach_message(breach: Breach, fault: &str) -> String {
    let (mut causes, rules) = (Vec::new(), breach.rules());
    if breach.has_one_point() {
        causes.push("the rows at one point cannot be divided".into());
    }
    if !rules.is_empty() {
        causes.push(format!("{} came first; loosen or drop that rule", rules.join(" or ")));
    }
    format!("{} {fault}, as {}", count(breach.clusters, "cluster"), causes.join(", and as "))
}

/// The events that the command logs in a way of their own.
pub(crate) const SKIPPED: &str = "skipped";
pub(crate) const HINT: &str = "hint";
