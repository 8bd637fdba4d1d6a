"""Labels and models from night to night."""

import contextlib
import json
import math
import pickle
import re
import subprocess

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from conftest import MSR, msr, run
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


ZONES = "cluster in.parquet --coords x,y --group g --max-radius 1.5 -o out.parquet"
STATE = "--model m.parquet --keep-labels m.parquet"
HOME, SHOP = (0, 30), (50, 20)


def next_night(line, **groups):
    night(**groups).write_parquet("in.parquet")
    run(f"{line} {STATE}")
    return pl.read_parquet("out.parquet")


@pytest.mark.parametrize(
    ("settings", "step", "is_kept"),
    [
        ({"max_radius": 100}, 100, True),
        ({"max_radius": 100}, 100.5, False),
        ({"k": 1}, 3, True),
        ({"k": 1}, 3.5, False),
    ],
)
def test_a_row_counts_within_the_reach_of_an_earlier_cluster(settings, step, is_kept):
    model = minsumradius.cluster(pl.DataFrame({"x": [-2.0, 2.0]}), "x", **settings).model
    new = pl.DataFrame({"x": [step * 1.0]})
    result = minsumradius.cluster(new, "x", keep_labels=model, **settings)
    assert result.labeled["cluster"].to_list() == [0 if is_kept else 1]
    assert model.assign(new, "auto")["cluster"].to_list() == [0 if is_kept else -1]
    estimator = minsumradius.MinSumRadius(1, max_radius=settings.get("max_radius"))
    estimator.fit([[-2], [2]]).set_params(max_distance="auto")
    assert estimator.predict([[step]]).tolist() == [0 if is_kept else -1]


@pytest.mark.parametrize(("absent", "label"), [(1, 1), (2, 1), (3, 2)])
def test_an_absent_cluster_is_remembered_for_so_many_runs_of_its_group(absent, label, here):
    line = f"{ZONES} --remember 2"
    next_night(line, a=[HOME, SHOP])
    for _ in range(absent):
        next_night(line, a=[HOME])
        next_night(line, b=[HOME])
    night(a=[SHOP]).write_parquet("new.parquet")
    run("assign new.parquet --model m.parquet -o assigned.parquet")
    assert set(pl.read_parquet("assigned.parquet")["cluster"]) == {0}
    assert labels_of_blobs(next_night(line, a=[HOME, SHOP])) == {"a": [0, label]}


def test_frames_and_spark_remember_too(spark):
    def in_spark(rows, *arguments, **settings):
        return minsumradius.spark.cluster(
            spark.createDataFrame(rows.to_arrow()), *arguments, **settings
        )

    for function in minsumradius.cluster, in_spark:
        model = None
        for blobs in [HOME, SHOP], [HOME], [(90, 40), SHOP]:
            result = function(night(a=blobs), XY, "g", max_radius=2, keep_labels=model, remember=1)
            model = pickle.loads(pickle.dumps(result.model))
        assigned = model.assign(night(a=blobs))
        assert labels_of_blobs(assigned) == {"a": [2, 1]}


def test_remembering_needs_an_earlier_model(here):
    assert "--keep-labels" in run(f"{ZONES} --remember 3", 2)
    with pytest.raises(ValueError, match="needs keep_labels"):
        minsumradius.cluster(night(a=[HOME]), XY, remember=3)


def test_a_remembered_ball_keeps_the_scale_of_its_night(here):
    line = "cluster in.parquet --coords x,y --group g --scale standard --ball-cost 60% -k 3"
    line += " -o out.parquet --remember 5"
    for blobs in [HOME, (500, 20)], [HOME], [HOME]:
        next_night(line, a=blobs)
    assert labels_of_blobs(next_night(line, a=[HOME, (500, 20)])) == {"a": [0, 1]}


def test_a_cluster_that_has_drifted_is_known_at_its_former_place_but_keeps_its_label(here):
    def drifted():
        (here / "m.parquet").unlink(missing_ok=True)
        for place in 0, 1.5, 3, 4.5:
            assert labels_of_blobs(next_night(line, a=[(place, 30)])) == {"a": [0]}

    line = f"{ZONES} --remember 9"
    drifted()
    assert labels_of_blobs(next_night(line, a=[(0, 30)])) == {"a": [0]}
    drifted()
    assert labels_of_blobs(next_night(line, a=[(0, 90), (4.5, 5)])) == {"a": [1, 0]}


def test_known_places_of_a_wandering_track_get_their_numbers_back():
    rng = np.random.default_rng(2)
    places, model, centers, new, repeated = rng.uniform(0, 4000, (60, 2)), None, [], 0, 0
    for _ in range(30):
        visited = places[rng.random(60) < 0.2]
        visited = visited + rng.normal(0, 20, visited.shape)
        fixes = np.repeat(visited, rng.integers(1, 12, len(visited)), axis=0)
        rows = pl.from_numpy(fixes + rng.normal(0, 10, fixes.shape), XY)
        result = minsumradius.cluster(rows, XY, max_radius=150, keep_labels=model, remember=30)
        tonight = result.clusters["cluster", "center"].rows()
        for label, center in tonight:
            if model and label not in dict(centers):
                new += 1
                repeated += any(math.dist(center, earlier) < 50 for _, earlier in centers)
        model = result.model
        centers += tonight
    assert new > 20 and repeated <= new / 10


def test_a_level_gives_no_number_twice_after_nights_without_it(here):
    line = "tree in.parquet --coords x,y --group g --split valley --max-clusters 3 -o out.parquet"
    blobs = [HOME, (10, 20), SHOP]
    next_night(f"{line} --levels 2,3", a=blobs, b=blobs)
    assert pq.read_schema("m.parquet").metadata[b"minsumradius.format_version"] == b"1"
    next_night(f"{line} --levels 3", a=blobs)
    next_night(line, a=blobs)
    assert pq.read_schema("m.parquet").metadata[b"minsumradius.format_version"] == b"2"
    labeled = next_night(f"{line} --levels 3,2", a=blobs, b=blobs)
    for own in labeled.partition_by("g"):
        assert (set(own["cluster_2"]), set(own["cluster_3"])) == ({2, 3}, {3, 4, 5})


@pytest.mark.parametrize("name", ["m.parquet", "m.arrow"])
def test_no_flipped_bit_of_a_model_goes_unnoticed(name, here):
    rows = night(a=[HOME, SHOP], b=[HOME])
    rows.write_parquet("in.parquet")
    run(f"{ZONES} --model {name}")
    minsumradius.Model.load(name).save(name)
    saved, wanted = (here / name).read_bytes(), minsumradius.Model.load(name)
    stamp = saved.index(b"msr-crc32:")
    for place in range(0, len(saved), 7):
        flipped = bytes([saved[place] ^ 1 << place % 8])
        (here / name).write_bytes(saved[:place] + flipped + saved[place + 1 :])
        if place in range(stamp, stamp + len("msr-crc32:") + 16):
            # It is then a whole file without a stamp.
            with contextlib.suppress(ValueError):
                assert pickle.dumps(minsumradius.Model.load(name)) == pickle.dumps(wanted)
        else:
            with pytest.raises(ValueError, match=name):
                minsumradius.Model.load(name)
    (here / name).write_bytes(saved.replace(b"ball", b"bald", 1))
    assert "checksum" in run(f"{ZONES} --keep-labels {name}", 1)
    assert "checksum" in run(f"assign in.parquet --model {name} -o assigned.csv", 1)


def test_a_model_that_another_tool_has_written_anew_is_not_held_to_its_checksum(here):
    next_night(ZONES, a=[HOME, SHOP], b=[HOME])
    table = pq.read_table("m.parquet").filter(pc.field("g") == "a")
    footer = pq.read_metadata("m.parquet").metadata
    del footer[b"ARROW:schema"]
    for metadata in table.schema.metadata, footer:
        pq.write_table(table.replace_schema_metadata(metadata), "m.parquet")
        assert labels_of_blobs(next_night(ZONES, a=[(50, 90), HOME])) == {"a": [1, 0]}


@pytest.mark.parametrize("is_first_night", [False, True])
def test_a_job_whose_model_another_run_has_replaced_writes_nothing(is_first_night, here):
    if not is_first_night:
        next_night(ZONES, a=[HOME])
    line = f"cluster - --sorted --coords x,y --group g --max-radius 1.5 -o - {STATE} --stats s.csv"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    rows = night(c=[HOME], d=[HOME]).to_arrow()
    with subprocess.Popen([MSR, *line.split()], **pipes) as slow:
        with pa.ipc.new_stream(slow.stdin, rows.schema) as stream:
            stream.write(rows)
            slow.stdin.flush()
            # Its output begins once it has read the model.
            slow.stdout.read(1)
            next_night(ZONES, b=[HOME])
            saved = (here / "m.parquet").read_bytes()
        log = slow.communicate(timeout=60)[1].decode()
    assert slow.returncode == 1 and "m.parquet: another run" in log
    assert (here / "m.parquet").read_bytes() == saved
    assert not [*here.glob("s.csv"), *here.glob(".msr*")]
