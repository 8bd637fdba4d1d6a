import polars as pl
import pyarrow as pa
import pytest
from conftest import CITIES, PLACE, ROOT, RULES, blocks, run
from polars.testing import assert_frame_equal
from pyspark.ml.linalg import Vectors

import minsumradius


def test_the_executors_give_the_tables_of_the_command(spark, expected):
    frame = spark.read.parquet(str(CITIES)).repartition(3)
    results = {
        "cluster": minsumradius.spark.cluster(frame, **PLACE, k=3),
        "tree": minsumradius.spark.tree(frame, **PLACE, **RULES),
    }
    for command, result in results.items():
        for name, table in expected[command].items():
            order = [
                column for column in ("geonameid", "country", "node", "cluster") if column in table
            ]
            found = pl.DataFrame(getattr(result, name).toArrow())
            assert_frame_equal(found.sort(order), table.sort(order), check_exact=True)


def test_null_keys_odd_names_and_no_keys(spark):
    frame = spark.createDataFrame(
        [(None, [0.0]), ("a", [5.0]), (None, [4.0])], "`a.b` string, p array<double>"
    )
    stats = minsumradius.spark.cluster(frame, "p", "a.b", k=1).stats.collect()
    assert {row["a.b"]: row["cost"] for row in stats} == {None: 2, "a": 0}
    assert [row["cost"] for row in minsumradius.spark.cluster(frame, "p").stats.collect()] == [0.5]
    with pytest.raises(ValueError, match="no column"):
        minsumradius.spark.cluster(frame, "x")


def test_calls_hold_many_whole_groups(monkeypatch):
    monkeypatch.setattr(minsumradius.spark, "_CALL_ROWS", 4)
    hashes = [1, 2, 2, 2, 2, 2, 2, 3, 3, 4, 4, 4, 5]
    batches = pa.table({minsumradius.spark._HASH: hashes}).to_batches(max_chunksize=2)
    calls = [table[0].to_pylist() for table in minsumradius.spark._whole_groups(batches)]
    assert calls == [[1, 2, 2, 2, 2, 2, 2], [3, 3, 4, 4, 4], [5]]


def test_the_example_of_the_manual(spark):
    (example,) = (
        block for block in blocks(ROOT / "docs" / "python.md", "python") if "spark" in block
    )
    names = {"spark": spark}
    exec(example, names)
    assert names["result"].stats.count() == 244


def test_ml_vectors_are_coordinates(spark, here):
    rows = [Vectors.sparse(3, {}), Vectors.dense(0, 2, 0), Vectors.sparse(3, {1: 10}), None]
    frame = spark.createDataFrame([(row,) for row in [*rows, Vectors.dense(0, 14, 0)]], ["v"])
    frame.write.parquet(f"{here}/in")
    run("cluster in --coords v -o out.parquet --clusters c.parquet")
    assert pl.read_parquet("c.parquet")["center"].to_list() == [[0, 1, 0], [0, 12, 0]]
    assert spark.read.parquet(f"{here}/out.parquet").schema["v"] == frame.schema["v"]
    result = minsumradius.spark.cluster(frame, "v")
    assert result.stats.select("cost", "n_skipped").first() == (3, 1)
    assert (rows[2], 1) in map(tuple, result.labeled.collect())


def test_keys_are_whatever_group_by_takes(spark):
    frame = spark.sql("select id * id as x, id % 2 as G, struct(id % 2 as odd) as s from range(4)")
    for key, name in (("g", "G"), ("s.odd", "odd"), ((frame["x"] % 2).alias("x"), "x_")):
        result = minsumradius.spark.cluster(frame, "x", key, k=1)
        assert sorted(map(tuple, result.stats.select(name, "cost").collect())) == [(0, 2), (1, 4)]
        assert result.labeled.columns == [*frame.columns, "cluster"]
        assert len(result.labeled.collect()) == 4
