"""Linked and even trees beside their peers.

`python trees.py [--labelled FOLDER] [TABLE...]` prints tables of `docs/benchmarks.md`.
"""

import argparse
import gzip
import json
import re
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from labelled import collections
from sklearn.cluster import HDBSCAN, AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score
from solver_alone import Floats, countries

import minsumradius

Rows = Iterator[list[str]]
# It gets the points and the true number of clusters.
Method = Callable[[Floats, int], Any]


def tree(points: Floats, **rules: Any) -> Any:
    return (
        minsumradius.tree(pl.DataFrame({"p": points}), "p", **rules).labeled["cluster"].to_numpy()
    )


def methods() -> dict[str, Method]:
    from fast_plscan import PLSCAN
    from genieclust import Genie
    from lumbermark import Lumbermark

    return {
        "`linked`": lambda x, k: tree(x, split="linked", max_clusters=k),
        "`valley`": lambda x, k: tree(x, split="valley", max_clusters=k),
        # A copy defeats their caches.
        "Genie": lambda x, k: Genie(k).fit_predict(x.copy()),
        "Lumbermark": lambda x, k: Lumbermark(k).fit_predict(x.copy()),
        "`linked`, not told": lambda x, _: tree(x, split="linked"),
        "HDBSCAN": lambda x, _: HDBSCAN(15, copy=True).fit_predict(x),
        "PLSCAN": lambda x, _: PLSCAN().fit_predict(x),
    }


def timed(method: Method, points: Floats, count: int) -> tuple[Any, float]:
    start = time.perf_counter()
    return method(points, count), time.perf_counter() - start


def quality(folder: str | None) -> Rows:
    yield ["Sets", *methods()]
    for kind, sets in collections(folder):
        scores = [
            [
                adjusted_rand_score(
                    truth[truth > 0], method(points, len(set(truth) - {0}))[truth > 0]
                )
                for method in methods().values()
            ]
            for points, truth in sets
        ]
        yield [kind, *(f"{max(score, 0):.2f}" for score in np.mean(scores, axis=0))]


def speed(_: str | None) -> Rows:
    rng, peers = np.random.default_rng(0), ["Genie", "Lumbermark", "PLSCAN"]
    yield ["30 blobs in the plane", "`linked`", *peers, "Ours / Genie"]
    for rows in (10**5, 10**6):
        points = rng.uniform(0, 100, (30, 2))[rng.integers(30, size=rows)] + rng.normal(
            size=(rows, 2)
        )
        times = [timed(methods()[name], points, 30)[1] for name in ["`linked`", *peers]]
        yield [f"{rows:,} points", *(f"{one:.2f} s" for one in times), f"{times[0] / times[1]:.2f}"]


def even(_: str | None) -> Rows:
    from k_means_constrained import KMeansConstrained

    def theirs(points: Floats, count: int) -> Any:
        sizes = len(points) // count, -(-len(points) // count)
        return KMeansConstrained(count, *sizes, random_state=0).fit_predict(points)

    def measured(method: Method, points: Floats, count: int) -> list[float]:
        zones, seconds = timed(method, points, count)
        squares = sum(
            points[zones == zone].var(axis=0).sum() * sum(zones == zone) for zone in set(zones)
        )
        return [squares**0.5, seconds]

    yield ["Zones", "Radius, mean", "Radius, worst", "Time"]
    for count in (5, 12):
        ours, peer = (
            np.array([measured(method, points, count) for points in countries(250, 700)])
            for method in (lambda x, k: tree(x, split="even", max_clusters=k), theirs)
        )
        radii, speedup = ours[:, 0] / peer[:, 0], peer[:, 1].sum() / ours[:, 1].sum()
        yield [str(count), f"{radii.mean():.3f}", f"{radii.max():.3f}", f"1 / {speedup:.0f}"]


def described_operations(services: int = 30, most: int = 100) -> tuple[list[str], list[int]]:
    """What botocore says of the operations of every few of its larger services."""
    import botocore

    found: dict[str, list[str]] = {}
    for path in sorted(Path(botocore.__file__).parent.glob("data/*/*/service-2.json.gz")):
        operations = json.loads(gzip.decompress(path.read_bytes()))["operations"].values()
        texts = [re.sub("<[^>]*>", " ", one.get("documentation", "")) for one in operations]
        found[path.parts[-3]] = [text for text in texts if len(text) > 40][:most]
    large = [texts for texts in found.values() if len(texts) >= 60]
    chosen = large[:: len(large) // services][:services]
    classes = [number for number, texts in enumerate(chosen) for _ in texts]
    return [text for texts in chosen for text in texts], classes


def embedded(texts: list[str]) -> Floats:
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    name = "Xenova/all-MiniLM-L6-v2"
    tokenizer = Tokenizer.from_file(hf_hub_download(name, "tokenizer.json"))
    session = onnxruntime.InferenceSession(hf_hub_download(name, "onnx/model.onnx"))
    vectors = []
    for text in texts:
        # The first 64 tokens, without the padding.
        ids = np.array([[token for token in tokenizer.encode(text).ids[:64] if token != 0]])
        given = {"input_ids": ids, "attention_mask": 0 * ids + 1, "token_type_ids": 0 * ids}
        vectors.append(session.run(None, given)[0][0].mean(axis=0))
    return np.array(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), np.float64)


def texts(_: str | None) -> Rows:
    from evoc import EVoC
    from umap import UMAP

    words, truth = described_operations()
    points = embedded(words)
    reduced = UMAP(n_components=5, min_dist=0, random_state=0).fit_transform(points).astype(float)
    others: dict[str, Method] = {
        "Ward": lambda x, k: AgglomerativeClustering(k).fit_predict(x),
        "EVoC, not told": lambda x, _: EVoC(random_state=0).fit_predict(x.astype(np.float32)),
    }
    chosen = {name: one for name, one in methods().items() if name not in ("Genie", "Lumbermark")}
    yield [
        f"{len(words):,} texts",
        "Adjusted Rand index",
        "Clusters",
        "Largest",
        "Index after UMAP",
    ]
    for name, method in (chosen | others).items():
        found, after = (method(vectors, len(set(truth))) for vectors in (points, reduced))
        largest = np.bincount(found[found >= 0]).max() / len(found)
        yield [
            name,
            f"{adjusted_rand_score(truth, found):.2f}",
            str(found.max() + 1),
            f"{largest:.0%}",
            f"{adjusted_rand_score(truth, after):.2f}",
        ]


def main() -> None:
    tables = {table.__name__: table for table in (quality, speed, even, texts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--labelled", metavar="FOLDER", help="CSV files of coordinates and a label")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.tables:
        for position, row in enumerate(tables[name](options.labelled)):
            print("|", " | ".join(row), "|", flush=True)
            if position == 0:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
