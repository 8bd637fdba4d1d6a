"""The promises of `--describe` and `--curve`, by plain sums over the labelled rows."""

from math import fsum, isclose

import numpy as np

from .geometry import EPSILON, EXACT, distances, moments, on_sphere, rounding

SHARES = ["largest_share", "smallest_share", "covered_share", "explained"]


def in_space(job, group):
    return on_sphere(group.points) if job.metric == "haversine" else group.points


def check_explained(job, group, labels, found):
    """`found` is to be that of these labels."""
    points, weights = in_space(job, group), group.weights
    counts = (labels >= 0) & (weights > 0)

    def squares(rows):
        return weights[rows].sum() * (moments(points[rows], weights[rows])[1] ** 2).sum()

    total = squares(counts) if counts.any() else 0
    if total == 0:
        assert found == 0
        return
    within = sum(squares(counts & (labels == label)) for label in set(labels[counts]))
    noise = 1e-15 if job.metric == "haversine" else rounding(job.metric, points[counts])
    slack = EXACT + noise / np.sqrt(total / weights[counts].sum())
    assert 0 <= found <= 1 and abs(found - (1 - within / total)) <= slack


def check_shares(job, group):
    stats, total = group.stats, fsum(group.weights)
    if total == 0:
        assert [stats[name] for name in SHARES] == [None] * 4
        return
    shares = [group.weight_of(label) / total for label in range(len(group.clusters))]
    wanted = [max(shares, default=None), min(shares, default=None), fsum(shares)]
    for name, share in zip(SHARES, wanted, strict=False):
        assert stats[name] == share or isclose(stats[name], share, rel_tol=1e-12), name
    check_explained(job, group, group.labels, stats["explained"])


def check_means(job, group):
    for label, cluster in enumerate(group.clusters):
        rows = (group.labels == label) & (group.weights > 0)
        if not rows.any():
            assert cluster["fixed"] and cluster["spread"] == 0
            assert np.allclose(cluster["mean"] / group.factors, cluster["center"], 1e-15, 0)
            continue
        points, weights = group.points[rows], group.weights[rows]
        if job.metric == "haversine":
            mean = moments(on_sphere(points), weights)[0]
            length = np.linalg.norm(mean)
            assert np.allclose(on_sphere(cluster["mean"]) * length, mean, rtol=0, atol=1e-14)
            squares = distances(job.metric, points, cluster["mean"]) ** 2
            spread = np.sqrt(np.average(squares, weights=weights))
            # Near the antipode, a chord tells little of its arc.
            noise = 1e-7 + 1e-7 * cluster["radius"] * (cluster["radius"] > 1e6)
        else:
            given = group.given[rows]
            mean, deviations = moments(given, weights)
            size = moments(abs(given), weights)[0]
            assert (abs(cluster["mean"] - mean) <= 8 * EPSILON * size + 1e-323).all()
            spread = min(np.linalg.norm(deviations / group.factors), np.finfo(float).max)
            noise = rounding(job.metric, points) + 1e-322
        found = min(cluster["spread"], np.finfo(float).max)
        assert abs(found - spread) <= EXACT * spread + noise


def nodes_of_level(group, count):
    """For each cluster of that level, its node and the labels of its leaves. A node that only sets
    rows of -1 aside gives way to its other child."""
    below, children = [set() for _ in group.nodes], {}
    for node in reversed(group.nodes):
        below[node["node"]] |= {node["cluster"]} - {None, -1}
        if node["parent"] is not None and below[node["node"]]:
            below[node["parent"]] |= below[node["node"]]
            children.setdefault(node["parent"], []).append(node["node"])
    waiting = [0]
    while waiting:
        at = waiting.pop()
        sides = children.get(at, [])
        if len(sides) == 1 or (sides and group.nodes[at]["order"] < count - 1):
            waiting += sides
        else:
            yield group.nodes[at], below[at]


def labels_of_level(group, count):
    labels = np.full(len(group.labels), -1)
    for label, (_, leaves) in enumerate(nodes_of_level(group, count)):
        labels[np.isin(group.labels, list(leaves))] = label
    return labels


def check_ranks(group):
    for node in group.nodes:
        assert (node["order"] is None) == (node["score"] is None) == (node["cluster"] is not None)
        if node["order"] is not None and node["parent"] is not None:
            assert group.nodes[node["parent"]]["order"] <= node["order"]
    ranks = sorted({(node["order"], node["score"]) for node in group.nodes} - {(None, None)})
    scores = [score for _, score in ranks]
    assert scores == sorted(scores, reverse=True) and all(0 <= one < np.inf for one in scores)
    if len(group.clusters) > 1:
        assert [order for order, _ in ranks] == list(range(len(group.clusters) - 1))
    for count, level in group.levels.items() if group.clusters else ():
        pairs = set(zip(level, labels_of_level(group, count), strict=True))
        assert len(pairs) == len(set(level)) == len({own for _, own in pairs}), "order makes levels"


def check_levels_of_curve(job, group):
    # A few levels stand for all.
    for row in group.curve[:: 1 + len(group.curve) // 6]:
        assert row["n_clusters"] == row["k"]
        assert row["covered_share"] == group.stats["covered_share"]
        radii = [node["radius"] for node, _ in nodes_of_level(group, row["k"])]
        assert isclose(row["cost"], sum(radii), rel_tol=1e-12)
        check_explained(job, group, labels_of_level(group, row["k"]), row["explained"])


def check_curve(job, group):
    is_tree = job.command == "tree"
    last = len(group.clusters) if is_tree else job["k"] or 2
    assert [row["k"] for row in group.curve] == list(range(1, last + 1))
    if not group.curve:
        return
    names = ["g", "k", "n_clusters", "cost", "optimal", "covered_share", "explained"]
    names += [name for name in ("lower_bound", "objective") if name in group.stats]
    assert list(group.curve[-1]) == names
    assert all(group.stats.get(name, one) == one for name, one in group.curve[-1].items())
    fixed = sum(cluster.get("fixed", 0) for cluster in group.clusters)
    assert all((row["n_clusters"] is None) == (row["k"] < fixed) for row in group.curve)
    if is_tree:
        proofs = [row["optimal"] for row in group.curve]
        assert proofs == sorted(proofs, reverse=True)
        assert job["split"] == "exact" or not any(proofs[1:])
        if job["describe"]:
            check_levels_of_curve(job, group)


def check(job, group):
    assert all((name in group.stats) == bool(job["describe"]) for name in SHARES)
    if job["describe"]:
        check_shares(job, group)
        check_means(job, group)
    if job["describe"] and job.command == "tree":
        check_ranks(group)
    if job["curve"]:
        check_curve(job, group)
