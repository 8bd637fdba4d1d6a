"""The least objective of a few points, by trying every partition."""

from math import fsum, inf

from .geometry import subset_radii

MOST_POINTS = 7


def least_sums(radii, most_balls):
    """For 0, 1, ... balls: the least sum of radii that covers each subset."""
    sums = [0.0] + [inf] * (len(radii) - 1)
    for _ in range(most_balls):
        yield sums
        earlier, sums = sums, list(sums)
        for subset in range(1, len(radii)):
            part = subset
            while part:
                sums[subset] = min(sums[subset], radii[part] + earlier[subset ^ part])
                part = (part - 1) & subset
    yield sums


def least_objectives(form, metric, points, weights, limits):
    """The optimum under each of some pairs of a largest radius and a weight to leave out."""
    radii = subset_radii(metric, points)
    left_out = [
        fsum(weight for row, weight in enumerate(weights) if not subset >> row & 1)
        for subset in range(len(radii))
    ]
    for largest, spare in limits:
        allowed = [radius if radius <= largest else inf for radius in radii]
        yield min(
            form.objective(balls, cost, left_out[subset])
            for balls, sums in enumerate(least_sums(allowed, min(form.k, len(points))))
            for subset, cost in enumerate(sums)
            if cost < inf and (form.pays_for_weight or (subset and left_out[subset] <= spare))
        )
