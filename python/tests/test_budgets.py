"""Outliers, a ball cost and many balls, in every front end."""

import json

import numpy as np
import polars as pl
import pytest
from conftest import CITIES, PLACE, ROOT, run
from integer_program import optimum
from planted import planted
from polars.testing import assert_frame_equal

import minsumradius

BUDGETS = {"k": 3, "outliers": "2%", "ball_cost": "10%"}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(40))
def test_covers_and_bounds_agree_with_the_integer_program(seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(15, 30))
    points = [
        rng.normal(size=(rows, 2)),
        rng.integers(0, 6, (rows, 2)).astype(float),
        np.c_[np.arange(rows) // 2, np.arange(rows) % 2].astype(float),
        rng.random((rows, 2)) * [10, 1],
    ][seed % 4]
    k, outliers, price = int(rng.integers(4, 14)), int(rng.choice([0, 4])), rng.choice([0, 0.2])
    best, frame = optimum(points, k, outliers, price), pl.from_numpy(points, ["x", "y"])
    for steps in (None, 1, 3000, 30_000):
        found = minsumradius.cluster(
            frame, ["x", "y"], k=k, outliers=outliers, ball_cost=price, max_steps=steps
        ).stats.row(0, named=True)
        assert found["optimal"] or steps
        assert found["lower_bound"] <= best * (1 + 1e-9) and best <= found["objective"] * (1 + 1e-9)
        assert not found["optimal"] or found["objective"] == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize(
    ("column", "settings"),
    [
        *(
            (f"k{k}_outliers{z}", {"k": k, "outliers": z})
            for k, z in [(1, 5), (2, 2), (2, 5), (3, 5), (2, 10)]
        ),
        ("k6_ball_cost_5_percent", {"k": 6, "ball_cost": "5%"}),
    ],
)
def test_the_countries_match_a_separate_prototype(cities, column, settings):
    known = pl.read_csv(ROOT / "tests" / "data" / "cities15000_variants_expected.csv")
    stats = minsumradius.cluster(cities, **PLACE, **settings).stats.join(known, "country")
    assert stats["optimal"].sum() == 244
    found = stats["objective" if "ball_cost" in settings else "cost"]
    assert found.to_list() == pytest.approx(stats[column].to_list(), rel=1e-9, abs=1e-12)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_world_takes_one_cap_and_one_city(cities):
    clusters = minsumradius.cluster(cities, ["lon", "lat"], metric="haversine").clusters
    assert np.degrees(clusters["radius"] / 6_371_008.8).round(1).to_list() == [135.9, 0]


@pytest.fixture(scope="module")
def small(cities):
    """The smaller countries, of which one row has no place."""
    rows = cities.filter(pl.len().over("country") < 200)
    return rows.with_columns(lon=pl.when(pl.int_range(pl.len()) != 3).then("lon"))


def test_every_front_end_gives_the_tables_of_the_command(small, here):
    small.write_parquet("in.parquet")
    log = run(
        "cluster in.parquet --coords lon,lat --group country -k 3 --outliers 2% --ball-cost 10% "
        "-o out.parquet --clusters clusters.parquet --log-format json"
    )
    labeled, stats = pl.read_parquet("out.parquet"), pl.read_parquet("out.stats.parquet")
    assert stats.columns[-3:] == ["optimal", "n_outliers", "objective"]
    outliers = (labeled["cluster"] == -1).sum()
    assert 0 < outliers == stats["n_outliers"].sum() == json.loads(log.splitlines()[-1])["outliers"]
    assert labeled["cluster"].null_count() == 1 and stats["n_points"].sum() == len(small) - 1
    assert (stats["n_outliers"] <= stats["n_points"] // 50).all()
    objective = stats["cost"] + 0.1 * stats["enclosing_radius"] * stats["n_clusters"]
    assert stats["objective"].to_list() == pytest.approx(objective.to_list(), rel=1e-12)

    for threads in (1, 3):
        result = minsumradius.cluster(small, **PLACE, **BUDGETS, threads=threads)
        assert_frame_equal(result.labeled, labeled)
        assert_frame_equal(result.stats, stats, check_exact=True)
    expressions = minsumradius.polars
    assert_frame_equal(
        small.with_columns(expressions.cluster("lon", "lat", **BUDGETS).over("country")), labeled
    )
    by_group = small.group_by("country", maintain_order=True).agg(
        expressions.stats("lon", "lat", **BUDGETS)
    )
    assert_frame_equal(by_group.unnest("stats"), stats)

    country, objective = stats.sort("n_outliers").select("country", "objective").row(-1)
    rows = labeled.filter(country=country)
    model = minsumradius.MinSumRadius(3, outliers="2%", ball_cost="10%").fit(rows["lon", "lat"])
    assert (model.labels_.tolist(), model.objective_) == (rows["cluster"].to_list(), objective)

    run("assign in.parquet --clusters clusters.parquet -o assigned.parquet")
    assert (pl.read_parquet("assigned.parquet")["distance"] > 0).equals(labeled["cluster"] == -1)


def test_outliers_keep_their_label_when_the_rows_are_partitioned(small, here):
    shuffled = small.sample(fraction=1, shuffle=True, seed=1)
    shuffled.write_parquet("in.parquet")
    run("cluster in.parquet --coords lon,lat --group country --outliers 1 -o out.csv")
    ordered = minsumradius.cluster(small, **PLACE, outliers=1).labeled
    found = pl.read_csv("out.csv").sort("geonameid")["cluster"]
    assert found.to_list() == ordered.sort("geonameid")["cluster"].to_list()


def test_spark_takes_the_budgets(spark, small):
    result = minsumradius.spark.cluster(spark.createDataFrame(small.to_arrow()), **PLACE, **BUDGETS)
    found, known = (
        pl.DataFrame(result.stats.toArrow()),
        minsumradius.cluster(small, **PLACE, **BUDGETS).stats,
    )
    assert_frame_equal(found.sort("country"), known.sort("country"))
    assert result.labeled.where("cluster = -1").count() == known["n_outliers"].sum()


@pytest.mark.parametrize("value", ["-1", "-2%", "nan", "inf", "101%", "many"])
@pytest.mark.parametrize("name", ["outliers", "ball_cost"])
def test_a_value_out_of_range_is_a_wrong_call(cities, here, name, value):
    flag = "--" + name.replace("_", "-")
    assert flag in run(f"cluster {CITIES} --coords lon,lat -o out.csv {flag} {value}", 2)
    with pytest.raises(ValueError, match=name):
        minsumradius.cluster(cities, **PLACE, **{name: value})


def test_a_fraction_of_a_row_and_a_tree_are_refused(cities):
    with pytest.raises(ValueError, match="whole number of rows"):
        minsumradius.cluster(cities, **PLACE, outliers=0.02)
    with pytest.raises(TypeError, match="a tree takes no outliers"):
        minsumradius.tree(cities, **PLACE, full=True, outliers=1)


@pytest.mark.filterwarnings("ignore:.*not a proven optimum")
def test_close_blobs_among_much_noise_keep_a_ball_each():
    points, known = planted(100_000, 64, 5000)
    stats = minsumradius.cluster(pl.DataFrame({"p": points}), "p", k=64, outliers=5000).stats
    assert stats["cost"].item() <= 1.05 * known
