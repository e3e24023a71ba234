"""Gmsh, VTK, Medit and the other formats that meshio reads."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pyinf.basics.warn import warn
from pyinf.geometry.mesh import Mesh, with_more_tags, with_point_data
from pyinf.io.cells import Block, mesh_from_blocks
from pyinf.io.companions import HeavyData
from pyinf.io.delegated import meshio_child
from pyinf.io.delegated.gmsh import Model, split_model
from pyinf.io.delegated.groups import other_names, tags_in
from pyinf.io.delegated.runner import run_reader
from pyinf.io.stored_tags import NUMBERS, restored
from pyinf.io.text import as_text

# Many times what meshio's slowest text reader needs.
_SECONDS, _SECONDS_PER_MEGABYTE = 3.0, 5.0

_XML_ENCODING = re.compile(r"""\A(<\?xml[^>]*?)\s+encoding=["'][^"']*["']""")
_DECLARED_CELLS = {
    "vtk": rb"\nCELL_TYPES\s+(\d+)",
    "vtu": rb"""<Piece\b[^>]*NumberOfCells=["']\s*(\d+)""",
}
_COLOURS = "rgb", "rgba", "color", "colors", "colour", "colours"

# Valid files that meshio cannot read: the format, a pattern in the header, and what to say.
_BEYOND_MESHIO = [
    (
        "gmsh",
        rb"\A\s*\d+[ \t]+\d+[ \t]+\d+\s*\n",
        "it is in FreeFEM's format, not Gmsh's; in FreeFEM, save it as a .mesh file",
    ),
    (
        "vtu",
        rb"<VTKFile[^>]*vtkLZ4DataCompressor",
        "it has LZ4 compression, which meshio lacks; save it with zlib, or uncompressed",
    ),
    (
        "vtu",
        rb"""<VTKFile[^>]*\sversion=["'](?!0\.1|1\.0|2\.)""",
        "meshio does not know its version of the VTU format; save it as a legacy .vtk file",
    ),
]


def import_meshio() -> Any:
    try:
        import meshio
    except ImportError as error:
        raise ImportError(
            "this file format needs meshio, pyinf's `io` extra: run `pip install meshio`"
        ) from error
    return meshio


def as_utf8(data: bytes) -> tuple[bytes, str | None]:
    """And as text, unless it is binary."""
    text = as_text(data)
    text = None if text is None else _XML_ENCODING.sub(r"\1", text)
    return data if text is None else text.encode(), text


def time_limit(max_seconds: float | None, size: int) -> float:
    return max_seconds or _SECONDS + _SECONDS_PER_MEGABYTE * size / 1e6


def point_data_in(arrays: dict[str, Any]) -> dict[str, Any]:
    """Without the libraries' and our own bookkeeping."""
    found: dict[str, Any] = {}
    for name, rows in arrays["point_data"].items():
        is_own = name in (NUMBERS, "gmsh:dim_tags", "point_tags")
        if (
            not is_own
            and rows.dtype.kind in "biuf"
            and rows.shape[:1] == arrays["points"].shape[:1]
        ):
            is_colour = name.lower() in _COLOURS and rows.shape[1:] in ((3,), (4,))
            key = (
                "colors" if is_colour and "colors" not in {*found, *arrays["point_data"]} else name
            )
            found[key] = rows[:, 0] if rows.shape[1:] == (1,) else rows
    return found


def read_with_meshio(path: Path, max_seconds: float | None) -> Mesh:
    data, text = as_utf8(path.read_bytes())
    suffix, file_format = _format_of(path, data)
    for known_format, pattern, cause in _BEYOND_MESHIO:
        if known_format == file_format and re.search(pattern, data[:2000]):
            raise ValueError(cause)
    with TemporaryDirectory(prefix="pyinf") as name:
        scratch, companions = Path(name), HeavyData(path.resolve().parent, Path(name))
        if text is not None and file_format == "xdmf":
            data = companions.brought_along(text).encode()
        model = split_model(data) if file_format == "gmsh" else Model({}, {}, data)
        # Some readers tell their variant by an inner suffix, as in a.lb8.ugrid.
        source = scratch / f"mesh{''.join(path.suffixes[-2:-1])}{suffix}".lower()
        source.write_bytes(_readable(model.rest, file_format))
        size = len(data) * (10 if suffix.endswith(".gz") else 1) + companions.size
        seconds = time_limit(max_seconds, size)
        arrays = run_reader(meshio_child, file_format, source, scratch, seconds)
    model.names.update(other_names(file_format, text or "", arrays["fields"]))
    blocks = [Block(*block) for block in arrays["blocks"]]
    _refuse_lost_cells(file_format, data, blocks)
    mesh = mesh_from_blocks(arrays["points"], blocks, tags_in(arrays, blocks, model))
    mesh = with_point_data(mesh, point_data_in(arrays))
    if (modelled := max(model.groups, default=(0, 0))[0]) >= mesh.cells.shape[1]:
        kind = "volume" if modelled == 3 else "surface"
        warn(
            f"{path}: the model has a {kind} that was not saved, so this is a mesh in "
            f"{mesh.cells.shape[1] - 1}D; in Gmsh, add a physical {kind} or save all elements"
        )
    if file_format in ("vtk", "vtu"):
        return with_more_tags(mesh, restored(mesh, arrays, data))
    return mesh


def _readable(data: bytes, file_format: str) -> bytes:
    if file_format == "vtk" and re.search(rb"(?m)^ASCII", data[:400]):
        # meshio trips over the blank line of an empty array.
        return re.sub(rb"(\n\S+ \d+ 0 \w+\n)\n", rb"\1", data)
    if file_format != "vtu":
        return data
    # meshio refuses version 2, which differs only in cells that pyinf does not take.
    return (
        re.sub(rb"""(<VTKFile[^>]*\sversion=["'])2\.\d""", rb"\g<1>1.0", data[:2000]) + data[2000:]
    )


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


def _refuse_lost_cells(file_format: str, data: bytes, blocks: list[Block]) -> None:
    """meshio passes over the rest of a short VTK file, and all but one piece of a VTU file."""
    if file_format in _DECLARED_CELLS:
        declared = sum(map(int, re.findall(_DECLARED_CELLS[file_format], data)))
        found = sum(len(block.nodes) for block in blocks)
        if found < declared:
            raise ValueError(
                f"only {found:,} of its {declared:,} cells could be read: it is truncated, or "
                "partitioned into pieces, which ParaView's Merge Blocks joins"
            )
