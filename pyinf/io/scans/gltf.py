"""glTF and GLB, through trimesh. Each placed copy of a mesh is a piece, and its name a tag."""

import json
import re
import struct
import warnings
from collections import defaultdict
from itertools import filterfalse
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from pyinf.basics.warn import warn
from pyinf.io.optional import imported
from pyinf.io.scans.faces import Polygons
from pyinf.io.text import decode

# The extensions that a file may require, and that leave its triangles as they are.
_HARMLESS = re.compile(r"(?i).*(material|texture|light|technique|shader|quantization).*")
_JOINTS, _BINDING = "pyinf:joints", "_binding"


def read_gltf(path: Path) -> Polygons:
    scene = _scene(path)
    points, faces, count = [np.empty((0, 3))], [np.empty((0, 3), dtype=np.int64)], 0
    groups: dict[str, list[int]] = defaultdict(list)
    arrays: dict[str, list[tuple[int, Any]]] = defaultdict(list)
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        if not hasattr(piece := scene.geometry[name], "faces"):
            continue
        own = _arrays(piece)
        if _JOINTS in piece.metadata:
            matrix = _pose(scene, piece)
        points.append(own.pop("POSITION").astype(float) @ matrix[:3, :3].T + matrix[:3, 3])
        # By the standard, a mirror turns the winding, so that the outside stays out.
        faces.append(piece.faces[:, :: -1 if np.linalg.det(matrix) < 0 else 1] + count)
        for key, rows in own.items():
            arrays[key].append((count, rows))
        groups[str(name)] += range(count, count := count + len(piece.vertices))
    data = {key: _joined(parts, count) for key, parts in arrays.items()}
    return Polygons.of_triangles(np.concatenate(points), np.concatenate(faces), groups, data)


def _pose(scene: Any, piece: Any) -> Any:
    """A skin's joints place it, in place of its node. They must all do so alike."""
    names = [f"node {number}" for number in piece.metadata[_JOINTS]]
    if not set(names) <= set(scene.graph.nodes):
        raise ValueError("a skin has joints that are not in the scene; the file is damaged")
    joints = np.array([scene.graph[name][0] for name in names])
    bindings = np.reshape(piece.vertex_attributes.get(_BINDING, np.eye(4)), (-1, 4, 4)).mT
    poses = joints @ bindings[: len(joints)]
    if np.abs(poses - poses[0]).max() > 1e-4 * np.abs(joints).max() * np.abs(bindings).max():
        raise ValueError("a skin that its joints bend is not supported; apply the pose, and export")
    return poses[0]


def _joined(parts: list[tuple[int, Any]], count: int) -> Any:
    """From each piece's first node and rows. It is NaN in the pieces that lack them."""
    rows = np.concatenate([own for _, own in parts])
    if len(rows) == count:
        return rows
    whole = np.full((count, *rows.shape[1:]), np.nan)
    for first, own in parts:
        whole[first : first + len(own)] = own
    return whole


def _scene(path: Path) -> Any:
    trimesh, data = imported("trimesh", "glTF"), path.read_bytes()
    is_binary, end = data.startswith(b"glTF"), 20 + int.from_bytes(data[12:16], "little")
    try:
        header = json.loads(decode(data[20:end] if is_binary else data))
        _refuse_what_is_skipped(header)
        text = json.dumps(_with_plain_nodes(_with_raw_arrays(header, path.parent))).encode()
        if is_binary:
            text += b" " * (-len(text) % 4)
            size = int.from_bytes(data[8:12], "little") + 20 + len(text) - end
            text = data[:8] + struct.pack("<II", size, len(text)) + data[16:20] + text + data[end:]
        with warnings.catch_warnings(action="ignore"):
            return trimesh.load(
                trimesh.util.wrap_as_stream(text),
                "glb" if is_binary else "gltf",
                resolver=trimesh.resolvers.FilePathResolver(str(path)),
                force="scene",
                process=False,
                skip_materials=True,
            )
    except NotImplementedError as error:
        raise ValueError(f"{error} are not supported; export plain triangles") from None
    # It raises whatever the damage happens to cause.
    except Exception as error:
        raise ValueError(
            f"it cannot be read as glTF ({type(error).__name__}: {error}): it is damaged, or a "
            "file that it names is missing"
        ) from None


def _refuse_what_is_skipped(header: dict[str, Any]) -> None:
    """trimesh would pass over these, or give zeros for them."""
    for name in filterfalse(_HARMLESS.fullmatch, header.get("extensionsRequired", ())):
        raise NotImplementedError(f"meshes with {name}")
    for node in (node for node in header.get("nodes", ()) if "mesh" in node):
        if "EXT_mesh_gpu_instancing" in node.get("extensions", ()):
            raise NotImplementedError("meshes with EXT_mesh_gpu_instancing")
        if any(node.get("weights", header["meshes"][node["mesh"]].get("weights", ()))):
            raise NotImplementedError("morph targets that are switched on")
    for own in (own for mesh in header.get("meshes", ()) for own in mesh["primitives"]):
        if "sparse" in header["accessors"][own["attributes"]["POSITION"]]:
            raise NotImplementedError("sparse positions")
        if own.get("mode") == 6:
            raise NotImplementedError("triangle fans")


def _with_raw_arrays(header: dict[str, Any], folder: Path) -> dict[str, Any]:
    """trimesh heeds neither escapes in a name nor normalized integers. It hands on, as they are
    stored, the arrays whose names begin with an underscore."""
    for buffer in header.get("buffers", ()):
        name = buffer.get("uri", "data:")
        if not name.startswith("data:") and (folder / unquote(name)).exists():
            buffer["uri"] = unquote(name)
    for own in (own for mesh in header.get("meshes", ()) for own in mesh["primitives"]):
        given = own["attributes"]
        own["attributes"] = {"POSITION": given["POSITION"]}
        for name, index in given.items():
            if name in ("POSITION", "COLOR_0") or name.startswith("_"):
                accessor = header["accessors"][index]
                is_normalized = name == "COLOR_0" or accessor.get("normalized")
                kind = "s" if "sparse" in accessor else int(bool(is_normalized))
                own["attributes"][f"_{kind}{name}"] = index
    return header


def _with_plain_nodes(header: dict[str, Any]) -> dict[str, Any]:
    """trimesh drops a node that has a camera, and knows no skin. That goes with the mesh here."""
    for number, node in enumerate(header.get("nodes", ())):
        node.pop("camera", None)
        node["name"] = f"node {number}"
        if "skin" in node and "mesh" in node:
            skin, mesh = header["skins"][node["skin"]], header["meshes"][node["mesh"]]
            if mesh.setdefault(_JOINTS, skin) != skin:
                raise NotImplementedError("meshes with several skins")
            mesh["extras"] = {_JOINTS: skin["joints"]}
            for own in mesh["primitives"] if "inverseBindMatrices" in skin else ():
                own["attributes"][_BINDING] = skin["inverseBindMatrices"]
    return header


def _arrays(piece: Any) -> dict[str, Any]:
    """Colours are four bytes, whatever the file's type."""
    arrays = {}
    for key, rows in piece.vertex_attributes.items():
        if key[1] == "s":
            warn(f"the array {key[2:]} is sparse, which is not supported, so its values are lost")
            rows = np.full(rows.shape, np.nan)
        if key[1] == "1" and rows.dtype.kind in "iu":
            rows = np.maximum(rows / np.iinfo(rows.dtype).max, -1)
        if len(rows) == len(piece.vertices) and key != _BINDING:
            arrays[key[2:]] = rows[:, 0] if rows.shape[1:] == (1,) else rows
    if (colours := arrays.pop("COLOR_0", None)) is not None:
        colours = np.column_stack([np.nan_to_num(colours), np.ones(len(colours))])[:, :4]
        arrays["colors"] = np.rint(255 * colours.clip(0, 1)).astype(np.uint8)
    return arrays
