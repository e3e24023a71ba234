import sysconfig
from concurrent.futures import ThreadPoolExecutor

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


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="it has a GIL")
def test_a_solve_leaves_the_gil_off(run_python, monkeypatch):
    monkeypatch.delenv("PYTHON_GIL", raising=False)
    code = """
        import sys, pyinf
        mesh = pyinf.grid_mesh((0, 0), (1, 1), h=0.1)
        pyinf.solve_adaptive(mesh, g=lambda x, y: x * y, error=1e-3, threads=2)
        print(sys._is_gil_enabled())
    """
    assert run_python(code, afresh=True).strip() == "False"


def test_threads_that_share_a_new_scheme_get_one_threads_bits():
    def solve(scheme, f):
        return pyinf.sharpen(pyinf.solve(pyinf.Problem(scheme, lambda x, y: x * y, f))).u

    shared, own = (pyinf.TwoScale(pyinf.grid_mesh((0, 0), (1, 1), h=0.04)) for _ in range(2))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve, [shared] * 4, range(4)))
    assert_array_equal(together, [solve(own, f) for f in range(4)])
