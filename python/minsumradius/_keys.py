"""Keys that are not plain column names: whatever the frame's own group-by takes."""

import re
import sys
from collections.abc import Hashable, Iterator
from typing import Any

from ._arguments import as_list, column_name, is_expression, is_pandas_column, wrong_type


def key_list(group: Any, frame: Any) -> list[Any]:
    """The keys, of which one can itself be a sequence: a Series, an array or a mapping."""
    if (
        isinstance(group, dict)
        or is_expression(group)
        or type(group).__module__.startswith("polars")
    ):
        return [group]
    return [group] if hasattr(frame, "iloc") and _is_one_key(group, frame) else as_list(group)


def _is_one_key(group: Any, frame: Any) -> bool:
    """Whether pandas takes a sequence for one key's name or values, and not for several keys."""
    if isinstance(group, tuple):
        return is_pandas_column(group, frame)
    if isinstance(group, list):
        is_value = sys.modules["pandas"].api.types.is_scalar
        names = [*frame.columns, *filter(None, frame.index.names)]
        has_a_value_a_row = 0 < len(group) == len(frame) and all(map(is_value, group))
        return has_a_value_a_row and set(group).isdisjoint(names)
    is_array = getattr(group, "ndim", None) == 1
    return is_array and not all(is_pandas_column(name, frame) for name in group)


def free_name(name: Any, taken: list[Any]) -> Any:
    while name in taken:
        name = f"{name}_"
    return name


def of_polars(frame: Any, keys: list[Any], taken: list[Any]) -> tuple[Any, list[Any]]:
    """The frame with a column for each key, and their names. Those `taken` stay as they are."""
    names = [key for key in keys if isinstance(key, str)]
    ordered, made = [], []
    for key in keys:
        if isinstance(key, str) and not is_pattern(key, frame):
            ordered.append(key)
            continue
        for column in polars_columns(frame, key, "group"):
            made.append(column.alias(free_name(column.name, taken + names + ordered)))
            ordered.append(made[-1].name)
    return frame.with_columns(made), ordered


def is_pattern(name: object, frame: Any) -> bool:
    """Whether Polars takes it for a regular expression."""
    is_unknown = isinstance(name, str) and name not in frame.columns
    return is_unknown and re.fullmatch(r"\^.*\$", str(name)) is not None


def polars_columns(frame: Any, key: Any, argument: str) -> Iterator[Any]:
    """The value of a key in each row, for each column that it stands for."""
    pl = sys.modules["polars"]
    if not isinstance(key, str | pl.Expr | pl.Series):
        raise wrong_type(argument, key, "a name, an expression or a Series for each key")
    for column in frame.select(key).get_columns():
        if len(column) not in (1, len(frame)):
            raise _wrong_length(argument, column, frame)
        yield column if len(column) == len(frame) else column.new_from_index(0, len(frame))


def _wrong_length(argument: str, key: Any, frame: Any) -> ValueError:
    return ValueError(
        f"a column of {argument} has {len(key)} values, but the frame has {len(frame)} rows"
    )


def of_pandas(frame: Any, keys: list[Any], taken: list[Any]) -> tuple[Any, list[Any]]:
    """As `of_polars`."""
    names, wider = [key for key in keys if is_pandas_column(key, frame)], frame.copy(deep=False)
    ordered: list[Any] = []
    for place, key in enumerate(keys):
        column = None if is_pandas_column(key, frame) else pandas_column(frame, key, "group")
        if column is None:
            key = column_name("group", key, frame)
        else:
            key = f"key_{place}" if column.name is None else column.name
            key = free_name(key, taken + names + ordered)
            wider[key] = column.array
        ordered.append(key)
    return wider, ordered


def pandas_column(frame: Any, key: Any, argument: str) -> Any:
    """The value of a key in each row; None for what is no key of the frame."""
    pd, np = sys.modules["pandas"], sys.modules["numpy"]
    if is_expression(key):
        return None
    if isinstance(key, pd.Series):
        return key if key.index.equals(frame.index) else key.reindex(frame.index)
    if isinstance(key, list) or getattr(key, "ndim", None) == 1:
        if len(key) != len(frame):
            raise _wrong_length(argument, key, frame)
        return pd.Series(key.to_flat_index() if isinstance(key, pd.MultiIndex) else key)
    if isinstance(key, dict) or callable(key):
        return frame.index.map(key)
    if not isinstance(key, pd.Grouper):
        is_level = isinstance(key, Hashable) and key in set(frame.index.names)
        return frame.index.get_level_values(key) if is_level else None
    row = free_name("row", list(frame.columns))
    numbered = frame.assign(**{row: np.arange(len(frame))})
    groups = numbered.groupby(key, dropna=False, observed=True)[row]
    # A row that is in no group, as one without a time, gets a null key.
    codes = np.full(len(frame), -1)
    values: list[Any] = []
    for value, rows in groups:
        codes[rows.to_numpy()] = len(values)
        values.append(value)
    return pd.Series(values, name=groups.size().index.name).reindex(codes)
