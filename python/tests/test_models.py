"""Models: in every front end, and as files."""

import inspect
import pickle
import re
import warnings

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from conftest import msr, run
from polars.testing import assert_frame_equal

import minsumradius
from minsumradius import Model

XY = ["x", "y"]
JOBS = [
    ("cluster", {"k": 3, "outliers": 2}),
    ("cluster", {"max_radius": 0.3}),
    ("cluster", {"max_radius": 0.3, "min_points": 400}),
    ("tree", {"max_clusters": 9}),
    ("tree", {"split": "weighted", "max_clusters": 9}),
    ("tree", {"split": "valley", "max_size": 5, "min_points": 3}),
    ("tree", {"split": "linked"}),
    ("tree", {"split": "linked", "max_size": 4, "levels": [2, 5]}),
    ("tree", {"split": "even", "max_clusters": 7}),
]


@pytest.fixture(scope="module")
def rows():
    """Three groups in no order. One lies on a grid, where points tie and lie on cuts."""
    rng = np.random.default_rng(0)
    points, keys = rng.normal(2, 0.5, (450, 2)), rng.choice(["a", "b", "grid"], 450)
    points[keys == "grid"] = (4 * points[keys == "grid"]).round() / 4 + 0.125
    return pl.from_numpy(points, XY).with_columns(g=keys).with_row_index().cast({"index": pl.Int64})


@pytest.mark.parametrize("metric", ["euclidean", "chebyshev", "haversine", "cosine"])
@pytest.mark.parametrize(("command", "settings"), JOBS, ids=str)
def test_each_row_gets_its_own_cluster_again(command, settings, metric, rows, here):
    if metric == "haversine" and "max_radius" in settings:
        settings = settings | {"max_radius": "30km"}
    result = getattr(minsumradius, command)(rows, XY, "g", metric=metric, **settings)
    result.model.save("model.parquet")
    is_labelled = result.labeled["cluster"] >= 0
    for model in (Model.load("model.parquet"), pickle.loads(pickle.dumps(result)).model):
        assigned = model.assign(rows)
        assert assigned["cluster"].null_count() == 0
        wanted = result.labeled.with_columns(distance=0.0)
        assert_frame_equal(assigned.filter(is_labelled), wanted.filter(is_labelled))


def test_a_model_of_one_front_end_serves_all_others(rows, here, spark):
    rules = {"split": "linked", "max_clusters": 6, "levels": [2]}
    rows.write_parquet("in.parquet")
    flags = "--split linked --max-clusters 6 --levels 2"
    run(f"tree in.parquet --coords x,y --group g {flags} -o out.parquet --model command.arrow")
    in_spark = spark.createDataFrame(rows.to_arrow())
    as_categories = rows.to_pandas().astype({"g": "category"})
    minsumradius.spark.tree(in_spark, XY, "g", **rules).model.save("spark.parquet")
    minsumradius.tree(as_categories, XY, "g", **rules).model.save("pandas.parquet")
    minsumradius.tree(rows.to_arrow().to_reader(), XY, "g", **rules).model.save("arrow.arrow")
    added = ["cluster", "cluster_2"]
    wanted = pl.read_parquet("out.parquet")[added]
    for name in ("command.arrow", "spark.parquet", "pandas.parquet", "arrow.arrow"):
        model = Model.load(name)
        run(f"assign in.parquet --model {name} -o assigned.parquet")
        for found in (
            pl.read_parquet("assigned.parquet"),
            model.assign(rows.lazy()),
            pl.from_pandas(model.assign(as_categories)),
            pl.from_arrow(model.assign(rows.to_arrow())),
            pl.from_arrow(minsumradius.spark.assign(in_spark, model).toArrow()).sort("index"),
        ):
            assert found.columns[-1] == "distance"
            assert_frame_equal(found[added], wanted)


def test_far_rows_unknown_groups_and_invalid_rows(here):
    old = pl.DataFrame({"lon": [0.0, 0.02], "lat": 0.0, "g": 7})
    model = minsumradius.cluster(old, ["lon", "lat"], "g", k=1, metric="haversine").model
    new = pl.DataFrame({"lon": [0.01, 0.025, 0.04, 0, None], "lat": 0.0, "g": [7, 7, 7, 8, 7]})
    assigned = model.assign(new, "1km")
    assert assigned["cluster"].to_list() == [0, 0, -1, None, None]
    assert assigned["distance"].round(0).to_list() == [0, 556, 2224, None, None]
    model.save("model.parquet")
    new.write_csv("new.csv")
    run("assign new.csv --model model.parquet --max-distance 1km -o out.parquet")
    assert_frame_equal(pl.read_parquet("out.parquet")[:, -2:], assigned[:, -2:])
    assert "0 or more" in run("assign new.csv --model model.parquet --max-distance -1 -o o.csv", 2)
    assert "--model" in run("assign new.csv --clusters model.parquet -o out.parquet", 1)


@pytest.mark.parametrize(
    ("command", "settings", "warns"),
    [
        ("cluster", {"k": 1}, False),
        ("cluster", {"k": 1, "outliers": 0}, False),
        ("cluster", {"k": 1, "outliers": "1%"}, True),
        ("cluster", {"max_radius": 9}, False),
        ("cluster", {"max_radius": 9, "k": 2}, True),
        ("cluster", {"max_radius": 9, "min_points": 2}, True),
        ("tree", {"split": "linked", "max_clusters": 1}, False),
        ("tree", {"split": "linked"}, True),
        ("tree", {"split": "valley", "max_clusters": 1, "min_points": 2}, True),
    ],
)
def test_rows_beyond_the_reach_get_a_warning_if_the_job_could_leave_rows_out(
    command, settings, warns, here
):
    old = pl.DataFrame({"x": np.linspace(0, 1, 30)})
    new = pl.DataFrame({"x": [0.5, -50, 50]})
    model = getattr(minsumradius, command)(old, "x", **settings).model
    named = {
        {"k": "n_clusters", "max_clusters": "n_clusters"}.get(name, name): one
        for name, one in settings.items()
    }
    kind = minsumradius.TreeClustering if command == "tree" else minsumradius.MinSumRadius
    estimator = kind(**{"n_clusters": None} | named).fit(old)
    for assign in (
        lambda limit: model.assign(new, limit)["cluster"],
        lambda limit: new.select(minsumradius.polars.assign(model, limit)).unnest("cluster")[:, 0],
        lambda limit: estimator.set_params(max_distance=limit).predict(new),
    ):
        for limit, labels in (None, [0, 0, 0]), ("auto", [0, -1, -1]), (49.5, [0, -1, 0]):
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                assert list(assign(limit)) == labels
            texts = [str(one.message) for one in said]
            assert len(texts) == (warns and limit is None)
            assert all(re.match('2 rows .*max_distance = "auto"', text) for text in texts)
    model.save("model.arrow")
    new.write_csv("new.csv")
    log = run("assign new.csv --model model.arrow -o out.csv")
    assert log.count("--max-distance auto") == warns
    assert "auto" in run("assign new.csv --model model.arrow -o out.csv --max-distance far", 2)


def test_a_damaged_model_is_refused_with_the_cause(rows, here):
    minsumradius.tree(rows, XY, split="valley", max_clusters=5).model.save("good.parquet")
    good = pq.read_table("good.parquet")

    def changed(name, row, value):
        values = good[name].to_pylist()
        values[row] = value
        position = good.column_names.index(name)
        return good.set_column(position, name, pa.array(values, good[name].type))

    newer = good.schema.metadata | {b"minsumradius.format_version": b"3"}
    for table, cause in (
        (changed("first", 2, 1), "loop"),
        (changed("second", 1, 99), "no ball"),
        (changed("center", 5, [1.0]), "row 6"),
        (changed("limit", 1, None), "missing"),
        (changed("labels", 5, [77]), "label"),
        (changed("kind", 1, "cone"), "impossible"),
        (good.slice(0, len(good) - 1), "missing"),
        (pa.concat_tables([good, good]), "repeated"),
        (good.drop_columns("vector"), "vector"),
        (good.replace_schema_metadata(newer), "upgrade"),
    ):
        pq.write_table(table, "bad.parquet")
        with pytest.raises(ValueError, match=f"bad.parquet.*{cause}"):
            Model.load("bad.parquet")
    pq.write_table(good.take(list(range(len(good)))[::-1]), "reversed.parquet")
    found, wanted = (Model.load(f"{name}.parquet").assign(rows) for name in ("reversed", "good"))
    assert_frame_equal(found, wanted)


def test_shapes_hold_their_rows(rows):
    for frame in (rows, rows.to_pandas(), rows.to_arrow()):
        result = minsumradius.cluster(frame, XY, k=1, metric="haversine")
        (shape,) = np.array(result.shapes()["geometry"])
        shape = shapely.from_wkb(shape) if isinstance(shape, bytes) else shape
        assert shapely.contains_xy(shape, *rows[XY].to_numpy().T).all()
    assert minsumradius.cluster(rows.to_pandas(), XY, metric="haversine").shapes().crs == 4326


def test_statistics_by_group_are_those_of_over(rows):
    stats = minsumradius.polars.stats
    assert_frame_equal(rows.select(stats(XY, group="g")), rows.select(stats(XY).over("g")))


@pytest.mark.parametrize("command", ["cluster", "tree"])
def test_every_setting_of_the_command_is_a_keyword(command, rows):
    of_files = "output stats clusters nodes shapes plot model compression sorted memory_limit help"
    of_text = "delimiter decimal quotes encoding log_format quiet verbose"
    flags = re.findall(r"^ +(?:-\w, )?--([a-z-]+)", msr(command, "--help").stdout, re.MULTILINE)
    settings = {flag.replace("-", "_") for flag in flags} - set(f"{of_files} {of_text}".split())
    function = getattr(minsumradius, command)
    parameters = inspect.signature(function).parameters
    assert set(parameters) - {"frame"} == settings
    keywords = {
        name: one.default for name, one in parameters.items() if one.kind == one.KEYWORD_ONLY
    }
    assert all(f"{name}: " in function.__doc__ for name in keywords)
    rule = {"max_depth": 2} if command == "tree" else {}
    spelled_out, plain = (function(rows, XY, **given).stats for given in (keywords | rule, rule))
    assert_frame_equal(spelled_out, plain)

    def others(elsewhere):
        return settings - set(inspect.signature(elsewhere).parameters)

    assert others(getattr(minsumradius.spark, command)) == set()
    of_frames = {"label_column", "threads", "keep_labels", "remember", "describe", "curve"}
    assert others(getattr(minsumradius.polars, command)) == of_frames
    estimator = minsumradius.TreeClustering if rule else minsumradius.MinSumRadius
    of_tables = {"coords", "group", "weight", "on_invalid", "levels", "k", "max_clusters"}
    assert others(estimator) & others(estimator.fit) <= of_frames | of_tables


@pytest.mark.parametrize("split", ["exact", "weighted", "valley", "linked", "even"])
def test_asking_for_a_model_changes_no_label_of_a_weightless_row(here, cities, split):
    weight = pl.int_range(pl.len()) % 3
    cities.filter(pl.col("country") < "E").with_columns(w=weight).write_parquet("in.parquet")
    job = "tree in.parquet --coords lon,lat --group country --weight w --max-clusters 6"
    run(f"{job} --split {split} -o plain.parquet")
    run(f"{job} --split {split} -o with.parquet --model model.parquet")
    assert_frame_equal(pl.read_parquet("plain.parquet"), pl.read_parquet("with.parquet"))


def test_a_model_reads_a_url_as_the_command_does(rows, here):
    model = minsumradius.cluster(rows, XY).model
    model.save((here / "a b.parquet").as_uri())
    assert Model.load(f"FILE:{here}/a%20b.parquet").assign(rows).equals(model.assign(rows))
    for url, reason in (
        ("dbfs:/models/m.parquet", "this is another"),
        ("https://127.0.0.1/m.parquet?sig=SECRET", "this is another"),
        ("s3://id:SECRET@bucket/m.parquet", "credentials"),
    ):
        for call in (model.save, Model.load):
            with pytest.raises(ValueError, match=reason) as refusal:
                call(url)
            assert "SECRET" not in str(refusal.value)
    assert [path.name for path in here.iterdir()] == ["a b.parquet"]


def test_a_table_that_another_tool_wrote_is_told_what_it_lacks(rows, here):
    rows.write_parquet("in.parquet")
    minsumradius.cluster(rows, XY).clusters.write_parquet("balls.parquet")
    for option in ("clusters", "model"):
        log = run(f"assign in.parquet --{option} balls.parquet -o out.parquet", 1)
        assert "lacks the metadata" in log and "CSV" not in log and "damaged" not in log
