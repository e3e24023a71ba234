import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import spsolve

from pyinf._kernels.krylov import LinearSystem


def chains(lengths, width, rng):
    """Separate flow lines between fixed nodes, in a random numbering; and an order along them."""
    size, ends = sum(lengths), np.cumsum(lengths)
    labels = np.append(rng.permutation(size), size)
    back, ahead = np.arange(size) - 1, np.arange(size) + 1
    back[ends - lengths] = ahead[ends - 1] = size
    entries = np.zeros((size, 2 * width), dtype="i4, f4")
    entries["f0"] = rng.integers(size, size=entries.shape)
    for slot, others in (0, back), (width, ahead):
        entries["f0"][labels[:-1], slot] = labels[others]
        entries["f1"][:, slot] = rng.uniform(0.2, 1, size)
    heights = np.arange(size) - (ends - lengths).repeat(lengths) + rng.random(size)
    return entries, labels[heights.argsort()]


def solved(entries, by_value, rhs):
    size, step = len(rhs), np.empty(len(rhs))
    system = LinearSystem(size, entries.shape[1] // 2)
    shared = system.arrange(entries.ravel(), by_value)
    system.assemble(entries.ravel(), rhs[:0], 0, size)
    system.solve(rhs, step, 1e-3, 1.0, 1e-10, 200)
    weights, rows = entries["f1"].astype(float), np.arange(size).repeat(entries.shape[1])
    couplings = csc_array((weights.ravel(), (rows, entries["f0"].ravel())), (size, size + 1))
    matrix = diags_array(weights.sum(axis=1) + 1e-3, format="csc") - couplings[:, :size]
    assert_allclose(step, spsolve(matrix, rhs), rtol=0, atol=1e-7 * np.abs(step).max())
    return system.iterations, shared


@pytest.mark.parametrize("width", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("lengths", "shared"), [([1], 0), ([500], 0), ([3] * 1024, 3072), ([2] * 1500 + [40], 3002)]
)
def test_the_factors_are_exact_along_chains_in_narrow_fronts_and_wide(lengths, shared, width):
    rng = np.random.default_rng(0)
    assert solved(*chains(lengths, width, rng), rng.normal(size=sum(lengths))) == (1, shared)


@pytest.mark.parametrize("width", [2, 3, 4])
def test_rows_that_read_any_other_one_way(width):
    rng = np.random.default_rng(0)
    entries, by_value = chains([3] * 1500, width, rng)
    entries["f1"][::20, 1] = 0.1
    iterations, shared = solved(entries, by_value, rng.normal(size=len(entries)))
    assert 1 < iterations < 12
    assert shared > len(entries) / 2
