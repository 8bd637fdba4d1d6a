"""`sample` on Spark: groups that no task holds, and rows that are not shuffled."""

from functools import partial

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pyspark.sql import functions as F

import minsumradius

pytestmark = pytest.mark.filterwarnings("ignore:.*got no label")


def rows_of(rng):
    """Two large groups, one with a null key, among small ones."""
    keys = rng.choice(np.array(["a", None, *"bcdef"]), 9000, p=[0.6, 0.35, *[0.01] * 5]).tolist()
    points = rng.normal(size=(9000, 2)) + 9 * rng.integers(3, size=(9000, 1))
    points[::1000] = np.nan
    weights = rng.integers(-1, 50, 9000) / 10
    return pl.DataFrame({"id": range(9000), "g": keys, "p": points.tolist(), "w": weights})


def has_shuffle(frame):
    return "Exchange" in frame._jdf.queryExecution().executedPlan().toString()


@pytest.mark.parametrize(
    ("command", "settings"),
    [
        ("tree", {"split": "linked", "levels": [2], "weight": "w", "sample": 1000}),
        ("cluster", {"k": 3, "curve": True, "describe": True, "metric": "haversine"}),
    ],
)
def test_passes_give_the_tables_of_a_frame_in_memory(spark, command, settings):
    rows = rows_of(np.random.default_rng(0))
    wanted = getattr(minsumradius, command)(rows, "p", "g", **settings)
    frame = spark.createDataFrame(rows.to_arrow())
    found = getattr(minsumradius.spark, command)(frame, "p", "g", **{"sample": 200} | settings)
    assert not has_shuffle(found.labeled)
    for name in "labeled", "stats", "clusters", "nodes" if command == "tree" else "curve":
        own, other = pl.DataFrame(getattr(found, name).toArrow()), getattr(wanted, name)
        order = [column for column in ("id", "g", "node", "k", "cluster") if column in own]
        assert_frame_equal(own.sort(order), other.sort(order), rel_tol=1e-9, abs_tol=1e-12)
    assert found.shapes().count() == len(wanted.clusters)


def test_a_large_group_keeps_its_labels_under_a_collation(spark):
    def night(heavy):
        key = "collate(if(id % 2 = 0, 'oslo', 'OSLO'), 'UTF8_LCASE') g"
        return spark.range(600).selectExpr(f"if(id < 400, {heavy}, 50 - {heavy}) + sin(id) x", key)

    first = minsumradius.spark.cluster(night(0), "x", "g", sample=50)
    second = minsumradius.spark.cluster(night(50), "x", "g", sample=50, keep_labels=first.model)
    counts = second.labeled.groupBy(F.col("x") > 25, "cluster").count().collect()
    assert sorted(map(tuple, counts)) == [(False, 0, 200), (True, 1, 400)]


def test_a_wrong_sample_and_rows_that_change_are_refused(spark):
    frame = spark.range(100).selectExpr("double(id) x")
    for settings in {"sample": 0}, {"sample": 2.5}, {"sample": 9, "outliers": 1}:
        with pytest.raises(ValueError, match="sample"):
            minsumradius.spark.cluster(frame, "x", **settings)
    drawn = frame.selectExpr("double(reflect('java.lang.Math', 'random')) x")
    with pytest.raises(ValueError, match="the rows changed"):
        minsumradius.spark.cluster(drawn, "x", sample=9)


def test_a_group_may_be_larger_than_an_executors_memory(spark, request):
    rows, dim = 4_500_000, 16
    assert 8 * rows * dim > int(spark.conf.get("spark.executor.memory").removesuffix("m")) << 20
    quick = {
        "spark.sql.codegen.wholeStage": True,
        "spark.sql.execution.arrow.maxRecordsPerBatch": 10_000,
    }
    for name, value in quick.items():
        request.addfinalizer(partial(spark.conf.set, name, spark.conf.get(name)))
        spark.conf.set(name, value)
    # Two unit cubes, the second with a third of the rows.
    axes = [f"if(id % 3 = 0, 9, 0) + rand({axis}) x{axis}" for axis in range(dim)]
    frame = spark.range(0, rows, 1, 4).selectExpr(*axes)
    result = minsumradius.spark.cluster(frame, frame.columns, metric="chebyshev", sample=20_000)
    stats = result.stats.first()
    assert stats["optimal"] and stats["n_points"] == rows and 0.9999 < stats["cost"] < 1
    counts = result.labeled.groupBy(F.col("x0") > 5, "cluster").count().collect()
    assert sorted(map(tuple, counts)) == [(False, 0, 2 * rows // 3), (True, 1, rows // 3)]
