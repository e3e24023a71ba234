"""The infinity Laplacian on a graph.

With f = 0, each free node i balances its steepest edges up and down, of lengths L:

    max_j (u_j - u_i) / L_ij + min_j (u_j - u_i) / L_ij = 0.

See Kyng, Rao, Sachdeva and Spielman, "Algorithms for Lipschitz learning on graphs", COLT, 2015.
"""

import pickle
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyinf._kernels.graphs import breadth_first
from pyinf.basics.arrays import Floats
from pyinf.basics.checks import LARGEST_LENGTH, SMALLEST_LENGTH, as_floats
from pyinf.basics.warn import warn
from pyinf.discrete.arms import require_room_for_arms
from pyinf.schemes.edges import Edges, arms_along
from pyinf.schemes.networks import in_order, is_network, lengths_of, places_of
from pyinf.schemes.scheme import Scheme, as_fixed_mask
from pyinf.schemes.skeleton import Skeleton
from pyinf.schemes.unreached import Unreachable, connected, require_choice


class Graph(Scheme):
    """One arm for each edge of a graph.

    Parameters
    ----------
    lengths : sparse matrix or array_like of shape (nodes, nodes), or a NetworkX graph
        Entry (i, j) is the length of the edge from i to j, as `scipy.sparse.csgraph` reads it:
        a stored zero is an edge of no length, and an infinity, or a zero, NaN or masked entry of a
        dense matrix, is no edge. Self loops are ignored. A NetworkX graph's nodes are in its own
        order, and of its parallel edges the shortest counts. A problem's data may then be a dict
        or a Series that names the nodes.
    fixed : array_like
        The nodes where u = g, as a boolean mask or as indices. A NetworkX graph's nodes may
        also be named, if their names could not be indices; or chosen by a dict or a Series of
        booleans.
    weight : str or None
        The attribute of a NetworkX graph's edges that is their length. With None, each has 1.
    directed : bool, optional
        If False, an edge runs both ways, with the lesser of its lengths. If True, row i alone
        gives the arms of node i. The default is True, with a warning if the choice matters.
    unreachable : {"raise", "nan", "keep"}
        What to do with the nodes that have no path to a fixed one. "keep" is as for `TwoScale`.

    Examples
    --------
    >>> Graph([[0, 1, 0], [1, 0, 3], [0, 3, 0]], fixed=[0, 2])
    <Graph: 3 nodes, 1 free, 2 arms>
    """

    def __init__(
        self,
        lengths: Any,
        fixed: ArrayLike,
        *,
        weight: Hashable | None = "length",
        directed: bool | None = None,
        unreachable: Unreachable = "raise",
    ) -> None:
        require_choice(unreachable)
        names = None
        if is_network(lengths):
            names = list(lengths)
            lengths, fixed = lengths_of(lengths, weight), places_of(lengths, fixed)
        matrix = _as_rows(lengths)
        count = matrix.shape[0]
        is_fixed = as_fixed_mask(fixed, count, may_be_empty=unreachable == "keep")
        require_room_for_arms(count, matrix.nnz, 24, "use fewer edges")
        edges = _as_edges(matrix)
        if directed is not None and not directed and not _equals_its_transpose(matrix):
            edges = _both_ways(edges)
        order, depth = breadth_first(edges.start, edges.targets)
        arms = arms_along(edges, is_fixed, order)
        span = depth * arms.reach.max(initial=0) or 1.0
        skeleton = Skeleton(arms=arms, span=span)
        if names is not None:
            skeleton = _Network(arms=arms, span=span, names=names)
        remedy = "fix a node in each component, add edges, or pass directed=False"
        super().__init__(connected(skeleton, unreachable, remedy))
        if directed is None and not _is_symmetric(matrix):
            warn(
                "lengths is not symmetric, so each edge runs one way, from its row to its column; "
                "pass directed=False to use it both ways, or directed=True to confirm"
            )

    def __repr__(self) -> str:
        return f"<Graph: {self._sizes()}>"


@dataclass(frozen=True, eq=False, kw_only=True)
class _Network(Skeleton):
    names: list[Hashable]

    def in_order(self, data: Any, name: str) -> Any:
        return in_order(self.names, data, name)

    def __getstate__(self) -> dict[str, Any]:
        """A node may be any object. One that cannot be pickled must not stop the rest."""
        try:
            pickle.dumps(self.names)
        except (pickle.PicklingError, AttributeError, TypeError):
            return vars(self) | {"names": list(range(len(self.names)))}
        return vars(self)


def _as_rows(lengths: Any) -> Any:
    is_sparse = sparse.issparse(lengths)
    given: Any = lengths if is_sparse else as_floats(lengths, "lengths")
    if given.ndim != 2 or given.shape[0] != given.shape[1]:
        raise ValueError(f"lengths must be a square matrix, not of shape {given.shape}")
    if given.dtype.kind not in "biuf":
        raise ValueError(f"lengths must hold real numbers, not values of type {given.dtype}")
    try:
        # SciPy trusts the index arrays, which a caller can have changed.
        if is_sparse and given.format in ("csr", "csc", "bsr"):
            given = type(given)((given.data, given.indices, given.indptr), shape=given.shape)
            given.check_format(full_check=True)
        elif is_sparse and given.format == "coo":
            given = sparse.coo_array((given.data, given.coords), shape=given.shape)
    except ValueError as error:
        raise ValueError(f"lengths is a corrupt sparse matrix ({error}); rebuild it") from None
    if not is_sparse:
        # As for csgraph, where a mask marks the gaps a zero is an edge.
        present = np.nonzero(~np.isnan(given) & ((given != 0) | np.ma.is_masked(lengths)))
        given = sparse.coo_array((given[present], present), shape=given.shape)
    matrix: Any = sparse.csr_array(given, dtype=np.float64)
    if is_sparse and given.format == "bsr":
        # Its zeros only pad the blocks.
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    return matrix


def _as_edges(matrix: Any) -> Edges:
    data: Floats = np.ascontiguousarray(matrix.data)
    edges = Edges(matrix.indptr.astype(np.int64), np.ascontiguousarray(matrix.indices, "i4"), data)
    shortest, longest = data.min(initial=np.inf), data.max(initial=0.0)
    if shortest >= SMALLEST_LENGTH and longest <= LARGEST_LENGTH:
        return edges._replace(lengths=float(longest)) if shortest == longest else edges
    tails = edges.tails()
    lengths = np.where(tails == edges.targets, np.inf, data)
    usable = (lengths >= SMALLEST_LENGTH) & (lengths <= LARGEST_LENGTH)
    usable |= (lengths == 0) | (lengths == np.inf)
    if not usable.all():
        entry = usable.argmin()
        raise ValueError(
            f"lengths[{tails[entry]}, {edges.targets[entry]}] is {lengths[entry]:g}; a length "
            f"cannot be negative or NaN, or positive and outside {SMALLEST_LENGTH:g} to "
            f"{LARGEST_LENGTH:g}. Correct it or remove the edge"
        )
    return edges._replace(lengths=lengths)


def _both_ways(edges: Edges) -> Edges:
    count = len(edges.start) - 1
    tails, heads = edges.tails(), edges.targets
    tails, heads = np.concatenate([tails, heads]), np.concatenate([heads, tails])
    lengths = np.tile(np.broadcast_to(edges.lengths, edges.targets.shape), 2)
    keys = tails.astype(np.int64) * count + heads
    order = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    kept, least = order[firsts], np.minimum.reduceat(lengths[order], firsts)
    return Edges.from_pairs(count, tails[kept], heads[kept], least)


def _equals_its_transpose(matrix: Any) -> bool:
    """Entry for entry, as stored."""
    other = matrix.T.tocsr()
    return bool(other.has_canonical_format) and all(
        np.array_equal(getattr(matrix, name), getattr(other, name))
        for name in ("indptr", "indices", "data")
    )


def _is_symmetric(matrix: Any) -> bool:
    """Compare two products with a random vector, which is far cheaper than a transpose."""
    probe = np.random.default_rng(0).uniform(1, 2, matrix.shape[0])
    return np.allclose(matrix @ probe, matrix.T @ probe, rtol=1e-6, atol=0, equal_nan=True)
