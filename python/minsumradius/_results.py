"""What `cluster` and `tree` return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, Protocol, TypeVar

from . import _linkage
from ._model import Model

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Matrix = NDArray[np.float64]
else:
    # NumPy is optional, and `get_type_hints` must work without it.
    Matrix = Any

Frame = TypeVar("Frame")
Made = TypeVar("Made", bound="Result[Any]")


class Origin(Protocol):
    """The job behind a result, for what is only worked out when it is asked for."""

    def model(self) -> Model: ...
    def shapes(self, clusters: Any) -> Any: ...
    def described_nodes(self) -> Any: ...


def result_of(kind: type[Made], tables: dict[str, Any], origin: Origin) -> Made:
    result = kind(**{name: table for name, table in tables.items() if name != "curve"})
    vars(result).update(_origin=origin, _curve=tables.get("curve"))
    return result


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Generic[Frame]):
    """The result tables, in the caller's kind of frame."""

    labeled: Frame
    """Every input row, and then its label."""
    stats: Frame
    """One row a group."""
    clusters: Frame
    """One row a cluster."""

    # It is no field, so that `astuple` and the like give what they give without the option.
    @property
    def curve(self) -> Frame | None:
        """One row for each group and k. It is None unless the call had `curve=True`."""
        curve: Frame | None = vars(self).get("_curve")
        return curve

    def _job(self) -> Origin:
        if "_origin" not in vars(self):
            raise ValueError("this result does not know the job that made it; run that again")
        origin: Origin = vars(self)["_origin"]
        return origin

    # Before Python 3.12 a `cached_property` has a lock, which a forked child can inherit locked.
    @property
    def model(self) -> Model:
        """What labels new rows as these. Its first use runs the job again, to save its cuts."""
        if "model" not in vars(self):
            vars(self)["model"] = self._job().model()
        model: Model = vars(self)["model"]
        return model

    def shapes(self) -> Frame:
        """The clusters with their polygons in `geometry`: a GeoDataFrame for pandas, else WKB."""
        shapes: Frame = self._job().shapes(self.clusters)
        return shapes


@dataclass(frozen=True, kw_only=True, eq=False)
class TreeResult(Result[Frame]):
    """The result tables of a tree, whose leaves are the clusters."""

    nodes: Frame
    """One row a node."""

    def linkage(self, *key: object, heights: Literal["radius", "score"] = "radius") -> Matrix:
        """One group's tree as a SciPy linkage matrix, for `dendrogram` or `fcluster`.

        Args:
            key: With several groups, the value of each key column.
            heights: With "radius", a merge's height is its node's radius. The observations are the
                leaves in the order of their labels, with those of -1 last. With "score" it is the
                score of its split, and a cut into m clusters is the tree's level m. Leaves of -1
                are then no observations. Without `describe`, its first use runs the job again.
        """
        import numpy as np

        if heights not in ("radius", "score"):
            raise ValueError(f'heights is {heights!r}, but must be "radius" or "score"')
        trees = _linkage.Trees(vars(self).get("_described_nodes", self.nodes))
        if heights == "score" and not trees.has_scores:
            vars(self)["_described_nodes"] = self._job().described_nodes()
            trees = _linkage.Trees(vars(self)["_described_nodes"])
        merges = _linkage.by_score if heights == "score" else _linkage.by_radius
        return np.array(merges(trees.nodes_of(key)), dtype=np.float64)
