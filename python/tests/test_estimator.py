import pickle

import numpy as np
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.datasets import make_blobs, make_moons
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from minsumradius import MinSumRadius, TreeClustering


@parametrize_with_checks([MinSumRadius(), TreeClustering(), TreeClustering(3, "even")])
def test_conventions(estimator, check):
    check(estimator)


def test_attributes_and_prediction():
    model = MinSumRadius(n_clusters=2)
    assert model.fit_predict([[0, 0], [2, 0], [1, 0.5], [10, 0], [10, 1]]).tolist() == [
        0,
        0,
        0,
        1,
        1,
    ]
    assert model.cluster_centers_.tolist() == [[1, 0], [10, 0.5]]
    assert (model.cluster_radii_.tolist(), model.cost_, model.optimal_) == ([1, 0.5], 1.5, True)
    # The second point is nearer to the small ball's centre, but nearer to the large ball.
    assert model.predict([[10, 0.2], [5.6, 0.25]]).tolist() == [1, 0]


def test_a_country_has_the_labels_of_the_command(expected):
    rows = expected["cluster"]["labeled"].filter(pl.col("country") == "IN")
    model = MinSumRadius(3).fit(rows.select("lon", "lat"))
    assert model.labels_.tolist() == rows["cluster"].to_list()
    assert model.predict(rows.select("lon", "lat")).tolist() == rows["cluster"].to_list()


def test_an_unproven_cover_warns():
    with pytest.warns(ConvergenceWarning):
        model = MinSumRadius(8, max_steps=1).fit(np.random.default_rng(1).random((200, 2)))
    assert 0 < model.lower_bound_ < model.cost_


def test_any_layout_of_the_array_gives_the_same_cover():
    points = np.random.default_rng(1).normal(size=(50, 3))
    frozen, shifted = points.copy(), np.frombuffer(b"." + points.tobytes(), offset=1).reshape(50, 3)
    frozen.flags.writeable = False
    labels = MinSumRadius(3).fit(points).labels_
    for same in (
        np.asfortranarray(points),
        points.repeat(2, axis=0)[::2],
        points.astype(">f8"),
        frozen,
        shifted,
    ):
        model = MinSumRadius(3).fit(same)
        assert model.labels_.flags.writeable
        assert (model.labels_ == labels).all() and (model.predict(same) == labels).all()


@pytest.mark.parametrize("estimator", [MinSumRadius(n_jobs=1), TreeClustering(n_jobs=-1)])
def test_a_grid_search_over_a_pipeline_finds_the_number_of_clusters(estimator):
    points, truth = make_blobs(300, centers=[[0, 0], [30, 0], [0, 30]], random_state=0)
    grid = {f"{type(estimator).__name__.lower()}__n_clusters": [2, 3, 6]}
    search = GridSearchCV(make_pipeline(StandardScaler(), estimator), grid, scoring="rand_score")
    assert list(search.fit(points, truth).best_params_.values()) == [3]


def test_a_tree_predicts_by_its_cuts_and_transforms_by_its_balls():
    points, truth = make_moons(1000, noise=0.05, random_state=0)
    tree = TreeClustering(2).fit(points[:600])
    assert (tree.predict(points[:600]) == tree.labels_).all()
    assert len(set(zip(tree.predict(points), truth, strict=True))) == 2
    apart = np.linalg.norm(points[:, None] - tree.cluster_centers_, axis=2)
    assert np.allclose(tree.transform(points), np.maximum(apart - tree.cluster_radii_, 0))


def test_an_estimator_of_the_first_release_loads_and_works():
    model = MinSumRadius(2).fit([[0.0], [1.0], [9.0]])
    state = ["n_clusters", "metric", "max_steps", "n_features_in_"]
    state += ["labels_", "cluster_centers_", "cluster_radii_", "cost_", "optimal_"]
    model.__dict__ = {name: vars(model)[name] for name in state}
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded.predict([[8.0]]).tolist() == [1] and loaded.transform([[2.0]]).tolist() == [
        [1, 7]
    ]
    assert clone(loaded).get_params() == MinSumRadius(2).get_params()
