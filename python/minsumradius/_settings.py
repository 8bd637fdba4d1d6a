"""Keyword arguments. The engine gives them their defaults and checks them; here they get types."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict

from . import _native

Names = str | Iterable[str]
Metric = Literal["euclidean", "chebyshev", "haversine"]


class Search(TypedDict, total=False):
    metric: Metric
    max_steps: int | None
    on_invalid: Literal["skip", "error"]
    weight: Any


class Budgets(TypedDict, total=False):
    outliers: float | str | None
    ball_cost: float | str | None
    max_radius: float | str | None
    min_points: float | None


class Rules(TypedDict, total=False):
    split: Literal["exact", "weighted", "valley"]
    max_depth: int | None
    max_clusters: int | None
    max_radius: float | str | None
    min_size: int | None
    min_leaf: int | None
    min_gain: float | None
    full: bool


class Options(Search, total=False):
    label_column: str
    threads: int | None


class CoverSearch(Search, Budgets, total=False):
    pass


class CoverOptions(Options, Budgets, total=False):
    pass


class TreeSearch(Search, Rules, total=False):
    pass


class TreeOptions(Options, Rules, total=False):
    pass


def names(given: Names | None) -> list[Any]:
    """A list of column names. Those of pandas need not be text."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def cluster_job(k: int | None, settings: Mapping[str, object]) -> dict[str, Any]:
    return {"k": k, **settings}


def tree_job(settings: Mapping[str, object]) -> dict[str, Any]:
    if "k" in settings:
        raise TypeError("a tree has no k; use max_clusters")
    if unfit := (settings.keys() & Budgets.__annotations__) - Rules.__annotations__.keys():
        raise TypeError(f"a tree takes no {min(unfit)}; it is for cluster")
    return dict(settings)


def encode(job: Mapping[str, object]) -> str:
    """The checked job, as the engine takes it."""

    def plain(value: Any) -> object:
        if hasattr(value, "item"):  # A NumPy scalar.
            return value.item()
        raise TypeError(f"{value!r} is not a number or a string")

    for name, value in job.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"{name} is {value}, but must be finite")
    text = json.dumps(job, default=plain, allow_nan=False)
    _native.check(text)
    return text


def order_warnings(job: Mapping[str, object], coords: Iterable[object]) -> list[str]:
    """What the engine says of the order of coordinates with these names, if it changes that."""
    if job.get("metric") != "haversine":
        return []
    return _native.warnings(encode({**job, "coords": [str(name) for name in coords]}))
