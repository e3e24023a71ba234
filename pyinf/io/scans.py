"""The formats of scanners and modellers: OBJ, OFF, PLY and STL."""

import io
import re
import warnings
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.basics.checks import as_floats
from pyinf.geometry.mesh import Mesh
from pyinf.io.cells import Block, mesh_from_blocks
from pyinf.io.meshio_files import read_with_meshio
from pyinf.io.scan_text import Polygons, read_obj, read_off
from pyinf.io.text import as_text, decode

SUFFIXES = ".obj", ".off", ".ply", ".stl"


def read_scan(path: Path, max_seconds: float | None) -> Mesh:
    data, suffix = path.read_bytes(), path.suffix.lower()
    if not data:
        raise ValueError("the file is empty")
    if suffix in (".obj", ".off"):
        return _from_polygons((read_obj if suffix == ".obj" else read_off)(decode(data)))
    if find_spec("trimesh") and (read := (_read_ply if suffix == ".ply" else _read_stl)(data)):
        return mesh_from_blocks(*read, is_scan=True)
    # It reads a PLY of mixed polygons, and says what is wrong with a damaged file.
    return read_with_meshio(path, max_seconds, is_scan=True)


def _from_polygons(read: Polygons) -> Mesh:
    by_size = defaultdict(list)
    for face in read.faces:
        by_size[len(face)].append(face)
    blocks = [Block("polygon", 2, np.array(faces)) for faces in by_size.values()]
    tags = {name: np.unique(nodes) for name, nodes in read.groups.items()}
    return mesh_from_blocks(read.points, blocks, tags, is_scan=True)


def _read_ply(data: bytes) -> tuple[Floats, list[Block]] | None:
    from trimesh.exchange.ply import load_ply

    text = as_text(data)
    data = data if text is None else re.sub(r"\n\s+", "\n", text.strip()).encode() + b"\n"
    try:
        with warnings.catch_warnings(action="ignore"):
            read = load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
        raw = read["metadata"]["_ply_raw"]
        points, faces = as_floats(read["vertices"], "points"), np.asarray(read["faces"])
    # It raises whatever the damage happens to cause.
    except Exception:
        return None
    lines = sum(element["length"] for element in raw.values())
    if text is not None and data.partition(b"end_header")[2].count(b"\n") <= lines:
        raise ValueError("it has fewer lines than its header counts, so it is truncated")
    is_whole = faces.ndim == 2 and len(faces) >= raw["face"]["length"] and faces.dtype.kind in "iu"
    return (points, [Block("polygon", 2, faces)]) if is_whole else None


def _read_stl(data: bytes) -> tuple[Floats, list[Block]]:
    """Corners at one place are welded, and numbered as they first appear."""
    from trimesh.exchange.stl import load_stl_ascii, load_stl_binary

    is_binary = len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")
    text = "" if is_binary else (as_text(data) or "").lower()
    if not (is_binary or re.search(r"endsolid[^\n]*\s*\Z", text)):
        raise ValueError("it has neither the size that its header gives, nor a last endsolid")
    # The names of solids may hold any word.
    text = re.sub(r"(?m)^\s*((?:end)?solid)\b.*$", r"\1 part", text)
    try:
        with warnings.catch_warnings(action="error"):
            read = (
                load_stl_binary(io.BytesIO(data))
                if is_binary
                else load_stl_ascii(io.StringIO(text))
            )
    except Exception as error:
        raise ValueError(f"it cannot be read as STL ({error}), so it is damaged") from None
    solids = read.get("geometry", {"": read}).values()
    corners = np.concatenate([np.empty((0, 3)), *(solid["vertices"] for solid in solids)]) + 0.0
    if not is_binary and len(corners) != 3 * text.count("endfacet"):
        raise ValueError("its facets do not have three vertices each, so it is damaged")
    keys = corners.view(f"V{3 * corners.itemsize}")[:, 0]
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    numbers = np.argsort(np.argsort(firsts))
    return corners[np.sort(firsts)], [Block("polygon", 2, numbers[places].reshape(-1, 3))]
