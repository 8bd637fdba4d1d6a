"""Switches off each method of the solver in turn, on the inputs that it is there for.

`python what_pays.py [METHOD...]` prints the table of `docs/algorithms.md`.
"""

import subprocess
import sys
from collections.abc import Callable

import data
import numpy as np
from planted import planted
from solver_alone import Floats, Solved, countries, solve

Case = tuple[str, Callable[[], list[Floats]], dict[str, object]]
# Without its method a case may run for this many times as long, and a second more.
PATIENCE = 8


def shape(name: str, rows: int, k: int | None = None, **settings: object) -> Case:
    said = ", ".join([f"{name} of {rows:,}", *described({"k": k, **settings})])
    return said, lambda: [data.SHAPES[name](rows)], ({"k": k} if k else {}) | settings


def described(settings: dict[str, object]) -> list[str]:
    return [
        name if value is True else f"{name} {value}" for name, value in settings.items() if value
    ]


def cities(k: int | None, least: int, most: int, **settings: object) -> Case:
    said = ", ".join([f"countries of {least} to {most} cities", *described({"k": k, **settings})])
    return said, lambda: countries(least, most), {"k": k, **settings}


def groups(k: int) -> Case:
    blobs = data.blobs(np.arange(200_000) // 100)
    return f"groups of 100, k {k}", lambda: np.split(blobs, 2000), {"k": k}


def blobs(rows: int, count: int, noise: int, dim: int = 2) -> Case:
    said = f"{count} blobs of {rows:,} in {dim} dimensions, {noise:,} outliers"
    return said, lambda: [planted(rows, count, noise, dim)[0]], {"k": count, "outliers": noise}


def gaussian(rows: int, dim: int, k: int | None, unit: bool = False, **settings: object) -> Case:
    points = data.rng.normal(size=(rows, dim))
    if unit:
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    kind = f"{rows:,} {'unit vectors' if unit else 'Gaussian points'} of {dim} dimensions"
    return (
        ", ".join([kind, *described({"k": k, **settings})]),
        lambda: [points],
        {"k": k, **settings},
    )


def twenty(name: str, rows: int) -> Case:
    """For shapes on which the time of three balls varies much by chance."""
    said = f"20 times {name} of {rows:,}, k 3"
    return said, lambda: [data.SHAPES[name](rows) for _ in range(20)], {"k": 3}


def crowds(rows: int, **settings: object) -> Case:
    places = np.repeat(100 * data.rng.random((8, 2)), rows // 8, axis=0)
    points = places + data.rng.normal(0, 0.4, places.shape)
    said = ", ".join([f"{rows:,} fixes at 8 places", *described(settings)])
    return said, lambda: [points], {"k": None, **settings}


def fixes(rows: int) -> Case:
    said = f"5 tracks of {rows:,} fixes, max_radius 150"
    return said, lambda: [data.gps(seed, rows) for seed in range(5)], {"k": None, "max_radius": 150}


def tree(case: Case) -> Case:
    """A tree has no k at all."""
    said, make, settings = case
    return said, make, {name: value for name, value in settings.items() if name != "k"}


def zones(case: Case) -> Case:
    """A cover, though it has no k."""
    said, make, settings = case
    return said, make, {"k": None, **settings}


CASES: dict[str, list[Case]] = {
    "short branch and bound": [groups(3)],
    "best-first search": [groups(2)],
    "single-precision filter": [groups(3)],
    "outer points": [shape("gaussian", 10**6, 3)],
    "extended branch and bound": [twenty("track", 50_000)],
    "scans without roots": [shape("track", 10**5, 3)],
    "a point for each ball": [blobs(10**5, 40, 0)],
    "separator search": [shape("rails", 2000, 3, max_steps=10**5)],
    "incremental balls": [shape("noisy line", 10**6, 2)],
    "widest gaps": [shape("random line", 10**5, 3)],
    "three slabs": [shape("rails", 10**5, 3)],
    "overlap bound": [twenty("series", 10**4)],
    "series": [shape("series", 10**6, 3)],
    "screening": [gaussian(300, 256, 2, unit=True)],
    "farthest batch": [gaussian(20_000, 384, 1)],
    "portfolio": [blobs(20_000, 30, 0, 5)],
    "set partitioning": [cities(32, 33, 80)],
    "set partitioning first": [cities(16, 1000, 1200)],
    "direct attempt": [blobs(1000, 40, 0, 3)],
    "single linkage": [blobs(20_000, 20, 200)],
    "peeling": [gaussian(2000, 8, 12, max_steps=10**4)],
    "local search": [cities(32, 300, 700, max_steps=10**5)],
    "projection bound": [shape("random line", 1000, 8, outliers=8)],
    "Lagrangian projection bound": [blobs(10**5, 10, 1000)],
    "packing bound": [gaussian(1000, 16, 16, max_steps=10**5)],
    "bound bisection": [cities(32, 300, 700, max_steps=10**6)],
    "presolve": [cities(None, 3, 300, max_radius=0.1)],
    "branch and price": [cities(None, 3, 300, max_radius=0.5)],
    "subgradient ascent": [zones(shape("square", 10**4, max_radius=0.025, min_points=10))],
    "large neighbourhood search": [zones(shape("square", 10**4, max_radius=0.025, min_points=10))],
    "PDHG": [zones(shape("square", 10**4, max_radius=0.035))],
    "even subset": [zones(shape("square", 20_000, max_radius=0.04))],
    "epsilon-net": [crowds(400_000, max_radius=1)],
    "row-weighting local search": [zones(shape("square", 10**4, max_radius=0.06))],
    "repair": [fixes(20_000)],
    "brief attempt": [fixes(20_000)],
    "aggregation": [crowds(20_000, max_radius=0.7, k=5)],
    "valley leaves": [gaussian(20_000, 16, None, max_radius=4, max_steps=1000)],
    "shell": [shape("gaussian", 20_000, full=True)],
    "collinear splits": [shape("even line", 20_000, full=True)],
    "leaves only": [tree(gaussian(20_000, 384, None, split="valley", max_clusters=32))],
    "coarse slabs": [shape("gaussian", 10**5, split="weighted", max_clusters=8)],
}


def losses(on: Solved, off: Solved) -> list[str]:
    found = [f"{off.seconds / on.seconds:.1f} times the time"]
    if (lost := on.proven.sum() - off.proven.sum()) > 0:
        found.append(f"{lost} of {on.proven.sum()} proofs lost")
    if off.costs.sum() > 1.001 * on.costs.sum():
        found.append(f"{off.costs.sum() / on.costs.sum():.3f} times the cost")
    if off.bounds.sum() < 0.99 * on.bounds.sum():
        found.append(f"{off.bounds.sum() / on.bounds.sum():.2f} times the bound")
    return found


def main(methods: list[str]) -> None:
    print("| Method | Input | Without it |\n|---|---|---|")
    for method in methods or CASES:
        for said, make, settings in CASES[method]:
            data.rng = np.random.default_rng(2024)
            points = make()
            on = solve(points, settings)
            try:
                found = losses(on, solve(points, settings, method, 1 + PATIENCE * on.seconds))
            except subprocess.TimeoutExpired:
                found = [f"over {PATIENCE} times the time"]
            print(f"| {method} | {said} | {', '.join(found)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
