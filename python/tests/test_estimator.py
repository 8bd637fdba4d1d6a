import numpy as np
import polars as pl
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import parametrize_with_checks

from minsumradius import MinSumRadius


@parametrize_with_checks([MinSumRadius()])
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
