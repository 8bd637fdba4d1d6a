//! What a job says at its end. The fields of these events are what schedulers parse.

use std::fmt::Display;
use std::time::Duration;

use indicatif::HumanCount;
use tracing::{debug, error, info, warn};

use crate::error::{count, metres};
use crate::geometry::Metric;
use crate::job::{self, Summary};
use crate::solve::{SettledBy, Split};
use crate::table::warnings::{HINT, SKIPPED, UNPROVEN};
use crate::table::{Method, Settings, Totals};

fn names(summary: &Summary) -> Vec<String> {
    summary.files.iter().map(|path| path.display().to_string()).collect()
}

fn written(summary: &Summary) -> String {
    if summary.files.is_empty() {
        String::new()
    } else {
        format!("; wrote {}", names(summary).join(", "))
    }
}

pub(super) fn failure(reason: &dyn Display, exit_status: u8) {
    error!(event = "summary", status = "failed", exit_status, "{reason}");
}

pub(super) fn checked() {
    info!(
        event = "summary",
        status = "checked",
        "the settings and the input's schema are in order; nothing was written"
    );
}

fn show_warnings(summary: &Summary) {
    for warning in &summary.warnings {
        match warning.event {
            SKIPPED => {
                warn!(event = SKIPPED, skipped = summary.totals.skipped, "{}", warning.message)
            }
            UNPROVEN => {
                warn!(event = UNPROVEN, unproven = summary.totals.unproven, "{}", warning.message)
            }
            HINT => info!(event = HINT, "{}", warning.message),
            _ => job::warn(warning),
        }
    }
}

pub(super) fn clustered(summary: &Summary, method: &Method, settings: &Settings, time: Duration) {
    let totals = summary.totals;
    show_warnings(summary);
    for (method, groups) in SettledBy::ALL.into_iter().zip(totals.settled) {
        if groups > 0 {
            let method = method.name();
            debug!(
                event = "settled",
                method,
                groups,
                "{} settled by {method}",
                count(groups, "group")
            );
        }
    }
    let (rows, seconds) = (totals.points + totals.skipped, time.as_secs_f64());
    let covered_share = totals.covered_share(settings.weight.is_some());
    let is_even = matches!(method, Method::Tree(rules) if rules.split == Split::Even);
    let imbalance = (is_even && totals.split_groups > 0).then_some(totals.worst_imbalance);
    let mut facts = vec![
        count(rows, "row"),
        count(totals.groups, "group"),
        format!("{} skipped", HumanCount(totals.skipped)),
    ];
    // Where the call does not fix their number, it is the answer.
    if !matches!(method, Method::Cluster(_)) {
        facts.push(count(totals.clusters, "cluster"));
    }
    if let Some(share) = covered_share.filter(|_| settings.options.max_radius.is_some()) {
        let of = if settings.weight.is_some() { "weight" } else { "rows" };
        facts.push(format!("{} of the {of} reached", percent(share)));
    }
    facts.extend(imbalance.map(|_| imbalance_text(&totals)));
    if totals.outliers > 0 {
        facts.push(count(totals.outliers, "outlier"));
    }
    facts.push(format!("total cost {}", length(totals.cost, settings)));
    if summary.passes > 0 {
        let groups = count(summary.large_groups, "large group");
        facts.push(format!("{} passes over {groups}", HumanCount(summary.passes)));
    }
    facts.push(format!("{seconds:.2} s"));
    info!(
        event = "summary",
        status = "done",
        rows,
        groups = totals.groups,
        skipped = totals.skipped,
        outliers = totals.outliers,
        clusters = totals.clusters,
        unproven = totals.unproven,
        cost = totals.cost,
        covered_share,
        imbalance,
        seconds,
        spilled_bytes = summary.spilled_bytes,
        passes = summary.passes,
        files_json = serde_json::json!(names(summary)).to_string(),
        "{}{}{}",
        facts.join(", "),
        peeling_note(&totals, method, settings).unwrap_or_default(),
        written(summary)
    );
}

/// A share to a tenth of a percent. Only 0 and 1 are shown as such.
fn percent(share: f64) -> String {
    match share {
        0.0 | 1.0 => format!("{}%", 100.0 * share),
        ..0.001 => "under 0.1%".into(),
        0.999..1.0 => "over 99.9%".into(),
        _ => format!("{:.1}%", 100.0 * share),
    }
}

fn imbalance_text(totals: &Totals) -> String {
    let worst = percent(totals.worst_imbalance);
    if totals.split_groups == 1 {
        return format!("imbalance {worst}");
    }
    format!("imbalance {} on average and {worst} at worst", percent(totals.mean_imbalance()))
}

fn length(length: f64, settings: &Settings) -> String {
    if settings.options.metric == Metric::Haversine {
        return metres(length);
    }
    let unit = if settings.options.scale.is_some() { " deviations" } else { "" };
    if length == 0.0 || (1e-3..1e12).contains(&length) {
        format!("{length:.6}{unit}")
    } else {
        format!("{length:.6e}{unit}")
    }
}

/// A ball around one point costs nothing, which surprises those who expect clusters of like size.
fn peeling_note(totals: &Totals, method: &Method, settings: &Settings) -> Option<String> {
    let is_plain_cover = !method.is_tree() && settings.options.max_radius.is_none();
    if !is_plain_cover || 2 * totals.peeled <= totals.peelable {
        return None;
    }
    let kind = if totals.peelable < totals.groups { "larger group" } else { "group" };
    let groups = match totals.groups {
        1 => String::new(),
        _ => format!("in {} of {} ", HumanCount(totals.peeled), count(totals.peelable, kind)),
    };
    Some(format!(
        "; {groups}the cover only sets a remote point or two apart: leave such points out with ⟦outliers⟧, or divide the \
         bulk by a tree with ⟦split=weighted⟧"
    ))
}

pub(super) fn assigned(summary: &Summary, time: Duration) {
    let (skipped, seconds) = (summary.totals.skipped, time.as_secs_f64());
    show_warnings(summary);
    let rows = summary.totals.points + skipped;
    info!(
        event = "summary",
        status = "done",
        rows,
        skipped,
        seconds,
        files_json = serde_json::json!(names(summary)).to_string(),
        "{}, {} skipped, {seconds:.2} s{}",
        count(rows, "row"),
        HumanCount(skipped),
        written(summary)
    );
}
