"""Zones at given sites, and beside fixed ones. The checker of promises has the brute force."""

import json
import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import site_program
import zones
from conftest import run
from integer_program import circles
from scipy import optimize
from scipy.spatial.distance import cdist

import minsumradius

XY = ["x", "y"]
FORMS = [
    {},
    {"outliers": 9},
    {"k": 5},
    {"min_points": 8},
    {"min_points": 5, "k": 4},
    {"ball_cost": 2},
    {"ball_cost": 0.5, "outliers": 9},
]
# On a line: two towns, and a depot without demand at 4.
LINE = pl.DataFrame(
    {
        "x": [0.0, 1, 2, 4, 9, 10, 30],
        "w": [1, 1, 1, 0, 2, 2, 5],
        "site": [False, True, None, False, True, False, False],
        "depot": [None, False, False, True, False, False, False],
    }
)
ON_LINE = {"max_radius": 1, "weight": "w", "sites": "site", "fixed": "depot"}
LINE_LABELS = [1, 1, 1, 2, 0, 0, -1]
UNREACHABLE = "1 row with no site within"


def drawn(seed, rows, dim=2):
    """On the grid, many points are equal, and many are exactly 5 from a site."""
    rng = np.random.default_rng(seed)
    points = (
        rng.integers(0, 60 // dim, (rows, dim)) * 1.0
        if seed % 2
        else rng.normal(0, 14 / dim, (rows, dim))
    )
    is_first = np.isin(np.arange(rows), np.unique(points, axis=0, return_index=True)[1])
    is_fixed = is_first & (np.arange(rows) < seed % 3)
    columns = {"w": rng.integers(0, 5, rows), "site": rng.random(rows) < 0.4, "fixed": is_fixed}
    return points, pl.DataFrame({"v": points, **columns})


def assert_proven(result, optimum):
    stats = result.stats.row(0, named=True)
    assert stats["optimal"] and stats["objective"] == pytest.approx(optimum, rel=1e-9)


@pytest.mark.filterwarnings("ignore:.*no site within")
@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize("seed", range(6))
def test_sites_match_the_integer_program(form, seed):
    metric, dim = [("euclidean", 2), ("chebyshev", 3), ("euclidean", 4)][seed // 2]
    points, frame = drawn(seed, 90, dim)
    marks = {"weight": "w", "sites": "site", "fixed": "fixed"}
    result = minsumradius.cluster(frame, "v", max_radius=5, metric=metric, **marks, **form)
    is_site, is_fixed = (frame["site"] | frame["fixed"]).to_numpy(), frame["fixed"].to_numpy()
    distances = cdist(points[is_site], points, metric)
    weights = frame["w"].to_numpy()
    assert_proven(result, site_program.optimum(distances, is_fixed[is_site], weights, 5, **form))
    centers = result.clusters["center"].to_list()
    assert all(center in points[is_site].tolist() for center in centers)
    assert result.clusters["fixed"].sum() == is_fixed.sum()


@pytest.mark.parametrize("form", FORMS[:5], ids=str)
@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_free_balls_beside_fixed_sites_match_the_integer_program(form, seed):
    points, frame = drawn(seed, 60)
    result = minsumradius.cluster(frame, "v", max_radius=5, weight="w", fixed="fixed", **form)
    fixed, weights = points[frame["fixed"]], frame["w"].to_numpy()
    is_open = (cdist(fixed, points).min(axis=0) > 5) & (weights > 0)
    rest = form | ({"k": form["k"] - len(fixed)} if "k" in form else {})
    of_fixed = len(fixed) * form.get("min_points", "k" not in form)
    assert_proven(result, of_fixed + zones.optimum(points[is_open], 5, weights[is_open], **rest))


@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_the_radii_of_fixed_sites_and_free_balls_match_the_integer_program(seed):
    points, frame = drawn(seed, 30)
    result = minsumradius.cluster(frame, "v", max_radius=5, ball_cost=3, fixed="fixed")
    centers, radii = circles(points)
    fixed, spots = points[frame["fixed"]] @ [1, 1j], points @ [1, 1j]
    rings = abs(fixed[:, None] - spots).ravel()
    costs = np.r_[radii + 3, rings]
    centers, radii = np.r_[centers, fixed.repeat(len(points))], np.r_[radii, rings]
    fits = radii <= 5 + 1e-10
    held = abs(spots[:, None] - centers[fits]) <= radii[fits] + 1e-10
    exactly = {"integrality": 1, "options": {"mip_rel_gap": 0}}
    least = optimize.milp(costs[fits], constraints=(held, 1, np.inf), **exactly).fun
    assert_proven(result, least + 3 * len(fixed))


@pytest.mark.filterwarnings("ignore:.*not a proven optimum")
@pytest.mark.parametrize("form", [{}, {"outliers": 40}, {"k": 12}, {"min_points": 40}], ids=str)
def test_a_group_beyond_the_first_exact_search_matches_the_integer_program(form, cities):
    own = cities.filter(country="DE")
    points = own["lon", "lat"].to_numpy()
    result = minsumradius.cluster(own, ["lon", "lat"], max_radius=0.4, sites="all", **form)
    ones = np.ones(len(points))
    optimum = site_program.optimum(cdist(points, points), ones < 0, ones, 0.4, **form)
    bound, objective = result.stats["lower_bound", "objective"].row(0)
    assert optimum - 1 <= bound <= objective == optimum


def test_france_needs_eighty_zones_in_towns(cities):
    france = cities.filter(country="FR")
    settings = {"metric": "haversine", "max_radius": "50km", "sites": "all"}
    assert_proven(minsumradius.cluster(france, ["lon", "lat"], **settings), 80)


@pytest.mark.parametrize("flags", ["", "-k 3", "--outliers 1%", "--ball-cost 1"])
def test_a_dense_place_needs_no_list_of_its_pairs(flags, here):
    rng = np.random.default_rng(0)
    points = rng.normal(0, 0.05, (40_000, 2)) + [[0, 0], [5, 0]] * 20_000
    pl.from_numpy(points, XY).write_parquet("in.parquet")
    limits = "--max-radius 1 --memory-limit 64MiB --max-steps 1000000"
    run(f"cluster in.parquet --coords x,y --sites all {limits} {flags} -o out.parquet")
    stats = pl.read_parquet("out.stats.parquet").row(0, named=True)
    assert (stats["n_clusters"], stats["n_outliers"]) == (2, 0) and stats["cost"] < 0.5
    assert stats["lower_bound"] >= 0.9 * stats["objective"]


def test_balls_to_spare_leave_no_row_of_a_dense_place_out(here):
    pl.from_numpy(np.random.default_rng(0).random((20_000, 2)), XY).write_parquet("in.parquet")
    limits = "--max-radius 0.3 --memory-limit 64MiB --max-steps 1000000"
    run(f"cluster in.parquet --coords x,y --sites all -k 40 {limits} -o out.parquet")
    assert pl.read_parquet("out.stats.parquet")["objective", "optimal"].row(0) == (0, True)


def test_a_row_that_no_site_reaches_uses_no_outlier():
    with pytest.warns(UserWarning, match=UNREACHABLE):
        result = minsumradius.cluster(LINE, "x", outliers=3, **ON_LINE)
    assert result.labeled["cluster"].to_list() == [-1, -1, -1, 1, 0, 0, -1]
    assert result.stats["objective", "outlier_weight"].row(0) == (2, 8)


@pytest.mark.filterwarnings(f"ignore:{UNREACHABLE}")
def test_every_front_end_takes_the_marks(spark):
    for frame in LINE, LINE.to_pandas(), LINE.to_arrow():
        result = minsumradius.cluster(frame, "x", **ON_LINE)
        assert pl.DataFrame(result.labeled)["cluster"].to_list() == LINE_LABELS
        assert pl.DataFrame(result.clusters)["fixed"].to_list() == [False, False, True]
    computed = ON_LINE | {"sites": pl.col("x").is_in([1.0, 9.0]), "fixed": pl.col("w") == 0}
    assert minsumradius.cluster(LINE, "x", **computed).labeled["cluster"].to_list() == LINE_LABELS
    labels = LINE.select(minsumradius.polars.cluster("x", **computed))
    assert labels["cluster"].to_list() == LINE_LABELS
    rows = spark.createDataFrame(LINE.to_arrow())
    labeled = minsumradius.spark.cluster(rows, "x", **ON_LINE | {"fixed": rows["w"] == 0}).labeled
    assert [row.cluster for row in labeled.sort("x").collect()] == LINE_LABELS

    model = minsumradius.MinSumRadius(None, max_radius=1)
    marks = {"sites": LINE["site"], "fixed": pd.array(LINE["depot"].to_list(), "boolean")}
    assert (
        model.fit_predict(LINE.select("x"), sample_weight=LINE["w"], **marks).tolist()
        == LINE_LABELS
    )
    assert model.cluster_fixed_.tolist() == [False, False, True]


@pytest.mark.filterwarnings(f"ignore:{UNREACHABLE}", "ignore:.*does not reach so far")
def test_new_rows_take_the_nearest_centre():
    # The ball at 1 is the nearest to 2.7, but its centre is not.
    new = pl.DataFrame({"x": [2.4, 2.7, 4.9, 5.5]})
    model = pickle.loads(pickle.dumps(minsumradius.cluster(LINE, "x", **ON_LINE).model))
    assert model.assign(new)["cluster"].to_list() == [1, 2, 2, 2]
    assert model.assign(new, max_distance="auto")["cluster"].to_list() == [-1, -1, 2, -1]
    estimator = minsumradius.MinSumRadius(None, max_radius=1)
    estimator.fit(
        LINE.select("x"), sample_weight=LINE["w"], sites=LINE["site"], fixed=LINE["depot"]
    )
    assert estimator.predict(new).tolist() == [1, 2, 2, 2]


@pytest.mark.filterwarnings("ignore:.*no site within")
def test_a_column_named_all_wins(here):
    frame = pl.DataFrame({"x": [0.0, 1, 5], "ALL": ["a", "b", "c"]})
    marked = frame.with_columns(all=pl.Series([True, None, False]))
    for rows, wanted in (frame, [0, 0, 1]), (marked, [0, 0, -1]):
        settings = {"max_radius": 1, "sites": "all"}
        for own in rows, rows.to_pandas(), rows.to_arrow():
            labeled = minsumradius.cluster(own, "x", **settings).labeled
            assert pl.DataFrame(labeled)["cluster"].to_list() == wanted
        expression = minsumradius.polars.cluster("x", **settings)
        assert rows.select(expression)["cluster"].to_list() == wanted
        assert rows.select(expression.over(pl.col("x") < 9))["cluster"].to_list() == wanted
        rows.write_csv("in.csv")
        run("cluster in.csv --coords x --max-radius 1 --sites all -o out.parquet")
        assert pl.read_parquet("out.parquet")["cluster"].to_list() == wanted


def test_a_column_of_nulls_marks_no_row():
    frame = pl.DataFrame({"x": [0.0, 1], "none": None})
    for own in frame, frame.to_pandas(), frame.to_arrow():
        clusters = minsumradius.cluster(own, "x", max_radius=1, fixed="none").clusters
        assert pl.DataFrame(clusters)["fixed"].to_list() == [False]
    expression = minsumradius.polars.cluster("x", max_radius=1, fixed="none")
    assert frame.select(expression)["cluster"].to_list() == [0, 0]


def test_csv_takes_the_usual_words(here):
    words = ["TRUE", "Yes", "1", '"true"', "false", "NO", "0", ""]
    lines = [f"{10 * at},{word}" for at, word in enumerate(words)]
    (here / "in.csv").write_text("\n".join(["x,Site", *lines]))
    line = "cluster in.csv --coords x --max-radius 1 --sites site -o out.parquet"
    assert "4 rows with no site within --max-radius" in run(line)
    assert pl.read_parquet("out.parquet")["cluster"].to_list() == [0, 1, 2, 3, -1, -1, -1, -1]
    (here / "in.csv").write_text("x,site\n1,yes\n2,maybe\n")
    assert 'line 3, column "site": "maybe" is not a Boolean; write true, yes or 1' in run(line, 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sites site", "--sites says where zones are centred; add --max-radius"),
        ("-k 3 --fixed depot", "--fixed says where zones are centred; add --max-radius"),
        ("--max-radius 1 --sites w", 'column "w" has type Int64, but --sites takes a Boolean'),
        ("--max-radius 1 --fixed g", "but --fixed takes a Boolean column; cast it"),
        ("--max-radius 1 --fixed all", 'there is no column "all"'),
        (
            "--max-radius 1 -k 1 --fixed site --group g",
            'in the group g = "true", 2 sites are fixed',
        ),
    ],
)
def test_a_wrong_call_says_what_to_write(flags, message, here):
    LINE.with_columns(g=pl.lit("true")).write_parquet("in.parquet")
    assert message in run(f"cluster in.parquet --coords x {flags} -o out.parquet", 2)
    assert [path.name for path in here.iterdir()] == ["in.parquet"]


def test_python_refuses_the_same():
    with pytest.raises(ValueError, match="add max_radius"):
        minsumradius.cluster(LINE, "x", sites="all")
    with pytest.raises(TypeError, match="a tree takes no sites"):
        minsumradius.tree(LINE, "x", max_radius=1, sites="all")
    with pytest.raises(ValueError, match="fixed takes a Boolean column"):
        minsumradius.cluster(pa.table(LINE), "x", max_radius=1, fixed="w")
    estimator = minsumradius.MinSumRadius(max_radius=1)
    with pytest.raises(ValueError, match="sites takes one Boolean for each row"):
        estimator.fit([[0], [1]], sites=[0, 1])
    with pytest.raises(ValueError, match="fixed has 1 values for 2 points"):
        estimator.fit([[0], [1]], fixed=[True])


@pytest.mark.parametrize("scale", [None, "standard"])
def test_a_fixed_site_keeps_its_label_when_its_rows_go_to_another(scale):
    def night(places, earlier):
        frame = pl.DataFrame({"x": [0.0, 100, *places]}).with_columns(
            depot=pl.col("x").is_in([0.0, 100])
        )
        radius = 5 / (frame["x"].std(ddof=0) if scale else 1)
        settings = {"max_radius": radius, "fixed": "depot", "scale": scale, "keep_labels": earlier}
        return minsumradius.cluster(frame, "x", **settings)

    first = night([4.0] * 9, None)
    # A free ball takes the many rows that the first depot had, as its centre is nearer to them.
    second = night([4.0] * 9 + [6.0] + [99.0] * 20, first.model)
    assert first.labeled["cluster"].head(3).to_list() == [0, 1, 0]
    assert second.labeled["cluster"].head(3).to_list() == [0, 1, 2]


def test_the_curve_the_plot_and_the_shapes_know_the_sites(cities, here):
    own = cities.filter(country="PT").with_columns(depot=pl.col("name").is_in(["Lisbon", "Faro"]))
    own.write_parquet("in.parquet")
    zones = "--metric haversine --max-radius 30km -k 4 --sites all --fixed depot"
    outputs = "--curve curve.csv --plot plot.svg --shapes shapes.geojson -o out.parquet"
    run(f"cluster in.parquet --coords lon,lat {zones} {outputs}")
    curve = pl.read_csv("curve.csv")
    assert curve["n_clusters"].to_list() == [None, 2, 3, 4]
    assert curve["optimal"].to_list() == [False, True, True, True]
    assert curve.drop("k", "optimal").row(0) == (None,) * 6
    marks = [item.get("class") for item in ElementTree.parse("plot.svg").iter()]
    assert (marks.count("fixed"), marks.count("site")) == (2, 2)
    shapes = [
        one["properties"] for one in json.loads((here / "shapes.geojson").read_text())["features"]
    ]
    fixed = {(one["center_lon"], one["center_lat"]) for one in shapes if one["fixed"]}
    assert fixed == set(own.filter("depot")["lon", "lat"].rows())
