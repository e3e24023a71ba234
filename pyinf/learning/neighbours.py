"""The graph that joins each row of features to its nearest."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats, Indices
from pyinf.machine.threads import Team, slices
from pyinf.schemes.neighbourhoods import distances_between

# Above this, a tree looks at most rows anyway, and products of matrices are far faster.
_MOST_DIMENSIONS_FOR_A_TREE = 12
_PAIRS_AT_ONCE = 2**21


def neighbour_lengths(features: Floats, count: int, team: Team) -> Any:
    """The rows must differ."""
    size = len(features)
    count = min(count, size - 1)
    if count == 0:
        return csr_array((size, size))
    tails, heads = np.arange(size).repeat(count), _nearest(features, count, team)
    distances = distances_between(features, tails, features, heads.ravel())
    return lengths_to(heads, distances.reshape(size, count))


def lengths_to(nearest: Indices, distances: Floats) -> Any:
    """Both have a row for each node. A length is 1 over the mean of its two ends' weights."""
    size, count = nearest.shape
    ends = np.arange(size).repeat(count), nearest.ravel()
    weights: Any = csr_array((gaussian_weights(distances).ravel(), ends), (size,) * 2)
    return ((weights + weights.T) / 2).power(-1.0)


def gaussian_weights(distances: Floats) -> Floats:
    """On the scale of each row's farthest neighbour."""
    scales = distances.max(axis=1, keepdims=True).clip(min=1e-300)
    return np.asarray(np.exp(-4 * (distances / scales) ** 2))


def _nearest(features: Floats, count: int, team: Team) -> Indices:
    """A row for each: `count` others, in any order."""
    if features.shape[1] <= _MOST_DIMENSIONS_FOR_A_TREE:
        found = KDTree(features).query(features, range(2, count + 2), workers=team.size)[1]
        return np.asarray(found, dtype=np.int64)
    # About the median, so that neither an offset nor a wild row swamps the differences.
    centred = features - np.median(features, axis=0)
    halves = np.einsum("ij,ij->i", centred, centred) / 2

    def search(part: slice) -> Indices:
        apart = centred[part] @ centred.T
        np.subtract(halves, apart, out=apart)
        np.fill_diagonal(apart[:, part], np.inf)
        return np.argpartition(apart, count - 1, axis=1)[:, :count].copy()

    return np.concatenate(
        team.map(search, slices(0, len(centred), max(_PAIRS_AT_ONCE // len(centred), 16)))
    )
