"""The graph that joins each row of features to its nearest."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pyinf.basics.arrays import Floats, Indices
from pyinf.learning.search import nearest_rows
from pyinf.machine.threads import Team
from pyinf.schemes.neighbourhoods import distances_between


def neighbour_lengths(features: Floats, count: int, team: Team, *, progress: bool = False) -> Any:
    """The rows must differ."""
    size = len(features)
    count = min(count, size - 1)
    if count == 0:
        return csr_array((size, size))
    tails = np.arange(size).repeat(count)
    heads = nearest_rows(features, count, team, progress=progress)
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
