import pickle
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyinf

# A pyramid, after a vertex that is not used.
POINTS = np.array([[9, 9, 9], [1, 1, 0], [0, 0, 0], [1, 0, 0], [0, 1, 0], [0.5, 0.5, 1]])
SIDES, BASE = [[2, 3, 5], [3, 1, 5], [1, 4, 5], [4, 2, 5]], [2, 4, 1, 3]
TRIANGLES = [*SIDES, [2, 4, 1], [2, 1, 3]]
ROWS = [" ".join(map(str, point)) for point in POINTS]


def listed(faces, tail=""):
    return [f"{len(face)} {' '.join(map(str, face))}{tail}" for face in faces]


def ply_header(kind, count, extra=""):
    axes = "".join(f"property float {axis}\n" for axis in "xyz")
    faces = f"element face {count}\nproperty list uchar int vertex_indices\n{extra}"
    return f"ply\nformat {kind} 1.0\nelement vertex 6\n{axes}{faces}end_header\n"


def binary_ply(faces):
    packed = b"".join(struct.pack(f">B{len(face)}i", len(face), *face) for face in faces)
    return (
        ply_header("binary_big_endian", len(faces)).encode()
        + POINTS.astype(">f4").tobytes()
        + packed
    )


def facet(face):
    vertices = "".join(f"vertex {ROWS[node]}\n" for node in face)
    return f"facet normal 0 0 0\nouter loop\n{vertices}endloop\nendfacet\n"


TEXTS = {
    "seams.obj": "# é\nmtllib absent.mtl\n"
    + "".join(f"v {row} 1 0 0\n" for row in ROWS)
    + "vt 0 0\nvt 1 1\nvn 0 0 1\ng roof\nusemtl a\nf 3/1/1 4/2/1 6/1/1\nf 4//1 2//1 \\\n 6//1\n"
    + "usemtl b\nf 2/2 5/2 -1/2\nf 5 3 6\ng sol\nf 3 5 2 4\n",
    "colours.off": "\n".join(
        ["COFF", "# a", "6 5 0", *(f"{r} 1 1 1 1" for r in ROWS), *listed([*SIDES, BASE], " 9 9 9")]
    ),
    "textured.ply": ply_header("ascii", 6, "property list uchar float texcoord\n")
    + "\n".join([*ROWS, *listed(TRIANGLES, " 6 0 0 1 0 1 1")]),
    "mixed.ply": ply_header("ascii", 5) + "\n".join([*ROWS, *listed([*SIDES, BASE])]),
    "parts.stl": "".join(
        f"solid a vertex\n{''.join(map(facet, p))}endsolid\n" for p in (SIDES, TRIANGLES[4:])
    ),
}
FILES = {name: text.encode() for name, text in TEXTS.items()} | {
    "binary.ply": binary_ply(TRIANGLES),
    "binary_mixed.ply": binary_ply([*SIDES, BASE]),
    "binary.stl": b"solid".ljust(80)
    + struct.pack("<I", 6)
    + b"".join(struct.pack("<12fH", 0, 0, 0, *POINTS[face].ravel(), 0) for face in TRIANGLES),
    "windows.obj": TEXTS["seams.obj"].replace("\n", "\r\n").encode("utf-16"),
}


def read(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    return pyinf.read_mesh(tmp_path / name)


def area(mesh):
    a, b, c = mesh.points[mesh.cells].swapaxes(0, 1)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.mark.parametrize("name", FILES)
def test_a_closed_surface_keeps_its_vertices_in_order(name, tmp_path):
    mesh = read(tmp_path, name, FILES[name])
    assert_array_equal(mesh.points, POINTS[[2, 3, 5, 1, 4]] if name.endswith("stl") else POINTS)
    assert (len(mesh.cells), len(mesh.boundary_nodes)) == (6, 0)
    assert area(mesh) == pytest.approx(1 + 5**0.5)
    if name.endswith("obj"):
        assert_array_equal(mesh.tags["sol"], [1, 2, 3, 4])


@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith("obj")])
def test_a_truncated_file_is_refused(name, tmp_path):
    with pytest.raises(ValueError, match=name):
        read(tmp_path, name, FILES[name][:-14])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v 0,5 1 2", "line 1.*decimal comma"),
        ("v 0 0 0\nf 1 2 9", "do not exist"),
        ("v 1 2 3", "no cells"),
    ],
)
def test_a_bad_obj_is_refused(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, "a.obj", text.encode())


def test_a_polygon_that_is_not_convex(tmp_path):
    corners = [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)]
    text = "".join(f"v {x} {0.6 * y} {0.8 * y}\n" for x, y in corners) + "f 1 2 3 4 5 6"
    assert area(read(tmp_path, "a.obj", text.encode())) == pytest.approx(3)


def test_a_flat_file_gives_a_flat_mesh_that_maps_its_nodes(tmp_path):
    text = "".join(f"v {row}\n" for row in ROWS) + "f 3 5 2 4"
    mesh = pickle.loads(pickle.dumps(read(tmp_path, "a.obj", text.encode())))
    assert_allclose(mesh.points, POINTS[mesh.original_indices, :2])
    assert len(mesh.points) == 4


def test_comments_and_hashes_in_an_obj(tmp_path):
    text = "".join(f"# from C:\\scans\\\nv {row} 1 0 0.5\n" for row in ROWS)
    text += "usemtl Material #25 # red\nf 3 4 6\nusemtl Material #26\ng C# b #2\nf 4 2 6 # last"
    mesh = read(tmp_path, "a.obj", text.encode())
    assert_array_equal(mesh.points, POINTS)
    assert set(mesh.tags) == {"boundary", "Material #25", "Material #26", "C#", "b #2"}
    assert_array_equal(mesh.point_data["colors"], [[1, 0, 0.5]] * 6)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("binary_mixed.ply", lambda data: data.replace(b"1.0\n", b"1.0\ncomment caf\xe9\n", 1)),
        ("binary_mixed.ply", lambda data: data + b"\n"),
        ("binary.stl", lambda data: data + b"\n"),
        ("parts.stl", lambda data: data.replace(b"endloop", b"\n" * 20_000 + b"endloop") + b"\0"),
        ("mixed.ply", lambda data: data.replace(b"4 2 4 1 3", b"4\n2 4\n1 3") + b"\0"),
        ("colours.off", lambda data: data.replace(b"4 2 4 1 3", b"4\n2 4\n1 3") + b"\0"),
    ],
)
def test_harmless_quirks(name, change, tmp_path):
    assert area(read(tmp_path, name, change(FILES[name]))) == pytest.approx(1 + 5**0.5)


def test_named_solids_are_tags(tmp_path):
    data = FILES["parts.stl"].replace(b"a vertex", b"Roof", 1)
    tags = read(tmp_path, "a.stl", data).tags
    assert (len(tags["Roof"]), len(tags["a vertex"])) == (5, 4)


def test_a_ply_with_arrays_and_a_concave_quadrilateral(tmp_path):
    header = "ply\nformat ascii 1.0\nelement vertex 4\n"
    header += "".join(f"property float {name}\n" for name in ("x", "y", "z", "Quality"))
    header += "".join(f"property uchar {name}\n" for name in ("red", "green", "blue"))
    header += "element face 1\nproperty list uchar int vertex_index\nend_header\n"
    rows = [f"{x} {y} 0 {x} 9 8 7" for x, y in [(0, 0), (2, 1), (4, 0), (2, 9)]]
    mesh = read(tmp_path, "a.ply", (header + "\n".join([*rows, "4 0 1 2 3"])).encode())
    assert all({1, 3} < set(cell) for cell in mesh.cells)
    assert_array_equal(mesh.point_data["Quality"], [0, 2, 4, 2])
    assert_array_equal(mesh.point_data["colors"], np.uint8([[9, 8, 7]] * 4), strict=True)


def test_a_bridged_hole(tmp_path):
    corners = [(0, 0), (3, 0), (3, 3), (0, 3), (1, 1), (1, 2), (2, 2), (2, 1)]
    text = "".join(f"v {x} {y} 0\n" for x, y in corners) + "f 1 2 3 4 1 5 6 7 8 5"
    mesh = read(tmp_path, "a.obj", text.encode())
    assert (mesh.points.shape, len(mesh.cells)) == ((8, 2), 8)
    assert mesh.locate([1.5, 1.5])[0] == -1
