"""Checks the type of an argument, so that a wrong one is refused by its name."""

import contextlib
import math
import sys
from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any


def wrong_type(argument: str, value: object, wanted: str, remedy: str = "") -> TypeError:
    library, kind = type(value).__module__.partition(".")[0], type(value).__name__
    found = kind if library == "builtins" else f"a {library} {kind}"
    return TypeError(f"{argument} takes {wanted}, not {found}{remedy and '; '}{remedy}")


def is_instance(value: object, library: str, name: str) -> bool:
    """It imports nothing, since no value can be of a library that has not been imported."""
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], name))


def is_expression(value: object) -> bool:
    """Whether it is an expression of Polars, pandas, pyarrow or Spark, which `==` cannot test."""
    return any(kind.__name__ in ("Expr", "Expression", "Column") for kind in type(value).__mro__)


def is_pandas_column(value: object, frame: Any) -> bool:
    can_be_name = isinstance(value, Hashable) and not is_expression(value)
    return can_be_name and hasattr(frame, "iloc") and value in frame.columns


def as_list(given: Any) -> list[Any]:
    """The items of an argument that takes none, one or many."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        # A Spark column claims to be iterable, and then raises.
        return [given] if is_expression(given) else list(given)
    return [] if given is None else [given]


def setting(argument: str, value: Any) -> Any:
    """A value as JSON can hold it. A NumPy scalar, or a frame of one cell, gives its item."""
    if isinstance(value, list | tuple):
        return [setting(argument, item) for item in value]
    plain, types = value, bool | int | float | str | None
    if not isinstance(value, types):
        with contextlib.suppress(AttributeError, TypeError, ValueError):
            plain = value.item()
    if not isinstance(plain, types):
        raise wrong_type(argument, value, "one number or string for all groups")
    if isinstance(plain, float) and not math.isfinite(plain):
        raise ValueError(f"{argument} is {plain}, but must be finite")
    return plain


def distance_text(max_distance: object) -> str | None:
    """`max_distance` as the engine takes it."""
    return None if max_distance is None else str(setting("max_distance", max_distance))


def new_name(argument: str, value: object) -> str:
    """The name of a column that is to be added."""
    if not isinstance(value, str):
        raise wrong_type(argument, value, "a string")
    return value


def column_name(argument: str, value: object, frame: Any) -> Any:
    """The name of a column of the frame, which only for pandas need not be text."""
    if is_pandas_column(value, frame):
        return value
    if not isinstance(value, str | Real):
        raise wrong_type(argument, value, "the name of a column", "add it to the frame first")
    return str(value)
