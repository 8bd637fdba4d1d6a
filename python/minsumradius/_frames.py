"""From the caller's kind of frame to an Arrow stream, and back. No library is imported unasked.

A key of any but the plainest types never leaves its library. The engine gets the position of the
first row with the same key, by that library's own grouping, and the keys of the results are then
taken from those rows. A model needs the keys themselves, and so gets them by value.
"""

import json
import sys
from importlib.util import find_spec
from typing import Any

from . import _keys
from ._arguments import column_name, is_instance
from ._native import Stream


class ArrowFrame:
    """Anything with the Arrow stream interface. Results are pyarrow tables where possible."""

    def __init__(self, frame: Any, coords: list[Any], group: list[Any], added: list[str]) -> None:
        self.given, self.coords, self.added = frame, coords, added
        self.frame, self.group = self.with_keys(group)
        self.used = list(dict.fromkeys(self.group + coords))
        self.by_row: set[Any] = set()
        """The keys that travel as positions of rows."""
        self.booleans: list[Any] = []
        """Those of `coords` that mark sites."""

    def with_keys(self, keys: list[Any]) -> tuple[Any, list[Any]]:
        """The frame with a column for each key, and their names."""
        # A stream may be there to be read only once.
        self.given = Stream(self.given)
        return self.given, [column_name("group", key, None) for key in keys]

    def add_computed(self, columns: dict[Any, Any]) -> None:
        """Takes the coordinates, weights and sites that the given frame lacks, by their names."""

    def source(self, by_value: bool = False) -> Any:
        return self.frame

    def with_shapes(self, clusters: Any, shapes: Stream, metric: object) -> Any:
        """A clusters table with a last column of shapes."""
        import pyarrow as pa

        name = _keys.free_name("geometry", clusters.column_names)
        return clusters.append_column(name, pa.table(shapes).column(0))

    def labeled(self, stream: Stream) -> Any:
        return self.table(stream)

    def table(self, stream: Stream) -> Any:
        if find_spec("pyarrow") is None:
            return stream
        import pyarrow as pa

        return pa.RecordBatchReader.from_stream(stream).read_all()

    def suits(self) -> bool:
        """Whether the settings fit. If not, the engine gets every name, and says what is wrong."""
        columns = list(self.frame.columns)
        is_free = not any(name in columns for name in self.added)
        return is_free and all(columns.count(name) == 1 for name in self.used)


class PolarsFrame(ArrowFrame):
    """Only the used columns leave Polars, so the others may be of any dtype."""

    def with_keys(self, keys: list[Any]) -> tuple[Any, list[Any]]:
        return _keys.of_polars(self.given, keys, self.coords + self.added)

    def add_computed(self, columns: dict[Any, Any]) -> None:
        self.frame = self.frame.hstack([column.alias(name) for name, column in columns.items()])

    def source(self, by_value: bool = False) -> Any:
        import polars as pl

        if not self.suits():
            return pl.DataFrame(schema=dict.fromkeys(self.frame.columns, pl.Float64))
        # Not by select, since a name in an expression could be read as a pattern.
        columns = map(self.frame.get_column, self.used)
        return pl.DataFrame([self._column(column, by_value) for column in columns])

    def with_shapes(self, clusters: Any, shapes: Stream, metric: object) -> Any:
        import polars as pl

        name = _keys.free_name("geometry", clusters.columns)
        return clusters.hstack([pl.DataFrame(shapes).to_series().alias(name)])

    def _column(self, column: Any, by_value: bool) -> Any:
        import polars as pl

        dtype, is_wide = column.dtype, str(column.dtype) in ("Int128", "UInt128")
        if column.name in self.coords:
            if dtype == pl.Object:
                raise ValueError(f"column {column.name!r} holds Python objects; cast it to numbers")
            if isinstance(dtype, pl.Struct | pl.Array) and column.has_nulls():
                # Older versions of Polars export a slice of these with a wrong offset.
                return column.gather(pl.int_range(len(column), eager=True))
            if dtype == pl.Null and column.name in self.booleans:
                return column.cast(pl.Boolean)
            return column.cast(pl.Float64) if is_wide or dtype == pl.Null else column
        plain = (pl.String, pl.Categorical, pl.Enum, pl.Boolean, pl.Date, pl.Datetime)
        if (dtype.is_numeric() and not is_wide) or dtype in plain:
            return column
        if by_value and (is_wide or dtype == pl.Object):
            raise ValueError(f"a model cannot hold the {dtype} key {column.name!r}; cast it")
        if by_value:
            return column.gather(pl.int_range(len(column), eager=True))
        self.by_row.add(column.name)
        first_rows = pl.col("index").min().over("key").alias(column.name)
        try:
            return column.alias("key").to_frame().with_row_index().select(first_rows).to_series()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise ValueError(f"Polars cannot group by column {column.name!r}: {error}") from error

    def labeled(self, stream: Stream) -> Any:
        import polars as pl

        return self.given.hstack(pl.DataFrame(stream).get_columns()[-len(self.added) :])

    def table(self, stream: Stream) -> Any:
        import polars as pl

        table = pl.DataFrame(stream)
        return table.with_columns(
            self.frame.get_column(key).gather(table.get_column(key))
            if key in self.by_row
            else table.get_column(key).cast(self.frame.schema[key], strict=False)
            for key in self.group
        )


class PandasFrame(ArrowFrame):
    """The index and the dtypes stay as they are. Integers that can be null become `Int32`."""

    def with_keys(self, keys: list[Any]) -> tuple[Any, list[Any]]:
        return _keys.of_pandas(self.given, keys, self.coords + self.added)

    def add_computed(self, columns: dict[Any, Any]) -> None:
        for name, column in columns.items():
            self.frame[name] = column.array

    def source(self, by_value: bool = False) -> Any:
        import pyarrow as pa

        if not self.suits():
            return pa.schema((str(name), pa.float64()) for name in self.frame.columns).empty_table()
        columns = [self._column(name, by_value) for name in self.used]
        fields = [
            pa.field(str(name), column.type, metadata=self._marks(name))
            for name, column in zip(self.used, columns, strict=True)
        ]
        return pa.Table.from_arrays(columns, schema=pa.schema(fields))

    def with_shapes(self, clusters: Any, shapes: Stream, metric: object) -> Any:
        import geopandas
        import pyarrow as pa

        crs = getattr(self.frame[self.coords[0]].array, "crs", None)
        crs = "EPSG:4326" if crs is None and metric == "haversine" else crs
        name = _keys.free_name("geometry", list(clusters.columns))
        column = geopandas.GeoSeries.from_wkb(pa.table(shapes).column(0).to_pylist(), crs=crs)
        return geopandas.GeoDataFrame(clusters.assign(**{name: column.array}), geometry=name)

    def _marks(self, name: Any) -> dict[str, str] | None:
        """The reference system of a column of points, as GeoArrow declares it."""
        crs = getattr(self.frame[name].array, "crs", None)
        if crs is None or name in self.group:
            return None
        declared = json.dumps({"crs": crs.to_json_dict()})
        return {"ARROW:extension:name": "geoarrow.wkb", "ARROW:extension:metadata": declared}

    def _column(self, name: Any, by_value: bool) -> Any:
        import numpy as np
        import pandas as pd
        import pyarrow as pa

        column = self.frame[name]
        dtype = column.dtype
        is_plain = isinstance(dtype, pd.StringDtype) or (
            isinstance(dtype, np.dtype) and dtype.kind in "biu"
        )
        if name not in self.coords and not is_plain and not by_value:
            try:
                codes = pd.factorize(column, use_na_sentinel=False)[0]
            except (TypeError, NotImplementedError):
                pass  # pandas cannot group lists and structs, but Arrow can.
            else:
                self.by_row.add(name)
                # Codes are given in the order of first rows.
                is_first = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0
                return pa.array(np.flatnonzero(is_first)[codes])
        if dtype.name == "geometry":
            column = sys.modules["geopandas"].GeoSeries(column).to_wkb()
        elif isinstance(dtype, pd.SparseDtype):
            column = column.sparse.to_dense()
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, TypeError, OverflowError) as error:
            raise ValueError(f"column {name!r} cannot be used ({error}); convert it") from error

    def labeled(self, stream: Stream) -> Any:
        import pandas as pd
        import pyarrow as pa

        table, labeled = super().table(stream), self.given.copy(deep=False)
        for name in self.added:
            column = table[name].to_pandas(types_mapper={pa.int32(): pd.Int32Dtype()}.get)
            labeled[name] = column.array if column.dtype == "Int32" else column.to_numpy()
        return labeled

    def table(self, stream: Stream) -> Any:
        import pyarrow as pa

        table = super().table(stream)
        dtypes = {
            field.name: "Int32"
            for field in table.schema
            if field.type == pa.int32() and table[field.name].null_count
        }
        dtypes |= {str(key): self.frame[key].dtype for key in self.group if key not in self.by_row}
        result = table.to_pandas(integer_object_nulls=True).astype(dtypes)
        for key in self.by_row:
            result[str(key)] = self.frame[key].iloc[result[str(key)]].reset_index(drop=True)
        result.columns = [*self.group, *result.columns[len(self.group) :]]
        return result


def collected(frame: Any) -> Any:
    return frame.collect() if is_instance(frame, "polars", "LazyFrame") else frame


def is_library_frame(frame: Any) -> bool:
    return is_instance(frame, "polars", "DataFrame") or is_instance(frame, "pandas", "DataFrame")


def wrap(frame: Any, coords: list[Any], group: list[Any], added: list[str]) -> ArrowFrame:
    frame = collected(frame)
    if is_instance(frame, "polars", "DataFrame"):
        return PolarsFrame(frame, coords, group, added)
    if is_instance(frame, "pandas", "DataFrame"):
        return PandasFrame(frame, coords, group, added)
    if is_instance(frame, "pyspark.sql", "DataFrame"):
        raise TypeError("for a Spark frame use minsumradius.spark, which runs on the executors")
    if hasattr(frame, "__arrow_c_stream__"):
        return ArrowFrame(frame, coords, group, added)
    raise TypeError(
        "expected a Polars, pyarrow or pandas frame, or an Arrow stream, "
        f"but got {type(frame).__name__}; for an array use minsumradius.MinSumRadius"
    )
