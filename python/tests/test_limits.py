"""The right values where options meet: limits, wide weights, small budgets and memory."""

import os
import re
import subprocess

import numpy as np
import polars as pl
import pytest
from conftest import CITIES, MSR, run

import minsumradius

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SPLITS = ["exact", "weighted", "valley", "linked", "even"]


def frame(points, **columns):
    return pl.DataFrame({"v": np.array(points, float).reshape(len(points), -1), **columns})


@pytest.mark.parametrize("fill", [1e12, 1e20, 9.96921e36, -1.7976931348623157e308])
@pytest.mark.parametrize("metric", ["euclidean", "chebyshev"])
def test_a_fill_value_lifts_no_radius(fill, metric):
    beside = [[0, 0], [10.000001, 0], [100, 0], [110, 0], [fill, fill]]
    among = [[fill, 0], [fill, 10.000001], [fill, 100], [fill, 110], [0, 0]]
    for points in beside, among:
        result = minsumradius.cluster(frame(points), "v", max_radius=5, metric=metric)
        assert result.clusters["radius"].to_list() == [5, 0, 0, 0]
        assert result.stats["optimal"].all()


def test_the_largest_fill_value_blurs_no_cover_and_no_split():
    rows = frame([[0, 0], [1, 0], [50, 0], [51, 0], [1.7e308, 0]])
    result = minsumradius.cluster(rows, "v", k=3)
    assert result.clusters["center"].to_list() == [[0.5, 0], [50.5, 0], [1.7e308, 0]]
    assert result.stats.select("cost", "optimal").row(0) == (1, True)
    for split in "exact", "weighted":
        leaves = minsumradius.tree(rows, "v", split=split, max_clusters=2).clusters
        assert leaves["radius"].to_list() == [25.5, 0]


def test_cubes_in_many_dimensions_are_proven():
    points = np.random.default_rng(0).normal(size=(14, 300))
    widths = abs(points[:, None] - points).max(axis=2)
    radius = np.median(widths) / 2
    stats = minsumradius.cluster(
        frame(points), "v", metric="chebyshev", max_radius=radius, k=1
    ).stats
    subsets = (np.flatnonzero(bits >> np.arange(14) & 1) for bits in range(1, 2**14))
    most = max(len(rows) for rows in subsets if widths[np.ix_(rows, rows)].max() <= 2 * radius)
    assert stats.select("objective", "optimal").row(0) == (14 - most, True)


@pytest.mark.parametrize("split", SPLITS)
def test_a_size_and_a_radius_both_hold(split):
    rng = np.random.default_rng(0)
    rows = frame(np.r_[rng.normal(0, 0.02, (400, 2)), rng.uniform(-1, 1, (100, 2))])
    leaves = minsumradius.tree(rows, "v", split=split, max_size=20, max_radius=0.15).clusters
    assert leaves["n_points"].max() <= 20 and leaves["radius"].max() <= 0.15


@pytest.mark.parametrize(
    ("rule", "named"),
    [
        ({"max_depth": 1}, "as max_depth came"),
        ({"max_clusters": 2}, "as max_clusters came"),
        ({"min_size": 9}, "as min_size came"),
        ({"min_leaf": 5}, "as min_leaf came"),
        ({"min_gain": 0.9}, "as min_gain came"),
    ],
)
@pytest.mark.parametrize("limit", ["max_size", "max_radius"])
def test_the_rule_that_prevents_a_limit_is_named(limit, rule, named):
    with pytest.warns(UserWarning, match=f"than {limit}, {named}"):
        minsumradius.tree(frame(np.arange(32)), "v", split="valley", **{limit: 1}, **rule)


def test_a_stack_above_the_size_is_named():
    with pytest.warns(UserWarning, match="1 cluster .* at one point cannot be divided"):
        minsumradius.tree(frame([0, 0, 0, 5]), "v", max_size=2)


@pytest.mark.parametrize("heavy", [1e14, 1e18, 1e300])
def test_light_rows_are_judged_and_reported_by_their_own_weights(heavy):
    rows = frame([0, 100, 200, 300], w=[heavy, 1, 2, 60])

    def weights(command, **settings):
        result = command(rows, "v", weight="w", **settings)
        return result.clusters["weight"].to_list()

    cluster, tree = minsumradius.cluster, minsumradius.tree
    assert weights(cluster, max_radius=1, min_points=50) == [heavy, 60]
    assert weights(cluster, max_radius=1, k=3) == [heavy, 60, 2]
    assert weights(cluster, max_radius=1, outliers=2.5) in ([heavy, 60, 2], [heavy, 60, 1])
    assert weights(cluster, k=2, outliers=3) == [heavy, 60]
    assert weights(tree, split="valley", full=True, min_points=2) == [heavy, 60, 2]
    with pytest.warns(UserWarning, match="1 cluster stayed larger"):
        rows = frame([0, 100, 101], w=[heavy, 1, 2])
        assert weights(tree, split="valley", max_size=50) == [heavy, 3]


def test_counts_of_rows_take_a_fraction_with_weights():
    rows = frame([0, 1, 10, 11], w=[0.3] * 4)
    for rule in {"min_leaf": 0.5}, {"min_size": 0.7}:
        leaves = minsumradius.tree(rows, "v", weight="w", split="valley", **rule).clusters
        assert leaves["weight"].to_list() == [0.6, 0.6]
        with pytest.raises(ValueError, match="whole number of rows"):
            minsumradius.tree(rows, "v", split="valley", **rule)


def test_a_large_ball_cost_keeps_the_bound():
    rows = frame(np.random.default_rng(1).random((3000, 2)))
    settings = {"max_radius": 0.02, "max_steps": 300_000}
    cheap, dear = (
        minsumradius.cluster(rows, "v", ball_cost=cost, **settings).stats for cost in (1, 1e12)
    )
    shares = [(stats["lower_bound"] / stats["objective"]).item() for stats in (cheap, dear)]
    assert shares[1] > shares[0] - 0.05 > 0.5


@pytest.mark.parametrize(
    "rules",
    [
        {"split": "weighted", "max_clusters": 7, "metric": "cosine"},
        {"max_size": 9, "max_tree_steps": 20_000},
    ],
)
def test_whole_weights_give_the_tree_of_repeated_rows(rules):
    rng = np.random.default_rng(1)
    points, weights = rng.random((3000, 4)) * 6 - 1, rng.integers(1, 5, 3000)
    rows = frame(points, g=np.arange(3000) // 600, w=weights)
    copies = np.repeat(np.arange(3000), weights)
    weighted = minsumradius.tree(rows, "v", "g", weight="w", **rules).labeled[copies]
    assert weighted.equals(minsumradius.tree(rows[copies], "v", "g", **rules).labeled)


def test_a_small_budget_leaves_zones_better_than_a_valley_tree():
    rows = frame(np.random.default_rng(1).random((40_000, 2)))
    leaves = len(minsumradius.tree(rows, "v", split="valley", max_radius=0.05).clusters)
    assert len(minsumradius.cluster(rows, "v", max_radius=0.05, max_steps=0).clusters) <= leaves
    worthwhile = minsumradius.cluster(rows, "v", max_radius=0.05, min_points=10, max_steps=0)
    assert worthwhile.stats["objective"].item() <= 10 * leaves


@pytest.mark.parametrize("dim", [2, 3, 10])
@pytest.mark.parametrize(
    "form", [{"k": 1}, {"k": 1, "max_steps": 0}, {"min_points": 2000}, {"outliers": "50%"}]
)
def test_one_zone_takes_in_two_dense_places(dim, form):
    places = np.pad([[0.6, 0.5], [1.5, 2.1], [5, 5], [5, 2.9]], [(0, 0), (0, dim - 2)])
    noise = np.random.default_rng(1).uniform(-0.03, 0.03, (6000, dim)) / dim**0.5
    rows = frame(np.repeat(places, 1500, axis=0) + noise)
    labels = minsumradius.cluster(rows, "v", max_radius=1, **form).labeled["cluster"]
    assert labels.to_list() == [0] * 3000 + [-1] * 3000


def test_no_budget_makes_large_weights_abort():
    rng = np.random.default_rng(0)
    rows = frame(rng.random((60, 2)), w=rng.integers(10**8, 10**9, 60))
    for steps in 10**15, 2**64 - 1:
        result = minsumradius.cluster(rows, "v", k=8, weight="w", outliers="5%", max_steps=steps)
        assert result.stats["optimal"].all()


@pytest.mark.parametrize(
    ("shape", "job"),
    [
        ("round", "cluster --outliers 1"),
        ("line", "tree --split valley --max-depth 2 --sample 60000"),
        ("round", "cluster --max-radius 1e-5"),
        ("round", "tree --split valley --full --nodes nodes.parquet"),
    ],
)
@pytest.mark.parametrize("keys", ["", "--group g"])
def test_a_refusal_is_a_wrong_call_and_names_a_limit_that_works(here, shape, job, keys):
    points = np.random.default_rng(0).normal(size=(70_000, 2)) * [1, shape == "round"]
    frame(points, g=np.arange(70_000) % 1000 == 0).write_parquet("in.parquet")
    line = f"{job} in.parquet --coords v {keys} -o out.parquet --memory-limit"
    asked = re.search(r"it needs --memory-limit (\d+MiB)", run(f"{line} 1MiB", status=2))
    run(f"{line} {asked[1]}")


def test_zones_under_a_small_memory_limit_keep_their_limits_on_any_threads(here):
    rng = np.random.default_rng(1)
    frame(rng.random((9000, 2)), g=np.arange(9000) % 3).write_parquet("in.parquet")
    job = "cluster in.parquet --coords v --group g --max-radius 0.05 --ball-cost 0.05"
    results = []
    for threads in 1, 3:
        run(f"{job} --max-steps 1000000 --memory-limit 4MiB --threads {threads} -o out.parquet")
        results.append(pl.read_parquet("out.stats.parquet"))
    assert results[0].equals(results[1]) and results[0]["n_clusters"].max() < 250


def test_results_do_not_follow_the_c_library(here):
    """With this setting glibc takes other routines for sines and logarithms."""
    others = {**os.environ, "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-FMA4,-AVX2"}
    job = [CITIES, "--coords=lon,lat", "--group=country", "--metric=haversine", "-oo.parquet"]
    for command in ["cluster", "-k3"], ["tree", "--split=linked"]:
        tables = []
        for environment in None, others:
            subprocess.run([MSR, *command, *job, "-q"], env=environment, check=True)
            tables.append(pl.read_parquet("o.stats.parquet"))
        assert tables[0].equals(tables[1])
