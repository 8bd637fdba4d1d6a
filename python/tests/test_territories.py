"""Even zones: with heavy weights, and from the borders of an earlier night."""

import numpy as np
import polars as pl
import pytest
from conftest import run
from territories import follow, imbalances, moved, zones

import minsumradius

WEIGHTS = {
    "equal": lambda rng, rows: np.ones(rows),
    "mild": lambda rng, rows: rng.lognormal(0, 0.5, rows),
    "pareto": lambda rng, rows: 1 + rng.pareto(1, rows),
    "lognormal": lambda rng, rows: rng.lognormal(0, 2, rows),
    "stacks": lambda rng, rows: rng.zipf(1.8, rows).clip(0, 10_000),
}


def customers(seed, groups, rows, weights="equal"):
    """Each group lies around four towns."""
    rng = np.random.default_rng(seed)
    keys = np.repeat(np.arange(groups), rows)
    towns = rng.normal(0, 2, (groups, 4, 2))
    x, y = (towns[keys, rng.integers(0, 4, len(keys))] + rng.normal(size=(len(keys), 2))).T
    return pl.DataFrame({"g": keys, "x": x, "y": y, "w": WEIGHTS[weights](rng, len(keys))})


@pytest.mark.parametrize("weights", ["pareto", "lognormal", "stacks"])
@pytest.mark.parametrize("rules", [{"max_clusters": 12}, {"max_depth": 3}], ids=str)
def test_a_heavy_row_gets_its_own_zone_and_the_others_share_the_rest(weights, rules):
    rows = customers(0, 20, 200, weights)
    result, _ = zones(rows, **rules)
    count = rules.get("max_clusters", 8)
    assert result.stats["n_clusters"].to_list() == [count] * 20
    labeled = result.labeled.with_columns(rows=pl.len().over("g", "cluster"))
    heavy = labeled.filter(pl.col("w") > pl.col("w").sum().over("g") / count)
    assert len(heavy) > 5 and (heavy["rows"] == 1).all()
    found = imbalances(result)
    assert np.median(found) < 0.08 and found.max() < 0.25


def test_a_zone_of_one_heavy_row_takes_no_new_rows_from_the_zone_around_it():
    rows = customers(1, 1, 400).with_columns(
        w=pl.when(pl.col("x").rank() == 200).then(500).otherwise(1)
    )
    result, _ = zones(rows, max_clusters=2)
    assert result.clusters["n_points"].to_list() == [1, 399]
    assigned = result.model.assign(pl.concat([rows, customers(2, 1, 500).cast(rows.schema)]))
    assert assigned.filter(cluster=0)["w"].to_list() == [500]


@pytest.mark.parametrize("weights", ["mild", "pareto", "stacks"])
def test_a_largest_size_needs_no_more_zones_than_a_number_has_shown(weights):
    for seed, count in enumerate([3, 7, 12, 20]):
        rows = customers(seed, 1, 300, weights)
        clusters = zones(rows, max_clusters=count)[0].clusters
        enough = clusters.filter(pl.col("radius") > 0)["weight"].max() * (1 + 1e-9)
        clusters = zones(rows, max_size=enough)[0].clusters
        assert len(clusters) <= count
        assert clusters.filter(pl.col("radius") > 0)["weight"].max() <= enough


@pytest.mark.parametrize(
    ("places", "rule", "cause"),
    [
        (range(40), "", None),
        ([0] * 99 + [*range(40)], "", "as the rows at one point outweigh a share"),
        (range(6), "", "as the points are too few or too heavy"),
        (
            [*range(20), *range(1000, 1010), *range(1100, 1110)],
            "--min-gain 0.6",
            "--min-gain decides",
        ),
        (range(40), "--min-gain 0.1", None),
    ],
)
def test_the_job_says_why_a_zone_is_over_a_tenth_off(places, rule, cause, here):
    pl.DataFrame({"x": places}).write_parquet("in.parquet")
    log = run(f"tree in.parquet --coords x --split even --max-clusters 4 -o out.csv {rule}")
    assert cause in log if cause else "a tenth off" not in log


@pytest.mark.parametrize(
    ("weights", "rules"),
    [
        ("equal", {"max_clusters": 12}),
        ("mild", {"max_clusters": 7}),
        ("equal", {"max_clusters": 8, "scale": "standard"}),
        ("equal", {"max_depth": 3, "metric": "haversine"}),
    ],
    ids=str,
)
def test_zones_stay_put_even_and_compact_over_many_nights(weights, rules):
    nights = 100 if rules == {"max_clusters": 12} else 10
    table = follow(customers(3, 3, 1000, weights), nights, 0, 0.5, **rules)
    kept = table.filter(afresh=0)
    assert len(kept) > 0.95 * len(table)
    assert kept["moved"].median() <= 0.03 and kept["moved"].max() <= 0.1
    assert (table["imbalance"] - table["fresh_imbalance"]).max() <= 0.02 * (
        weights != "equal"
    ) + 1e-9
    assert "scale" in rules or table["spread"].max() <= 1.1


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_same_rows_again_move_no_border(weights):
    rows = customers(4, 10, 300, weights).with_row_index("id")
    first, _ = zones(rows.filter(pl.col("id") % 50 > 0), max_clusters=8)
    second, _ = zones(rows, max_clusters=8, keep_labels=first.model)
    third, afresh = zones(rows, max_clusters=8, keep_labels=second.model)
    assert not afresh and not moved(second, third).any()


def test_the_same_rows_keep_their_zones_beside_leaves_that_are_too_light():
    rows = customers(7, 40, 120, "stacks").with_row_index("id")
    rules = {"max_radius": 1, "min_points": 10}
    first, _ = zones(rows, **rules)
    second, afresh = zones(rows, keep_labels=first.model, **rules)
    assert first.stats["n_outliers"].sum() and not afresh and not moved(first, second).any()


def test_a_largest_size_keeps_a_spare_zone_but_no_more():
    rows = customers(5, 1, 1010).with_row_index("id")
    first, _ = zones(rows, max_size=100)
    second, _ = zones(rows[:990], max_size=100, keep_labels=first.model)
    third, _ = zones(rows[:900], max_size=100, keep_labels=second.model)
    assert [len(one.clusters) for one in (first, second, third)] == [11, 11, 9]
    assert moved(first, second).max() <= 0.05


def test_borders_that_no_longer_fit_are_given_up_with_a_warning():
    rng = np.random.default_rng(6)
    wide = pl.DataFrame({"x": rng.uniform(0, 8, 800), "y": rng.uniform(0, 1, 800)})
    tall = wide.select(x="y", y="x")
    rules = {"split": "even", "max_clusters": 8}
    model = minsumradius.tree(wide, ["x", "y"], **rules).model
    with pytest.warns(UserWarning, match="1 group had to be cut afresh"):
        kept = minsumradius.tree(tall, ["x", "y"], keep_labels=model, **rules)
    assert kept.clusters["radius"].equals(
        minsumradius.tree(tall, ["x", "y"], **rules).clusters["radius"]
    )
