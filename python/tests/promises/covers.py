"""The promises of `msr cluster`: its limits, its objective, its bound and its proof."""

from dataclasses import dataclass
from math import fsum, inf, isclose

import numpy as np

from . import optimum, sites
from .geometry import EARTH_RADIUS, EXACT, distances, rounding
from .jobs import FEW_ROWS, HUGE_BUDGETS


@dataclass
class Form:
    """The question that a job asks of one group."""

    k: float
    largest_radius: float
    spare_weight: float
    ball_cost: float
    counts_radii: bool
    pays_for_weight: bool

    def objective(self, balls, cost, left_out):
        radii = cost if self.counts_radii else 0
        return radii + balls * self.ball_cost + (left_out if self.pays_for_weight else 0)


def amount(job, name, whole):
    if isinstance(job[name], str) and job[name].endswith("%"):
        return float(job[name][:-1]) / 100 * whole
    return job.length(name) or 0


def form_of(job, group):
    spare = amount(job, "outliers", fsum(group.weights))
    ball_cost = amount(job, "ball_cost", group.stats["enclosing_radius"])
    radius = job.length("max_radius")
    if radius is None:
        return Form(job["k"] or 2, inf, spare, ball_cost, True, False)
    if job["ball_cost"] is not None:
        return Form(inf, radius, spare, ball_cost, True, False)
    if job["k"] or job["min_points"]:
        return Form(job["k"] or inf, radius, inf, job["min_points"] or 0, False, True)
    return Form(inf, radius, spare, 1, False, False)


def check_limits(job, group, form):
    assert len(group.clusters) <= form.k
    is_reachable = ~sites.unreachable(job, group)[1]
    assert fsum(group.weights[is_reachable & (group.labels == -1)]) <= form.spare_weight * (
        1 + EXACT
    )
    assert group.clusters or form.pays_for_weight or not group.weights[is_reachable].any()
    left_out = group.points[group.labels == -1]
    for label, cluster in enumerate(group.clusters):
        noise = rounding(job.metric, group.shapers_of(label))
        if job.has_sites:
            noise = max(
                noise, np.max(sites.noise_of(job, group), where=group.labels == label, initial=0)
            )
        assert cluster["radius"] <= form.largest_radius * (1 + EXACT) + noise
        least = 0 if cluster.get("fixed") else job["min_points"] or 0
        assert group.weight_of(label) >= least * (1 - EXACT)
        inside = cluster["radius"] * (1 - EXACT) - noise
        assert (distances(job.metric, left_out, cluster["center"]) >= inside).all(), (
            "a row inside a ball is never left out"
        )


def check_bound(job, group, form):
    stats = group.stats
    value = form.objective(len(group.clusters), stats["cost"], group.weight_of(-1))
    assert ("objective" in stats) == (job["ball_cost"] is not None or bool(job["max_radius"]))
    assert isclose(stats.get("objective", stats["cost"]), value, rel_tol=1e-12)
    assert 0 <= stats["lower_bound"] <= value * (1 + 1e-12)
    if stats["optimal"]:
        assert isclose(stats["lower_bound"], value, rel_tol=1e-12)
    else:
        assert stats["lower_bound"] >= (0 if form.pays_for_weight else form.ball_cost * (1 - 1e-8))
    return value


def check_optimum(job, group, form, value):
    """Brute force, once with the limits a hair wider and once a hair narrower."""
    counts = (group.weights > 0) | job.has_sites
    points, places = np.unique(group.points[counts], axis=0, return_inverse=True)
    if not 0 < len(points) <= optimum.MOST_POINTS:
        return
    weights = [fsum(group.weights[counts][places == at]) for at in range(len(points))]
    noise = sum(rounding(job.metric, group.shapers_of(at)) for at in range(len(group.clusters)))
    if job.has_sites:
        noise += len(points) * sites.noise_of(job, group).max()
    is_exact = all(weight.is_integer() for weight in weights) and sum(weights) < 1e15
    limits = [
        (form.largest_radius * (1 + EXACT) + noise, form.spare_weight * (1 + EXACT)),
        (form.largest_radius, form.spare_weight * (1 if is_exact else 1 - EXACT)),
    ]
    least, most = (
        sites.least_objectives(job, group, form, limits)
        if job.has_sites
        else optimum.least_objectives(form, job.metric, points, weights, limits)
    )
    slack = EXACT * most + (noise if form.counts_radii else 0)
    assert value >= least - slack, "no cover beats the optimum"
    assert group.stats["lower_bound"] <= most + slack, "the bound is true"


def check(job, group):
    if len(group.points) == 0:
        return
    form = form_of(job, group)
    check_limits(job, group, form)
    if job.has_sites:
        sites.check(job, group)
    value = check_bound(job, group, form)
    enclosing = group.stats["enclosing_radius"]
    if job.metric == "haversine" and enclosing > 0.78 * EARTH_RADIUS:
        return
    check_optimum(job, group, form, value)
    has_budget = job["max_steps"] in (None, *HUGE_BUDGETS)
    if len(group.points) <= FEW_ROWS and has_budget:
        assert group.stats["optimal"], "a small group is proven"
