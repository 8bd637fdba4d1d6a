"""The promises of `--sites` and `--fixed`, and the optimum of a few points under them."""

from itertools import product
from math import fsum, inf

import numpy as np

from . import optimum
from .geometry import EXACT, distances, subset_radii


def places(points):
    return {tuple(point) for point in points}


def site_distances(job, group):
    """From each row to the nearest site, fixed or not."""
    others = group.points[~group.is_site]
    nearest = np.where(group.is_site, 0, inf)
    for site in np.unique(group.points[group.is_site], axis=0) if len(others) else []:
        away = distances(job.metric, others, site)
        nearest[~group.is_site] = np.minimum(nearest[~group.is_site], away)
    return nearest


def noise_of(job, group):
    """For each row, how far beyond a radius the rounding of its own coordinates may put it."""
    if job.metric == "haversine":
        return np.full(len(group.points), 1e-7)
    steps = 8 * np.finfo(float).eps * abs(group.points)
    return np.where(steps <= 1e-4 * job.length("max_radius"), steps, 0).max(axis=1)


def unreachable(job, group):
    """The rows that surely no site reaches, and those that perhaps none does."""
    if not job["sites"]:
        return [np.zeros(len(group.points), bool)] * 2
    nearest = site_distances(job, group)
    radius = job.length("max_radius")
    return nearest > radius * (1 + EXACT) + noise_of(job, group), nearest > radius


def is_at(job, points, center):
    """Under a scale the way to the user's units and back can round a centre."""
    return np.isclose(points, center, rtol=4e-16 if job["scale"] else 0, atol=0).all(axis=1)


def check_centers(job, group):
    fixed = [cluster for cluster in group.clusters if cluster.get("fixed")]
    assert all(("fixed" in cluster) == bool(job["fixed"]) for cluster in group.clusters)
    assert len(fixed) == len(places(group.points[group.is_fixed])), "each fixed site is a centre"
    for label, cluster in enumerate(group.clusters):
        here = is_at(job, group.points, cluster["center"]) & (group.labels == label)
        assert not cluster.get("fixed") or group.is_fixed[here].any()
        assert not job["sites"] or group.is_site[here].any(), "each centre is a site"
        assert cluster.get("fixed") or group.weight_of(label) > 0


def check_nearest(job, group):
    """A row takes the nearest centre within the largest radius. Where a radius is a cost, or the
    row has no weight, it takes the nearest whose ball holds it."""
    own, nearest = np.full((2, len(group.points)), inf)
    is_by_ball = (group.weights == 0) | (job["ball_cost"] is not None)
    noise = noise_of(job, group)
    for label, cluster in enumerate(group.clusters):
        away = distances(job.metric, group.points, cluster["center"])
        reach = np.where(is_by_ball, cluster["radius"], job.length("max_radius"))
        nearest = np.minimum(nearest, np.where(away <= reach * (1 - 1e-13) - noise, away, inf))
        own = np.where(group.labels == label, away, own)
    assert (own <= nearest * (1 + 1e-13) + noise).all()


def check(job, group):
    check_centers(job, group)
    check_nearest(job, group)
    assert (group.labels[unreachable(job, group)[0]] == -1).all()


def least_objectives(job, group, form, limits):
    """As `optimum.least_objectives`, for a few distinct rows. Each fixed site is tried with each of
    its radii, and the other balls with each partition."""
    points, place_of = np.unique(group.points, axis=0, return_inverse=True)
    count = len(points)
    weights = [fsum(group.weights[place_of == place]) for place in range(count)]
    sites, fixed = (sorted(set(place_of[marks])) for marks in (group.is_site, group.is_fixed))
    away = [distances(job.metric, points, point) for point in points]
    members = [[at for at in range(count) if bits >> at & 1] for bits in range(2**count)]
    radii = subset_radii(job.metric, points)
    if job["sites"]:
        radii = [
            min((away[site][own].max(initial=0) for site in sites), default=inf) for own in members
        ]

    def weight_of(bits):
        return fsum(weights[at] for at in members[bits])

    for largest, spare in limits:
        allowed = [radius if radius <= largest else inf for radius in radii]
        reachable = sum(1 << at for at in range(count) if allowed[1 << at] < inf)
        # For each subset, the least radii with which the fixed sites hold it.
        by_fixed = {}
        for own in product(*({one for one in away[site] if one <= largest} for site in fixed)):
            held = (away[site] <= radius for site, radius in zip(fixed, own, strict=True))
            bits = sum(1 << at for at in np.flatnonzero(sum(held, np.zeros(count))))
            by_fixed[bits] = min(by_fixed.get(bits, inf), sum(own))
        needs_a_row = not fixed and weight_of(reachable) > 0
        yield min(
            form.objective(balls + len(fixed), cost + fixed_cost, weight_of(2**count - 1 ^ held))
            for balls, sums in enumerate(
                optimum.least_sums(allowed, min(form.k - len(fixed), count))
            )
            for subset, cost in enumerate(sums)
            if cost < inf
            for bits, fixed_cost in by_fixed.items()
            for held in [subset | bits]
            if form.pays_for_weight
            or (weight_of(reachable & ~held) <= spare and (weight_of(held) > 0 or not needs_a_row))
        )
