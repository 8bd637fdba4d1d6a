import os
import re
import subprocess
from pathlib import Path

import polars as pl
import pytest

ROOT = Path(__file__).parents[2]
CITIES = ROOT / "sample_data" / "cities.parquet"
# The binary that `cargo test` has built, not the wheel's script.
MSR = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "debug" / "msr"
PLACE = {"coords": ["lon", "lat"], "group": ["country"]}
RULES = {"split": "weighted", "max_clusters": 5, "metric": "haversine"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def msr(*words):
    return subprocess.run([MSR, *map(str, words)], capture_output=True, text=True, check=False)


@pytest.fixture(scope="session")
def cities():
    return pl.read_parquet(CITIES)


@pytest.fixture(scope="session")
def expected(tmp_path_factory):
    """The command's tables on the cities: for k = 3, and for a tree by RULES."""
    folder = tmp_path_factory.mktemp("expected")
    rules = [f"--{name.replace('_', '-')}={value}" for name, value in RULES.items()]
    tables = {}
    for command, more in (
        ("cluster", ["-k3"]),
        ("tree", [*rules, f"--nodes={folder}/nodes.parquet"]),
    ):
        outputs = [
            f"-o{folder}/labeled.parquet",
            *(f"--{name}={folder}/{name}.parquet" for name in ("stats", "clusters")),
        ]
        done = msr(command, CITIES, "--coords=lon,lat", "--group=country", *outputs, *more)
        assert done.returncode == 0, done.stderr
        tables[command] = {path.stem: pl.read_parquet(path) for path in folder.iterdir()}
    return tables
