"""`-o DIR/` on this machine."""

import gzip
import shutil
from pathlib import Path

import deltalake
import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest
from conftest import run
from polars.testing import assert_frame_equal

JOB = "--coords lon,lat --group country"


def names(folder):
    return sorted(
        path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()
    )


@pytest.fixture
def hive(here, cities):
    """Partitions by the key and by a column that cuts through groups; returns the labelled rows."""
    rows = cities.filter(pl.col("country") < "AT").with_columns(
        half=pl.format("h {}", pl.col("geonameid") % 2)
    )
    pq.write_to_dataset(
        rows.to_arrow(), "data", partition_cols=["half", "country"], compression="gzip"
    )
    run(f"cluster data {JOB} -o single.parquet")
    return pl.read_parquet("single.parquet").sort("geonameid")


def test_hive_folders_stay_and_their_chunks_are_copied(hive):
    run(f"cluster data {JOB} -o out/")
    assert names("out") == ["_SUCCESS", *names("data")]
    assert_frame_equal(
        pl.read_parquet("out.stats.parquet"), pl.read_parquet("single.stats.parquet")
    )
    for name in names("data"):
        before, after = (pq.read_metadata(f"{folder}/{name}") for folder in ("data", "out"))
        assert after.schema.names == [*before.schema.names, "cluster"]
        assert after.row_group(0).column(0).compression == "GZIP"
    for found in (pl.read_parquet("out/"), duckdb.sql("from 'out/**/*.parquet'").pl()):
        assert_frame_equal(found.sort("geonameid"), hive, check_column_order=False)
    run(f"cluster out {JOB} --label-column again -o twice/")
    assert pl.read_parquet("twice/").sort("geonameid")["again"].equals(hive["cluster"])


def test_spark_reads_a_folder_of_its_own_files(spark, hive, here):
    spark.read.parquet(f"{here}/data").write.partitionBy("country").parquet(f"{here}/theirs")
    run(f"cluster theirs {JOB} -o out/")
    found = pl.DataFrame(spark.read.parquet(f"{here}/out").toArrow())
    assert_frame_equal(found.sort("geonameid"), hive, check_column_order=False)


def test_each_format_has_its_output_and_empty_files_theirs(here, cities):
    Path("data").mkdir()
    rows = cities.select("country", "lon", "lat")
    rows[:0].write_parquet("data/a.parquet")
    rows[:100].write_ipc("data/b.feather")
    rows[100:200].write_csv("data/c.csv")
    Path("data/d.x.csv.gz").write_bytes(gzip.compress(rows[200:300].write_csv().encode()))
    rows[300:400].write_parquet("data/e")
    rows[:0].write_ipc_stream("data/f.arrows")
    run(f"cluster data {JOB} -o single.parquet --clusters clusters.parquet")
    run(f"cluster data {JOB} -o out/")
    run("assign data --clusters clusters.parquet -o assigned/")
    readers = {"a.parquet": pl.read_parquet, "b.feather": pl.read_ipc}
    readers |= dict.fromkeys(["c.parquet", "d.x.parquet", "e"], pl.read_parquet)
    readers["f.arrows"] = pl.read_ipc_stream
    for folder in ("out", "assigned"):
        assert names(folder) == ["_SUCCESS", *readers]
        parts = [read(f"{folder}/{name}") for name, read in readers.items()]
        assert list(map(len, parts)) == [0, 100, 100, 100, 100, 0]
        assert_frame_equal(pl.concat(parts)[:, :4], pl.read_parquet("single.parquet"))
    shutil.copy("data/e", "data/c.parquet")
    assert "would both be written as c.parquet" in run(f"cluster data {JOB} -o out/", 2)


def test_a_key_that_the_path_does_not_give_is_in_the_file(here):
    deltalake.write_deltalake(
        "table", pl.DataFrame({"g": [7, 7], "x": [0.0, 1.0]}).to_arrow(), partition_by="g"
    )
    run("cluster table/g=7 --coords x --group g -o out/")
    assert pl.read_parquet("out/").columns == ["g", "x", "cluster"]


def test_a_rerun_replaces_the_folder_whole_or_not_at_all(hive, here):
    for _ in range(2):
        run(f"cluster data {JOB} -o data/out/")
    assert len(pl.read_parquet("data/out/")) == len(hive)
    run(f"cluster single.parquet {JOB} --label-column again -o data/out/")
    assert (
        names("data/out") == ["_SUCCESS", "single.parquet"]
        and len(list(Path("data/out").iterdir())) == 2
    )
    Path("bad.csv").write_text("country,lon,lat\na,1,2\na,1,\n")
    run(f"cluster bad.csv {JOB} --on-invalid error -o data/out/", 1)
    assert names("data/out") == ["_SUCCESS", "single.parquet"] and not list(here.rglob(".msr*"))


@pytest.mark.parametrize("name", [".DS_Store", "notes/empty", "copy.parquet", "link.parquet"])
def test_a_folder_with_anything_else_is_refused(hive, name):
    run(f"cluster data {JOB} -o out/")
    ours, other = Path("out", names("data")[0]), Path("out", name)
    if name == "copy.parquet":
        pq.write_table(pq.ParquetFile(ours).read(), other)
    elif name == "link.parquet":
        other.symlink_to(ours.absolute())
    else:
        other.mkdir(parents=True) if "/" in name else other.touch()
    before = sorted(Path("out").rglob("*"))
    assert f"{name}, which msr did not write" in run(f"cluster data {JOB} -o out/", 2)
    assert sorted(Path("out").rglob("*")) == before


def test_wrong_calls(hive):
    assert "is an input" in run(f"cluster data {JOB} -o data/", 2)
    assert "would lie in the output folder" in run(
        f"cluster data {JOB} -o out/ --stats out/s.csv", 2
    )
    assert "not a folder" in run(f"cluster data {JOB} -o single.parquet/", 1)
    assert "/ for a folder" in run(f"cluster data {JOB} -o out", 2)
    assert not Path("out").exists()
