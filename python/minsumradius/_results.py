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

        names, rows = _rows(self.nodes)
        # Where a key has the name of one of our columns, ours is later and ends in underscores.
        place = {str(name).rstrip("_"): position for position, name in enumerate(names)}
        own = [place[name] for name in ("node", "parent", "radius", "cluster")]
        nodes = [[row[at] for at in own] for row in rows if not key or row[: place["node"]] == key]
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
        sizes, heights = dict.fromkeys(ids, 1), [radius for _, _, radius, _ in nodes]
        for node in sorted(children, reverse=True):
            # Rounding may leave a parent's radius a hair below its child's.
            heights[node] = max(heights[other] for other in [node, *children[node]])
            sizes[node] = sum(sizes[child] for child in children[node])
        merges = []
        for node in sorted(children, key=lambda node: (heights[node], -node)):
            merges.append([*(ids[child] for child in children[node]), heights[node], sizes[node]])
            ids[node] = len(ids)
        return np.array(merges, dtype=np.float64)


def _rows(table: Any) -> tuple[list[Any], list[tuple[Any, ...]]]:
    """The names of the columns, and the rows."""
    if hasattr(table, "rows"):  # Polars
        return table.columns, list(table.rows())
    if hasattr(table, "itertuples"):  # pandas
        plain = table.astype(object).where(table.notna(), None)
        return list(table.columns), list(plain.itertuples(index=False, name=None))
    if hasattr(table, "to_pydict"):  # pyarrow
        return table.column_names, list(zip(*table.to_pydict().values(), strict=True))
    raise TypeError(
        "linkage needs a local frame; filter the group's rows and pass them to minsumradius.tree"
    )
