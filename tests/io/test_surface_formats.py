import pickle
import sys

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from test_scan_files import POINTS, TRIANGLES, area, read

import pyinf

AREA, HEIGHTS = 1 + 5**0.5, np.float32(POINTS[:, 2])
COLOURS = np.uint8(np.arange(24).reshape(6, 4) * 10)


@pytest.mark.parametrize("suffix", ["glb", "gltf"])
def test_gltf_with_placed_copies_and_colours(suffix, tmp_path):
    scene = trimesh.Scene()
    pyramid = trimesh.Trimesh(POINTS, TRIANGLES, vertex_colors=COLOURS, process=False)
    scene.add_geometry(pyramid, geom_name="pyramid")
    scene.graph.update("copy", matrix=np.diag([-2.0, 2, 2, 1]), geometry="pyramid")
    scene.export(tmp_path / f"a.{suffix}")
    mesh = pyinf.read_mesh(tmp_path / f"a.{suffix}")
    assert area(mesh) == pytest.approx(5 * AREA)
    assert_array_equal(mesh.point_data["colors"], np.tile(COLOURS, (2, 1)))
    assert len(mesh.tags["pyramid"]) == 12
    with pytest.raises(ValueError, match="damaged"):
        read(tmp_path, f"b.{suffix}", (tmp_path / f"a.{suffix}").read_bytes()[:-40])


@pytest.mark.parametrize("suffix", ["vtp", "vtk"])
def test_polydata_with_polygons_strips_and_arrays(suffix, tmp_path):
    vtk = pytest.importorskip("vtk")
    from vtk.util.numpy_support import numpy_to_vtk

    surface, faces, strips = vtk.vtkPolyData(), vtk.vtkCellArray(), vtk.vtkCellArray()
    surface.SetPoints(vtk.vtkPoints(data=numpy_to_vtk(POINTS)))
    for face in [2, 4, 1, 3], [1, 4, 5], [4, 2, 5]:
        faces.InsertNextCell(len(face), face)
    strips.InsertNextCell(4, [2, 3, 5, 1])
    surface.SetPolys(faces)
    surface.SetStrips(strips)
    for name, rows in ("height", HEIGHTS), ("RGBA", COLOURS):
        (array := numpy_to_vtk(rows)).SetName(name)
        surface.GetPointData().AddArray(array)
    writer = vtk.vtkXMLPolyDataWriter() if suffix == "vtp" else vtk.vtkPolyDataWriter()
    writer.SetInputData(surface)
    writer.SetFileName(str(path := tmp_path / f"a.{suffix}"))
    writer.Write()
    mesh = pyinf.read_mesh(path)
    assert (area(mesh), len(mesh.boundary_nodes)) == (pytest.approx(AREA), 0)
    assert_array_equal(mesh.point_data["height"], HEIGHTS)
    assert_array_equal(mesh.point_data["colors"], COLOURS)
    with pytest.raises(ValueError, match="damaged"):
        read(tmp_path, f"b.{suffix}", path.read_bytes()[:200])


def test_gifti_and_freesurfer(tmp_path, monkeypatch):
    nibabel = pytest.importorskip("nibabel")
    arrays = [
        nibabel.gifti.GiftiDataArray(np.float32(POINTS), "pointset"),
        nibabel.gifti.GiftiDataArray(np.int32(TRIANGLES), "triangle"),
        nibabel.gifti.GiftiDataArray(HEIGHTS, "shape", meta={"Name": "depth"}),
    ]
    nibabel.save(nibabel.GiftiImage(darrays=arrays), tmp_path / "lh.surf.gii")
    nibabel.save(nibabel.GiftiImage(darrays=arrays[2:]), tmp_path / "lh.shape.gii")
    nibabel.freesurfer.write_geometry(tmp_path / "lh.pial", POINTS, np.array(TRIANGLES))
    nibabel.freesurfer.write_morph_data(tmp_path / "lh.curv", HEIGHTS)
    for name in "lh.surf.gii", "lh.pial":
        assert_array_equal(pyinf.read_mesh(tmp_path / name).points, POINTS)
    assert_array_equal(pyinf.read_mesh(tmp_path / "lh.surf.gii").point_data["depth"], HEIGHTS)
    for name in "lh.shape.gii", "lh.curv":
        with pytest.raises(ValueError, match="holds no surface"):
            pyinf.read_mesh(tmp_path / name)
    monkeypatch.setitem(sys.modules, "nibabel", None)
    with pytest.raises(ImportError, match="pip install nibabel"):
        pyinf.read_mesh(tmp_path / "lh.pial")


def test_arrays_of_a_file_follow_its_nodes(tmp_path):
    square = pyinf.grid_mesh((0, 0), (1, 1), h=0.25)
    solution = pyinf.solve(pyinf.Problem(pyinf.TwoScale(square), lambda x, y: x))
    pyinf.write_solution(tmp_path / "a.vtu", solution)
    mesh = pickle.loads(pickle.dumps(pyinf.read_mesh(tmp_path / "a.vtu").with_points([(0.3, 0.6)])))
    assert set(mesh.point_data) == {"u", "fixed", "contact"}
    assert_allclose(mesh.point_data["u"], mesh.points[:, 0], atol=1e-6)
    with pytest.raises(ValueError, match="read-only"):
        mesh.point_data["u"][0] = 1


@pytest.mark.parametrize("name", ['NumberOfCells="99"', "vtkLZ4DataCompressor", "<Piece a='1'>"])
def test_a_tag_named_like_xml(name, tmp_path):
    square = pyinf.grid_mesh((0, 0), (1, 1), h=0.5)
    mesh = pyinf.Mesh(square.points, square.cells, tags={name: [4]})
    pyinf.write_solution(tmp_path / "a.vtu", pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh), 0)))
    assert pyinf.read_mesh(tmp_path / "a.vtu").tags[name].tolist() == [4]
