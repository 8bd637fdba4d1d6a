import contextlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

pytest.register_assert_rewrite("promises")

ROOT = Path(__file__).parents[2]
CITIES = ROOT / "sample_data" / "cities.parquet"
# The binary that `cargo test` has built, not the wheel's script.
MSR = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "debug" / "msr"
PLACE = {"coords": ["lon", "lat"], "group": ["country"]}
RULES = {"split": "valley", "max_clusters": 5, "min_leaf": 2, "metric": "haversine"}
QUICK_START = (
    "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData -XX:+IgnoreUnrecognizedVMOptions "
    "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under `--dist loadgroup` one worker gets all tests of Spark, which takes long to start. The
    others go by file."""
    for item in items:
        uses_spark = "spark" in item.fixturenames or "[Spark-" in item.name
        item.add_marker(pytest.mark.xdist_group("spark" if uses_spark else item.path.stem))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def msr(*words):
    return subprocess.run([MSR, *map(str, words)], capture_output=True, text=True, check=False)


def run(line, status=0):
    """Runs a command that must end with this status, and returns its log."""
    done = msr(*line.split())
    assert done.returncode == status, done.stderr
    return done.stderr


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Runs the test in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def cities():
    return pl.read_parquet(CITIES)


@pytest.fixture(scope="session")
def expected(tmp_path_factory):
    """The command's tables on the cities: for k = 3, and for a tree by RULES."""
    folder = tmp_path_factory.mktemp("expected")
    rules = [f"--{name.replace('_', '-')}={value}" for name, value in RULES.items()]
    tables = {}
    for command, more in (
        ("cluster", ["-k3"]),
        ("tree", [*rules, f"--nodes={folder}/nodes.parquet"]),
    ):
        outputs = [
            f"-o{folder}/labeled.parquet",
            *(f"--{name}={folder}/{name}.parquet" for name in ("stats", "clusters")),
        ]
        done = msr(command, CITIES, "--coords=lon,lat", "--group=country", *outputs, *more)
        assert done.returncode == 0, done.stderr
        tables[command] = {path.stem: pl.read_parquet(path) for path in folder.iterdir()}
    return tables


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    if shutil.which("java") is None and "JAVA_HOME" not in os.environ:
        assert "CI" not in os.environ, "CI must have Java 17"
        pytest.skip("Spark needs Java 17, and no java was found")
    from pyspark.sql import SparkSession

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_LOCAL_HOSTNAME", "127.0.0.1")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        settings = {
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            # Little, so that one group can be larger.
            "spark.executor.memory": "512m",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.sql.timeType.enabled": "true",
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
            # The jobs are tiny, so compiling and waiting for a better place would be most of them.
            "spark.driver.extraJavaOptions": QUICK_START,
            "spark.executor.extraJavaOptions": QUICK_START,
            "spark.sql.codegen.wholeStage": "false",
            "spark.locality.wait": "0",
            # Small, so that groups span batches.
            "spark.sql.execution.arrow.maxRecordsPerBatch": "500",
        }
        builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings)
        # Java resolves paths in the folder that it began in, whichever test happens to start it.
        with contextlib.chdir(ROOT):
            session = builder.getOrCreate()
        yield session
        session.stop()
