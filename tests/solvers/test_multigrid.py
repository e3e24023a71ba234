import numpy as np
import pytest
from scipy.sparse import diags_array, eye_array, hstack, kron
from scipy.sparse.linalg import spsolve

from pyinf._kernels.multigrid import Level


def poisson(side):
    """Weights on a square grid, whose rim is joined to one more, fixed node."""
    line = diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    inner = kron(line, eye_array(side)) + kron(eye_array(side), line)
    return inner, hstack([inner, (4 - inner.sum(axis=1))[:, None]]).tocsr()


@pytest.mark.parametrize("side", [1, 2, 30, 120])
def test_thirty_cycles_match_a_direct_solve_at_any_size(side):
    size, (inner, weights) = side**2, poisson(side)
    # Each row also has two arms, to nodes a few cells away.
    arms = np.zeros(2 * size, dtype="i4, f4")
    offsets = np.random.default_rng(0).integers(-4, 5, (2 * size, 2)) @ [1, side]
    arms["f0"], arms["f1"] = (np.arange(size).repeat(2) + offsets).clip(0, size - 1), 2**-12
    matrix = ((4 + 2**-11) * eye_array(size) - inner).tolil()
    for k, column in enumerate(arms["f0"]):
        matrix[k // 2, column] -= 2**-12
    level = Level(size, weights.nnz + 2 * size)
    rows = weights.indptr.astype("i8"), weights.indices.astype("i4"), weights.data
    level.assemble(arms, np.empty(0), np.ones(size), *rows, 0)
    level.coarsen()
    step, achieved = level.solve(np.ones(size) / level.diagonal, 1e-9, 30)
    assert achieved <= 1e-9
    assert step == pytest.approx(spsolve(matrix.tocsc(), np.ones(size)), rel=1e-7)
