"""Even zones by weight, and from night to night.

`python territories.py` prints tables of `docs/benchmarks.md`.
"""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from solver_alone import ROOT, Floats

import minsumradius

LEAST_CITIES = 100
CHANGED = 0.02


def zones(rows: pl.DataFrame, **settings: Any) -> tuple[Any, int]:
    """The result for columns g, x, y and w, and the number of groups that were cut afresh."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = minsumradius.tree(rows, ["x", "y"], "g", split="even", weight="w", **settings)
    counts = (re.match(r"(\d+) groups? had to be cut afresh", str(one.message)) for one in said)
    return result, sum(int(count[1]) for count in counts if count)


def imbalances(result: Any) -> Floats:
    """For each group, how far a zone is at most from the share that heavy points leave."""
    found = []
    for own in result.clusters.sort("g", -pl.col("weight")).partition_by("g"):
        weights, radii = own["weight"].to_numpy(), own["radius"].to_numpy()
        while radii[0] == 0 and len(weights) > 1 and weights[0] > weights.mean():
            weights, radii = weights[1:], radii[1:]
        found.append(abs(weights / weights.mean() - 1).max())
    return np.array(found)


def spreads(result: Any) -> Floats:
    """For each group, the root-mean-square distance of its weight from the means of the zones."""
    w = pl.col("w")
    squares = ((w * (one - (one * w).sum() / w.sum()) ** 2).sum() for one in map(pl.col, "xy"))
    of_zones = result.labeled.group_by("g", "cluster").agg(w.sum(), sum=pl.sum_horizontal(squares))
    of_groups = of_zones.group_by("g").agg((pl.col("sum").sum() / w.sum()).sqrt())
    return np.array(of_groups.sort("g")["sum"])


def moved(before: Any, after: Any) -> Floats:
    """For each group, the share of the rows of both nights that have changed their label."""
    both = before.labeled.join(after.labeled, "id")
    shares = both.group_by("g").agg((pl.col("cluster") != pl.col("cluster_right")).mean())
    return np.array(shares.sort("g")["cluster"])


def nights(pool: pl.DataFrame, seed: int, present: float) -> Iterator[pl.DataFrame]:
    """Some of a pool's rows. Each night half of the changes drop a row, and half add one."""
    rng = np.random.default_rng(seed)
    pool = pool.with_row_index("id")
    is_present = rng.random(len(pool)) < present
    chances = CHANGED / 2 * np.array([present / (1 - present), 1])
    while True:
        yield pool.filter(is_present)
        is_present ^= rng.random(len(pool)) < chances[is_present.astype(int)]


def follow(pool: pl.DataFrame, count: int, seed: int, present: float, **rules: Any) -> pl.DataFrame:
    """A row for each group and each night after the first, beside a fresh run of that night."""
    inputs = nights(pool, seed, present)
    before, _ = zones(next(inputs), **rules)
    tables = []
    for _, rows in zip(range(count), inputs, strict=False):
        kept, afresh = zones(rows, keep_labels=before.model, **rules)
        fresh, _ = zones(rows, **rules)
        figures = {
            "moved": moved(before, kept),
            "imbalance": imbalances(kept),
            "fresh_imbalance": imbalances(fresh),
            "spread": spreads(kept) / spreads(fresh),
            "afresh": afresh / len(kept.stats),
        }
        tables.append(pl.DataFrame(figures))
        before = kept
    return pl.concat(tables)


def main() -> None:
    cities = pl.read_parquet(ROOT / "sample_data" / "cities.parquet")
    cities = cities.filter(pl.len().over("country") >= LEAST_CITIES)
    cities = cities.select(g="country", x="lon", y="lat", w="population")
    print("| Zones | Imbalance, median | Imbalance, worst |\n|---|---|---|")
    for count in (5, 8, 12, 30):
        found = imbalances(zones(cities, max_clusters=count)[0])
        print(f"| {count} | {np.median(found):.1%} | {found.max():.1%} |")
    heads = "Weights | Zones | Moved, median | Moved over 10% | Moved, worst | Imbalance, median"
    print(f"\n| {heads} | Radius, worst | Cut afresh |\n" + "|---" * 8 + "|")
    for name, pool in ("none", cities.with_columns(w=1)), ("population", cities):
        for count in (8, 12):
            table = follow(pool, 100, 0, 0.8, max_clusters=count)
            median, worst = table.median().row(0, named=True), table.max().row(0, named=True)
            cells = [
                f"{median['moved']:.1%}",
                f"{np.mean(table['moved'].to_numpy() > 0.1):.1%}",
                f"{worst['moved']:.0%}",
                f"{median['imbalance']:.1%} (fresh {median['fresh_imbalance']:.1%})",
                f"{worst['spread']:.2f}",
                f"{np.mean(table['afresh'].to_numpy()):.1%}",
            ]
            print(f"| {name} | {count} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
