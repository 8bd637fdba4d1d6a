"""The columns of a Spark frame, as the engine is to get them.

Spark reads dots and backticks in a name as syntax, and two columns may share one. So columns travel
under their positions: `c0`, `c1` and so on.
"""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import (
    ArrayType,
    BinaryType,
    StringType,
    StructField,
    StructType,
    UserDefinedType,
)

from ._arguments import column_name, wrong_type
from ._keys import key_list

Columns = str | Column | Iterable[str | Column]
Keys = str | int | Column | Iterable[str | int | Column] | None


def by_position(frame: DataFrame) -> DataFrame:
    return frame.toDF(*(f"c{position}" for position in range(len(frame.columns))))


def engine_names(frame: DataFrame, names: list[str]) -> dict[str, str]:
    """For each column that the engine gets: the name that it travels under, and its own."""
    return {f"c{frame.columns.index(name)}": name for name in names}


def named(rows: Any, used: dict[str, str]) -> Any:
    return rows.select(list(used)).rename_columns(list(used.values()))


def frame_of(other: DataFrame, columns: list[Any], fields: list[StructField]) -> DataFrame:
    """Some Arrow columns, as a frame in the session of another."""
    schema = StructType([renamed(field, f"c{place}") for place, field in enumerate(fields)])
    frame = other.sparkSession.createDataFrame(pa.table(columns, schema.names), schema)
    return frame.toDF(*(field.name for field in fields))


def renamed(field: StructField, name: str) -> StructField:
    return StructField(name, field.dataType, field.nullable, field.metadata)


def _folding(frame: DataFrame) -> Callable[[str], str]:
    """What makes two names equal if Spark takes them for one."""
    heeds_case = str(frame.sparkSession.conf.get("spark.sql.caseSensitive")).lower() == "true"
    return str if heeds_case else str.lower


def _alike(frame: DataFrame, name: str, names: list[str]) -> list[str]:
    fold = _folding(frame)
    return [other for other in names if fold(other) == fold(name)]


def own_name(frame: DataFrame, argument: str, given: object) -> str:
    """The frame's spelling of a name. Of an unknown one the engine says which columns there are."""
    name: str = column_name(argument, given, None)
    alike = _alike(frame, name, frame.columns)
    return alike[0] if len(alike) == 1 else name


def free_name(frame: DataFrame, name: str, taken: list[str]) -> str:
    while _alike(frame, name, taken):
        name += "_"
    return name


def check_free(frame: DataFrame, argument: str, added: list[str], taken: list[str]) -> None:
    """The engine itself refuses a name that is spelled just the same."""
    for name in added:
        if alike := [other for other in _alike(frame, name, taken) if other != name]:
            raise ValueError(
                f"there is already a column {alike[0]!r}, which to Spark is the same name as "
                f"{name!r}; choose another name with {argument}"
            )


def with_keys(frame: DataFrame, group: Keys, added: list[str]) -> tuple[DataFrame, list[str]]:
    """The frame with a last column for each key that is not one already, and the keys' names."""
    keys = [_key(frame, given) for given in key_list(group, frame)]
    return _with_columns(frame, "group", keys, added)


def with_points(
    frame: DataFrame, argument: str, given: list[Any], added: list[str]
) -> tuple[DataFrame, list[str]]:
    """The same for coordinates, a weight or sites."""
    columns = [one if isinstance(one, Column) else own_name(frame, argument, one) for one in given]
    return _with_columns(frame, argument, columns, added)


def _with_columns(
    frame: DataFrame, argument: str, columns: list[str | Column], added: list[str]
) -> tuple[DataFrame, list[str]]:
    wider, names = frame, []
    for column in columns:
        if isinstance(column, str):
            names.append(column)
            continue
        alone = frame.select(column)
        name, *more = alone.columns
        if more:
            raise ValueError(
                f"an item of {argument} stands for several columns; give each by itself"
            )
        quoted = "`" + name.replace("`", "``") + "`"
        if frame.columns.count(name) == 1 and alone.sameSemantics(frame.select(quoted)):
            names.append(name)
        else:
            names.append(free_name(frame, name, wider.columns + added))
            wider = wider.select("*", column.alias(names[-1]))
    return wider, names


def _key(frame: DataFrame, key: object) -> str | Column:
    """A key as the name of a column, or else as an expression."""
    if isinstance(key, Column):
        return key
    # To `groupBy` a number is a position, counted from 1.
    if isinstance(key, int) and 1 <= key <= len(frame.columns):
        return frame.columns[key - 1]
    if not isinstance(key, str):
        raise wrong_type("group", key, "a name, a column or a position from 1 for each key")
    name = own_name(frame, "group", key)
    return name if name in frame.columns or not _resolves(frame, name) else F.col(name)


def _resolves(frame: DataFrame, name: str) -> bool:
    try:
        return len(frame.select(name).columns) == 1
    except AnalysisException:
        return False


def is_collated(field: StructField) -> bool:
    """Whether only Spark knows which of its values are equal."""
    return "collate" in field.dataType.simpleString()


def _spelling(column: str) -> Column:
    """Equal only for values that have the same bytes."""
    return F.to_json(F.struct(F.col(column).alias("value"))).cast("binary")


def in_one_spelling(column: str) -> Column:
    """For each value of a collated key, the least of the values that are equal to it."""
    return F.min_by(column, _spelling(column)).over(Window.partitionBy(column))


def spellings(rows: DataFrame, column: str) -> Any:
    """The values that `in_one_spelling` gives, found without a shuffle of the rows."""
    return rows.groupBy(column).agg(F.min_by(column, _spelling(column))).toArrow().column(1)


def as_saved(rows: DataFrame, column: str, saved: Any) -> DataFrame:
    """Spells each value of a collated key as the equal one among the `saved` values of a model.

    A model that was made without the collation may have several. Such a value stays as it is.
    """
    known = rows.sparkSession.createDataFrame(pa.table({"saved": saved}))
    known = known.select(F.col("saved").cast(rows.schema[column].dataType).alias("saved"))
    count = F.count_distinct(_spelling("saved")).alias("spellings")
    known = known.groupBy("saved").agg(count).where("spellings = 1").select("saved")
    joined = rows.join(F.broadcast(known), F.col(column) == F.col("saved"), "left")
    return joined.withColumn(column, F.coalesce("saved", column)).drop("saved")


def _has_point(column: str, field: StructField) -> Column | None:
    """Whether a row has a point, if only a value tells the points' length or reference system."""
    match field.dataType:
        case StringType():
            return F.trim(column) != ""
        case BinaryType():
            return F.length(column) > 0
        case ArrayType():
            return F.size(column) > 0
        case UserDefinedType():
            return F.col(column).isNotNull()
    return None


def _arrow_type(field: StructField) -> Any:
    # Newer versions of Spark ask for the zone of timestamps, and older ones take none.
    zone: Any = {"timezone": "UTC"}
    zone = zone if "timezone" in inspect.signature(to_arrow_schema).parameters else {}
    try:
        return to_arrow_schema(StructType([field]), **zone)[0].type
    except PySparkException as error:
        raise ValueError(
            f"column {field.name!r} has type {field.dataType.simpleString()}, which Spark "
            "cannot pass through Arrow; cast or drop it"
        ) from error


def example_of(frame: DataFrame, coords: list[str], used: list[str]) -> pa.Table:
    """A table with the frame's columns, on which the engine can check a call.

    It has no row if the types tell all. Otherwise it has the first point, with all `used` columns.
    """
    fields, rows = frame.schema.fields, by_position(frame)
    types = [_arrow_type(field) for field in fields]
    read = [f"c{place}" for place, field in enumerate(fields) if field.name in used]
    first = pa.table({})
    for place, field in enumerate(fields):
        has_point = _has_point(f"c{place}", field) if [field.name] == coords else None
        if has_point is not None and not frame.isStreaming:
            first = rows.where(has_point).select(read).limit(1).toArrow()
    columns = [
        first[f"c{place}"] if f"c{place}" in first.column_names else pa.nulls(len(first), kind)
        for place, kind in enumerate(types)
    ]
    return pa.Table.from_arrays(columns, frame.columns)
