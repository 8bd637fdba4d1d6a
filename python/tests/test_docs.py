"""Runs the examples of the README and the manual, and those of `--help`."""

import os
import re
import subprocess
import sys

import pytest
from conftest import MSR, ROOT, blocks, msr

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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

    return run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_its_links_lead_somewhere(page, checkout, tmp_path):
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
    # The example that needs a Spark session is run in test_spark.py.
    checkout(
        sys.executable,
        "-c",
        "".join(block for block in blocks(page, "python") if "spark" not in block),
    )
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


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
