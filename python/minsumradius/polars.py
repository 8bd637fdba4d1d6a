"""Polars expressions. Each sees one group at a time, under `over` or `group_by`, or else all rows.

For very many small groups, `group=` is quicker than `over`, as it groups in Rust.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import polars as pl
from polars.plugins import register_plugin_function

from . import _native
from ._settings import CoverSearch, TreeSearch, cluster_job, encode, tree_job, with_keywords

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["cluster", "stats", "tree"]

Coordinate = str | pl.Expr | pl.Series


@with_keywords(CoverSearch)
def cluster(
    *coords: Coordinate | Iterable[Coordinate],
    k: int | None = None,
    group: Coordinate | Iterable[Coordinate] | None = None,
    **settings: Unpack[CoverSearch],
) -> pl.Expr:
    """Int32 labels of the cheapest cover by at most `k` balls, in a column named `cluster`.

    `coords` are numeric columns, or one list, array or struct column. A row with a null, NaN or
    infinite coordinate gets a null label, and an outlier -1. `weight` may be an expression.

    `group` names key columns or expressions. The labels are then those of `.over(group)`.
    """
    return _expression(coords, cluster_job(k, settings), "cluster", group)


@with_keywords(TreeSearch)
def tree(
    *coords: Coordinate | Iterable[Coordinate],
    group: Coordinate | Iterable[Coordinate] | None = None,
    **settings: Unpack[TreeSearch],
) -> pl.Expr:
    """Int32 labels of a tree's leaves. With `levels` it is a struct of the label columns."""
    return _expression(coords, tree_job(settings), "cluster", group)


@with_keywords(CoverSearch)
def stats(
    *coords: Coordinate | Iterable[Coordinate],
    k: int | None = None,
    group: Coordinate | Iterable[Coordinate] | None = None,
    **settings: Unpack[CoverSearch],
) -> pl.Expr:
    """One struct a group, named `stats`, with the fields of the statistics table.

    With `group`, each row gets that of its group, as under `.over(group)`.
    """
    keys = _listed([] if group is None else [group], "key")
    expression = _expression(coords, cluster_job(k, settings), "stats")
    return expression.over(keys) if keys else expression


def _listed(given: Iterable[Coordinate | Iterable[Coordinate]], what: str) -> list[Coordinate]:
    columns = [one for some in given for one in ([some] if isinstance(some, Coordinate) else some)]
    if wrong := [one for one in columns if not isinstance(one, Coordinate)]:
        raise TypeError(f"a {what} is a name, an expression or a Series, not {wrong[0]!r}")
    return columns


def _are_distinct_single_columns(columns: list[Coordinate]) -> bool:
    """Whether they can be the fields of a struct."""
    expressions = [pl.col(one) if isinstance(one, str) else one for one in columns]
    names = {
        _name(one)
        for one in expressions
        if isinstance(one, pl.Expr) and not one.meta.has_multiple_outputs()
    }
    return len(names - {None}) == len(columns)


def _keys(columns: list[Coordinate]) -> pl.Expr:
    """One struct of them all, however many each stands for and whatever their names."""
    expressions = [
        pl.col(one) if isinstance(one, str) else pl.lit(one) if isinstance(one, pl.Series) else one
        for one in columns
    ]
    return pl.struct(
        one.name.suffix(f" {place}")
        if one.meta.has_multiple_outputs()
        else one.alias(f"key {place}")
        for place, one in enumerate(expressions)
    )


def _expression(
    coords: Iterable[Coordinate | Iterable[Coordinate]],
    job: dict[str, Any],
    name: str,
    group: Coordinate | Iterable[Coordinate] | None = None,
) -> pl.Expr:
    columns, keys = _listed(coords, "coordinate"), _listed([] if group is None else [group], "key")
    if not columns:
        raise TypeError("name at least one coordinate column")
    if unknown := job.keys() - {"k", *CoverSearch.__annotations__, *TreeSearch.__annotations__}:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}; use over() and alias()")
    if job.get("weight") is not None:
        (weight,) = _listed([job["weight"]], "weight")
        columns, job = [*columns, weight], job | {"weight": "weight"}
    arguments = {"job": encode(job), "table": name}
    if keys:
        columns, arguments["keys"] = [*columns, _keys(keys)], "last"
    elif len(columns) > 1 and _are_distinct_single_columns(columns):
        # Polars runs the groups of an expression side by side only if it has one input.
        columns, arguments["packed"] = [pl.struct(columns)], "all"
    return register_plugin_function(
        plugin_path=_native.__file__,
        function_name="minsumradius",
        args=columns,
        kwargs=arguments,
        returns_scalar=name == "stats",
        input_wildcard_expansion=True,
        use_abs_path=True,
    ).alias(name)


def _name(column: Coordinate) -> str | None:
    if isinstance(column, pl.Expr):
        return column.meta.output_name(raise_if_undetermined=False)
    return column if isinstance(column, str) else column.name
