"""One group's rows of a nodes table as a SciPy linkage matrix."""

from __future__ import annotations

import math
import sys
from collections.abc import Collection
from numbers import Real
from typing import Any, NamedTuple

# Higher scores are cut to this, so that there are floats above them for their ties.
_HIGHEST_SCORE = 1e308

Merges = list[list[float]]


class Node(NamedTuple):
    node: int
    parent: int | None
    radius: float
    cluster: int | None
    order: int | None = None
    score: float | None = None


class Trees:
    """The nodes of all groups."""

    def __init__(self, table: Any) -> None:
        names, self._rows = _rows(table)
        self._is_pandas = hasattr(table, "iloc")
        # Where a key has the name of one of our columns, ours is later and ends in underscores.
        place = {str(name).rstrip("_"): position for position, name in enumerate(names)}
        self._keys = slice(place["node"])
        self._own = [place[name] for name in Node._fields if place.get(name, -1) >= place["node"]]
        self.has_scores = len(self._own) == len(Node._fields)

    def nodes_of(self, key: tuple[object, ...]) -> list[Node]:
        rows = self._rows
        if key:
            wanted = _comparable(key, self._is_pandas)
            rows = [row for row in rows if _comparable(row[self._keys], self._is_pandas) == wanted]
        nodes = [Node(*(row[at] for at in self._own)) for row in rows]
        roots = sum(node.node == 0 for node in nodes)
        if roots != 1:
            raise ValueError(
                f"{roots} trees match the key {key}; give one group's value for each key column"
            )
        return nodes


def _children(nodes: list[Node]) -> dict[int, list[int]]:
    children: dict[int, list[int]] = {}
    for node in nodes:
        if node.parent is not None:
            children.setdefault(int(node.parent), []).append(node.node)
    return children


def _merges(leaves: list[int], joins: list[tuple[int, list[int], float]]) -> Merges:
    """`joins` has each inner node with its two children and its height, the lowest first."""
    if len(leaves) < 2:
        raise ValueError("the tree is a single leaf, or has one cluster, and a linkage needs two")
    ids = {node: place for place, node in enumerate(leaves)}
    sizes = dict.fromkeys(leaves, 1)
    merges: Merges = []
    for node, sides, height in joins:
        ids[node], sizes[node] = len(ids), sum(sizes[side] for side in sides)
        merges.append([*(ids[side] for side in sides), height, sizes[node]])
    return merges


def by_radius(nodes: list[Node]) -> Merges:
    children, heights = _children(nodes), [node.radius for node in nodes]
    for node in sorted(children, reverse=True):
        # Rounding may leave a parent's radius a hair below its child's.
        heights[node] = max(heights[other] for other in [node, *children[node]])
    leaves = sorted(
        (one.cluster < 0, one.cluster, one.node) for one in nodes if one.cluster is not None
    )
    inner = sorted(children, key=lambda node: (heights[node], -node))
    joins = [(node, children[node], heights[node]) for node in inner]
    return _merges([node for *_, node in leaves], joins)


def by_score(nodes: list[Node]) -> Merges:
    children = _children(nodes)
    leaves = sorted(
        (one.cluster, one.node) for one in nodes if one.cluster is not None and one.cluster >= 0
    )
    # A node with clusters on one side only is passed over, and that side stands for it.
    stands_for = {node: node for _, node in leaves}
    parting = []
    for node in sorted(children, reverse=True):
        sides = [stands_for[child] for child in children[node] if child in stands_for]
        if sides:
            stands_for[node] = sides[0] if len(sides) == 1 else node
        if len(sides) == 2:
            parting.append((nodes[node].order or 0, node, sides))
    joins, height = [], 0.0
    for _, node, sides in sorted(parting, reverse=True):
        # No cut can part merges of one height, so ties are raised by the least step of a float.
        score = min(nodes[node].score or 0.0, _HIGHEST_SCORE)
        height = max(score, math.nextafter(height, math.inf))
        joins.append((node, sides, height))
    return _merges([node for _, node in leaves], joins)


def _comparable(value: Any, nan_is_null: bool) -> Any:
    """A key in plain Python, in which NaN equals NaN. To pandas NaN is one more way to be null."""
    value = value.as_py() if hasattr(value, "as_py") else value
    if isinstance(value, dict):
        return {name: _comparable(item, False) for name, item in value.items()}
    if isinstance(value, Collection) and not isinstance(value, str | bytes):
        return [_comparable(item, nan_is_null) for item in value]
    if nan_is_null and sys.modules["pandas"].isna(value):
        return None
    # Lists compare their items by identity first.
    return math.nan if isinstance(value, Real) and math.isnan(value) else value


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
