"""The promises of docs/tables.md, which hold for every job."""

import json
from dataclasses import dataclass
from math import fsum, isclose
from xml.etree import ElementTree

import numpy as np
import shapely

from . import geometry
from .geometry import EXACT, distances, rounding
from .running import input_table, labels

# A reported weight is the true sum to this part.
TRUE_SUM = 1e-13
# Showing that a ball is the smallest is slow, so only so many of a group are tried.
TRIED_BALLS = 6
LARGEST = np.finfo(float).max


@dataclass
class Group:
    """The valid rows of one key, and what the job has written of them. Points and centres are
    divided by the factors of `--scale`."""

    given: np.ndarray
    factors: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    is_site: np.ndarray
    is_fixed: np.ndarray
    labels: np.ndarray
    levels: dict[int, np.ndarray]
    stats: dict
    clusters: list[dict]
    nodes: list[dict]
    curve: list[dict]

    def weight_of(self, label):
        return fsum(self.weights[self.labels == label])

    def shapers_of(self, label):
        """The points of a cluster that have weight; or all, for a fixed site without any."""
        is_own = self.labels == label
        return self.points[is_own & (self.weights > 0) if self.weights[is_own].any() else is_own]


def points_as_solved(job):
    return geometry.unit_rows(job.points) if job.metric == "cosine" else job.points


def valid_rows(job):
    is_valid = np.isfinite(points_as_solved(job)).all(axis=1)
    return is_valid if job.weights is None else is_valid & (job.weights >= 0)


def label_columns(job):
    name = job.handling.get("label_column", "cluster")
    levels = job["levels"].split(",") if job["levels"] else []
    return name, {int(level): f"{name}_{level}" for level in levels}


def read_factors(job, run, key, points, weights):
    """Those of a group's model, which must be the standard deviations."""
    ones = np.ones(points.shape[1])
    if not job["scale"] or len(points) == 0:
        return ones
    items = run.table("model").select(["g", "kind", "vector"]).to_pylist()
    (factors,) = (item["vector"] for item in items if (item["g"], item["kind"]) == (key, "group"))
    wanted, noise = ones, 0
    if weights.any():
        points, weights = points[weights > 0], weights[weights > 0]
        wanted = geometry.moments(points, weights)[1]
        noise = np.where(wanted == 0, 0, geometry.EPSILON * abs(points).max(axis=0))
    assert (abs(factors - np.where(wanted == 0, 1, wanted)) <= EXACT * wanted + noise).all()
    return np.array(factors)


def balls_of(balls, key, factors):
    own = (ball for ball in balls if ball["g"] == key)
    return [ball | {"center": (ball["center"] / factors).tolist()} for ball in own]


def read_groups(job, run):
    """Checks the labelled rows and the keys on the way."""
    output, given, is_valid = run.table("output"), input_table(job), valid_rows(job)
    name, levels = label_columns(job)
    assert output.column_names == [*given.column_names, name, *levels.values()]
    if job.source != "in.csv":
        for column in given.column_names:
            if column in job.marks:
                assert output[column] == given[column]
            else:
                assert np.array_equal(output[column], given[column], equal_nan=True)
    for column in name, *levels.values():
        assert np.array_equal(labels(output, column) != -2, is_valid), "just valid rows have labels"
    stats, clusters = run.table("stats").to_pylist(), run.table("clusters").to_pylist()
    nodes = run.table("nodes").to_pylist() if job.command == "tree" else []
    curve = run.table("curve").to_pylist() if job["curve"] else []
    assert [int(row["g"]) for row in stats] == list(dict.fromkeys(job.keys))
    weights = np.ones(len(job.keys)) if job.weights is None else job.weights
    for row in stats:
        is_own = job.keys == int(row["g"])
        rows = is_own & is_valid
        assert (row["n_points"], row["n_skipped"]) == (rows.sum(), (is_own & ~is_valid).sum())
        points = points_as_solved(job)[rows]
        factors = read_factors(job, run, row["g"], points, weights[rows])
        yield Group(
            points,
            factors,
            (points / factors).clip(-LARGEST, LARGEST),
            weights[rows],
            (job.marked("sites") | job.marked("fixed"))[rows],
            job.marked("fixed")[rows],
            labels(output, name)[rows],
            {level: labels(output, column)[rows] for level, column in levels.items()},
            row,
            balls_of(clusters, row["g"], factors),
            balls_of(nodes, row["g"], factors),
            [point for point in curve if point["g"] == row["g"]],
        )


def check_labels(group):
    count = group.stats["n_clusters"]
    assert [cluster["cluster"] for cluster in group.clusters] == list(range(count))
    assert set(group.labels) - {-1} == set(range(count))
    of_points = {}
    for point, label in zip(map(tuple, group.points), group.labels, strict=True):
        assert of_points.setdefault(point, label) == label, "equal points share a label"
    ranks = [
        (-cluster.get("weight", cluster["n_points"]), min(map(tuple, group.shapers_of(label))))
        for label, cluster in enumerate(group.clusters)
    ]
    assert ranks == sorted(ranks), "labels count from the heaviest, and then the lowest point"


def check_ball(job, points, ball, must_be_smallest):
    metric = job.metric
    farthest = distances(metric, points, ball["center"]).max()
    noise = 1e-8 if metric == "haversine" else 0
    if job["scale"]:
        # The centre is rounded once more on its way to the user's units.
        noise = rounding(metric, np.r_[points, [ball["center"]]] if job.has_sites else points)
    # The radius of a node on a line has room for the bend of that line.
    assert farthest <= ball["radius"] * (1 + 1e-13) + noise, "every row lies within its ball"
    assert ball["radius"] <= farthest * (1 + EXACT) + noise, "some row lies on the rim"
    if must_be_smallest:
        assert geometry.is_smallest(metric, points, ball["center"], ball["radius"])


def check_clusters(job, group):
    for label, cluster in enumerate(group.clusters):
        members = group.points[group.labels == label]
        assert cluster["n_points"] == len(members)
        check_ball(job, members, cluster, must_be_smallest=False)
        if label < TRIED_BALLS and (job["max_radius"] or job.command == "tree"):
            check_ball(job, group.shapers_of(label), cluster, must_be_smallest=not job.has_sites)
        if job.weights is not None:
            assert isclose(cluster["weight"], group.weight_of(label), rel_tol=TRUE_SUM)


def check_stats(job, group):
    stats, is_left_out = group.stats, group.labels == -1
    if job.weights is not None:
        assert isclose(stats["weight"], fsum(group.weights), rel_tol=TRUE_SUM)
    if "n_outliers" in stats:
        assert stats["n_outliers"] == is_left_out.sum()
    else:
        assert not group.weights[is_left_out].any(), "only rows of weight 0 are left out"
    if "outlier_weight" in stats:
        assert isclose(stats["outlier_weight"], group.weight_of(-1), rel_tol=TRUE_SUM)
    if len(group.points) == 0:
        assert stats["cost"] is stats["enclosing_radius"] is stats["gain"] is None
        return
    cost, enclosing = stats["cost"], stats["enclosing_radius"]
    assert isclose(cost, sum(cluster["radius"] for cluster in group.clusters), rel_tol=1e-12)
    if cost < np.inf and enclosing < np.inf:
        assert isclose(stats["gain"], 1 - cost / enclosing if enclosing else 0, abs_tol=1e-12)
    shapers = group.points[group.weights > 0]
    if len(shapers):
        reach = distances(job.metric, shapers, shapers[0]).max()
        noise = rounding(job.metric, shapers)
        assert enclosing <= reach * (1 + EXACT) + noise
        assert enclosing >= min(reach, 1e308) / 2 * (1 - EXACT) - noise


def check_shapes(job, run, groups):
    shapes = run.table("shapes")
    assert shapes["radius"] == run.table("clusters")["radius"]
    outlines = iter(shapely.from_wkb(shapes["geometry"].to_pylist()))
    for group in groups:
        for label, outline in zip(range(len(group.clusters)), outlines, strict=False):
            members = group.points[group.labels == label]
            if job.metric != "haversine":
                gaps = shapely.distance(outline, shapely.points(members))
                assert gaps.max() <= rounding(job.metric, members), "a shape contains its rows"


def check_files(job, run, groups):
    for file, table in {"output": "labeled", "stats": "stats", "model": "model"}.items():
        metadata = run.table(file).schema.metadata
        assert metadata[b"minsumradius.table"].decode() == table
        is_new = job["split"] == "linked" or job["scale"] or job.assigns_by_center
        version = b"2" if table == "model" and is_new else b"1"
        assert metadata[b"minsumradius.format_version"] == version
        assert json.loads(metadata[b"minsumradius.settings"])["metric"] == job.metric
    if "plot" in job.handling:
        assert ElementTree.parse(run.folder / "plot.svg").getroot().tag.endswith("svg")
    if "shapes" in job.handling:
        check_shapes(job, run, groups)
