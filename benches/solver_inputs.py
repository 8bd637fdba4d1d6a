"""The inputs of `docs/benchmarks.md` as arrays for the solver alone, in four families.

Files of many groups are cut to 200,000 rows, and the slowest tables to every fourth country.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import data
import numpy as np
from planted import PLANTED, planted
from solver_alone import Floats, countries


@dataclass
class Input:
    name: str
    groups: list[Floats]
    # A cover has a `k`, which may be None, and a tree has none.
    settings: dict[str, object]


def reseed() -> None:
    """The benchmark makes each of its files in a process of its own."""
    data.rng = np.random.default_rng(data.SEED)


def groups_of_100(rows: int = 200_000, dim: int = 2) -> list[Floats]:
    reseed()
    return np.split(data.blobs(np.arange(rows) // 100, dim), rows // 100)


def shape(name: str, rows: int) -> list[Floats]:
    reseed()
    return [data.rng.permutation(data.SHAPES[name](rows))]


def unit_vectors(rows: int, dim: int, topics: int = 0) -> list[Floats]:
    reseed()
    return [data.unit_vectors(rows, dim, topics)]


def few_balls() -> Iterator[Input]:
    for k in 2, 3:
        yield Input(f"groups of 100, k = {k}", groups_of_100(), {"k": k})
    yield Input("groups of 100, haversine", groups_of_100(), {"k": 2, "metric": "haversine"})
    for dim, rows in (3, 200_000), (16, 50_000), (128, 10_000):
        yield Input(f"groups of 100 in {dim} dimensions", groups_of_100(rows, dim), {"k": 2})
    for name in "gaussian", "series":
        yield Input(f"{name} of 1M, k = 3", shape(name, 10**6), {"k": 3})
    yield Input("1,000 unit vectors", unit_vectors(1000, 768), {"k": 2})
    for name in [name for name in data.SHAPES if name != "series"]:
        yield Input(f"{name} of 1M, k = 2", shape(name, 10**6), {"k": 2})
        yield Input(f"{name} of 100,000, k = 3", shape(name, 10**5), {"k": 3})


def many_balls() -> Iterator[Input]:
    cities = countries()
    for k, outliers in (1, 5), (2, 10), (3, 5):
        yield Input(f"cities, k = {k}, {outliers} outliers", cities, {"k": k, "outliers": outliers})
    yield Input("cities, k = 6", cities, {"k": 6})
    yield Input("track of 15,000, k = 6", shape("track", 15_000), {"k": 6})
    for k in 16, 32:
        yield Input(f"cities, k = {k}", sorted(countries(k + 1), key=len)[-4::-4], {"k": k})
    for rows, blobs, dim, noise in PLANTED:
        points = planted(rows, blobs, noise, dim)[0]
        yield Input(f"{blobs} planted blobs of {rows:,}", [points], {"k": blobs, "outliers": noise})


def zones() -> Iterator[Input]:
    rng = np.random.default_rng(0)
    uniform = rng.random((10_000, 2))
    for name, groups, radius in (
        ("countries of 3 to 300 cities", countries(3, 300), 0.5),
        ("groups of 100", groups_of_100(), 0.3),
        ("10,000 cities", [rng.permutation(np.concatenate(countries()))[:10_000]], 2),
        *(("10,000 uniform points", [uniform], radius) for radius in (0.01, 0.025, 0.06)),
        *(
            (f"tracks of {rows:,} fixes", [data.gps(seed, rows) for seed in range(5)], 150)
            for rows in (2_000, 20_000, 200_000)
        ),
    ):
        yield Input(f"{name}, radius {radius}", groups, {"k": None, "max_radius": radius})


def sites() -> Iterator[Input]:
    uniform = np.random.default_rng(0).random((100_000, 2))
    forms: dict[str, dict[str, object]] = {"the fewest": {}, "5% left out": {"outliers": "5%"}}
    for name, form in forms.items():
        settings = {"k": None, "max_radius": 0.05, "sites": 5000} | form
        yield Input(f"100,000 uniform points at sites, {name}", [uniform], settings)


def trees() -> Iterator[Input]:
    for split in "valley", "weighted":
        rules: dict[str, object] = {"split": split, "max_clusters": 64}
        yield Input(f"1M points, 64 {split} leaves", shape("gaussian", 10**6), rules)
        rules = {"split": split, "max_clusters": 8}
        yield Input(f"groups of 100, 8 {split} leaves", groups_of_100(), rules)
    rules = {"split": "valley", "max_clusters": 32}
    yield Input("20,000 x 384, 32 valley leaves", unit_vectors(20_000, 384, 32), rules)
    singles = [own.astype(np.float32).astype(float) for own in unit_vectors(10_000, 384)]
    name = "10,000 unit vectors in single precision, 32 valley leaves"
    yield Input(name, singles, rules)
    yield Input("full exact tree of 20,000", shape("gaussian", 20_000), {"full": True})
