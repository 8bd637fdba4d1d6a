"""`-o DIR/` on this machine."""

import gzip
import os
import shutil
import subprocess
from pathlib import Path

import deltalake
import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest
from conftest import MSR, run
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


@pytest.mark.parametrize("name", ["notes.txt", "notes/empty", "copy.parquet", "link.parquet"])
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


def write_days(folders):
    for day, folder in enumerate(folders):
        rows = pl.DataFrame({"x": [0.0, 1.0, 9.0], "cost": day})
        rows.write_parquet(f"in/{folder}/part.parquet", mkdir=True)


@pytest.mark.parametrize("days", [("day=1", "day=2"), ("2024-01-01", "2024-01-02")])
def test_one_day_can_be_run_again_and_the_whole_after_that(here, days):
    write_days(days)
    run("cluster in --coords x -o out/")
    whole, job = names("out"), f"cluster in/{days[1]} --coords x -o out/{days[1]}/"
    assert "warning" not in run(f"{job} --stats stats/2.parquet")
    assert len(pl.read_parquet("out/")) == 6
    assert "--stats" in run(job)
    for coords in ("x", "cost"):
        assert "6 rows" in run(f"cluster out --coords {coords} --label-column c -o again.parquet")
    run("cluster in --coords x -o out/")
    assert names("out") == whole
    run(f"cluster in/{days[0]} --coords x -o out/another_job/")
    assert "did not write" in run("cluster in --coords x -o out/", 2)


def test_a_key_that_the_output_folder_gives_stays_out_of_its_files(here):
    write_days(["day=1", "day=2"])
    pl.read_parquet("in/day=2/part.parquet").clear().write_parquet("in/day=2/part.parquet")
    for day in (1, 2):
        run(f"cluster in/day={day} --coords x --group day -o out/day={day}/ --stats s.csv")
    assert pq.read_table("out")["day"].to_pylist() == [1] * 3
    assert len(pl.read_parquet("out/")) == len(duckdb.sql("from 'out/*/*.parquet'")) == 3
    assert "--stats" in run("cluster in/day=1 --coords x -o files/day=1/part.parquet")


@pytest.mark.parametrize("kept", [[], [".DS_Store", ".git/HEAD", "day=2/.keep", "lost+found/1"]])
def test_the_rights_and_hidden_files_of_a_folder_survive_a_rerun(here, kept):
    write_days(["day=1", "day=2", "day=3"])
    run("cluster in --coords x -o out/")
    for name in kept:
        Path("out", name).parent.mkdir(exist_ok=True)
        Path("out", name).write_text(name)
    owner = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), os.getgroups()[-1])
    os.chown("out", *owner)
    os.chmod("out", 0o2750)
    shutil.rmtree("in/day=3")
    run("cluster in --coords x -o out/")
    after = os.stat("out")
    assert (after.st_uid, after.st_gid, after.st_mode & 0o7777) == (*owner, 0o2750)
    assert names("out") == sorted(["_SUCCESS", *names("in"), *kept])
    assert not Path("out/day=3").exists() and not list(here.rglob(".msr*"))


def test_the_folder_may_be_a_mount_point(here):
    write_days(["day=1"])
    Path("out").mkdir()
    alone = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if not shutil.which("unshare") or subprocess.call([*alone, "mount --bind in out"]):
        pytest.skip("this system does not allow mounts in a namespace")
    Path("volume").mkdir()
    job = f"{MSR} cluster in --coords x -o out/"
    subprocess.run([*alone, f"mount --bind volume out && {job} && {job}"], check=True)
    assert names("volume") == ["_SUCCESS", "day=1/part.parquet"] and names("out") == []
