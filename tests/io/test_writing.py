import sys

import meshio
import numpy as np
import pytest
import zoo
from numpy.testing import assert_array_equal

import pyinf


def solved(name):
    specimen = zoo.specimen(name)
    return pyinf.solve(pyinf.Problem(specimen.scheme, 0, obstacle=zoo.bump(specimen)))


def assert_holds(arrays, solution):
    assert_array_equal(arrays["u"], solution.u)
    assert_array_equal(arrays["fixed"], ~solution.problem.scheme.free)
    assert_array_equal(arrays["contact"], solution.contact)


@pytest.mark.parametrize("name", ["cut in 1D", "cut", "cut in 3D", "weighted cloud"])
def test_vtu_reads_back(tmp_path, capfd, name):
    solution, path = solved(name), tmp_path / "u.vtu"
    pyinf.write_solution(path, solution)
    assert capfd.readouterr() == ("", "")
    assert_holds(meshio.read(path).point_data, solution)
    if "cut" in name:
        assert_array_equal(pyinf.read_mesh(path).points, solution.problem.scheme.points)


@pytest.mark.parametrize(
    ("name", "extra"), [("cut", {"points", "cells"}), ("cloud in 4D", {"points"}), ("graph", set())]
)
def test_npz_reads_back(tmp_path, name, extra):
    solution = solved(name)
    pyinf.write_solution(str(tmp_path / "ü.NPZ"), solution)
    with np.load(tmp_path / "ü.NPZ") as arrays:
        assert set(arrays) == {"u", "fixed", "contact"} | extra
        assert_holds(arrays, solution)


def test_a_failed_write_spoils_nothing(tmp_path, monkeypatch):
    def fail_midway(path, mesh):
        path.write_text("half")
        raise OSError("disk full")

    monkeypatch.setattr(meshio.vtu, "write", fail_midway)
    old = tmp_path / "old.vtu"
    old.write_text("precious")
    for path, name, error, message in [
        (old, "cut", OSError, "disk full"),
        (tmp_path / "new.vtu", "cut", OSError, "disk full"),
        (old, "graph", ValueError, "write this solution to .npz"),
        (tmp_path / "u.msh", "cut", ValueError, "must end in .vtu or .npz"),
        (tmp_path / "nowhere" / "u.npz", "cut", FileNotFoundError, "no folder"),
    ]:
        with pytest.raises(error, match=message):
            pyinf.write_solution(path, solved(name))
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "precious"


def test_a_missing_meshio_is_explained(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(ImportError, match="`io` extra"):
        pyinf.write_solution(tmp_path / "u.vtu", solved("cut"))


def test_tags_read_back_with_their_names_and_order(tmp_path):
    box = zoo.unit_box(2, 0.5)
    tags = {**box.tags, 'süd "<&>" \\ 北': [8, 0, 8], "boundary": [1], "u": [], " two\nlines": [3]}
    mesh = pyinf.Mesh(box.points, box.cells, tags=tags)
    pyinf.write_solution(tmp_path / "u.vtu", pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh), 0)))
    assert pyinf.read_mesh(tmp_path / "u.vtu").tags == tags


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_cells_are_written_with_positive_volumes(tmp_path, dimension):
    box = zoo.unit_box(dimension, 0.25)
    mesh = pyinf.Mesh(box.points, np.random.default_rng(0).permuted(box.cells, axis=1))
    pyinf.write_solution(tmp_path / "u.vtu", pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh), 0)))
    cells = meshio.read(tmp_path / "u.vtu").cells[0].data
    assert_array_equal(np.sort(cells), np.sort(mesh.cells))
    assert (np.linalg.det(mesh.points[cells[:, 1:]] - mesh.points[cells[:, :1]]) > 0).all()


@pytest.mark.parametrize("dimension", [2, 3])
def test_vtk_integrates_a_written_solution(tmp_path, dimension):
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes

    problem = pyinf.Problem(pyinf.TwoScale(zoo.unit_box(dimension, 0.25)), lambda x, *_: 3 * x)
    pyinf.write_solution(tmp_path / "u.vtu", pyinf.solve(problem))
    reader, integrator = xml.vtkXMLUnstructuredGridReader(), vtkIntegrateAttributes()
    reader.SetFileName(str(tmp_path / "u.vtu"))
    integrator.SetInputConnection(reader.GetOutputPort())
    integrator.Update()
    totals = integrator.GetOutput()
    size = totals.GetCellData().GetArray("Volume" if dimension == 3 else "Area").GetValue(0)
    assert (size, totals.GetPointData().GetArray("u").GetValue(0)) == pytest.approx((1, 1.5))
    assert reader.GetOutput().GetFieldData().GetArray("tag:xmin").GetNumberOfTuples() == 5 ** (
        dimension - 1
    )
