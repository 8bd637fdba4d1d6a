"""The promises of `msr tree`: its nodes, its stop rules and its levels."""

from dataclasses import replace
from math import fsum, inf, isclose

import numpy as np

from .geometry import EXACT
from .tables import TRUE_SUM

STOP_RULES = "max_depth max_clusters max_radius max_size min_size min_leaf min_gain full"


def weight(node):
    return node.get("weight", node["n_points"])


def has_stop_rule(job):
    return any(job[rule] is not None for rule in STOP_RULES.split())


def is_too_wide(job, node):
    return node["radius"] > (job.length("max_radius") or inf)


def is_too_heavy(job, node, margin=EXACT):
    return weight(node) > (job["max_size"] or inf) * (1 + margin)


def is_stopped(job, node, margin):
    """Whether a rule makes a node a leaf, however it could be split. Weights get a margin."""
    has_limit = job["max_radius"] or job["max_size"]
    return (
        node["radius"] == 0
        or (has_limit and not is_too_wide(job, node) and not is_too_heavy(job, node, margin))
        or (job["max_depth"] is not None and node["depth"] >= job["max_depth"])
        or weight(node) < (job["min_size"] or 0) * (1 + margin)
    )


def leaves(group):
    return [node for node in group.nodes if node["cluster"] is not None]


def check_nodes(job, group):
    nodes, children = group.nodes, {}
    if job.is_sampled(group.stats):
        # A sample only estimates the weight of a node.
        job = replace(job, settings=job.settings | {"min_size": None})
    assert [node["node"] for node in nodes] == list(range(len(nodes)))
    assert (nodes[0]["parent"], nodes[0]["depth"]) == (None, 0)
    assert nodes[0]["radius"] == group.stats["enclosing_radius"]
    assert isclose(weight(nodes[0]), fsum(group.weights), rel_tol=TRUE_SUM)
    assert group.stats["depth"] == max(node["depth"] for node in nodes)
    for node in nodes[1:]:
        assert node["parent"] < node["node"]
        assert node["depth"] == nodes[node["parent"]]["depth"] + 1
        assert weight(node) >= (job["min_leaf"] or 0) * (1 - EXACT)
        children.setdefault(node["parent"], []).append(node)
    for node in nodes:
        own = children.get(node["node"], [])
        assert len(own) == (2 if node["cluster"] is None else 0)
        if own:
            assert weight(own[0]) >= weight(own[1]) or not job.is_sampled(group.stats)
            assert node["n_points"] == sum(child["n_points"] for child in own)
            assert isclose(weight(node), sum(map(weight, own)), rel_tol=TRUE_SUM)
            assert not is_stopped(job, node, -1e-6), "a node that a rule stops is not split"
        elif node["cluster"] >= 0:
            cluster = group.clusters[node["cluster"]]
            assert all(node[name] == cluster[name] for name in cluster.keys() - {"mean", "spread"})
    assert sum(leaf["cluster"] >= 0 for leaf in leaves(group)) == len(group.clusters)


def check_leaves(job, group):
    assert len(leaves(group)) <= (job["max_clusters"] or inf)
    may_stop_anywhere = job["min_leaf"] or job["min_gain"] is not None or not has_stop_rule(job)
    may_stop_anywhere = may_stop_anywhere or job.is_sampled(group.stats)
    is_full = len(leaves(group)) == job["max_clusters"]
    # Even splits share the leaves that a rule allows among the nodes beforehand.
    is_shared = job["split"] == "even" and (job["max_clusters"] or job["max_depth"])
    for leaf in leaves(group):
        if leaf["cluster"] >= 0:
            assert weight(leaf) >= (job["min_points"] or 0) * (1 - EXACT)
        elif has_stop_rule(job):
            assert weight(leaf) < job["min_points"]
        if not (may_stop_anywhere or is_full or is_shared):
            is_one_place = job.metric == "haversine" and leaf["radius"] < 1e-7
            assert is_stopped(job, leaf, 1e-6) or is_one_place, "each leaf has its reason"


def check_even_leaves(job, group, is_fresh):
    rules = {rule for rule in STOP_RULES.split() if job[rule] is not None}
    is_plain = job.weights is None and len(np.unique(group.points, axis=0)) == len(group.points)
    if is_plain and rules in ({"max_clusters"}, {"max_size"}) and job.metric != "haversine":
        sizes = [leaf["n_points"] for leaf in leaves(group)]
        assert max(sizes) - min(sizes) <= 1
        # From earlier borders, the zones may be as many as 5% more rows and their room would need.
        fewest, most = (
            min(job["max_clusters"] or -(-sum(sizes) * more // job["max_size"]), sum(sizes))
            for more in (1, 1 if is_fresh else 1.09)
        )
        assert fewest <= len(sizes) <= most
    if rules == {"max_clusters"} and job.metric != "haversine" and is_fresh:
        point_of_rows = np.unique(group.points + 0.0, axis=0, return_inverse=True)[1]
        points = np.bincount(point_of_rows.ravel(), group.weights)
        assert len(leaves(group)) == min(job["max_clusters"], np.count_nonzero(points))
        alone = sum(leaf["radius"] == 0 for leaf in leaves(group))
        share = points.sum() / job["max_clusters"]
        assert alone >= np.sum(points > share * (1 + 1e-6)), (
            "a point above a share has its own zone"
        )


def check_levels(group):
    finer = group.labels
    for count, level in sorted(group.levels.items(), reverse=True):
        assert np.array_equal(level == -1, group.labels == -1)
        assert set(level) - {-1} == set(range(min(count, len(group.clusters))))
        assert len(set(zip(finer, level, strict=True))) == len(set(finer)), "levels nest"
        weights = np.array([fsum(group.weights[level == at]) for at in range(level.max() + 1)])
        assert (weights[1:] <= weights[:-1] * (1 + TRUE_SUM)).all(), "the heaviest comes first"
        finer = level


def check(job, group, is_fresh=True):
    if not group.weights.any():
        assert not group.nodes
        return
    check_nodes(job, group)
    check_leaves(job, group)
    check_levels(group)
    if job.is_sampled(group.stats):
        assert not group.stats["optimal"]
    elif job["split"] == "even":
        check_even_leaves(job, group, is_fresh)
    if job["split"] != "exact" and len(group.nodes) > 1:
        assert not group.stats["optimal"]
