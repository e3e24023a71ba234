import numpy as np
import pytest
import zoo
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pyinf

LINE = pyinf.TwoScale(pyinf.grid_mesh(0, 1, h=0.1), eps=0.1)
ALONE = pyinf.Graph([[0]], [], unreachable="keep")


def test_steps_are_implicit_euler_and_land_on_the_times():
    problem = pyinf.Problem(ALONE, 0, reaction=2)
    found = [s.u[0] for s in pyinf.evolve(problem, 1, [0, 0.3, 0.3, 0.45], dt=0.1)]
    assert_allclose(found, [1, 1.2**-3, 1.2**-3, 1.2**-3 * 1.15**-2])


@pytest.mark.parametrize("time", [1e-9, 0.1, 1, 30, 1e9])
def test_the_default_step_suits_any_time(time):
    (solution,) = pyinf.evolve(pyinf.Problem(ALONE, 0, reaction=1), 1, time)
    assert abs(solution.u[0] - np.exp(-time)) < 3e-3 * -np.expm1(-time)


def test_a_power_below_1_dies_out_in_a_finite_time():
    problem = pyinf.Problem(ALONE, 0, reaction=1, reaction_power=0.5)
    assert_allclose([s.u[0] for s in pyinf.evolve(problem, 1, [1, 3])], [0.25, 0], atol=2e-3)


@given(
    st.sampled_from(zoo.NAMES).map(zoo.specimen),
    st.integers(0, 2**32).map(np.random.default_rng),
    st.sampled_from([1e-4, 0.05, 10]),
)
def test_the_flow_keeps_order_and_range_and_ends_at_the_solution(specimen, rng, dt):
    g, low, rise = rng.random((3, len(specimen.points)))
    problem = pyinf.Problem(specimen.scheme, g, bias=rng.normal(), ceiling=1.5)
    under, over = (pyinf.evolve(problem, u, 2 * dt, dt=dt)[0] for u in (low, low + rise))
    assert (under.u <= over.u + 1e-7).all()
    assert 0 <= under.u.min() <= over.u.max() <= 1.5
    assert under.residual == pytest.approx(np.abs(under.problem.residual(under.u)).max(), abs=1e-9)
    (last,) = pyinf.evolve(problem, over, 1e9, dt=1e9)
    assert_allclose(last.u, pyinf.solve(problem).u, atol=1e-6)


def test_on_a_closed_surface_with_a_finite_p():
    scheme = pyinf.TwoScale(pyinf.sphere_mesh(h=0.1), unreachable="keep")
    # At p = 2 the operator is Δ / 2, and Δz = -2z.
    (solution,) = pyinf.evolve(pyinf.Problem(scheme, 0, p=2), lambda x, y, z: z, 0.5)
    assert_allclose(solution.u, np.exp(-0.5) * scheme.points[:, 2], atol=0.01)


def test_data_far_from_zero_and_parts_out_of_reach():
    graph = pyinf.Graph(np.diag([1.0, 1, 0, 1], 1), [0], directed=False, unreachable="nan")
    near, far = (pyinf.evolve(pyinf.Problem(graph, g), g + 1, [0, 1]) for g in (0, 1e7))
    assert_array_equal(near[0].u, [0, 1, 1, np.nan, np.nan])
    assert_allclose(far[1].u - 1e7, near[1].u, atol=1e-6)


def test_the_bar_and_the_record_count_every_step(capsys):
    first, second = pyinf.evolve(pyinf.Problem(LINE, 0), 1, [0.1, 0.4], dt=0.1, progress=True)
    assert "evolve: 100%" in capsys.readouterr().err
    assert (first.method, first.converged) == ("evolve", True)
    assert second.iterations > 2 * first.iterations
    assert second.work.passes > 2 * first.work.passes


@pytest.mark.parametrize(
    ("times", "dt", "message"),
    [
        ([0, 2, 1], None, r"times must not fall, but times\[2\] is 1, after 2"),
        ([-1], None, r"times\[0\] is -1"),
        ([1, np.nan], None, r"times\[1\] is nan"),
        ([[1]], None, "times must be a number or a list"),
        (1, 0, "dt must be a positive"),
        (1, 1e-12, "raise dt"),
    ],
)
def test_bad_times_are_named(times, dt, message):
    with pytest.raises(ValueError, match=message):
        pyinf.evolve(pyinf.Problem(LINE, 0), 1, times, dt=dt)


def test_a_flow_is_not_sharpened():
    problem = pyinf.Problem(LINE, 0, 1)
    with pytest.raises(ValueError, match="from evolve cannot be sharpened"):
        pyinf.sharpen(pyinf.evolve(problem, 0, 1, dt=1)[0])
    with pytest.raises(ValueError, match="sharpened scheme"):
        pyinf.evolve(pyinf.sharpen(pyinf.solve(problem)).problem, 0, 1)
