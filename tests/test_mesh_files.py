import sys

import meshio
import numpy as np
import pytest
import zoo
from numpy.testing import assert_allclose, assert_array_equal

import pyinf
from pyinf.io import meshio_files
from pyinf.io.cells import Block, mesh_from_blocks

GRID = zoo.unit_box(2, 0.5)
FLAT = np.column_stack([GRID.points, np.full(9, 2.0)])

GMSH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
1
2 1 "carré"
$EndPhysicalNames
$Nodes
6
1 0 0 0
2 1 0 0
3 9 9 9
4 1 1 0
5 0 1 0
6 2 0 0
$EndNodes
$Elements
4
1 1 2 1 1 1 2
2 3 2 1 1 1 2 4 5
3 2 2 1 1 2 6 4
4 2 2 2 1 2 6 4
$EndElements
"""

STRIP_VTK = """# vtk DataFile Version 5.1
two kinds of cell
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 4 float
0 0 0 1 0 0 0 1 0 1 1 0
CELLS 3 7
OFFSETS vtktypeint64
0 3 7
CONNECTIVITY vtktypeint64
0 1 2 0 1 2 3
CELL_TYPES 2
5 6
"""


def areas(mesh):
    corners = mesh.points[mesh.cells]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2


@pytest.mark.parametrize(
    ("name", "file_format"),
    [
        ("a.MSH", "gmsh"),
        ("a.msh", "ansys"),
        ("a.vtk", "vtk"),
        ("a.vtu", "vtu"),
        ("a.mesh", "medit"),
    ],
)
def test_formats_read_quietly(tmp_path, capfd, name, file_format):
    # meshio's ANSYS writer would label single precision as double.
    points = FLAT if file_format == "ansys" else FLAT.astype("f4")
    meshio.write_points_cells(
        tmp_path / name, points, [("triangle", GRID.cells)], file_format=file_format
    )
    capfd.readouterr()
    mesh = pyinf.read_mesh(tmp_path / name)
    assert capfd.readouterr() == ("", "")
    assert_array_equal(mesh.points, GRID.points)
    assert_array_equal(mesh.cells, GRID.cells)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_lines_unused_nodes_and_repeated_cells_are_dropped(tmp_path, encoding):
    (tmp_path / "a.msh").write_text(GMSH, encoding=encoding, newline="\r\n")
    mesh = pyinf.read_mesh(tmp_path / "a.msh")
    assert mesh.points.shape == (5, 2)
    assert_allclose(areas(mesh), [0.5] * 3)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.msh", "", "empty"),
        ("a.msh", "not a mesh", "cannot be read as gmsh"),
        ("a.msh", GMSH.replace("$EndElements\n", ""), "truncated"),
        ("a.vtu", "<VTKFile", "cannot be read as vtu"),
        ("a.vtk", STRIP_VTK, r"triangle strip cells \(VTK type 6\)"),
        ("a.off", "OFF\n", "does not end"),
        ("a.txt", "1 2 3", "no mesh format has the extension '.txt'"),
    ],
)
def test_bad_files_are_refused_quietly(tmp_path, capfd, monkeypatch, name, text, message):
    monkeypatch.setattr(meshio_files, "_SECONDS", 1.0)
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        pyinf.read_mesh(tmp_path / name)
    assert capfd.readouterr() == ("", "")


def test_cells_that_meshio_loses_are_noticed(tmp_path):
    path = tmp_path / "a.vtk"
    meshio.write(path, meshio.Mesh(FLAT, [("triangle", GRID.cells)]), "vtk42", binary=False)
    path.write_bytes(path.read_bytes().rstrip()[:-4])
    with pytest.raises(ValueError, match="only 6 of its 8 cells"):
        pyinf.read_mesh(path)


def test_second_order_cells_in_any_byte_order():
    points = np.array([[0, 0], [2, 0], [0, 2], [1, 0], [1, 1], [0, 1]], dtype=">f4")
    mesh = mesh_from_blocks(points, [Block("triangle6", 2, np.arange(6, dtype=">i4")[None])])
    assert_array_equal(mesh.points, points[:3])


@pytest.mark.parametrize("start", range(4))
def test_a_dart_is_split_along_its_inner_diagonal(start):
    dart = np.array([[0, 0], [1, -9], [0, -8], [-1, -9]], dtype=float)
    mesh = mesh_from_blocks(dart, [Block("quad", 2, np.roll(np.arange(4), start)[None])])
    assert_allclose(areas(mesh), [4, 4])


def test_tetrahedra_hide_their_surface_triangles():
    box = zoo.unit_box(3, 1)
    blocks = [Block("triangle", 2, box.cells[:, :3]), Block("tetra", 3, box.cells)]
    assert_array_equal(mesh_from_blocks(box.points, blocks).cells, box.cells)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([("tetra", 3, [[0, 1, 2, 4]]), ("hexahedron", 3, [range(8)])], "hexahedron cells"),
        ([("triangle", 2, [[0, 1, 2]]), ("polygon", 2, [range(5)])], "polygon cells"),
        ([("triangle", 2, [[1, 2, 4]])], "surfaces are not supported"),
        ([("triangle", 2, [[0, 1, 8]])], "nodes that do not exist"),
        ([("quad", 2, [[0, 1, 2, 3]])], "twisted"),
        ([("line", 1, [[0, 1], [1, 3]])], "only line cells"),
        ([("vertex", 0, [[0]])], "no cells"),
    ],
)
def test_cells_that_cannot_be_used_are_refused(blocks, message):
    with pytest.raises(ValueError, match=message):
        mesh_from_blocks(
            zoo.unit_box(3, 1).points, [Block(k, d, np.array(n)) for k, d, n in blocks]
        )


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
