"""glTF and GLB, through trimesh. Each placed copy of a mesh is a piece, and its name a tag."""

import json
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from pyinf.io.optional import imported
from pyinf.io.scans.faces import Polygons
from pyinf.io.text import decode

_COMPRESSIONS = "KHR_draco_mesh_compression", "EXT_meshopt_compression"


def read_gltf(path: Path) -> Polygons:
    scene = _scene(path)
    points, faces, count = [np.empty((0, 3))], [np.empty((0, 3), dtype=np.int64)], 0
    groups: dict[str, list[int]] = defaultdict(list)
    arrays = []
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        if not hasattr(piece := scene.geometry[name], "faces"):
            continue
        points.append(piece.vertices @ matrix[:3, :3].T + matrix[:3, 3])
        faces.append(piece.faces + count)
        groups[str(name)] += range(count, count := count + len(piece.vertices))
        arrays.append(_arrays(piece))
    names = [name for name in arrays[0] if all(name in own for own in arrays)] if arrays else []
    data = {name: np.concatenate([own[name] for own in arrays]) for name in names}
    return Polygons.of_triangles(np.concatenate(points), np.concatenate(faces), groups, data)


def _scene(path: Path) -> Any:
    trimesh, data = imported("trimesh", "glTF"), path.read_bytes()
    is_binary = data.startswith(b"glTF")
    try:
        text = decode(data[20 : 20 + int.from_bytes(data[12:16], "little")] if is_binary else data)
        header = json.loads(text)
        _refuse_what_is_skipped(header)
        with warnings.catch_warnings(action="ignore"):
            return trimesh.load(
                trimesh.util.wrap_as_stream(data if is_binary else text.encode()),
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
    for name in set(header.get("extensionsRequired", ())) & set(_COMPRESSIONS):
        raise NotImplementedError(f"meshes with {name}")
    for own in (own for mesh in header.get("meshes", ()) for own in mesh["primitives"]):
        if "sparse" in header["accessors"][own["attributes"]["POSITION"]]:
            raise NotImplementedError("sparse positions")
        if own.get("mode") == 6:
            raise NotImplementedError("triangle fans")


def _arrays(piece: Any) -> dict[str, Any]:
    arrays = {name: np.asarray(rows) for name, rows in piece.vertex_attributes.items()}
    arrays = {k: rows[:, 0] if rows.shape[1:] == (1,) else rows for k, rows in arrays.items()}
    if piece.visual.kind == "vertex":
        arrays["colors"] = np.asarray(piece.visual.vertex_colors)
    elif (colours := getattr(piece.visual, "vertex_attributes", {}).get("color")) is not None:
        arrays["colors"] = np.asarray(colours)
    return arrays
