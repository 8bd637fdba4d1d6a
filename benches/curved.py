"""Seeded point sets whose clusters no straight boundary parts, or that noise ties together.

Label 0 is background noise, which is clustered but not scored.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Labelled = tuple[Floats, NDArray[np.int64]]
Rng = np.random.Generator


def joined(parts: list[Floats], noise: Floats | None = None) -> Labelled:
    noise = parts[0][:0] if noise is None else noise
    sizes = [len(part) for part in (noise, *parts)]
    return np.concatenate([noise, *parts]), np.repeat(np.arange(len(sizes)), sizes)


def ring(turns: Floats, radius: float | Floats = 1.0) -> Floats:
    return np.stack([radius * np.cos(2 * np.pi * turns), radius * np.sin(2 * np.pi * turns)], 1)


def disc(rng: Rng, rows: int) -> Floats:
    return ring(rng.random(rows), np.sqrt(rng.random(rows)))


def along(rng: Rng, rows: int) -> Floats:
    """From 0 to 1: at random, or nearly evenly, as people draw."""
    return rng.random(rows) if rng.random() < 0.5 else (np.arange(rows) + rng.random(rows)) / rows


def spirals(rng: Rng, rows: int) -> Labelled:
    arms, noise = int(rng.integers(2, 4)), rng.uniform(0.003, 0.015)
    steps = [0.25 + 0.75 * along(rng, rows // arms) ** 0.7 for _ in range(arms)]
    parts = [ring(1.3 * step + arm / arms, step) for arm, step in enumerate(steps)]
    return joined([part + rng.normal(0, noise, part.shape) for part in parts])


def rings(rng: Rng, rows: int) -> Labelled:
    count, noise = int(rng.integers(2, 5)), rng.uniform(0.04, 0.13)
    parts = [ring(along(rng, rows // count), 0.3 + step) for step in range(count)]
    return joined([part + rng.normal(0, noise, part.shape) for part in parts])


def moons(rng: Rng, rows: int) -> Labelled:
    first, noise = int(rows * rng.uniform(0.25, 0.5)), rng.uniform(0.05, 0.11)
    parts = [ring(rng.random(first) / 2), [1, 0.45] - ring(rng.random(rows - first) / 2)]
    return joined([part + rng.normal(0, noise, part.shape) for part in parts])


def bridged(rng: Rng, rows: int) -> Labelled:
    """Discs of unequal size in a row, with thin bridges between them."""
    radii = rng.uniform(0.5, 1.5, int(rng.integers(3, 7)))
    places = np.cumsum(radii + np.r_[0, radii[:-1]] + rng.uniform(0.1, 0.6, len(radii)))
    sizes = (rows * radii**2 / (radii**2).sum()).astype(int)
    parts = [disc(rng, size) * r + [x, 0] for size, r, x in zip(sizes, radii, places, strict=True)]
    bridge = np.c_[rng.uniform(places[0], places[-1], rows // 20), rng.normal(0, 0.02, rows // 20)]
    return joined(parts, bridge)


def shapes_in_noise(rng: Rng, rows: int) -> Labelled:
    """A ring around a disc, a wave and two bars, with a tenth of noise."""
    part, along_wave = rows // 4, rng.random(rows // 4) * 8
    parts = [
        ring(rng.random(part), rng.uniform(1.5, 2, part)),
        disc(rng, part // 2) * 0.9,
        np.c_[along_wave - 2, 0.7 * np.sin(1.5 * along_wave) - 3.6 + rng.uniform(-0.3, 0.3, part)],
        *(rng.random((part // 2, 2)) * [0.7, 4] + [left, -2] for left in (3, 4.3)),
    ]
    return joined(parts, rng.uniform([-2.5, -5], [6.5, 2.5], (rows // 10, 2)))


def bands(rng: Rng, rows: int) -> Labelled:
    count, length = int(rng.integers(2, 5)), rng.uniform(5, 25)
    size = rows // count
    return joined(
        [np.c_[length * rng.random(size), rng.normal(step, 0.13, size)] for step in range(count)]
    )


def densities(rng: Rng, rows: int) -> Labelled:
    """A few large, tight blobs and some small, wide ones."""
    tight = [rng.normal([0, 3 * step], 0.4, (rows // 3, 2)) for step in range(2)]
    wide = [rng.normal([9, 7 * step], 1.0, (max(rows // 25, 25), 2)) for step in range(3)]
    return joined(tight + wide)


def links(rng: Rng, rows: int) -> Labelled:
    """In space: two rings of a chain, or a ball in a shell."""
    half = rows // 2
    if rng.random() < 0.5:
        shell = rng.normal(size=(half, 3))
        return joined(
            [rng.normal(0, 0.12, (half, 3)), shell / np.linalg.norm(shell, axis=1)[:, None]]
        )
    first, second = (np.c_[ring(rng.random(half)), np.zeros(half)] for _ in range(2))
    parts = [first, second[:, [0, 2, 1]] + [1, 0, 0]]
    return joined([part + rng.normal(0, 0.1, part.shape) for part in parts])


KINDS: dict[str, Callable[[Rng, int], Labelled]] = {
    "spirals": spirals,
    "rings": rings,
    "moons": moons,
    "bridges": bridged,
    "shapes in noise": shapes_in_noise,
    "bands": bands,
    "densities": densities,
    "links": links,
}
ROWS = [300, 500, 800, 1200, 2500, 6000]
