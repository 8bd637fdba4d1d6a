"""A program that was written against the first release, 97dfada. It must pass as it is."""

import polars as pl
import pytest
from conftest import run

import minsumradius

FRAME = pl.DataFrame({"g": list("aaaaa"), "x": [0.0, 1.0, 2.0, 10.0, 11.0]})
LABELS = [0, 0, 0, 1, 1]
SEARCH = {"metric": "chebyshev", "max_steps": 1000, "on_invalid": "error"}
RULES = {"split": "weighted", "max_depth": 1, "max_clusters": 9, "max_radius": 0.1}
RULES |= {"min_size": 2, "min_gain": 0.1, "full": False}


def test_frames():
    result = minsumradius.cluster(FRAME, ["x"], "g", 2, label_column="label", threads=1, **SEARCH)
    assert isinstance(result, minsumradius.Result) and result.labeled["label"].to_list() == LABELS
    assert result.stats.row(0) == ("a", 5, 0, 2, 1.5, 5.5, 1 - 1.5 / 5.5, 1.5, True)
    assert result.clusters.row(0) == ("a", 0, 3, 1.0, [1.0])
    tree = minsumradius.tree(frame=FRAME, coords="x", group=["g"], **RULES, **SEARCH)
    assert isinstance(tree, minsumradius.TreeResult) and tree.nodes.shape == (3, 8)
    assert tree.linkage("a").tolist() == [[0, 1, 5.5, 2]]
    with pytest.raises(ValueError):
        minsumradius.cluster(FRAME, "none")


def test_expressions():
    msr = minsumradius.polars
    for labels in (msr.cluster("x", k=2, **SEARCH), msr.tree([pl.col("x"), "x"], **RULES)):
        assert FRAME.select(labels.over("g"))["cluster"].to_list() == LABELS
    assert FRAME.group_by("g").agg(msr.stats("x", k=2)).unnest("stats")["cost"].item() == 1.5


def test_the_estimator():
    model = minsumradius.MinSumRadius(2, metric="euclidean", max_steps=None).fit(
        FRAME[["x"]].to_numpy()
    )
    assert model.labels_.tolist() == LABELS and model.predict([[9]]).tolist() == [1]
    assert (model.cluster_centers_.tolist(), model.cluster_radii_.tolist()) == (
        [[1], [10.5]],
        [1, 0.5],
    )
    assert (model.cost_, model.lower_bound_, model.optimal_) == (1.5, 1.5, True)


def test_the_flags(here):
    FRAME.write_csv("in.csv")
    shared = "--memory-limit 1GiB --threads 1 --compression zstd --delimiter , --decimal point "
    shared += "--encoding utf-8 --log-format json -v --label-column label -o out.parquet"
    job = "in.csv --coords x --group g --metric euclidean --max-steps 1000 --on-invalid skip "
    job += "--sorted --stats stats.csv --clusters clusters.arrow --plot plot.svg"
    rules = (
        "--split exact --max-depth 1 --max-clusters 9 --max-radius 0.1 --min-size 2 --min-gain 0.1"
    )
    for line in (
        f"cluster {job} -k 2",
        f"tree {job} {rules} --full --nodes nodes.csv",
        "assign in.csv --clusters clusters.arrow --distance-column far",
    ):
        assert '"status":"done"' in run(f"{line} {shared}")
        assert pl.read_parquet("out.parquet")["label"].to_list() == LABELS
