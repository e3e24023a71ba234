"""Find each row's nearest others."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats, Indices, inverse_permutation
from pyinf.basics.warn import warn
from pyinf.machine.threads import Team, slices
from pyinf.solvers.progress import counting_bar

# With more features, a tree is slower than an approximate search of many rows, and then than
# products of matrices.
_FEW_FEATURES, _MOST_FEATURES_FOR_A_TREE = 7, 12
_MOST_ROWS_TO_SEARCH_EXACTLY = 15_000
_PAIRS_AT_ONCE, _ROWS_AT_ONCE = 2**21, 2**11
# HNSW's links, and its candidates. They find about 19 in 20 on ten clusters in 20 features.
_LINKS, _CANDIDATES = 16, 32

Search = Callable[[slice], Indices]


def nearest_rows(features: Floats, count: int, team: Team, *, progress: bool) -> Indices:
    """A row for each: `count` others, in any order. The rows must differ."""
    rows, columns = features.shape
    is_large = rows > _MOST_ROWS_TO_SEARCH_EXACTLY and columns > _FEW_FEATURES
    if is_large and find_spec("faiss"):
        # With near rows together in memory, the search takes a third less time.
        order = np.asarray(KDTree(features).indices, dtype=np.int64)
        search = _approximately(features[order], count, progress)
        found = _in_parts(search, rows, _ROWS_AT_ONCE, team, progress)
        return order[found[inverse_permutation(order)]]
    if columns <= _MOST_FEATURES_FOR_A_TREE:
        return _in_parts(_by_tree(features, count), rows, _ROWS_AT_ONCE, team, progress)
    if is_large:
        warn(
            f"finding the neighbours of {rows:,} rows exactly will be slow; install "
            "pyinf-laplace[learn] for an approximate search"
        )
    step = max(_PAIRS_AT_ONCE // rows, 16)
    return _in_parts(_by_products(features, count), rows, step, team, progress)


def _in_parts(search: Search, rows: int, step: int, team: Team, progress: bool) -> Indices:
    with counting_bar("neighbours", rows, shown=progress) as advance:

        def work(part: slice) -> Indices:
            found = search(part)
            advance(len(found))
            return found

        return np.concatenate(team.map(work, slices(0, rows, step)))


def _by_tree(features: Floats, count: int) -> Search:
    tree = KDTree(features)
    return lambda part: np.asarray(tree.query(features[part], range(2, count + 2))[1], np.int64)


def _by_products(features: Floats, count: int) -> Search:
    centred = _centred(features)
    halves = np.einsum("ij,ij->i", centred, centred) / 2

    def search(part: slice) -> Indices:
        apart = centred[part] @ centred.T
        np.subtract(halves, apart, out=apart)
        np.fill_diagonal(apart[:, part], np.inf)
        return np.argpartition(apart, count - 1, axis=1)[:, :count].copy()

    return search


def _approximately(features: Floats, count: int, progress: bool) -> Search:
    import faiss

    # Faiss works in single precision, whose squares must neither vanish nor overflow.
    centred = _centred(features)
    centred /= np.median(np.abs(centred).max(axis=1))
    singles = centred.clip(-1e15, 1e15, out=centred).astype(np.float32)
    index = faiss.IndexHNSWFlat(singles.shape[1], _LINKS)
    index.hnsw.efConstruction, index.hnsw.efSearch = _CANDIDATES, max(_CANDIDATES, 2 * count)
    with _alone(faiss), counting_bar("index", len(singles), shown=progress) as advance:
        for part in slices(0, len(singles), _ROWS_AT_ONCE):
            index.add(singles[part])
            advance(part.stop - part.start)

    def search(part: slice) -> Indices:
        with _alone(faiss):
            found: Indices = index.search(singles[part], count + 1)[1]
        # Among rows that round to one, the search can run out of candidates.
        for k in np.flatnonzero((found < 0).any(axis=1)):
            apart = np.linalg.norm(features - features[part.start + k], axis=1)
            found[k] = np.argsort(apart)[: count + 1]
        is_itself = found == np.arange(part.start, part.stop)[:, None]
        return np.take_along_axis(found, np.argsort(is_itself, kind="stable")[:, :count], axis=1)

    return search


@contextmanager
def _alone(faiss: Any) -> Iterator[None]:
    """Its own threads would link rows in an order that varies, and would outlive the call."""
    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield
    finally:
        faiss.omp_set_num_threads(before)


def _centred(features: Floats) -> Floats:
    """About the median, so that neither an offset nor a wild row swamps the differences."""
    return np.asarray(features - np.median(features, axis=0))
