"""From the caller's kind of frame to an Arrow stream, and back. No library is imported unasked."""

import sys
from importlib.util import find_spec
from typing import Any

from ._native import Stream


class ArrowFrame:
    """Anything with the Arrow stream interface. Results are pyarrow tables where possible."""

    def __init__(self, frame: Any, coords: list[str], group: list[str], label: str) -> None:
        self.frame, self.group, self.label = frame, group, label
        self.used = list(dict.fromkeys(group + coords))

    def source(self) -> Any:
        return self.frame

    def labeled(self, stream: Stream) -> Any:
        return self.table(stream)

    def table(self, stream: Stream) -> Any:
        if find_spec("pyarrow") is None:
            return stream
        import pyarrow as pa

        return pa.RecordBatchReader.from_stream(stream).read_all()

    def suits(self) -> bool:
        """Whether the settings fit. If not, the engine gets every name, and says what is wrong."""
        return self.label not in self.frame.columns and all(
            name in self.frame.columns for name in self.used
        )


class PolarsFrame(ArrowFrame):
    """Only the used columns leave Polars, so the others may be of any dtype."""

    def source(self) -> Any:
        import polars as pl

        if not self.suits():
            return pl.DataFrame(schema=dict.fromkeys(self.frame.columns, pl.Float64))
        # Not by select, since a name in an expression could be read as a pattern.
        columns = (self.frame.get_column(name) for name in self.used)
        return pl.DataFrame(
            [column.cast(pl.Int8) if column.dtype == pl.Null else column for column in columns]
        )

    def labeled(self, stream: Stream) -> Any:
        import polars as pl

        return self.frame.hstack([pl.DataFrame(stream).get_column(self.label)])

    def table(self, stream: Stream) -> Any:
        import polars as pl

        table = pl.DataFrame(stream)
        return table.with_columns(
            table.get_column(key).cast(self.frame.schema[key], strict=False) for key in self.group
        )


class PandasFrame(ArrowFrame):
    """The index and the dtypes stay as they are. Integers that can be null become `Int32`."""

    def source(self) -> Any:
        import pyarrow as pa

        if not self.suits():
            return pa.schema((str(name), pa.float64()) for name in self.frame.columns).empty_table()
        return pa.Table.from_pandas(self.frame[self.used], preserve_index=False)

    def labeled(self, stream: Stream) -> Any:
        import pandas as pd
        import pyarrow as pa

        labels = (
            super()
            .table(stream)[self.label]
            .to_pandas(types_mapper={pa.int32(): pd.Int32Dtype()}.get)
        )
        labeled = self.frame.copy(deep=False)
        labeled[self.label] = labels.array
        return labeled

    def table(self, stream: Stream) -> Any:
        import pyarrow as pa

        table = super().table(stream)
        dtypes = {
            field.name: "Int32"
            for field in table.schema
            if field.type == pa.int32() and table[field.name].null_count
        }
        dtypes |= {key: self.frame[key].dtype for key in self.group}
        return table.to_pandas(integer_object_nulls=True).astype(dtypes)


def _is(frame: object, library: str, name: str) -> bool:
    return library in sys.modules and isinstance(frame, getattr(sys.modules[library], name))


def wrap(frame: Any, coords: list[str], group: list[str], label: str) -> ArrowFrame:
    if _is(frame, "polars", "LazyFrame"):
        frame = frame.collect()
    if _is(frame, "polars", "DataFrame"):
        return PolarsFrame(frame, coords, group, label)
    if _is(frame, "pandas", "DataFrame"):
        return PandasFrame(frame, coords, group, label)
    if _is(frame, "pyspark.sql", "DataFrame"):
        raise TypeError("for a Spark frame use minsumradius.spark, which runs on the executors")
    if hasattr(frame, "__arrow_c_stream__"):
        return ArrowFrame(frame, coords, group, label)
    raise TypeError(
        "expected a Polars, pyarrow or pandas frame, or an Arrow stream, "
        f"but got {type(frame).__name__}; for an array use minsumradius.MinSumRadius"
    )
