"""Zones at sites: the countries beside HiGHS and `spopt`, and groups of 100,000 points.

`python sites.py` prints the tables of `docs/benchmarks.md`. It needs GNU time.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from site_program import Booleans, Floats, optimum
from sklearn.metrics.pairwise import haversine_distances
from solver_alone import ROOT, TARGET

import minsumradius

MSR = TARGET / "release" / "msr"
CITIES = ROOT / "sample_data" / "cities.parquet"
EARTH_RADIUS = 6_371_008.8
RADIUS = 50_000
POINTS, SITES = 100_000, 5_000
FORMS: dict[str, dict[str, Any]] = {
    "The fewest": {},
    "The fewest, 5% of the people left out": {"outliers": "5%"},
    "The best ten": {"k": 10},
    "The best ten, three of them fixed": {"k": 10, "fixed": "is_largest"},
    "Each that brings 200,000 people": {"min_points": 200_000},
    "Radii plus 50 km a ball": {"ball_cost": RADIUS},
}


def by_highs(form: dict[str, Any], distances: Floats, fixed: Booleans, weights: Floats) -> float:
    settings = {name: one for name, one in form.items() if name != "fixed"}
    if "outliers" in form:
        settings["outliers"] = np.floor(float(form["outliers"][:-1]) * weights.sum() / 100)
    return optimum(distances, fixed, weights, RADIUS, **settings)


def by_spopt(form: dict[str, Any], distances: Floats, fixed: Booleans, weights: Floats) -> float:
    """Its set covering model for the fewest, and its maximal covering model for k."""
    import pulp
    from spopt.locate import LSCP, MCLP

    if "k" not in form:
        model = LSCP.from_cost_matrix(distances[weights > 0], RADIUS)
        return float(model.solve(pulp.HiGHS(msg=False, gapRel=0), False).problem.objective.value())
    k = min(form["k"], len(weights))
    model = MCLP.from_cost_matrix(distances, weights, RADIUS, k, fixed if fixed.any() else None)
    reached = model.solve(pulp.HiGHS(msg=False, gapRel=0), False).problem.objective.value()
    return float(weights.sum() - (reached or 0))


def timed_peer(peer: Callable[..., float], groups: list[tuple[Any, ...]], ours: Floats) -> float:
    """The peer's seconds, without those for the distances. Its optima must be ours."""
    start = time.perf_counter()
    theirs = [peer(*group) for group in groups]
    seconds = time.perf_counter() - start
    is_proven = ~np.isnan(ours)
    np.testing.assert_allclose(ours[is_proven], np.array(theirs)[is_proven], rtol=1e-7, atol=0.01)
    return seconds


def countries() -> None:
    rank = pl.col("population").rank("ordinal", descending=True).over("country")
    cities = pl.read_parquet(CITIES).unique(["country", "lon", "lat"], maintain_order=True)
    cities = cities.filter(pl.len().over("country") <= 500).with_columns(is_largest=rank <= 3)
    print("| Question | Proven | Ours | HiGHS | Ratio | `spopt` | Ratio |\n" + "|---" * 7 + "|")
    for name, form in FORMS.items():
        settings: dict[str, Any] = {"metric": "haversine", "weight": "population"} | form
        start = time.perf_counter()
        stats = minsumradius.cluster(
            cities, ["lon", "lat"], "country", max_radius=RADIUS, sites="all", threads=1, **settings
        ).stats
        seconds = time.perf_counter() - start
        ours = np.where(stats["optimal"], stats["objective"], np.nan)
        groups = [
            (
                EARTH_RADIUS * haversine_distances(np.radians(own["lat", "lon"].to_numpy())),
                own["is_largest"].to_numpy() & ("fixed" in form),
                own["population"].to_numpy().astype(float),
            )
            for own in cities.partition_by("country")
        ]
        cells = [name, f"{stats['optimal'].sum()} of {len(stats)}", f"{seconds:.2f} s"]
        for peer in by_highs, by_spopt:
            if peer is by_highs or form.keys() <= {"k", "fixed"}:
                theirs = timed_peer(partial(peer, form), groups, ours)
                cells += [f"{theirs:.1f} s", f"1 / {theirs / seconds:.0f}"]
        print("|", " | ".join([*cells, "", ""][:7]), "|", flush=True)


def customers(rng: np.random.Generator, cities: pl.DataFrame) -> Floats:
    """Each lives some 10 km from a city, which is drawn by its population. They are in km."""
    people = cities["population"].to_numpy()
    lon, lat = cities["lon", "lat"][rng.choice(len(people), POINTS, p=people / people.sum())]
    homes: Floats = 111.2 * np.c_[lon * np.cos(np.radians(lat.to_numpy())), lat]
    return homes + rng.normal(0, 10, homes.shape)


def large_inputs(seed: int) -> list[tuple[str, Floats, list[int]]]:
    """Each with some radii. The first points are the sites."""
    rng, cities = np.random.default_rng(seed), pl.read_parquet(CITIES)
    europe = cities.filter(pl.col("lon").is_between(-10, 30), pl.col("lat").is_between(36, 62))
    return [
        ("Customers in the world", customers(rng, cities), [50]),
        ("Customers in Europe", customers(rng, europe), [25, 100]),
        ("Customers in France", customers(rng, cities.filter(country="FR")), [50]),
        ("Uniform, 1,000 km a side", 1000 * rng.random((POINTS, 2)), [15, 50]),
    ]


def run_large(folder: Path, radius: int, flags: str) -> str:
    line = f"cluster in.parquet --coords x,y --sites site --max-radius {radius} {flags} -q"
    words = ["/usr/bin/time", "-f", "%e %M", str(MSR), *line.split(), "--memory-limit", "512MiB"]
    done = subprocess.run(
        [*words, "-o", "out.parquet"], cwd=folder, check=True, capture_output=True, text=True
    )
    seconds, kibibytes = done.stderr.split()[-2:]
    stats = pl.read_parquet(folder / "out.stats.parquet").row(0, named=True)
    gap = 1 - stats["lower_bound"] / stats["objective"] if stats["objective"] else 0
    return f"{gap:.1%} in {float(seconds):.1f} s, {int(kibibytes) / 1024:.0f} MiB"


def large_groups(seed: int) -> None:
    forms = ["", "--outliers 5%", "-k 50", "--min-points 100", "--ball-cost 50"]
    head = ["Input", "Radius", "The fewest", *(f"`{flags}`" for flags in forms[1:])]
    print("\n|", " | ".join(head), "|\n" + "|---" * len(head) + "|")
    with tempfile.TemporaryDirectory() as name:
        for title, points, radii in large_inputs(seed):
            frame = pl.from_numpy(points, ["x", "y"]).with_columns(site=np.arange(POINTS) < SITES)
            frame.write_parquet(Path(name) / "in.parquet")
            for radius in radii:
                cells = [run_large(Path(name), radius, flags) for flags in forms]
                print(f"| {title} | {radius} km |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    countries()
    large_groups(int(sys.argv[1]) if sys.argv[1:] else 0)
