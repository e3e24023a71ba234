"""A file's groups come back right, or their loss gets a warning."""

import re
from pathlib import Path

import h5py
import meshio
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pyinf

POINTS = np.array([[0.0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]])
CELLS = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])


def tags_of(path):
    return {k: v.tolist() for k, v in pyinf.read_mesh(path).tags.items() if k != "boundary"}


def test_triangles_segments_and_regions(tmp_path):
    (tmp_path / "a.node").write_text("4 2 0 1\n1 0 0 10\n2 1 0 10\n3 1 1 20\n4 0 1 0\n")
    (tmp_path / "a.ele").write_text("2 3 1\n1 1 2 3 7\n2 1 3 4 10\n")
    (tmp_path / "a.poly").write_text("0 2 0 1\n2 1\n1 1 2 10\n2 2 3 20\n0\n")
    expected = {"10": [0, 1], "20": [1, 2], "7": [0, 1, 2], "10:2d": [0, 2, 3]}
    assert tags_of(tmp_path / "a.node") == expected
    (tmp_path / "a.poly").write_text("0 2 0 1\n2 1\n1 1 2 10\n")
    with pytest.warns(UserWarning, match="a.poly.*markers of that file are lost"):
        assert tags_of(tmp_path / "a.node")["20"] == [2]


def test_tetgens_faces(tmp_path):
    (tmp_path / "a.node").write_text("4 3 0 0\n0 0 0 0\n1 1 0 0\n2 0 1 0\n3 0 0 1\n")
    (tmp_path / "a.ele").write_text("1 4 0\n0 0 1 2 3\n")
    (tmp_path / "a.face").write_text("2 1\n0 0 1 2 -1\n1 0 1 3 5 0 -1\n")
    assert tags_of(tmp_path / "a.ele") == {"-1": [0, 1, 2], "5": [0, 1, 3]}


def test_exodus_sets_with_no_names(tmp_path):
    arrays = {"coord": POINTS.T, "connect1": CELLS + 1, "ns_prop1": [10, 20], "ss_prop1": [10]}
    arrays |= {"node_ns1": [1, 4], "node_ns2": [3, 6], "elem_ss1": [1, 4], "side_ss1": [1, 2]}
    with netCDF4.Dataset(tmp_path / "a.e", "w", format="NETCDF3_CLASSIC") as file:
        for name, size in {
            "num_nodes": 6,
            "num_dim": 2,
            **{f"n{k}": k for k in range(1, 7)},
        }.items():
            file.createDimension(name, size)
        for name, array in arrays.items():
            axes = [f"n{size}" for size in np.shape(array)]
            file.createVariable(name, "f8" if name == "coord" else "i4", axes)[:] = array
        file["connect1"].elem_type = "TRI3"
    assert tags_of(tmp_path / "a.e") == {"10": [0, 3], "20": [2, 5], "10:sides": [0, 1, 4, 5]}


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_a_med_group_with_an_accent(tmp_path, encoding):
    mesh = meshio.Mesh(POINTS, [("triangle", CELLS)], {"point_tags": np.array([1, 0, 0, 1, 0, 0])})
    mesh.point_tags = {1: ["inlet"]}
    meshio.write(tmp_path / "a.med", mesh)
    with h5py.File(tmp_path / "a.med", "r+") as file:
        (family,) = file["FAS/mesh/NOEUD"].values()
        family["GRO/NOM"][0] = np.frombuffer("entrée".encode(encoding).ljust(80, b"\0"), "i1")
    assert tags_of(tmp_path / "a.med") == {"entrée": [0, 3]}


def test_gmsh_2_with_save_all(tmp_path):
    (tmp_path / "a.msh").write_text(
        '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n2 1 "plate"\n$EndPhysicalNames\n'
        "$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n"
        "$Elements\n1\n1 2 2 0 1 1 2 3\n$EndElements\n"
    )
    with pytest.warns(UserWarning, match="'plate' are lost.*save all"):
        assert tags_of(tmp_path / "a.msh") == {}


@pytest.fixture
def written(tmp_path):
    lines = [[(0.1, 0.9), (0.1, 0.2)], [(0.2, 0.1), (0.9, 0.1)], []]
    box, points = [(0, 0), (1, 0), (1, 1), (0, 1)], [(0.3, 0.7), (0.9, 0.9), (0.2, 0.5)]
    mesh = pyinf.polygon_mesh(box, h=0.08, points=points, lines=lines)
    solution = pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh), lambda x, y: x))
    pyinf.write_solution(tmp_path / "u.vtu", solution)
    return mesh, tmp_path / "u.vtu"


def assert_kept(tags, mesh, part):
    for name in tags:
        kept = [p for p in mesh.points[mesh.tags[name]].tolist() if p in part.points.tolist()]
        assert part.points[part.tags[name]].tolist() == kept


def test_tags_follow_renumbered_points(written):
    mesh, path = written
    old, order = meshio.read(path), np.random.default_rng(0).permutation(len(mesh.points))
    cells = np.argsort(order)[mesh.cells[mesh.points[mesh.cells, 0].max(axis=1) < 0.6]]
    fields = re.search(r"(?s)<FieldData>.*</FieldData>", path.read_text())[0]
    data = {name: array[order] for name, array in old.point_data.items()}
    meshio.write_points_cells(path, old.points[order], [("triangle", cells)], data)
    path.write_text(path.read_text().replace("<Piece", f"{fields}<Piece"))
    part = pyinf.read_mesh(path)
    assert_kept(["shell", "line0", "line1", "line2", "points"], mesh, part)
    assert_array_equal(part.tags["boundary"], part.boundary_nodes)


def through_vtk(source, target, step=None, mode="Appended"):
    vtk = pytest.importorskip("vtk")
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(source))
    reader.Update()
    grid = reader.GetOutput()
    if step:
        grid.GetPointData().SetActiveScalars("u")
        tool = vtk.vtkThreshold() if step == "threshold" else vtk.vtkClipDataSet()
        if step == "threshold":
            tool.SetUpperThreshold(0.2 if "released" in str(source) else 0.61)
        else:
            tool.SetValue(0.61)
            tool.InsideOutOn()
        tool.SetInputData(grid)
        tool.Update()
        grid = tool.GetOutput()
    if target.suffix == ".vtk":
        writer = vtk.vtkUnstructuredGridWriter()
    else:
        writer = vtk.vtkXMLUnstructuredGridWriter()
        getattr(writer, f"SetDataModeTo{mode.replace('Raw', 'Appended')}")()
        writer.SetEncodeAppendedData(mode != "Raw")
    writer.SetFileName(str(target))
    writer.SetInputData(grid)
    writer.Write()
    return pyinf.read_mesh(target)


@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "Raw"])
def test_vtk_saves_every_tag_again(written, mode):
    mesh, path = written
    assert through_vtk(path, path, mode=mode).tags == mesh.tags


def test_vtk_filters(written, tmp_path):
    mesh, path = written
    names = ["line0", "line2", "points"]
    assert_kept(
        [*names, "shell", "line1"], mesh, through_vtk(path, tmp_path / "a.vtu", "threshold")
    )
    with pytest.warns(UserWarning, match="'shell', 'line1' are lost"):
        assert_kept(names, mesh, through_vtk(path, tmp_path / "a.vtu", "clip"))
    with pytest.warns(UserWarning, match="'shell'.*legacy"):
        assert "shell" not in through_vtk(path, tmp_path / "a.vtk").tags


def test_vtk_on_version_2(tmp_path):
    old = Path(__file__).parents[1] / "released" / "8ad9a3d.vtu"
    assert through_vtk(old, tmp_path / "a.vtu").tags == pyinf.read_mesh(old).tags
    with pytest.warns(UserWarning, match="'xmin'.*renumbered"):
        assert [*through_vtk(old, tmp_path / "a.vtu", "threshold").tags] == ["boundary"]
