"""Files of one dataset that differ: what gives values their meaning is merged truly, or refused."""

import datetime
import json
import struct

import geopandas
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import run

pytestmark = pytest.mark.usefixtures("here")
JOB = "cluster 1.parquet 2.parquet --coords x -o o.parquet"
POINT = struct.pack("<BIdd", 1, 1, 1, 2)


def write(*columns, **options):
    for number, column in enumerate(columns, 1):
        table = pa.table({"x": [1.0] * len(column), "v": column})
        pq.write_table(table, f"{number}.parquet", **options)


def write_frames(library, *columns):
    for number, column in enumerate(columns, 1):
        frame = library.DataFrame({"x": [1.0] * len(column), "v": column})
        (frame.write_parquet if library is pl else frame.to_parquet)(f"{number}.parquet")


def test_a_column_or_field_that_only_some_files_have_is_null_in_the_others():
    frame = pd.DataFrame({"x": [1.0, 2.0, 3.0, 4.0], "s": [{"a": "1"}] * 4})
    frame[:1].to_parquet("1.parquet")
    # An index that is not a range becomes a column of the file.
    later = frame.iloc[[0, 1, 3]].assign(note="n", s=[{"b": "2", "a": "3"}] * 3)
    later.to_parquet("2.parquet")
    run(JOB)
    result = pd.read_parquet("o.parquet")
    assert result["note"].isna().tolist() == [True, False, False, False]
    assert result["s"].tolist() == [{"a": "1", "b": None}] + [{"a": "3", "b": "2"}] * 3
    assert result.index.tolist() == [0, 1, 2, 3]
    assert 'column "note" that 1.parquet lacks' in run(f"{JOB} --group note", 1)


@pytest.mark.parametrize("output", ["o.parquet", "o.arrow"])
@pytest.mark.parametrize("library", [pl, pd], ids=["Enum", "Categorical"])
def test_ordered_categories_are_merged_where_one_order_holds_both(library, output):
    def ordered(values, levels):
        if library is pl:
            return pl.Series(values, dtype=pl.Enum(list(levels)))
        return pd.Categorical(values, list(levels), ordered=True)

    write_frames(library, ordered(["a", "z"], "za"), ordered(["m"], "zmua"))
    run(f"cluster 1.parquet 2.parquet --coords x --group v -o {output}")
    for path in (output, output.replace("o.", "o.stats.")):
        readers = (library.read_parquet, pl.read_ipc if library is pl else pd.read_feather)
        column = readers[output == "o.arrow"](path)["v"]
        assert (list(column), column.dtype) == (list("azm"), ordered([], "zmua").dtype)
    for other in ("az", "zm"):
        write_frames(library, ordered(["z"], "za"), ordered(["z"], other))
        assert "categories" in run(JOB, 1)


def test_extension_types_must_agree():
    months, days = (pd.period_range("2020-01", periods=1, freq=unit) for unit in "MD")
    for other in (days, [600]):
        write_frames(pd, months, other)
        assert "pandas.period" in run(JOB, 1)
    write(pa.array(["{}"], pa.json_()), ["text"])
    run(JOB)
    assert pq.read_table("o.parquet")["v"].type == pa.string()


def test_two_spellings_of_one_zone_are_equal():
    def noon(zone):
        return pa.array([43200], pa.timestamp("ms", zone))

    for first, second in (("UTC", "+00:00"), ("Etc/UTC", "UTC"), ("Asia/Kolkata", "Asia/Calcutta")):
        write(noon(first), noon(second))
        run(JOB)
        assert pq.read_table("o.parquet")["v"].combine_chunks() == pa.concat_arrays(
            [noon(first)] * 2
        )
    write(noon("UTC"), noon("Europe/London"))
    assert "Europe/London" in run(JOB, 1)
    moment = datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC)
    write([moment], [moment])
    write([moment], use_deprecated_int96_timestamps=True, store_schema=False)
    run(JOB)
    assert pq.read_table("o.parquet")["v"].to_pylist() == [moment] * 2


def write_points(path, encoding, system):
    """One point in a system that is declared in one of the ways that there are."""
    field, metadata, point = pa.field("p", pa.binary()), {}, POINT
    authority, code = system.split(":")
    if encoding == "geoparquet":
        entry = {
            "encoding": "WKB",
            "geometry_types": [],
            "crs": {"id": {"authority": authority, "code": code}},
        }
        entry = entry if system != "OGC:CRS84" else {"encoding": "WKB", "geometry_types": ["Point"]}
        metadata = {
            "geo": json.dumps({"version": "1.1.0", "primary_column": "p", "columns": {"p": entry}})
        }
    elif encoding == "geoarrow":
        marks = {
            "ARROW:extension:name": "geoarrow.wkb",
            "ARROW:extension:metadata": json.dumps({"crs": system}),
        }
        field = field.with_metadata(marks)
    elif encoding == "srid":
        point = struct.pack("<BIIdd", 1, 0x2000_0001, 4326 if code == "CRS84" else int(code), 1, 2)
    else:
        frame = geopandas.GeoDataFrame(
            {"p": geopandas.points_from_xy([1], [2])}, geometry="p", crs=system
        )
        return frame.to_parquet(
            path, geometry_encoding="geoarrow" if encoding == "native" else "WKB"
        )
    pq.write_table(pa.table([[point]], schema=pa.schema([field], metadata)), path)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("geoparquet", "geoparquet"),
        ("geoarrow", "geoarrow"),
        ("geoparquet", "geoarrow"),
        ("geoarrow", "geopandas"),
        ("native", "native"),
        ("srid", "srid"),
    ],
)
def test_reference_systems_are_compared_in_every_encoding(first, second):
    write_points("1.parquet", first, "OGC:CRS84")
    run("cluster 1.parquet --coords p -o o.parquet --clusters saved.parquet")
    for system, status in (("EPSG:4326", 0), ("EPSG:3857", 1)):
        write_points("2.parquet", second, system)
        for line in (
            "cluster 1.parquet 2.parquet --coords p",
            "assign 2.parquet --clusters saved.parquet",
        ):
            log = run(f"{line} -o o.parquet", status)
            assert ("coordinate reference system" in log) == bool(status)


def test_a_file_that_names_no_system_makes_the_whole_unknown():
    write_points("1.parquet", "geopandas", "EPSG:3857")
    pq.write_table(pa.table({"p": [POINT]}), "2.parquet")
    assert "warning" in run("cluster 1.parquet 2.parquet --coords p -o o.parquet")
    assert geopandas.read_parquet("o.parquet").crs is None


def test_the_pandas_key_describes_the_output():
    write_frames(pd, pd.array([1], "Int64"), [1.5])
    run(JOB)
    assert pd.read_parquet("o.parquet")["v"].tolist() == [1, 1.5]
    write_frames(pd, [2**60 + 1], pd.array([None], "Int64"))
    run(JOB)
    assert pd.read_parquet("o.parquet")["v"].tolist() == [2**60 + 1, pd.NA]

    pd.DataFrame([[0.0, 1.0]], index=pd.Index(["r"], name="row")).to_parquet("numbered.parquet")
    run("cluster numbered.parquet --coords 0,1 -o o.parquet")
    assert pd.read_parquet("o.parquet").to_dict("index") == {"r": {"0": 0, "1": 1, "cluster": 0}}
    pd.DataFrame({("a", "x"): [1.0]}).to_parquet("levels.parquet")
    with open("job.toml", "w") as job:
        job.write(
            'version = 1\ncommand = "cluster"\ninput = "levels.parquet"\noutput = "o.parquet"\n'
        )
        job.write("coords = [\"('a', 'x')\"]")
    run("run job.toml")
    assert list(pd.read_parquet("o.parquet")) == [("a", "x"), ("cluster", "")]

    pd.DataFrame({"x": [1.0], "g": pd.array([7], "Int64")}).to_parquet("parts", partition_cols="g")
    run("cluster parts --coords x --group g -o o.parquet")
    assert (
        pd.read_parquet("o.parquet")["g"].tolist()
        == pd.read_parquet("o.stats.parquet")["g"].tolist()
        == ["7"]
    )


def test_sparks_intervals_are_not_merged_with_integers(spark, here):
    for name, value in (("1", "interval '3' day"), ("2", "3L")):
        spark.sql(f"select 1d x, {value} v").write.parquet(f"{here}/{name}.parquet")
    assert "interval day" in run(JOB, 1)
