"""Seeded inputs for the benchmarks: `python data.py FILE SHAPE ROWS [DIM]`."""

import sys
from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
SEED = 2024
rng = np.random.default_rng(SEED)


def even(rows: int) -> Floats:
    return np.linspace(0, 1, rows, endpoint=False)


def ring(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def rails(along: Floats) -> Floats:
    return np.column_stack([along, 0.006 * (np.arange(len(along)) % 2)])


def blobs(group: NDArray[np.int64], dim: int = 2) -> Floats:
    """Three unit blobs a group, with centres in a box of side 20."""
    centers = rng.uniform(0, 20, (3 * (group.max() + 1), dim))
    chosen: Floats = centers[3 * group + rng.integers(0, 3, len(group))]
    return chosen + rng.normal(size=(len(group), dim))


def track(rows: int) -> Floats:
    """A mover whose heading drifts, seen with a little noise."""
    heading = np.cumsum(rng.normal(0, 0.02, rows))
    return np.cumsum(ring(heading), axis=0) + rng.normal(0, 0.5, (rows, 2))


def gps(seed: int, rows: int) -> Floats:
    """So many fixes of one winding way of 20 km, in metres, with a noise of 5 m."""
    own = np.random.default_rng(seed)
    way = np.cumsum(ring(np.cumsum(own.normal(0, 0.02, 200_000))), axis=0) / 10
    fixes: Floats = way[:: len(way) // rows] + own.normal(0, 5, (rows, 2))
    return fixes


def unit_vectors(rows: int, dim: int, topics: int = 0) -> Floats:
    """Around some topics, or else evenly spread."""
    points = rng.normal(size=(rows, dim))
    if topics:
        points += rng.normal(size=(topics, dim))[rng.integers(topics, size=rows)]
    unit: Floats = points / np.linalg.norm(points, axis=1, keepdims=True)
    return unit


SHAPES: dict[str, Callable[[int], Floats]] = {
    "gaussian": lambda n: rng.normal(size=(n, 2)),
    "three blobs": lambda n: blobs(np.zeros(n, np.int64)),
    "square": lambda n: rng.random((n, 2)),
    "disc": lambda n: np.sqrt(rng.random((n, 1))) * ring(2 * np.pi * rng.random(n)),
    "circle": lambda n: ring(2 * np.pi * rng.random(n)),
    "grid": lambda n: np.column_stack(np.divmod(np.arange(n), int(n**0.5))).astype(float),
    "random line": lambda n: np.outer(rng.random(n), [1, 0.5]),
    "even line": lambda n: np.outer(even(n), [1, 0.5]),
    "rails": lambda n: rails(rng.random(n)),
    "even rails": lambda n: rails(np.repeat(even(n // 2), 2)),
    "arc": lambda n: ring(0.1 * rng.random(n)),
    "even arc": lambda n: ring(0.1 * even(n)),
    "random walk": lambda n: np.cumsum(rng.normal(size=(n, 2)), axis=0),
    "thin strip": lambda n: rng.random((n, 2)) * [1, 0.003],
    "ripple": lambda n: np.column_stack([even(n), 0.001 * np.sin(100 * even(n))]),
    "noisy line": lambda n: np.column_stack([even(n), rng.normal(0, 1e-4, n)]),
    "track": track,
    "series": lambda n: np.column_stack([np.arange(n), rng.normal(0, 100, n)]),
}


def grouped(layout: str, rows: int, dim: int) -> pl.DataFrame:
    group = np.arange(rows) // 100
    if layout == "skewed":
        # One group has half the rows; the others' sizes follow a power law.
        sizes = np.minimum(10 * (1 + rng.pareto(1.1, rows // 20)), rows // 20).astype(np.int64)
        group = np.repeat(np.arange(len(sizes) + 1), [rows // 2, *sizes])[:rows]
    if layout == "giant":
        # One group has ten in eleven rows.
        group = rng.permutation(np.maximum(np.arange(rows) - rows // 11 * 10 + 100, 0) // 100)
    points = blobs(group, dim)
    names = ["x", "y"] if dim == 2 else [f"x{axis}" for axis in range(dim)]
    frame = pl.DataFrame({"g": group}).hstack(pl.from_numpy(points, names))
    if layout in ("weighted", "giant"):
        return frame.with_columns(w=rng.integers(1, 100, len(frame)))
    return frame[rng.permutation(len(frame))] if layout == "shuffled" else frame


def main(path: str, shape: str, rows: str, dim: str = "2") -> None:
    if shape in SHAPES:
        frame = pl.from_numpy(rng.permutation(SHAPES[shape](int(rows))), ["x", "y"])
    elif shape in ("embeddings", "unit"):
        topics = 32 if shape == "embeddings" else 0
        frame = pl.DataFrame({"point": unit_vectors(int(rows), int(dim), topics)})
    elif shape == "embeddings32":
        frame = pl.DataFrame({"point": unit_vectors(int(rows), int(dim), 30).astype(np.float32)})
    else:
        frame = grouped(shape, int(rows), int(dim))
    if path.endswith("csv"):
        frame.write_csv(path)
    else:
        frame.write_parquet(path, compression="snappy")


if __name__ == "__main__":
    main(*sys.argv[1:])
