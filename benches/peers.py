"""What runs inside Python: `python peers.py TASK ARGUMENT...` prints its figures as JSON.

Times leave out the interpreter's start and the imports, and but for `copy` the reading of the file.
With `IN_TURNS` set, a task is timed once more for each line of standard input.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Figures = dict[str, Any]
CITIES = Path(__file__).parent.parent / "sample_data" / "cities.parquet"


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def timed(work: Callable[[], object], repeats: int = 3) -> Figures:
    if "IN_TURNS" not in os.environ:
        return {"seconds": min(seconds_of(work) for _ in range(repeats))}
    for _ in sys.stdin:
        print(seconds_of(work), flush=True)
    return {}


def points_of(path: str) -> NDArray[np.float64]:
    frame = pl.read_parquet(path)
    return np.array(frame["point"] if "point" in frame else frame.to_numpy(), order="C")


def copy(path: str, target: str) -> Figures:
    def rewrite() -> None:
        frame = pl.read_csv(path) if path.endswith("csv") else pl.read_parquet(path)
        frame.write_parquet(target, compression="snappy")

    return timed(rewrite)


def upload(path: str, url: str, count: str) -> Figures:
    """Makes a bucket, with a file in so many parts."""
    from stores import s3_client

    s3_client(int(os.environ["AWS_ENDPOINT_URL"].split(":")[-1])).create_bucket(Bucket=url[5:])
    frame = pl.read_parquet(path)
    for number, part in enumerate(frame.iter_slices(len(frame) // int(count))):
        part.write_parquet(
            f"{url}/in/{number}.parquet", compression="snappy", credential_provider=None
        )
    return {}


def copy_objects(url: str) -> Figures:
    def stream() -> None:
        rows = pl.scan_parquet(f"{url}/in/", credential_provider=None)
        rows.sink_parquet(f"{url}/copy.parquet", compression="snappy", credential_provider=None)

    return timed(stream)


def fit(path: str, count: str, method: str) -> Figures:
    """Finds the clusters of an array, and labels its rows."""
    import faiss
    from sklearn.cluster import KMeans

    import minsumradius

    points, k = points_of(path), int(count)
    singles = points.astype(np.float32)

    def by_faiss() -> None:
        model = faiss.Kmeans(points.shape[1], k)
        model.train(singles)
        model.index.search(singles, 1)

    methods: dict[str, Callable[[], object]] = {
        "ours": lambda: minsumradius.MinSumRadius(k).fit(points),
        "faiss": by_faiss,
        "KMeans, 1 start": lambda: KMeans(k, n_init=1, random_state=0).fit(points),
        "KMeans, 10 starts": lambda: KMeans(k, n_init=10, random_state=0).fit(points),
    }
    return timed(methods[method])


def superkmeans(path: str, count: str) -> Figures:
    from superkmeans import SuperKMeans

    points = points_of(path)

    def label() -> None:
        model = SuperKMeans(int(count), points.shape[1])
        model.assign(points, model.train(points))

    return timed(label)


def evoc(path: str) -> Figures:
    from evoc_rs import EVoC

    points = points_of(path)
    return timed(lambda: EVoC().fit_predict(points))


def ward(path: str) -> Figures:
    from fastcluster import linkage_vector

    points = points_of(path)
    return timed(lambda: linkage_vector(points, "ward"))


def bisecting(path: str, leaves: str) -> Figures:
    from sklearn.cluster import BisectingKMeans

    points = points_of(path)
    return timed(lambda: BisectingKMeans(int(leaves), random_state=0).fit(points))


def genie(path: str) -> Figures:
    from genieclust import Genie

    points = points_of(path)
    # It builds the whole hierarchy, whatever the number of clusters. A copy defeats its cache.
    return timed(lambda: Genie(2).fit(points.copy()))


def python_groups(path: str, way: str) -> Figures:
    """KMeans gets the first 1,000 groups only."""
    from sklearn.cluster import KMeans

    import minsumradius

    frame = pl.read_parquet(path)
    sample = frame.filter(pl.col("g") < 1000)

    def kmeans(group: pl.DataFrame) -> pl.DataFrame:
        labels = KMeans(2, n_init=1).fit_predict(group.select("x", "y").to_numpy())
        return group.with_columns(cluster=labels)

    over = minsumradius.polars.cluster("x", "y").over("g")
    keyed = frame.lazy().with_columns(minsumradius.polars.cluster("x", "y", group="g"))
    ways: dict[str, Callable[[], object]] = {
        "function": lambda: minsumradius.cluster(frame, ["x", "y"], "g"),
        "group": keyed.collect,
        "over": lambda: frame.with_columns(over),
        "kmeans": lambda: sample.group_by("g").map_groups(kmeans),
    }
    return timed(ways[way])


def gaps(path: str, k: str) -> Figures:
    """From a statistics table: the groups of more than k points, those proven, and the gap."""
    stats = pl.read_parquet(path).filter(pl.col("n_points") > int(k))
    rest = stats.filter(~pl.col("optimal"))
    smallest = rest.select(pl.min("n_points")).item()
    gap = rest.select((1 - pl.col("lower_bound") / pl.col("cost")).median()).item()
    unproven = [f"{smallest:,} cities", f"{gap:.1%}"] if len(rest) else ["", ""]
    return {"cells": [str(len(stats)), str(len(stats) - len(rest)), *unproven]}


def highs(k: str) -> Figures:
    """The estimator and the integer program, one after the other, on every fifth small country."""
    from integer_program import optimum

    import minsumradius

    cities = pl.read_parquet(CITIES).filter(pl.len().over("country").is_between(int(k) + 1, 60))
    model, times = minsumradius.MinSumRadius(int(k)), []
    for part in sorted(cities.partition_by("country"), key=len, reverse=True)[::5]:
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


def agreement(folder: str | None = None) -> Figures:
    """For each method: its mean adjusted Rand index on each collection, and its time on all."""
    from genieclust import Genie
    from labelled import collections
    from sklearn import cluster, mixture
    from sklearn.metrics import adjusted_rand_score

    import minsumradius

    def tree(split: Any, points: NDArray[np.float64], k: int) -> Any:
        frame = pl.from_numpy(points, orient="row")
        # Without a limit, one weighted or exact split in hundreds of dimensions can take minutes.
        found = minsumradius.tree(
            frame, frame.columns, split=split, max_clusters=k, max_steps=10**6
        )
        return found.labeled["cluster"]

    methods: dict[str, Callable[[NDArray[np.float64], int], Any]] = {
        **{f"`{split}`": partial(tree, split) for split in ("valley", "weighted", "exact")},
        "BisectingKMeans": lambda x, k: cluster.BisectingKMeans(k, random_state=0).fit_predict(x),
        "KMeans": lambda x, k: cluster.KMeans(k, n_init=10, random_state=0).fit_predict(x),
        "Ward": lambda x, k: cluster.AgglomerativeClustering(k).fit_predict(x),
        "Mixture": lambda x, k: mixture.GaussianMixture(k, random_state=0).fit_predict(x),
        "Genie": lambda x, k: Genie(k).fit_predict(x),
    }
    rows, seconds = {"Sets": list(methods)}, dict.fromkeys(methods, 0.0)
    for kind, sets in collections(folder, with_curved=False):
        rows[kind] = []
        for name, method in methods.items():
            start = time.perf_counter()
            found = [np.asarray(method(points, len(set(truth) - {0}))) for points, truth in sets]
            seconds[name] += time.perf_counter() - start
            scored = [
                (truth[truth > 0], own[truth > 0])
                for (_, truth), own in zip(sets, found, strict=True)
            ]
            rows[kind].append(
                f"{max(np.mean([adjusted_rand_score(*pair) for pair in scored]), 0):.2f}"
            )
    return rows | {"Time for all": [f"{value:.1f} s" for value in seconds.values()]}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
