"""Seeded combinations of all options, held against the checker in `promises`.

`MSR_TEST_SEEDS=1000-9000` runs those seeds in place of the usual ones.
"""

import itertools
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from conftest import msr
from promises import jobs, logs, nights, passes, reruns, results, running, tables

FIRST, LAST = map(int, os.environ.get("MSR_TEST_SEEDS", "0-99").split("-"))
# A seed with a sample of one point in 300 dimensions, whose smallest ball rests on many.
WIDE_BALL = 32046


def check(job, folder):
    done = running.run(job, folder)
    if job.handling.get("on_invalid") == "error" and not tables.valid_rows(job).all():
        assert done.status == 1 and "row" in done.log[-1]["message"]
        assert [path.name for path in folder.iterdir()] == [job.source]
        return
    assert done.status == 0, done.log
    groups = results.checked_groups(job, done)
    tables.check_files(job, done, groups)
    logs.check(job, done, groups)
    for related in reruns.checks_for(job):
        related(job, done, groups)
    nights.check(job, done, groups)
    passes.check(job, done, groups)


@pytest.mark.parametrize("seed", range(FIRST, LAST + 1))
def test_every_promise_holds(seed, tmp_path):
    # Fill values overflow, and zero vectors have no direction.
    with np.errstate(all="ignore"):
        job = jobs.draw(seed)
        print(job.command, job.points.shape, job.settings, job.handling)
        check(job, tmp_path / "job")
    shutil.rmtree(tmp_path)


@pytest.mark.parametrize("seed", [*range(FIRST, LAST + 1, 10), WIDE_BALL])
def test_the_promises_of_passes_hold_beyond_a_working_set(seed, tmp_path):
    with np.errstate(all="ignore"):
        drawn = (jobs.draw([seed, turn], values=60_000) for turn in itertools.count())
        job = next(job for job in drawn if job.is_plain_cover or job["sample"])
        job = replace(job, handling={}, source="in.parquet")
        print(job.command, job.points.shape, job.settings)
        done = running.run(job, tmp_path / "job")
        assert done.status == 0, done.log
        passes.check(job, done, results.checked_groups(job, done))
    shutil.rmtree(tmp_path)


@pytest.mark.parametrize("command", ["cluster", "tree", "assign"])
def test_the_generator_uses_every_option(command):
    drawn = [jobs.draw(seed) for seed in range(300)]
    if command == "assign":
        used = [running.assign_options(job, model="", clusters="") for job in drawn]
    else:
        own = [job for job in drawn if job.command == command]
        used = [running.job_options(job, keep_labels="", remember=nights.REMEMBER) for job in own]
    flags = re.findall(r"^ +(?:-\w, )?--([a-z-]+)", msr(command, "--help").stdout, re.MULTILINE)
    missing = {flag.replace("-", "_") for flag in flags}.difference(*used, ["help"])
    assert flags and not missing, f"add {missing} to promises/jobs.py, and check what they promise"
