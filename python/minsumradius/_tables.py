"""`cluster` and `tree` on a frame in memory."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from . import _native
from ._frames import ArrowFrame, wrap
from ._keys import as_list
from ._model import Model, without_earlier
from ._results import Result, TreeResult, result_of
from ._settings import (
    CoverOptions,
    Names,
    TreeOptions,
    cluster_job,
    encode,
    label_columns,
    names,
    tree_job,
    with_keywords,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack


@with_keywords(CoverOptions)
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

    Raises:
        ValueError: If a setting does not fit the frame, or a row cannot be used.
    """
    return result_of(Result, *_run(frame, coords, group, cluster_job(k, settings)))


@with_keywords(TreeOptions)
def tree(
    frame: Any, coords: Names, group: Any = None, **settings: Unpack[TreeOptions]
) -> TreeResult[Any]:
    """Split each group in two, again and again, until a stop rule ends it.

    The first arguments are those of `cluster`. To find clusters use `split="linked"`, which alone
    needs no stop rule.
    """
    return result_of(TreeResult, *_run(frame, coords, group, tree_job(settings)))


def warn(notes: list[str], unproven: int) -> None:
    """Raises the warnings of a run, at the line that called `cluster` or `tree`."""
    for note in notes:
        warnings.warn(note, UserWarning, stacklevel=4)
    if unproven:
        warnings.warn(
            f"{unproven} of the groups got the best cover found, not a proven optimum; "
            "see stats.optimal, and raise max_steps, or max_tree_steps if it is set",
            RuntimeWarning,
            stacklevel=4,
        )


@dataclass(frozen=True)
class _Origin:
    wrapped: ArrowFrame
    job: str
    metric: object
    earlier: _native.Model | None
    clusters: _native.Stream

    def model(self) -> Model:
        source = self.wrapped.source(by_value=True)
        tables, _, _, model = _native.run(source, self.job, self.earlier, wants_model=True)
        if model is None or tables[2].numbers("center") != self.clusters.numbers("center"):
            raise ValueError("the frame has changed since it was clustered; cluster it again")
        return Model(model)

    def shapes(self, clusters: Any) -> Any:
        shapes = _native.shapes(self.wrapped.source(), self.job, self.clusters)
        return self.wrapped.with_shapes(clusters, shapes, self.metric)


def _run(frame: Any, coords: Names, group: Any, job: dict[str, Any]) -> tuple[list[Any], _Origin]:
    coords, (job, earlier) = names(coords), without_earlier(job)
    weight = [] if job.get("weight") is None else [job["weight"]]
    if weight and not isinstance(weight[0], str | int):
        raise TypeError("weight is the name of a column; add the weights to the frame first")
    # The weight leaves its library as the coordinates do.
    wrapped = wrap(frame, coords + weight, as_list(group, frame), label_columns(job))
    columns = {
        "coords": list(map(str, coords)),
        "group": list(map(str, wrapped.group)),
        "weight": str(weight[0]) if weight else None,
    }
    text, source = encode(job | columns), wrapped.source(by_value=earlier is not None)
    (labeled, *others), unproven, notes, _ = _native.run(source, text, earlier)
    warn(notes, unproven)
    origin = _Origin(wrapped, text, job.get("metric"), earlier, others[1])
    return [wrapped.labeled(labeled), *map(wrapped.table, others)], origin
