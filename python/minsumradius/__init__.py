"""Exact minimum sum of radii clustering for grouped points.

`cluster` and `tree` take a frame. `minsumradius.polars`, `minsumradius.spark` and the estimators
load their libraries when they are first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._model import Model
from ._native import VERSION as __version__
from ._results import Result, TreeResult
from ._tables import cluster, tree

if TYPE_CHECKING:
    from . import polars as polars
    from . import spark as spark
    from ._estimator import MinSumRadius as MinSumRadius
    from ._tree_estimator import TreeClustering as TreeClustering

__all__ = ["Model", "Result", "TreeResult", "__version__", "cluster", "tree"]

# For each name: its module, and the extra that installs what it needs.
_LAZY = {
    "polars": (".polars", "polars"),
    "spark": (".spark", "spark"),
    "MinSumRadius": ("._estimator", "sklearn"),
    "TreeClustering": ("._tree_estimator", "sklearn"),
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    path, extra = _LAZY[name]
    try:
        module = import_module(path, __name__)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"minsumradius.{name} needs {error.name}; install minsumradius[{extra}]",
            name=error.name,
        ) from error
    return module if path == f".{name}" else getattr(module, name)
