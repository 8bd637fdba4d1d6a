"""`cluster` and `tree` on a frame in memory."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from . import _native
from ._frames import wrap
from ._results import Result, TreeResult
from ._settings import CoverOptions, Names, TreeOptions, cluster_job, encode, names, tree_job

if TYPE_CHECKING:
    from typing_extensions import Unpack


def cluster(
    frame: Any,
    coords: Names,
    group: Names | None = None,
    k: int = 2,
    **settings: Unpack[CoverOptions],
) -> Result[Any]:
    """Cover each group's points with at most `k` balls of the least total radius.

    Args:
        frame: A Polars, pyarrow or pandas frame, or anything with the Arrow stream interface.
        coords: Numeric columns, or one list, struct or point-geometry column.
        group: Key columns. Without them the frame is one group.
        k: The most balls a group, from 1 to 64.
        **settings: `metric`, `max_steps`, `on_invalid`, `label_column` and `threads`, as for the
            `msr` command. A row with a null, NaN or infinite coordinate gets a null label.
            `outliers` is how many rows of a group may stay uncovered, with the label -1, and
            `ball_cost` what each ball costs on top of its radius. Each is a number, or a share
            such as "2%": of the group's rows, and of its enclosing radius.

    Raises:
        ValueError: If a setting does not fit the frame, or a row cannot be used.
    """
    return Result(**_run(frame, coords, group, cluster_job(k, settings)))


def tree(
    frame: Any, coords: Names, group: Names | None = None, **settings: Unpack[TreeOptions]
) -> TreeResult[Any]:
    """Split each group in two, again and again, until a stop rule ends it.

    The arguments are those of `cluster`, but for `k`, `outliers` and `ball_cost`. `split` is
    "exact", "weighted" or "valley", of which the last finds clusters best. Give at least one of
    `max_depth`, `max_clusters`, `max_radius`, `min_size`, `min_leaf`, `min_gain` and `full`.
    """
    return TreeResult(**_run(frame, coords, group, tree_job(settings)))


def _run(frame: Any, coords: Names, group: Names | None, job: dict[str, Any]) -> dict[str, Any]:
    coords, group = names(coords), names(group)
    text = encode(job | {"coords": list(map(str, coords)), "group": list(map(str, group))})
    wrapped = wrap(frame, coords, group, job.get("label_column", "cluster"))
    (labeled, *others), unproven, notes = _native.run(wrapped.source(), text)
    for note in notes:
        warnings.warn(note, UserWarning, stacklevel=3)
    if unproven and job.get("split", "exact") == "exact":
        warnings.warn(
            f"{unproven} of the groups got the best cover found, not a proven optimum; "
            "see stats.optimal, and raise max_steps",
            RuntimeWarning,
            stacklevel=3,
        )
    tables = zip(("stats", "clusters", "nodes"), map(wrapped.table, others), strict=False)
    return {"labeled": wrapped.labeled(labeled), **dict(tables)}
