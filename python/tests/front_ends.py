"""Runs one of the checker's jobs through each front end, and gives the answers in one form."""

import re
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from promises import running

import minsumradius


@dataclass
class Answer:
    tables: dict = field(default_factory=dict)
    """Polars frames by name, as far as the front end gives them."""
    warnings: dict = field(default_factory=dict)
    """The kind of each warning by its text; Python does not show the kind."""
    error: str | None = None


def plain(message):
    """Without what may differ: how settings are spelled, and which row serves as the example."""
    message = re.sub(r", such as .*|\n.*", "", message, flags=re.DOTALL)
    return re.sub(r"[^a-z0-9]", "", message.lower())


def reason(message):
    """What an error says after the place that it names."""
    message = re.split(r'column "\w+": ', message)[-1]
    return plain(re.sub(r"^.*?(latitude|longitude) .*?(?=\(\d|$)", "position", message))


def keywords(job, *but):
    settings = {name: one for name, one in (job.settings | job.handling).items() if name not in but}
    if "levels" in settings:
        settings["levels"] = [int(level) for level in settings["levels"].split(",")]
    return settings if job.weights is None else settings | {"weight": "w"}


def answer(call):
    """`call` returns the tables."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            tables = {name: pl.DataFrame(table) for name, table in call().items()}
        except Exception as error:
            assert isinstance(
                error, ValueError | pl.exceptions.ComputeError
            ) or "ValueError" in str(error)
            return Answer(error=reason(str(error)))
    texts = [plain(str(one.message)) for one in said if not issubclass(one.category, FOREIGN)]
    assert len(texts) == len(set(texts)), "each once"
    return Answer(tables, dict.fromkeys(texts))


# The hosts warn of each other's versions.
FOREIGN = (DeprecationWarning, FutureWarning, ResourceWarning)


def command(job, folder):
    done = running.run(job, folder)
    if done.status:
        return Answer(error=reason(done.log[-1]["message"]))
    names = ["stats", "clusters", *(["nodes"] if job.command == "tree" else [])]
    names += ["curve"] if job["curve"] else []
    tables = {name: done.table(name) for name in names} | {"labeled": done.table("output")}
    said = {plain(line["message"]): line["event"] for line in done.log[:-1]}
    return Answer({name: pl.DataFrame(table) for name, table in tables.items()}, said)


def _tables(result):
    tables = {name: table for name, table in vars(result).items() if not name.startswith("_")}
    tables |= {} if result.curve is None else {"curve": result.curve}
    return {name: _typed(table) for name, table in tables.items()}


def _typed(table):
    """pandas holds lists as objects, so without a row Polars cannot tell their type."""
    if isinstance(table, pd.DataFrame) and table.empty and "center" in table:
        assert table["center"].dtype == object
        lists = table.columns.intersection(["center", "mean"])
        return table.astype(dict.fromkeys(lists, pd.ArrowDtype(pa.large_list(pa.float64()))))
    return table


def frame(job, convert):
    """The rows come in batches of seven."""
    rows = convert(pa.Table.from_batches(running.input_table(job).to_batches(7)))

    def call():
        tables = _tables(getattr(minsumradius, job.command)(rows, job.coords, "g", **keywords(job)))
        # To pandas the input's NaN is null, so only the added columns can be compared.
        return tables | {"labeled": pl.DataFrame(tables["labeled"]).select("^cluster.*$")}

    return answer(call)


def expression(job, grouped, engine):
    """`grouped` is given the function of an expression with its arguments but for the keys."""
    rows = pl.DataFrame(running.input_table(job)).lazy()

    def call():
        function = getattr(minsumradius.polars, job.command)
        settings = keywords(job, "describe", "curve")
        labels = grouped(lambda **keys: function(*job.coords, **settings, **keys))
        labeled = rows.with_columns(labels).collect(engine=engine)
        return {"labeled": labeled.unnest("cluster") if job["levels"] else labeled}

    return answer(call)


def statistics(job, engine):
    def call():
        groups = pl.DataFrame(running.input_table(job)).lazy().group_by("g", maintain_order=True)
        split = {"split": "exact"} if job.command == "tree" else {}
        stats = minsumradius.polars.stats(job.coords, **split | keywords(job, "curve", "levels"))
        return {"stats": groups.agg(stats).unnest("stats").collect(engine=engine)}

    return answer(call)


def estimator(job):
    """For a job of one group, without levels."""
    others = ("describe", "curve", "sites", "fixed")
    settings = {name: one for name, one in job.settings.items() if name not in others}
    marks = {name: job.marks.get(job[name], "all") for name in ("sites", "fixed") if job[name]}
    if job.command == "tree":
        settings.setdefault("split", "exact")
        model = minsumradius.TreeClustering(settings.pop("max_clusters", None), **settings)
    else:
        model = minsumradius.MinSumRadius(settings.pop("k", None), **settings)

    def call():
        model.fit(job.points, sample_weight=job.weights, **marks)
        tables = {
            "labeled": {"cluster": model.labels_},
            "clusters": {"radius": model.cluster_radii_, "center": model.cluster_centers_.tolist()},
        }
        if job.command == "cluster":
            names = ["cost", "lower_bound", "optimal"]
            tables["stats"] = {name: [getattr(model, f"{name}_")] for name in names}
        return tables

    return answer(call)


def spark(job, session, monkeypatch):
    """The warnings are those of the call, and of one executor's work if it is done here."""
    table = running.input_table(job)
    rows = session.createDataFrame(table.add_column(0, "row", [np.arange(len(table))]))
    mapped, tasks = minsumradius.spark._mapped, []

    def noting(shuffled, work, fields):
        tasks.append((shuffled, work))
        return mapped(shuffled, work, fields)

    def call():
        function = getattr(minsumradius.spark, job.command)
        result = function(rows, job.coords, "g", **keywords(job))
        # Under a sample the labelled rows come from the model, and no executor warns of them.
        solved = "stats" if job["sample"] else "labeled"
        shuffled, work = next(task for task in tasks if solved in getattr(task[1], "args", ()))
        labeled = pl.DataFrame(result.labeled.toArrow()).sort("row").drop("row")
        list(work(shuffled.toArrow().to_batches(7)))
        stats = pl.DataFrame(result.stats.toArrow())
        keys = labeled.select("g").unique(maintain_order=True)
        tables = {"labeled": labeled, "stats": keys.join(stats, "g", maintain_order="left")}
        if job["curve"]:
            curve = pl.DataFrame(result.curve.toArrow()).sort("k")
            tables["curve"] = keys.join(curve, "g", maintain_order="left_right")
        return tables

    monkeypatch.setattr(minsumradius.spark, "_mapped", noting)
    return answer(call)
