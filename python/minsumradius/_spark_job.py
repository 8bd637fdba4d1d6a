"""A job as Spark's executors get it, and its result tables."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from . import _native
from ._warnings import Note

# Those after the keys, of which the first numbers the items of a group.
_MODEL_COLUMNS = 8


def unnumbered(text: str) -> str:
    """The engine counts the rows of one call, and those of a Spark frame have no order."""
    return re.sub(r"\brow \d+, (?=column )", "a row in ", text)


@contextlib.contextmanager
def without_row_numbers() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(unnumbered(str(error))) from None


def _first_items(model: pa.Table) -> Any:
    """The row at which each group begins in the table of a model."""
    return np.flatnonzero(model.column(model.num_columns - _MODEL_COLUMNS).to_numpy() == 0)


def saved_keys(model: _native.Model, name: str, example: pa.Table) -> Any:
    """One key column of a model's groups, in the type that the frame has for it."""
    table = pa.table(model.table())
    return table[name].cast(example[name].type).take(_first_items(table))


def own_groups(model: _native.Model, stats: _native.Stream) -> pa.Table:
    """The table of a model, without the groups that only the earlier one has. They come last."""
    table = pa.table(model.table())
    sizes = pa.table(stats).column(table.num_columns - _MODEL_COLUMNS).to_numpy()
    starts = [*_first_items(table), len(table)]
    return table.slice(0, starts[np.count_nonzero(sizes)])


@dataclass(frozen=True)
class Job:
    """What an executor needs."""

    text: str
    earlier: _native.Model | None
    points_only: str
    """The same job without its keys, its weight and its sites."""
    first_point: pa.Table
    """The coordinates of the example row, if there is one."""

    def table(self, name: str, rows: pa.Table) -> tuple[pa.Table, list[Note]]:
        """One of the tables of some whole groups, and what to warn of."""
        # A curve costs time, so only its own frame asks for it.
        text = json.dumps(json.loads(self.text) | {"curve": name == "curve"})
        tables, notes, model = _native.run(rows, text, self.earlier, name == "model", True)
        if model is not None:
            return own_groups(model, tables["stats"]), notes
        if name == "shapes":
            return self.shapes(rows, tables["clusters"]), notes
        return pa.table(tables[name]), notes

    def shapes(self, rows: pa.Table, clusters: _native.Stream) -> pa.Table:
        shapes = _native.shapes(rows, self.text, clusters)
        return pa.table(clusters).append_column("geometry", pa.table(shapes).column(0))

    def check_points(self, rows: pa.Table) -> None:
        """Raises unless all points have the length and the reference system of the first."""
        if len(self.first_point):
            points = rows.select(self.first_point.column_names)
            first = self.first_point.cast(points.schema)
            _native.positions(pa.concat_tables([first, points]), self.points_only)
