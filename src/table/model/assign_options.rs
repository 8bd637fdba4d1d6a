//! The options of assigning, and how far from its cluster they let a row lie.

use crate::error::{Error, Result};
use crate::geometry::Metric;
use crate::solve::{Reach, setters};
use crate::table::{Method, Settings};

/// How rows are assigned.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AssignOptions {
    /// A row that is farther than this outside its cluster's ball gets the label -1.
    pub max_distance: Option<f64>,
    /// Whether a row beyond its cluster's reach gets the label -1. The reach is the ball, widened: for
    /// zones to the largest radius that they may have, and otherwise by half.
    pub within_reach: bool,
    /// The name of the added labels. By default it is that of the job which made the model.
    pub label_column: Option<String>,
    /// The name of the added distances.
    pub distance_column: String,
}

impl Default for AssignOptions {
    fn default() -> Self {
        Self {
            max_distance: None,
            within_reach: false,
            label_column: None,
            distance_column: "distance".into(),
        }
    }
}

impl AssignOptions {
    setters! {
        with_max_distance: max_distance = f64;
        with_within_reach: within_reach = bool;
        with_label_column: label_column = String;
        with_distance_column: distance_column = &str;
    }

    /// The options for a greatest distance as users write it: a length in this metric, or `auto`.
    #[doc(hidden)]
    pub fn of_max_distance(text: Option<&str>, metric: Metric) -> Result<Self> {
        Ok(match text {
            None => Self::default(),
            Some("auto") => Self::default().with_within_reach(true),
            Some(text) => {
                Self::default().with_max_distance(metric.length(text).map_err(|error| {
                    error.reworded(|text| format!("⟦max_distance⟧: {text}; it may also be auto"))
                })?)
            }
        })
    }
}

/// What becomes of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It gets its cluster's label.
    Labelled,
    /// It gets that label, though the job might have left it out. That is worth a warning.
    Doubtful,
    /// It gets -1.
    LeftOut,
}

/// The limits of some [`AssignOptions`], for the clusters of one job.
#[derive(Clone, Copy, Debug)]
pub struct DistanceLimit {
    max_distance: f64,
    reach: Reach,
    beyond_reach: Verdict,
}

impl DistanceLimit {
    /// `method` and `of_job` have made the clusters.
    ///
    /// # Errors
    /// If the greatest distance is negative.
    pub fn new(options: &AssignOptions, method: &Method, of_job: &Settings) -> Result<Self> {
        let max_distance = options.max_distance.unwrap_or(f64::INFINITY);
        if max_distance.is_nan() || max_distance < 0.0 {
            return Err(Error::usage(format!(
                "⟦max_distance⟧ is {max_distance}, but must be 0 or more"
            )));
        }
        let beyond_reach = if options.within_reach {
            Verdict::LeftOut
        } else if options.max_distance.is_none() && method.can_leave_rows_out(of_job) {
            Verdict::Doubtful
        } else {
            Verdict::Labelled
        };
        Ok(Self { max_distance, reach: Reach::of(&of_job.options), beyond_reach })
    }

    /// The verdict on a row that lies so far outside a ball of this radius.
    #[inline]
    pub fn judge(&self, outside: f64, radius: f64) -> Verdict {
        if outside > self.max_distance {
            Verdict::LeftOut
        } else if outside > self.reach.margin(radius) {
            self.beyond_reach
        } else {
            Verdict::Labelled
        }
    }
}
