"""Seeded jobs: valid combinations of all options, on awkward groups."""

from dataclasses import dataclass, field, replace

import numpy as np

from . import groups
from .groups import pick

HUGE_BUDGETS = [10**15, 2**64 - 1]
METRES_A_DEGREE = 111_195
# Up to this many rows a group, any search ends soon, so that the budget may be any.
FEW_ROWS = 14
SHARE_WITH_SITES = 0.4
LEAF_LIMITS = ["max_radius", "max_size", "min_leaf", "full"]


@dataclass(frozen=True)
class Job:
    command: str
    settings: dict
    """The options that decide the result, by their pipeline keys."""
    handling: dict
    """The options that must not: files, resources and logs."""
    assigning: dict
    """The options of `assign`, for the model's round trip."""
    source: str
    keys: np.ndarray
    points: np.ndarray
    weights: np.ndarray | None
    marks: dict = field(default_factory=dict)
    """The Boolean columns that `sites` and `fixed` name. None stands for null."""

    def __getitem__(self, name):
        return self.settings.get(name)

    @property
    def metric(self):
        return self["metric"] or "euclidean"

    @property
    def coords(self):
        return [f"x{axis}" for axis in range(self.points.shape[1])]

    @property
    def is_plain_cover(self):
        return self.command == "cluster" and not self["max_radius"] and not self["outliers"]

    @property
    def has_sites(self):
        return bool(self["sites"] or self["fixed"])

    @property
    def assigns_by_center(self):
        return self.has_sites and self["ball_cost"] is None

    def marked(self, name):
        """The rows that `sites` or `fixed` marks."""
        return self.marks.get(self[name], np.full(len(self.keys), self[name] == "all")).astype(bool)

    def is_sampled(self, stats):
        return stats["n_points"] + stats["n_skipped"] > (self["sample"] or np.inf)

    def length(self, name):
        """A setting as a number, without its unit."""
        value = self[name]
        return float(value.removesuffix("m")) if isinstance(value, str) else value

    def with_rows(self, rows):
        weights = None if self.weights is None else self.weights[rows]
        marks = {name: column[rows] for name, column in self.marks.items()}
        rest = {"keys": self.keys[rows], "points": self.points[rows]}
        return replace(self, **rest, weights=weights, marks=marks)

    def options(self):
        columns = {"coords": ",".join(self.coords), "group": "g"}
        if self.weights is not None:
            columns["weight"] = "w"
        return columns | self.settings | self.handling


def some(rng, chance, **choices):
    """Each option with this chance, at one of its values."""
    return {name: pick(rng, values) for name, values in choices.items() if rng.random() < chance}


def cover_settings(rng, lengths, counts):
    outliers = [0, *counts, "5%", "30%", "100%"]
    ball_costs = [0, *lengths, 1e7, 1e13, "2%", "30%"]
    if rng.random() < 0.4:
        k = some(rng, 0.9, k=[1, 2, 3, 4, 6, 12])
        return k | some(rng, 0.4, outliers=outliers, ball_cost=ball_costs)
    k = [1, 2, 5, 100]
    forms = [
        some(rng, 0.5, outliers=outliers),
        some(rng, 1, k=k),
        some(rng, 1, min_points=counts) | some(rng, 0.4, k=k),
        some(rng, 1, ball_cost=ball_costs) | some(rng, 0.4, outliers=outliers),
    ]
    return {"max_radius": pick(rng, lengths)} | pick(rng, forms)


def tree_settings(rng, lengths, counts):
    split = pick(rng, ["exact", "weighted", "valley", "linked", "even"])
    rules = some(rng, 0.45, max_radius=lengths, max_size=counts)
    rules |= some(rng, 0.3, max_clusters=[1, 2, 7, 30])
    rules |= some(rng, 0.12, max_depth=[0, 2, 5], min_size=counts, min_gain=[0, 0.1], full=[True])
    if split != "exact":
        rules |= some(rng, 0.2, min_leaf=counts)
    if not rules and split != "linked":
        rules = {"full": True}
    others = {"min_points": counts, "levels": ["1,3", "5,2,40"]}
    others["max_tree_steps"] = [0, 1000, 100_000, *HUGE_BUDGETS]
    return {"split": split} | rules | some(rng, 0.25, **others)


def with_sample(rng, settings):
    """The settings of a tree, with a number of leaves in place of the limits on each."""
    others = {name: one for name, one in settings.items() if name not in LEAF_LIMITS}
    leaves = {"max_clusters": pick(rng, [2, 7, 30])} if others != settings else {}
    return leaves | others | {"sample": pick(rng, [1, 5, 5, 30, 30, 300])}


def with_sites(rng, job):
    """The job with `sites`, `fixed` or both. No group has more fixed rows than k."""
    settings = pick(rng, [{"sites": "all"}, {"sites": "site"}, {"sites": "site"}, {}])
    if not settings or rng.random() < 0.4:
        settings |= {"fixed": "exists"}
    is_site = rng.random(len(job.keys)) < pick(rng, [0.03, 0.2, 0.6])
    exists = np.zeros(len(job.keys), bool)
    for key in np.unique(job.keys):
        count = min(pick(rng, [0, 1, 2, 3]), job["k"] or 3)
        exists[rng.choice(np.flatnonzero(job.keys == key), count)] = True
    is_null = rng.random(len(job.keys)) < 0.1
    columns = {"site": is_site, "exists": exists}
    marks = {name: np.where(is_null, None, columns[name]) for name in columns}
    marks = {name: column for name, column in marks.items() if name in settings.values()}
    return replace(job, settings=job.settings | settings, marks=marks)


def draw_handling(rng, source, is_map):
    handling = some(rng, 0.2, threads=[1, 3], memory_limit=["48MiB", "1GiB"], sorted=[True])
    handling |= some(rng, 0.1, compression=["none", "zstd"], label_column=["zone"])
    handling |= some(rng, 0.1, plot=["plot.svg"], on_invalid=["skip", "error"])
    handling |= pick(rng, [{}] * 8 + [{"quiet": True}, {"verbose": True}])
    if is_map:
        handling |= some(rng, 0.2, shapes=["shapes.parquet"])
    if source == "in.csv":
        handling |= {
            "delimiter": ";",
            "decimal": "comma",
            "quotes": "doubled",
            "encoding": "utf-16le",
        }
    return handling


def in_deviations(settings, unit):
    """The lengths among some settings, for scaled points."""
    lengths = {name: settings.get(name) for name in ("max_radius", "ball_cost")}
    return {name: one / unit for name, one in lengths.items() if isinstance(one, float)}


def draw(seed, values=None):
    """With `values`, there is one group of up to so many coordinates."""
    rng = np.random.default_rng(seed)
    metric = pick(rng, ["euclidean", "euclidean", "chebyshev", "haversine", "cosine"])
    dim = 2 if metric == "haversine" else pick(rng, [1, 2, 2, 2, 2, 3, 3, 5, 20, 300])
    unit = pick(rng, [1e-4, 0.01, 1] if metric == "haversine" else [1e-40, 1e-3, 1, 1, 1, 1e6])
    most_rows = min(pick(rng, [7, 7, FEW_ROWS, 60, 60, 400, 1500, 5000]), 15_000 // dim)
    most_rows = values // dim if values else most_rows
    sizes = rng.integers(most_rows // 4, most_rows, 1 + min(120 // most_rows, 7), endpoint=True)
    points = np.concatenate([groups.points(rng, rows, dim, metric, unit) for rows in sizes])
    kind = pick(rng, [None, None, None, "whole", "whole", "decimal", "fractional", "wide", "odd"])
    weights = kind and np.concatenate([groups.weights(rng, rows, kind) for rows in sizes])

    length = {"haversine": unit * METRES_A_DEGREE, "cosine": 0.5}.get(metric, unit * dim**0.5)
    lengths = [part * length for part in (0.001, 0.05, 0.25, 0.5, 1, 4)]
    if metric == "haversine" and rng.random() < 0.5:
        lengths = [f"{metres}m" for metres in lengths]
    counts = [1, 2, 3, 10, 50] + ([0.3, 2.5] if kind else [])
    command = pick(rng, ["cluster", "cluster", "cluster", "tree", "tree"])
    settings = (cover_settings if command == "cluster" else tree_settings)(rng, lengths, counts)
    settings["metric"] = metric
    budgets = [0, 1, 300, 10_000, 200_000]
    if most_rows > 1000 and dim <= 3 and rng.random() < 0.1:
        budgets = [3_000_000]
    if most_rows <= FEW_ROWS:
        settings |= some(rng, 0.5, max_steps=[*budgets[:3], *HUGE_BUDGETS])
    elif command == "cluster" or dim > 3 or rng.random() < 0.5:
        settings["max_steps"] = pick(rng, budgets)

    source = pick(rng, ["in.parquet"] * 8 + ["in.arrow", "in.csv"])
    is_map = dim == 2 and metric != "cosine" and np.nan_to_num(abs(points)).max() < 1e12
    handling = draw_handling(rng, source, is_map)
    assigning = some(rng, 0.3, max_distance=[0, lengths[1], "auto"], distance_column=["far"])
    keys = np.repeat(rng.permutation(len(sizes)), sizes)
    settings |= some(rng, 0.5, describe=[True])
    # The curve of zones takes a search for each k.
    if (
        "max_radius" not in settings
        or command == "tree"
        or settings.get("k", np.inf) <= 5
        or ("k" in settings and most_rows <= FEW_ROWS)
    ):
        settings |= some(rng, 0.5, curve=[True])
    if metric in ("euclidean", "chebyshev") and "shapes" not in handling and rng.random() < 0.25:
        settings |= {"scale": "standard"} | in_deviations(settings, unit)
    if command == "tree" and (values or rng.random() < 0.3):
        settings = with_sample(rng, settings)
    job = Job(command, settings, handling, assigning, source, keys, points, weights)
    is_zones = command == "cluster" and "max_radius" in settings
    return with_sites(rng, job) if is_zones and rng.random() < SHARE_WITH_SITES else job
