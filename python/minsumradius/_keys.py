"""Keys that are not plain column names: whatever the frame's own group-by takes."""

import sys
from collections.abc import Hashable
from typing import Any


def as_list(group: Any, frame: Any) -> list[Any]:
    """The keys, of which one can itself be a sequence: a Series, an array or a mapping."""
    if group is None:
        return []
    if isinstance(group, str | dict) or type(group).__module__.startswith(("polars", "pyspark")):
        return [group]
    # An array of the names of columns is several keys, and to pandas any other is one key's values.
    is_array = hasattr(frame, "iloc") and getattr(group, "ndim", None) == 1
    if is_array and not all(name in frame.columns for name in group):
        return [group]
    return list(group) if hasattr(group, "__iter__") else [group]


def free_name(name: Any, taken: list[Any]) -> Any:
    while name in taken:
        name = f"{name}_"
    return name


def of_polars(frame: Any, keys: list[Any], taken: list[Any]) -> tuple[Any, list[Any]]:
    """The frame with a column for each key, and their names. Those `taken` stay as they are."""
    pl = sys.modules["polars"]
    names = [key for key in keys if isinstance(key, str)]
    ordered, made = [], []
    for key in keys:
        if not isinstance(key, pl.Expr | pl.Series):
            ordered.append(key)
            continue
        for column in frame.select(key).get_columns():
            made.append(column.alias(free_name(column.name, taken + names + ordered)))
            ordered.append(made[-1].name)
    return frame.with_columns(made), ordered


def of_pandas(frame: Any, keys: list[Any], taken: list[Any]) -> tuple[Any, list[Any]]:
    """As `of_polars`."""

    def is_column(key: Any) -> bool:
        return isinstance(key, Hashable) and key in frame.columns

    names, wider = list(filter(is_column, keys)), frame.copy(deep=False)
    ordered: list[Any] = []
    for place, key in enumerate(keys):
        column = None if is_column(key) else _pandas_column(frame, key)
        if column is not None:
            key = f"key_{place}" if column.name is None else column.name
            key = free_name(key, taken + names + ordered)
            wider[key] = column.array
        ordered.append(key)
    return wider, ordered


def _pandas_column(frame: Any, key: Any) -> Any:
    """The value of a key in each row; None for a name that the frame does not have."""
    pd, np = sys.modules["pandas"], sys.modules["numpy"]
    if isinstance(key, pd.Series):
        return key if key.index.equals(frame.index) else key.reindex(frame.index)
    if isinstance(key, list) or getattr(key, "ndim", None) == 1:
        if len(key) != len(frame):
            raise ValueError(f"a key has {len(key)} values, but the frame has {len(frame)} rows")
        return pd.Series(key)
    if isinstance(key, dict) or callable(key):
        return frame.index.map(key)
    if not isinstance(key, pd.Grouper):
        return frame.index.get_level_values(key) if key in frame.index.names else None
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
