"""The groups of a Spark frame that have more rows than a sample.

The driver fits each on a few of its points. All that it learns of the rows comes from passes, in
which each task tallies its own rows where they lie. Only the tallies are shuffled.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import LongType, StructField

from . import _native
from ._spark_columns import by_position, engine_names, frame_of, named
from ._spark_job import Job, own_groups, without_row_numbers
from ._warnings import Note

_NUMBER = "number"
_TALLIES = f"{_NUMBER} long, tally binary"
# Groups share their passes up to this many sampled points in all, and this many groups, each of
# which has a thread. More take fewer passes over the frame, and more of the driver's memory.
_POINTS_AT_ONCE = 4_000_000
_GROUPS_AT_ONCE = 512


@dataclass(frozen=True)
class _Fitted:
    key: pa.Table
    tables: dict[str, _native.Stream]
    model: pa.Table
    notes: list[Note]


class LargeGroups:
    """Making one runs all the passes."""

    def __init__(
        self, frame: DataFrame, keys: list[str], job: Job, example: pa.Table, size: int
    ) -> None:
        """`example` has the frame's columns, and its first point if the engine needs that."""
        settings = json.loads(job.text)
        points = [
            name for name in (*settings["coords"], settings.get("weight")) if name is not None
        ]
        self._job, self._size = job, size
        self._used = engine_names(frame, points)
        self._fitted: list[_Fitted] = []
        rows, key_columns = by_position(frame), engine_names(frame, keys)
        counts = rows.groupBy(*key_columns).count().where(F.col("count") > size).toArrow()
        self._rows, others = _divided(rows, list(key_columns), counts)
        self.other_rows = others.toDF(*frame.columns)

        def key_row(number: int) -> pa.Table:
            first = pa.array([0 if len(example) else None], pa.int64())
            row = {name: example[name].take(first) for name in points}
            for at, name in key_columns.items():
                row[name] = counts[at].slice(number, 1).cast(example[name].type)
            return pa.table(row)

        step = min(max(_POINTS_AT_ONCE // size, 1), _GROUPS_AT_ONCE)
        for first in range(0, len(counts), step):
            numbers = range(len(counts))[first : first + step]
            self._fit({at: (key_row(at), counts["count"][at].as_py()) for at in numbers})

    def table(self, name: str) -> pa.Table | None:
        """One of the result tables but the labelled rows, if there is a large group."""

        def of_group(group: _Fitted) -> pa.Table:
            if name == "shapes":
                return self._job.shapes(group.key, group.tables["clusters"])
            return group.model if name == "model" else pa.table(group.tables[name])

        return pa.concat_tables(map(of_group, self._fitted)) if self._fitted else None

    def notes(self) -> list[Note]:
        """What to warn of, once for each text."""
        return list(dict.fromkeys(note for group in self._fitted for note in group.notes))

    def _fit(self, groups: dict[int, tuple[pa.Table, int]]) -> None:
        """Fits some groups, of which it gets a row with the key, and the number of rows."""
        job = self._job
        fits = {
            number: _native.Fit(key, job.text, job.earlier, count, self._size)
            for number, (key, count) in groups.items()
        }
        while fits:
            passes = {}
            for number, fit in list(fits.items()):
                step = fit.step()
                if isinstance(step, bytes):
                    passes[number] = step
                    continue
                tables, notes, model = step
                assert model is not None
                own = own_groups(model, tables["stats"])
                self._fitted.append(_Fitted(groups[number][0], tables, own, notes))
                del fits[number]
            for number, tally in self._run(passes).items():
                fits[number].resume(tally)

    def _run(self, passes: dict[int, bytes]) -> dict[int, bytes]:
        """The tally of all rows for the pass of each of some groups. It takes one Spark job."""
        if not passes:
            return {}
        text = json.dumps(json.loads(self._job.text) | {"group": []})
        rows = self._rows.where(F.col(_NUMBER).between(min(passes), max(passes)))
        tally_rows = partial(_tally_rows, self._job, self._used, text, passes)
        parts = rows.select(_NUMBER, *self._used).mapInArrow(tally_rows, _TALLIES)
        merge = partial(_merge_tallies, text, passes)
        merged = parts.repartition(len(passes), _NUMBER).mapInArrow(merge, _TALLIES)
        found = {number: bytes(tally) for number, tally in merged.collect()}
        # A group without a tally has lost its rows, which its fit then reports.
        return {at: found.get(at) or _native.Tally(text, passes[at]).to_bytes() for at in passes}


def _divided(rows: DataFrame, keys: list[str], large: pa.Table) -> tuple[DataFrame, DataFrame]:
    """The rows whose keys are in `large`, each with its position there; and the other rows."""
    if not keys or len(large) == 0:
        # Either all rows are of one large group, or none is of any.
        return rows.withColumn(_NUMBER, F.lit(0)), rows.limit(0) if len(large) else rows
    fields = [StructField(f"{key}_large", rows.schema[key].dataType) for key in keys]
    columns = [*large.columns[: len(keys)], pa.array(np.arange(len(large)))]
    numbered = F.broadcast(frame_of(rows, columns, [*fields, StructField(_NUMBER, LongType())]))
    same_key = [F.col(key).eqNullSafe(F.col(f"{key}_large")) for key in keys]
    return rows.join(numbered, same_key), rows.join(numbered, same_key, "left_anti")


class _Tallies(dict[int, _native.Tally]):
    """Each is begun when its group is first met."""

    def __init__(self, text: str, passes: dict[int, bytes]) -> None:
        self.text, self.passes = text, passes

    def __missing__(self, number: int) -> _native.Tally:
        return self.setdefault(number, _native.Tally(self.text, self.passes[number]))

    def batches(self) -> Iterator[pa.RecordBatch]:
        for number, tally in self.items():
            yield pa.record_batch({_NUMBER: [number], "tally": [tally.to_bytes()]})


def _tally_rows(
    job: Job,
    used: dict[str, str],
    text: str,
    passes: dict[int, bytes],
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    tallies = _Tallies(text, passes)
    for batch in batches:
        order = np.argsort(batch[_NUMBER].to_numpy(), kind="stable")
        numbers, counts = np.unique(batch[_NUMBER].to_numpy(), return_counts=True)
        rows = pa.table(named(batch.take(order) if len(numbers) > 1 else batch, used))
        with without_row_numbers():
            job.check_points(rows)
            for number, count, end in zip(numbers.tolist(), counts, counts.cumsum(), strict=True):
                if number in passes:
                    tallies[number].add(rows.slice(end - count, count))
    yield from tallies.batches()


def _merge_tallies(
    text: str, passes: dict[int, bytes], batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    tallies = _Tallies(text, passes)
    for batch in batches:
        for number, tally in zip(*batch.columns, strict=True):
            tallies[number.as_py()].merge(tally.as_py())
    yield from tallies.batches()
