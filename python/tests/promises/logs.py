"""The promises of a job's log: each warning where it is due and nowhere else, and the summary."""

from math import fsum, isclose

import numpy as np

from . import sites, trees

OTHER_RULES = ["max_depth", "max_clusters", "min_size", "min_leaf", "min_gain"]
# Whether these are due depends on more than the outputs show.
UNCHECKED = {"ball_cost", "coordinates"}


def leaves_rows_alone(job, groups):
    """Whether nine in ten of the covered rows are in clusters of radius 0."""
    spread = [group for group in groups if group.stats["enclosing_radius"]]
    clusters = [cluster for group in spread for cluster in group.clusters]
    alone = sum(cluster["n_points"] for cluster in clusters if cluster["radius"] == 0)
    return bool(spread) and 10 * alone >= 9 * sum(cluster["n_points"] for cluster in clusters)


def unevenness(group):
    """How far a zone is from an equal share: of all weight, or of what heavy points leave."""
    weights = np.array([trees.weight(cluster) for cluster in group.clusters], float)
    worst = 0
    for heavy, cluster in enumerate(group.clusters):
        off = weights[heavy:] / weights[heavy:].mean() - 1
        is_rest = cluster["radius"] > 0 or off[0] <= 0
        if is_rest or heavy == 0:
            worst = max(worst, abs(off).max())
        if is_rest:
            break
    return worst


def due_warnings(job, groups):
    clusters = [cluster for group in groups for cluster in group.clusters]
    is_tree, lacks_unit = job.command == "tree", not isinstance(job["max_radius"], str | None)
    is_unproven = not all(group.stats["optimal"] for group in groups)
    rules = {rule for rule in trees.STOP_RULES.split() if job[rule] is not None}
    due = {
        "least_size": job["split"] == "linked" and set() < rules <= {"min_leaf", "min_size"},
        "skipped": any(group.stats["n_skipped"] for group in groups),
        "unproven": is_unproven and job["split"] in (None, "exact"),
        "too_wide": is_tree and any(trees.is_too_wide(job, leaf) for leaf in clusters),
        "too_heavy": is_tree and any(trees.is_too_heavy(job, leaf) for leaf in clusters),
        "uneven": job["split"] == "even"
        and rules & {"max_clusters", "max_size", "max_depth"}
        and any(unevenness(group) > 0.1 + 1e-8 for group in groups),
        "metres": job.metric == "haversine" and lacks_unit and leaves_rows_alone(job, groups),
    }
    return {event for event, is_due in due.items() if is_due}


def check_unreachable(job, warning, groups):
    bounds = [sites.unreachable(job, group) for group in groups]
    least, most = (sum(own[side].sum() for own in bounds) for side in (0, 1))
    assert least <= (int(warning["message"].split()[0].replace(",", "")) if warning else 0) <= most


def check_causes(job, message):
    named = {rule for rule in OTHER_RULES if f"--{rule.replace('_', '-')}" in message}
    assert all(job[rule] is not None for rule in named), message
    assert named or "cannot be divided" in message, message


def check_answer(job, summary, groups):
    """What the summary says of the question that was asked."""
    total = fsum(fsum(group.weights) for group in groups)
    if total:
        covered = 1 - fsum(group.weight_of(-1) for group in groups) / total
        assert isclose(summary["covered_share"], covered, abs_tol=1e-12)
        is_zones = job.command == "cluster" and bool(job["max_radius"])
        assert ("reached" in summary["message"]) == is_zones
    weights = [[trees.weight(cluster) for cluster in group.clusters] for group in groups]
    imbalances = [abs(np.divide(own, np.mean(own)) - 1).max() for own in weights if len(own) > 1]
    if job["split"] == "even" and imbalances:
        assert isclose(summary["imbalance"], max(imbalances), rel_tol=1e-6, abs_tol=1e-12)
    else:
        assert "imbalance" not in summary


def check(job, run, groups):
    if job.handling.get("quiet"):
        assert not run.log
        return
    warnings = run.events("warn")
    assert len(warnings) == sum(line["level"].lower() == "warn" for line in run.log), "each once"
    check_unreachable(job, warnings.pop("unreachable", None), groups)
    assert warnings.keys() - UNCHECKED == due_warnings(job, groups)
    for event in warnings.keys() & {"too_wide", "too_heavy"}:
        check_causes(job, warnings[event]["message"])
    summary, stats = run.log[-1], [group.stats for group in groups]
    assert (summary["event"], summary["status"]) == ("summary", "done")
    assert (summary["rows"], summary["groups"]) == (len(job.keys), len(groups))
    assert summary["skipped"] == sum(row["n_skipped"] for row in stats)
    assert summary["clusters"] == sum(row["n_clusters"] for row in stats)
    assert summary["outliers"] == sum((group.labels == -1).sum() for group in groups)
    assert summary["unproven"] == sum(not row["optimal"] for row in stats)
    cost = sum(row["cost"] or 0 for row in stats)
    assert cost > 1e308 or isclose(summary["cost"], cost, rel_tol=1e-12)
    check_answer(job, summary, groups)
