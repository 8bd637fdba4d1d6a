"""The scikit-learn estimator."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from . import _native
from ._settings import Metric, cluster_job, encode, order_warnings


class MinSumRadius(ClusterMixin, BaseEstimator):  # type: ignore[misc]  # scikit-learn has no types.
    """Cover points with at most `n_clusters` balls of the least total radius.

    Parameters
    ----------
    n_clusters : int or None, default=2
        The most balls, from 1 to 64. Fewer are used where more would be no cheaper. Under
        `max_radius` it has no limit, and None asks for as many as it takes.
    metric : {"euclidean", "chebyshev", "haversine"}, default="euclidean"
        For "haversine", X holds longitude and latitude in degrees, and radii are in metres. A
        frame whose column names put latitude first is taken by name, with a warning.
    max_steps : int, default=None
        The search allowance. None is the default of the `msr` command.
    outliers : int or str, default=None
        How many points may stay uncovered, or a share of them such as "2%".
    ball_cost : float or str, default=None
        What each ball costs on top of its radius, or a share of the enclosing radius such as "5%".
        The cover then has as many balls as pay, up to `n_clusters`.
    max_radius : float or str, default=None
        No ball is larger. What is minimised is then the weight that `n_clusters` balls leave out,
        or with None their number. Under "haversine" it may have a unit, as in "50km".
    min_points : float, default=None
        With `max_radius`: the least weight that a ball must bring.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each point's cluster, counted from 0, heaviest cluster first; -1 for an outlier.
    cluster_centers_ : ndarray of shape (clusters found, n_features)
    cluster_radii_ : ndarray of shape (clusters found,)
    cost_ : float
        The sum of the radii.
    objective_ : float
        What was minimised: `cost_`, and the cost of each ball; or what `max_radius` says.
    lower_bound_ : float
        No cover has a lower objective.
    optimal_ : bool
        Whether the cover is proven optimal.
    """

    # For an estimator that was pickled by a release without them.
    outliers: float | str | None = None
    ball_cost: float | str | None = None
    max_radius: float | str | None = None
    min_points: float | None = None

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        metric: Metric = "euclidean",
        max_steps: int | None = None,
        outliers: float | str | None = None,
        ball_cost: float | str | None = None,
        max_radius: float | str | None = None,
        min_points: float | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.max_steps = max_steps
        self.outliers = outliers
        self.ball_cost = ball_cost
        self.max_radius = max_radius
        self.min_points = min_points

    def _job(self) -> str:
        settings = {"coords": ["X"], "metric": self.metric, "max_steps": self.max_steps}
        budgets = {"outliers": self.outliers, "ball_cost": self.ball_cost}
        limits = {"max_radius": self.max_radius, "min_points": self.min_points}
        return encode(cluster_job(self.n_clusters, settings | budgets | limits))

    def _order_warnings(self) -> list[str]:
        job = cluster_job(self.n_clusters, {"metric": self.metric})
        return order_warnings(job, getattr(self, "feature_names_in_", []))

    def _ordered(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """From the order of the features to that of the metric, or back."""
        return points[:, ::-1] if self._order_warnings() else points

    def _outliers_set_ball_cost(self, points: NDArray[np.float64]) -> bool:
        is_share = str(self.ball_cost).strip().endswith("%") and self.objective_ > self.cost_
        if not is_share or self.labels_.min() >= 0:
            return False
        job = encode(cluster_job(1, {"coords": ["X"], "metric": self.metric}))
        whole, covered = (
            _native.fit(_in_c_order(part), job)[2][0]
            for part in (points, points[self.labels_ >= 0])
        )
        return whole > 2 * covered

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> MinSumRadius:
        """Find the cover of the rows of X, each as so many copies as its weight. `y` is ignored."""
        # The engine refuses what is not finite, and sooner.
        points = self._ordered(validate_data(self, X, dtype=np.float64, ensure_all_finite=False))
        for note in self._order_warnings():
            warnings.warn(note, UserWarning, stacklevel=2)
        dim = points.shape[1]
        weights = None
        if sample_weight is not None:
            weights = _in_c_order(_check_sample_weight(sample_weight, points, dtype=np.float64))
        labels, centers, radii, self.objective_, self.lower_bound_, self.optimal_ = _native.fit(
            _in_c_order(points), self._job(), weights
        )
        self.labels_ = np.frombuffer(labels, np.int32)
        self.cluster_centers_ = self._ordered(np.reshape(centers, (-1, dim)))
        self.cluster_radii_ = np.array(radii)
        self.cost_ = float(np.cumsum([0.0, *radii])[-1])
        if self._outliers_set_ball_cost(points):
            warnings.warn(
                "outliers more than double the enclosing radius, of which ball_cost is a share, so "
                "balls are dearer than may be meant; give it as a length",
                UserWarning,
                stacklevel=2,
            )
        if not self.optimal_:
            warnings.warn(
                "the cover is the best found, not a proven optimum; raise max_steps",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def predict(self, X: ArrayLike) -> NDArray[np.int32]:
        """Label each row by the smallest ball that holds it, or else by the nearest, if any."""
        check_is_fitted(self)
        points = self._ordered(validate_data(self, X, dtype=np.float64, reset=False))
        if len(self.cluster_radii_) == 0:
            return np.full(len(points), -1, np.int32)
        arrays = map(
            _in_c_order, (points, self._ordered(self.cluster_centers_), self.cluster_radii_)
        )
        return np.frombuffer(
            _native.predict(next(arrays), next(arrays), next(arrays), self._job()), np.int32
        )


def _in_c_order(array: ArrayLike) -> NDArray[np.float64]:
    """The array itself, if the engine can take it as it is."""
    return np.require(array, np.float64, ["C", "A"])
