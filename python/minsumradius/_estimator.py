"""The scikit-learn estimator for covers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import ConvergenceWarning

from . import _native
from ._arguments import distance_text
from ._estimator_base import BallEstimator, in_c_order
from ._settings import Metric, Scale, encode, is_all
from ._warnings import warn


def _as_bytes(argument: str, marks: ArrayLike | None) -> bytes | None:
    """One byte for each of some Booleans. A null is false."""
    if marks is None:
        return None
    array = np.asarray(marks)
    if array.dtype == object and array.ndim == 1:
        array = np.array([False if _is_null(one) else one for one in array])
    if array.dtype != bool or array.ndim != 1:
        raise ValueError(
            f"{argument} takes one Boolean for each row, but has the type {array.dtype} and the "
            f"shape {array.shape}; pass an array that is true for those rows"
        )
    return array.tobytes()


def _is_null(value: object) -> bool:
    is_nan = isinstance(value, float) and np.isnan(value)
    return value is None or is_nan or type(value).__name__ == "NAType"


class MinSumRadius(BallEstimator):
    """Cover points with at most `n_clusters` balls of the least total radius.

    Parameters
    ----------
    n_clusters : int or None, default=2
        The most balls, from 1 to 64. Fewer are used where more would be no cheaper. Under
        `max_radius` it has no limit, and None asks for as many as it takes.
    metric : {"euclidean", "chebyshev", "haversine", "cosine"}, default="euclidean"
        For "haversine", X holds longitude and latitude in degrees, and radii are in metres. A
        frame whose column names put latitude first is taken by name, with a warning.
    scale : {"standard"}, default=None
        Divide each feature by its standard deviation. Lengths are then in deviations, and the
        centres stay in the units of X.
    max_steps : int, default=None
        The search budget. None is the default of the `msr` command.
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
    max_distance : float or str, default=None
        For `predict`: a row that is farther than this outside its cluster's ball gets -1. With
        "auto" that is a row beyond `max_radius` from the centre, or else beyond 1.5 radii.
    n_jobs : int, default=None
        The number of threads. None and -1 are one a core.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each point's cluster, counted from 0, heaviest cluster first; -1 for an outlier.
    cluster_centers_ : ndarray of shape (clusters found, n_features)
    cluster_radii_ : ndarray of shape (clusters found,)
    cluster_fixed_ : ndarray of shape (clusters found,)
        Whether each centre is one of the `fixed` rows.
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
    _marks: Sequence[str] = ()

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        metric: Metric = "euclidean",
        scale: Scale | None = None,
        max_steps: int | None = None,
        outliers: float | str | None = None,
        ball_cost: float | str | None = None,
        max_radius: float | str | None = None,
        min_points: float | None = None,
        max_distance: float | str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.scale = scale
        self.max_steps = max_steps
        self.outliers = outliers
        self.ball_cost = ball_cost
        self.max_radius = max_radius
        self.min_points = min_points
        self.max_distance = max_distance
        self.n_jobs = n_jobs

    def _job(self) -> str:
        columns = {"coords": ["X"]} | {name: name for name in self._marks}
        return encode(self._settings(MinSumRadius, "k") | columns)

    def fit(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        sites: ArrayLike | None = None,
        fixed: ArrayLike | None = None,
    ) -> MinSumRadius:
        """Find the cover of the rows of X, each as so many copies as its weight. `y` is ignored.

        Under `max_radius`, `sites` marks the rows on which a ball may be centred, with a Boolean
        for each row or "all". `fixed` marks the rows that are centres in any case.
        """
        points, weights = self._rows_to_fit(X, sample_weight)
        sites = np.ones(len(points), bool) if is_all("sites", sites) else sites
        marks = {"sites": _as_bytes("sites", sites), "fixed": _as_bytes("fixed", fixed)}
        self._marks = [name for name, given in marks.items() if given is not None]
        fitted = _native.fit(points, self._job(), weights, *marks.values())
        labels, centers, radii, are_fixed, *figures, factors, notes = fitted
        self.cluster_fixed_ = np.array(are_fixed, bool)
        self.objective_, self.lower_bound_, self.optimal_ = figures
        self.labels_ = np.frombuffer(labels, np.int32)
        self._set_balls(centers, radii, factors)
        self.cost_ = float(np.cumsum([0.0, *radii])[-1])
        warn(notes, 2, ConvergenceWarning)
        return self

    def predict(self, X: ArrayLike) -> NDArray[np.int32]:
        """Label each row by the smallest ball that holds it, or else by the nearest, if any.

        After a fit with `sites` or `fixed`, and no `ball_cost`, a row takes the nearest centre.
        """
        points, centers = self._scaled_with_centers(X)
        radii = in_c_order(self.cluster_radii_)
        if len(radii) == 0:
            return np.full(len(points), -1, np.int32)
        limit = distance_text(self.max_distance)
        found, notes = _native.predict(points, centers, radii, self._job(), limit)
        warn(notes, 2)
        return np.frombuffer(found, np.int32)
