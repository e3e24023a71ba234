import multiprocessing
import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zoo
from numpy.testing import assert_allclose, assert_array_equal

import pyinf
from pyinf import gallery
from pyinf.machine.threads import Team
from pyinf.solvers import linear, steps

CASE = gallery.aronsson()
SMALL = CASE.problem(0.06)


@pytest.fixture(scope="module")
def large():
    """Enough rows for many blocks, and for the coarse start."""
    return gallery.obstacle().problem(2**-7, directions=16)


@pytest.mark.parametrize("method", zoo.METHODS)
def test_history_and_callback(method):
    seen = []
    solution = pyinf.solve(SMALL, method, tol=1e-8, callback=seen.append)
    assert [s.iterations for s in seen] == list(range(1, solution.iterations + 1))
    assert (seen[0].converged, seen[-1].converged) == (False, True)
    assert_array_equal(seen[-1].u, solution.u)
    assert solution.history[-1].residual == solution.residual
    assert (np.diff([0, *(step.seconds for step in solution.history), solution.seconds]) >= 0).all()
    expected = {"gauss-seidel", "newton"} if method == "auto" else {method}
    assert {step.method for step in solution.history} == expected


@pytest.mark.parametrize("method", zoo.METHODS)
def test_max_iter_raises_with_the_last_iterate(method):
    with pytest.raises(pyinf.ConvergenceError, match="after 2 iterations.*max_iter") as caught:
        pyinf.solve(SMALL, method, max_iter=2)
    last = pickle.loads(pickle.dumps(caught.value)).solution
    assert not last.converged
    assert last.residual == np.abs(SMALL.residual(last.u)).max()


@pytest.mark.parametrize("method", zoo.METHODS)
def test_max_seconds_raises(method):
    with pytest.raises(pyinf.ConvergenceError, match="max_seconds"):
        pyinf.solve(SMALL, method, max_seconds=1e-9)


@pytest.mark.parametrize("method", zoo.METHODS)
@pytest.mark.parametrize("name", ["cut", "strip", "weighted cloud"])
def test_an_unreachable_tol_stops_at_rounding(name, method):
    scheme, _, points = zoo.specimen(name)
    with pytest.raises(pyinf.ConvergenceError, match="rounding") as caught:
        pyinf.solve(pyinf.Problem(scheme, zoo.wavy(points), 1), method, tol=1e-30)
    assert caught.value.solution.residual < 1e-11
    assert caught.value.solution.iterations < (
        100 if method in ("howard", "newton", "auto") else 5000
    )


@pytest.mark.parametrize("method", zoo.METHODS)
@pytest.mark.parametrize("level", [0.0, 1e6])
def test_constant_data(method, level):
    problem = pyinf.Problem(SMALL.scheme, level)
    assert pyinf.solve(problem, method).iterations == 0
    assert_allclose(pyinf.solve(problem, method, initial=level + 1).u, level, rtol=0, atol=1e-7)


def test_a_solution_from_another_mesh_is_a_good_start():
    case = gallery.quadratic()
    coarse, problem = pyinf.solve(case.problem(0.11)), case.problem(0.05)
    cold, warm = (pyinf.solve(problem, "jacobi", tol=0.05, initial=start) for start in (0, coarse))
    assert warm.iterations < cold.iterations / 2
    assert pyinf.solve(problem, tol=0.05, initial=warm).iterations == 0


def test_newton_hands_over_to_howard(monkeypatch):
    monkeypatch.setattr(steps.Safeguarded, "patience", 1)
    problem = gallery.radial(f=-1).problem(0.05)
    solution = pyinf.solve(problem, "newton", tol=1e-8, initial=0)
    assert (solution.history[0].method, solution.history[-1].method) == ("newton", "howard")
    assert np.abs(problem.residual(solution.u)).max() <= 1e-8


@pytest.mark.parametrize("name", zoo.NAMES)
def test_the_krylov_solve_matches_sparse_lu(name, monkeypatch):
    iterate, compared = linear.Jacobian._iterate, []

    def checked(self, rhs, shift, reduction):
        self._iterations = 500
        step, achieved = iterate(self, rhs, shift, 1e-11)
        exact, _ = self._factor(self._couplings(), rhs, shift)
        assert_allclose(step, exact, atol=1e-5 * np.abs(step).max())
        compared.append(achieved)
        return step, achieved

    monkeypatch.setattr(linear.Jacobian, "_iterate", checked)
    specimen = zoo.specimen(name)
    problem = pyinf.Problem(specimen.scheme, zoo.wavy(specimen.points), 1, zoo.bump(specimen) - 0.5)
    pyinf.solve(problem, "newton")
    assert compared


def test_evaluation_and_gradient():
    solution = pyinf.solve(pyinf.Problem(SMALL.scheme, lambda x, y: 2 * x - y))
    points = [[0.2, 0.3], [1, 1], [2, 0]]
    assert_allclose(solution(points), [0.1, 1, np.nan], atol=1e-7)
    assert_allclose(solution.gradient(points), [[2, -1], [2, -1], [np.nan] * 2], atol=1e-6)
    assert solution.gradient([0, 0]).shape == (2,)
    with pytest.raises(ValueError, match="no mesh"):
        pyinf.solve(pyinf.Problem(zoo.specimen("graph").scheme, 0))([0.0])


def test_progress(capsys):
    pyinf.solve(SMALL)
    assert capsys.readouterr().err == ""
    pyinf.solve(SMALL, tol=1e-7, progress=True)
    shown = capsys.readouterr().err
    assert "100%" in shown
    assert "tol 1.0e-07" in shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sor"}, "method must be one of 'jacobi'"),
        ({"tol": 0}, "tol must be a positive"),
        ({"tol": np.nan}, "tol must be a positive"),
        ({"max_iter": 2.5}, "max_iter must be a whole"),
        ({"threads": 0}, "threads must be a whole"),
        ({"initial": np.nan}, "initial is nan"),
        ({"initial": np.zeros(3)}, "initial must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pyinf.solve(SMALL, **options)


@pytest.mark.parametrize("name", zoo.NAMES)
def test_solutions_pickle_with_their_schemes(name):
    scheme, _, points = zoo.specimen(name)
    solution = pyinf.solve(pyinf.Problem(scheme, zoo.wavy(points)))
    assert_array_equal(pyinf.solve(pickle.loads(pickle.dumps(solution)).problem).u, solution.u)


def answer(problem, method="auto", threads=2):
    try:
        return pyinf.solve(problem, method, threads=threads, max_iter=6).u
    except pyinf.ConvergenceError as error:
        return error.solution.u


@pytest.mark.parametrize("method", zoo.METHODS)
def test_threads_change_no_bit(large, method):
    assert max(map(len, large.scheme._inner.arms.waves)) > 1
    assert_array_equal(answer(large, method, 1), answer(large, method, 3))


def test_solves_from_several_threads_at_once(large):
    with ThreadPoolExecutor(4) as pool:
        for u in pool.map(answer, [large] * 4):
            assert_array_equal(u, answer(large))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_a_solve_in_a_forked_child(large):
    expected = answer(large)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(answer, [large]).get(timeout=120), expected)


@pytest.mark.parametrize("method", ["jacobi", "howard", "steepest-paths"])
def test_ctrl_c_stops_a_solve_and_its_threads(run_python, method):
    output = run_python(f"""
        import _thread, signal, threading, numpy, pyinf
        # A background job inherits an ignored SIGINT.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if {method!r} == "steepest-paths":
            points = numpy.random.default_rng(0).random((40_000, 2))
            problem = pyinf.Problem(pyinf.Meshless(points, range(99)), numpy.hypot)
        else:
            problem = pyinf.gallery.aronsson().problem(2**-7)
        timer = threading.Timer(0.05, _thread.interrupt_main)
        timer.start()
        try:
            pyinf.solve(problem, {method!r}, threads=2)
        except KeyboardInterrupt:
            timer.join()
            print("interrupted", threading.active_count())
    """)
    assert output == "interrupted 1\n"


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 2, 200])
def test_a_team_does_each_task_once_and_keeps_their_order(threads, count):
    done = []

    def square(task):
        done.append(task)
        time.sleep(1e-4)
        return task**2

    with Team(threads) as team:
        assert team.map(square, range(count)) == [task**2 for task in range(count)]
    assert sorted(done) == list(range(count))
