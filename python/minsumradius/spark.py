"""`cluster` and `tree` on a Spark frame. The work runs on the executors, which need this package.

Each result table is a lazy frame, in no particular row order, that solves the groups when used.
"""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructField, StructType

from . import _native
from ._arguments import as_list
from ._model import Assignment, Model, without_earlier
from ._results import Result, TreeResult, result_of
from ._settings import (
    CoverOptions,
    TreeOptions,
    cluster_job,
    encode,
    label_columns,
    tree_job,
    with_keywords,
)
from ._spark_columns import (
    Columns,
    Keys,
    as_saved,
    by_position,
    check_free,
    free_name,
    in_one_spelling,
    is_collated,
    own_name,
    renamed,
    sample_of,
    with_keys,
    with_points,
)
from ._warnings import Note, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["assign", "cluster", "tree"]

_HASH = "__minsumradius_key_hash"
# Whole groups are gathered up to about this many rows for each call of the engine.
_CALL_ROWS = 65_536
# Those after the keys, of which the first numbers the items of a group.
_MODEL_COLUMNS = 8
# The kinds of warning that the call gives, and those that an executor gives of its own rows. The
# others rest on shares or on pairs of keys among all rows, which no executor sees.
_OF_THE_COLUMNS = {"coordinates", "units"}
_OF_ANY_ROWS = {"skipped", "too_wide", "too_heavy", "rounding", "ball_cost", "unproven"}
_OF_ANY_ROWS |= {"uneven", "cut_afresh", "beyond_reach"}


@with_keywords(CoverOptions)
def cluster(
    frame: DataFrame,
    coords: Columns,
    group: Keys = None,
    k: int | None = None,
    **settings: Unpack[CoverOptions],
) -> Result[DataFrame]:
    """As `minsumradius.cluster`. A group must fit one executor's memory."""
    return result_of(Result, *_plan(frame, coords, group, cluster_job(k, settings)))


@with_keywords(TreeOptions)
def tree(
    frame: DataFrame, coords: Columns, group: Keys = None, **settings: Unpack[TreeOptions]
) -> TreeResult[DataFrame]:
    """As `minsumradius.tree`. A group must fit one executor's memory."""
    return result_of(TreeResult, *_plan(frame, coords, group, tree_job(settings)))


def assign(
    frame: DataFrame,
    model: Model,
    max_distance: float | str | None = None,
    *,
    label_column: str | None = None,
    distance_column: str = "distance",
) -> DataFrame:
    """As `Model.assign`, on the executors. It needs no shuffle."""
    call = Assignment(model, max_distance, label_column, distance_column, 1)
    (coords, keys), fields = call.inputs, frame.schema.fields
    check_free(frame, "label_column", call.added[:-1], frame.columns)
    check_free(frame, "distance_column", call.added[-1:], frame.columns + call.added[:-1])
    spelled = {own_name(frame, "model", name): name for name in coords + keys}
    frame = frame.toDF(*(spelled.get(name, name) for name in frame.columns))
    with _without_row_numbers():
        sample = sample_of(frame, coords, [])
        assigned, notes, _ = call.run(sample)
    warn(_only(_OF_THE_COLUMNS, notes), 2)

    rows, used = by_position(frame), _engine_names(frame, coords + keys)
    if json.loads(call.native.settings())["metric"] == "haversine" and not frame.isStreaming:
        warn(_judge_positions(rows, used, lambda named: call.run(named)[2]), 2)
    for column, name in list(used.items()):
        if name in keys and is_collated(rows.schema[column]):
            rows = rows.withColumn(f"{column}_", F.col(column))
            rows = as_saved(rows, f"{column}_", _saved_keys(call.native, name, sample))
            used[f"{column}_"] = used.pop(column)

    def label(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            with _without_row_numbers():
                assigned, notes, _ = call.run(_named(batch, used))
            warn(_only(_OF_ANY_ROWS, notes), 1)
            yield from _batches([*batch.columns[:width], *pa.table(assigned).columns[len(used) :]])

    width = len(fields)
    added = pa.schema(list(pa.table(assigned).schema)[width:])
    return _mapped(rows, label, [*fields, *from_arrow_schema(added)])


def _only(kinds: set[str], notes: list[Note]) -> list[Note]:
    return [note for note in notes if note[0] in kinds]


def _unnumbered(text: str) -> str:
    """The engine counts the rows of one call, and those of a Spark frame have no order."""
    return re.sub(r"\brow \d+, (?=column )", "a row in ", text)


@contextlib.contextmanager
def _without_row_numbers() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(_unnumbered(str(error))) from None


def _engine_names(frame: DataFrame, names: list[str]) -> dict[str, str]:
    """For each column that the engine gets: the name that it travels under, and its own."""
    return {f"c{frame.columns.index(name)}": name for name in names}


def _named(rows: Any, used: dict[str, str]) -> Any:
    return rows.select(list(used)).rename_columns(list(used.values()))


def _judge_positions(
    rows: DataFrame, used: dict[str, str], count: Callable[[pa.RecordBatch], str]
) -> list[Note]:
    """Whether impossible positions are strays or a mistake depends on their share of all rows. So
    this reads them all once. It raises if they are too many."""

    def count_all(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        with _without_row_numbers():
            counts = [count(_named(batch, used)) for batch in batches]
        yield pa.record_batch({"counts": [_native.add_positions(counts)]})

    parts = rows.select(*used).mapInArrow(count_all, "counts string").collect()
    return _native.judge_positions([_unnumbered(part[0]) for part in parts])


def _first_items(model: pa.Table) -> Any:
    """The row at which each group begins in the table of a model."""
    return np.flatnonzero(model.column(model.num_columns - _MODEL_COLUMNS).to_numpy() == 0)


def _saved_keys(model: _native.Model, name: str, sample: pa.Table) -> Any:
    """One key column of a model's groups, in the type that the frame has for it."""
    table = pa.table(model.table())
    return table[name].cast(sample[name].type).take(_first_items(table))


def _mapped(rows: DataFrame, work: Callable[..., Any], fields: list[StructField]) -> DataFrame:
    """`work` gives batches whose columns are named by their positions."""
    schema = StructType([renamed(field, f"c{place}") for place, field in enumerate(fields)])
    return rows.mapInArrow(work, schema).toDF(*(field.name for field in fields))


def _batches(columns: list[Any]) -> Any:
    return pa.table({f"c{place}": part for place, part in enumerate(columns)}).to_batches()


@dataclass(frozen=True)
class _Job:
    """What an executor needs."""

    text: str
    earlier: _native.Model | None
    points_only: str
    """The same job without its keys and its weight."""
    first_point: pa.Table
    """The coordinates of the sample."""

    def table(self, name: str, rows: pa.Table) -> tuple[pa.Table, list[Note]]:
        """One of the tables of some whole groups, and what to warn of."""
        # A curve costs time, so only its own frame asks for it.
        text = json.dumps(json.loads(self.text) | {"curve": name == "curve"})
        tables, notes, model = _native.run(rows, text, self.earlier, name == "model", True)
        if model is not None:
            # The groups that only the earlier model has come last, and are left to the driver.
            table, stats = pa.table(model.table()), pa.table(tables["stats"])
            sizes = stats.column(table.num_columns - _MODEL_COLUMNS).to_numpy()
            starts = [*_first_items(table), len(table)]
            return table.slice(0, starts[np.count_nonzero(sizes)]), notes
        if name == "shapes":
            table = pa.table(tables["clusters"])
            shapes = _native.shapes(rows, self.text, tables["clusters"])
            return table.append_column("geometry", pa.table(shapes).column(0)), notes
        return pa.table(tables[name]), notes

    def check_points(self, rows: pa.Table) -> None:
        """Raises unless all points have the length and the reference system of the first."""
        if len(self.first_point):
            points = rows.select(self.first_point.column_names)
            first = self.first_point.cast(points.schema)
            _native.positions(pa.concat_tables([first, points]), self.points_only)


@dataclass(frozen=True)
class _Origin:
    job: _Job
    sample: pa.Table
    table: Callable[[str], DataFrame]

    def model(self) -> Model:
        schema = self.job.table("model", self.sample)[0].schema
        columns = self.table("model").toArrow().columns
        model = _native.Model(pa.Table.from_arrays(columns, schema.names).cast(schema))
        return Model(model.with_groups_of(self.job.earlier) if self.job.earlier else model)

    def shapes(self, clusters: Any) -> Any:
        return self.table("shapes")

    def described_nodes(self) -> Any:
        return self.table("nodes")


def _plan(
    frame: DataFrame, given: Columns, group: Keys, job: dict[str, Any]
) -> tuple[dict[str, DataFrame], _Origin]:
    width, (job, earlier) = len(frame.columns), without_earlier(job)
    check_free(frame, "label_column", label_columns(job), frame.columns)
    frame, coords = with_points(frame, "coords", as_list(given), label_columns(job))
    weights = [] if job.get("weight") is None else [job["weight"]]
    frame, weight = with_points(frame, "weight", weights, label_columns(job))
    # Spark already runs a task on each core.
    job = {"threads": 1, **job, "coords": coords, "weight": None}
    points_only = encode(job)
    frame, keys = with_keys(frame, group, label_columns(job))
    text = encode(job | {"group": keys, "weight": weight[0] if weight else None})

    # A run on next to no rows checks the settings now, and gives the schemas.
    with _without_row_numbers():
        sample = sample_of(frame, coords, weight)
        tables, notes, _ = _native.run(sample, text, earlier, is_part=True)
    warn(_only(_OF_THE_COLUMNS, notes), 3)
    work = _Job(text, earlier, points_only, sample.select(coords))
    if job.get("metric") == "haversine" and job.get("on_invalid") != "error":
        count = partial(_native.positions, job=points_only)
        warn(_judge_positions(by_position(frame), _engine_names(frame, coords), count), 3)
    rows, used = _with_hash(frame, keys, coords + weight, work, sample)

    def table(name: str) -> DataFrame:
        is_rows = name == "labeled"
        kept = frame.schema.fields[:width] if is_rows else [frame.schema[key] for key in keys]
        own = list(work.table(name, sample)[0].schema)[len(frame.columns if is_rows else keys) :]
        for field in from_arrow_schema(pa.schema(own)):
            kept.append(renamed(field, free_name(frame, field.name, [one.name for one in kept])))
        sent = rows if is_rows else rows.select(*used, _HASH)
        shuffled = sent.repartition(_HASH).sortWithinPartitions(_HASH)
        return _mapped(shuffled, partial(_solve, work, used, name, width), kept)

    return {name: table(name) for name in tables}, _Origin(work, sample, table)


def _with_hash(
    frame: DataFrame, keys: list[str], others: list[str], job: _Job, sample: pa.Table
) -> tuple[DataFrame, dict[str, str]]:
    """The rows with a hash of their keys, and the engine's name for each column that it gets."""
    rows, used = by_position(frame), _engine_names(frame, keys + others)
    for column, key in _engine_names(frame, keys).items():
        # Spark accepts these for a hash, and fails only when it runs.
        if re.search(r"\bgeo(metry|graphy)\(", frame.schema[key].dataType.simpleString()):
            raise ValueError(f"Spark cannot hash the key {key!r}; group by its WKB")
        if is_collated(frame.schema[key]):
            rows = rows.withColumn(f"{column}_", in_one_spelling(column))
            if job.earlier is not None:
                rows = as_saved(rows, f"{column}_", _saved_keys(job.earlier, key, sample))
            used[f"{column}_"] = used.pop(column)
    try:
        # Rows of one hash hold whole groups, and a hash compares alike whatever the keys' types.
        hashed = [column for column, name in used.items() if name in keys]
        rows = rows.withColumn(_HASH, F.xxhash64(F.lit(0), *hashed))
        rows.groupBy(*hashed).count().schema  # noqa: B018
    except AnalysisException as error:
        raise ValueError(f"Spark cannot group or hash the keys {keys}; cast them") from error
    return rows, used


def _whole_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Cuts batches that are sorted by hash only where the hash changes."""
    held: list[pa.RecordBatch] = []
    rows = 0
    for batch in batches:
        if batch.num_rows == 0:
            continue
        hashes = batch.column(_HASH)
        last_starts = pc.index(hashes, hashes[-1]).as_py()
        if rows >= _CALL_ROWS and (last_starts > 0 or held[-1].column(_HASH)[-1] != hashes[0]):
            yield pa.Table.from_batches([*held, batch.slice(0, last_starts)])
            held, rows, batch = [], 0, batch.slice(last_starts)
        held.append(batch)
        rows += batch.num_rows
    if held:
        yield pa.Table.from_batches(held)


def _solve(
    job: _Job, used: dict[str, str], name: str, width: int, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """The batches of one result table. The labelled rows keep their first `width` columns."""
    for rows in _whole_groups(batches):
        named = _named(rows, used)
        with _without_row_numbers():
            job.check_points(named)
            result, notes = job.table(name, named)
        warn(_only(_OF_ANY_ROWS, notes), 1)
        columns = result.columns
        if name == "labeled":
            columns = [*rows.columns[:width], *result.columns[len(used) :]]
        yield from _batches(columns)
