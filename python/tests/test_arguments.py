"""What the Python calls take as keys, names and settings, and how they refuse the rest."""

import inspect
import typing

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyspark.sql import functions as F

import minsumradius
from minsumradius import MinSumRadius, TreeClustering

msr = minsumradius.polars
ROWS = pl.DataFrame({"g": [1, 1, 2, 2], "x": [0.0, 1.0, 2.0, 9.0]})
KINDS = [pl.DataFrame, pl.DataFrame.to_arrow, pl.DataFrame.to_pandas]
# The settings that take a column.
COLUMNS = {"weight", "sites", "fixed"}


def keywords_of(function):
    parameters = inspect.signature(function).parameters.values()
    return [one.name for one in parameters if one.kind == one.KEYWORD_ONLY or one.name == "k"]


def assert_each_is_named(call, arguments, wrong):
    for name in arguments:
        with pytest.raises(TypeError, match=f"^{name} takes"):
            call(**{name: wrong})


@pytest.mark.parametrize("wrong", [pl.col("x"), pc.field("x"), pl.Series([1.5, 2.5])])
def test_an_expression_in_place_of_a_setting_is_refused_by_name(wrong):
    for command in ("cluster", "tree"):
        function, expression = getattr(minsumradius, command), getattr(msr, command)
        # A Series is a list of levels, and a column for an expression.
        names = set(keywords_of(function)) - {"levels", *COLUMNS}
        for rows in (convert(ROWS) for convert in KINDS):
            assert_each_is_named(lambda f=function, r=rows, **one: f(r, "x", **one), names, wrong)
        names &= set(keywords_of(expression))
        assert_each_is_named(lambda f=expression, **one: f("x", **one), names, wrong)
    model = minsumradius.cluster(ROWS, "x").model
    names = ["max_distance", "label_column", "distance_column"]
    assert_each_is_named(lambda **one: model.assign(ROWS, **one), names, wrong)
    for kind in (MinSumRadius, TreeClustering):
        names = kind().get_params()
        assert_each_is_named(lambda kind=kind, **one: kind(**one).fit(ROWS), names, wrong)


@pytest.mark.parametrize("convert", KINDS)
def test_an_expression_in_place_of_a_name_is_refused_by_name(convert):
    def tree(coords="x", **others):
        return minsumradius.tree(convert(ROWS), coords, full=True, **others)

    for wrong in (pl.col("x"), [pl.col("x")], pc.field("x")):
        assert_each_is_named(tree, ["levels"], wrong)
        # Only a frame's own library can evaluate an expression.
        if convert is not pl.DataFrame or isinstance(wrong, pc.Expression):
            assert_each_is_named(tree, ["coords", "weight"], wrong)
    assert_each_is_named(tree, ["group"], pc.field("g"))


def test_spark_refuses_its_columns_in_place_of_settings(spark):
    frame, model = spark.createDataFrame(ROWS.to_arrow()), minsumradius.cluster(ROWS, "x").model
    for function in (minsumradius.spark.cluster, minsumradius.spark.tree):

        def call(coords="x", function=function, **others):
            return function(frame, coords, **others)

        assert_each_is_named(call, set(keywords_of(function)) - COLUMNS, F.col("x"))
        columns = COLUMNS.intersection(keywords_of(function))
        assert_each_is_named(call, ["coords", "group", *columns], pl.col("g"))
    names = ["max_distance", "label_column", "distance_column"]
    assert_each_is_named(
        lambda **one: minsumradius.spark.assign(frame, model, **one), names, F.lit(1)
    )


def test_a_setting_may_be_a_cell_of_a_frame():
    for k in (np.int8(3), np.array([3]), pl.Series([3]), pl.select(3)):
        assert len(minsumradius.cluster(ROWS, "x", k=k).clusters) == 3


@pytest.mark.parametrize(
    "key",
    [pl.lit(1), pl.lit(None), pl.col("g").max(), ["g", pl.lit("a")], "^g$", pl.selectors.integer()],
)
def test_polars_keys_give_the_groups_of_over(key):
    wanted = ROWS.with_columns(msr.cluster("x").over(key))
    assert ROWS.with_columns(msr.cluster("x", group=key)).equals(wanted)
    assert minsumradius.cluster(ROWS, "x", key).labeled.equals(wanted)
    assert ROWS.clear().select(msr.cluster("x", group=key)).is_empty()


def test_other_polars_keys_are_refused_in_its_terms():
    for key in (1, [None], [np.arange(4)]):
        assert_each_is_named(lambda **one: msr.cluster("x", **one), ["group"], key)
        assert_each_is_named(lambda **one: minsumradius.cluster(ROWS, "x", **one), ["group"], key)
    with pytest.raises(ValueError, match="2 values, but the frame has 4 rows"):
        minsumradius.cluster(ROWS, "x", pl.Series([1, 2]))
    with pytest.raises(pl.exceptions.ComputeError, match="such as Int128"):
        ROWS.select(msr.cluster("x", group=pl.col("g").cast(pl.Int128)))


def test_literals_are_coordinates_and_weights_too():
    for columns in (["x"], [2 * pl.col("x", "g")]):
        labels = msr.cluster(*columns, pl.lit(0), weight=pl.lit(2), k=1, outliers=2)
        assert ROWS.select(labels)["cluster"].to_list() == [0, 0, 0, -1]


def test_pandas_keys_may_be_values_and_tuples():
    rows = ROWS.to_pandas()
    nested = rows.set_axis(pd.MultiIndex.from_tuples([("key", "g"), ("point", "x")]), axis=1)
    for frame, coords, key in (
        (rows, "x", ["a", "a", "b", "b"]),
        (rows, "x", pd.MultiIndex.from_frame(rows[["g", "g"]], names=["a", "b"])),
        (nested, [("point", "x")], ("key", "g")),
    ):
        assert minsumradius.cluster(frame, coords, key, k=1).stats["cost"].tolist() == [0.5, 3.5]


@pytest.mark.parametrize("convert", KINDS)
@pytest.mark.parametrize("keys", [[1.0, np.nan, None], [[1.0], [np.nan], None]])
def test_each_key_of_the_statistics_finds_its_linkage(convert, keys):
    frame = convert(pl.DataFrame({"g": keys * 2, "x": [0.0, 0.0, 0.0, 2.0, 4.0, 8.0]}))
    result = minsumradius.tree(frame, "x", "g", max_clusters=2)
    heights = [result.linkage(key)[0, 2] for key in result.stats["g"]]
    assert heights == pa.array(result.stats["enclosing_radius"]).to_pylist()


@pytest.mark.parametrize("base", [MinSumRadius, TreeClustering])
def test_an_estimator_can_be_subclassed(base):
    class Depots(base):
        def __init__(self, count=2, region="north"):
            super().__init__(count, metric="haversine", max_radius="200km")
            self.count, self.region = count, region

    points = [[0, 0], [1, 0], [9, 0]]
    fitted = Depots().fit(points)
    assert fitted.labels_.tolist() == fitted.predict(points).tolist() == [0, 0, 1]
    assert fitted.transform(points)[0, 1] == pytest.approx(1e6, rel=1e-3)


def test_every_public_annotation_can_be_resolved():
    modules = [minsumradius, msr, minsumradius.spark]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    public = [one for one in [*public, MinSumRadius, TreeClustering] if callable(one)]
    members = [
        member for one in public if inspect.isclass(one) for member in inspect.getmembers(one)
    ]
    for member in (getattr(member, "fget", member) for _, member in members):
        if inspect.isroutine(member) and "minsum" in str(getattr(member, "__module__", "")):
            public.append(member)
    assert len(list(map(typing.get_type_hints, public))) > 25
    assert typing.get_type_hints(minsumradius.cluster)["threads"] == int | None
