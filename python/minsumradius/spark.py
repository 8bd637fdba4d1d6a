"""`cluster` and `tree` on a Spark frame. The work runs on the executors, which need this package.

Each result table is a lazy frame, in no particular row order, that solves the groups when used.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructType

from . import _native
from ._results import Result, TreeResult
from ._settings import Names, Options, TreeOptions, cluster_job, encode, names, tree_job

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["cluster", "tree"]

_HASH = "__minsumradius_key_hash"
# Whole groups are gathered up to about this many rows for each call of the engine.
_CALL_ROWS = 65_536


def cluster(
    frame: DataFrame,
    coords: Names,
    group: Names | None = None,
    k: int = 2,
    **settings: Unpack[Options],
) -> Result[DataFrame]:
    """As `minsumradius.cluster`. A group must fit one executor's memory."""
    return Result(**_plan(frame, coords, group, cluster_job(k, settings)))


def tree(
    frame: DataFrame, coords: Names, group: Names | None = None, **settings: Unpack[TreeOptions]
) -> TreeResult[DataFrame]:
    """As `minsumradius.tree`. A group must fit one executor's memory."""
    return TreeResult(**_plan(frame, coords, group, tree_job(settings)))


def _plan(
    frame: DataFrame, coords: Names, group: Names | None, job: dict[str, Any]
) -> dict[str, DataFrame]:
    keys = names(group)
    # Spark already runs a task on each core.
    text = encode({"threads": 1, **job, "coords": names(coords), "group": keys})
    # A run on no rows checks the settings now, and gives the schemas.
    empties = _native.run(to_arrow_schema(frame.schema).empty_table(), text)[0]

    # Spark reads dots and backticks in a name as syntax, so columns travel under their positions.
    numbered = frame.toDF(*(f"c{position}" for position in range(len(frame.columns))))

    def aliases(chosen: list[str]) -> list[str]:
        return [f"c{frame.columns.index(name)}" for name in chosen]

    def table(position: int) -> DataFrame:
        sent = list(dict.fromkeys(keys + names(coords))) if position else frame.columns
        rows = numbered.select(*aliases(sent)) if position else numbered
        kept = [frame.schema[key] for key in keys] if position else frame.schema.fields
        own = from_arrow_schema(pa.schema(list(pa.table(empties[position]).schema)[len(kept) :]))
        # Rows of one hash hold whole groups, and a hash compares alike whatever the keys' types.
        rows = rows.withColumn(_HASH, F.xxhash64(F.lit(0), *aliases(keys)))
        ordered = rows.repartition(_HASH).sortWithinPartitions(_HASH)
        return ordered.mapInArrow(partial(_solve, text, sent, position), StructType([*kept, *own]))

    return dict(
        zip(
            ("labeled", "stats", "clusters", "nodes"), map(table, range(len(empties))), strict=False
        )
    )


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
    job: str, columns: list[str], position: int, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for rows in _whole_groups(batches):
        tables = _native.run(rows.drop_columns(_HASH).rename_columns(columns), job)[0]
        yield from pa.RecordBatchReader.from_stream(tables[position])
