"""Runs the solver without files, through `solve.rs`, on groups that are arrays."""

import json
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
ROOT = Path(__file__).parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))


@dataclass
class Solved:
    seconds: float
    costs: Floats
    bounds: Floats
    proven: NDArray[np.bool_]


def solve(
    groups: list[Floats],
    settings: dict[str, object],
    off: str | None = None,
    timeout: float | None = None,
    program: Path = TARGET / "release" / "examples" / "solve",
) -> Solved:
    """`off` names a method to switch off."""
    head = [groups[0].shape[1], len(groups), *map(len, groups)]
    with tempfile.NamedTemporaryFile() as file:
        np.concatenate([head, *(group.ravel() for group in groups)]).astype("<f8").tofile(file.name)
        done = subprocess.run(
            [program, file.name, json.dumps(settings | {"without": off})],
            stdout=subprocess.PIPE,
            timeout=timeout,
            check=True,
        )
    figures = json.loads(done.stdout)
    return Solved(
        figures["seconds"], *(np.array(figures[n]) for n in ("costs", "bounds", "proven"))
    )


def countries(least: int = 1, most: int = 10**9) -> list[Floats]:
    """The cities of each country that has so many."""
    cities = pl.read_parquet(ROOT / "sample_data" / "cities.parquet")
    parts = cities.filter(pl.len().over("country").is_between(least, most)).partition_by("country")
    return [part.select("lon", "lat").to_numpy() for part in parts]
