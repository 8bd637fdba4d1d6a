"""Runs the command on a job, and reads what it has written."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from conftest import MSR
from pyarrow import feather

# No job of the generator takes a tenth of this, so one that does has hung.
HUNG_SECONDS = 300
OUTPUTS = {name: f"{name}.parquet" for name in ("output", "stats", "clusters", "model")}
# The options by which `assign` reads the job's input, and writes and logs.
SHARED = "threads memory_limit compression quiet verbose delimiter decimal quotes encoding"


@dataclass
class Run:
    folder: Path
    status: int
    log: list[dict]

    def table(self, name):
        return pq.read_table(self.folder / f"{name}.parquet", partitioning=None)

    def events(self, level):
        return {line.get("event"): line for line in self.log if line["level"].lower() == level}


def input_table(job):
    columns = {"g": job.keys} | dict(zip(job.coords, job.points.T, strict=True))
    columns |= {name: pa.array(column, pa.bool_()) for name, column in job.marks.items()}
    return pa.table(columns if job.weights is None else columns | {"w": job.weights})


def write_input(job, folder):
    table, path = input_table(job), folder / job.source
    if job.source == "in.parquet":
        pq.write_table(table, path)
    elif job.source == "in.arrow":
        feather.write_feather(table, path)
    else:
        rows = zip(*table.to_pydict().values(), strict=True)
        lines = [";".join(map(str, row)) for row in [table.column_names, *rows]]
        path.write_text("\n".join(lines).replace(".", ",") + "\n", encoding="utf-16le")


def job_options(job, **more):
    nodes = {"nodes": "nodes.parquet"} if job.command == "tree" else {}
    curve = {"curve": "curve.parquet"} if job["curve"] else {}
    return job.options() | OUTPUTS | nodes | curve | {"log_format": "json"} | more


def assign_options(job, **saved):
    shared = {name: value for name, value in job.handling.items() if name in SHARED.split()}
    written = {"output": "assigned.parquet", "label_column": "again", "log_format": "json"}
    return saved | job.assigning | shared | written


def msr(folder, command, source, options):
    words = [MSR, command, source]
    for name, value in options.items():
        if value is not None:
            flag = f"--{name.replace('_', '-')}"
            words.append(flag if value is True else f"{flag}={value}")
    done = subprocess.run(
        words, cwd=folder, capture_output=True, text=True, timeout=HUNG_SECONDS, check=False
    )
    assert done.returncode in (0, 1, 2), done.stderr
    return Run(folder, done.returncode, [json.loads(line) for line in done.stderr.splitlines()])


def run(job, folder, **more):
    folder.mkdir(parents=True)
    write_input(job, folder)
    return msr(folder, job.command, job.source, job_options(job, **more))


def labels(table, name):
    """With -2 for null."""
    return np.asarray(table[name].fill_null(-2))
