"""Polars expressions. Each sees one group at a time, under `over` or `group_by`, or else all rows.

For very many small groups `minsumradius.cluster(frame, ...)` is quicker, as it groups in Rust.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import polars as pl
from polars.plugins import register_plugin_function

from . import _native
from ._settings import CoverSearch, TreeSearch, cluster_job, encode, order_warnings, tree_job

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["cluster", "stats", "tree"]

Coordinate = str | pl.Expr | pl.Series


def cluster(
    *coords: Coordinate | Iterable[Coordinate], k: int = 2, **settings: Unpack[CoverSearch]
) -> pl.Expr:
    """Int32 labels of the cheapest cover by at most `k` balls, in a column named `cluster`.

    `coords` are numeric columns, or one list, array or struct column. A row with a null, NaN or
    infinite coordinate gets a null label, and an outlier -1. `settings` are `metric`, `outliers`,
    `ball_cost`, `max_steps` and `on_invalid`, as for `minsumradius.cluster`.
    """
    return _expression(coords, cluster_job(k, settings), "cluster")


def tree(*coords: Coordinate | Iterable[Coordinate], **settings: Unpack[TreeSearch]) -> pl.Expr:
    """Int32 labels of a tree's leaves. The settings are those of `minsumradius.tree`."""
    return _expression(coords, tree_job(settings), "cluster")


def stats(
    *coords: Coordinate | Iterable[Coordinate], k: int = 2, **settings: Unpack[CoverSearch]
) -> pl.Expr:
    """One struct a group, named `stats`, with the fields of the statistics table."""
    return _expression(coords, cluster_job(k, settings), "stats")


def _expression(
    coords: Iterable[Coordinate | Iterable[Coordinate]], job: dict[str, Any], name: str
) -> pl.Expr:
    columns = [one for some in coords for one in ([some] if isinstance(some, Coordinate) else some)]
    if not columns:
        raise TypeError("name at least one coordinate column")
    if wrong := [one for one in columns if not isinstance(one, Coordinate)]:
        raise TypeError(f"a coordinate is a name, an expression or a Series, not {wrong[0]!r}")
    if unknown := job.keys() - {"k", *CoverSearch.__annotations__, *TreeSearch.__annotations__}:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}; use over() and alias()")
    for note in order_warnings(job, map(_name, columns)):
        warnings.warn(note, UserWarning, stacklevel=3)
    return register_plugin_function(
        plugin_path=_native.__file__,
        function_name="minsumradius",
        args=columns,
        kwargs={"job": encode(job), "table": name},
        returns_scalar=name == "stats",
        input_wildcard_expansion=True,
        use_abs_path=True,
    ).alias(name)


def _name(column: Coordinate) -> str | None:
    if isinstance(column, pl.Expr):
        return column.meta.output_name(raise_if_undetermined=False)
    return column if isinstance(column, str) else column.name
