"""What is in a folder: tables with a log, markers, links, and the job's own earlier outputs."""

import datetime
import json
import os
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import run
from deltalake import DeltaTable, write_deltalake

pytestmark = pytest.mark.usefixtures("here")
JOB = "--coords x -o o.parquet"


def put(path, content):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, list):
        pq.write_table(pa.table({"x": pa.array(content, pa.float64())}), path)
    else:
        Path(path).write_text(content if isinstance(content, str) else json.dumps(content))


def xs(source):
    run(f"cluster {source} {JOB}")
    return sorted(pq.read_table("o.parquet")["x"].to_pylist())


def assert_equals_table(source="t"):
    run(f"cluster {source} {JOB}")
    theirs = DeltaTable("t").to_pyarrow_table().sort_by("x")
    assert pq.read_table("o.parquet").drop_columns("cluster").sort_by("x") == theirs


def commit(*actions):
    version = DeltaTable("t").version() + 1
    put(f"t/_delta_log/{version:020}.json", "\n".join(map(json.dumps, actions)))


def test_a_delta_table_is_read_by_its_log_through_every_kind_of_change():
    def rows(*x):
        keys = ["a b/%ü", None, "plain"]
        days = [datetime.date(2024, 1, 1 + int(value) % 2) for value in x]
        return pa.table({"g": [keys[int(value) % 3] for value in x], "x": x, "day": days})

    write = {"partition_by": ["g", "day"], "configuration": {"delta.enableChangeDataFeed": "true"}}
    write_deltalake("t", rows(100.0, 200.0), **write)
    for change in (
        lambda: write_deltalake("t", rows(0.0, 1.0, 2.0, 3.0, 6.0), mode="overwrite"),
        lambda: DeltaTable("t").delete("x = 6"),
        lambda: DeltaTable("t").create_checkpoint(),
        lambda: DeltaTable("t").update({"x": "x + 20"}, predicate="x = 0"),
        lambda: write_deltalake(
            "t", rows(8.0).append_column("new", [[1]]), mode="append", schema_mode="merge"
        ),
        lambda: DeltaTable("t").optimize.compact(),
        lambda: DeltaTable("t").create_checkpoint(),
        lambda: [path.unlink() for path in sorted(Path("t/_delta_log").glob("*.json"))[:-1]],
    ):
        change()
        assert_equals_table()
    everything = xs("t")
    assert xs("t/**/*.parquet") == xs("t/*") == everything == [1, 2, 3, 8, 20]
    assert xs("t/g=plain") == xs("t/g=plain/*/*") == [2, 8]
    assert pq.read_schema("o.parquet").names == ["x", "day", "new", "cluster"]
    shutil.copytree("t", "lake/tables/t")
    assert xs("lake") == everything
    named = " ".join(map(str, Path("t/g=plain").rglob("*.parquet")))
    assert "name the folder" in run(f"cluster {named} {JOB}")
    DeltaTable("t").delete()
    assert xs("t") == []


def test_a_checkpoint_in_parts_or_with_sidecars_is_read():
    for x in (1.0, 2.0, 3.0):
        write_deltalake("t", pa.table({"x": [x]}), mode="append")
    DeltaTable("t").create_checkpoint()
    name = f"t/_delta_log/{2:020}.checkpoint"
    actions = pq.read_table(f"{name}.parquet")
    shutil.rmtree("t/_delta_log")
    Path("t/_delta_log/_sidecars").mkdir(parents=True)
    for part, rows in ((1, actions[:2]), (2, actions[2:])):
        pq.write_table(rows, f"{name}.{part:010}.{2:010}.parquet")
    assert xs("t") == [1, 2, 3]
    os.remove(f"{name}.{2:010}.{2:010}.parquet")
    assert "Delta log is incomplete" in run(f"cluster t {JOB}", 1)
    pq.write_table(actions, "t/_delta_log/_sidecars/s.parquet")
    put(f"{name}.80a083e8-7026-4e79-81be-64bd76c43a11.json", {"sidecar": {"path": "s.parquet"}})
    assert xs("t") == [1, 2, 3]


@pytest.mark.parametrize("feature", ["catalogManaged", "missing"])
def test_what_a_delta_table_needs_and_we_lack_is_refused_by_name(feature):
    write_deltalake(
        "t", pa.table({"x": [1.0]}), configuration={"delta.enableDeletionVectors": "true"}
    )
    assert xs("t") == [1]
    lines = Path(f"t/_delta_log/{0:020}.json").read_text().splitlines()
    first = {key: value for line in lines for key, value in json.loads(line).items()}
    if feature == "missing":
        os.remove(f"t/{first['add']['path']}")
        assert first["add"]["path"] in run(f"cluster t {JOB}", 1)
        return
    commit({"protocol": first["protocol"] | {"readerFeatures": [feature]}})
    log = run(f"cluster t {JOB}", 1)
    assert feature in log and "Polars or Spark" in log


@pytest.mark.parametrize("change", ["new version", "uncommitted", "replacecommit", "log"])
def test_a_hudi_table_is_read_with_a_warning_unless_its_files_are_surely_wrong(change):
    def write(group, instant, x, previous="null"):
        put(f"t/p=a/{group}-0_0-1-2_{instant}.parquet", [x])
        writes = {"p=a": [{"fileId": f"{group}-0", "prevCommit": previous}]}
        put(
            f"t/.hoodie/{instant}.commit",
            {"operationType": "UPSERT", "partitionToWriteStats": writes},
        )

    write("ab", "001", 1)
    write("cd", "002", 2)
    assert xs("t") == xs("t/p=a") == [1, 2]
    for source in ("t", "t/p=a", "t/*/*.parquet", "t/p=a/ab-0_0-1-2_001.parquet"):
        assert run(f"cluster {source} {JOB}").count("Hudi table t is read as plain files") == 1
    {
        "new version": lambda: write("ab", "003", 3, "001"),
        "uncommitted": lambda: put("t/p=a/ef-0_0-1-2_003.parquet", [3]),
        "replacecommit": lambda: put("t/.hoodie/003.replacecommit", {}),
        "log": lambda: put("t/p=a/.ab-0_001.log.1_0-1-2", "changes"),
    }[change]()
    for source in ("t", "t/p=a", "t/*/*.parquet"):
        assert "Hudi" in run(f"cluster {source} {JOB}", 1)


@pytest.mark.parametrize("change", [{"operation": "overwrite"}, {"total-delete-files": "1"}])
def test_an_iceberg_table_is_read_with_a_warning_unless_its_files_are_surely_wrong(change):
    appended = {"summary": {"operation": "append", "total-delete-files": "0"}}
    put("lake/t/metadata/00009-ab.metadata.json", {"snapshots": [appended]})
    put("lake/t/metadata/snap-1.avro", "not data")
    put("lake/t/data/1.parquet", [1])
    put("lake/t/data/2.parquet", [2])
    for source in ("lake", "lake/t", "lake/t/data", "lake/*/data/*"):
        assert "Iceberg table lake/t is read as plain" in run(f"cluster {source} {JOB}")
        assert xs(source) == [1, 2]
    changed = {"summary": appended["summary"] | change}
    put("lake/t/metadata/00010-cd.metadata.json", {"snapshots": [appended, changed]})
    assert "Iceberg" in run(f"cluster lake/t/data {JOB}", 1)


def test_the_folder_of_a_spark_stream_is_read_by_its_log(spark, here):
    put("in/1.parquet", [1, 2])
    stream = (
        spark.readStream.schema("x double")
        .parquet(f"{here}/in")
        .writeStream.trigger(availableNow=True)
    )
    stream.start(f"{here}/t", checkpointLocation=f"{here}/state").awaitTermination()
    put("t/part-00000-of-a-failed-task.parquet", [9])
    assert xs("t") == [1, 2]


def test_markers_are_not_data_but_an_empty_data_file_is_an_error():
    put("in/g=a/1.parquet", [1])
    for name in ("g=a_$folder$", "g=a/sub_$folder$", "marker", "part-00001.csv"):
        put(f"in/{name}", "")
    put("in/g=a/2.parquet._COPYING_", "PAR1")
    assert xs("in") == xs("in/*") == [1]
    put("in/g=a/3.parquet", "")
    assert "it is empty" in run(f"cluster in {JOB}", 1)


def test_links_to_one_file_are_as_many_files_unless_it_is_listed_too():
    put("blob.parquet", [1])
    for link in ("in/g=a/0.parquet", "in/g=b/0.parquet", "in/g=b/1.parquet"):
        Path(link).parent.mkdir(parents=True, exist_ok=True)
        os.symlink("../../blob.parquet", link)
    assert xs("in") == [1] * 3
    os.symlink("blob.parquet", "latest.parquet")
    assert xs("blob.parquet latest.parquet ./blob.parquet") == [1]


@pytest.mark.parametrize("ending", ["parquet", "arrow", "csv", "tsv"])
def test_a_job_leaves_out_its_earlier_outputs_and_no_other_input(ending):
    put("in/1.parquet", [1, 2, 9])
    more = f"--clusters in/c.{ending} --nodes in/out/n.{ending} --plot in/p.svg"
    for source in ("in", "in", "in/**/*"):
        assert run(f"tree {source} --coords x --full -o in/out/o.{ending} {more}").startswith(
            ("3 rows", "2 of 2")
        )
    shutil.rmtree("in/out")
    run("cluster in --coords x -o o.parquet --clusters in/saved.parquet")
    for _ in range(2):
        assert "3 rows" in run(f"assign in --clusters in/saved.parquet -o in/a.{ending}")

    put("own/1.parquet", [1])
    put("own/2.csv", "x,cluster\n1,7\n")
    for target in ("1.parquet", "2.csv"):
        assert "is an input" in run(f"cluster own --coords x -o own/{target}", 2)
