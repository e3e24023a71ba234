"""PLY and glTF as exporters really write them, and scans that are flat."""

import json
import pickle

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from test_scan_files import read

import pyinf

CORNERS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 1)])
FACES = "3 0 1 2", "3 0 2 3"


def ply(vertices, faces=FACES, kind="float"):
    header = ["ply", "format ascii 1.0", f"element vertex {len(vertices)}"]
    header += [f"property {kind} {axis}" for axis in "xyz"]
    header += [f"element face {len(faces)}", "property list uchar int vertex_indices", "end_header"]
    return "\n".join([*header, *(" ".join(map(str, row)) for row in vertices), *faces, ""]).encode()


@pytest.mark.parametrize("more", [(), (1, 2), (0.25,)])
def test_columns_that_the_header_lacks(more, tmp_path):
    data = ply([(*row, *more) for row in CORNERS], [f"{face} 255 0 0" for face in FACES])
    mesh = read(tmp_path, "a.ply", data)
    assert_array_equal(mesh.points, CORNERS)
    assert mesh.cells.tolist() == [[0, 1, 2], [0, 2, 3]]
    with pytest.raises(ValueError, match="truncated"):
        read(tmp_path, "a.ply", data[: data.rindex(b"3 0 2 3")])


@pytest.mark.parametrize("kind", ["float", "int", "uchar"])
def test_the_digits_of_the_text_count(kind, tmp_path):
    points = 0.3 * CORNERS + [500_000.125, 6_000_000.1, 0]
    assert_array_equal(read(tmp_path, "a.ply", ply(points, kind=kind)).points, points)


def gltf(folder, *pieces, name="a.bin", normalized=True, edit=lambda header: None):
    kinds = {"float32": 5126, "int16": 5122, "uint16": 5123, "uint8": 5121, "uint32": 5125}
    data, views, accessors = bytearray(), [], []

    def accessor(array):
        views.append({"buffer": 0, "byteOffset": len(data), "byteLength": array.nbytes})
        data.extend(array.tobytes())
        shape = f"VEC{array.shape[1]}" if array.ndim > 1 else "SCALAR"
        own = {"componentType": kinds[array.dtype.name], "type": shape, "count": len(array)}
        own |= {"bufferView": len(accessors), "normalized": normalized and array.itemsize < 4}
        accessors.append(own)
        return own["bufferView"]

    corners = accessor(np.uint32([0, 1, 2, 0, 2, 3]))
    own = [
        {"attributes": {k: accessor(v) for k, v in x.items()}, "indices": corners} for x in pieces
    ]
    (folder / name.replace("%20", " ")).write_bytes(data)
    header = {"asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0}]}
    header |= {"meshes": [{"primitives": own}], "accessors": accessors, "bufferViews": views}
    header["buffers"] = [{"uri": name, "byteLength": len(data)}]
    edit(header)
    return read(folder, "a.gltf", json.dumps(header).encode())


def edited(folder, node=(), **parts):
    """With parts of the header replaced, and more said of its node."""

    def edit(header):
        header["nodes"][0] |= dict(node)
        header["nodes"] += parts.pop("joints", [])
        header["scenes"][0]["nodes"] = list(range(len(header["nodes"])))
        header["accessors"][2] |= parts.pop("accessor", {})
        header |= parts

    arrays = {"POSITION": CORNERS.astype("f4"), "_HEAT": np.ones(4, "f4")}
    return gltf(folder, arrays, edit=edit)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"node": {"weights": [0, 0.5]}}, "morph targets"),
        ({"extensionsRequired": ["ACME_teleport"]}, "ACME_teleport"),
        ({"node": {"extensions": {"EXT_mesh_gpu_instancing": {}}}}, "instancing"),
        (
            {
                "node": {"skin": 0},
                "joints": [{}, {"translation": [5, 0, 0]}],
                "skins": [{"joints": [1, 2]}],
            },
            "a skin that its joints bend",
        ),
    ],
)
def test_what_would_move_the_triangles_is_refused(parts, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        edited(tmp_path, **parts)


def test_what_leaves_them_is_not(tmp_path):
    camera = {"type": "perspective", "perspective": {"yfov": 0.7, "znear": 0.1, "aspectRatio": 1}}
    parts = {"cameras": [camera], "extensionsRequired": ["KHR_texture_transform"]}
    assert_allclose(edited(tmp_path, {"camera": 0, "weights": [0]}, **parts).points, CORNERS)


def test_joints_that_move_alike_place_their_skin(tmp_path):
    parts = {"joints": [{"translation": [5, 0, 0]}] * 2, "skins": [{"joints": [1, 2]}]}
    mesh = edited(tmp_path, {"skin": 0, "scale": [9, 9, 9]}, **parts)
    assert_allclose(mesh.points, np.add(CORNERS, (5, 0, 0)))


def test_a_mirror_keeps_the_outside_out(tmp_path):
    mesh = edited(tmp_path, {"scale": [-1, 1, 1]})
    a, b, c = mesh.points[mesh.cells[0]]
    assert np.cross(b - a, c - a)[2] > 0


def test_a_sparse_array_is_not_passed_off_as_whole(tmp_path):
    sparse = {"count": 1, "indices": {"bufferView": 0, "componentType": 5125}}
    with pytest.warns(UserWarning, match="_HEAT is sparse"):
        mesh = edited(tmp_path, accessor={"sparse": sparse | {"values": {"bufferView": 1}}})
    assert np.isnan(mesh.point_data["_HEAT"]).all()


def test_normalized_integers(tmp_path):
    piece = {"POSITION": np.int16(-32768 * CORNERS), "_HEAT": np.uint8([0, 51, 255, 0])}
    mesh = gltf(tmp_path, piece, name="my%20scan.bin")
    assert_array_equal(mesh.points, -CORNERS)
    assert_allclose(mesh.point_data["_HEAT"], [0, 0.2, 1, 0])
    assert_array_equal(gltf(tmp_path, piece, normalized=False).points, piece["POSITION"])


@pytest.mark.parametrize("colour", [np.uint16([13107, 0, 65535]), np.float32([0.2, 0, 1, 1])])
def test_colours_of_any_type_and_a_piece_with_none(colour, tmp_path):
    piece = {"POSITION": np.float32(CORNERS), "COLOR_0": np.tile(colour, (4, 1))}
    colours = gltf(tmp_path, piece).point_data["colors"]
    assert (colours.dtype, colours[0].tolist()) == (np.uint8, [51, 0, 255, 255])
    mesh = gltf(tmp_path, piece, {"POSITION": np.float32(CORNERS + 5)})
    is_bare = mesh.points[:, 0] > 3
    assert_array_equal(mesh.point_data["colors"][~is_bare], colours)
    assert np.isnan(mesh.point_data["colors"][is_bare]).all()


def test_a_flat_scan_remembers_its_plane(tmp_path):
    wall = read(tmp_path, "a.ply", ply([(x, 7, y) for x, y, _ in CORNERS]))
    wall = pickle.loads(pickle.dumps(wall.with_points([(0.3, 7.01, 0.6)]).refined(0.2)))
    assert_allclose(wall.points[wall.tags["points"]], [(0.3, 0.6)])
    with pytest.raises(ValueError, match="is 7 from the mesh"):
        wall.with_points([(0.5, 0, 0.5)], tag="far")
    solution = pyinf.solve_adaptive(wall, lambda x, y: abs(y - 0.5), error=0.02)
    assert_allclose(solution([(0, 7, 0.2), (0, 0, 0.2)]), [0.3, np.nan], atol=1e-3)
    pyinf.write_solution(tmp_path / "a.vtu", solution)
    assert_array_equal(meshio.read(tmp_path / "a.vtu").points[:, 1], 7)
    assert pyinf.read_mesh(tmp_path / "a.vtu").locate([0.5, 7, 0.5])[0] >= 0


def test_the_seam_of_a_flat_scan_is_welded(tmp_path):
    corners = [(x, 7, y) for x, y, _ in CORNERS[[0, 1, 2, 0, 2, 3]]]
    mesh = read(tmp_path, "a.ply", ply(corners, ["3 0 1 2", "3 3 4 5"]))
    assert mesh.original_indices.tolist() == [0, 1, 2, 5]
    with pytest.warns(UserWarning, match="seam"):
        assert len(pyinf.read_mesh(tmp_path / "a.ply", weld=False).points) == 6
