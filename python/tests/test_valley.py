"""Valley splits, against a plain version of their definition in docs/algorithms.md."""

import numpy as np
import polars as pl
import pytest
from labelled import mixture
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

import minsumradius


def measure(points):
    return np.sqrt(len(points) * ((points - points.mean(axis=0)) ** 2).sum())


def best_along(points, heights, is_turned=False):
    """The score of the best cut, the rows above it, and those once it is in the widest gap."""
    # Copies say nothing about chance gaps, so the rows count as fewer.
    copies = np.unique(points, axis=0, return_counts=True)[1]
    count = len(points) ** 2 / (copies**2).sum()
    width = 0.45 * count**-0.2
    half = int(min(4, np.sqrt(len(copies) - 1)) / width) + 1
    heights = heights / heights.std() / width
    middles = np.clip(np.floor(heights), -half, half - 1) + 0.5
    cuts = np.arange(-half, half + 1)
    distances = cuts[:, None] - middles
    densities = (np.exp(-(distances**2) / 2) * (abs(distances) < 3)).mean(axis=1) * count
    rated = []
    for position, cut in enumerate(cuts):
        if (above := middles > cut).any() and not above.all():
            saving = measure(points) - measure(points[above]) - measure(points[~above])
            peak = min(densities[: position + 1].max(), densities[position:].max())
            thin = (densities[position] + 1.5 * peak**0.5) / (peak + 1.5 * peak**0.5)
            if not is_turned and peak >= 10 and densities[position] <= 0.03 * peak:
                saving = max(saving, 0.07 * measure(points))
            rated.append((saving / (thin + 0.2) ** 2, cut))
    (score, cut), ordered = max(rated), np.sort(heights)
    gaps = np.diff(ordered) * ((ordered[1:] >= cut - 0.5) & (ordered[:-1] <= cut + 0.5))
    return score, middles > cut, heights > ordered[gaps.argmax()]


def plain_split(points):
    """The score and one side."""
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T, bias=True)))
    axes *= np.sign(axes[abs(axes).argmax(axis=0), range(len(axes))])
    kept = variances > variances[-1] * np.where(np.arange(len(axes)) == len(axes) - 2, 1e-5, 0.004)
    variances, along = (
        variances[kept][::-1],
        (points - points.mean(axis=0)) @ axes[:, kept][:, ::-1],
    )
    unit, angles = np.eye(len(variances)), np.arange(16) * np.pi / 16
    if len(unit) == 1:
        return best_along(points, along[:, 0])[::2]
    directions = np.c_[np.cos(angles), np.sin(angles)] @ unit[:2]
    if len(unit) > 2:
        leaning = [unit[2], *(unit[2] + sign * unit[axis] for axis in (0, 1) for sign in (1, -1))]
        directions[1::2][: len(unit[:6]) + 2] = [*leaning, *unit[3:6]]
    best, last_gain = (0,), 0
    for turn in range(7 if len(unit) > 2 else 1):
        found = [best_along(points, along @ direction, turn > 0) for direction in directions]
        if (top := max(found, key=lambda one: one[0]))[0] > best[0] * (1 + 1e-6):
            best, last_gain = top, turn
        if turn == last_gain + 2:
            break
        if turn == 0:
            found = sorted(found, key=lambda one: -one[0])[:8]
        else:
            found = [max(found[pair::8], key=lambda one: one[0]) for pair in range(8)]
        means = np.array([along[one[1]].sum(axis=0) for one in found])
        directions = np.r_[means, means / (variances + 0.1 * variances.mean())]
    return best[::2]


def valley(points, leaves):
    frame = pl.from_numpy(points)
    tree = minsumradius.tree(frame, frame.columns, split="valley", max_clusters=leaves)
    return tree.labeled["cluster"].to_numpy()


@pytest.mark.parametrize("seed", range(40))
def test_the_fast_splits_are_those_of_the_definition(seed):
    rng = np.random.default_rng(seed)
    dim, rows = [1, 2, 2, 2, 2][seed % 5], int(rng.integers(60, 400))
    centers = rng.uniform(0, 9, (int(rng.integers(1, 6)), dim))
    points = centers[rng.integers(len(centers), size=rows)] + rng.normal(size=(rows, dim))
    # Some points come several times.
    points = points[rng.integers(rows, size=rows)] * rng.uniform(0.3, 2, dim) + 1e4
    labels = np.zeros(rows, int)
    for new in range(1, 4):
        splits = [plain_split(points[labels == label]) for label in range(new)]
        label = max(range(new), key=lambda label: splits[label][0])
        labels[np.flatnonzero(labels == label)[splits[label][1]]] = new
    assert adjusted_rand_score(labels, valley(points, 4)) == 1


@pytest.mark.parametrize("dim", [3, 4, 7, 12, 30])
def test_so_are_those_in_more_dimensions(dim):
    rng = np.random.default_rng(dim)
    for kind in ("round", "elongated", "touching"):
        points = mixture(rng, kind, dim, 3)[0]
        assert adjusted_rand_score(plain_split(points)[1], valley(points, 2)) == 1


def test_known_clusters_are_found():
    rng = np.random.default_rng(1)
    for kind, dim, count in (
        ("round", 2, 30),
        ("unequal", 2, 8),
        ("noisy", 3, 5),
        ("round", 384, 6),
    ):
        points, truth = mixture(rng, kind, dim, count)
        assert adjusted_rand_score(truth[truth > 0], valley(points, count)[truth > 0]) > 0.9
    digits = load_digits()
    assert adjusted_rand_score(digits.target, valley(digits.data, 10)) > 0.55


def test_sites_across_the_antimeridian_stay_whole():
    rng = np.random.default_rng(2)
    places = np.repeat([[180, 0], [170, 5], [0, 88]], 200, axis=0) + rng.uniform(-1, 1, (600, 2))
    frame = pl.DataFrame({"lon": (places[:, 0] + 180) % 360 - 180, "lat": places[:, 1]})
    tree = minsumradius.tree(
        frame, ["lon", "lat"], metric="haversine", split="valley", max_clusters=3
    )
    assert adjusted_rand_score(np.arange(600) // 200, tree.labeled["cluster"]) == 1
    assert tree.linkage().shape == (2, 4) and not tree.stats["optimal"].item()
