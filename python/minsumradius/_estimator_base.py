"""What the scikit-learn estimators share."""

from __future__ import annotations

import inspect
import os
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from . import _native
from ._arguments import setting
from ._settings import Metric, Scale, encode, order_warnings
from ._warnings import Note, warn

Floats = NDArray[np.float64]


def in_c_order(array: ArrayLike) -> Floats:
    """The array itself, if the engine can take it as it is."""
    return np.require(array, np.float64, ["C", "A"])


class BallEstimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]  # scikit-learn has no types.
    metric: Metric
    # For an estimator that was pickled by a release without them.
    n_jobs: int | None = None
    scale: Scale | None = None
    max_distance: float | str | None = None
    _scale_factors: Sequence[float] = ()

    def _threads(self) -> int:
        """0 is one a core."""
        if setting("n_jobs", self.n_jobs) in (None, -1):
            return 0
        if not isinstance(self.n_jobs, Integral) or self.n_jobs == 0:
            raise ValueError(f"n_jobs is {self.n_jobs!r}, but must be a whole number other than 0")
        count = int(self.n_jobs)
        return count if count > 0 else max((os.cpu_count() or 1) + 1 + count, 1)

    def _settings(self, estimator: type, count: str) -> dict[str, Any]:
        """Our estimator's parameters by the engine's names, given that for `n_clusters`.

        `get_params` would give those of a subclass.
        """
        parameters = inspect.signature(estimator).parameters.items()
        settings = {
            name: setting(name, getattr(self, name, own.default)) for name, own in parameters
        }
        del settings["n_jobs"], settings["max_distance"]
        settings[count] = settings.pop("n_clusters")
        return settings | {"threads": self._threads()}

    def _order_warnings(self) -> list[Note]:
        job = {"k": 1, "metric": setting("metric", self.metric)}
        return order_warnings(job, getattr(self, "feature_names_in_", []))

    def _ordered(self, points: Floats) -> Floats:
        """From the order of the features to that of the metric, or back."""
        return in_c_order(points[:, ::-1] if self._order_warnings() else points)

    def _rows_to_fit(self, X: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats | None]:
        # The engine refuses what is not finite, and sooner.
        points = self._ordered(validate_data(self, X, dtype=np.float64, ensure_all_finite=False))
        warn(self._order_warnings(), 3)
        if weights is None:
            return points, None
        return points, in_c_order(_check_sample_weight(weights, points, dtype=np.float64))

    def _new_rows(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return self._ordered(validate_data(self, X, dtype=np.float64, reset=False))

    def _scaled_with_centers(self, X: ArrayLike) -> tuple[Floats, Floats]:
        """New rows and the centres, as the radii measure them."""
        points, centers = self._new_rows(X), self._ordered(self.cluster_centers_)
        if not self._scale_factors:
            return points, centers
        return points / self._scale_factors, centers / self._scale_factors

    def _set_balls(self, centers: ArrayLike, radii: ArrayLike, factors: Sequence[float]) -> None:
        self._scale_factors = factors
        self.cluster_centers_ = self._ordered(np.reshape(centers, (-1, self.n_features_in_)))
        self.cluster_radii_ = np.array(radii)

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_radii_)

    def transform(self, X: ArrayLike) -> Floats:
        """The distance of each row from each cluster's ball, which is 0 inside it."""
        points, centers = self._scaled_with_centers(X)
        job = encode({"k": 1, "metric": self.metric, "threads": self._threads()})
        found = _native.distances(points, centers, in_c_order(self.cluster_radii_), job)
        return np.frombuffer(found).reshape(len(points), len(centers))
