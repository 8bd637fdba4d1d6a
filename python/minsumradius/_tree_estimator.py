"""The scikit-learn estimator for trees."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import ConvergenceWarning

from . import _native
from ._arguments import distance_text
from ._estimator_base import BallEstimator
from ._settings import Metric, Scale, Split, encode, tree_job
from ._warnings import warn


class TreeClustering(BallEstimator):
    """Find clusters of any shape, or zones of equal size, as the leaves of a tree.

    Parameters
    ----------
    n_clusters : int, default=None
        The most leaves. Without it or another stop rule, "linked" chooses the number, and gives
        the background the label -1.
    split : {"linked", "even", "valley", "weighted", "exact"}, default="linked"
    max_depth, max_radius, max_size, min_size, min_leaf, min_gain, full, min_points, max_tree_steps
        As for `minsumradius.tree`.
    sample : int, default=None
        Fit more rows than this on about so many, and label all by the tree's cuts.
    metric, scale, max_steps, max_distance, n_jobs
        As for `MinSumRadius`.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each point's cluster, counted from 0, heaviest cluster first; -1 for none.
    n_clusters_ : int
    cluster_centers_ : ndarray of shape (n_clusters_, n_features)
    cluster_radii_ : ndarray of shape (n_clusters_,)
        The smallest ball around each cluster.
    """

    # For an estimator that was pickled by a release without it.
    sample: int | None = None

    def __init__(
        self,
        n_clusters: int | None = None,
        split: Split = "linked",
        *,
        max_depth: int | None = None,
        max_radius: float | str | None = None,
        max_size: float | None = None,
        min_size: float | None = None,
        min_leaf: float | None = None,
        min_gain: float | None = None,
        full: bool = False,
        min_points: float | None = None,
        metric: Metric = "euclidean",
        scale: Scale | None = None,
        max_steps: int | None = None,
        max_tree_steps: int | None = None,
        sample: int | None = None,
        max_distance: float | str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.split = split
        self.max_depth = max_depth
        self.max_radius = max_radius
        self.max_size = max_size
        self.min_size = min_size
        self.min_leaf = min_leaf
        self.min_gain = min_gain
        self.full = full
        self.min_points = min_points
        self.metric = metric
        self.scale = scale
        self.max_steps = max_steps
        self.max_tree_steps = max_tree_steps
        self.sample = sample
        self.max_distance = max_distance
        self.n_jobs = n_jobs

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> TreeClustering:
        """Build the tree of the rows of X, each as so many copies as its weight. `y` is ignored."""
        points, weights = self._rows_to_fit(X, sample_weight)
        columns = {"coords": ["X"], "weight": None if weights is None else "weight"}
        settings = self._settings(TreeClustering, "max_clusters")
        job = encode(tree_job(settings | columns | {"on_invalid": "error"}))
        rows = _native.Stream.of_array(points, weights)
        tables, notes, model = _native.run(rows, job, wants_model=True)
        labeled, clusters = tables["labeled"], tables["clusters"]
        assert model is not None
        warn(notes, 2, ConvergenceWarning)
        self._model = model
        self.labels_ = np.frombuffer(labeled.numbers("cluster")).astype(np.int32)
        centers, radii = (np.frombuffer(clusters.numbers(name)) for name in ("center", "radius"))
        # A model's first vector holds the factors.
        vectors = np.frombuffer(model.table().numbers("vector")) if self.scale else np.zeros(0)
        self._set_balls(centers, radii, vectors[: self.n_features_in_].tolist())
        self.n_clusters_ = len(radii)
        return self

    def predict(self, X: ArrayLike) -> NDArray[np.int32]:
        """Label each row by the tree's cuts. A fitted row gets its own label again."""
        rows = _native.Stream.of_array(self._new_rows(X), None)
        assigned, notes, _ = self._model.assign(
            rows, distance_text(self.max_distance), ("cluster", "distance"), self._threads()
        )
        warn(notes, 2)
        return np.nan_to_num(np.frombuffer(assigned.numbers("cluster")), nan=-1).astype(np.int32)
