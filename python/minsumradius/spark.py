"""`cluster` and `tree` on a Spark frame. The work runs on the executors, which need this package.

Each result table is a lazy frame, in no particular row order, that solves the groups when used.
With `sample`, the call itself fits them, and the labelled rows come from the model.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructField, StructType

from . import _native
from ._arguments import as_list, setting
from ._model import Assignment, Model, without_earlier
from ._results import Result, TreeResult, result_of
from ._settings import (
    ROW_COLUMNS,
    CoverOptions,
    TreeOptions,
    cluster_job,
    encode,
    label_columns,
    row_columns,
    tree_job,
    with_keywords,
)
from ._spark_columns import (
    Columns,
    Keys,
    as_saved,
    by_position,
    check_free,
    engine_names,
    example_of,
    frame_of,
    free_name,
    in_one_spelling,
    is_collated,
    named,
    own_name,
    renamed,
    spellings,
    with_keys,
    with_points,
)
from ._spark_job import Job, saved_keys, unnumbered, without_row_numbers
from ._spark_passes import LargeGroups
from ._warnings import Note, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["assign", "cluster", "tree"]

_HASH = "__minsumradius_key_hash"
# Whole groups are gathered up to about this many rows for each call of the engine.
_CALL_ROWS = 65_536
# The kinds of warning that the call gives, and those that an executor gives of its own rows. The
# others rest on shares or on pairs of keys among all rows, which no executor sees.
_OF_THE_COLUMNS = {"coordinates", "units"}
_OF_ANY_ROWS = {"skipped", "too_wide", "too_heavy", "rounding", "ball_cost", "unproven"}
_OF_ANY_ROWS |= {"uneven", "cut_afresh", "beyond_reach", "unreachable"}


@with_keywords(CoverOptions)
def cluster(
    frame: DataFrame,
    coords: Columns,
    group: Keys = None,
    k: int | None = None,
    *,
    sample: int | None = None,
    **settings: Unpack[CoverOptions],
) -> Result[DataFrame]:
    """As `minsumradius.cluster`.

    Args:
        sample: A group of more rows is covered, just as exactly, from about so many of its points
            and a few passes over its rows. Without it, a group must fit one executor's memory.
    """
    size = setting("sample", sample)
    if size is not None and (settings.get("outliers") or settings.get("max_radius") is not None):
        raise ValueError("sample serves only covers without outliers or max_radius; drop it")
    if size is not None and not (isinstance(size, int) and size > 0):
        raise ValueError(f"sample is {size}, but must be a whole number, 1 or more")
    return result_of(Result, *_plan(frame, coords, group, cluster_job(k, settings), size))


@with_keywords(TreeOptions)
def tree(
    frame: DataFrame, coords: Columns, group: Keys = None, **settings: Unpack[TreeOptions]
) -> TreeResult[DataFrame]:
    """As `minsumradius.tree`. Without `sample`, a group must fit one executor's memory."""
    job = tree_job(settings)
    return result_of(TreeResult, *_plan(frame, coords, group, job, job.get("sample")))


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
    with without_row_numbers():
        example = example_of(frame, coords, coords)
        notes = call.run(example)[1]
    warn(_only(_OF_THE_COLUMNS, notes), 2)
    if json.loads(call.native.settings())["metric"] == "haversine" and not frame.isStreaming:
        used = engine_names(frame, coords + keys)
        warn(_judge_positions(by_position(frame), used, lambda batch: call.run(batch)[2]), 2)
    return _assigned(frame, call, example, _OF_ANY_ROWS).toDF(
        *(field.name for field in fields), *call.added
    )


def _assigned(frame: DataFrame, call: Assignment, example: pa.Table, kinds: set[str]) -> DataFrame:
    """The executors give the warnings of these `kinds`."""
    (coords, keys), fields = call.inputs, frame.schema.fields
    rows, used = by_position(frame), engine_names(frame, coords + keys)
    for column, name in list(used.items()):
        if name in keys and is_collated(rows.schema[column]):
            rows = rows.withColumn(f"{column}_", F.col(column))
            rows = as_saved(rows, f"{column}_", saved_keys(call.native, name, example))
            used[f"{column}_"] = used.pop(column)

    def label(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            with without_row_numbers():
                assigned, notes, _ = call.run(named(batch, used))
            warn(_only(kinds, notes), 1)
            yield from _batches([*batch.columns[:width], *pa.table(assigned).columns[len(used) :]])

    width = len(fields)
    added = pa.schema(list(pa.table(call.run(example)[0]).schema)[width:])
    return _mapped(rows, label, [*fields, *from_arrow_schema(added)])


def _only(kinds: set[str], notes: list[Note]) -> list[Note]:
    return [note for note in notes if note[0] in kinds]


def _judge_positions(
    rows: DataFrame, used: dict[str, str], count: Callable[[pa.RecordBatch], str]
) -> list[Note]:
    """Whether impossible positions are strays or a mistake depends on their share of all rows. So
    this reads them all once. It raises if they are too many."""

    def count_all(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        with without_row_numbers():
            counts = [count(named(batch, used)) for batch in batches]
        yield pa.record_batch({"counts": [_native.add_positions(counts)]})

    parts = rows.select(*used).mapInArrow(count_all, "counts string").collect()
    return _native.judge_positions([unnumbered(part[0]) for part in parts])


def _mapped(rows: DataFrame, work: Callable[..., Any], fields: list[StructField]) -> DataFrame:
    """`work` gives batches whose columns are named by their positions."""
    schema = StructType([renamed(field, f"c{place}") for place, field in enumerate(fields)])
    return rows.mapInArrow(work, schema).toDF(*(field.name for field in fields))


def _batches(columns: list[Any]) -> Any:
    return pa.table({f"c{place}": part for place, part in enumerate(columns)}).to_batches()


@dataclass(frozen=True)
class _Origin:
    job: Job
    example: pa.Table
    table: Callable[[str], DataFrame]
    known_model: Model | None = None

    def model(self) -> Model:
        if self.known_model is not None:
            return self.known_model
        schema = self.job.table("model", self.example)[0].schema
        columns = self.table("model").toArrow().columns
        model = _native.Model(pa.Table.from_arrays(columns, schema.names).cast(schema))
        return Model(model.with_groups_of(self.job.earlier) if self.job.earlier else model)

    def shapes(self, clusters: Any) -> Any:
        return self.table("shapes")

    def described_nodes(self) -> Any:
        return self.table("nodes")


def _plan(
    frame: DataFrame, given: Columns, group: Keys, job: dict[str, Any], size: int | None
) -> tuple[dict[str, DataFrame], _Origin]:
    """A group of more rows than `size` is solved in passes."""
    width, (job, earlier) = len(frame.columns), without_earlier(job)
    check_free(frame, "label_column", label_columns(job), frame.columns)
    frame, coords = with_points(frame, "coords", as_list(given), label_columns(job))
    others = {}
    for name, column in row_columns(job, frame.columns).items():
        frame, (others[name],) = with_points(frame, name, [column], label_columns(job))
    # Spark already runs a task on each core.
    job = {"threads": 1, **job, "coords": coords, **others}
    points_only = encode(job | dict.fromkeys(ROW_COLUMNS))
    frame, keys = with_keys(frame, group, label_columns(job))
    text, read = encode(job | {"group": keys}), [*coords, *others.values()]

    # A run on next to no rows checks the settings now, and gives the schemas.
    with without_row_numbers():
        example = example_of(frame, coords, read)
        tables, notes, _ = _native.run(example, text, earlier, is_part=True)
    warn(_only(_OF_THE_COLUMNS, notes), 3)
    work = Job(text, earlier, points_only, example.select(coords))
    if job.get("metric") == "haversine" and job.get("on_invalid") != "error":
        count = partial(_native.positions, job=points_only)
        warn(_judge_positions(by_position(frame), engine_names(frame, coords), count), 3)
    # This refuses keys that Spark cannot group by, before any pass runs.
    rows, used = _with_hash(frame, keys, read, work, example)
    large = None
    if size is not None:
        large = LargeGroups(_in_one_spelling(frame, keys, work, example), keys, work, example, size)
        warn(_only(_OF_ANY_ROWS, large.notes()), 3)
        rows, used = _with_hash(large.other_rows, keys, read, work, example)

    def table(name: str) -> DataFrame:
        is_rows = name == "labeled"
        kept = frame.schema.fields[:width] if is_rows else [frame.schema[key] for key in keys]
        own = list(work.table(name, example)[0].schema)[len(frame.columns if is_rows else keys) :]
        for field in from_arrow_schema(pa.schema(own)):
            kept.append(renamed(field, free_name(frame, field.name, [one.name for one in kept])))
        sent = rows if is_rows else rows.select(*used, _HASH)
        shuffled = sent.repartition(_HASH).sortWithinPartitions(_HASH)
        solved = _mapped(shuffled, partial(_solve, work, used, name, width), kept)
        of_large = None if large is None else large.table(name)
        return solved if of_large is None else solved.union(frame_of(frame, of_large.columns, kept))

    origin = _Origin(work, example, table)
    frames = {name: table(name) for name in tables if size is None or name != "labeled"}
    if size is not None:
        origin = replace(origin, known_model=origin.model())
        weight = as_list(others.get("weight"))
        frames["labeled"] = _labeled_by(origin.model(), frame, width, weight, example)
    return frames, origin


def _in_one_spelling(frame: DataFrame, keys: list[str], job: Job, example: pa.Table) -> DataFrame:
    """The frame with one spelling for each value of a collated key, and no shuffle of its rows."""
    rows = by_position(frame)
    for column, key in engine_names(frame, keys).items():
        if is_collated(frame.schema[key]):
            rows = as_saved(rows, column, spellings(rows, column))
            if job.earlier is not None:
                rows = as_saved(rows, column, saved_keys(job.earlier, key, example))
    return rows.toDF(*frame.columns)


def _labeled_by(
    model: Model, frame: DataFrame, width: int, weight: list[str], example: pa.Table
) -> DataFrame:
    """The first `width` columns, and the labels that the job of a model has given these rows."""
    labels = label_columns(json.loads(model._native.settings()))
    call = Assignment(model, None, None, free_name(frame, "distance", frame.columns + labels), 1)
    rows = by_position(_assigned(frame, call, example, set()))
    *added, distance = (F.col(name) for name in rows.columns[len(frame.columns) :])
    for column in engine_names(frame, weight):
        value = F.col(column).cast("double")
        # To Spark, NaN is above infinity.
        is_valid = (value >= 0) & (value < float("inf"))
        is_left_out = (value == 0) & (distance > 0)
        added = [F.when(is_valid, F.when(is_left_out, -1).otherwise(label)) for label in added]
    return rows.select(*rows.columns[:width], *added).toDF(*frame.columns[:width], *labels)


def _with_hash(
    frame: DataFrame, keys: list[str], others: list[str], job: Job, example: pa.Table
) -> tuple[DataFrame, dict[str, str]]:
    """The rows with a hash of their keys, and the engine's name for each column that it gets."""
    rows, used = by_position(frame), engine_names(frame, keys + others)
    for column, key in engine_names(frame, keys).items():
        # Spark accepts these for a hash, and fails only when it runs.
        if re.search(r"\bgeo(metry|graphy)\(", frame.schema[key].dataType.simpleString()):
            raise ValueError(f"Spark cannot hash the key {key!r}; group by its WKB")
        if is_collated(frame.schema[key]):
            rows = rows.withColumn(f"{column}_", in_one_spelling(column))
            if job.earlier is not None:
                rows = as_saved(rows, f"{column}_", saved_keys(job.earlier, key, example))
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
    job: Job, used: dict[str, str], name: str, width: int, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """The batches of one result table. The labelled rows keep their first `width` columns."""
    for rows in _whole_groups(batches):
        read = named(rows, used)
        with without_row_numbers():
            job.check_points(read)
            result, notes = job.table(name, read)
        warn(_only(_OF_ANY_ROWS, notes), 1)
        columns = result.columns
        if name == "labeled":
            columns = [*rows.columns[:width], *result.columns[len(used) :]]
        yield from _batches(columns)
