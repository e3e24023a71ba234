"""Read a mesh from a file of any supported format."""

import os
from pathlib import Path

from pyinf.basics.checks import as_length, as_positive
from pyinf.geometry.mesh import Mesh
from pyinf.io import scans
from pyinf.io.abaqus import read_abaqus
from pyinf.io.meshio_files import read_with_meshio
from pyinf.io.triangle_files import naming, read_node_and_ele, read_poly


def read_mesh(
    path: str | os.PathLike[str], *, h: float | None = None, max_seconds: float | None = None
) -> Mesh:
    """Read a mesh, or read an outline and mesh it.

    Parameters
    ----------
    path : str or path
        Triangle's .node, .ele or .poly; Abaqus's .inp; .obj or .off; or, with the `io` extra, .stl,
        .ply, and any format that meshio reads. Constant coordinates and lower-dimensional cells
        are dropped. Cells of higher order keep their corners, and polygons are split. Groups,
        sets and markers become the mesh's `tags`. Nodes keep their order. Unused ones are dropped,
        but from a surface in .obj, .off or .ply; the mesh's `original_indices` maps the rest.
    h : float, optional
        The mean edge for a .poly outline.
    max_seconds : float, optional
        How long meshio may take, since it never ends on some damaged files. The default is 3
        seconds plus 5 a megabyte.

    Raises
    ------
    ValueError
        If the file is damaged, or holds cells that cannot be used.
    """
    file = Path(path)
    seconds = None if max_seconds is None else as_positive(max_seconds, "max_seconds")
    if not file.exists():
        raise FileNotFoundError(f"there is no file {file}")
    if not file.is_file():
        raise ValueError(f"{file} is not a regular file; name the mesh file itself")
    suffix = file.suffix.lower()
    if suffix == ".poly":
        if h is None:
            raise ValueError(f"{file} is an outline, which must be meshed; pass the mesh size h")
        return read_poly(file, as_length(h, "h"))
    if h is not None:
        raise ValueError(f"h is for a .poly outline, but {file} is already a mesh; leave h out")
    if suffix in (".node", ".ele"):
        return read_node_and_ele(file)
    with naming(file):
        if suffix in scans.SUFFIXES:
            return scans.read_scan(file, seconds)
        if suffix == ".inp":
            return read_abaqus(file)
        return read_with_meshio(file, seconds)
