"""Object stores: real servers on 127.0.0.1, behind a proxy that makes trouble."""

import io
import itertools
import json
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

import deltalake
import numpy as np
import polars as pl
import pytest
import stores
from azure.storage.blob import ContainerClient, generate_container_sas
from conftest import CITIES, MSR, ROOT, run
from polars.testing import assert_frame_equal

JOB = "--coords lon,lat --group country"
NUMBERS = itertools.count()


class Bucket:
    """A new bucket, and `msr` with a proxy in front of it."""

    scheme = "s3"

    def __init__(self, port):
        self.name, self.proxy = f"bucket{next(NUMBERS)}", stores.Proxy(port)
        self.url, self.variables = (
            f"{self.scheme}://{self.name}",
            stores.environment(self.proxy.server_port),
        )
        self.create(port)

    def create(self, port):
        self.client = stores.s3_client(port)
        self.client.create_bucket(Bucket=self.name)

    def put(self, key, data):
        self.client.put_object(Bucket=self.name, Key=key, Body=data, ACL="public-read")

    def get(self, key):
        return self.client.get_object(Bucket=self.name, Key=key)["Body"].read()

    def names(self):
        return [
            one["Key"] for one in self.client.list_objects_v2(Bucket=self.name).get("Contents", [])
        ]

    def uploads(self):
        return self.client.list_multipart_uploads(Bucket=self.name).get("Uploads", [])

    def put_folder(self, folder):
        for path in Path(folder).rglob("*"):
            if path.is_file():
                self.put(path.as_posix(), path.read_bytes())

    def start(self, line, program=(MSR,)):
        """`@` stands for the bucket."""
        words = line.replace("@", self.url).split()
        return subprocess.Popen(
            [*program, *words, "-v"], env=self.variables, stderr=subprocess.PIPE, text=True
        )

    def run(self, line, status=0, **options):
        job = self.start(line, **options)
        log = job.communicate(timeout=100)[1]
        assert job.returncode == status, log
        assert stores.KEY_ID not in log and stores.SECRET not in log
        return log


class Container(Bucket):
    scheme = "az"

    def create(self, port):
        credential = {"account_name": "dummy", "account_key": stores.SECRET}
        self.client = ContainerClient(f"http://{stores.HOST}:{port}/dummy", self.name, credential)
        self.client.create_container()

    def put(self, key, data):
        self.client.upload_blob(key, data, overwrite=True)

    def get(self, key):
        return self.client.download_blob(key).readall()

    def names(self):
        return list(self.client.list_blob_names())


@pytest.fixture(scope="session")
def moto():
    with stores.server(stores.MOTO) as port:
        yield port


@pytest.fixture(scope="session")
def azurite():
    program = ROOT / ".venv" / "azurite" / "node_modules" / ".bin" / "azurite-blob"
    if not shutil.which("node") or not program.exists():
        pytest.skip("Azure's emulator needs Node, and tests/run to install it")
    flags = "--inMemoryPersistence --skipApiVersionCheck --disableTelemetry --silent --blobHost"
    command = [program, *flags.split(), stores.HOST, "--blobPort"]
    with stores.server(command, AZURITE_ACCOUNTS=f"dummy:{stores.SECRET}") as port:
        yield port


@pytest.fixture
def s3(moto, here):
    with (bucket := Bucket(moto)).proxy:
        yield bucket


@pytest.fixture(params=["moto", "azurite"])
def store(request, here):
    bucket = (Bucket if request.param == "moto" else Container)(
        request.getfixturevalue(request.param)
    )
    with bucket.proxy:
        yield bucket


@pytest.fixture(scope="module")
def large():
    """About 30 MB of Parquet, in groups of 100."""
    rng, data = np.random.default_rng(1), io.BytesIO()
    columns = {name: rng.random(1_200_000) for name in ("lon", "lat", "carried")}
    pl.DataFrame({"country": np.arange(1_200_000) // 100, **columns}).write_parquet(
        data, row_group_size=100_000
    )
    return data.getvalue()


def assert_same(bucket, line):
    """Runs a job on the local folder and on the bucket, which must have the same inputs."""
    run(line.replace("@/", ""))
    bucket.run(line)
    local = sorted(path.as_posix() for path in Path("out").rglob("*") if path.is_file())
    assert sorted(key for key in bucket.names() if key.startswith("out/")) == local
    for key in local:
        assert bucket.get(key) == Path(key).read_bytes(), key


def test_every_input_and_output_gives_the_bytes_of_local_files(store, cities):
    few = cities.filter(pl.col("country") < "AT").with_columns(
        part=pl.format("a b/{}", pl.col("geonameid") % 3)
    )
    few.write_parquet("data/hive", partition_by="part", mkdir=True)
    cities.write_csv("data/cities.csv")
    cities.write_ipc("data/cities.arrow")
    Path("data/hive/_SUCCESS").touch()
    Path("data/job.toml").write_text(
        'version = 1\ncommand = "cluster"\ninput = "*.csv"\ncoords = "lon,lat"\n'
        'output = "../out/run.tsv"'
    )
    store.put_folder("data")
    others = (
        "--clusters @/out/c.parquet --nodes @/out/n.csv --plot @/out/p.svg --shapes @/out/s.geojson"
    )
    kept = "--keep-labels @/out/m.arrow"
    for line in (
        f"tree @/data/cities.arrow {JOB} --max-depth 1 -o @/out/a.arrow {others}",
        f"cluster @/data/hive {JOB} -o @/out/folder/",
        f"cluster @/data/hi*/**/*.parquet {JOB} -o @/out/glob.parquet",
        f"cluster @/data/hive/*%2F[01] {JOB} -o @/out/folder/",
        "assign @/data/hive/ --clusters @/out/c.parquet -o @/out/assigned/",
        *2 * [f"cluster @/data/hive {JOB} -o @/out/k.csv --model @/out/m.arrow {kept}"],
        "assign @/data/hive/ --model @/out/m.arrow -o @/out/by_model.csv",
        "run @/data/job.toml",
    ):
        assert_same(store, line)


@pytest.mark.parametrize("is_first_night", [False, True])
@pytest.mark.parametrize("moment", ["while it works", "after its last look"])
def test_a_model_that_another_run_has_replaced_stays(store, is_first_night, moment):
    line = f"cluster {CITIES} {JOB} --model @/m.parquet --keep-labels @/m.parquet"
    if not is_first_night:
        store.run(f"{line} -o first.parquet")

    def replace(method, path):
        name = "m.parquet" if moment == "after its last look" else "o.parquet"
        if method == "PUT" and name in path:
            store.put("m.parquet", b"of another run")

    store.proxy.trouble = replace
    assert "m.parquet: another run" in store.run(f"{line} -o @/o.parquet", 1)
    assert store.names() == ["m.parquet"] and store.get("m.parquet") == b"of another run"
    assert store.scheme != "s3" or store.uploads() == []


def test_a_store_without_conditional_writes_still_takes_a_model(s3):
    s3.variables["AWS_CONDITIONAL_PUT"] = "disabled"
    for _ in range(2):
        s3.run(f"cluster {CITIES} {JOB} --model @/m.arrow --keep-labels @/m.arrow -o o.parquet")
    assert s3.names() == ["m.arrow"] and s3.uploads() == []


def test_a_large_object_goes_by_ranges_and_parts_through_trouble(store, large):
    Path("in.parquet").write_bytes(large)
    store.put("in.parquet", large)
    troubles = {
        "GET": itertools.cycle([None, 503, "cut", None, None]),
        "PUT": itertools.cycle([503, None, None]),
    }
    store.proxy.trouble = lambda method, path: (
        next(troubles[method]) if method in troubles else None
    )
    assert_same(store, f"cluster @/in.parquet {JOB} -o @/out/o.parquet --memory-limit 64MiB")
    reads = [wanted for method, path, wanted in store.proxy.seen if method == "GET"]
    assert len(reads) > 20 and all(reads)
    assert sum(method == "PUT" and "o.parquet" in path for method, path, _ in store.proxy.seen) >= 4


def test_a_group_beyond_the_memory_limit_comes_from_a_bucket(s3, large):
    Path("in.parquet").write_bytes(large)
    s3.put("in.parquet", large)
    run("cluster in.parquet --coords lon,lat -o o.parquet")
    log = s3.run("cluster @/in.parquet --coords lon,lat -o @/o.parquet --memory-limit 16MiB")
    assert "passes over 1 large group" in log and "warning" not in log
    assert pl.read_parquet(s3.get("o.parquet")).equals(pl.read_parquet("o.parquet"))


def test_the_python_package_reaches_stores_and_google_reads_as_s3_does(s3):
    s3.put("in.parquet", CITIES.read_bytes())
    run(f"cluster {CITIES} {JOB} -o local.parquet")
    s3.run(
        f"cluster gs://{s3.name}/in.parquet {JOB} -o @/o.parquet",
        program=(sys.executable, "-m", "minsumradius"),
    )
    assert s3.get("o.parquet") == Path("local.parquet").read_bytes()


def test_a_forked_child_makes_every_call_that_its_parent_has_made(s3):
    program = [sys.executable, Path(__file__).with_name("forking.py"), f"{s3.url}/model.parquet"]
    subprocess.run(program, env=s3.variables, check=True)
    assert s3.names() == ["model.parquet"]


def test_a_listing_of_several_pages_and_markers_of_folders(s3):
    with ThreadPoolExecutor(4) as pool:
        list(
            pool.map(
                lambda row: s3.put(f"in.csv/g={row % 2}/{row:04}.csv", f"x\n{row}\n"), range(1010)
            )
        )
    for key in (
        "in.csv/",
        "in.csv/g=0/",
        "in.csv/_temporary/0.csv",
        "in.csv_$folder$",
        "in.csv2/0.csv",
    ):
        s3.put(key, b"x\n-1\n" if key.endswith("csv") else b"")
    s3.run("cluster @/in.csv --coords x --group g -o o.csv")
    assert pl.read_csv("o.csv")["x"].to_list() == [*range(0, 1010, 2), *range(1, 1010, 2)]


def test_a_delta_table_is_read_by_its_log_or_not_at_all(s3):
    for values in ([0.0, 300.0], [1.0, 7.0]):
        rows = pl.DataFrame({"g": "a", "x": values}).to_arrow()
        deltalake.write_deltalake("table", rows, mode="overwrite", partition_by="g")
    s3.put_folder("table")
    for source in ("@/table", "@/table/g=a/", "@/table/*/*.parquet"):
        s3.run(f"cluster {source} --coords x -k 1 -o o.csv")
        assert pl.read_csv("o.stats.csv")["cost"].item() == 3
    s3.proxy.trouble = lambda method, path: 400 if "_delta_log" in path else None
    assert "cannot list" in s3.run("cluster @/table/g=a/ --coords x -o o.csv", 1)


@pytest.mark.parametrize("root", ["/", "%2F", "file:/", "file:///", "file:%2f"])
def test_a_delta_table_in_a_store_cannot_name_a_local_file(s3, here, root):
    rows = pl.DataFrame({"x": [0.0, 1.0]})
    rows.write_parquet("local.parquet")
    deltalake.write_deltalake("table", rows.to_arrow())
    added = {"path": f"{root}{str(here)[1:]}/local.parquet", "partitionValues": {}}
    Path(f"table/_delta_log/{1:020}.json").write_text(json.dumps({"add": added}))
    s3.put_folder("table")
    assert "has files in another store" in s3.run("cluster @/table --coords x -o o.csv", 1)


@pytest.mark.parametrize("moment", [("PUT", "o.parquet"), ("GET", "in.parquet")])
def test_an_object_that_changes_fails_the_job(store, large, moment):
    store.put("in.parquet", large)
    turns = itertools.count()

    def replace(method, path):
        if method == moment[0] and moment[1] in path and next(turns) == 1:
            store.put("in.parquet", large[:1000] + b"?" + large[1001:])

    store.proxy.trouble = replace
    # So little memory that each part must arrive before the job goes on.
    log = store.run(f"cluster @/in.parquet {JOB} -o @/o.parquet --memory-limit 64MiB", 1)
    assert "in.parquet: the object changed" in log and store.names() == ["in.parquet"]


@pytest.mark.parametrize("output", ["o.parquet", "o/"])
@pytest.mark.parametrize("end", ["denied", "signal"])
def test_a_failure_or_a_signal_aborts_the_uploads_and_keeps_the_earlier_objects(
    s3, large, output, end
):
    s3.run(f"cluster {CITIES} {JOB} -o @/{output}")
    earlier, reached, released = (
        {key: s3.get(key) for key in s3.names()},
        threading.Event(),
        threading.Event(),
    )
    Path("in.parquet").write_bytes(large)

    def stop(method, path):
        if "partNumber=2" in path:
            reached.set()
            return 403 if end == "denied" or released.wait(60) else None

    s3.proxy.trouble = stop
    job = s3.start(f"cluster in.parquet {JOB} -o @/{output}")
    if end == "signal" and reached.wait(60):
        job.send_signal(signal.SIGTERM)
    log = job.communicate(timeout=60)[1]
    released.set()
    assert (job.returncode, "access was denied" in log) == (
        (1, True) if end == "denied" else (143, False)
    )
    assert s3.uploads() == [] and {key: s3.get(key) for key in s3.names()} == earlier


def test_a_folder_has_its_mark_only_when_whole_and_recovers_from_a_kill(s3, cities):
    for name in "abc":
        cities.head(50).write_parquet(f"data/{name}.parquet", mkdir=True)
    s3.run(f"cluster data/a.parquet data/b.parquet {JOB} -o @/out/")
    s3.proxy.trouble = lambda method, path: (
        job.kill() if "uploadId" in path and method == "POST" else None
    )
    job = s3.start(f"cluster data/c.parquet {JOB} -o @/out/")
    job.communicate()
    assert job.returncode == -signal.SIGKILL and "out/_SUCCESS" not in s3.names()
    s3.proxy.trouble = lambda method, path: None
    s3.proxy.seen.clear()
    s3.run(f"cluster data/b.parquet {JOB} -o @/out/")
    assert s3.names() == ["out.stats.parquet", "out/_SUCCESS", "out/b.parquet"]
    assert ["_SUCCESS" in s3.proxy.seen[-2][1], "out.stats" in s3.proxy.seen[-1][1]] == [True, True]
    assert_frame_equal(pl.read_parquet(s3.get("out/b.parquet")).drop("cluster"), cities.head(50))

    s3.put("out/notes.txt", b"mine")
    assert "notes.txt, which msr did not write" in s3.run(f"cluster data {JOB} -o @/out/", 2)
    assert "is an input" in s3.run("cluster @/out/b.parquet --coords lon -o @/out/b.parquet", 2)
    assert len(s3.names()) == 4


def test_what_goes_wrong_gets_one_sentence(store):
    def sentence(line, status=1):
        (error,) = [one for one in store.run(line, status).splitlines() if one.startswith("error")]
        assert "http" not in error and "<" not in error
        return error

    store.put("in.parquet", CITIES.read_bytes())
    assert "no such object" in sentence(f"cluster @/none.parquet {JOB} -o o.csv")
    assert "no file matches" in sentence(f"cluster @/*.csv {JOB} -o o.csv")
    assert "@x does not exist".replace("@", store.url) in sentence(
        f"cluster @x/in.parquet {JOB} -o o.csv"
    )
    assert "does not exist" in sentence(f"cluster {CITIES} {JOB} -o @x/o.csv")
    assert "--stats" in sentence(f"cluster {CITIES} {JOB} -o @/", 2)
    for denied in ("HEAD GET", "GET", "PUT"):
        store.proxy.trouble = lambda method, path, denied=denied: 403 if method in denied else None
        assert "access was denied" in sentence(f"cluster @/in.parquet {JOB} -o @/o.csv")
    assert store.names() == ["in.parquet"]


def test_no_endpoint_and_no_credentials_end_in_bounded_time(s3):
    line, jobs = f"cluster @/in.parquet {JOB} -o o.csv", {}
    s3.variables = stores.environment(stores.free_port())
    jobs["could not be reached"] = s3.start(line)
    s3.variables["AWS_ACCESS_KEY_ID"] = stores.KEY_ID + "\n"
    jobs["check the credentials"] = s3.start(line)
    del s3.variables["AWS_ACCESS_KEY_ID"], s3.variables["AWS_SECRET_ACCESS_KEY"]
    jobs["no credentials were found"] = s3.start(line)
    for wanted, job in jobs.items():
        log = job.communicate(timeout=100)[1]
        assert job.returncode == 1 and wanted in log and stores.KEY_ID not in log, log


def test_odd_keys_and_markers_fail_only_a_job_that_wants_them(s3):
    for key in ("in/1.csv", "in/logs//1.txt", "in/_temporary/../1.csv", "metadata/logs//1.txt"):
        s3.put(key, b"x\n1\n")
    for key in ("in/empty.parquet/", "_delta_log/", "out/", "out/day=1/", "out/old_$folder$"):
        s3.put(key, b"")
    for _ in range(2):
        assert "1 row" in s3.run("cluster @/in/*.csv --coords x -o @/out/")
    assert "in/logs//1.txt has an empty part" in s3.run("cluster @/in --coords x -o o.csv", 1)
    s3.client.delete_object(Bucket=s3.name, Key="in/logs//1.txt")
    assert "1 row" in s3.run("cluster @/in --coords x -o o.csv")


def test_a_glob_lists_only_the_folders_and_names_that_can_match(store):
    for folder in ("day=11", "day=12", "day=12/deep", "day=21", "logs"):
        store.put(f"in/{folder}/part.csv", b"x\n1\n")
    for pattern, rows in (("day=1*/*.csv", 2), ("day=1*", 3), ("day=1?/**/p*", 3)):
        store.proxy.seen.clear()
        assert f"{rows} rows" in store.run(f"cluster @/in/{pattern} --coords x -o o.csv")
        queries = [parse_qs(urlsplit(path).query) for _, path, _ in store.proxy.seen]
        prefixes = {query["prefix"][0] for query in queries if "prefix" in query}
        tables = ("_delta_log/", ".hoodie/", "_spark_metadata/", "metadata/")
        assert all(one.startswith("in/day=1") or one.endswith(tables) for one in prefixes)


def test_a_delta_log_may_name_its_own_bucket_and_a_denied_one_is_warned_of(s3):
    deltalake.write_deltalake(
        "t", pl.DataFrame({"g": "a", "x": [1.0]}).to_arrow(), partition_by="g"
    )
    log = Path(f"t/_delta_log/{0:020}.json")
    log.write_text(log.read_text().replace('"path":"', f'"path":"s3a://{s3.name}/t/'))
    s3.put_folder("t")
    assert "warning" not in s3.run("cluster @/t/g=a/ --coords x -o o.csv")
    assert pl.read_csv("o.csv")["x"].to_list() == [1]
    for allowed, is_warned in (("t/g=a", True), ("t/", False)):
        s3.proxy.trouble = lambda _, path, allowed=allowed: (
            None if f"/{allowed}" in unquote(path) or f"={allowed}" in unquote(path) else 403
        )
        said = s3.run("cluster @/t/g=a/ --coords x -o o.csv")
        assert ("_delta_log may not be listed" in said) == is_warned


def test_azure_takes_a_signature_alone_and_refuses_a_url_of_another_account(azurite, here):
    with (box := Container(azurite)).proxy:
        expiry = datetime.now(timezone.utc) + timedelta(hours=1)
        signature = generate_container_sas(
            "dummy", box.name, account_key=stores.SECRET, permission="rwl", expiry=expiry
        )
        endpoint = f"http://{stores.HOST}:{box.proxy.server_port}"
        box.variables |= {"HTTPS_PROXY": endpoint, "https_proxy": endpoint}
        box.variables["AZURE_STORAGE_CONNECTION_STRING"] = (
            f"BlobEndpoint={endpoint}/dummy/;SharedAccessSignature={signature}"
        )
        box.put("in.csv", b"x\n1\n")
        for account, status in (("other", 2), ("dummy", 0)):
            url = f"abfss://{box.name}@{account}.dfs.core.windows.net/o.csv"
            words = [MSR, "cluster", f"{box.url}/in.csv", "--coords", "x", "-o", url]
            assert subprocess.run(words, env=box.variables, check=False).returncode == status
            assert bool(box.proxy.seen) == ("o.csv" in box.names()) == (status == 0)


def test_a_bucket_named_like_a_request_for_credentials_is_not_taken_for_one(s3):
    assert "does not exist" in s3.run("cluster s3://tokens/latest/in.csv --coords x -o o.csv", 1)
