"""Awkward groups of points, and awkward weights for them."""

import numpy as np

FILL_VALUES = [-9999.0, 1e9, 1e20, 9.96921e36, -3.4028234663852886e38, 1.7976931348623157e308]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def shape(rng, rows, dim):
    """Points that lie within a few units of the origin."""
    places = rng.uniform(-2, 2, (rng.integers(2, 7), dim))
    at_places = places[rng.integers(len(places), size=rows)]
    match rng.integers(8):
        case 0:
            return rng.normal(size=(rows, dim))
        case 1:
            return rng.uniform(-2, 2, (rows, dim))
        case 2:  # A grid, which is full of ties.
            return rng.integers(-3, 4, (rows, dim)) / 2
        case 3:  # A few dense places.
            return at_places + rng.normal(0, pick(rng, [1e-6, 0.01, 0.1]), (rows, dim))
        case 4:  # Stacks of equal rows among single ones.
            return at_places + rng.normal(size=(rows, dim)) * (rng.random((rows, 1)) < 0.3)
        case 5:
            return np.outer(rng.uniform(-2, 2, rows), rng.normal(size=dim))
        case 6:  # Dense places, each about the width of a usual zone from the next.
            steps = rng.normal(size=places.shape)
            steps *= dim**0.5 / np.linalg.norm(steps, axis=1, keepdims=True)
            places = np.cumsum(steps * rng.uniform(0.9, 1.1, (len(steps), 1)), axis=0)
            return places[rng.integers(len(places), size=rows)] + rng.normal(0, 0.01, (rows, dim))
        case _:  # A track.
            return np.cumsum(rng.normal(0, 2 / rows**0.5, (rows, dim)), axis=0)


def points(rng, rows, dim, metric, unit):
    """`unit` is the length of one unit of `shape`, in the coordinates."""
    drawn = shape(rng, rows, dim) * unit
    odd_rows = rng.integers(rows, size=rng.integers(1, 4))
    if metric == "haversine":
        drawn += pick(rng, [[5, 52], [179.9, -17], [0, 0], [-70, 89]])
        drawn[:, 1] = drawn[:, 1].clip(-90, 90)
        if rng.random() < 0.2:
            drawn[odd_rows] = pick(rng, [[0, 0], [-120, -60], [180, 90]])
    elif rng.random() < 0.15:
        drawn += unit * pick(rng, [1e3, 1e6])
    elif rng.random() < 0.3:
        drawn[odd_rows, pick(rng, [0, slice(None)])] = pick(rng, FILL_VALUES)
    if rng.random() < 0.1:
        drawn[rng.integers(rows), rng.integers(dim)] = pick(rng, [np.nan, np.inf])
    return drawn


def weights(rng, rows, kind):
    match kind:
        case "whole":
            return rng.integers(0, 5, rows).astype(float)
        case "decimal":
            return rng.integers(1, 300, rows) / 100
        case "fractional":
            drawn = rng.lognormal(0, 1, rows)
        case "wide":
            drawn = 10 ** rng.uniform(-12, 12, rows)
        case _:  # A few rows that are very heavy or very light.
            drawn = rng.integers(1, 4, rows).astype(float)
            for row in rng.integers(rows, size=rng.integers(1, 4)):
                drawn[row] = pick(rng, [1e-30, 1e-9, 1e9, 1e14, 1e18, 1e100])
    if rng.random() < 0.1:
        drawn[rng.integers(rows)] = pick(rng, [0, -1, np.nan])
    return drawn
