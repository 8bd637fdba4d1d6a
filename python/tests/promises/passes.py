"""The promises for groups beyond the memory limit: of covers by k balls, and of sampled trees."""

from dataclasses import replace
from math import isclose

import numpy as np

from . import logs, results, tables
from .geometry import EXACT, rounding
from .reruns import check_assign, rerun
from .running import labels, run

# The least limit that the command takes. It holds about a dozen rows.
TINY = 1024
CSV_OPTIONS = ["delimiter", "decimal", "quotes", "encoding"]


def shuffled(job):
    order = np.random.default_rng(1).permutation(len(job.keys))
    # In a CSV file, the new last row could look like a total of the others.
    handling = {name: one for name, one in job.handling.items() if name not in CSV_OPTIONS}
    return replace(job.with_rows(order), source="in.parquet", handling=handling), order


def by_number(table):
    """Its rows in the order of their keys, which CSV gives as text."""
    return table.set_column(0, "g", table["g"].cast("int64")).sort_by("g").to_pylist()


def check_cover(job, first, groups):
    """Proofs agree with those in memory, and each bound holds for the other's cover too."""
    own = job if len(job.keys) % 2 else shuffled(job)[0]
    done = rerun(own, first, "passes", memory_limit=TINY, sorted=None)
    in_passes = results.checked_groups(own, done)
    logs.check(own, done, in_passes)
    check_assign(own, done, in_passes)
    in_memory = {int(group.stats["g"]): group.stats for group in groups}
    name = "cost" if job["ball_cost"] is None else "objective"
    for group in filter(lambda group: group.weights.any(), in_passes):
        found, wanted = group.stats, in_memory[int(group.stats["g"])]
        balls = range(len(group.clusters))
        noise = sum(rounding(job.metric, group.shapers_of(label)) for label in balls)
        is_known = job.metric != "haversine" or found["enclosing_radius"] < 9e6
        if is_known:
            radii = found["enclosing_radius"], wanted["enclosing_radius"]
            assert isclose(*radii, rel_tol=EXACT, abs_tol=rounding(job.metric, group.points))
        for one, other in [(found, wanted), (wanted, found)] if is_known else []:
            assert one["lower_bound"] <= other[name] * (1 + EXACT) + noise


def check_tree(job, first, groups):
    """Neither the memory limit nor the order of the rows changes a sample."""
    other, order = shuffled(job)
    for power in range(12):
        limit = {"memory_limit": TINY * 4**power, "sorted": None, "threads": 3}
        done = run(other, first.folder / f"passes{power}", **limit)
        if done.status != 2:
            break
        assert "lower --sample" in done.log[-1]["message"]
    assert done.status == 0, done.log
    name, levels = tables.label_columns(job)
    for column in name, *levels.values():
        before, after = (labels(one.table("output"), column) for one in (first, done))
        assert np.array_equal(before[order], after)
    for table in "stats", "clusters", "nodes", "model":
        before, after = (by_number(one.table(table)) for one in (first, done))
        assert before == after


def check(job, first, groups):
    if job.is_plain_cover:
        check_cover(job, first, groups)
    elif job["sample"]:
        check_tree(job, first, groups)
