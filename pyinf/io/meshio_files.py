"""Gmsh, VTK, Medit and the other formats that meshio reads."""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from pyinf.geometry.mesh import Mesh
from pyinf.io import meshio_child
from pyinf.io.cells import Block, mesh_from_blocks
from pyinf.io.text import decode

# Many times what meshio's slowest text reader needs.
_SECONDS, _SECONDS_PER_MEGABYTE = 3.0, 5.0

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_XML_ENCODING = re.compile(r"""\A(<\?xml[^>]*?)\s+encoding=["'][^"']*["']""")
_DECLARED_CELLS = {"vtk": rb"\nCELL_TYPES\s+(\d+)", "vtu": rb"""NumberOfCells=["']\s*(\d+)"""}
_VTK_CELL_NAMES = {"2": "poly-vertex", "4": "poly-line", "6": "triangle strip", "11": "voxel"}


def import_meshio() -> Any:
    try:
        import meshio
    except ImportError as error:
        raise ImportError(
            "this file format needs meshio, pyinf's `io` extra: run `pip install meshio`"
        ) from error
    return meshio


def read_with_meshio(path: Path) -> Mesh:
    data = path.read_bytes()
    if not data:
        raise ValueError("the file is empty")
    clean = _as_plain_text(data)
    suffix, file_format = _format_of(path, clean)
    with TemporaryDirectory(prefix="pyinf") as folder:
        source, target = path.resolve(), Path(folder, "arrays.npz")
        # Only a changed file is copied, since some formats refer to others beside them.
        if clean != data or not source.name.endswith(suffix):
            source = Path(folder, f"mesh{suffix}")
            source.write_bytes(clean)
        _run_child(file_format, source, target, _time_limit(path))
        with np.load(target) as arrays:
            points = arrays["points"]
            described = zip(arrays["kinds"].tolist(), arrays["dimensions"].tolist(), strict=True)
            blocks = [Block(*block, arrays[f"block{k}"]) for k, block in enumerate(described)]
    _refuse_lost_cells(file_format, clean, blocks)
    return mesh_from_blocks(points, blocks)


def _as_plain_text(data: bytes) -> bytes:
    """Text becomes ASCII with Unix line ends. Binary data is left alone."""
    text = decode(data)
    if _CONTROL_CHARACTER.search(text):
        return data
    # Only names and comments can be outside ASCII, and neither is used.
    return _XML_ENCODING.sub(r"\1", text.lstrip("\ufeff")).encode("ascii", errors="replace")


def _format_of(path: Path, data: bytes) -> tuple[str, str]:
    meshio = import_meshio()
    for suffix, formats in meshio.extension_to_filetypes.items():
        if path.name.lower().endswith(suffix):
            if suffix == ".msh":
                return suffix, "ansys" if data.lstrip().startswith(b"(") else "gmsh"
            return suffix, formats[0]
    raise ValueError(
        f"no mesh format has the extension {path.suffix!r}; use .msh, .vtu, .vtk, .mesh, .node, "
        ".poly, or another that meshio reads"
    )


def _time_limit(path: Path) -> float:
    size = sum(file.stat().st_size for file in (path, path.with_suffix(".h5")) if file.exists())
    expansion = 10 if path.suffix.lower() == ".gz" else 1
    return _SECONDS + _SECONDS_PER_MEGABYTE * expansion * size / 1e6


def _run_child(file_format: str, source: Path, target: Path, seconds: float) -> None:
    # A wide terminal keeps each of meshio's warnings on one line.
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "COLUMNS": "1000",
        "TERM": "dumb",
    }
    child = subprocess.run(
        [sys.executable, "-P", meshio_child.__file__, file_format, source, target, str(seconds)],
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if "Timeout (" in child.stderr:
        raise ValueError(f"reading it as {file_format} does not end; it is truncated or damaged")
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2][:300]
        raise ValueError(f"it cannot be read as {file_format} ({cause}); export it again")
    if "not closed by" in child.stderr:
        raise ValueError("it ends inside a section, so it is truncated; export it again")
    if skipped := re.search(r"cannot handle \(type (\d+)\)", child.stderr):
        name = _VTK_CELL_NAMES.get(skipped[1], "such")
        raise ValueError(
            f"{name} cells (VTK type {skipped[1]}) are not supported; triangulate them"
        )
    if skipped := re.search(
        r"doesn't know Gmf((?:Tri|Quad|Tet|Pri|Hex|Pyr|Poly)\w+)", child.stderr
    ):
        raise ValueError(f"{skipped[1]} cells are not supported; export first-order simplices")


def _refuse_lost_cells(file_format: str, data: bytes, blocks: list[Block]) -> None:
    """meshio passes over the rest of a short VTK file, and all but one piece of a VTU file."""
    if file_format in _DECLARED_CELLS:
        declared = sum(map(int, re.findall(_DECLARED_CELLS[file_format], data)))
        found = sum(len(block.nodes) for block in blocks)
        if found < declared:
            raise ValueError(
                f"only {found:,} of its {declared:,} cells could be read; export it again, whole "
                "and as one piece"
            )
