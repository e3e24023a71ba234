"""The nodes of a surface that are one, in the caller's numbering."""

import numpy as np
from scipy.spatial import KDTree

from pyinf._kernels.joining import pieces_of
from pyinf.basics.arrays import Floats, Indices, Labels, rounding_of

# Along an edge below this share of the usual one, a slope would be mostly rounding.
_NO_LENGTH = 1e-6
# Twins that were rounded to singles may be this share of an edge apart, at most.
_WIDEST_CRACK = 1e-3


def short_edges(points: Floats, cells: Indices) -> Indices:
    """The pairs of nodes that an edge of no length joins."""
    tails, heads = cells.ravel(), np.roll(cells, 1, axis=1).ravel()
    starts = points.take(tails, axis=0)
    steps = points.take(heads, axis=0) - starts
    lengths = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    usual = np.median(lengths[:: 1 + len(lengths) // 10_000])
    short = np.flatnonzero(lengths <= _NO_LENGTH * usual + rounding_of(starts))
    return np.column_stack([tails[short], heads[short]])


def twins_on(points: Floats, open_edges: Indices) -> Indices:
    """Pairs that join up all the ends of these edges that coincide."""
    nodes, ends = np.unique(open_edges.ravel(), return_inverse=True)
    sizes = np.full(len(nodes), np.inf)
    lengths = np.linalg.norm(points[open_edges[:, 0]] - points[open_edges[:, 1]], axis=1)
    np.minimum.at(sizes, ends, lengths.repeat(2))
    # Exact copies go first, since a search would be slow among thousands of them.
    keys = (points[nodes] + 0.0).view("V24")[:, 0]
    _, firsts, same = np.unique(keys, return_index=True, return_inverse=True)
    exact = np.column_stack([nodes, nodes[firsts][same]])

    nodes, places, sizes = nodes[firsts], points[nodes[firsts]], sizes[firsts]
    with np.errstate(over="ignore"):
        kind = np.float32 if np.array_equal(places.astype(np.float32), places) else np.float64
    rounding = 2 * np.finfo(kind).eps * np.abs(places).max(axis=1)
    slack = np.minimum(_NO_LENGTH * sizes + rounding, _WIDEST_CRACK * sizes)
    found = KDTree(places).query(places, np.arange(2, 8), distance_upper_bound=slack.max())
    gaps, near = map(np.asarray, found)
    one, rank = np.nonzero(gaps <= slack[:, None])
    other = near[one, rank]
    is_mutual = gaps[one, rank] <= slack[other]
    pairs = np.concatenate([exact, np.column_stack([nodes[one], nodes[other]])[is_mutual]])
    return np.asarray(pairs[pairs[:, 0] != pairs[:, 1]])


def leaders_of(pairs: Indices, count: int) -> Labels:
    """The first node of each group that these pairs join."""
    return pieces_of(np.ascontiguousarray(pairs, dtype=np.int64), count)


def distinct_cells(cells: Indices) -> Indices:
    """The first of each set of triangles with the same three nodes. None repeats a node."""
    a, b, c = np.sort(cells, axis=1).T
    pairs = (a << 32) | b
    order = np.lexsort((c, pairs))
    is_first = (np.diff(pairs[order], prepend=-1) != 0) | (np.diff(c[order], prepend=-1) != 0)
    return np.sort(order[is_first & ((a != b) & (b != c))[order]])


def open_edges(cells: Indices) -> Indices:
    """Those of just one of these distinct triangles."""
    tails, heads = cells.ravel(), np.roll(cells, 1, axis=1).ravel()
    keys = np.sort((np.minimum(tails, heads) << 32) | np.maximum(tails, heads))
    differs = np.diff(keys, prepend=-1, append=-1) != 0
    return np.column_stack(np.divmod(keys[differs[1:] & differs[:-1]], 1 << 32))
