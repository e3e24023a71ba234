"""`classify` as a scikit-learn estimator. This module needs scikit-learn 1.6 or later."""

import os
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    assert_all_finite,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from pyinf.basics.arrays import Floats
from pyinf.basics.checks import as_count
from pyinf.learning.classify import classified
from pyinf.learning.graphs import RowGraph, graph_of_features
from pyinf.learning.labels import read_labels
from pyinf.learning.neighbours import gaussian_weights, lengths_to
from pyinf.machine.threads import Team
from pyinf.problem import as_exponent

__all__ = ["LipschitzLearning"]


class LipschitzLearning(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Spread a few labels over a graph of neighbours, as `LabelSpreading` does.

    Parameters
    ----------
    n_neighbors, p
        As `neighbours` and `p` for `classify`.
    metric : {"euclidean", "precomputed"}
        With the second, X holds the distances to the rows that were fitted. Features may be sparse.
    n_jobs : int, optional
        How many threads work. The default is one, and -1 is one a core.

    Attributes
    ----------
    classes_, transduction_ : ndarray
        The distinct labels, and one for each row that was fitted.
    label_distributions_ : ndarray, shape (rows, classes)
        The softmax of the scores, which is not calibrated. It is even where no label reaches.
    """

    def __init__(
        self,
        *,
        n_neighbors: int = 10,
        p: float = 3,
        metric: Literal["euclidean", "precomputed"] = "euclidean",
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors, self.p, self.metric, self.n_jobs = n_neighbors, p, metric, n_jobs

    def fit(self, X: Any, y: Any) -> Self:
        """`y` has -1 for the unlabelled, or any other mark that `classify` takes."""
        p, count = as_exponent(self.p), as_count(self.n_neighbors, "n_neighbors")
        if self.metric not in ("euclidean", "precomputed"):
            raise ValueError(f"metric must be 'euclidean' or 'precomputed', not {self.metric!r}")
        if y is None:
            raise ValueError("LipschitzLearning requires y to be passed, but the target y is None")
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64)
        given, is_labelled = read_labels(
            y if np.asarray(y).ndim == 1 else column_or_1d(y, warn=True)
        )
        check_consistent_length(X, given)
        assert_all_finite(known := np.array(given[is_labelled].tolist()), input_name="y")
        check_classification_targets(known)

        self._count = min(count, X.shape[0])
        self._search = NearestNeighbors(metric=self.metric, n_jobs=self.n_jobs).fit(X)
        jobs = self.n_jobs or 1
        with Team(jobs if jobs > 0 else max((os.cpu_count() or 1) + 1 + jobs, 1)) as team:
            found = classified(self._graph(X, count, team), given, is_labelled, p, team)
        self.classes_ = found.classes
        self.label_distributions_ = softmax(np.nan_to_num(found.scores), axis=1)
        self.label_distributions_[is_labelled] = given[is_labelled, None] == self.classes_
        self.transduction_ = self.classes_[self.label_distributions_.argmax(axis=1)]
        return self

    def predict_proba(self, X: Any) -> Floats:
        """The weighted mean of the distributions at the nearest rows that were fitted."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        distances, nearest = self._search.kneighbors(X, self._count)
        weights = gaussian_weights(distances)
        weights /= weights.sum(axis=1, keepdims=True)
        return np.asarray(np.einsum("ij,ijk->ik", weights, self.label_distributions_[nearest]))

    def predict(self, X: Any) -> NDArray[Any]:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def _graph(self, X: Any, count: int, team: Team) -> RowGraph:
        rows = X.shape[0]
        if rows == 1 or (self.metric == "euclidean" and not sparse.issparse(X)):
            return graph_of_features(np.zeros((1, 1)) if rows == 1 else X, count, team)
        distances, nearest = self._search.kneighbors(n_neighbors=min(count, rows - 1))
        return RowGraph(lengths_to(nearest, distances), np.arange(rows), is_symmetric=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags
