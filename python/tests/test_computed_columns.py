"""Coordinates and weights as expressions, and `polars.assign`."""

import warnings

import pandas as pd
import polars as pl
import polars.selectors as cs
import pytest
from conftest import PLACE, RULES
from pyspark.sql import functions as F

import minsumradius

msr = minsumradius.polars
ROWS = pl.DataFrame({"g": [1, 1, 1, 2], "x": [1.0, 10, 100, 5], "y": 0.0, "w": [1, 1, 3, 1]})
# The tables of the square roots of x, by twice the weight.
BY_HAND = minsumradius.cluster(
    ROWS.with_columns(pl.col("x").sqrt(), pl.col("w") * 2), ["x", "y"], "g", weight="w"
)


def assert_as_by_hand(result, convert=pl.DataFrame):
    assert convert(result.stats).sort("g").equals(BY_HAND.stats)
    assert convert(result.labeled).sort("g", "x").equals(ROWS.hstack(BY_HAND.labeled[:, -1:]))


@pytest.mark.parametrize("frame", [ROWS, ROWS.lazy()])
@pytest.mark.parametrize(
    "coords",
    [
        [pl.col("x").sqrt(), "y"],
        cs.float().sqrt(),
        [ROWS["x"].sqrt(), pl.lit(0)],
        [pl.col("x").sqrt().alias("cluster"), "^y$"],
    ],
)
def test_polars_coordinates_and_weights(frame, coords):
    for weight in 2 * pl.col("w"), 2 * ROWS["w"]:
        assert_as_by_hand(minsumradius.cluster(frame, coords, cs.by_name("g"), weight=weight))


def test_pandas_coordinates_and_weights():
    frame = ROWS.to_pandas().set_axis([9, 7, 8, 6])
    roots = [frame["x"][::-1] ** 0.5, frame["x"].to_numpy() ** 0.5]
    for root in roots + ([pd.col("x") ** 0.5] if hasattr(pd, "col") else []):
        assert_as_by_hand(minsumradius.cluster(frame, [root, "y"], "g", weight=2 * frame["w"]))
    assert frame.columns.tolist() == ROWS.columns


def test_spark_coordinates_and_weights(spark):
    frame = spark.createDataFrame(ROWS.to_arrow())
    coords = [F.sqrt("x").alias("x"), F.col("y")]
    result = minsumradius.spark.cluster(frame, coords, "g", weight=2 * F.col("w"))
    assert_as_by_hand(result, lambda table: pl.DataFrame(table.toArrow()))


def test_a_series_is_one_coordinate_unless_it_lists_names():
    for convert in pl.DataFrame, pl.DataFrame.to_pandas:
        frame = convert(ROWS[:2])
        names = convert(pl.DataFrame({"names": ["x", "y"]}))["names"]
        for coords, dim in (frame["x"], 1), (names, 2):
            assert set(map(len, minsumradius.cluster(frame, coords).clusters["center"])) == {dim}
    with pytest.raises(ValueError, match="weight stands for 2 columns"):
        minsumradius.cluster(ROWS, "x", weight=cs.integer())


def test_a_model_never_takes_a_plain_column_for_a_computed_one():
    assert minsumradius.cluster(ROWS, cs.float()).model.assign(ROWS)["distance"].max() == 0
    with pytest.raises(ValueError, match='no column "x_"'):
        minsumradius.cluster(ROWS, pl.col("x").log()).model.assign(ROWS)
    logarithm = pl.col("x").log().alias("log")
    result = minsumradius.cluster(ROWS, logarithm)
    assert result.model.assign(ROWS.with_columns(logarithm))["cluster"].equals(
        result.labeled["cluster"]
    )


def test_the_statistics_of_a_tree_need_a_split():
    with pytest.raises(TypeError, match="max_clusters is a rule of a tree; add split"):
        msr.stats("x", max_clusters=2)
    for wrong in {"k": 2}, {"outliers": 1}, {"levels": [2]}, {"curve": True}:
        with pytest.raises(TypeError, match=next(iter(wrong))):
            msr.stats("x", split="valley", max_clusters=2, **wrong)


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_an_expression_assigns_as_the_model_does_and_warns_once(cities, engine, tmp_path):
    known = cities.filter(pl.col("country") != "FR")[::2]
    model = minsumradius.tree(known, **PLACE, **RULES, levels=[2]).model
    with pytest.warns(UserWarning, match="unknown group") as wanted_warnings:
        wanted = model.assign(cities, "20km")
    cities.write_parquet(tmp_path / "in.parquet", row_group_size=1000)
    query = pl.scan_parquet(tmp_path / "in.parquet").with_columns(msr.assign(model, "20km"))
    assert query.unnest("cluster").collect_schema() == wanted.schema
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert query.unnest("cluster").collect(engine=engine).equals(wanted)
    assert [str(one.message) for one in said] == [str(one.message) for one in wanted_warnings]
    assert (wanted["cluster"] == -1).any()
    assert cities.clear().select(msr.assign(model)).is_empty()


def test_assigning_streams():
    model = minsumradius.cluster(ROWS.rename({"x": "distance"}), "distance").model
    query = ROWS.lazy().select(distance="x").with_columns(msr.assign(model))
    plan = query.show_graph(engine="streaming", plan_stage="physical", raw_output=True)
    assert "in-memory-map" not in plan and "columnar-function" not in plan
    assert query.collect()["cluster"].struct.unnest().rows() == [(0, 0), (0, 0), (1, 0), (0, 0)]
    with pytest.raises(TypeError, match="model takes a Model"):
        msr.assign("model.parquet")
    with pytest.raises(ValueError, match="has a unit"):
        ROWS.select(distance="x").select(msr.assign(model, "5km"))
