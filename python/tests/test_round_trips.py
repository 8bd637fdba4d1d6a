"""Each tool writes each of its types, and must read from our outputs what it reads from its own.

Every type goes in as a key and as a carried column, from one file and from a partitioned folder,
through `cluster` and `assign`, and out as Parquet and as Arrow.
"""

import os
import subprocess
import sys
from pathlib import Path

import duckdb
import geopandas
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from column_types import (
    DUCKDB,
    FIRST_ROWS,
    GROUP_SIZES,
    PANDAS,
    PARTS,
    POLARS,
    PYARROW,
    SPARK,
    X,
    rows,
)
from conftest import run

pytestmark = pytest.mark.usefixtures("here")

COMMAND_LOOP = """
import os, sys
from minsumradius import _native
for line in sys.stdin:
    folder, words = line.split("\\t")
    os.chdir(folder)
    print(_native.main(["msr", *words.split()]), flush=True)
"""


@pytest.fixture(scope="session")
def succeed(tmp_path_factory):
    """Runs a command that must end with status 0. One process runs them all, since there are 7,000
    and a start takes longer than such a job."""
    log = tmp_path_factory.mktemp("commands") / "log"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        log.open("w") as written,
        log.open() as unread,
        subprocess.Popen([sys.executable, "-c", COMMAND_LOOP], stderr=written, **pipes) as loop,
    ):

        def succeed(line):
            print(os.getcwd(), line, sep="\t", file=loop.stdin, flush=True)
            status, said = loop.stdout.readline(), unread.read()
            assert status == "0\n", said

        yield succeed


def read_arrow(path, int96_unit="ns"):
    if path.endswith(".parquet"):
        return pq.read_table(path, partitioning=None, coerce_int96_timestamp_unit=int96_unit)
    return pa.ipc.open_file(path).read_all()


def column(path, name):
    is_parquet = path.endswith(".parquet")
    return (pq.ParquetFile(path).read([name]) if is_parquet else read_arrow(path))[name].to_pylist()


def dictionaries(array):
    if pa.types.is_dictionary(array.type):
        return [array.dictionary.to_pylist()]
    if pa.types.is_struct(array.type):
        return [found for part in array.flatten() for found in dictionaries(part)]
    return dictionaries(array.values) if pa.types.is_list(array.type) else []


class Tool:
    """`write` makes a file of some rows, and `read` gives the type and the values of column v."""

    formats = ("parquet", "arrow")

    def write_folder(self, value, ending):
        for part, chosen in (("a", slice(0, 3)), ("b", slice(3, 6))):
            Path(f"folder/part={part}").mkdir(parents=True)
            self.write(value, f"folder/part={part}/0.{ending}", chosen)


class PyArrow(Tool):
    def __init__(self, int96_unit="ns"):
        self.int96_unit = int96_unit

    def write(self, value, path, chosen=slice(None)):
        table = pa.table({"x": X, "v": value})[chosen]
        if path.endswith(".parquet"):
            return pq.write_table(table, path)
        with pa.ipc.new_file(path, table.schema) as writer:
            writer.write_table(table)

    def read(self, path):
        column = read_arrow(path, self.int96_unit)["v"]
        return (column.type, dictionaries(column.chunk(0))), column.to_pylist()


class Polars(Tool):
    def write(self, value, path, chosen=slice(None)):
        frame = pl.DataFrame({"x": X, "v": value})[chosen]
        (frame.write_parquet if path.endswith(".parquet") else frame.write_ipc)(path)

    def read(self, path):
        column = (pl.read_parquet if path.endswith(".parquet") else pl.read_ipc)(path)["v"]
        return column.dtype, column.to_list()


class Pandas(Tool):
    library = pd

    def frame(self, value):
        return pd.DataFrame({"x": X, "v": value})

    def write(self, value, path, chosen=slice(None)):
        frame = self.frame(value)[chosen]
        (frame.to_parquet if path.endswith(".parquet") else frame.to_feather)(path)

    def read(self, path):
        column = (
            self.library.read_parquet if path.endswith(".parquet") else self.library.read_feather
        )(path)["v"]
        return (repr(column.dtype), getattr(column, "crs", None)), list(map(repr, column))


class GeoPandas(Pandas):
    library = geopandas

    def frame(self, value):
        shapes, crs, _ = value
        return geopandas.GeoDataFrame(
            {"x": X, "v": geopandas.GeoSeries(rows(*shapely.from_wkt(shapes)), crs=crs)},
            geometry="v",
        )

    def write(self, value, path, chosen=slice(None)):
        if not path.endswith(".parquet"):
            return super().write(value, path, chosen)
        self.frame(value)[chosen].to_parquet(path, **value[2])


class DuckDB(Tool):
    formats = ("parquet",)

    def copy(self, value, more, target):
        duckdb.sql(
            f"copy (select {X}[id + 1]::double x, {value} v {more} from range(6) t(id)) to {target}"
        )

    def write(self, value, path):
        self.copy(value, "", f"'{path}'")

    def write_folder(self, value, ending):
        self.copy(value, f", {PARTS}[id + 1] part", "'folder' (format parquet, partition_by part)")

    def read(self, path):
        table = (
            duckdb.read_parquet(path)
            if path.endswith(".parquet")
            else duckdb.from_arrow(read_arrow(path))
        )
        found = table.project("typeof(v), v::text").fetchall()
        return found[0][0], [row[1] for row in found]


class Spark(Tool):
    formats = ("parquet",)

    def __init__(self, session):
        self.session = session

    def frame(self, value):
        from pyspark.ml.linalg import Vectors

        frame = self.session.range(6, numPartitions=1)
        if value == "vector":
            vectors = rows(Vectors.dense(1, 2), Vectors.sparse(2, {0: 1}))
            frame = self.session.createDataFrame(
                list(enumerate(vectors)), ["id", "vector"]
            ).coalesce(1)
        x, part = (f"array{tuple(values)}[id]" for values in (X, PARTS))
        return frame.selectExpr(f"double({x}) x", f"{value} v", f"{part} part")

    def write(self, value, path):
        self.frame(value).drop("part").write.parquet(str(Path("own").absolute()))
        next(Path("own").glob("*.parquet")).rename(path)

    def write_folder(self, value, ending):
        self.frame(value).write.partitionBy("part").parquet(str(Path("folder").absolute()))

    def read(self, path):
        frame = self.session.read.parquet(str(Path(path).absolute()))
        shown = (
            "hex(st_asbinary(v))" if "geometry" in frame.schema["v"].simpleString() else "string(v)"
        )
        return frame.schema["v"].dataType, [row[0] for row in frame.selectExpr(shown).collect()]


POINTS, LINES = ("POINT (1 2)", "POINT (0 0)"), ("LINESTRING (0 0, 1 1)", "LINESTRING (0 0, 2 1)")
GEOPANDAS = {
    "points": (POINTS, "EPSG:4326", {}),
    "projected": (POINTS, "EPSG:32632", {}),
    "no system": (POINTS, None, {}),
    "own system": (POINTS, "+proj=laea +lat_0=50 +lon_0=9", {}),
    "with heights": (("POINT Z (1 2 3)", "POINT Z (0 0 0)"), "EPSG:4979", {}),
    "mixed": (("POLYGON ((0 0, 1 0, 1 1, 0 0))", LINES[0]), "EPSG:3857", {}),
    "with boxes": (LINES, "EPSG:3857", {"write_covering_bbox": True}),
    "native points": (POINTS, "EPSG:3857", {"geometry_encoding": "geoarrow"}),
    "native lines": (LINES, "EPSG:3857", {"geometry_encoding": "geoarrow"}),
}
TYPES = {
    PyArrow: PYARROW,
    Polars: POLARS,
    Pandas: PANDAS,
    GeoPandas: GEOPANDAS,
    DuckDB: DUCKDB,
    Spark: SPARK | {"vector": "vector"},
}
# pyarrow cannot write these to Parquet, and we can.
UNWRITABLE = {(PyArrow, "runs"), (PyArrow, "nested view")}
# Parquet cannot hold these.
ARROW_ONLY = {(PyArrow, "interval"), (PyArrow, "union")}
# Only Polars can read these.
REFUSED = {(Polars, "Int128"), (Polars, "UInt128")}
# DuckDB reads these as other types from an Arrow file, or not at all, and Spark reads none.
ARROW_BY_PYARROW = ("timetz", "timestamp_ms", "variant", "geometry", "nested geometry")
CASES = [
    (tool, name, ending)
    for tool in TYPES
    for name in TYPES[tool]
    for ending in tool.formats
    if ending == "arrow" or (tool, name) not in UNWRITABLE | ARROW_ONLY
]


def expectation(tool, name, ending, output):
    """The tool that reads an output, and the type and values that it must find."""
    value, source = TYPES[type(tool)][name], f"in.{ending}"
    if output == "arrow" and (
        isinstance(tool, Spark) or (isinstance(tool, DuckDB) and name in ARROW_BY_PYARROW)
    ):
        tool = PyArrow("us" if name == "far timestamp" else "ns")
    elif (type(tool), name) in UNWRITABLE and output == "parquet":
        return tool, pa.string() if name == "runs" else value.type, value.to_pylist()
    elif (ending, output) == ("arrow", "parquet"):
        # The measure is what the tool makes of this step itself.
        tool.write(value, source := "own.parquet")
    elif (ending, output) == ("parquet", "arrow") and (name == "date64" or " of " in name):
        # From Parquet, pyarrow does not restore these types as they were written, and we do. The
        # order of a dictionary that is not of text or bytes is not in the file.
        if name.startswith(("dictionary", "category")) and name != "dictionary of bytes":
            value = reordered(value, name)
        tool.write(value, source := "own.arrow")
    return tool, *tool.read(source)


def reordered(value, name):
    if isinstance(value, pd.Series):
        return value.cat.set_categories(value.dropna().unique().tolist(), ordered=False)
    plain = value.dictionary_decode()
    plain = plain.cast(pa.timestamp("ms", plain.type.tz)) if "times" in name else plain
    packed = plain.dictionary_encode()
    return pa.DictionaryArray.from_arrays(
        packed.indices.cast(value.type.index_type), packed.dictionary
    )


@pytest.mark.parametrize(
    ("kind", "name", "ending"),
    CASES,
    ids=[f"{tool.__name__}-{name}-{ending}" for tool, name, ending in CASES],
)
def test_a_column_comes_out_as_it_went_in(kind, name, ending, request, succeed):
    tool = Spark(request.getfixturevalue("spark")) if kind is Spark else kind()
    value, source, outputs = TYPES[kind][name], f"in.{ending}", ["parquet", "arrow"]
    tool.write(value, source)
    if (kind, name) in REFUSED:
        log = run(f"cluster {source} --coords x -o o.{ending}", 1)
        assert 'column "v"' in log and "damaged" not in log
        return
    if (kind, name) in ARROW_ONLY:
        assert 'column "v"' in run(f"cluster {source} --coords x -o o.{outputs.pop(0)}", 2)
    tool.write_folder(value, ending)
    groups = 1 if name.lower() == "null" else 3

    for output in outputs:
        reader, dtype, values = expectation(tool, name, ending, output)
        is_unwritable = (kind, name) in UNWRITABLE and output == "parquet"
        dtype = (dtype, []) if is_unwritable else dtype
        for number, (given, more) in enumerate(
            [(source, ""), (source, "--compression zstd"), ("folder", "")]
        ):
            carried, keyed, stats, saved, assigned = (
                f"{table}{number}.{output}" for table in "abcde"
            )
            succeed(f"cluster {given} --coords x -o {carried} {more}")
            succeed(
                f"cluster {given} --coords x --group v -o {keyed} {more} "
                f"--stats {stats} --clusters {saved}"
            )
            succeed(f"assign {given} --clusters {saved} -o {assigned} {more}")
            for path in (carried, assigned):
                assert reader.read(path) == (dtype, values), path
            assert reader.read(stats) == (dtype, [values[row] for row in FIRST_ROWS[:groups]]), (
                stats
            )
            assert column(stats, "n_points") == ([6] if groups == 1 else GROUP_SIZES)
            assert column(assigned, "cluster") == column(keyed, "cluster")
