"""What labels new rows as a job has labelled its own."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any

from . import _native
from ._arguments import distance_text, new_name
from ._frames import wrap
from ._settings import label_columns
from ._warnings import Note, warn


class Model:
    """What a job has learnt of each group. Get one as `result.model`, or from `Model.load`."""

    def __init__(self, native: _native.Model) -> None:
        self._native = native

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        """Read a file that `save` or `msr --model` has written, here or in a bucket."""
        return cls(_native.Model.load(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file of `msr --model`, whole or not at all. It ends with .parquet or .arrow."""
        self._native.save(path)

    def assign(
        self,
        frame: Any,
        max_distance: float | str | None = None,
        *,
        label_column: str | None = None,
        distance_column: str = "distance",
    ) -> Any:
        """The frame with each row's label, those of the levels, and its distance from its ball.

        Each row to which the job gave a cluster gets it again. A row of an unknown group, or with
        an invalid coordinate, gets nulls.

        Args:
            frame: Any frame that `cluster` takes, with the job's coordinates and keys.
            max_distance: A row that is farther than this outside its cluster's ball gets -1. With
                "auto" that is a row beyond the `max_radius` of zones from the centre, or else
                beyond 1.5 radii.
            label_column: By default the job's.
            distance_column: The name of the last column.
        """
        call = Assignment(self, max_distance, label_column, distance_column)
        # The columns of pandas need not be named by text.
        columns = frame.columns if hasattr(frame, "iloc") else []
        own = {str(name): name for name in columns}
        coords, group = ([own.get(name, name) for name in names] for names in call.inputs)
        wrapped = wrap(frame, coords, group, call.added)
        assigned, notes, positions = call.run(wrapped.source(by_value=True))
        _native.judge_positions([positions])
        warn(notes, 2)
        return wrapped.labeled(assigned)

    def __repr__(self) -> str:
        return f"Model({self._native.settings()})"


class Assignment:
    """A model with the arguments of `assign`."""

    def __init__(
        self, model: Model, max_distance: object, label: str | None, distance: str, threads: int = 0
    ) -> None:
        settings = json.loads(model._native.settings())
        self.native, self.threads = model._native, threads
        self.limit = distance_text(max_distance)
        self.inputs: tuple[list[str], list[str]] = settings["coords"], settings["group"]
        renamed = {} if label is None else {"label_column": new_name("label_column", label)}
        self.added = [*label_columns(settings | renamed), new_name("distance_column", distance)]

    def run(
        self, rows: Any, expression: int | None = None
    ) -> tuple[_native.Stream, list[Note], str]:
        """The assigned rows, what to warn of, and the counts for `judge_positions`.

        For rows of a Polars `expression`, the engine itself warns once the query has ended.
        """
        names = self.added[0], self.added[-1]
        return self.native.assign(rows, self.limit, names, self.threads, expression)


def without_earlier(job: Mapping[str, Any]) -> tuple[dict[str, Any], _native.Model | None]:
    """The other settings, and the model that `keep_labels` gives."""
    earlier = job.get("keep_labels")
    if not isinstance(earlier, Model | None):
        raise TypeError("keep_labels takes a Model, such as result.model or Model.load(path)")
    if job.get("remember") and "keep_labels" not in job:
        raise ValueError("remember needs keep_labels, which on the first night may be None")
    others = {name: value for name, value in job.items() if name != "keep_labels"}
    return others, None if earlier is None else earlier._native
