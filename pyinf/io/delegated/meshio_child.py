"""A script that reads one file with meshio and pickles its arrays: FORMAT SOURCE TARGET SECONDS.

It runs in a process of its own, because meshio prints, and loops for ever on some damaged files.
It imports nothing of pyinf's, so that it starts quickly.
"""

import faulthandler
import pickle
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any


def read_arrays(file_format: str, source: str) -> dict[str, Any]:
    import meshio
    import numpy as np

    _mend_meshio(file_format)
    # A format's own reader raises, where meshio.read would hide the cause and exit.
    mesh = getattr(meshio, file_format.partition("-")[0]).read(source)

    def table(cells: Any) -> Any:
        is_table = isinstance(cells, np.ndarray) and cells.dtype != object
        return cells if is_table else np.empty((len(cells), 0))

    def markers(data: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in data.items() if ":" in key or key.endswith("_tags")}

    blocks = [(block.type, block.dim, table(block.data)) for block in mesh.cells]
    cell_markers, side_sets = markers(mesh.cell_data), []
    if "CellEntityIds" in mesh.cell_data:
        # Gmsh's groups in a .vtk file, where -1 is none.
        cell_markers["gmsh:physical"] = [ids.clip(min=0) for ids in mesh.cell_data["CellEntityIds"]]
    if file_format == "exodus":
        mesh.point_sets, side_sets = {}, list(_exodus_sets(source))
    return {
        "points": mesh.points,
        "blocks": blocks,
        "side_sets": side_sets,
        "point_sets": mesh.point_sets,
        "cell_sets": mesh.cell_sets,
        "point_markers": markers(mesh.point_data),
        "point_data": {name: np.asarray(rows) for name, rows in mesh.point_data.items()},
        "cell_markers": cell_markers,
        "fields": mesh.field_data,
        "families": getattr(mesh, "point_tags", {}) | getattr(mesh, "cell_tags", {}),
    }


def _mend_meshio(file_format: str) -> None:
    import numpy as np

    if file_format == "vtk":
        # For version 5.1, meshio lacks the older names of types, which VTK still writes.
        old, new = (import_module(f"meshio.vtk._vtk_{version}") for version in (42, 51))
        for name, dtype in {"signed_char": "int8", **old.vtk_to_numpy_dtype_name}.items():
            new.vtk_to_numpy_dtype_name.setdefault(name, dtype)
    elif file_format == "vtu":
        # It fails on an empty array, as VTK writes one.
        reader = import_module("meshio.vtu._vtu").VtuReader
        read = reader.unmended = getattr(reader, "unmended", reader.read_data)
        reader.read_data = lambda self, array: (
            np.empty(0, int) if array.get("NumberOfTuples") == "0" else read(self, array)
        )
    elif file_format == "exodus":
        kinds = import_module("meshio.exodus._exodus").exodus_to_meshio_type
        kinds |= {f"TRISHELL{n}": f"triangle{n}".removesuffix("3") for n in ("", 3, 6, 7)}
    elif file_format == "med":
        # It fails on a name that is not ASCII, and on a family with no group.
        module = import_module("meshio.med._med")
        vars(module)["_read_families"] = lambda families: {
            item.attrs["NUM"]: [*map(_text, item["GRO/NOM"][()])] if "GRO" in item else []
            for item in families.values()
        }


def _text(characters: Any) -> str:
    data: bytes = characters.tobytes().partition(b"\0")[0].strip()
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _exodus_sets(source: str) -> Iterator[tuple[str, str, int, Any]]:
    """Node sets, side sets and blocks, each as a name and a block of cells."""
    import numpy as np

    with import_module("netCDF4").Dataset(source) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        data, taken = file.variables, set()

        def sets(kind: str, stem: str, word: str) -> Iterator[tuple[str, int, bool]]:
            """Each kind has its own numbers, which stand in for missing names."""
            names = [*map(_text, data[f"{kind}_names"][:])] if f"{kind}_names" in data else []
            numbers = data[f"{kind}_prop1"][:] if f"{kind}_prop1" in data else []
            for k in sorted(int(key[len(stem) :]) for key in data if key.startswith(stem)):
                given = names[k - 1] if k <= len(names) else ""
                name = given or str(numbers[k - 1] if k <= len(numbers) else k)
                taken.add(name := f"{name}:{word}" if name in taken else name)
                yield name, k, bool(given)

        for name, k, _ in sets("ns", "node_ns", "nodes"):
            yield name, "nodes", 3, data[f"node_ns{k}"][:][:, None] - 1
        sides = list(sets("ss", "elem_ss", "sides"))
        blocks, first = list(sets("eb", "connect", "block")), 1
        for name, k, is_named in blocks:
            cells, shape = data[f"connect{k}"][:] - 1, data[f"connect{k}"].elem_type.upper()
            if is_named or len(blocks) > 1:
                yield name, "cells", 3, cells
            table = _exodus_sides(shape, cells.shape[1], len(file.dimensions["num_dim"]))
            for name, j, _ in sides:
                rows, numbers = data[f"elem_ss{j}"][:] - first, data[f"side_ss{j}"][:]
                here = (rows >= 0) & (rows < len(cells))
                for number in np.unique(numbers[here]):
                    corners = table[number - 1]
                    nodes = cells[rows[here & (numbers == number)]][:, corners]
                    yield name, "sides", len(corners) - 1, nodes
            first += len(cells)


def _exodus_sides(shape: str, size: int, dimension: int) -> list[list[int]]:
    if shape.startswith("TET"):
        return [[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]]
    if not shape.startswith(("TRI", "QUA", "SHE")) or size < 3:
        return [list(range(size))] * 6
    count = 3 if size in (3, 6, 7) else 4
    # A shell's first two sides are its faces.
    is_shell = "SHELL" in shape or (count, dimension) == (3, 3)
    return [list(range(count))] * 2 * is_shell + [[k, (k + 1) % count] for k in range(count)]


def main(file_format: str, source: str, target: str, seconds: str) -> None:
    import_module("meshio")
    faulthandler.dump_traceback_later(float(seconds), exit=True)
    arrays = read_arrays(file_format, source)
    faulthandler.cancel_dump_traceback_later()
    Path(target).write_bytes(pickle.dumps(arrays))


if __name__ == "__main__":
    main(*sys.argv[1:])
