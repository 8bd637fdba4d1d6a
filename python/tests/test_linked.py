"""Linked and even trees, levels and the cosine metric."""

import curved
import numpy as np
import polars as pl
import pytest
from conftest import CITIES, run
from polars.testing import assert_frame_equal

import minsumradius

LON_LAT = ["lon", "lat"]


def labels(points, **rules):
    return minsumradius.tree(pl.DataFrame({"p": points}), "p", **rules).labeled


def test_even_zones_are_compact():
    disc = curved.disc(np.random.default_rng(0), 2400)
    zones = labels(disc, split="even", max_clusters=12)["cluster"].to_numpy()
    squares = sum(disc[zones == zone].var(axis=0).sum() for zone in range(12)) / 12
    # k-means-constrained 0.9 gets 0.2076 on these points, and we are to be within 4% of it.
    assert np.bincount(zones).tolist() == [200] * 12 and squares**0.5 <= 1.04 * 0.2076


@pytest.mark.parametrize("output", ["out.parquet", "out.csv", "out/"])
def test_levels_and_light_leaves_reach_every_table(output, cities, here):
    rows = cities.sample(3000, seed=1, shuffle=True).with_columns(
        lat=pl.when(pl.int_range(pl.len()) % 50 > 0).then("lat")
    )
    rows.write_parquet("in.parquet", row_group_size=700)
    rules = {"split": "linked", "max_clusters": 9, "min_points": 3, "levels": [4, 2]}
    with pytest.warns(UserWarning, match="60 rows"):
        result = minsumradius.tree(rows, LON_LAT, "country", **rules)
    flags = "--split linked --max-clusters 9 --min-points 3 --levels 4,2 --nodes nodes.parquet"
    run(f"tree in.parquet --coords lon,lat --group country {flags} -o {output}")
    read = pl.read_csv if output.endswith("csv") else pl.read_parquet
    added = ["cluster", "cluster_4", "cluster_2"]
    assert result.labeled.columns[-3:] == added
    assert_frame_equal(read(output)[added], result.labeled[added], check_dtypes=False)
    assert_frame_equal(pl.read_parquet("nodes.parquet"), result.nodes)
    left_out = result.labeled.filter(cluster=-1)
    assert len(left_out) == result.stats["n_outliers"].sum() > 0
    assert len(left_out) == result.nodes.filter(cluster=-1)["n_points"].sum()
    assert left_out["cluster_2"].max() == -1 and result.clusters["n_points"].min() == 3


def test_every_front_end_gives_the_same_levels(cities, spark):
    rows = cities.filter(pl.col("country").is_in(["PT", "KE"])).with_row_index()
    rows = rows.cast({"index": pl.Int64})
    rules = {"split": "even", "max_size": 20, "levels": [3], "metric": "haversine"}
    wanted = minsumradius.tree(rows, LON_LAT, "country", **rules).labeled["cluster", "cluster_3"]
    expression = minsumradius.polars.tree(LON_LAT, **rules).over("country")
    assert_frame_equal(rows.lazy().select(expression).collect().unnest("cluster"), wanted)
    in_pandas = minsumradius.tree(rows.to_pandas(), LON_LAT, "country", **rules).labeled
    assert_frame_equal(pl.from_pandas(in_pandas[wanted.columns]), wanted)
    frame = spark.createDataFrame(rows.to_arrow())
    in_spark = minsumradius.spark.tree(frame, LON_LAT, "country", **rules).labeled.sort("index")
    assert_frame_equal(pl.from_arrow(in_spark.toArrow())[wanted.columns], wanted)


def test_cosine_ignores_length_and_keeps_the_values(here):
    rows = pl.DataFrame({"x": [1.0, 50, 0, 0, 0], "y": [0.0, 1, 2, 900, 0]})
    rows.write_parquet("in.parquet")
    line = "cluster in.parquet --coords x,y --metric cosine -o out.parquet"
    assert "zero vector" in run(f"{line} --clusters balls.parquet --plot balls.svg")
    assert_frame_equal(pl.read_parquet("out.parquet").drop("cluster"), rows)
    run("assign in.parquet --clusters balls.parquet -o again.parquet")
    again = pl.read_parquet("again.parquet")
    assert again["cluster"].to_list() == pl.read_parquet("out.parquet")["cluster"].to_list()
    assert again["distance"].to_list() == [0, 0, 0, 0, None]
    assert "row 5" in run(f"{line} --on-invalid error", 1)
    assert "no shape" in run(f"{line} --shapes balls.geojson", 2)


def test_the_plot_of_a_linked_tree_has_no_balls(here):
    points = curved.rings(np.random.default_rng(0), 1500)[0]
    pl.from_numpy(points, ["x", "y"]).write_parquet("in.parquet")
    for split, has_balls in (("linked", False), ("valley", True)):
        run(f"tree in.parquet --coords x,y --split {split} --max-clusters 3 -o o.csv --plot o.svg")
        assert ('fill-opacity="0.07"' in (here / "o.svg").read_text()) == has_balls


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("", "--split linked"),
        ("--split even --min-points 5", "--max-size"),
        ("--split even --max-size 0", "more than 0"),
        ("--split linked --min-points -1", "more than 0"),
        ("--split linked --levels 3,3", "different"),
        ("--split linked --levels 0", "1 or more"),
    ],
)
def test_a_wrong_call_says_what_to_write(flags, remedy, here):
    assert remedy in run(f"tree {CITIES} --coords lon,lat -o out.parquet {flags}", 2)
