"""`--describe`, `--curve`, `--scale` and the dendrogram by score, on real data.

`test_promises.py` holds the same columns against plain sums on awkward groups.
"""

import pickle

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest
from conftest import CITIES, PLACE, ROOT, run
from scipy.cluster.hierarchy import cut_tree, fcluster, is_monotonic, is_valid_linkage

import minsumradius
from minsumradius import MinSumRadius, TreeClustering

FEATURES = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]
SPLITS = ["exact", "weighted", "valley", "linked", "even"]


@pytest.fixture(scope="module")
def countries(cities):
    return cities.filter(pl.len().over("country").is_between(20, 80))


@pytest.fixture(scope="module")
def penguins():
    return pl.read_parquet(ROOT / "sample_data" / "penguins.parquet").drop_nulls(FEATURES)


def mean(name, *keys):
    weighted = (pl.col(name) * pl.col("population")).sum() / pl.sum("population")
    return weighted.over(keys) if keys else weighted


def explained(labeled, label):
    """For each country, by population."""

    def squares(*keys):
        steps = sum((pl.col(name) - mean(name, *keys)) ** 2 for name in PLACE["coords"])
        return steps * pl.col("population")

    covered = labeled.filter(pl.col(label) >= 0, pl.col("population") > 0)
    rows = covered.with_columns(within=squares("country", label), all=squares("country"))
    share = (1 - pl.sum("within") / pl.sum("all")).fill_nan(0)
    return dict(rows.group_by("country").agg(share).rows())


def test_the_new_columns_are_plain_sums_of_the_labelled_rows(countries):
    result = minsumradius.cluster(
        countries, **PLACE, k=3, outliers="2%", weight="population", describe=True
    )
    rows = result.labeled.with_columns(all=pl.sum("population").over("country"))
    steps = sum((pl.col(name) - mean(name)) ** 2 for name in PLACE["coords"])
    plain = (
        rows.filter(pl.col("cluster") >= 0)
        .group_by("country", "cluster")
        .agg(
            mean("lon"),
            mean("lat"),
            rms=((steps * pl.col("population")).sum() / pl.sum("population")).sqrt(),
            share=pl.sum("population") / pl.first("all"),
        )
    )
    clusters = result.clusters.join(plain, ["country", "cluster"])
    assert len(clusters) == len(result.clusters) > 100
    assert np.allclose(clusters["mean"].to_list(), clusters["lon", "lat"], rtol=1e-13, atol=0)
    assert np.allclose(clusters["spread"], clusters["rms"], rtol=1e-11, atol=1e-13)
    share = pl.col("share")
    shares = plain.group_by("country").agg(a=share.max(), b=share.min(), c=share.sum())
    stats = result.stats.join(shares, "country")
    assert np.allclose(
        stats["largest_share", "smallest_share", "covered_share"], stats["a", "b", "c"], rtol=1e-13
    )
    found = dict(stats["country", "explained"].rows())
    assert found == pytest.approx(explained(result.labeled, "cluster"), abs=1e-10)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"metric": "haversine", "ball_cost": "8%"},
        {"metric": "chebyshev", "outliers": 1, "scale": "standard"},
        {"metric": "cosine", "weight": "population"},
        {"metric": "haversine", "max_radius": "30km", "weight": "population"},
    ],
)
def test_each_row_of_a_curve_is_the_job_of_that_k(countries, settings):
    curve = minsumradius.cluster(countries, **PLACE, k=4, curve=True, **settings).curve
    assert curve["optimal"].all()
    for k in range(1, 5):
        stats = minsumradius.cluster(countries, **PLACE, k=k, describe=True, **settings).stats
        rows = curve.filter(k=k).drop("k")
        assert rows.equals(stats.select(rows.columns))


def test_a_curve_has_the_steps_that_a_direct_attempt_passed_over():
    rng = np.random.default_rng(1)
    points = 100 * np.eye(8)[rng.integers(6, size=400)] + rng.normal(size=(400, 8))
    frame, settings = pl.DataFrame({"p": points}), {"max_steps": 20_000}
    with pytest.warns(RuntimeWarning):
        jobs = [minsumradius.cluster(frame, "p", k=k, **settings).stats for k in range(1, 7)]
    curve, jobs = (
        minsumradius.cluster(frame, "p", k=6, curve=True, **settings).curve,
        pl.concat(jobs),
    )
    assert curve["optimal"][-1] and not curve["optimal"].all()
    assert curve["cost"].equals(jobs["cost"]) and (curve["lower_bound"] <= curve["cost"]).all()


@pytest.mark.filterwarnings("ignore:.*single point")
@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("rules", [{"max_clusters": 9}, {"max_depth": 4, "min_points": 60_000}])
def test_each_cut_of_the_dendrogram_and_each_row_of_the_curve_is_a_level(countries, split, rules):
    settings = {"split": split, "weight": "population", "levels": range(1, 17)} | rules
    result = minsumradius.tree(countries, **PLACE, curve=True, **settings)
    for level in range(1, 17):
        found = dict(result.curve.filter(k=level)["country", "explained"].rows())
        plain = explained(result.labeled, f"cluster_{level}")
        assert found == pytest.approx({name: plain[name] for name in found}, abs=1e-10)
    for country, count in result.stats.filter(pl.col("n_clusters") > 1)[
        "country", "n_clusters"
    ].rows():
        matrix = result.linkage(country, heights="score")
        assert is_valid_linkage(matrix) and is_monotonic(matrix) and len(matrix) == count - 1
        rows = result.labeled.filter(pl.col("cluster") >= 0, country=country)
        for level in range(1, count + 1):
            for cut in fcluster(matrix, level, "maxclust"), cut_tree(matrix, level)[:, 0]:
                pairs = set(zip(cut[rows["cluster"]], rows[f"cluster_{level}"], strict=True))
                assert len(pairs) == len(set(cut)) == level


@pytest.mark.filterwarnings("ignore:.*single point")
@pytest.mark.parametrize("split", SPLITS[:-1])
def test_a_row_of_a_tree_s_curve_is_the_tree_of_that_many_leaves(countries, split):
    settings = PLACE | {"split": split, "metric": "haversine"}
    curve = minsumradius.tree(countries, max_clusters=6, curve=True, **settings).curve
    for k in range(1, 7):
        stats = minsumradius.tree(countries, max_clusters=k, describe=True, **settings).stats
        rows = curve.filter(k=k)
        assert rows["optimal"].equals(stats["optimal"])
        assert np.allclose(rows["cost", "explained"], stats["cost", "explained"], rtol=1e-11)


@pytest.mark.parametrize("convert", [pl.DataFrame, pl.DataFrame.to_arrow, pl.DataFrame.to_pandas])
@pytest.mark.parametrize("describe", [False, True])
def test_heights_are_scores_and_their_ties_are_parted(convert, describe):
    # The keys have the names of our columns.
    frame = pl.DataFrame({"order": 7, "score": "a", "x": [0.0, 1, 2, 3, 13]})
    with pytest.warns(UserWarning, match="single point"):
        result = minsumradius.tree(
            convert(frame), "x", ["order", "score"], full=True, describe=describe
        )
    heights = result.linkage(7, "a", heights="score")[:, 2]
    assert heights == pytest.approx([0.5, 0.5, 0.5, 5], rel=1e-15) and (np.diff(heights) > 0).all()
    assert result.linkage(7, "a")[-1, 2] == 6.5 and result.curve is None
    with pytest.raises(ValueError, match="heights is 'gain'"):
        result.linkage(7, "a", heights="gain")


def test_the_scores_of_a_linked_tree_fall_after_its_last_true_cluster():
    rng = np.random.default_rng(3)
    points = rng.normal(size=(1200, 2)) + 12 * np.array([[0, 0], [1, 0], [0, 1], [2, 2]] * 300)
    result = minsumradius.tree(pl.DataFrame({"p": points}), "p", split="linked", max_clusters=9)
    heights = result.linkage(heights="score")[::-1, 2]
    assert heights[2] > 5 * heights[3]


@pytest.mark.parametrize("function", [minsumradius.cluster, minsumradius.tree])
def test_scaling_is_dividing_by_each_group_s_deviations(penguins, function):
    rules = {"k": 3} if function is minsumradius.cluster else {"split": "valley", "max_radius": 1.5}
    rows, coords = penguins.with_columns(year=2008.1), [*FEATURES, "year"]
    result = function(rows, coords, "island", scale="standard", describe=True, **rules)
    deviations = pl.col(FEATURES).std(ddof=0)
    by_hand = rows.with_columns(pl.col(FEATURES) / deviations.over("island"))
    wanted = function(by_hand, coords, "island", describe=True, **rules)
    assert result.labeled["cluster"].equals(wanted.labeled["cluster"])
    assert np.allclose(result.stats["cost", "explained"], wanted.stats["cost", "explained"])
    assert np.allclose(result.clusters["radius", "spread"], wanted.clusters["radius", "spread"])
    factors = rows.group_by("island").agg(deviations, year=1.0)
    factors = result.clusters.join(factors, "island", maintain_order="left")[coords].to_numpy()
    for name in "center", "mean":
        scaled = result.clusters[name].to_list() / factors
        assert np.allclose(scaled, wanted.clusters[name].to_list(), rtol=1e-9)

    # New rows take the model's factors, and not their own.
    new = pl.col("body_mass_g") * 1.2
    found = pickle.loads(pickle.dumps(result.model)).assign(rows.with_columns(new)[::9])
    assigned = wanted.model.assign(by_hand.with_columns(new)[::9])
    assert found["cluster"].equals(assigned["cluster"]) and found["distance"].max() > 0.5
    assert np.allclose(found["distance"], assigned["distance"], atol=1e-9)

    fewer = function(
        rows[5:], coords, "island", scale="standard", keep_labels=result.model, **rules
    )
    assert (fewer.labeled["cluster"] == result.labeled["cluster"][5:]).mean() > 0.6
    with pytest.raises(ValueError, match="has the scale standard, but this job has none"):
        function(rows, coords, "island", keep_labels=result.model, **rules)


@pytest.mark.parametrize("kind", [MinSumRadius, TreeClustering])
def test_estimators_scale_new_rows_as_they_scaled_their_own(penguins, kind):
    points = penguins[FEATURES].to_numpy()
    scaled, new = points / points.std(axis=0), points[::7] * [1, 1.1, 0.9, 1.3]
    found, wanted = kind(3, scale="standard").fit(points), kind(3).fit(scaled)
    assert np.array_equal(found.labels_, wanted.labels_)
    assert np.allclose(found.cluster_centers_ / points.std(axis=0), wanted.cluster_centers_)
    assert np.array_equal(found.predict(new), wanted.predict(new / points.std(axis=0)))
    assert np.allclose(found.transform(new), wanted.transform(new / points.std(axis=0)))


@pytest.mark.parametrize("factors", [None, [0.0], [-1.0], [1.0, 1.0], [np.inf]])
def test_a_model_with_impossible_factors_is_refused(here, factors):
    frame = pl.DataFrame({"x": [0.0, 1.0, 9.0]})
    minsumradius.cluster(frame, "x", scale="standard").model.save("model.parquet")
    table = pq.read_table("model.parquet")
    rows = table.to_pylist()
    rows[0]["vector"] = factors
    pq.write_table(table.from_pylist(rows, table.schema), "model.parquet")
    with pytest.raises(ValueError, match="damaged"):
        minsumradius.Model.load("model.parquet")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--scale standard --metric haversine", "drop one of the two"),
        ("--scale standard --metric cosine", "drop one of the two"),
        ("--scale standard --shapes s.geojson", "drop --shapes or --scale"),
        ("--max-radius 1 --curve c.csv", "add --k"),
        ("--max-radius 1 -k 9999999999 --curve c.csv", "lower it"),
        ("--curve out.csv", "give each its own file"),
    ],
)
def test_wrong_calls(here, flags, words):
    assert words in run(f"cluster {CITIES} --coords lon,lat -o out.csv {flags}", 2)
    assert not list(here.iterdir())


def test_a_pipeline_writes_text_beside_its_input_and_can_run_again(here):
    (here / "in.csv").write_text("k,x,y\na,0,0\na,2,0\na,20,0\nb,,\n")
    (here / "job.toml").write_text(
        'version = 1\ncommand = "cluster"\ninput = ["*.csv"]\ncoords = ["x", "y"]\ngroup = ["k"]\n'
        'describe = true\ncurve = "curve.csv"\nclusters = "clusters.csv"\noutput = "out.csv"\n'
    )
    for _ in range(2):
        assert "4 rows" in run("run job.toml")
    curve = pl.read_csv("curve.csv").with_columns(pl.col("explained").round(12))
    assert curve.columns[:2] == ["k", "k_"]
    assert curve.rows() == [
        ("a", 1, 1, 10.0, True, 1.0, 0.0, 10.0),
        ("a", 2, 2, 1.0, True, 1.0, round(1 - 2 / (404 - 484 / 3), 12), 1.0),
        ("b", 1, 0, None, True, None, None, None),
        ("b", 2, 0, None, True, None, None, None),
    ]
    assert pl.read_csv("clusters.csv")["mean_x", "mean_y", "spread"].row(0) == (1, 0, 1)


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ("cluster -k 1 --metric haversine", "total cost 3.336 km,"),
        ("cluster -k 1 --scale standard", " deviations,"),
        ("cluster --max-radius 0.01 -k 1", "95.0% of the rows reached"),
        ("cluster --max-radius 0.01 -k 1 --weight w", "75.0% of the weight reached"),
        ("tree --split even --max-clusters 3", "imbalance 10.0%,"),
        ("cluster", "only sets a remote point or two apart: leave such points out with --outliers"),
    ],
)
def test_the_summary_answers_the_question(here, job, words):
    rows = {"x": [*np.arange(19) / 1000, 0.06], "y": 0.0, "w": [3] * 19 + [19]}
    pl.DataFrame(rows).write_csv("in.csv")
    (line,) = run(f"{job} in.csv --coords x,y -o out.csv").splitlines()
    assert words in line and ("remote" in line) == (job == "cluster")


def test_covers_that_part_the_bulk_get_no_note(here):
    bulks = [*range(10), *range(100, 110)]
    rows = {"g": np.repeat(range(3), 20), "x": [*bulks, *bulks, *range(19), 99]}
    pl.DataFrame(rows).write_csv("in.csv")
    assert "remote" not in run("cluster in.csv --coords x --group g -o out.csv")


def test_rows_that_differ_in_their_last_bit_are_explained():
    step = np.spacing(0.3)
    frame = pl.DataFrame({"x": [0.3, 0.3 + step] * 2, "y": [0.0, 0, step / 4, step / 4]})
    result = minsumradius.cluster(frame, ["x", "y"], describe=True)
    assert result.labeled["cluster"].to_list() == [0, 1, 0, 1]
    assert result.stats["explained"].item() == pytest.approx(16 / 17)
