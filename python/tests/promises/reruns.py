"""The promises that tie a job to other runs. Each check takes the job, its run and its groups."""

from dataclasses import replace
from math import isclose

import numpy as np

from . import covers, tables
from .geometry import EXACT, distances
from .running import assign_options, labels, msr, run


def rerun(job, first, name, **more):
    done = run(job, first.folder / name, **more)
    assert done.status == 0, done.log
    return done


def by_key(groups):
    return {group.stats["g"]: group for group in groups}


def check_assign(job, first, groups):
    """Every row to which the job gave a cluster gets it again, with its levels."""
    done = msr(first.folder, "assign", job.source, assign_options(job, model="model.parquet"))
    assert done.status == 0, done.log
    given, assigned = first.table("output"), first.table("assigned")
    name, levels = tables.label_columns(job)
    has_cluster = labels(given, name) >= 0
    for old, new in (name, "again"), *((levels[at], f"again_{at}") for at in levels):
        assert np.array_equal(labels(given, old)[has_cluster], labels(assigned, new)[has_cluster])
    outside = np.asarray(assigned[job.assigning.get("distance_column", "distance")])
    assert not outside[has_cluster].any()
    is_left_out = labels(assigned, "again") == -1
    limit = job.assigning.get("max_distance")
    if limit not in (None, "auto"):
        limit = replace(job, settings=job.assigning).length("max_distance")
        assert is_left_out[outside > limit].all()
    far = rows_beyond_reach(job, groups, labels(assigned, "again"), outside)
    assert limit != "auto" or not far
    is_due = far > 0 and limit is None and not job.handling.get("quiet")
    warning = done.events("warn").get("beyond_reach")
    assert bool(warning) <= is_due and (
        not warning or warning["message"].startswith(f"{far:,} row")
    )
    assert warning or not (is_due and any(group.weight_of(-1) for group in groups))


def rows_beyond_reach(job, groups, assigned, outside):
    """The number of the rows that have got the label of a cluster which does not reach them."""
    most = job.length("max_radius") if job.command == "cluster" else None
    count = 0
    for group in groups:
        is_own = job.keys == int(group.stats["g"])
        for ball in group.clusters:
            margin = ball["radius"] / 2 if most is None else max(most - ball["radius"], 0)
            count += np.sum(outside[is_own & (assigned == ball["cluster"])] > margin)
    return count


def check_assign_by_balls(job, first, groups):
    """By a clusters table, a row's distance is that from the nearest ball, or from the ball of the
    nearest site."""
    done = msr(first.folder, "assign", job.source, assign_options(job, clusters="clusters.parquet"))
    if job["scale"]:
        assert done.status == 1 and "--model" in done.log[-1]["message"]
        return
    assert done.status == 0, done.log
    outside = np.asarray(first.table("assigned")[job.assigning.get("distance_column", "distance")])
    for group in groups:
        if group.clusters and group.stats["enclosing_radius"] < 1e300:
            found = outside[(job.keys == int(group.stats["g"])) & tables.valid_rows(job)]
            away = np.array(
                [distances(job.metric, group.points, one["center"]) for one in group.clusters]
            )
            gaps = (away - [[ball["radius"]] for ball in group.clusters]).clip(0)
            extent = (
                away[np.isfinite(away)].max() if job.has_sites else group.stats["enclosing_radius"]
            )
            noise = 1e-8 if job.metric == "haversine" else 1e-13 * extent
            ranks = away if job.assigns_by_center else gaps
            may_win = ranks <= ranks.min(axis=0) * (1 + EXACT) + noise
            assert (may_win & np.isclose(found, gaps, rtol=EXACT, atol=noise)).any(axis=0).all()


def check_order(job, first, groups):
    """Neither the order of the rows nor the threads nor the outputs asked for change a result."""
    order = np.random.default_rng(0).permutation(len(job.keys))
    other = rerun(job.with_rows(order), first, "shuffled", threads=2, sorted=None, model=None)
    name, levels = tables.label_columns(job)
    for column in name, *levels.values():
        before, after = (labels(done.table("output"), column) for done in (first, other))
        assert np.array_equal(before[order], after)
    for table in "stats", "clusters", *(["curve"] if job["curve"] else []):
        before, after = (done.table(table).sort_by("g").to_pylist() for done in (first, other))
        assert before == after


def check_kept_labels(job, first, groups):
    """On the same rows every cluster keeps its label."""
    other = rerun(job, first, "kept", keep_labels="../model.parquet", nodes=None)
    name, levels = tables.label_columns(job)
    for column in name, *levels.values():
        assert other.table("output")[column] == first.table("output")[column]


def check_copies(job, first, groups):
    """Whole weights give the result of repeated rows."""
    copies = np.repeat(np.arange(len(job.keys)), job.weights.astype(int))
    repeated = replace(job.with_rows(copies), weights=None)
    weighted = by_key(groups)
    for group in tables.read_groups(repeated, rerun(repeated, first, "copies")):
        own = weighted[group.stats["g"]]
        assert group.stats["optimal"] == own.stats["optimal"]
        assert isclose(group.stats["cost"] or 0, own.stats["cost"] or 0, rel_tol=EXACT)
        assert np.array_equal(np.repeat(own.labels, own.weights.astype(int)), group.labels)


def check_valley_tree(job, first, groups):
    """Zones are no worse than the best of a valley tree's leaves."""
    rules = {"split": "valley", "max_radius": job["max_radius"], "metric": job.metric}
    rules["scale"] = job["scale"]
    tree = replace(job, command="tree", settings=rules)
    leaves = by_key(tables.read_groups(tree, rerun(tree, first, "valley")))
    for group in groups:
        if not group.weights.any():
            continue
        form, own = covers.form_of(job, group), leaves[group.stats["g"]]
        weights = [own.weight_of(label) for label in range(len(own.clusters))]
        radii = [leaf["radius"] for leaf in own.clusters]
        left_out = np.cumsum([0, *weights[::-1]])[::-1]
        counts = [len(radii)] if form.counts_radii else range(min(form.k, len(radii)) + 1)
        rival = min(
            form.objective(count, sum(radii[:count]), left_out[count])
            for count in counts
            if form.pays_for_weight
            or (count and left_out[count] <= form.spare_weight * (1 - EXACT))
        )
        assert group.stats["objective"] <= rival * (1 + EXACT) + 1e-7 * (job.metric == "haversine")


def check_fewer_balls(job, first, groups):
    """A cover is never worse than the one for a smaller k."""
    fewer = rerun(job, first, "fewer", k=job["k"] - 1).table("stats").to_pylist()
    name = "cost" if job["ball_cost"] is None else "objective"
    for group, other in zip(groups, fewer, strict=True):
        noise = 1e-7 if job.metric == "haversine" else 1e-14 * abs(group.points).max(initial=0)
        assert (group.stats[name] or 0) <= (other[name] or 0) * (1 + EXACT) + noise


def check_plain_job(job, first, groups):
    """Describing a result does not change it."""
    plain = rerun(job, first, "plain", describe=None, curve=None)
    for name in "stats", "clusters":
        table = plain.table(name)
        assert first.table(name).select(range(table.num_columns)).to_pylist() == table.to_pylist()
    name, _ = tables.label_columns(job)
    assert plain.table("output")[name] == first.table("output")[name]


def check_curve(job, first, groups):
    """A proven row of a cover's curve has what a job of that k gives, and any bound is true."""
    last = job["k"] or 2
    for k in {1, last // 2, last - 1} - {0}:
        if k < max(sum(one.get("fixed", 0) for one in group.clusters) for group in groups):
            done = run(job, first.folder / f"k{k}", k=k)
            assert done.status == 2 and "the group g = " in done.log[-1]["message"]
            continue
        stats = rerun(job, first, f"k{k}", k=k, describe=True, curve=None).table("stats")
        for group, wanted in zip(groups, stats.to_pylist(), strict=True):
            row = {name: one for name, one in group.curve[k - 1].items() if name != "k"}
            if row["optimal"] and wanted["optimal"]:
                assert row == {name: wanted[name] for name in row}
            else:
                name = "objective" if "objective" in row else "cost"
                assert row["lower_bound"] <= min(row[name], wanted[name] * (1 + EXACT))
                assert wanted["lower_bound"] <= row[name] * (1 + EXACT)


def checks_for(job):
    checks = [check_assign, check_assign_by_balls, check_order, check_kept_labels]
    counts = [job[name] for name in ("outliers", "min_size", "min_leaf")]
    has_fraction = any(isinstance(count, float) for count in counts)
    if job.weights is not None and set(job.weights) <= {0, 1, 2, 3, 4} and not has_fraction:
        # A site of weight 0 has no copy.
        loses_sites = not job.weights[job.marked("sites") | job.marked("fixed")].all()
        checks += [check_copies] if job.weights.any() and not (job["sample"] or loses_sites) else []
    if job.command == "cluster" and job["max_radius"]:
        checks += [] if job.has_sites else [check_valley_tree]
    elif job.command == "cluster" and (job["k"] or 0) > 1:
        checks.append(check_fewer_balls)
    if job["describe"] or job["curve"]:
        checks.append(check_plain_job)
    if job.command == "cluster" and job["curve"]:
        checks.append(check_curve)
    return checks
