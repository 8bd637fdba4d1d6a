"""Every front end gives the command's labels, statistics, errors and warnings.

The jobs are the checker's, and some whose groups differ from the whole. `MSR_TEST_SEEDS=1000-9000`
runs those seeds in place of the usual ones.
"""

import os
from dataclasses import replace
from functools import partial

import front_ends
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from promises import jobs

FIRST, LAST = map(int, os.environ.get("MSR_TEST_SEEDS", "200-239").split("-"))
SEEDS = range(FIRST, LAST + 1)
# Each job takes Spark some seconds.
SPARK_SEEDS = SEEDS[::9]
# A seed with an invalid coordinate in one group and an invalid weight in another.
TWO_FAULTS = 2225

TOWNS = [[x + step / 1000, 47.0] for x in (8.0, 8.5, 9.0) for step in range(10)]
STACKS = [[8.0, 47.0], [8.00001, 47.0]] * 20
# Exact splits take one point off the first, and halve the second.
CHAIN = [[2.0**x, 0] for x in range(9)]
HALVES = [[int(f"{number:b}", 4), 0] for number in range(64)]
SPHERE = {"metric": "haversine"}


def job_of(command, settings, *groups):
    keys = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    points = np.concatenate(groups, dtype=float)
    return jobs.Job(command, settings, {}, {}, "in.parquet", keys, points, None)


# A group or a batch of each would get another verdict than the whole. Each comes with the
# kinds of its warnings, or None if it is refused.
UNEVEN = {
    "no fix": (job_of("cluster", SPHERE, TOWNS, [[181, 91]] * 3), {"impossible", "skipped"}),
    "one swapped": (job_of("cluster", SPHERE, TOWNS, [[35, 139]]), {"impossible", "skipped"}),
    "many swapped": (job_of("cluster", SPHERE, [[35, 139], [36, 140]] * 3, TOWNS), None),
    "few alone": (job_of("cluster", SPHERE | {"max_radius": 5}, STACKS, TOWNS[:3]), set()),
    "most alone": (job_of("cluster", SPHERE | {"max_radius": 5}, TOWNS, STACKS[:2]), {"metres"}),
    "one chain": (job_of("tree", {"max_depth": 5}, HALVES, CHAIN), set()),
    "short chains": (job_of("tree", {"max_depth": 2}, CHAIN, CHAIN, CHAIN), {"hint"}),
    "no valid row": (job_of("tree", {"max_depth": 1}, [[np.nan, 0]], [[0, np.inf]]), {"skipped"}),
    "two faults": (
        job_of(
            "cluster", {"metric": "cosine", "on_invalid": "error"}, [[0, 0], *TOWNS, [np.nan, 0]]
        ),
        None,
    ),
    "both limits": (
        job_of("tree", {"max_depth": 0, "max_radius": 0.1, "max_size": 2}, TOWNS, CHAIN),
        {"too_wide", "too_heavy"},
    ),
}


def job_named(name):
    if name in UNEVEN:
        return UNEVEN[name][0]
    with np.errstate(all="ignore"):
        job = jobs.draw(name)
    handling = {"on_invalid": "error"} if name % 5 == 0 else {}
    return replace(job, handling=handling, source="in.parquet")


def in_turn(choices, name):
    """Each seed takes one of them, and the other jobs all."""
    return choices if name in UNEVEN else [choices[name % len(choices)]]


def assert_same(found, wanted, lacking=()):
    assert found.error == wanted.error
    assert found.warnings.keys() == {
        text for text, kind in wanted.warnings.items() if kind not in lacking
    }
    for name, table in found.tables.items():
        own = wanted.tables[name].select(table.columns)
        assert table.schema == own.schema and table.equals(own), (name, table, own)


@pytest.mark.parametrize("name", [*UNEVEN, *SEEDS])
def test_frames_and_expressions(name, tmp_path):
    job = job_named(name)
    wanted = front_ends.command(job, tmp_path / "job")
    if name in UNEVEN:
        assert (None if wanted.error else set(wanted.warnings.values())) == UNEVEN[name][1]
    for convert in in_turn(
        [pa.table, pa.Table.to_pandas, partial(pl.from_arrow, rechunk=False)], name
    ):
        assert_same(front_ends.frame(job, convert), wanted)
    for engine in in_turn(["in-memory", "streaming"], name):
        assert_same(front_ends.expression(job, lambda call: call(group="g"), engine), wanted)
        by_group = [front_ends.expression(job, lambda call: call().over("g"), engine)]
        by_group += [front_ends.statistics(job, engine)]
        for found in by_group:
            if name == "many swapped":
                # No call for one group can know that the job is to be refused.
                assert any(text.startswith("6of36positions") for text in found.warnings)
            elif wanted.error and name in SEEDS:
                # Any group with an invalid row may be the first to fail.
                assert found.error.endswith("oninvalidskipwouldgivesuchrowsanulllabel")
            else:
                assert_same(found, wanted)


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_an_expression_on_all_rows_is_refused_as_the_command_is(engine, tmp_path):
    job = UNEVEN["many swapped"][0]
    wanted = front_ends.command(job, tmp_path / "job")
    assert_same(front_ends.expression(job, lambda call: call(), engine), wanted)


@pytest.mark.parametrize("name", [*UNEVEN, *SEEDS])
def test_estimators(name, tmp_path):
    job = job_named(name)
    settings = {
        name: value for name, value in job.settings.items() if name not in ("levels", "on_invalid")
    }
    job = replace(job, settings=settings, handling={"on_invalid": "error"})
    job = job.with_rows(job.keys == job.keys[-1])
    if job.weights is not None and not job.weights.any():
        pytest.skip("scikit-learn refuses weights that are all zero")
    wanted, found = front_ends.command(job, tmp_path / "job"), front_ends.estimator(job)
    # An array has no columns for an error to name.
    assert bool(found.error) == bool(wanted.error)
    assert found.warnings.keys() == wanted.warnings.keys()
    for table, own in found.tables.items():
        assert own.to_dicts() == wanted.tables[table].select(own.columns).to_dicts()


@pytest.mark.parametrize("name", ["no fix", "many swapped", "few alone", TWO_FAULTS, *SPARK_SEEDS])
def test_spark(name, spark, tmp_path, monkeypatch):
    job = job_named(name)
    wanted = front_ends.command(job, tmp_path / "job")
    found = front_ends.spark(job, spark, monkeypatch)
    if found.error and wanted.error and found.error != wanted.error:
        # Spark's rows have no order, so any invalid one may be the first to fail.
        rows = np.arange(len(job.keys))
        alone = (
            front_ends.command(job.with_rows(rows == row), tmp_path / str(row)) for row in rows
        )
        assert any(answer.error == found.error for answer in alone)
    else:
        assert_same(found, wanted, lacking={"metres", "hint"})
