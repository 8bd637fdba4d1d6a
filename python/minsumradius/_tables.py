"""`cluster` and `tree` on a frame in memory."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from . import _native
from ._frames import wrap
from ._keys import as_list
from ._results import Result, TreeResult
from ._settings import CoverOptions, Names, TreeOptions, cluster_job, encode, names, tree_job

if TYPE_CHECKING:
    from typing_extensions import Unpack


def cluster(
    frame: Any,
    coords: Names,
    group: Any = None,
    k: int | None = None,
    **settings: Unpack[CoverOptions],
) -> Result[Any]:
    """Cover each group's points with at most `k` balls of the least total radius.

    Args:
        frame: A Polars, pyarrow or pandas frame, or anything with the Arrow stream interface.
        coords: Numeric columns, or one list, struct or point-geometry column.
        group: Key columns, or whatever else the frame's own group-by takes, such as a level of
            a pandas index or a Polars expression. Without them the frame is one group.
        k: The most balls a group, from 1 to 64. None is 2, or no limit under `max_radius`.
        **settings: `metric`, `max_steps`, `on_invalid`, `label_column` and `threads`, as for the
            `msr` command. A row with a null, NaN or infinite coordinate gets a null label.
            `outliers` is how many rows of a group may stay uncovered, with the label -1, and
            `ball_cost` what each ball costs on top of its radius. Each is a number, or a share
            such as "2%": of the group's rows, and of its enclosing radius.
            `max_radius` limits each ball, and asks for the fewest; with `k`, for those that hold
            most; with `min_points`, for those that bring so many rows. Under "haversine" a length
            may have a unit, as in "50km". `weight` names a column by which a row counts as so many.

    Raises:
        ValueError: If a setting does not fit the frame, or a row cannot be used.
    """
    return Result(**_run(frame, coords, group, cluster_job(k, settings)))


def tree(
    frame: Any, coords: Names, group: Any = None, **settings: Unpack[TreeOptions]
) -> TreeResult[Any]:
    """Split each group in two, again and again, until a stop rule ends it.

    The arguments are those of `cluster`, but for `k`, `outliers` and `ball_cost`. `split` is
    "exact", "weighted" or "valley", of which the last finds clusters best. Give at least one of
    `max_depth`, `max_clusters`, `max_radius`, `min_size`, `min_leaf`, `min_gain` and `full`.
    """
    return TreeResult(**_run(frame, coords, group, tree_job(settings)))


def warn(notes: list[str], unproven: int) -> None:
    """Raises the warnings of a run, at the line that called `cluster` or `tree`."""
    for note in notes:
        warnings.warn(note, UserWarning, stacklevel=4)
    if unproven:
        warnings.warn(
            f"{unproven} of the groups got the best cover found, not a proven optimum; "
            "see stats.optimal, and raise max_steps",
            RuntimeWarning,
            stacklevel=4,
        )


def _run(frame: Any, coords: Names, group: Any, job: dict[str, Any]) -> dict[str, Any]:
    coords = names(coords)
    weight = [] if job.get("weight") is None else [job["weight"]]
    if weight and not isinstance(weight[0], str | int):
        raise TypeError("weight is the name of a column; add the weights to the frame first")
    label = job.get("label_column", "cluster")
    # The weight leaves its library as the coordinates do.
    wrapped = wrap(frame, coords + weight, as_list(group, frame), label)
    columns = {
        "coords": list(map(str, coords)),
        "group": list(map(str, wrapped.group)),
        "weight": str(weight[0]) if weight else None,
    }
    text = encode(job | columns)
    (labeled, *others), unproven, notes = _native.run(wrapped.source(), text)
    warn(notes, unproven)
    tables = zip(("stats", "clusters", "nodes"), map(wrapped.table, others), strict=False)
    return {"labeled": wrapped.labeled(labeled), **dict(tables)}
