"""Blobs in uniform noise, whose cover anyone can see, and the trimmed k-means that finds it too.

`python planted.py` prints the table of `docs/benchmarks.md`.
"""

import time

import numpy as np
from numpy.typing import NDArray
from solver_alone import Floats, solve

# The rows, blobs, dimensions and outliers of each input.
PLANTED = [
    (1000, 20, 2, 10),
    (20_000, 20, 10, 1000),
    (100_000, 64, 2, 5000),
    (10**6, 5, 2, 10_000),
    (10**6, 40, 3, 0),
]


def distances(points: Floats, center: Floats, metric: str) -> Floats:
    if metric == "haversine":
        (lon, lat), (own_lon, own_lat) = np.radians(points).T, np.radians(center)
        across = np.cos(lat) * np.cos(own_lat) * np.sin((lon - own_lon) / 2) ** 2
        return np.asarray(
            2 * 6_371_008.8 * np.arcsin(np.sqrt(np.sin((lat - own_lat) / 2) ** 2 + across))
        )
    return np.asarray(
        np.linalg.norm(points - center, np.inf if metric == "chebyshev" else 2, axis=1)
    )


def planted(
    rows: int, blobs: int, noise: int, dim: int = 2, metric: str = "euclidean", seed: int = 0
) -> tuple[Floats, float]:
    """Points, and the cost of one ball at each centre. Sizes differ 20 times, and spreads 5."""
    rng = np.random.default_rng(seed)
    side = 60.0 if metric == "haversine" else 1000.0
    centers = rng.uniform(0, side, (blobs, dim))
    spreads, shares = side / 1000 * 5 ** -rng.random(blobs), 20 ** rng.random(blobs)
    owners = rng.choice(blobs, rows - noise, p=shares / shares.sum())
    points = centers[owners] + spreads[owners, None] * rng.normal(size=(len(owners), dim))
    cost = sum(distances(points[owners == own], centers[own], metric).max() for own in set(owners))
    return np.r_[points, rng.uniform(0, side, (noise, dim))][rng.permutation(rows)], float(cost)


def trimmed_kmeans(points: Floats, k: int, outliers: int, starts: int = 5) -> float:
    """The least sum of smallest balls that some starts of Lloyd's method reach, where each round
    leaves out the farthest rows. So does the seeding, or it would choose them."""
    from sklearn.metrics import pairwise_distances_argmin_min as nearest

    rng, kept, least = np.random.default_rng(0), len(points) - outliers, np.inf

    def trimmed(centers: Floats) -> tuple[NDArray[np.int64], Floats]:
        labels, apart = nearest(points, centers)
        labels[np.argpartition(apart, kept - 1)[kept:]] = -1
        return labels, np.where(labels < 0, 0, apart**2)

    for _ in range(starts):
        centers = points[rng.choice(len(points), 1)]
        squares = np.full(len(points), np.inf)
        while len(centers) < k:
            squares = np.minimum(squares, ((points - centers[-1]) ** 2).sum(axis=1))
            chances = np.where(squares <= np.partition(squares, kept - 1)[kept - 1], squares, 0)
            centers = np.r_[centers, points[rng.choice(len(points), 1, p=chances / chances.sum())]]
        labels = np.zeros(len(points), np.int64)
        for _ in range(30):
            before, (labels, _) = labels, trimmed(centers)
            groups = [points[labels == label] for label in range(k) if (labels == label).any()]
            centers = np.array([group.mean(axis=0) for group in groups])
            if (labels == before).all():
                break
        least = min(least, solve(groups, {"k": 1}).costs.sum())
    return float(least)


def main() -> None:
    print("| Rows | Blobs | Dimensions | Outliers | Cost | Bound | Time | Trimmed k-means |")
    print("|---" * 8 + "|")
    for rows, blobs, dim, noise in PLANTED:
        points, cost = planted(rows, blobs, noise, dim)
        ours, start = solve([points], {"k": blobs, "outliers": noise}), time.perf_counter()
        theirs = trimmed_kmeans(points, blobs, noise)
        cells = [f"{count:,}" for count in (rows, blobs, dim, noise)]
        cells += [f"{figure[0] / cost:.2f}" for figure in (ours.costs, ours.bounds)]
        cells.append(f"{ours.seconds:.2f} s")
        cells.append(f"{theirs / cost:.2f} in {time.perf_counter() - start:.1f} s")
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
