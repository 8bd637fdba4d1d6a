"""Distances and smallest balls, in the plainest way."""

from itertools import combinations

import numpy as np
from scipy.optimize import nnls

EARTH_RADIUS = 6_371_008.8
EPSILON = np.finfo(float).eps
# What "exact" allows, relatively.
EXACT = 1e-9


def lengths(vectors):
    return np.hypot.reduce(abs(vectors), axis=-1)


def unit_rows(points):
    """The rows as the cosine metric takes them. A zero vector becomes NaN."""
    scaled = points / abs(points).max(axis=1, keepdims=True)
    return scaled / np.sqrt(np.cumsum(scaled**2, axis=1)[:, -1:])


def on_sphere(positions):
    lon, lat = np.radians(np.asarray(positions, dtype=np.longdouble)).T
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def distances(metric, points, center):
    if metric == "haversine":
        a, b = on_sphere(points), on_sphere(center)
        return (2 * EARTH_RADIUS * np.arctan2(lengths(a - b), lengths(a + b))).astype(float)
    steps = points - center
    return abs(steps).max(axis=-1) if metric == "chebyshev" else lengths(steps)


def moments(points, weights):
    """The mean and the standard deviation of each coordinate, in floats whose squares all exist."""
    origin = points[weights.argmax()].astype(np.longdouble)
    shares = (weights / weights.sum(dtype=np.longdouble))[:, None]
    step = (shares * (points - origin)).sum(axis=0)
    return origin + step, np.sqrt((shares * (points - origin - step) ** 2).sum(axis=0))


def rounding(metric, points):
    """What rounding a centre can add to the radius of a ball with these points, and no others."""
    if metric == "haversine":
        return 1e-7
    differing = points[:, points.min(axis=0) != points.max(axis=0)]
    return 8 * EPSILON * abs(differing).max(initial=0) * points.shape[1] ** 0.5


def is_smallest(metric, points, center, radius):
    """A round ball is the smallest if its centre is in the convex hull of the points on its rim."""
    noise = rounding(metric, points)
    if metric == "chebyshev":
        widest = (points.max(axis=0) / 2 - points.min(axis=0) / 2).max()
        return radius <= widest * (1 + EXACT) + noise
    is_wide_cap = metric == "haversine" and radius > 1.5 * EARTH_RADIUS
    # Beyond this range the squares of lengths are no floats.
    if radius <= 1e7 * noise or not 1e-150 < radius < 1e300 or is_wide_cap:
        return True
    rim = points[distances(metric, points, center) >= radius * (1 - 1e-6)]
    spokes = rim - center
    if metric == "haversine":
        pole = on_sphere(center)
        spokes = (on_sphere(rim) - np.outer(on_sphere(rim) @ pole, pole)).astype(float)
    spokes = spokes / lengths(spokes)[:, None]
    wanted = np.r_[np.zeros(spokes.shape[1]), 1]
    return nnls(np.c_[spokes, np.ones(len(rim))].T, wanted, maxiter=10_000)[1] < 1e-3


def circumradius(metric, points):
    """The radius of the ball with all these on its rim if that is their smallest, and else 0."""
    if metric == "chebyshev":
        return (points.max(axis=0) / 2 - points.min(axis=0) / 2).max()
    rows = on_sphere(points) if metric == "haversine" else points
    steps = (rows[1:] / 2 - rows[0] / 2).astype(float)
    scale = abs(steps).max()
    if scale == 0:
        return 0
    steps = steps / scale
    shares, _, rank, _ = np.linalg.lstsq(steps @ steps.T, (steps**2).sum(axis=1) / 2, rcond=1e-14)
    if rank < len(steps) or min(shares.min(), 1 - shares.sum()) < -1e-12:
        return 0
    radius = 2 * lengths(shares @ steps) * scale
    return EARTH_RADIUS * np.arcsin(min(radius, 1)) if metric == "haversine" else radius


def subset_radii(metric, points):
    """The smallest radius of each subset, by its bits: the largest that any of its parts fixes."""
    radii = [0.0] * 2 ** len(points)
    most_on_rim = 2 if metric == "chebyshev" else points.shape[1] + 1
    for size in range(2, len(points) + 1):
        for members in combinations(range(len(points)), size):
            bits = sum(1 << member for member in members)
            own = circumradius(metric, points[list(members)]) if size <= most_on_rim else 0
            radii[bits] = max(float(own), *(radii[bits ^ 1 << member] for member in members))
    return radii
