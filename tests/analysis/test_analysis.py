import csv
import io
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import zoo
from numpy.testing import assert_allclose, assert_array_equal
from platforms import needs_a_cluster

import pyinf
from pyinf import gallery

CASE = gallery.aronsson()
HS = [0.2, 0.1, 0.05]


def study(case=CASE, hs=HS, **options):
    return pyinf.convergence_study(case, hs, progress=False, **options)


def test_compare_solvers_reports_every_method():
    comparison = pyinf.compare_solvers(CASE.problem(0.1), tol=1e-8)
    assert [record["method"] for record in comparison.records] == zoo.METHODS
    for record, line in zip(comparison.records, str(comparison).splitlines()[1:], strict=True):
        assert line.split()[:2] == [record["method"], f"{record['iterations']:,}"]
        assert record["converged"]
        assert record["residual"] <= 1e-8
    distances = [record["distance"] for record in comparison.records]
    assert 0 == min(distances) < max(distances) < 1e-7
    history = comparison.solutions["jacobi"].history
    assert_array_equal(comparison.plot().lines[0].get_xdata(), [step.seconds for step in history])
    assert comparison.plot("iterations").lines[0].get_xdata()[-1] == len(history)


def test_a_method_out_of_time_is_a_row():
    comparison = pyinf.compare_solvers(CASE.problem(0.1), ["jacobi", "howard"], max_seconds=1e-9)
    assert not any(record["converged"] for record in comparison.records)
    assert str(comparison).count("out of time") == 2


def test_a_study_measures_errors_and_orders(capsys):
    result = pyinf.convergence_study(CASE, HS[::-1])
    assert "3/3" in capsys.readouterr().err
    errors = np.array([CASE.error(pyinf.solve(CASE.problem(h))) for h in HS])
    assert_array_equal(result.errors, errors)
    orders = np.log2(errors[:-1] / errors[1:])
    assert_allclose([record["order"] for record in result.records], [np.nan, *orders])
    assert result.fitted_order() == pytest.approx(orders.mean())
    assert result.fitted_order(finest=2) == pytest.approx(orders[1])
    assert f"{errors[2]:.3e}" in str(result)
    assert_array_equal(result.plot().lines[0].get_ydata(), errors)
    text = io.StringIO()
    csv.DictWriter(text, result.records[0]).writerows(result.records)
    assert text.getvalue().startswith("0.2,")


@pytest.mark.parametrize(
    ("options", "power"),
    [
        ({"beta": 0.5}, 0.5),
        ({"beta": "homogeneous"}, 1 / 4),
        ({"beta": "inhomogeneous"}, 1 / 3),
        ({"beta": "inhomogeneous", "alpha": 0.5}, 1 / 5),
    ],
)
def test_scalings(options, power):
    for record in study(eps_factor=0.6, theta_factor=0.5, **options).records:
        assert record["eps"] == pytest.approx(0.6 * record["h"] ** power)
        theta = 0.5 * record["h"] / record["eps"]
        assert record["directions"] == 2 * np.ceil(np.pi / (4 * np.arcsin(theta / 2)))


def test_without_an_exact_solution_the_finest_mesh_stands_in():
    result = study(replace(CASE, exact=None), [0.2, 0.1, 0.01])
    assert_allclose(result.errors[:2], study(hs=HS[:2]).errors, rtol=0.2)
    assert np.isnan(result.errors[2])
    assert np.isfinite(result.fitted_order())


@pytest.mark.parametrize("case", [gallery.aronsson(), gallery.cone(), gallery.ceiling()])
def test_the_order_does_not_depend_on_knowing_the_solution(case):
    hs = [2**-3, 2**-4, 2**-5, 2**-6]
    known, blind = study(case, hs), study(replace(case, exact=None), hs)
    assert abs(blind.fitted_order() - known.fitted_order()) < 0.2
    assert (np.abs(np.log2(blind.errors / known.errors))[:-1] < 1).all()


def test_a_strip_that_is_too_wide_names_the_studys_own_argument():
    with pytest.raises(ValueError, match="eps_factor"):
        study(gallery.cone(), [0.25, 0.125], beta=0.25, boundary="strip")


def test_a_name_is_plotted_as_plain_text():
    ax = study(replace(CASE, name=r"_$\oops$")).plot()
    ax.figure.canvas.draw()
    assert "oops" in ax.get_legend().get_texts()[0].get_text()


def test_a_process_pool_gives_the_same_study():
    case = replace(gallery.finsler_cone(), exact=None)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_array_equal(study(case, executor=pool).errors, study(case).errors)


@needs_a_cluster
def test_a_local_dask_cluster_gives_the_same_study():
    from dask.distributed import Client, LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        assert_array_equal(study(executor=client.get_executor()).errors, study().errors)


@pytest.mark.parametrize("case", gallery.cases(), ids=lambda case: case.name)
def test_gallery_cases_pickle(case):
    copy = pickle.loads(pickle.dumps(case))
    assert_array_equal(copy.problem(0.3).residual(0), case.problem(0.3).residual(0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hs": [0.1, 0.1]}, "two different"),
        ({"hs": [0.1, -1]}, "each of hs must be a positive"),
        ({"beta": 2}, "beta must be from 0 to 1"),
        ({"beta": "fast"}, "beta must be"),
        ({"eps_factor": 2}, "give beta too"),
        ({"method": "sor"}, "method must be"),
    ],
)
def test_bad_studies_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        study(**options)


def lattice(h):
    return pyinf.grid_mesh((-1, -1), (1, 1), h=h).points


def rim(x, y):
    return np.maximum(abs(x), abs(y)) > 0.7


def test_a_study_on_clouds():
    case, hs = replace(gallery.cone(), domain=lattice, fixed=rim), [0.1, 0.05, 0.025]
    result = study(case, hs, beta=0.5, eps_factor=0.7)
    for record, h in zip(result.records, hs, strict=True):
        points = lattice(h)
        scheme = pyinf.Meshless(points, rim(*points.T), eps=0.7 * h**0.5)
        assert record["error"] == case.error(pyinf.solve(pyinf.Problem(scheme, case.g)))
    assert result.errors[2] < result.errors[0]
    assert " - " in str(result).splitlines()[1]
    blind = study(replace(case, exact=None), hs, beta=0.5, eps_factor=0.7)
    assert (np.abs(np.log2(blind.errors / result.errors))[:2] < 1).all()
    with pytest.raises(ValueError, match="needs fixed"):
        study(replace(case, fixed=None))
    with pytest.raises(ValueError, match="no boundary to make a strip"):
        study(case, boundary="strip")
