"""Keyword arguments: the one declaration of each one's type, default and meaning.

The engine checks their values. A test holds them against the options of the command.
"""

import inspect
import json
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, TypedDict, TypeVar, get_args, get_type_hints

from . import _native
from ._arguments import as_list, setting
from ._warnings import Note

Metric = Literal["euclidean", "chebyshev", "haversine", "cosine"]
Scale = Literal["standard"]
Split = Literal["exact", "weighted", "valley", "linked", "even"]
Function = TypeVar("Function", bound=Callable[..., Any])

# The settings that name a column, which travels after the coordinates, in this order.
ROW_COLUMNS = ("weight", "sites", "fixed")


class Search(TypedDict, total=False):
    metric: Annotated[Metric, "euclidean", 'Under "haversine" a length may have a unit: "50km".']
    scale: Annotated[Scale | None, None, '"standard" divides each coordinate by its deviation.']
    max_steps: Annotated[int | None, None, "How long a search may try for a proof."]
    on_invalid: Annotated[Literal["skip", "error"], "skip", "A skipped row gets a null label."]
    weight: Annotated[Any, None, "A column or expression by which a row counts as so many copies."]


class Budgets(TypedDict, total=False):
    outliers: Annotated[float | str | None, None, 'So many rows, or "2%" of them, may get -1.']
    ball_cost: Annotated[float | str | None, None, 'A length, or "5%" of the enclosing radius.']
    max_radius: Annotated[float | str | None, None, "The fewest such balls, or the k fullest."]
    min_points: Annotated[float | None, None, "With max_radius: the rows that a ball must bring."]
    sites: Annotated[Any, None, 'With max_radius: Booleans that mark possible centres, or "all".']
    fixed: Annotated[Any, None, "With max_radius: Booleans that mark the centres that exist."]


class Limits(TypedDict, total=False):
    max_depth: Annotated[int | None, None, "Stop at this depth; the root is 0."]
    max_clusters: Annotated[int | None, None, "Stop at this many leaves."]
    max_radius: Annotated[float | str | None, None, "Split until no leaf has a larger radius."]
    max_size: Annotated[float | None, None, "Split until no leaf has more rows."]
    min_size: Annotated[float | None, None, "A node with fewer rows is a leaf."]
    min_leaf: Annotated[float | None, None, "No split makes a side of fewer rows."]
    min_gain: Annotated[float | None, None, "A split must save more than this fraction."]
    full: Annotated[bool, False, "Split down to distinct points."]
    min_points: Annotated[float | None, None, "A leaf with fewer rows gets the label -1."]
    max_tree_steps: Annotated[int | None, None, "How long all searches of a tree may take."]
    sample: Annotated[int | None, None, "Fit a group of more rows on about so many points."]


class Rules(Limits, total=False):
    split: Annotated[Split, "exact", '"linked" finds clusters, and "even" makes equal zones.']
    levels: Annotated[Sequence[int], (), "Further labels: the tree at so many clusters."]


class Described(Search, total=False):
    describe: Annotated[bool, False, "Add shares, means and the explained variance to the tables."]


class Options(Described, total=False):
    curve: Annotated[bool, False, "Also give `curve`: a row for each group and each k or level."]
    label_column: Annotated[str, "cluster", "The name of the column that is added."]
    threads: Annotated[int | None, None, "By default one a core."]
    keep_labels: Annotated[Any, None, "An earlier `Model`, whose labels the clusters take over."]
    remember: Annotated[int, 0, "With keep_labels: the runs for which an absent cluster is kept."]


class CoverSearch(Search, Budgets, total=False):
    pass


class CoverOptions(Options, Budgets, total=False):
    pass


class StatsSearch(Described, Limits, Budgets, total=False):
    pass


class TreeSearch(Search, Rules, total=False):
    pass


class TreeOptions(Options, Rules, total=False):
    pass


def with_keywords(declared: type) -> Callable[[Function], Function]:
    """Spells out a function's `**settings` in its signature, annotations and docstring."""

    def decorate(function: Function) -> Function:
        signature, lines = inspect.signature(function), ["", "", "Keyword Args:"]
        parameters = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        for name, hint in get_type_hints(declared, include_extras=True).items():
            kind, default, meaning = get_args(hint)
            keyword = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            parameters.append(keyword.replace(annotation=kind))
            function.__annotations__[name] = kind
            lines.append(textwrap.indent(f"{name}: {meaning}", "    "))
        # Its `Unpack` exists only for type checkers, and would fail `get_type_hints`.
        del function.__annotations__["settings"]
        function.__dict__["__signature__"] = signature.replace(parameters=parameters)
        function.__doc__ = inspect.cleandoc(function.__doc__ or "") + "\n".join(lines)
        return function

    return decorate


def label_columns(job: Mapping[str, Any]) -> list[str]:
    """The names of the columns that a job adds."""
    label = job.get("label_column", "cluster")
    return [label, *(f"{label}_{level}" for level in as_list(job.get("levels")))]


def is_all(setting: str, value: object) -> bool:
    """Whether it is `sites="all"`, which needs no column."""
    return setting == "sites" and isinstance(value, str) and value == "all"


def row_columns(job: Mapping[str, Any], columns: Iterable[object]) -> dict[str, Any]:
    """Those of `ROW_COLUMNS` that stand for a column, in a frame with these columns."""
    given = {name: job[name] for name in ROW_COLUMNS if job.get(name) is not None}
    return {name: one for name, one in given.items() if not is_all(name, one) or one in columns}


def _checked(job: Mapping[str, Any]) -> dict[str, Any]:
    """What a column and `keep_labels` may be is left to each front end."""
    return {
        name: value if name in (*ROW_COLUMNS, "keep_labels") else setting(name, value)
        for name, value in job.items()
    }


def cluster_job(k: int | None, settings: Mapping[str, object]) -> dict[str, Any]:
    return _checked({"k": k, **settings})


def tree_job(settings: Mapping[str, Any]) -> dict[str, Any]:
    if "k" in settings:
        raise TypeError("a tree has no k; use max_clusters")
    if unfit := (settings.keys() & Budgets.__annotations__) - Rules.__annotations__.keys():
        raise TypeError(f"a tree takes no {min(unfit)}; it is for cluster")
    return _checked({**settings, "levels": as_list(settings.get("levels"))})


def encode(job: Mapping[str, object]) -> str:
    """The checked job, as the engine takes it."""
    text = json.dumps(job)
    _native.check(text)
    return text


def order_warnings(job: Mapping[str, object], coords: Iterable[object]) -> list[Note]:
    """What the engine says of the order of coordinates with these names, if it changes that."""
    if job.get("metric") != "haversine":
        return []
    return _native.warnings(encode({**job, "coords": [str(name) for name in coords]}))
