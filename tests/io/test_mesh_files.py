import subprocess
import sys

import meshio
import numpy as np
import pytest
import zoo
from numpy.testing import assert_allclose, assert_array_equal
from zoo import areas

import pyinf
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

# A point in a group; a side in two, one of which has no name; a side and a surface in none.
GMSH_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
2
0 7 "boundary"
1 7 "boundary"
$EndPhysicalNames
$Entities
1 2 1 0
1 0 1 0 1 7
1 0 0 0 1 0 0 2 7 -9 0
2 1 0 0 1 1 0 0 0
1 0 0 0 1 1 0 0 2 1 2
$EndEntities
$Nodes
1 4 1 4
2 1 0 4
1
2
3
4
0 0 0
1 0 0
1 1 0
0 1 0
$EndNodes
$Elements
4 5 1 5
0 1 15 1
1 4
1 1 1 1
2 1 2
1 2 1 1
3 2 3
2 1 2 2
4 1 2 3
5 1 3 4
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
    tags = {"boundary": range(5), "1": [0, 1], "carré": range(5), "2": [1, 2, 4]}
    assert mesh.tags == tags


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.msh", "", "empty"),
        ("a.msh", "not a mesh", "cannot be read as gmsh"),
        ("a.msh", GMSH.replace("$EndElements\n", ""), "truncated"),
        ("a.vtu", "<VTKFile", "cannot be read as vtu"),
        ("a.vtk", STRIP_VTK, r"triangle strip cells \(VTK type 6\)"),
        ("a.msh", "(0 (", "timed out.*max_seconds"),
        ("a.msh", "4 2 4\n0 0 1\n", "FreeFEM's format"),
        ("a.msh", GMSH_4.replace("$Nodes", "$PartitionedEntities\n$Nodes"), "partitioned mesh"),
        ("a.msh", GMSH_4.replace("1 2 1 0\n", "1 9 1 0\n"), "Entities section is damaged"),
        ("a.vtk", STRIP_VTK.replace("UNSTRUCTURED_GRID", "POLYDATA"), "read as vtk|install vtk"),
        ("a.vtk", STRIP_VTK.replace("5 6", "5 8"), "its pixel cells"),
        ("a.vtu", '<VTKFile compressor="vtkLZ4DataCompressor">', "LZ4 compression"),
        ("a.txt", "1 2 3", "no mesh format has the extension '.txt'"),
    ],
)
def test_bad_files_are_refused_quietly(tmp_path, capfd, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        pyinf.read_mesh(tmp_path / name, max_seconds=0.3 if name == "a.ply" else None)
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
        ([("triangle", 2, [[0, 1, 2]]), ("VTK_PIXEL", 2, [range(4)])], "PIXEL cells"),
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


def test_gmsh_4_with_all_elements_saved(tmp_path):
    (tmp_path / "a.msh").write_text(GMSH_4)
    assert pyinf.read_mesh(tmp_path / "a.msh").tags == {"boundary": [0, 1, 3], "9": [0, 1]}


def test_a_surface_that_was_not_saved_warns(tmp_path):
    text = (
        GMSH_4[: GMSH_4.index("$Elements")] + "$Elements\n1 1 1 1\n1 1 1 1\n2 1 2\n$EndElements\n"
    )
    (tmp_path / "a.msh").write_text(text)
    with pytest.warns(UserWarning, match="a surface that was not saved"):
        assert pyinf.read_mesh(tmp_path / "a.msh").points.shape == (2, 1)


def test_groups_of_a_binary_gmsh_file(tmp_path):
    cells = [("line", [[0, 1]]), ("triangle", GRID.cells)]
    numbers = {key: [[3], [3] * 8] for key in ("gmsh:physical", "gmsh:geometrical")}
    entities = {"gmsh:dim_tags": [[1, 3]] * 2 + [[2, 3]] * 7}
    meshio.gmsh.write(tmp_path / "a.msh", meshio.Mesh(FLAT, cells, entities, numbers))
    tags = pyinf.read_mesh(tmp_path / "a.msh").tags
    assert (tags["3"].tolist(), len(tags["3:2d"])) == ([0, 1], 9)


def test_markers_of_medit_and_su2(tmp_path):
    cells = [("triangle", GRID.cells), ("line", [[0, 1], [7, 8]])]
    numbers = {"medit:ref": [np.zeros(8, dtype=int), np.array([1, 2])]}
    meshio.write(tmp_path / "a.mesh", meshio.Mesh(GRID.points, cells, cell_data=numbers))
    assert pyinf.read_mesh(tmp_path / "a.mesh").tags["2"].tolist() == [7, 8]
    marker = "NMARK= 1\nMARKER_TAG= inlet\nMARKER_ELEMS= 1\n3 1 2\n"
    (tmp_path / "a.su2").write_text(
        f"NDIME= 2\nNELEM= 1\n5 0 1 2\nNPOIN= 3\n0 0\n1 0\n0 1\n{marker}"
    )
    assert pyinf.read_mesh(tmp_path / "a.su2").tags["inlet"].tolist() == [1, 2]


def test_xdmf_finds_its_heavy_data_or_names_the_missing_package(tmp_path, monkeypatch):
    folder = tmp_path / "R&D"
    folder.mkdir()
    meshio.write_points_cells(folder / "a.xdmf", GRID.points, [("triangle", GRID.cells)])
    (folder / "A.XDMF").write_text((folder / "a.xdmf").read_text() + "\n", newline="\r\n")
    assert_array_equal(pyinf.read_mesh(folder / "A.XDMF").cells, GRID.cells)
    (tmp_path / "h5py.py").write_text("raise ModuleNotFoundError(\"No module named 'h5py'\")")
    monkeypatch.setattr(sys, "path", [tmp_path, *sys.path])
    with pytest.raises(ValueError, match="needs the package h5py: run `pip install h5py`"):
        pyinf.read_mesh(folder / "A.XDMF")


def test_what_vtk_saves_again(tmp_path):
    text = STRIP_VTK.replace("5 6", "5 9").replace("0 1 2 0 1 2 3", "0 1 2 1 3 2 2")
    mask = "POINT_DATA 4\nFIELD FieldData 1\nfixed 1 4 unsigned_char\n1 1 0 1\n"
    (tmp_path / "a.vtk").write_text(text + mask)
    assert areas(pyinf.read_mesh(tmp_path / "a.vtk")).sum() == 1


@pytest.mark.parametrize(("name", "value"), [("frozen", True), ("executable", "/opt/qgis")])
def test_a_frozen_or_embedded_python_starts_no_child(tmp_path, monkeypatch, capfd, name, value):
    monkeypatch.setattr(sys, name, value, raising=False)
    monkeypatch.delattr(subprocess, "run")
    (tmp_path / "a.msh").write_text(GMSH)
    assert len(pyinf.read_mesh(tmp_path / "a.msh").cells) == 3
    (tmp_path / "a.msh").write_text(GMSH.replace("$EndElements\n", ""))
    with pytest.raises(ValueError, match="truncated"):
        pyinf.read_mesh(tmp_path / "a.msh")
    assert capfd.readouterr() == ("", "")


def test_gmshs_version_4_0(tmp_path):
    (tmp_path / "old.msh").write_text(
        '$MeshFormat\n4 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n2 5 "plate"\n$EndPhysicalNames\n'
        "$Entities\n1 0 1 0\n1 0 0 0 0 0 0 0\n1 0 0 0 1 1 0 1 5 0\n$EndEntities\n"
        "$Nodes\n1 3\n1 2 0 3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n"
        "$Elements\n1 1\n1 2 2 1\n1 1 2 3\n$EndElements\n"
    )
    assert pyinf.read_mesh(tmp_path / "old.msh").tags["plate"].tolist() == [0, 1, 2]


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_exodus_shells(tmp_path):
    import netCDF4

    points = np.array([(0.0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 1)])
    meshio.write(
        path := tmp_path / "a.e", meshio.Mesh(points, [("triangle", [[0, 1, 2], [1, 3, 2]])])
    )
    with netCDF4.Dataset(path, "a") as file:
        file["connect1"].elem_type = "TRISHELL3"
    assert pyinf.read_mesh(path).cells.tolist() == [[0, 1, 2], [1, 3, 2]]
