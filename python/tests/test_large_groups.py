"""Groups beyond the memory limit: exact covers in passes, and trees of a sample."""

import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from conftest import MSR, run
from polars.testing import assert_frame_equal
from sklearn.metrics import adjusted_rand_score

import minsumradius

ROWS = 120_000
JOB = "in.parquet --coords x,y --group g -o o.parquet --clusters c.parquet"


def shape(name, rng):
    angles = rng.uniform(0, 2 * np.pi, ROWS)
    ring = np.c_[np.cos(angles), np.sin(angles)]
    return {
        "gaussian": rng.normal(size=(ROWS, 2)),
        "square": rng.random((ROWS, 2)),
        "ring": ring * rng.normal(5, 0.1, (ROWS, 1)),
        "walk": rng.normal(0, 0.03, (ROWS, 2)).cumsum(axis=0),
        "grid": rng.integers(1, 30, (ROWS, 2)).astype(float),
        "line": np.outer(rng.random(ROWS), [3, 4]),
    }[name]


def write(points, is_shuffled=True):
    """Two large groups and some small ones, with a few invalid and weightless rows."""
    rng = np.random.default_rng(0)
    sizes = [7, 30, len(points), 5, len(points) // 3, *[20] * 200]
    keys = np.repeat(np.arange(len(sizes)), sizes)
    rows = points[rng.integers(len(points), size=len(keys))]
    rows[keys == 2] = points
    rows[rng.integers(len(rows), size=9), 0] = np.nan
    weights = rng.integers(0, 30, len(rows)) / 10
    table = pl.DataFrame({"g": keys, "x": rows[:, 0], "y": rows[:, 1], "w": weights})
    table = table.sample(fraction=1, shuffle=is_shuffled, seed=0) if is_shuffled else table
    table.write_parquet("in.parquet")
    return table


def results(line):
    log = [json.loads(one) for one in run(f"{line} --log-format json -v").splitlines()]
    return log, *(pl.read_parquet(f"{name}.parquet") for name in ("o", "o.stats", "c"))


@pytest.mark.parametrize(
    ("name", "options", "is_shuffled"),
    [
        ("gaussian", "-k 3 --weight w --describe", True),
        ("gaussian", "-k 2 --metric cosine", False),
        ("square", "-k 3 --metric haversine", True),
        ("ring", "-k 3 --scale standard", False),
        ("walk", "-k 3 --ball-cost 1%", True),
        ("walk", "-k 2 --metric chebyshev --sorted", False),
        ("grid", "-k 2", True),
    ],
)
def test_a_tiny_limit_gives_the_proven_cost_of_the_run_in_memory(here, name, options, is_shuffled):
    write(shape(name, np.random.default_rng(1)) + 20, is_shuffled)
    whole_log, whole_rows, whole, _ = results(f"cluster {JOB} {options}")
    log, rows, stats, _ = results(f"cluster {JOB} {options} --memory-limit 1MiB")
    assert stats["optimal"].all()
    assert_frame_equal(stats, whole, rel_tol=1e-9, abs_tol=1e-12)
    assert name == "grid" or rows.equals(whole_rows)
    passes = [(line["group"], line["pass"]) for line in log if line.get("event") == "pass"]
    assert {('g = "2"', 1), ('g = "2"', 3), ('g = "4"', 1)} < set(passes)
    assert (whole_log[-1]["passes"], log[-1]["passes"]) == (0, len(passes))


@pytest.mark.parametrize("limit", ["1MiB", "12MiB"], ids=["stored", "too thin to be held"])
def test_on_a_dense_line_the_passes_run_out_with_a_valid_cover_and_a_true_bound(here, limit):
    write(shape("line", np.random.default_rng(2)))
    optimum = results(f"cluster {JOB} -k 3")[2].row(by_predicate=pl.col("g") == 2, named=True)
    log, rows, stats, clusters = results(f"cluster {JOB} -k 3 --memory-limit {limit}")
    found = stats.row(by_predicate=pl.col("g") == 2, named=True)
    assert not found["optimal"] and max(line.get("pass", 0) for line in log) <= 19
    assert 0.99 * found["cost"] < found["lower_bound"] <= optimum["cost"] <= found["cost"]
    assert any("ran out" in line["message"] for line in log)
    rows = rows.drop_nans().join(clusters, ["g", "cluster"], "left")
    steps = rows.select("x", "y").to_numpy() - np.stack(rows["center"])
    assert (np.hypot(*steps.T) <= rows["radius"].to_numpy() * (1 + 1e-13)).all()


@pytest.mark.parametrize("options", ["--sorted", ""])
def test_a_large_group_comes_through_a_pipe(here, options):
    table = write(shape("gaussian", np.random.default_rng(3)), is_shuffled=False)
    table = table.with_columns(text=pl.col("g").cast(str).cast(pl.Categorical))
    wanted = results(f"cluster {JOB}")[1]["cluster"]
    with pa.ipc.new_stream(stream := pa.BufferOutputStream(), table.to_arrow().schema) as writer:
        writer.write_table(table.to_arrow(), 5000)
    words = f"cluster - --coords x,y --group g -o - --memory-limit 1MiB {options}".split()
    piped = stream.getvalue().to_pybytes()
    done = subprocess.run([MSR, *words], input=piped, capture_output=True, check=True)
    assert pl.read_ipc_stream(done.stdout).equals(table.with_columns(wanted))


def test_a_model_of_passes_keeps_its_labels_and_draws_its_picture(here):
    rng = np.random.default_rng(4)
    for sizes, more in ([6, 3, 1], ""), ([1, 3, 6], "--keep-labels m.parquet"):
        places = rng.choice(3, ROWS, p=np.divide(sizes, 10))
        write(rng.normal(size=(ROWS, 2)) + 30 * places[:, None])
        job = f"cluster {JOB} -k 3 --model m.parquet --plot p.svg --memory-limit 1MiB {more}"
        rows = results(job)[1].filter(g=2).drop_nans()
        assert ((rows["x"] / 30).round() == rows["cluster"]).all()
    assert f"{len(rows):,} points" in Path("p.svg").read_text()


@pytest.mark.parametrize("split", ["linked", "valley --max-clusters 4"])
def test_the_tree_of_a_sample_scores_as_that_of_all_rows(here, split):
    rng = np.random.default_rng(5)
    truth = rng.choice(4, ROWS, p=[0.6, 0.25, 0.1, 0.05])
    places = np.array([[0, 0], [8, 0], [0, 9], [9, 9]])
    x, y = (places[truth] + rng.normal(size=(ROWS, 2))).T
    pl.DataFrame({"g": 0, "x": x, "y": y}).write_parquet("in.parquet")
    line = f"tree {JOB} --split {split}"
    assert "with --sample " in run(f"{line} --memory-limit 8MiB", status=2)
    whole = results(line)[1]["cluster"]
    _, rows, stats, _ = results(f"{line} --memory-limit 8MiB --sample 10000")
    assert adjusted_rand_score(truth, rows["cluster"]) > adjusted_rand_score(truth, whole) - 0.02
    assert stats.select("n_points", "optimal").row(0) == (ROWS, False)


@pytest.mark.parametrize("rule", ["max_radius", "max_size", "min_leaf", "full"])
def test_a_sample_goes_with_no_limit_on_each_leaf(rule):
    rows = pl.DataFrame({"x": [0.0, 1.0]})
    with pytest.raises(ValueError, match=f"{rule} is a promise .* sample"):
        minsumradius.tree(rows, "x", split="valley", sample=1, **{rule: rule == "full" or 2})


def test_a_kill_in_any_pass_or_a_full_disk_leaves_the_earlier_outputs(here):
    write(shape("gaussian", np.random.default_rng(6)), is_shuffled=False)
    run(f"cluster {JOB}")
    before = {path.name: path.read_bytes() for path in here.iterdir()}
    words = [MSR, *f"cluster {JOB} -k 3 --memory-limit 1MiB -v".split()]
    for number in 1, 2, 3, 4:
        with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as job:
            next(line for line in job.stderr if line.startswith(f"pass {number} "))
            job.terminate()
        assert job.returncode in (-signal.SIGTERM, 128 + signal.SIGTERM)
    # A limit on the size of files stands in for a full disk.
    script = ["sh", "-c", 'ulimit -f 1000; exec "$@"', "sh", *words]
    done = subprocess.run(script, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "set TMPDIR" in done.stderr
    assert {path.name: path.read_bytes() for path in here.iterdir()} == before
