"""The limit that a refusal asks for, against the memory that the job then takes.

`python memory.py` prints the table of `docs/benchmarks.md`. It needs GNU time.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from data import SHAPES, rng
from solver_alone import TARGET

MSR = TARGET / "release" / "msr"
BRIEF = "--max-steps 3000000"
# The rows of an input by its dimension, so that the program's own memory is a small part.
ROWS = {2: 3_000_000, 16: 600_000, 128: 80_000}
JOBS = [
    ("gaussian", 2, f"cluster -k 8 --outliers 1% {BRIEF}"),
    ("gaussian", 2, f"cluster -k 2 --outliers 5 {BRIEF}"),
    ("gaussian", 16, f"cluster -k 8 --outliers 1% {BRIEF}"),
    ("gaussian", 2, f"cluster --max-radius 0.3 {BRIEF}"),
    ("square", 2, f"cluster --max-radius 0.0003 {BRIEF}"),
    ("square", 2, f"cluster --max-radius 0.000001 {BRIEF}"),
    ("square", 2, f"cluster --max-radius 0.01 --ball-cost 0.01 {BRIEF}"),
    ("gaussian", 16, f"cluster --max-radius 3 {BRIEF}"),
    ("gaussian", 2, "tree --max-clusters 8"),
    ("gaussian", 2, "tree --split weighted --max-clusters 8"),
    ("gaussian", 2, "tree --split valley --max-clusters 8"),
    ("gaussian", 2, "tree --split valley --max-clusters 8 --weight w --metric haversine"),
    ("gaussian", 2, "tree --split even --max-size 1000"),
    ("gaussian", 2, "tree --split linked"),
    ("gaussian", 2, "tree --split linked --sample 1000000"),
    ("gaussian", 128, "tree --split valley --max-clusters 8 --sample 20000"),
    ("gaussian", 16, "tree --split valley --max-radius 4"),
    ("gaussian", 128, "tree --split valley --max-clusters 8"),
    ("gaussian", 128, "tree --split linked"),
    ("gaussian", 2, "tree --split valley --full"),
    ("gaussian", 2, "tree --split valley --full --describe --curve k.parquet"),
    ("gaussian", 2, "tree --split valley --max-radius 0.002 --clusters c.parquet"),
    ("gaussian", 2, "tree --split valley --max-clusters 1000000"),
    ("gaussian", 2, "tree --split valley --full --nodes n.parquet --model m.parquet"),
    ("gaussian", 16, "tree --split valley --full --nodes n.parquet --model m.parquet"),
]


def write(folder: Path, shape: str, dim: int) -> Path:
    path, rows = folder / f"{shape}{dim}.parquet", ROWS[dim]
    if not path.exists():
        points = rng.permutation(SHAPES[shape](rows)) if dim == 2 else rng.normal(size=(rows, dim))
        frame = pl.DataFrame({"v": points, "w": np.arange(rows) % 4 + 1})
        frame.write_parquet(path, compression="snappy", row_group_size=200_000 // dim)
    return path


def run(path: Path, job: str, limit: int) -> tuple[int | None, int]:
    """The limit that a refusal names if there is one, and the peak, both in MiB."""
    command, *options = job.split()
    words = [command, path.name, "--coords=v", "-oout.parquet", f"--memory-limit={limit}MiB"]
    timed = ["/usr/bin/time", "-f", "%M", str(MSR), *words, *options]
    log = subprocess.run(timed, cwd=path.parent, capture_output=True, text=True, check=False).stderr
    asked = re.search(r"it needs --memory-limit (\d+)MiB", log)
    return int(asked[1]) if asked else None, int(log.split()[-1]) >> 10


def main(only: str = "") -> None:
    print("| Input | Job | Asked, MiB | Peak, MiB | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for shape, dim, job in JOBS:
            if not re.search(only, f"{shape} {dim} {job}"):
                continue
            limits, (asked, peak) = [], run(write(Path(folder), shape, dim), job, 16)
            while asked is not None:
                limits.append(asked)
                asked, peak = run(write(Path(folder), shape, dim), job, asked)
            cells = [f"{ROWS[dim]:,} x {dim}, {shape}", f"`{job.removesuffix(BRIEF).strip()}`"]
            cells += [", then ".join(map(str, limits)), str(peak), f"{limits[-1] / peak:.2f}"]
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
