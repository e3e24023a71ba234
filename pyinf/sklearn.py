"""`classify` as a scikit-learn estimator. This module needs scikit-learn 1.6 or later."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import softmax
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import normalize
from sklearn.utils import gen_batches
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
from pyinf.basics.warn import warn
from pyinf.learning.classify import classified
from pyinf.learning.graphs import RowGraph, distinct_sparse_rows, graph_of_features
from pyinf.learning.labels import read_labels
from pyinf.learning.neighbours import gaussian_weights, lengths_to
from pyinf.machine.threads import Team, usable_cores
from pyinf.problem import as_exponent

__all__ = ["LipschitzLearning"]

_ROWS_AT_ONCE, _WORKING_MEGABYTES = 4096, 32


class LipschitzLearning(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Spread a few labels over a graph of neighbours, as `LabelSpreading` does.

    Parameters
    ----------
    n_neighbors, p
        As `neighbours` and `p` for `classify`.
    metric : {"euclidean", "cosine", "precomputed"}
        With the last, X holds the distances to the rows that were fitted. Features may be sparse.
    n_jobs : int, optional
        How many threads work. The default is one, and -1 is one a core.

    Attributes
    ----------
    classes_, transduction_ : ndarray
        The distinct labels, and one for each row that was fitted. That is -1 if no label
        reaches the row.
    label_distributions_ : ndarray, shape (rows, classes)
        The softmax of the scores, which is not calibrated. It is even where no label reaches.
    """

    def __init__(
        self,
        *,
        n_neighbors: int = 10,
        p: float = 3,
        metric: Literal["euclidean", "cosine", "precomputed"] = "euclidean",
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors, self.p, self.metric, self.n_jobs = n_neighbors, p, metric, n_jobs

    def fit(self, X: Any, y: Any) -> Self:
        """`y` has -1 for the unlabelled, or any other mark that `classify` takes."""
        p, count = as_exponent(self.p), as_count(self.n_neighbors, "n_neighbors")
        if self.metric not in ("euclidean", "cosine", "precomputed"):
            raise ValueError(
                f"metric must be 'euclidean', 'cosine' or 'precomputed', not {self.metric!r}"
            )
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
        X, metric = self._placed(X), "euclidean" if self.metric == "cosine" else self.metric
        self._search = NearestNeighbors(metric=metric, n_jobs=self.n_jobs).fit(X)
        jobs = self.n_jobs or 1
        with Team(jobs if jobs > 0 else max(usable_cores() + 1 + jobs, 1)) as team:
            found = classified(self._graph(X, count, team), given, is_labelled, p, team)
        self.classes_ = found.classes
        self.label_distributions_ = softmax(np.nan_to_num(found.scores), axis=1)
        self.label_distributions_[is_labelled] = given[is_labelled, None] == self.classes_
        self.transduction_ = found.labels
        return self

    def predict_proba(self, X: Any) -> Floats:
        """The weighted mean of the distributions at the nearest rows that were fitted."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        chances, unreached = np.empty((X.shape[0], len(self.classes_))), 0
        for batch in gen_batches(X.shape[0], _ROWS_AT_ONCE):
            with config_context(working_memory=_WORKING_MEGABYTES):
                distances, nearest = self._search.kneighbors(self._placed(X[batch]), self._count)
            weights, theirs = gaussian_weights(distances), self.label_distributions_[nearest]
            chances[batch] = np.einsum("ij,ijk->ik", weights, theirs) / weights.sum(axis=1)[:, None]
            unreached += int(np.count_nonzero(~np.ptp(theirs, axis=2).any(axis=1)))
        if unreached and len(self.classes_) > 1:
            warn(
                f"no label reached the neighbours of {unreached:,} of the {len(chances):,} rows, "
                "so their chances are even, and they get the first class; label more rows"
            )
        return chances

    def predict(self, X: Any) -> NDArray[Any]:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the labelled rows that `predict` gets right."""
        guesses, given = self.predict(X), column_or_1d(np.asarray(y))
        check_consistent_length(guesses, given, sample_weight)
        # A fitted class is a class, even if it is -1.
        classes = set(self.classes_.tolist())
        counts = np.array([label in classes for label in given.tolist()])
        if np.ma.is_masked(y) or not counts.all():
            counts |= read_labels(y if np.ndim(y) == 1 else given)[1]
            counts &= ~np.ma.getmaskarray(y).ravel() if np.ma.isMaskedArray(y) else True
        weights = None if sample_weight is None else np.asarray(sample_weight)[counts]
        return float(np.average(guesses[counts] == given[counts], weights=weights))

    def _placed(self, X: Any) -> Any:
        """Under the cosine, rows go onto the unit sphere. One of zeros gets an axis of its own."""
        if self.metric != "cosine":
            return X
        units = normalize(X)
        is_empty = np.asarray(abs(units).sum(axis=1)).reshape(-1, 1) == 0
        if sparse.issparse(X):
            return sparse.hstack([units, sparse.csr_array(is_empty)], format="csr")
        return np.hstack([units, is_empty])

    def _graph(self, X: Any, count: int, team: Team) -> RowGraph:
        nodes, search = np.arange(X.shape[0]), self._search
        if self.metric != "precomputed":
            if isinstance(X, np.ndarray):
                return graph_of_features(X, count, team)
            firsts, nodes = distinct_sparse_rows(X)
            search = clone(search).fit(X[firsts])
        if not nodes.any():
            return graph_of_features(np.zeros((len(nodes), 1)), count, team)
        with config_context(working_memory=_WORKING_MEGABYTES):
            distances, nearest = search.kneighbors(n_neighbors=min(count, nodes.max()))
        return RowGraph(lengths_to(nearest, distances), nodes, is_of_features=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags
