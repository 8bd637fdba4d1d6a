"""`cluster` and `tree` on a frame in memory."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from . import _native
from ._frames import ArrowFrame, collected, is_library_frame, wrap
from ._keys import key_list
from ._model import Model, without_earlier
from ._points import PointColumns
from ._results import Result, TreeResult, result_of
from ._settings import (
    CoverOptions,
    TreeOptions,
    cluster_job,
    encode,
    label_columns,
    row_columns,
    tree_job,
    with_keywords,
)
from ._warnings import warn

if TYPE_CHECKING:
    from typing_extensions import Unpack


@with_keywords(CoverOptions)
def cluster(
    frame: Any,
    coords: Any,
    group: Any = None,
    k: int | None = None,
    **settings: Unpack[CoverOptions],
) -> Result[Any]:
    """Cover each group's points with at most `k` balls of the least total radius.

    Args:
        frame: A Polars, pyarrow or pandas frame, or anything with the Arrow stream interface.
        coords: Numeric columns, or one list, struct or point-geometry column. They may be
            expressions, selectors or Series of the frame's own library.
        group: Key columns, or whatever else the frame's own group-by takes, such as a level of
            a pandas index or a Polars expression. Without them the frame is one group.
        k: The most balls a group, from 1 to 64. None is 2, or no limit under `max_radius`.

    Raises:
        ValueError: If a setting does not fit the frame, or a row cannot be used.
    """
    return result_of(Result, *_run(frame, coords, group, cluster_job(k, settings)))


@with_keywords(TreeOptions)
def tree(
    frame: Any, coords: Any, group: Any = None, **settings: Unpack[TreeOptions]
) -> TreeResult[Any]:
    """Split each group in two, again and again, until a stop rule ends it.

    The first arguments are those of `cluster`. To find clusters use `split="linked"`, which alone
    needs no stop rule.
    """
    return result_of(TreeResult, *_run(frame, coords, group, tree_job(settings)))


@dataclass(frozen=True)
class _Origin:
    wrapped: ArrowFrame
    job: str
    metric: object
    earlier: _native.Model | None
    clusters: _native.Stream

    def _again(self, job: str, by_value: bool, wants_model: bool) -> tuple[Any, Any]:
        """The tables and the model of a second run."""
        source = self.wrapped.source(by_value=by_value)
        tables, _, model = _native.run(source, job, self.earlier, wants_model)
        if tables["clusters"].numbers("center") != self.clusters.numbers("center"):
            raise ValueError("the frame has changed since it was clustered; cluster it again")
        return tables, model

    def model(self) -> Model:
        job = encode(json.loads(self.job) | {"curve": False})
        return Model(self._again(job, by_value=True, wants_model=True)[1])

    def described_nodes(self) -> Any:
        job = encode(json.loads(self.job) | {"curve": False, "describe": True})
        tables, _ = self._again(job, by_value=self.earlier is not None, wants_model=False)
        return self.wrapped.table(tables["nodes"])

    def shapes(self, clusters: Any) -> Any:
        shapes = _native.shapes(self.wrapped.source(), self.job, self.clusters)
        return self.wrapped.with_shapes(clusters, shapes, self.metric)


def _run(
    frame: Any, coords: Any, group: Any, job: dict[str, Any]
) -> tuple[dict[str, Any], _Origin]:
    job, earlier = without_earlier(job)
    frame = collected(frame)
    points = PointColumns(frame, label_columns(job))
    coords = points.coords(coords)
    # An Arrow table or stream goes to the engine with all its columns.
    given = row_columns(job, frame.columns if is_library_frame(frame) else [])
    others = {name: points.one(name, one) for name, one in given.items()}
    # These leave their library as the coordinates do.
    wrapped = wrap(frame, [*coords, *others.values()], key_list(group, frame), label_columns(job))
    wrapped.add_computed(points.computed)
    wrapped.booleans = [column for name, column in others.items() if name != "weight"]
    columns: dict[str, Any] = {name: str(column) for name, column in others.items()}
    columns |= {"coords": list(map(str, coords)), "group": list(map(str, wrapped.group))}
    text, source = encode(job | columns), wrapped.source(by_value=earlier is not None)
    streams, notes, _ = _native.run(source, text, earlier)
    warn(notes, 3)
    origin = _Origin(wrapped, text, job.get("metric"), earlier, streams["clusters"])
    labeled = wrapped.labeled(streams.pop("labeled"))
    tables = {name: wrapped.table(stream) for name, stream in streams.items()}
    return {"labeled": labeled, **tables}, origin
