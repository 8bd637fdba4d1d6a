"""Polars expressions. Each sees one group at a time, under `over` or `group_by`, or else all rows.

For very many small groups, `group=` is quicker than `over`, as it groups in Rust.
"""

from __future__ import annotations

import secrets
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl
from polars.plugins import register_plugin_function

from . import _native
from ._arguments import as_list, wrong_type
from ._frames import wrap
from ._keys import free_name
from ._model import Assignment, Model
from ._settings import (
    ROW_COLUMNS,
    Budgets,
    CoverSearch,
    Limits,
    Split,
    StatsSearch,
    TreeSearch,
    cluster_job,
    encode,
    is_all,
    tree_job,
    with_keywords,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["assign", "cluster", "stats", "tree"]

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
    infinite coordinate gets a null label, and an outlier -1. `weight`, `sites` and `fixed` may be
    expressions.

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


@with_keywords(StatsSearch)
def stats(
    *coords: Coordinate | Iterable[Coordinate],
    k: int | None = None,
    split: Split | None = None,
    group: Coordinate | Iterable[Coordinate] | None = None,
    **settings: Unpack[StatsSearch],
) -> pl.Expr:
    """One struct a group, named `stats`, with the fields of the statistics table.

    They are those of a cover by `k` balls, or with `split` those of a tree. With `group`, each row
    gets that of its group, as under `.over(group)`.
    """
    # The defaults of a cover's settings are no fault in a tree, nor the reverse.
    optional = {*Limits.__annotations__, *Budgets.__annotations__}
    given: dict[str, Any] = {
        name: one
        for name, one in settings.items()
        if name not in optional or not (one is None or one is False)
    }
    if split is not None:
        job = tree_job(given | {"split": split} | ({} if k is None else {"k": k}))
        if not job["levels"]:
            del job["levels"]
    elif rules := (given.keys() & Limits.__annotations__) - Budgets.__annotations__.keys():
        raise TypeError(f"{min(rules)} is a rule of a tree; add split, as in split='valley'")
    else:
        job = cluster_job(k, given)
    keys = _listed("group", [group])
    expression = _expression(coords, job, "stats")
    return expression.over(keys) if keys else expression


def assign(model: Model, max_distance: float | str | None = None) -> pl.Expr:
    """A struct, named `cluster`, of the columns that `Model.assign` adds.

    It reads the model's coordinates and keys by their names. It works row by row, and so streams.
    """
    if not isinstance(model, Model):
        raise wrong_type("model", model, "a Model, such as result.model or Model.load(path)")
    call = Assignment(model, max_distance, None, "distance")
    coords, keys = call.inputs
    types = [pl.Int32] * (len(call.added) - 1) + [pl.Float64]
    columns = pl.struct(pl.col(name) for name in dict.fromkeys(coords + keys))
    assign_rows = partial(_assign_rows, model, max_distance, call.added, secrets.randbits(64))
    dtype = pl.Struct(dict(zip(call.added, types, strict=True)))
    return columns.map_batches(assign_rows, dtype, is_elementwise=True).alias("cluster")


def _assign_rows(
    model: Model, max_distance: object, added: list[str], expression: int, rows: pl.Series
) -> pl.Series:
    """`expression` tells the parts of one expression from those of others, for their warnings."""
    frame = rows.struct.unnest()
    # In the struct, a column may have the name of a coordinate.
    distance = free_name("distance", [*frame.columns, *added[:-1]])
    call = Assignment(model, max_distance, None, distance)
    wrapped = wrap(frame, *call.inputs, call.added)
    assigned, _, _ = call.run(wrapped.source(by_value=True), expression)
    columns = pl.DataFrame(assigned).get_columns()[-len(added) :]
    return pl.DataFrame(dict(zip(added, columns, strict=True))).to_struct()


def _listed(argument: str, given: Iterable[object]) -> list[pl.Expr]:
    """An expression for each column that is given, alone or in a list."""
    columns = [
        one for some in given for one in ([some] if isinstance(some, Coordinate) else as_list(some))
    ]
    for one in columns:
        if not isinstance(one, Coordinate):
            raise wrong_type(argument, one, "a name, an expression or a Series for each column")
    return [
        pl.col(one) if isinstance(one, str) else pl.lit(one) if isinstance(one, pl.Series) else one
        for one in columns
    ]


def _one_column(setting: str, given: object) -> pl.Expr:
    if is_all(setting, given):
        # The pattern stands for the column of that name, or for none.
        return pl.coalesce(pl.col("^all$").fill_null(False), True).alias(setting)
    columns = _listed(setting, [given])
    if len(columns) != 1:
        raise wrong_type(setting, given, "one column")
    return columns[0]


def _are_distinct_single_columns(columns: list[pl.Expr]) -> bool:
    """Whether they can be the fields of a struct."""
    singles = [one for one in columns if not one.meta.has_multiple_outputs()]
    names = {one.meta.output_name(raise_if_undetermined=False) for one in singles}
    return len(names - {None}) == len(columns)


def _keys(columns: list[pl.Expr]) -> pl.Expr:
    """One struct of them all, however many each stands for and whatever their names."""
    return pl.struct(one.name.suffix(f" {place}") for place, one in enumerate(columns))


def _expression(
    coords: Iterable[Coordinate | Iterable[Coordinate]],
    job: dict[str, Any],
    name: str,
    group: Coordinate | Iterable[Coordinate] | None = None,
) -> pl.Expr:
    columns, keys = _listed("coords", coords), _listed("group", [group])
    if not columns:
        raise TypeError("name at least one coordinate column")
    declared = StatsSearch if name == "stats" else TreeSearch
    known = {"k", "split", *CoverSearch.__annotations__, *declared.__annotations__}
    if unknown := job.keys() - known:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}; use over() and alias()")
    given = {setting: job[setting] for setting in ROW_COLUMNS if job.get(setting) is not None}
    columns += [_one_column(setting, one) for setting, one in given.items()]
    job = job | {setting: setting for setting in given}
    # The inputs tell two expressions apart, so that each has warnings of its own.
    arguments = {"job": encode(job), "table": name, "inputs": " ".join(map(str, columns + keys))}
    is_on_sphere = job.get("metric") == "haversine"
    if keys:
        columns, arguments["keys"] = [*columns, _keys(keys)], "last"
    elif (len(columns) > 1 or is_on_sphere) and _are_distinct_single_columns(columns):
        # Polars runs the groups of an expression side by side only if it has one input. A struct
        # also shows the plugin whether it has all rows, by which it judges impossible positions.
        columns, arguments["packed"] = [pl.struct(columns)], "all"
    return register_plugin_function(
        plugin_path=_native.__file__,
        function_name="minsumradius",
        args=columns,
        kwargs=arguments,
        returns_scalar=name == "stats",
        input_wildcard_expansion=True,
        # Names can decide the order of the axes. A struct keeps those of its fields anyway.
        pass_name_to_apply="packed" not in arguments,
        use_abs_path=True,
    ).alias(name)
