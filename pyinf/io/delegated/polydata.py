"""VTK's polydata, in .vtp and .vtk files, which meshio cannot read."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pyinf.basics.arrays import ranges
from pyinf.io.delegated import polydata_child
from pyinf.io.delegated.meshio_files import as_utf8, point_data_in, time_limit
from pyinf.io.delegated.runner import run_reader
from pyinf.io.scans.faces import Polygons


def is_polydata(path: Path) -> bool:
    if path.suffix.lower() != ".vtk":
        return path.suffix.lower() == ".vtp"
    with path.open("rb") as stream:
        return bool(re.search(rb"(?i)DATASET\s+POLYDATA", stream.read(4000).replace(b"\0", b"")))


def read_polydata(path: Path, max_seconds: float | None) -> Polygons:
    data, file_format = as_utf8(path.read_bytes())[0], path.suffix.lower()[1:]
    with TemporaryDirectory(prefix="pyinf") as name:
        (source := Path(name, f"mesh.{file_format}")).write_bytes(data)
        seconds = time_limit(max_seconds, len(data))
        arrays = run_reader(polydata_child, file_format, source, Path(name), seconds)
    (corners, starts), (along, strips) = arrays["faces"], arrays["strips"]
    counts = (np.diff(strips) - 2).clip(min=0)
    firsts, is_odd = ranges(strips[:-1], counts), ranges(0 * counts, counts) % 2
    # Every other triangle of a strip runs the other way.
    triangles = along[np.column_stack([firsts + is_odd, firsts + 1 - is_odd, firsts + 2])]
    corners, sizes = np.append(corners, triangles), np.append(np.diff(starts), [3] * len(firsts))
    points = arrays["points"]
    return Polygons(
        points, corners.astype(np.int64), sizes.astype(np.int64), {}, point_data_in(arrays)
    )
