import os
import signal
import subprocess
import sys
import threading
import warnings

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import CITIES, PLACE, RULES
from polars.testing import assert_frame_equal
from scipy.cluster import hierarchy

import minsumradius

KINDS = {
    "polars": (lambda frame: frame, pl.DataFrame),
    "lazy": (pl.DataFrame.lazy, pl.DataFrame),
    "pyarrow": (pl.DataFrame.to_arrow, pa.Table),
    "pandas": (pl.DataFrame.to_pandas, pd.DataFrame),
    "stream": (lambda frame: duckdb.read_parquet(str(CITIES)), pa.Table),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_frame_gives_the_tables_of_the_command(kind, cities, expected):
    convert, result_type = KINDS[kind]
    results = {
        "cluster": minsumradius.cluster(convert(cities), **PLACE, k=3),
        "tree": minsumradius.tree(convert(cities), **PLACE, **RULES, threads=1),
    }
    for command, result in results.items():
        for name, table in expected[command].items():
            assert isinstance(getattr(result, name), result_type)
            assert_frame_equal(pl.DataFrame(getattr(result, name)), table, check_exact=True)


def test_polars_dtypes_survive():
    frame = pl.DataFrame(
        {
            "enum": pl.Series(["b", "a", "b", None], dtype=pl.Enum(["b", "a", "unused"])),
            "category": pl.Series(["u", "u", "u", "u"], dtype=pl.Categorical),
            "x": [0.0, 1.0, 5.0, None],
            "anything": pl.Series([object()] * 4, dtype=pl.Object),
        }
    )
    result = minsumradius.cluster(frame, "x", ["enum", "category"], label_column="label")
    assert result.labeled.schema == pl.Schema({**frame.schema, "label": pl.Int32})
    assert result.labeled["label"].to_list() == [0, 0, 1, None]
    assert_frame_equal(result.stats[:, :2], frame[[0, 1, 3], :2])
    assert minsumradius.cluster(frame.clear(), "x", "enum").clusters.shape == (0, 5)


def test_pandas_keeps_its_index_and_large_keys():
    keys = pd.array([2**60 + 1, None, 2**60 + 1], dtype="Int64")
    frame = pd.DataFrame({"g": keys, "x": [0.0, np.nan, 2.0]}, index=["c", "a", "c"])
    result = minsumradius.cluster(frame, "x", "g", k=np.int64(2))
    pd.testing.assert_frame_equal(
        result.labeled, frame.assign(cluster=pd.array([0, None, 1], "Int32"))
    )
    assert result.stats["g"].tolist() == [2**60 + 1, pd.NA]
    assert "cluster" not in frame


@pytest.mark.parametrize(
    "convert", [lambda frame: frame, pl.DataFrame.to_arrow, pl.DataFrame.to_pandas]
)
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"coords": ["z"]}, ValueError, 'the columns are "x", "name"'),
        ({"coords": ["name"]}, ValueError, "numeric"),
        ({"coords": []}, ValueError, "0 coordinates"),
        ({"k": 0}, ValueError, "from 1 to 64"),
        ({"k": -1}, ValueError, "k: "),
        ({"metric": "manhattan"}, ValueError, "metric: unknown variant"),
        ({"label_column": "name"}, ValueError, "another name with label_column"),
        ({"on_invalid": "error"}, ValueError, "row 2"),
        ({"max_depth": 2}, TypeError, "unexpected keyword argument 'max_depth'"),
    ],
)
def test_errors_are_ordinary_exceptions(convert, arguments, error, message):
    frame = convert(pl.DataFrame({"x": [1.0, None], "name": ["a", "b"]}))
    with pytest.raises(error, match=message):
        minsumradius.cluster(frame, **{"coords": ["x"], **arguments})


def test_an_unproven_result_warns(cities):
    with pytest.warns(RuntimeWarning, match="max_steps"):
        assert not minsumradius.cluster(cities, **PLACE, k=5, max_steps=5).stats["optimal"].all()


def test_ctrl_c_stops_assigning(request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    rng = np.random.default_rng(1)
    # Each row is held against every ball, which would take many minutes.
    rows, few = (pl.DataFrame({"v": rng.random((count, 64))}) for count in (400_000, 5000))
    model = minsumradius.cluster(few, "v", max_radius=0.01).model
    for work in (
        lambda: model.assign(rows),
        lambda: minsumradius.cluster(rows, "v", k=1, keep_labels=model),
    ):
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            work()


def test_ctrl_c_stops_a_search_while_other_threads_run(request):
    # A job that a shell starts in the background inherits SIGINT as ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    frame = pl.from_numpy(np.random.default_rng(1).random((3000, 2)), ["x", "y"])
    # The timer can fire only if the search has released the GIL.
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        minsumradius.cluster(frame, ["x", "y"], k=60, max_steps=10**15)
    assert minsumradius.cluster(frame, ["x", "y"]).stats["optimal"].all()


@pytest.mark.parametrize(
    "convert", [lambda frame: frame, pl.DataFrame.to_arrow, pl.DataFrame.to_pandas]
)
def test_a_tree_is_a_linkage_that_scipy_draws(convert):
    frame = pl.DataFrame({"g": ["a"] * 5 + ["b"], "x": [0.0, 1.0, 10.0, 14.0, 100.0, 3.0]})
    result = minsumradius.tree(convert(frame), "x", "g", full=True)
    matrix = result.linkage("a")
    assert matrix.tolist() == [[0, 1, 0.5, 2], [2, 3, 2, 2], [5, 6, 7, 4], [7, 4, 50, 5]]
    assert hierarchy.is_valid_linkage(matrix) and hierarchy.is_monotonic(matrix)
    assert sorted(hierarchy.dendrogram(matrix, no_plot=True)["leaves"]) == list(range(5))
    with pytest.raises(ValueError, match="2 trees"):
        result.linkage()


def test_importing_loads_no_optional_library():
    script = """
import sys, minsumradius
assert not {"numpy", "pandas", "polars", "pyarrow", "pyspark", "sklearn"} & set(sys.modules)
assert minsumradius.polars.cluster and "pyspark" not in sys.modules
assert minsumradius.spark.cluster and minsumradius.MinSumRadius
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_keys_may_have_the_names_of_our_columns():
    frame = pl.DataFrame({"optimal": False, "node": 7, "radius": "r", "x": [0.0, 1.0, 9.0]})
    with warnings.catch_warnings(action="error"):
        result = minsumradius.tree(frame, "x", ["optimal", "node", "radius"], full=True)
    assert result.linkage(False, 7, "r").tolist() == [[0, 1, 0.5, 2], [3, 2, 4.5, 3]]


@pytest.mark.filterwarnings("ignore:.*got no label")
@pytest.mark.parametrize("kind", ["struct", "array", "list"])
def test_a_slice_of_nested_points_with_nulls_is_read_as_a_fresh_copy(kind):
    dtype = {"array": pl.Array(pl.Int64, 2)}.get(kind)
    point = (lambda x, y: {"x": x, "y": y}) if kind == "struct" else (lambda x, y: [x, y])
    points = [None if i % 7 == 0 else point(i * i % 23, i % 5) for i in range(40)]
    part = pl.Series("p", points, dtype).to_frame().slice(11, 20)
    wanted = minsumradius.cluster(pl.Series("p", points[11:31], dtype).to_frame(), "p").labeled
    assert minsumradius.cluster(part, "p").labeled.equals(wanted)
    assert part.with_columns(minsumradius.polars.cluster("p")).equals(wanted)


def test_polars_keys_may_be_expressions_and_series():
    rows = pl.DataFrame({"x": [0, 1, 12, 15], "g": list("abab")})
    for key in (pl.col("x") // 10, pl.Series("x", [0, 0, 1, 1]), [pl.col("x") // 10]):
        result = minsumradius.cluster(rows, "x", key, k=1)
        assert result.stats.select("x_", "cost").rows() == [(0, 0.5), (1, 1.5)]
        assert result.labeled.drop("cluster").equals(rows)


def test_pandas_keys_are_whatever_its_groupby_takes():
    times = pd.to_datetime(["2024-01-03", "2024-01-01", "2024-01-03", "2024-01-01"])
    rows = pd.DataFrame({"x": [0, 10, 1, 14], "g": list("abab"), "t": times})
    by_time, by_two = rows.set_index("t"), rows.set_index(["g", "t"])
    for frame, key in (
        (by_time, "t"),
        (by_two, ["t", "g"]),
        (by_two, pd.Grouper(level="g")),
        (rows, pd.Grouper(key="t", freq="D")),
        (rows, rows["t"].dt.day[::-1]),
        (rows, rows["g"].to_numpy()),
        (rows, ["g", [1, 2, 1, 2]]),
        (by_time, lambda time: time.day),
        (rows, {0: "a", 1: "b", 2: "a", 3: "b"}),
    ):
        result = minsumradius.cluster(frame, "x", key, k=1)
        wanted = frame.groupby(key)["x"].agg(lambda x: (x.max() - x.min()) / 2).dropna()
        found = result.stats.set_index(list(result.stats)[: wanted.index.nlevels])["cost"]
        assert found.to_dict() == wanted.to_dict(), key
        pd.testing.assert_frame_equal(result.labeled.drop(columns="cluster"), frame)
