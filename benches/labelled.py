"""Seeded point sets with known clusters. Straight boundaries can part those made here.

Label 0 is background noise, which is clustered but not scored.
"""

from collections.abc import Iterator
from pathlib import Path

import curved
import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Labelled = tuple[Floats, NDArray[np.int64]]
KINDS = ["round", "touching", "unequal", "elongated", "flat", "noisy", "heavy tails"]
# Dimensions, and numbers of clusters.
SIZES = [(2, 2), (2, 3), (2, 5), (2, 8), (2, 15), (2, 30), (2, 50), (3, 4), (3, 10), (8, 6)]
SIZES += [(32, 12), (384, 8)]


def mixture(rng: np.random.Generator, kind: str, dim: int, count: int) -> Labelled:
    """Clusters that are dropped at random, each a least number of deviations from the others."""
    apart = {"touching": 1.9, "flat": 2.0}.get(kind, 2.6)
    shapes: list[Floats] = []
    centers: list[Floats] = []
    side = 1.0
    while len(centers) < count:
        widths = np.full(dim, np.exp(rng.uniform(-1, 1)) if kind == "unequal" else 1.0)
        if kind == "elongated":
            widths[: 1 + dim // 8] *= rng.uniform(2, 7)
        shape = widths[:, None] * np.linalg.qr(rng.normal(size=(dim, dim)))[0]
        while True:
            center, side = rng.uniform(-side, side, dim), side * 1.002
            steps = [center - other for other in centers]
            if all(
                step @ step > apart * (np.linalg.norm(shape @ step) + np.linalg.norm(other @ step))
                for step, other in zip(steps, shapes, strict=True)
            ):
                break
        shapes.append(shape)
        centers.append(center)
    weights = np.exp(rng.uniform(-1.5, 1.5, count) * (1 if kind == "unequal" else 0.2))
    rows = int(rng.integers(60, 300)) * count
    labels = 1 + rng.choice(count, rows, p=weights / weights.sum())
    points = rng.normal(size=(rows, dim))
    if kind == "flat":
        points = rng.uniform(-1.6, 1.6, (rows, dim))
    if kind == "heavy tails":
        points *= np.sqrt(3 / rng.chisquare(5, (rows, 1)))
    for label, (shape, center) in enumerate(zip(shapes, centers, strict=True), 1):
        points[labels == label] = points[labels == label] @ shape + center
    if kind == "noisy":
        noise = rng.uniform(points.min(axis=0), points.max(axis=0), (rows // 6, dim))
        return np.r_[points, noise], np.r_[labels, np.zeros(len(noise), int)]
    return points, labels


def collections(
    folder: str | None = None, seed: int = 0, with_curved: bool = True
) -> Iterator[tuple[str, list[Labelled]]]:
    """Named lists of sets. `folder` has CSV files of coordinates and a `label`."""
    from sklearn import datasets

    rng = np.random.default_rng(seed)
    for kind in KINDS:
        yield kind, [mixture(rng, kind, dim, count) for dim, count in SIZES]
    for kind, make in curved.KINDS.items() if with_curved else ():
        yield kind, [make(rng, rows) for rows in curved.ROWS]
    small = [datasets.load_iris(), datasets.load_wine(), datasets.load_breast_cancer()]
    yield "iris, wine, cancer", [(one.data, one.target + 1) for one in small]
    digits = datasets.load_digits()
    yield "digits", [(digits.data, digits.target + 1)]
    if folder:
        paths = sorted(Path(folder).glob("*.csv"))
        frames = [pl.read_csv(path, infer_schema_length=None) for path in paths]
        sets = [(one.drop("label").to_numpy(), one["label"].to_numpy()) for one in frames]
        yield "public, first half", sets[::2]
        yield "public, second half", sets[1::2]
