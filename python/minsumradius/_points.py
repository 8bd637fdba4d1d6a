"""Columns of a job that are not given by plain names: expressions, selectors and Series."""

import sys
from typing import Any

from ._arguments import as_list, column_name, is_expression, is_instance, is_pandas_column
from ._keys import free_name, is_pattern, pandas_column, polars_columns


class PointColumns:
    """Names the columns of a job's points, and computes those that the frame lacks.

    A computed column never takes the name of one of the frame's. A model would otherwise read the
    plain column in its place.
    """

    def __init__(self, frame: Any, added: list[str]) -> None:
        self.frame, self.added = frame, added
        self.computed: dict[Any, Any] = {}

    def coords(self, given: Any) -> list[Any]:
        items = [given] if self._is_one_column(given) else as_list(given)
        return [name for item in items for name in self._names("coords", item)]

    def one(self, argument: str, given: Any) -> Any:
        """The name of an argument's one column."""
        names = self._names(argument, given)
        if len(names) != 1:
            raise ValueError(f"{argument} stands for {len(names)} columns, but must be one")
        return names[0]

    def _is_one_column(self, given: Any) -> bool:
        """A Series or an array can also list names."""
        is_vector = is_instance(given, "polars", "Series") or getattr(given, "ndim", None) == 1
        if not is_vector or not hasattr(self.frame, "columns") or len(given) != len(self.frame):
            return False
        return not (isinstance(next(iter(given), 0), str) or self._lists_pandas_names(given))

    def _lists_pandas_names(self, given: Any) -> bool:
        return all(is_pandas_column(name, self.frame) for name in given)

    def _names(self, argument: str, item: Any) -> list[Any]:
        is_own = is_instance(item, "polars", "Expr") or is_instance(item, "polars", "Series")
        if is_instance(self.frame, "polars", "DataFrame") and (
            is_own or is_pattern(item, self.frame)
        ):
            columns = polars_columns(self.frame, item, argument)
            if isinstance(item, str) or (is_expression(item) and item.meta.is_column_selection()):
                return [column.name for column in columns]
            return [self._keep(column.name or argument, column) for column in columns]
        if is_instance(self.frame, "pandas", "DataFrame"):
            pd = sys.modules["pandas"]
            if is_expression(item) and type(item).__module__.startswith("pandas"):
                item = self.frame.assign(**{argument: item})[argument]
            if isinstance(item, pd.Series | sys.modules["numpy"].ndarray) and item.ndim == 1:
                column = pandas_column(self.frame, item, argument)
                return [self._keep(argument if column.name is None else column.name, column)]
        return [column_name(argument, item, self.frame)]

    def _keep(self, name: Any, column: Any) -> Any:
        name = free_name(name, [*self.frame.columns, *self.computed, *self.added])
        self.computed[name] = column
        return name
