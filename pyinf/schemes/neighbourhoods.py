"""Which points of a cloud are one another's neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats, Indices, Labels, Mask
from pyinf.discrete.arms import require_room_for_arms
from pyinf.machine.threads import slices

# Distances that differ by less than this fraction of eps are equal.
TIE = 1e-9
# Points closer than this fraction of eps are one: the slope between them would be mostly rounding.
SAME_POINT = 1e-6

_SAMPLE_SIZE = 500
_PEAK_BYTES_PER_ARM = 48
# A survey is apart if no point's few nearest are in another.
_NEAREST_IN_SURVEY, _LEAST_SURVEY = 10, 50
_UNEVEN = 4


class Typical(NamedTuple):
    neighbours: int
    radius: float
    spread: float  # the greatest radius that a sampled point needs, over the least


def typical_neighbourhood(points: Floats) -> Typical:
    """The count of neighbours grows like n^(1/3), so that h / eps vanishes as on a mesh."""
    distinct = np.unique(points, axis=0)
    if len(distinct) == 1:
        return Typical(1, 1.0, 1.0)
    count = min(max(round(3 * len(distinct) ** (1 / 3)), 2 * points.shape[1]), len(distinct) - 1)
    radii = np.asarray(KDTree(distinct).query(_sample(distinct), [count + 1])[0])
    return Typical(count, float(np.median(radii)), float(radii.max() / radii.min()))


def separate_surveys(tree: KDTree, typical: Typical) -> tuple[float, list[tuple[Indices, float]]]:
    """The radius for most points, and the clusters that stand apart and need their own."""
    if typical.spread < _UNEVEN or tree.n < 2 * _LEAST_SURVEY:
        return typical.radius, []
    tails, heads = nearest(tree, tree.data, _NEAREST_IN_SURVEY)
    links = coo_array((np.ones(len(tails)), (tails, heads)), shape=(tree.n, tree.n))
    labels = connected_components(links, directed=False)[1]
    clusters = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    large = sorted((c for c in clusters if len(c) >= _LEAST_SURVEY), key=len, reverse=True)
    if len(large) < 2:
        return typical.radius, []
    radii = [typical_neighbourhood(tree.data[cluster]).radius for cluster in large]
    others = [(c, r) for c, r in zip(large, radii, strict=True) if not 0.5 < r / radii[0] < 2]
    return radii[0] if others else typical.radius, others


def nearest(tree: KDTree, points: Floats, count: int) -> tuple[Labels, Labels]:
    """Pairs of each point's index and those of its nearest in the tree."""
    count = min(count, tree.n)
    heads = np.asarray(tree.query(points, range(1, count + 1))[1], dtype=np.int32)
    return np.arange(len(points), dtype=np.int32).repeat(count), heads.ravel()


def pairs_within(tree: KDTree, radius: float) -> Labels:
    degree = np.mean(tree.query_ball_point(_sample(tree.data), radius, return_length=True))
    remedy = f"lower eps from {radius:.3g}, or remove repeated points"
    require_room_for_arms(tree.n, tree.n * float(degree), _PEAK_BYTES_PER_ARM, remedy)
    return tree.query_pairs(radius, output_type="ndarray").astype(np.int32)


def longer_arms(tree: KDTree, pattern: csr_array, fixed: Mask, count: int) -> tuple[Labels, Labels]:
    """Arms to their `count` nearest for the free points that have few neighbours, or reach no data.

    Those nearest get no arms back, so nothing changes where the cloud is dense enough.
    """
    points = tree.data
    few = min(max(count // 5, points.shape[1] + 1), count)
    lonely = np.flatnonzero(~fixed & (np.diff(pattern.indptr) < few)).astype(np.int32)
    tails, heads = nearest(tree, points[lonely], count + 1)
    tails = lonely[tails]

    links = pattern + coo_array(
        (np.ones(len(tails), dtype=bool), (tails, heads)), shape=pattern.shape
    )
    labels = connected_components(links, connection="strong")[1]
    # A set of points that reach one another is cut off if it has no data, and no arm out.
    is_fed = np.bincount(labels, fixed) > 0
    is_fed[labels[tails[labels[tails] != labels[heads]]]] = True
    if fixed.any() and not is_fed.all():
        cut_off = np.flatnonzero(~is_fed[labels])
        shore = np.flatnonzero((np.bincount(labels, fixed) > 0)[labels])
        mainland = KDTree(points[shore])
        order = np.lexsort((np.asarray(mainland.query(points[cut_off])[0]), labels[cut_off]))
        closest = cut_off[order[np.diff(labels[cut_off][order], prepend=-1) != 0]]
        starts, ends = nearest(mainland, points[closest], count)
        tails, heads = np.append(tails, closest[starts]), np.append(heads, shore[ends])
    return tails.astype(np.int32), heads.astype(np.int32)


def _sample(points: Floats) -> Floats:
    size = min(len(points), _SAMPLE_SIZE)
    return points[np.random.default_rng(0).choice(len(points), size, replace=False)]


def distances_between(
    one: Floats, tails: Indices | Labels, other: Floats, heads: Indices | Labels
) -> Floats:
    """From one[tails] to other[heads], in bounded memory."""
    lengths = np.empty(len(tails))
    for part in slices(0, len(lengths), max(2**18 // one.shape[1], 1)):
        steps = other.take(heads[part], axis=0) - one.take(tails[part], axis=0)
        lengths[part] = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    return lengths


def arm_lengths(distances: Floats, eps: Floats | float, rounding: float, weighted: bool) -> Floats:
    """Without weights, only an arm that is longer than eps has its true length."""
    if not weighted:
        return np.where(distances > 1.01 * eps, distances, eps)
    distances[distances <= SAME_POINT * eps + rounding] = 0
    return distances
