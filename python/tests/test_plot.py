"""The picture of `--plot`, read back from its SVG."""

from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from conftest import run
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextPath
from scipy.spatial import cKDTree

SVG = "{http://www.w3.org/2000/svg}"


def drawn(frame, job):
    frame.write_parquet("in.parquet")
    run(f"{job} in.parquet -o out.parquet --plot plot.svg")
    return ElementTree.parse("plot.svg").getroot()


def clusters_of(root):
    """The colour and the dots of each cluster, in a picture of one panel."""
    return [
        (group.get("fill"), np.array([[dot.get("cx"), dot.get("cy")] for dot in group], float))
        for group in root.iter(f"{SVG}g")
        if group.get("fill-opacity")
    ]


@pytest.mark.parametrize(
    "job",
    ["cluster --max-radius 0.8 --max-steps 1000", "tree --split even --max-clusters 40"],
)
def test_clusters_have_labels_and_other_colours_than_their_neighbours(here, cities, job):
    root = drawn(cities.filter(country="DE"), f"{job} --coords lon,lat")
    clusters = clusters_of(root)
    dots = np.concatenate([own for _, own in clusters])
    owners = np.repeat(np.arange(len(clusters)), [len(own) for _, own in clusters])
    nearest = cKDTree(dots).query(dots, 2)[1]
    neighbours = {(a, b) for a, b in owners[nearest] if a != b}
    assert len(neighbours) > 20 and all(clusters[a][0] != clusters[b][0] for a, b in neighbours)

    (labels,) = (group for group in root.iter(f"{SVG}g") if group.get("class") == "labels")
    assert len(labels) > 0.9 * len(clusters)
    for label in labels:
        _, own = clusters[int(label.text)]
        place = np.array([label.get("x"), label.get("y")], float)
        assert np.linalg.norm(own - place, axis=1).min() < 15


def test_clusters_that_all_touch_get_as_many_colours(here):
    # Twelve axes cross in one point, and the plane of two of them shows all others there.
    points = np.kron(np.diag([90, 80, *[1] * 10]), [[1], [1.01], [1.02]])
    root = drawn(pl.DataFrame({"p": points}), "cluster --coords p --max-radius 0.05")
    clusters = clusters_of(root)
    for (a, first), (b, second) in combinations(clusters, 2):
        assert a != b or abs(first[:, None] - second).max(axis=2).min() > 0


@pytest.mark.parametrize("dim", [3, 40])
def test_many_coordinates_are_drawn_by_their_principal_components(here, dim):
    rng = np.random.default_rng(dim)
    points = rng.normal(size=(150, dim)) * [*[0.2] * (dim - 2), 3, 9]
    root = drawn(pl.DataFrame({"p": points}), "cluster --coords p -k 1")
    ((_, dots),) = clusters_of(root)
    vectors, lengths, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    wanted = (vectors * lengths)[:, :2]
    found = (dots - dots.mean(axis=0)) / dots[:, 0].std() * wanted[:, 0].std()
    assert np.allclose(np.sort(abs(found), axis=0), np.sort(abs(wanted), axis=0), atol=0.05)
    text = " ".join(root.itertext())
    share = (lengths[:2] ** 2).sum() / (lengths**2).sum()
    assert "principal components" in text and f"{share:.0%} of the variance" in text


def test_a_plot_may_have_no_cluster(here):
    root = drawn(
        pl.DataFrame({"p": np.eye(3)}), "cluster --coords p --max-radius 0.1 --min-points 2"
    )
    assert not clusters_of(root) and "3 outliers" in " ".join(root.itertext())


@pytest.mark.parametrize("groups", [1, 2])
def test_no_text_leaves_its_cell(here, groups):
    """The widths are those of DejaVu Sans, which is wider than the fonts that the picture names."""
    steps, name = np.arange(4000) * 1e-7, "W" * 30
    rows = {
        "g": [name + str(row % groups) for row in range(4000)],
        name: 1e7 + steps,
        "y": -5e6 + steps,
    }
    job = f"cluster --coords {name},y --group g --outliers 200 --max-steps 0 --scale standard"
    root = drawn(pl.DataFrame(rows), job)
    width = float(root.get("viewBox").split()[2])

    def ends(text):
        font = FontProperties(family="DejaVu Sans", weight=text.get("font-weight", "normal"))
        path = TextPath((0, 0), text.text, float(text.get("font-size", 11)), font)
        length = path.get_extents().x1
        start = float(text.get("x", 0)) - length * {"middle": 0.5, "end": 1}.get(
            text.get("text-anchor"), 0
        )
        return np.array([start, start + length])

    notes, panels = root.findall(f"{SVG}text"), root.findall(f"{SVG}g")
    assert len(notes) >= 3 and all(ends(note)[1] <= width for note in notes)
    for place, panel in enumerate(panels):
        left = float(panel.get("transform").removeprefix("translate(").split()[0])
        for text in panel.findall(f"{SVG}text"):
            start, end = (left + ends(text)) / (width / groups) - place
            assert start >= 0 and end <= 1, text.text
