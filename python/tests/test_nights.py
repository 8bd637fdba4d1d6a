"""Labels and models from night to night."""

import json
import re

import numpy as np
import polars as pl
import pytest
from conftest import msr, run
from polars.testing import assert_frame_equal

import minsumradius

XY = ["x", "y"]


def night(**groups):
    """For each group, the place and the rows of each of its blobs."""
    rng = np.random.default_rng(1)
    parts = [
        pl.DataFrame({"g": key, "blob": blob, "x": place + rng.uniform(-1, 1, size), "y": 0.0})
        for key, blobs in groups.items()
        for blob, (place, size) in enumerate(blobs)
    ]
    return pl.concat(parts)


# The blobs of each night, and the labels that they must get.
NIGHTS = [
    ({"a": [(0, 30), (10, 20), (20, 10)], "b": [(0, 9), (10, 8)]}, {"a": [0, 1, 2], "b": [0, 1]}),
    # They grow past each other and move, and a group is absent.
    ({"a": [(0.5, 10), (10, 20), (20.5, 40)]}, {"a": [0, 1, 2]}),
    # One splits, one vanishes, and a distant one appears.
    ({"a": [(-0.9, 9), (2.1, 60), (21, 9), (50, 99)]}, {"a": [4, 0, 2, 3]}),
    # The one that vanished returns, and so does the group.
    ({"a": [(2, 9), (10, 50)], "b": [(0, 8), (10, 30)]}, {"a": [0, 5], "b": [0, 1]}),
]


def labels_of_blobs(labeled):
    blobs = labeled.unique(["g", "blob", "cluster"], maintain_order=True)
    return dict(blobs.group_by("g").agg("cluster").iter_rows())


def test_labels_last_from_night_to_night(here):
    line = "cluster in.parquet --coords x,y --group g --max-radius 1 -o out.parquet"
    line += " --model m.parquet --keep-labels m.parquet --clusters c.parquet --shapes s.geojson"
    model = None
    for blobs, wanted in NIGHTS:
        rows = night(**blobs)
        rows.write_parquet("in.parquet")
        assert ("afresh" in run(line)) == (model is None)
        labeled = pl.read_parquet("out.parquet")
        assert labels_of_blobs(labeled) == wanted
        sizes = labeled.group_by("g", "cluster").len("n_points")
        clusters = pl.read_parquet("c.parquet")[sizes.columns]
        assert_frame_equal(clusters, sizes, check_row_order=False, check_dtypes=False)
        features = json.loads((here / "s.geojson").read_text())["features"]
        assert [one["properties"]["cluster"] for one in features] == clusters["cluster"].to_list()

        result = minsumradius.cluster(rows.to_pandas(), XY, "g", max_radius=1, keep_labels=model)
        assert labels_of_blobs(pl.from_pandas(result.labeled)) == wanted
        model = result.model

    saved = (here / "m.parquet").read_bytes()
    rows.with_columns(y=None).write_parquet("in.parquet")
    run(f"{line} --on-invalid error", 1)
    assert (here / "m.parquet").read_bytes() == saved


def test_spark_keeps_labels_and_absent_groups(spark):
    model = None
    for blobs, wanted in NIGHTS:
        frame = spark.createDataFrame(night(**blobs).to_arrow())
        result = minsumradius.spark.cluster(frame, XY, "g", max_radius=1, keep_labels=model)
        assert labels_of_blobs(pl.from_arrow(result.labeled.toArrow()).sort("blob")) == wanted
        model = result.model
    assert result.shapes().columns[-1] == "geometry" and result.shapes().count() == 4


def test_a_tree_carries_kept_labels_to_its_nodes_levels_and_plot(here):
    line = "tree in.parquet --coords x,y --split valley --max-clusters 3 --levels 2 -o out.parquet"
    night(a=[(0, 30), (10, 20), (50, 10)]).write_parquet("in.parquet")
    run(f"{line} --model m.arrow")
    night(a=[(0, 10), (10, 20), (50, 90)]).write_parquet("in.parquet")
    run(f"{line} --keep-labels m.arrow --nodes nodes.parquet --plot p.svg")
    blobs = pl.read_parquet("out.parquet").unique("blob", maintain_order=True)
    assert blobs["cluster", "cluster_2"].rows() == [(0, 0), (1, 0), (2, 1)]
    leaves = pl.read_parquet("nodes.parquet").drop_nulls("cluster").sort("cluster")
    assert leaves["n_points"].to_list() == [10, 20, 90]
    # The heaviest is drawn first, in the third colour.
    assert re.findall(r'<g fill="(#\w+)"', (here / "p.svg").read_text())[0] == "#009E73"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--coords x,y", "keys"),
        ("--coords y,x --group g", "coordinates"),
        ("--coords x,y --group g --metric chebyshev", "metric"),
        ("--coords x,y --group g --model m.csv", ".parquet"),
        ("--coords x,y --group g --stats m.parquet", "overwritten"),
    ],
)
def test_a_model_of_another_job_is_refused(flags, cause, here):
    night(a=[(0, 9)]).write_parquet("in.parquet")
    run("cluster in.parquet --coords x,y --group g -o out.parquet --model m.parquet")
    assert cause in run(f"cluster in.parquet {flags} -o out.parquet --keep-labels m.parquet", 2)


def test_a_missing_model_is_an_error_unless_the_job_writes_it(here):
    night(a=[(0, 9)]).write_parquet("in.parquet")
    done = msr(
        *[
            "cluster",
            "in.parquet",
            "--coords",
            "x,y",
            "-o",
            "o.csv",
            "--keep-labels",
            "typo.parquet",
        ]
    )
    assert done.returncode and "typo.parquet" in done.stderr
