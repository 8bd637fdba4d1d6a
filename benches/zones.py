"""Balls of a limited radius in the plane: the integer program, a greedy cover, and their table.

`python zones.py` prints the table of `docs/benchmarks.md`.
"""

import time
import warnings
from collections.abc import Callable

import numpy as np
from data import gps
from scipy import optimize, sparse
from scipy.spatial import KDTree
from solver_alone import Floats, countries

import minsumradius


def reach(points: Floats, centers: Floats, radius: float) -> sparse.csr_array:
    """One row for each distinct set of points that a ball around some centre holds."""
    held = KDTree(points).query_ball_point(centers, radius * (1 + 1e-10), return_sorted=True)
    sets = sorted(set(map(tuple, held)))
    starts = np.cumsum([0, *map(len, sets)])
    members = np.concatenate(sets)
    return sparse.csr_array((np.ones(len(members)), members, starts), (len(sets), len(points)))


def all_balls(points: Floats, radius: float) -> sparse.csr_array:
    """A circle can be moved until two of its points are on its rim, if it holds two."""
    points = points - points.mean(axis=0)
    distinct = np.unique(points, axis=0)
    pairs = KDTree(distinct).query_pairs(2 * radius * (1 + 1e-12), output_type="ndarray")
    first, second = (distinct @ [1, 1j])[pairs.T]
    step = second - first
    sideways = 1j * np.sqrt(np.maximum(radius**2 / abs(step) ** 2 - 0.25, 0))
    centers = np.r_[first + step * (0.5 + sideways), first + step * (0.5 - sideways)]
    return reach(points, np.r_[distinct, np.c_[centers.real, centers.imag]], radius)


def optimum(
    points: Floats,
    radius: float,
    weights: Floats | None = None,
    k: int | None = None,
    min_points: float = 0,
    outliers: float = 0,
) -> float:
    """The least objective, by HiGHS. A variable chooses a ball, or leaves out a row."""
    balls, rows = all_balls(points, radius), len(points)
    chosen = np.r_[np.ones(balls.shape[0]), np.zeros(rows)]
    left_out = np.r_[np.zeros(balls.shape[0]), np.ones(rows) if weights is None else weights]
    limits = [(sparse.hstack([balls.T, sparse.eye_array(rows)]), 1, np.inf)]
    if k or min_points:
        costs = left_out + min_points * chosen
        limits.append((chosen, 0, k or np.inf))
    else:
        costs = chosen
        limits += [(left_out, 0, outliers), (chosen, 1, np.inf)]
    solution = optimize.milp(
        costs, integrality=1, bounds=(0, 1), constraints=limits, options={"mip_rel_gap": 0}
    )
    return float(costs @ solution.x.round())


def greedy(points: Floats, radius: float) -> int:
    """Takes the ball around a point that holds most of the rest, until none is left."""
    balls, is_left, count = reach(points, points, radius), np.ones(len(points)), 0
    while is_left.any():
        is_left[balls[[(balls @ is_left).argmax()]].indices] = 0
        count += 1
    return count


def by_radius_clustering(points: Floats, radius: float) -> int:
    from radius_clustering import RadiusClustering

    return len(RadiusClustering(radius=radius, random_state=0).fit(points).centers_)


def total(method: Callable[[Floats, float], float], groups: list[Floats], radius: float) -> str:
    start = time.perf_counter()
    balls = sum(method(points, radius) for points in groups)
    return f"{balls:,.0f} in {time.perf_counter() - start:.2f} s"


def growth() -> None:
    import polars as pl

    print(
        "\n| Fixes a track | Zones | Our bound | Time | Against the row above |\n"
        + "|---" * 5
        + "|"
    )
    before = None
    for rows in 2_000, 20_000, 200_000:
        points = np.concatenate([gps(seed, rows) for seed in range(5)])
        frame = pl.from_numpy(points, ["x", "y"]).with_columns(key=np.arange(5 * rows) // rows)
        start = time.process_time()
        stats = minsumradius.cluster(frame, ["x", "y"], "key", max_radius=150).stats
        seconds = time.process_time() - start
        cells = [f"{rows:,}", str(stats["n_clusters"].sum()), f"{stats['lower_bound'].sum():.0f}"]
        cells += [f"{seconds:.2f} s", f"{seconds / before:.1f}" if before else ""]
        print("|", " | ".join(cells), "|", flush=True)
        before = seconds


def main() -> None:
    import polars as pl

    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    cities = np.concatenate(countries())
    uniform = rng.random((10_000, 2))
    print("| Input | Radius | Ours | Our bound | HiGHS | Greedy | `radius-clustering` |")
    print("|---" * 7 + "|")
    for name, groups, radius in (
        ("Countries of 3 to 300 cities", countries(3, 300), 0.5),
        ("10,000 of the cities", [rng.permutation(cities)[:10_000]], 2),
        *(("10,000 uniform points", [uniform], radius) for radius in (0.01, 0.025, 0.06)),
    ):
        keys = np.repeat(np.arange(len(groups)), [len(points) for points in groups])
        frame = pl.from_numpy(np.concatenate(groups), ["x", "y"]).with_columns(key=keys)
        start = time.perf_counter()
        stats = minsumradius.cluster(frame, ["x", "y"], "key", max_radius=radius).stats
        ours = f"{stats['n_clusters'].sum():,} in {time.perf_counter() - start:.2f} s"
        exact = total(optimum, groups, radius) if len(groups) > 1 else ""
        # With many points in a ball it takes minutes.
        is_sparse = stats["n_points"].sum() < 18 * stats["n_clusters"].sum()
        theirs = total(by_radius_clustering, groups, radius) if is_sparse else ""
        others = [total(greedy, groups, radius), theirs]
        cells = [name, str(radius), ours, f"{stats['lower_bound'].sum():,.0f}", exact, *others]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
    growth()
