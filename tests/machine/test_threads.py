import pytest
from numpy.testing import assert_array_equal

import pyinf
from pyinf._kernels.krylov import LinearSystem
from pyinf.solvers import linear


@pytest.mark.parametrize("threads", [2, 16])
def test_shared_sweeps_and_triangular_solves_give_one_threads_bits(threads, monkeypatch):
    assists = []

    class Watched:
        def __init__(self, *sizes):
            self._system = LinearSystem(*sizes)

        def __getattr__(self, name):
            assists.append(name == "assist")
            return getattr(self._system, name)

    mesh = pyinf.grid_mesh((0, 0), (1, 1), h=1 / 128)
    scheme = pyinf.TwoScale(mesh, eps=0.15, directions=16)
    problem = pyinf.Problem(scheme, lambda x, y: x + y**2 / 4)
    alone = pyinf.solve(problem, "newton", threads=1)
    monkeypatch.setattr(linear, "LinearSystem", Watched)
    assert_array_equal(pyinf.solve(problem, "newton", threads=threads).u, alone.u)
    assert any(assists)
    assert len(problem._inner.waves) > 1
