"""What `cluster` and `tree` return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Frame = TypeVar("Frame")


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Generic[Frame]):
    """The result tables, in the caller's kind of frame."""

    labeled: Frame
    """Every input row, and then its label."""
    stats: Frame
    """One row a group."""
    clusters: Frame
    """One row a cluster."""


@dataclass(frozen=True, kw_only=True, eq=False)
class TreeResult(Result[Frame]):
    """The result tables of a tree, whose leaves are the clusters."""

    nodes: Frame
    """One row a node."""

    def linkage(self, *key: object) -> NDArray[np.float64]:
        """One group's tree as a SciPy linkage matrix, for `dendrogram` or `fcluster`.

        Observation i is the leaf with label i, and a merge's height is the node's radius.
        With several groups, `key` gives the value of each key column.
        """
        import numpy as np

        rows = _rows(self.nodes)
        # A node's own columns are the last seven, whatever the keys are called.
        nodes = [row[-7:] for row in rows if not key or row[:-7] == key]
        roots = sum(node[0] == 0 for node in nodes)
        if roots != 1:
            raise ValueError(
                f"{roots} trees match the key {key}; give one group's value for each key column"
            )
        if len(nodes) == 1:
            raise ValueError("the tree is a single leaf, and a linkage needs two")

        children: dict[int, list[int]] = {}
        for node, parent, *_ in nodes[1:]:
            children.setdefault(int(parent), []).append(node)
        ids = {node: int(label) for node, *_, label in nodes if node not in children}
        sizes, heights = dict.fromkeys(ids, 1), [node[4] for node in nodes]
        for node in sorted(children, reverse=True):
            # Rounding may leave a parent's radius a hair below its child's.
            heights[node] = max(heights[other] for other in [node, *children[node]])
            sizes[node] = sum(sizes[child] for child in children[node])
        merges = []
        for node in sorted(children, key=lambda node: (heights[node], -node)):
            merges.append([*(ids[child] for child in children[node]), heights[node], sizes[node]])
            ids[node] = len(ids)
        return np.array(merges, dtype=np.float64)


def _rows(table: Any) -> list[tuple[Any, ...]]:
    if hasattr(table, "rows"):  # Polars
        return list(table.rows())
    if hasattr(table, "itertuples"):  # pandas
        return list(
            table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)
        )
    if hasattr(table, "to_pydict"):  # pyarrow
        return list(zip(*table.to_pydict().values(), strict=True))
    raise TypeError(
        "linkage needs a local frame; filter the group's rows and pass them to minsumradius.tree"
    )
