"""What runs inside Python: `python peers.py TASK ARGUMENT...` prints its figures as JSON.

Times leave out the interpreter's start and the imports, and but for `copy` the reading of the file.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Figures = dict[str, Any]
CITIES = Path(__file__).parent.parent / "sample_data" / "cities.parquet"


def timed(work: Callable[[], object], repeats: int = 3) -> Figures:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return {"seconds": min(times)}


def points_of(path: str) -> NDArray[np.float64]:
    return pl.read_parquet(path).to_numpy(order="c")


def copy(path: str, target: str) -> Figures:
    return timed(lambda: pl.read_parquet(path).write_parquet(target, compression="snappy"), 5)


def kmeans(path: str, k: str) -> Figures:
    from sklearn.cluster import KMeans

    points = points_of(path)
    return timed(lambda: KMeans(int(k), n_init=1, random_state=0).fit(points))


def bisecting(path: str) -> Figures:
    from sklearn.cluster import BisectingKMeans

    points = points_of(path)
    return timed(lambda: BisectingKMeans(64, random_state=0).fit(points), 2)


def ward(path: str) -> Figures:
    from scipy.cluster.hierarchy import linkage

    points = points_of(path)
    return timed(lambda: linkage(points, "ward"), 1)


def python_groups(path: str) -> Figures:
    """Seconds a group: the function, the Polars plugin, and KMeans on the first 1,000 groups."""
    from sklearn.cluster import KMeans

    import minsumradius

    frame = pl.read_parquet(path)
    groups, sample = frame["g"].n_unique(), frame.filter(pl.col("g") < 1000)

    def fit(group: pl.DataFrame) -> pl.DataFrame:
        labels = KMeans(2, n_init=1).fit_predict(group.select("x", "y").to_numpy())
        return group.with_columns(cluster=labels)

    plugin = minsumradius.polars.cluster("x", "y", k=2).over("g")
    runs: dict[str, tuple[Callable[[], object], int]] = {
        "KMeans": (lambda: sample.group_by("g").map_groups(fit), 1000),
        "function": (lambda: minsumradius.cluster(frame, coords=["x", "y"], group=["g"]), groups),
        "plugin": (lambda: frame.with_columns(cluster=plugin), groups),
    }
    return {name: timed(work)["seconds"] / count for name, (work, count) in runs.items()}


def gaps(path: str, k: str) -> Figures:
    """From a statistics table: the groups of more than k points, those proven, and the gap."""
    stats = pl.read_parquet(path).filter(pl.col("n_points") > int(k))
    rest = stats.filter(~pl.col("optimal"))
    smallest = rest.select(pl.min("n_points")).item()
    gap = rest.select((1 - pl.col("lower_bound") / pl.col("cost")).median()).item()
    unproven = [f"{smallest:,} cities", f"{gap:.1%}"] if len(rest) else ["", ""]
    return {"cells": [str(len(stats)), str(len(stats) - len(rest)), *unproven]}


def highs(k: str) -> Figures:
    """The estimator and the integer program, one after the other, on each small country."""
    from integer_program import optimum

    import minsumradius

    cities = pl.read_parquet(CITIES).filter(pl.len().over("country").is_between(int(k) + 1, 60))
    model, times = minsumradius.MinSumRadius(int(k)), []
    for part in cities.partition_by("country"):
        points, start = part.select("lon", "lat").to_numpy(order="c"), time.perf_counter()
        cost, middle = model.fit(points).cost_, time.perf_counter()
        assert abs(cost - optimum(points, int(k))) <= 1e-8 * cost and model.optimal_
        times.append([middle - start, time.perf_counter() - middle])
    (ours, theirs), least = np.sum(times, axis=0), min(b / a for a, b in times)
    cells = [f"{ours:.2f} s", f"{theirs:.0f} s", f"1 / {theirs / ours:.0f}", f"1 / {least:.1f}"]
    return {"cells": [str(len(times)), *cells]}


def quality() -> Figures:
    """Heuristics against the optimum at k = 2. Their clusters get their smallest balls."""
    from kmsr import KMSR
    from sklearn.cluster import KMeans

    import minsumradius

    def cost(points: NDArray[np.float64], labels: NDArray[np.int64]) -> float:
        one_ball = minsumradius.MinSumRadius(1)
        return sum(one_ball.fit(points[labels == label]).cost_ for label in np.unique(labels))

    cities = pl.read_parquet(CITIES).filter(pl.len().over("country").is_between(10, 300))
    groups = [
        part.select("lon", "lat").to_numpy(order="c") for part in cities.partition_by("country")
    ]
    methods: dict[str, Callable[[], Any]] = {
        "MinSumRadius(2)": lambda: minsumradius.MinSumRadius(2),
        "KMeans(2, n_init=1)": lambda: KMeans(2, n_init=1, random_state=0),
        "kmsr.KMSR(2)": lambda: KMSR(n_clusters=2, random_state=0),
    }
    optima = np.array([minsumradius.MinSumRadius(2).fit(points).cost_ for points in groups])
    figures: Figures = {}
    for name, method in methods.items():
        start = time.perf_counter()
        labels = [np.asarray(method().fit(points).labels_) for points in groups]
        seconds = time.perf_counter() - start
        excess = np.array(list(map(cost, groups, labels))) / optima - 1
        figures[name] = [seconds, f"{(excess < 1e-9).sum()} of {len(groups)}", excess.mean()]
    return figures


def agreement(folder: str) -> Figures:
    """Mean adjusted Rand index on CSV files of coordinates and a `label`, where 0 is noise."""
    from sklearn.cluster import BisectingKMeans
    from sklearn.metrics import adjusted_rand_score

    import minsumradius

    scores: dict[str, list[float]] = {}
    for path in sorted(Path(folder).glob("*.csv")):
        frame = pl.read_csv(path, infer_schema_length=None)
        truth, points = frame["label"].to_numpy(), frame.drop("label")
        k = len(set(truth) - {0})
        runs = [
            (
                "BisectingKMeans",
                BisectingKMeans(k, random_state=seed).fit_predict(points.to_numpy()),
            )
            for seed in range(10)
        ]
        for split in ("exact", "weighted"):
            tree = minsumradius.tree(points, coords=points.columns, split=split, max_clusters=k)
            runs.append((f"`--split {split}`", tree.labeled["cluster"].to_numpy()))
        for name, labels in runs:
            scores.setdefault(name, []).append(
                adjusted_rand_score(truth[truth > 0], labels[truth > 0])
            )
    return {name: np.mean(values) for name, values in scores.items()}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
