"""The clusters that linked splits choose, their levels and their models."""

import curved
import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest
from conftest import CITIES, ROOT, run
from labelled import mixture
from scipy.spatial.distance import cdist
from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import load_digits, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsClassifier

import minsumradius
from minsumradius import Model, TreeClustering


def linked(points, weights=None, **rules):
    frame = pl.DataFrame({"p": points, "w": weights})
    weight = None if weights is None else "w"
    return minsumradius.tree(frame, "p", split="linked", weight=weight, **rules)


def labels(points, weights=None, **rules):
    return linked(points, weights, **rules).labeled["cluster"].to_numpy()


def blobs(rng, centers, size):
    truth = np.repeat(np.arange(len(centers)), size)
    points = np.asarray(centers, float)[truth]
    return points + rng.normal(size=points.shape), truth


def far_apart(rng, count, dim):
    """Centres that are 40 times as far apart as a point is from its own, or more."""
    steps = np.arange(count)
    grid = np.c_[steps] if dim == 1 else np.c_[np.divmod(steps, int(count**0.5))]
    grid = np.pad(100.0 * grid, [(0, 0), (0, dim - grid.shape[1])])
    return (grid + rng.uniform(-20, 20, grid.shape)) * max(1, dim / 2) ** 0.5


def plain_graph(points):
    """The links, the densities and the cells, as docs/algorithms.md defines them."""
    distances = cdist(points, points)
    nearest = np.argsort(distances, axis=1)[:, 1:17]
    if points.shape[1] > 8:
        usual = (np.take_along_axis(distances, nearest, 1) ** 2).mean(axis=1)
        chosen = np.argsort(distances**2 - 2 / 3 * usual, axis=1)[:, 1:17]
        nearest = np.take_along_axis(chosen, np.take_along_axis(distances, chosen, 1).argsort(1), 1)
    lengths = np.take_along_axis(distances, nearest, 1)
    scales, links = lengths.mean(axis=1), np.zeros_like(distances)
    decay = 2 * lengths**2 / scales[:, None] / scales[nearest]
    np.put_along_axis(links, nearest, np.exp(-np.minimum(decay, 40)), 1)
    cells = np.arange(len(points))
    for point in np.argsort(scales):
        for other, length in zip(nearest[point, :6], lengths[point, :6], strict=True):
            if scales[other] < scales[point] and length <= 10 * lengths[[point, other], 0].min():
                cells[point] = cells[other]
                break
    return links + links.T, 1 / scales, cells


def plain_joins(links, densities, parts, count, pieces):
    """Joins the parts of the highest affinity, and first those of one piece."""
    while len(set(parts)) > count:
        _, firsts, parts = np.unique(parts, return_index=True, return_inverse=True)
        members = np.eye(len(firsts))[parts] * densities[:, None]
        volumes = links.sum(axis=1) @ members
        scores = np.triu(members.T @ links @ members / np.outer(volumes, volumes), 1)
        inside = scores * (pieces[firsts] == pieces[firsts, None])
        kept, gone = np.unravel_index((inside if inside.any() else scores).argmax(), scores.shape)
        parts[parts == gone] = kept
    return np.unique(parts, return_inverse=True)[1]


def plain_votes(links, pieces):
    for _ in range(4):
        chosen = (links @ np.eye(pieces.max() + 1)[pieces]).argmax(axis=1)
        for point in np.flatnonzero(chosen != pieces):
            if (pieces == pieces[point]).sum() > 16:
                pieces[point] = chosen[point]
    return pieces


@pytest.mark.parametrize("seed", range(8))
def test_the_tree_of_one_blob_is_that_of_the_definition(seed):
    rng = np.random.default_rng(seed)
    dim = [2, 2, 3, 12][seed % 4]
    points = np.unique(rng.random((int(rng.integers(500, 800)), dim)), axis=0)
    links, densities, cells = plain_graph(points)
    pieces = plain_votes(links, plain_joins(links, densities, cells, 8, 0 * cells))
    tree = linked(points, full=True, levels=[2, 7, 12]).labeled
    parts = cells * 8 + pieces
    for count in (12, 7, 2):
        parts = plain_joins(links, densities, parts, count, pieces)
        assert adjusted_rand_score(parts, tree[f"cluster_{count}"]) == 1


@pytest.mark.parametrize("kind", [*curved.KINDS, "unequal"])
def test_clusters_of_any_shape_are_found_with_or_without_their_number(kind):
    rng = np.random.default_rng(3)
    make = curved.KINDS.get(kind, lambda rng, _: mixture(rng, kind, 32, 8))
    points, truth = make(rng, 2500)
    for found in labels(points, max_clusters=truth.max()), labels(points):
        assert adjusted_rand_score(truth[truth > 0], found[truth > 0]) > 0.9


def test_in_many_dimensions_the_digits_are_told_apart_as_well_as_by_ward():
    points, truth = load_digits(return_X_y=True)
    wards = adjusted_rand_score(truth, AgglomerativeClustering(10).fit_predict(points))
    assert adjusted_rand_score(truth, labels(points, max_clusters=10)) >= wards
    assert adjusted_rand_score(truth, labels(points)) >= wards


@pytest.mark.parametrize("seed", range(4))
def test_topics_that_are_clumpy_at_every_scale_make_no_heap(seed):
    rng = np.random.default_rng(seed)
    points, truth = rng.normal(size=(1000, 64)), np.arange(1000) % 12
    # Like a text, each point varies an earlier one of its topic, by little or beyond recognition.
    for row in range(12, len(points)):
        change = rng.uniform(0.1, 1) ** (2 / 3)
        earlier = points[row - 12 * rng.integers(1, row // 12 + 1)]
        points[row] = (1 - change**2) ** 0.5 * earlier + change * points[row]
    found = labels(points / np.linalg.norm(points, axis=1, keepdims=True))
    assert adjusted_rand_score(truth, found) > 0.25 and (found == 0).mean() < 0.15


@pytest.mark.parametrize(
    ("kind", "rows", "dim"),
    [
        ("cube", 65_000, 4),
        ("cube", 65_000, 5),
        ("gaussian", 70_000, 2),
        ("gaussian", 300_000, 1),
        ("sphere", 2000, 200),
    ],
)
def test_a_large_blob_stays_whole(kind, rows, dim):
    counts = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        points = rng.random((rows, dim)) if kind == "cube" else rng.normal(size=(rows, dim))
        if kind == "sphere":
            points /= np.linalg.norm(points, axis=1, keepdims=True)
        counts.append(labels(points).max() + 1)
    assert counts == [1] * 4


@pytest.mark.parametrize("dim", [1, 2, 3, 10, 300])
@pytest.mark.parametrize(
    ("count", "size", "copies"), [(100, 12, 1), (60, 5, 1), (3, 8, 1), (3, 2, 10), (20, 1, 30)]
)
def test_a_wide_gap_parts_clusters_however_many_small_or_repeated(dim, count, size, copies):
    rng = np.random.default_rng(dim)
    points, truth = (own.repeat(copies, 0) for own in blobs(rng, far_apart(rng, count, dim), size))
    for found in labels(points), labels(points, max_clusters=count):
        assert adjusted_rand_score(truth, found) == 1


def test_small_clusters_that_a_sample_would_hide_stay_apart():
    rng = np.random.default_rng(0)
    points, truth = blobs(rng, far_apart(rng, 12_000, 2), 12)
    assert adjusted_rand_score(truth, labels(points)) > 0.999


@pytest.mark.parametrize(("rows", "remote"), [(500, 1), (500, 3), (500, 12), (150_000, 2)])
def test_a_small_remote_group_is_a_cluster_or_background(rows, remote):
    points = np.random.default_rng(0).normal(size=(rows + remote, 2))
    points[rows:] += 60
    found = labels(points)
    assert (found[:rows] == 0).mean() > 0.98 and 0 not in found[rows:]


def test_spain_and_the_canary_islands_are_apart():
    spain = pl.read_parquet(CITIES).filter(country="ES")
    for rules in {}, {"max_clusters": 2}:
        job = minsumradius.tree(spain, ["lon", "lat"], metric="haversine", split="linked", **rules)
        islands, rest = job.labeled.sort("lat").with_columns(s=pl.col("lat") < 30).partition_by("s")
        assert set(islands["cluster"]) & set(rest["cluster"]) <= {-1}


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_copies_and_skewed_weights_neither_break_a_cluster_nor_make_noise_of_it(dim):
    rng = np.random.default_rng(dim)
    points, truth = blobs(rng, 20 * np.arange(3)[:, None] * np.ones(dim), 500)
    stack = np.r_[1000, np.ones(1499)]
    for weights in stack, rng.lognormal(0, 3, 1500), rng.geometric(0.05, 1500), np.full(1500, 40):
        found = labels(points, weights)
        assert adjusted_rand_score(truth, found) > 0.93 and found.max() == 2
    assert labels(np.round(points * 3)).max() == 2


def test_counts_on_a_grid_are_densities():
    points, truth = blobs(np.random.default_rng(0), [[0, 0], [4.5, 0]], 20_000)
    assert adjusted_rand_score(truth, labels(np.round(points * 4))) > 0.85


@pytest.mark.parametrize(
    ("dim", "size", "clutter"), [(2, 500, 860), (2, 500, 2000), (3, 500, 2000), (2, 8000, 32_000)]
)
def test_up_to_half_the_rows_may_be_clutter(dim, size, clutter):
    rng = np.random.default_rng(dim)
    centers = 12 * np.array([[0, 0, 0], [1, 0, 1], [0, 1, 1], [1, 1, 0]])[:, :dim]
    (points, truth), noise = blobs(rng, centers, size), rng.uniform(-6, 18, (clutter, dim))
    found, of_noise = np.split(labels(np.r_[points, noise]), [4 * size])
    assert max(found.max(), of_noise.max()) == 3
    assert adjusted_rand_score(truth, found) > 0.93
    assert (of_noise[cdist(noise, centers).min(axis=1) > 4.5] == -1).mean() > 0.9


def test_stray_rows_between_tight_sites_make_no_cluster_even_an_empty_one():
    sites = 30 * np.c_[np.arange(4000) % 3, np.arange(4000) // 3 % 2] + 20
    for seed in range(20):
        rng = np.random.default_rng(seed)
        found = labels(
            np.r_[sites + 0.3 * rng.normal(size=sites.shape), 100 * rng.random((200, 2))]
        )
        assert (found[:4000] >= 0).mean() > 0.98 and (found[4000:] == -1).mean() > 0.5
        assert len(set(found[:4000]) - {-1}) == 6


def test_told_the_number_it_parts_large_clusters_before_crumbs_and_keeps_crescents_whole():
    rng = np.random.default_rng(0)
    points, truth = blobs(rng, [[5 * step, 0] for step in range(5)], 600)
    crumbs = [rng.normal([5 * step, 9 * (-1) ** step], 0.05, (15, 2)) for step in range(5)]
    found = labels(np.vstack([points, *crumbs]), max_clusters=5)
    assert adjusted_rand_score(truth, found[:3000]) > 0.95
    for seed in range(4):
        points, truth = make_moons(10_000, noise=0.12, random_state=seed)
        assert adjusted_rand_score(truth, labels(points, max_clusters=2)) > 0.95


@pytest.mark.parametrize("kind", ["digits", "touching", "spirals", "shapes in noise"])
def test_new_rows_are_assigned_about_as_well_as_by_their_nearest_neighbour(kind, here):
    rng = np.random.default_rng(1)
    make = curved.KINDS.get(kind, lambda rng, _: mixture(rng, kind, 2, 15))
    points, truth = load_digits(return_X_y=True) if kind == "digits" else make(rng, 3000)
    is_old = rng.random(len(points)) < 0.7
    is_new = ~is_old & (truth > 0)
    for rules in {}, {"max_clusters": len(set(truth))}:
        result = linked(points[is_old], **rules)
        result.model.save("model.parquet")
        ours = Model.load("model.parquet").assign(pl.DataFrame({"p": points[is_new]}))["cluster"]
        peer = KNeighborsClassifier(1).fit(points[is_old], result.labeled["cluster"])
        scores = [
            adjusted_rand_score(truth[is_new], found)
            for found in (ours, peer.predict(points[is_new]))
        ]
        assert scores[0] > scores[1] - 0.03


def test_a_model_of_release_0_3_assigns_as_it_did():
    stored = ROOT / "tests/data/v1_0.3_linked"
    rows = pl.read_parquet(stored / "assigned.parquet")
    again = Model.load(stored / "model.parquet").assign(rows.select("country", "lon", "lat"))
    assert again.select("cluster", "cluster_2").equals(rows.select("cluster", "cluster_2"))


def test_only_a_model_that_may_have_anchors_has_format_version_2(here):
    def version(name):
        return pq.read_schema(f"{name}.parquet").metadata[b"minsumradius.format_version"]

    for country in "ES", "PT":
        pl.read_parquet(CITIES).filter(country=country).write_parquet(f"{country}.parquet")
    job = "--coords lon,lat --group country --max-clusters 3 -o out.parquet"
    run(f"tree ES.parquet {job} --split linked --model linked.parquet")
    run(f"tree PT.parquet {job} --split valley --model valley.parquet")
    run(f"tree PT.parquet {job} --split valley --model both.parquet --keep-labels linked.parquet")
    assert [version(name) for name in ("linked", "valley", "both", "out")] == [
        b"2",
        b"1",
        b"2",
        b"1",
    ]
    anchor = pl.col("kind") == "anchor"
    table = pq.read_table("linked.parquet")
    astray = pl.from_arrow(table).with_columns(first=pl.when(anchor).then(0).otherwise("first"))
    pq.write_table(astray.to_arrow().cast(table.schema), "astray.parquet")
    with pytest.raises(ValueError, match="damaged"):
        Model.load("astray.parquet")


@pytest.mark.parametrize("rule", ["min_leaf", "min_size"])
def test_a_least_size_as_the_only_rule_gets_a_warning(rule, recwarn):
    points = blobs(np.random.default_rng(0), [[0, 0], [20, 0], [0, 20]], 200)[0]
    linked(points, max_clusters=3, **{rule: 15})
    assert labels(points, min_points=15).max() == 2 and not recwarn
    with pytest.warns(UserWarning, match=f"{rule} is a stop rule.*min_points"):
        linked(points, **{rule: 15})
    with pytest.warns(UserWarning, match="min_points"):
        TreeClustering(**{rule: 15}).fit(points)
