"""Runs the examples of the README and the manual, and those of `--help`."""

import os
import re
import subprocess
import sys

import pytest
from conftest import MSR, ROOT, blocks, msr

import minsumradius

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def checkout(tmp_path):
    """A folder that looks like a checkout, with `msr` on the path."""
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    (tmp_path / "pipelines").mkdir()
    for pipeline in (ROOT / "pipelines").iterdir():
        (tmp_path / "pipelines" / pipeline.name).write_text(pipeline.read_text())

    def run(*command):
        path = f"{MSR.parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_refers_to_exists(page):
    """Links and their headings, paths of the project, and flags."""
    text = page.read_text()
    links = re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text)
    for target, anchor in links:
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    paths = re.findall(r"`((?:src|tests|benches|python|pipelines|\.ci)/[\w./-]*)`", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []
    flags = re.findall(r"`(--[a-z-]+)", text)
    helps = [msr(command, "--help").stdout for command in ("cluster", "tree", "run", "assign")]
    known = "".join(helps) + (ROOT / "benches" / "compare.py").read_text()
    assert [flag for flag in flags if flag not in known] == []
    assert links or paths or flags


def test_the_page_on_tables_names_every_column_with_its_type(expected, cities):
    page = (ROOT / "docs" / "tables.md").read_text()
    listed = dict(re.findall(r"^\| `(\w+)` \| (Int32|Int64|Float64|Boolean) ", page, re.MULTILINE))
    settings = {"outliers": 1, "ball_cost": 1, "weight": "population"}
    budgets = minsumradius.cluster(cities[:9], ["lon", "lat"], **settings)
    found = budgets.stats.schema | expected["tree"]["stats"].schema
    assert listed == {name: str(dtype) for name, dtype in found.items() if name != "country"}
    for table in ("clusters", "nodes"):
        (row,) = re.findall(rf"^\| {table} \|(.*)", page, re.MULTILINE)
        assert re.findall(r"`(\w+)`", row) == expected["tree"][table].columns[1:]


def test_the_page_on_architecture_shows_every_folder():
    page = (ROOT / "docs" / "architecture.md").read_text()
    folders = {path.parent.name for path in (ROOT / "src").rglob("mod.rs")}
    assert {folder for folder in folders if f"{folder}/" not in page} == set()


WITH_EXAMPLES = [page for page in PAGES if re.search("```(sh|toml|python)", page.read_text())]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, checkout, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "job.toml").write_text(block)
        checkout("msr", "run", "job.toml")
    # Commands that build or install are run by CI itself, and by tests/installs.
    lines = (
        "".join(blocks(page, "sh"))
        .replace("cargo run --release -- ", "msr ")
        .replace("\\\n", "")
        .splitlines()
    )
    checkout(
        "bash",
        "-ec",
        "set -o pipefail\n" + "\n".join(line for line in lines if line.startswith("msr ")),
    )
    # The example that needs a Spark session is run in test_spark.py. That for Airflow is not run.
    checkout(
        sys.executable,
        "-c",
        "".join(block for block in blocks(page, "python") if not re.search("spark|airflow", block)),
    )


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md"])
def test_the_output_that_a_page_shows_is_what_its_examples_print(name, checkout, tmp_path):
    text, program = (ROOT / name).read_text(), ""
    examples = re.findall(
        r"^```(sh|python)\n((?:(?!```).*\n)*)```\n\n```text\n((?s:.*?))^```", text, re.M
    )
    assert len(examples) >= 2
    for language, code, shown in examples:
        if language == "sh":
            assert checkout("bash", "-ec", code) == shown
        else:
            printed = checkout(sys.executable, "-X", "utf8", "-c", f"{program}\nprint('@')\n{code}")
            assert printed.split("@\n")[1] == shown
            program += code
    if "tutorial" in name:
        drawn = (tmp_path / "out" / "stops.svg").read_text()
        assert drawn == (ROOT / "docs" / "tutorial.svg").read_text()


def test_the_examples_of_the_help_run(checkout):
    checkout("msr", "run", "pipelines/tripartition.toml")
    for command in ("cluster", "tree", "run", "assign", "completions"):
        checkout("bash", "-ec", msr(command, "--help").stdout.split("Example:")[1])


def test_the_reference_names_every_option():
    reference = (ROOT / "docs" / "command.md").read_text()
    for command in ("cluster", "tree", "run", "assign"):
        options = set(re.findall(r"--[a-z-]{3,}", msr(command, "--help").stdout)) - {"--help"}
        assert {option for option in options if option not in reference} == set()


def test_the_wheel_has_the_command(checkout, tmp_path):
    checkout(sys.executable, "-m", "minsumradius", "run", "pipelines/bipartition.toml")
    assert (tmp_path / "out" / "penguins.stats.csv").read_text().count("true") == 3
