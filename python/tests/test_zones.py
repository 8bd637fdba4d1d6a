"""A limit on the radius, weights and units, in every front end."""

import json

import numpy as np
import polars as pl
import pytest
from conftest import CITIES, msr, run
from polars.testing import assert_frame_equal
from zones import greedy, optimum

import minsumradius

XY, LON_LAT = ["x", "y"], ["lon", "lat"]
REACH = {"k": 4, "max_radius": "50km", "metric": "haversine", "weight": "population"}


@pytest.fixture(scope="module")
def some(cities):
    return cities.filter(pl.col("country").is_in(["PT", "NO", "KE"]))


@pytest.mark.parametrize(
    "form", [{}, {"outliers": 7}, {"k": 3}, {"min_points": 6}, {"min_points": 4, "k": 2}], ids=str
)
@pytest.mark.parametrize("seed", range(6))
def test_every_form_matches_the_integer_program(form, seed):
    rng = np.random.default_rng(seed)
    # On the grid many points are equal, and many are exactly two radii apart.
    points = rng.integers(0, 14, (70, 2)) * 1.0 if seed % 2 else rng.normal(0, 3, (70, 2))
    weights = rng.integers(1, 5, 70) * 1.0 if seed % 3 else np.ones(70)
    frame = pl.from_numpy(points, XY).with_columns(w=weights)
    result = minsumradius.cluster(frame, XY, max_radius=1.5, weight="w", **form)
    stats = result.stats.row(0, named=True)
    assert stats["optimal"] and stats["objective"] == optimum(points, 1.5, weights, **form)
    assert stats["outlier_weight"] == result.labeled.filter(cluster=-1)["w"].sum()
    assert result.clusters["radius"].max() <= 1.5 * (1 + 1e-9)
    assert result.clusters["weight"].is_sorted(descending=True)
    assert form or stats["n_clusters"] <= greedy(points, 1.5)


def test_every_front_end_gives_the_same_zones(some, here, spark):
    result = minsumradius.cluster(some, LON_LAT, "country", **REACH)
    labels = result.labeled["cluster"].to_list()
    assert set(labels) == {-1, 0, 1, 2, 3} and result.clusters["radius"].max() <= 50_000.001

    some.write_csv("in.csv")
    flags = "-k4 --max-radius 50000m --metric haversine --weight population"
    run(f"cluster in.csv --coords lon,lat --group country {flags} -o out.parquet")
    assert pl.read_parquet("out.parquet")["cluster"].to_list() == labels
    assert_frame_equal(pl.read_parquet("out.stats.parquet"), result.stats)

    expression = minsumradius.polars.cluster
    for labelled in (
        expression(LON_LAT, **REACH).over("country"),
        expression(LON_LAT, group="country", **REACH | {"weight": 2 * pl.col("population")}),
    ):
        assert some.select(labelled).to_series().to_list() == labels
    in_pandas = minsumradius.cluster(some.to_pandas(), LON_LAT, "country", **REACH)
    assert in_pandas.labeled["cluster"].tolist() == labels

    kenya = result.labeled.filter(country="KE")
    model = minsumradius.MinSumRadius(4, max_radius="50km", metric="haversine")
    model.fit(kenya.select(LON_LAT).to_numpy(), sample_weight=kenya["population"].to_numpy())
    assert model.labels_.tolist() == kenya["cluster"].to_list()

    rows = spark.createDataFrame(some.with_row_index().cast({"index": pl.Int64}).to_arrow())
    in_spark = minsumradius.spark.cluster(rows, LON_LAT, "country", **REACH).labeled
    assert [row.cluster for row in in_spark.sort("index").collect()] == labels


@pytest.mark.parametrize("words", ["cluster -k3 --outliers 5%", "tree --split valley --min-leaf 9"])
def test_weights_are_repeated_rows_in_any_order_of_groups(words, here):
    rng = np.random.default_rng(0)
    frame = pl.from_numpy(rng.normal(size=(900, 2)), XY)
    frame = frame.with_columns(g=rng.integers(0, 30, 900), w=rng.integers(1, 4, 900))
    frame.write_parquet("once.parquet")
    repeated = pl.all().repeat_by("w").explode()
    frame.select(repeated).write_parquet("often.parquet")
    run(f"{words} once.parquet --coords x,y --group g --weight w -o a.parquet")
    run(f"{words} often.parquet --coords x,y --group g -o b.parquet")
    assert_frame_equal(pl.read_parquet("a.parquet").select(repeated), pl.read_parquet("b.parquet"))
    weighted, plain = (pl.read_parquet(f"{name}.stats.parquet") for name in "ab")
    assert weighted["weight"].to_list() == plain["n_points"].to_list()


def test_invalid_weights_follow_on_invalid(here):
    weights = [1, -1, None, float("nan"), float("inf"), 0.5]
    pl.DataFrame({"x": range(6), "w": weights}, strict=False).write_parquet("in.parquet")
    line = "cluster in.parquet --coords x --weight w -o out.parquet"
    assert "weight" in run(line)
    assert pl.read_parquet("out.parquet")["cluster"].to_list() == [0, None, None, None, None, 1]
    failed = msr(*line.split(), "--on-invalid=error")
    assert failed.returncode and "weight" in failed.stderr and "in.parquet" in failed.stderr


def test_a_coordinate_may_also_be_the_weight(here):
    frame = pl.DataFrame({"x": [1.0, 2.0, 9.0], "y": [0.0] * 3})
    frame.write_csv("in.csv")
    run("cluster in.csv --coords x,y --weight x -o out.parquet")
    result = minsumradius.cluster(frame, XY, weight="x")
    assert result.labeled["cluster"].to_list() == [1, 1, 0]
    assert_frame_equal(pl.read_parquet("out.parquet"), result.labeled)


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("--max-radius 0", "more than 0"),
        ("--max-radius -1", "more than 0"),
        ("--max-radius NaN", "finite"),
        ("--max-radius 5km", "haversine"),
        ("--ball-cost 5km", "haversine"),
        ("--max-radius 5yd --metric haversine", "km"),
        ("--min-points 3", "add --max-radius"),
        ("--max-radius 1 -k3 --outliers 2", "drop one"),
        ("--weight name", "numeric"),
        ("--weight populaton", "population"),
    ],
)
def test_a_wrong_call_says_what_to_write(flags, remedy, here):
    assert remedy in run(f"cluster {CITIES} --coords lon,lat -o out.parquet {flags}", 2)


def test_units_are_lengths(some):
    def cover(radius):
        return minsumradius.cluster(some, LON_LAT, "country", metric="haversine", max_radius=radius)

    assert_frame_equal(cover("20mi").labeled, cover(32_186.88).labeled)
    with pytest.raises(ValueError, match="haversine"):
        minsumradius.tree(some, LON_LAT, max_radius="20mi")


def test_thousands_of_balls_are_drawn_and_assigned(here):
    outputs = "--clusters balls.parquet --shapes balls.geojson --plot balls.svg"
    limit = "--metric haversine --max-radius 10km --max-steps 100000"
    run(f"cluster {CITIES} --coords lon,lat {limit} -o out.parquet {outputs}")
    balls = len(pl.read_parquet("balls.parquet"))
    assert balls == len(json.loads((here / "balls.geojson").read_text())["features"]) > 5000
    run(f"assign {CITIES} --clusters balls.parquet -o assigned.parquet")
    assert pl.read_parquet("assigned.parquet")["distance"].max() == 0


def test_a_verbose_job_says_which_method_settled_the_groups(here):
    log = run(f"cluster {CITIES} --coords lon,lat --group country -o o.arrow -v --log-format json")
    lines = [json.loads(line) for line in log.splitlines()]
    settled = {line["method"]: line["groups"] for line in lines if line.get("event") == "settled"}
    assert sum(settled.values()) == lines[-1]["groups"] and settled["the best-first search"] > 100


@pytest.mark.parametrize("tiny", [1e-100, 1e-170, 1e-310])
@pytest.mark.parametrize(("ball_cost", "balls"), [(0, 5), (1, 4), (50, 3)])
def test_tiny_distances_beside_ordinary_ones_count(tiny, ball_cost, balls):
    frame = pl.DataFrame({"x": [0.0, tiny, 0, 1, 1], "y": [0.0, 0, 9 * tiny, 1, 1.1]})
    result = minsumradius.cluster(frame, ["x", "y"], max_radius=0.0005, ball_cost=ball_cost * tiny)
    assert result.stats["n_clusters", "optimal"].row(0) == (balls, True)
