"""Runs `msr` beside its peers and prints Markdown tables. Start it with `benches/run`.

This process imports nothing large, since a child's peak memory starts from its parent's.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import stores
from turns import in_turns, waiting

HERE = Path(__file__).parent
MSR = Path(os.environ.get("CARGO_TARGET_DIR", HERE.parent / "target")) / "release" / "msr"
CITIES = HERE.parent / "sample_data" / "cities.parquet"
SHAPES = [
    "gaussian",
    "three blobs",
    "square",
    "disc",
    "circle",
    "grid",
    "random line",
    "even line",
    "rails",
    "even rails",
    "arc",
    "even arc",
    "random walk",
    "thin strip",
    "ripple",
    "noisy line",
    "track",
]
Rows = Iterator[list[str]]
# The work, its input and flags, the peer, and the task and arguments that run that.
Case = tuple[str, Path, str, str, Sequence[object]]
COPY = "Polars reads and rewrites"
PROCESSOR = Path("/proc/cpuinfo")
# The title and the environment of each column of ratios.
KERNELS: dict[str, dict[str, str]] = {"Ours / peer": {}}
if PROCESSOR.exists() and "avx512f" in PROCESSOR.read_text():
    KERNELS["With AVX2 alone"] = {"MSR_KERNELS": "avx2"}


@dataclass
class Run:
    seconds: float
    mebibytes: float
    figures: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.seconds:.3f} s, {self.mebibytes:.0f} MiB"


def measure(command: list[Any], **environment: str) -> Run:
    """Runs a process whose last line of output is JSON."""
    start = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment or None
    ) as child:
        assert child.stdout is not None
        output = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{command} failed:\n{output}")
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Run(seconds, usage.ru_maxrss / unit, json.loads(output.splitlines()[-1]))


def peer(*arguments: object, **environment: str) -> Run:
    run = measure([sys.executable, HERE / "peers.py", *map(str, arguments)], **environment)
    run.seconds = run.figures.get("seconds", run.seconds)
    return run


def seconds(run: Callable[..., Run], **environment: str) -> float:
    return run(**environment).seconds


class Bench:
    def __init__(self, folder: Path, options: argparse.Namespace) -> None:
        self.folder, self.options = folder, options

    def data(self, shape: str, rows: int, dim: int = 2, ending: str = "parquet") -> Path:
        path = self.folder / f"{shape}-{rows}-{dim}.{ending}"
        if not path.exists():
            subprocess.run(
                [sys.executable, HERE / "data.py", path, shape, str(rows), str(dim)], check=True
            )
        return path

    def once(self, path: Path, words: str, coords: str, **environment: str) -> Run:
        output = self.folder / "out.parquet"
        output.unlink(missing_ok=True)
        command = [MSR, *words.split(), path, "-o", output, "--log-format=json"]
        return measure([*command, *(["--coords", coords] if coords else [])], **environment)

    def msr(self, path: Path, words: str, coords: str = "x,y", **environment: str) -> Run:
        """The fastest of up to five whole processes, and the highest peak."""
        runs: list[Run] = []
        while len(runs) < 5 and sum(run.seconds for run in runs) < 3:
            runs.append(self.once(path, words, coords, **environment))
        return Run(
            min(run.seconds for run in runs), max(run.mebibytes for run in runs), runs[0].figures
        )

    def beside(self, cases: list[Case]) -> Rows:
        yield ["Work", "`msr`", "Peer", "The peer's time", *KERNELS]
        for work, path, words, name, (task, *rest) in cases:
            coords = "point" if path.name.startswith("embed") else "x,y"
            once = partial(self.once, path, words, "" if words.startswith("assign") else coords)
            with waiting(task, path, *rest) as theirs:
                found = [
                    in_turns(partial(seconds, once, **kernels), theirs)
                    for kernels in KERNELS.values()
                ]
            times = [
                str(Run(found[0].ours, once().mebibytes, {})),
                name,
                f"{found[0].theirs:.3f} s",
            ]
            yield [work, *times, *(one.ratio() for one in found)]

    def headline(self) -> Rows:
        ordered, shuffled = self.data("sorted", 10**7), self.data("shuffled", 10**7)
        text, copy = (
            self.data("sorted", 10**7, ending="csv"),
            ["copy", self.folder / "copy.parquet"],
        )
        words = "cluster --group g"
        return self.beside(
            [
                ("100,000 groups of 100, k = 2", ordered, words, COPY, copy),
                ("The same, shuffled", shuffled, words, COPY, copy),
                ("In order, `haversine`", ordered, f"{words} --metric haversine", COPY, copy),
                ("In order, k = 3", ordered, f"{words} -k 3", COPY, copy),
                (
                    "In order, the fewest zones of 0.3",
                    ordered,
                    f"{words} --max-radius 0.3",
                    COPY,
                    copy,
                ),
                ("In order, k = 2, from CSV", text, words, "Polars converts to Parquet", copy),
            ]
        )

    def assign(self) -> Rows:
        path, copy = self.data("sorted", 10**7), ["copy", self.folder / "copy.parquet"]
        cases: list[Case] = []
        for work, words in (
            ("Two balls a group", "cluster"),
            ("A valley tree of 8 leaves a group", "tree --split valley --max-clusters 8"),
        ):
            model = self.folder / f"model{len(cases)}.parquet"
            self.once(path, f"{words} --group g --model {model}", "x,y")
            cases.append((work, path, f"assign --model {model}", COPY, copy))
        return self.beside(cases)

    def one_group(self) -> Rows:
        yield ["Work", "`MinSumRadius`", "Peer", "The peer's time", *KERNELS]
        gaussian, series = self.data("gaussian", 10**6), self.data("series", 10**6)
        for work, path, k, name in (
            ("1M Gaussian points", gaussian, 2, "faiss"),
            ("1M Gaussian points", gaussian, 3, "faiss"),
            ("1M rows of a noisy series", series, 3, "KMeans, 1 start"),
            (
                "1,000 unit vectors of 768 dimensions",
                self.data("unit", 1000, 768),
                2,
                "KMeans, 10 starts",
            ),
        ):
            found = []
            with waiting("fit", path, k, name) as theirs:
                for kernels in KERNELS.values():
                    with waiting("fit", path, k, "ours", environment=kernels) as ours:
                        found.append(in_turns(ours, theirs))
            times = [f"{found[0].ours:.3f} s", name, f"{found[0].theirs:.3f} s"]
            yield [f"{work}, k = {k}", *times, *(one.ratio() for one in found)]

    def trees(self) -> Rows:
        gaussian, copy = self.data("gaussian", 10**6), ["copy", self.folder / "copy.parquet"]
        ordered, wide = self.data("sorted", 10**7), self.data("embeddings", 20_000, 384)
        valley, weighted = (
            "tree --split valley --max-clusters",
            "tree --split weighted --max-clusters",
        )
        bisect, small = "`BisectingKMeans`", self.data("gaussian", 20_000)
        return self.beside(
            [
                (
                    "1M points, 64 valley leaves",
                    gaussian,
                    f"{valley} 64",
                    bisect,
                    ["bisecting", 64],
                ),
                ("The same, weighted", gaussian, f"{weighted} 64", bisect, ["bisecting", 64]),
                (
                    "Their full valley tree",
                    gaussian,
                    "tree --split valley --full",
                    "Genie",
                    ["genie"],
                ),
                (
                    "100,000 groups of 100, 8 valley leaves",
                    ordered,
                    f"{valley} 8 --group g",
                    COPY,
                    copy,
                ),
                ("The same, weighted", ordered, f"{weighted} 8 --group g", COPY, copy),
                (
                    "The same, even",
                    ordered,
                    "tree --split even --max-clusters 8 --group g",
                    COPY,
                    copy,
                ),
                (
                    "The same, linked, not told",
                    ordered,
                    "tree --split linked --group g",
                    COPY,
                    copy,
                ),
                ("20,000 x 384, 32 valley leaves", wide, f"{valley} 32", bisect, ["bisecting", 32]),
                ("Full exact tree of 20,000", small, "tree --full", "Genie", ["genie"]),
                ("The same", small, "tree --full", "fastcluster's Ward", ["ward"]),
            ]
        )

    def wide(self) -> Rows:
        path = self.data("embeddings32", 100_000, 384)
        valley, linked = "tree --split valley --max-clusters 30", "tree --split linked"
        return self.beside(
            [
                ("30 valley leaves", path, valley, "faiss", ["fit", 30, "faiss"]),
                ("The same", path, valley, "SuperKMeans", ["superkmeans", 30]),
                ("Linked, not told", path, linked, "faiss", ["fit", 30, "faiss"]),
                ("The same", path, linked, "evoc-rs, not told", ["evoc"]),
            ]
        )

    def bucket(self) -> Rows:
        yield ["10M rows in 10 objects", "`msr`", "Polars copies the objects", "`msr` / Polars"]
        with stores.server(stores.MOTO) as port, stores.Proxy(port, delay=0.03) as proxy:
            variables = stores.environment(proxy.server_port)
            for output in ("out/", "out.parquet"):
                url = f"s3://bucket{len(output)}"
                peer("upload", self.data("sorted", 10**7), url, 10, **stores.environment(port))
                theirs = peer("copy_objects", url, **variables)
                job = [
                    MSR,
                    "cluster",
                    f"{url}/in/",
                    "--coords=x,y",
                    "--group=g",
                    "--log-format=json",
                ]
                runs = [
                    measure([*job, "-o", f"{url}/{turn}/{output}"], **variables)
                    for turn in range(3)
                ]
                ours = min(runs, key=lambda run: run.seconds)
                yield [
                    f"`-o {output}`",
                    str(ours),
                    str(theirs),
                    f"{ours.seconds / theirs.seconds:.2f}",
                ]

    def scaling(self) -> Rows:
        yield ["Shape", "k = 2, 100,000", "1M", "Growth", "k = 3, 10,000", "100,000", "Growth"]
        for shape in SHAPES:
            row = [shape]
            for k, rows in ((2, 10**5), (3, 10**4)):
                small, large = (
                    self.msr(self.data(shape, n), f"cluster -k {k}") for n in (rows, 10 * rows)
                )
                row += [
                    f"{small.seconds:.3f} s",
                    str(large),
                    f"{large.seconds / small.seconds:.1f}x",
                ]
            yield row

    def variations(self) -> Rows:
        yield ["Work", "`msr`", "Against the first row"]
        ordered, words = self.data("sorted", 10**7), "cluster --group g"
        base = self.msr(ordered, words)
        runs = {
            "100,000 groups of 100, k = 2": base,
            "Scalar kernels": self.msr(ordered, words, **os.environ, MSR_KERNELS="scalar"),
            "One thread": self.msr(ordered, f"{words} --threads 1"),
            "Decoded and written again, with no compression": self.msr(
                ordered, f"{words} --compression none"
            ),
            "Skewed sizes: one group has 5M rows": self.msr(self.data("skewed", 10**7), words),
            "30M shuffled rows, `--memory-limit 256MiB`": self.msr(
                self.data("shuffled", 3 * 10**7), f"{words} --memory-limit 256MiB"
            ),
        }
        for dim, rows in ((3, 10**7), (16, 10**6), (128, 10**5)):
            coords = ",".join(f"x{axis}" for axis in range(dim))
            runs[f"{dim} dimensions, {rows // 100:,} groups"] = self.msr(
                self.data("sorted", rows, dim), words, coords
            )
        for name, run in runs.items():
            yield [name, str(run), f"{run.seconds / base.seconds:.2f}"]

    def large_groups(self) -> Rows:
        yield ["Work", "Under 256MiB", "Passes", "Spilled", "In memory", "Ratio"]
        alone, giant = self.data("three blobs", 10**8), self.data("giant", 33 * 10**6)
        cover, valley = "cluster -k 3 --group g", "tree --split valley --max-clusters 8"
        for work, path, words in (
            ("100M rows in one group, k = 2", alone, "cluster"),
            ("The same, k = 3", alone, "cluster -k 3"),
            ("The same, 8 valley leaves", alone, valley),
            ("30M rows shuffled among 3M in groups of 100, k = 2", giant, "cluster --group g"),
            ("The same, k = 3", giant, cover),
            ("With weights", giant, f"{cover} --weight w"),
            ("With a ball cost", giant, f"{cover} --ball-cost 2%"),
            ("Under `haversine`", giant, f"{cover} --metric haversine"),
            ("8 valley leaves", giant, f"{valley} --group g"),
            ("Linked", giant, "tree --split linked --group g"),
        ):
            sample = "--sample 200000" if words.startswith("tree") else ""
            limited = partial(self.once, path, f"{words} {sample} --memory-limit 256MiB", "x,y")
            whole = partial(self.once, path, f"{words} --memory-limit 20GiB", "x,y")
            turns = [(limited(), whole()) for _ in range(3)]
            ours, theirs = sorted(turns, key=lambda turn: turn[0].seconds / turn[1].seconds)[1]
            passes, spilled = ours.figures["passes"], ours.figures["spilled_bytes"] / 1e9
            cells = [ours, passes, f"{spilled:.1f} GB", theirs]
            yield [work, *map(str, cells), f"{ours.seconds / theirs.seconds:.2f}"]

    def judging(self) -> Rows:
        yield ["Work", "The job alone", "With `--describe`", "With `--curve`"]
        ordered, cover = self.data("sorted", 10**7), "cluster -k 3 --group g"
        zones = "cluster -k 3 --group country --metric haversine --max-radius 50km"
        tree = "tree --group g --split valley --max-clusters 8"
        for work, path, words in (
            ("100,000 groups of 100, k = 3", ordered, cover),
            ("The same, `haversine`", ordered, f"{cover} --metric haversine"),
            ("The same, with weights", self.data("weighted", 10**7), f"{cover} --weight w"),
            ("One group of 5M points, k = 3", self.data("three blobs", 5 * 10**6), "cluster -k 3"),
            ("20,000 groups of 100, 8 valley leaves", self.data("sorted", 2 * 10**6), tree),
            ("Cities, 3 zones of 50 km a country", CITIES, zones),
        ):
            coords = "lon,lat" if path == CITIES else "x,y"
            alone, *others = (
                partial(seconds, partial(self.once, path, f"{words} {more}", coords))
                for more in ("", "--describe", f"--curve {self.folder / 'curve.parquet'}")
            )
            found = [in_turns(other, alone) for other in others]
            yield [work, f"{found[0].theirs:.3f} s", *(one.ratio() for one in found)]

    def larger_k(self) -> Rows:
        yield ["Data", "k = 4", "k = 5", "k = 6", "Groups unproven"]
        cases = [
            ("Cities, 244 countries", CITIES, "--group country", "lon,lat"),
            ("Cities, as one group", CITIES, "", "lon,lat"),
            ("A simulated track of 15,000 points", self.data("track", 15_000), "", "x,y"),
        ]
        if self.options.tracks:
            path, group = self.options.tracks
            cases.append(
                (
                    "GPS tracks, in metres",
                    Path(path),
                    f"--group {group} --metric haversine",
                    "lon,lat",
                )
            )
        for name, path, words, coords in cases:
            runs = [self.msr(path, f"cluster -k {k} {words}", coords) for k in (4, 5, 6)]
            unproven = sum(run.figures["unproven"] for run in runs)
            yield [name, *(f"{run.seconds:.3f} s" for run in runs), str(unproven)]

    def budgets(self) -> Rows:
        yield ["Cities, 244 countries", "Time", "Groups unproven"]
        outliers = [f"-k {k} --outliers {z}" for k, z in ((1, 5), (2, 2), (2, 5), (3, 5), (2, 10))]
        for words in [*outliers, "-k 6 --ball-cost 5%", "-k 3 --outliers 2%"]:
            run = self.msr(CITIES, f"cluster --group country {words}", "lon,lat")
            yield [f"`{words}`", f"{run.seconds:.2f} s", str(run.figures["unproven"])]

    def many_balls(self) -> Rows:
        yield ["k", "Countries of more cities", "Proven", "Smallest unproven", "Median gap", "Time"]
        for k in (16, 32, 64):
            run = self.msr(CITIES, f"cluster --group country -k {k}", "lon,lat")
            figures = peer("gaps", self.folder / "out.stats.parquet", k).figures
            yield [str(k), *figures["cells"], f"{run.seconds:.0f} s"]

    def highs(self) -> Rows:
        yield [
            "k",
            "Countries of up to 60 cities",
            "`MinSumRadius`",
            "HiGHS",
            "Ratio",
            "Least ratio",
        ]
        for k in (8, 16, 32):
            yield [str(k), *peer("highs", k).figures["cells"]]

    def python(self) -> Rows:
        yield ["100,000 groups of 100, k = 2", "Time a group", "Against `minsumradius.cluster`"]
        path = self.data("sorted", 10**7)
        with waiting("python_groups", path, "function") as function:
            for name, way in (("with `group=`, lazy", "group"), ("with `over`", "over")):
                with waiting("python_groups", path, way) as expression:
                    found = in_turns(expression, function)
                yield [f"The expression {name}", f"{10 * found.ours:.1f} µs", found.ratio()]
        kmeans = peer("python_groups", path, "kmeans").seconds
        cells = [f"{1000 * kmeans:.0f} µs", f"{100 * kmeans / found.theirs:.0f}"]
        yield ["`KMeans(2, n_init=1)` in a group-by", *cells]

    def quality(self) -> Rows:
        yield ["Countries with 10 to 300 cities", "Time", "Optimal", "Mean extra cost"]
        for name, (seconds, optimal, excess) in peer("quality").figures.items():
            yield [f"`{name}`", f"{seconds:.3f} s", optimal, f"{max(excess, 0):.1%}"]

    def agreement(self) -> Rows:
        folder = [self.options.labelled] if self.options.labelled else []
        for name, cells in peer("agreement", *folder).figures.items():
            yield [name, *cells]


def main() -> None:
    tables = [
        "headline",
        "assign",
        "one_group",
        "trees",
        "wide",
        "scaling",
        "variations",
        "large_groups",
        "judging",
        "larger_k",
        "budgets",
        "many_balls",
    ]
    # The bucket is last, as its proxy runs in this process and raises the peak of later children.
    tables += ["highs", "python", "quality", "agreement", "bucket"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument(
        "--tracks", nargs=2, metavar=("FILE", "KEYS"), help="GPS fixes with lon and lat"
    )
    parser.add_argument("--labelled", metavar="FOLDER", help="CSV files of coordinates and a label")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(
        dir="/dev/shm" if Path("/dev/shm").is_dir() else None
    ) as folder:
        bench = Bench(Path(folder), options)
        for table in options.only:
            for position, row in enumerate(getattr(bench, table)()):
                print("|", " | ".join(row), "|", flush=True)
                if position == 0:
                    print("|---" * len(row) + "|")
            print()


if __name__ == "__main__":
    main()
