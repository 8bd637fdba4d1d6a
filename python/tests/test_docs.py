"""Runs the examples of the README and the manual, and those of `--help`."""

import os
import re
import subprocess
import sys

import polars as pl
import pytest
from conftest import MSR, ROOT, msr

import minsumradius

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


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
    settings = {"outliers": 1, "ball_cost": 1, "weight": "population", "describe": True}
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
# A block of code, and the output that the page shows for it, if any.
EXAMPLE = r"^```(sh|toml|python)\n((?:(?!```).*\n)*)```\n(?:\n```text\n((?s:.*?))^```)?"
PICTURES = {
    "tutorial.md": {"tutorial.svg": "stops.svg"},
    "recipes.md": {
        f"recipes/{name}.svg": f"{name}.svg"
        for name in ("places", "fences", "depots", "territories", "wednesday")
    },
}


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run_and_give_all_that_it_shows(page, checkout, tmp_path):
    program = ""
    for language, code, shown in re.findall(EXAMPLE, page.read_text(), re.MULTILINE):
        if language == "toml":
            (tmp_path / "job.toml").write_text(code)
            printed = checkout("msr", "run", "job.toml")
        elif language == "sh":
            # CI itself builds, and runs the tests.
            code = code.replace("cargo run --release -- ", "msr ").replace("tests/run", "")
            printed = checkout("bash", "-eo", "pipefail", "-c", code)
        elif re.search("spark|airflow", code):
            # The first is run in test_spark.py, and the second is not run.
            continue
        else:
            whole = checkout(sys.executable, "-X", "utf8", "-c", f"{program}\nprint('@')\n{code}")
            printed, program = whole.partition("@\n")[2], program + code
        assert printed == shown, code
    for picture, drawn in PICTURES.get(page.name, {}).items():
        assert (tmp_path / "out" / drawn).read_text() == (page.parent / picture).read_text()


def test_each_call_in_the_table_of_the_readme_runs(checkout, tmp_path):
    calls = re.findall(r"^\|.*\| `(msr .*)` \|$", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert len(calls) == 7
    for call in calls:
        checkout("bash", "-ec", call)
    equal, new = (
        pl.read_parquet(tmp_path / "out" / f"{name}.parquet") for name in ("equal", "new")
    )
    assert new["cluster"].equals(equal["cluster"])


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
