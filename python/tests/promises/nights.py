"""The promises of `--keep-labels` and `--remember`, over two more nights of a job."""

from dataclasses import replace

import numpy as np

from . import covers, tables, trees
from .reruns import check_assign, rerun

REMEMBER = 2


def renumbered(group):
    """The group with the labels that it has without `--keep-labels`, and no levels."""
    numbers = {cluster["cluster"]: at for at, cluster in enumerate(group.clusters)}
    assert len(numbers) == len(group.clusters), "labels are distinct"
    numbers |= {-1: -1, None: None}
    clusters, nodes = (
        [row | {"cluster": numbers[row["cluster"]]} for row in rows]
        for rows in (group.clusters, group.nodes)
    )
    labels = np.array([numbers[label] for label in group.labels], int)
    return replace(group, labels=labels, levels={}, clusters=clusters, nodes=nodes)


def items(run, key, *kinds):
    model = run.table("model").select(["g", "kind", "labels", "first"]).to_pylist()
    return [item for item in model if item["g"] == key and item["kind"] in kinds]


def check_fixed_labels(job, earlier, group):
    """A fixed site has the label that it had the night before."""
    clusters = earlier.table("clusters").to_pylist() if job["fixed"] else []
    before = [one for one in clusters if one["g"] == group.stats["g"] and one["fixed"]]
    for ball in before:
        is_there = group.is_fixed & (group.given == ball["center"]).all(axis=1)
        assert (group.labels[is_there] == ball["cluster"]).all()


def next_night(job, earlier, name):
    """Runs a job that follows another, and checks it as any job and for its leaves' labels."""
    kept = earlier.folder / "model.parquet"
    done = rerun(job, earlier, name, keep_labels=kept, remember=REMEMBER)
    groups = list(tables.read_groups(job, done))
    for group in groups:
        plain = renumbered(group)
        tables.check_clusters(job, plain)
        tables.check_stats(job, plain)
        if job.command == "tree":
            trees.check(job, plain, is_fresh=False)
        else:
            covers.check(job, plain)
        key = group.stats["g"]
        known = {item["labels"][0] for item in items(earlier, key, "ball", "past")}
        for unused, *_ in (item["labels"] for item in items(earlier, key, "group")):
            assert all(label in known or label >= unused for label in set(group.labels) - {-1})
        check_fixed_labels(job, earlier, group)
        stored = {item["labels"][0] for item in items(done, key, "ball", "past")}
        assert stored >= known - {-1}, "an absent cluster is remembered"
        assert all(item["first"] <= REMEMBER for item in items(done, key, "past"))
    return done, groups


def check(job, first, groups):
    """The second night lacks some rows and the levels, and the third is like the first."""
    is_left = np.random.default_rng(0).random(len(job.keys)) < 0.9
    is_left[0] = True
    fewer = replace(job.with_rows(is_left), settings=job.settings | {"levels": None})
    second, _ = next_night(fewer, first, "second")
    third, again = next_night(job, second, "third")
    check_assign(job, third, again)
    for before, after in zip(groups, again, strict=True):
        if job["split"] != "even":
            assert np.array_equal(before.labels, renumbered(after).labels)
        for count, level in after.levels.items():
            given = set(before.levels[count]) - {-1}
            assert given.isdisjoint(level), "a level does not give a number twice"
