"""A script that reads VTK's polydata and pickles its arrays: FORMAT SOURCE TARGET SECONDS.

It runs in a process of its own, because VTK can crash on a damaged file.
"""

import faulthandler
import pickle
import sys
from importlib import import_module
from pathlib import Path
from typing import Any


def read_arrays(file_format: str, source: str) -> dict[str, Any]:
    """Faces and strips are each their corners, and where each one starts."""
    core = import_module("vtkmodules.vtkCommonCore")
    as_array = import_module("vtkmodules.util.numpy_support").vtk_to_numpy
    if file_format == "vtp":
        reader = import_module("vtkmodules.vtkIOXML").vtkXMLPolyDataReader()
    else:
        reader = import_module("vtkmodules.vtkIOLegacy").vtkPolyDataReader()
        for kind in "Scalars", "Vectors", "Normals", "ColorScalars", "TCoords", "Fields", "Tensors":
            getattr(reader, f"ReadAll{kind}On")()
    # VTK only prints its errors, and goes on with what it has.
    before, messages = core.vtkOutputWindow.GetInstance(), core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(messages)
    try:
        reader.SetFileName(source)
        reader.Update()
    finally:
        core.vtkOutputWindow.SetInstance(before)
    if said := messages.GetOutput().strip():
        raise ValueError(said.split("\n\n")[0].rpartition("\n")[2].rpartition("): ")[2])
    surface = reader.GetOutput()
    if surface.GetPoints() is None:
        raise ValueError("it has no points")
    faces, data = surface.GetPolys(), surface.GetPointData()
    arrays = [data.GetArray(k) for k in range(data.GetNumberOfArrays())]
    strips = surface.GetStrips()
    return {
        "points": as_array(surface.GetPoints().GetData()).copy(),
        "faces": [
            as_array(x).copy() for x in (faces.GetConnectivityArray(), faces.GetOffsetsArray())
        ],
        "strips": [
            as_array(x).copy() for x in (strips.GetConnectivityArray(), strips.GetOffsetsArray())
        ],
        "point_data": {x.GetName(): as_array(x).copy() for x in arrays if x and x.GetName()},
    }


def main(file_format: str, source: str, target: str, seconds: str) -> None:
    for module in "vtkIOXML", "vtkIOLegacy", "util.numpy_support":
        import_module(f"vtkmodules.{module}")
    faulthandler.dump_traceback_later(float(seconds), exit=True)
    arrays = read_arrays(file_format, source)
    faulthandler.cancel_dump_traceback_later()
    Path(target).write_bytes(pickle.dumps(arrays))


if __name__ == "__main__":
    main(*sys.argv[1:])
