"""GIFTI and FreeSurfer's surfaces, through nibabel."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pyinf.io.optional import imported
from pyinf.io.scans.faces import Polygons

_FREESURFER_MARKS = b"\xff\xff\xfe", b"\xff\xff\xff", b"\xff\xff\xfd"


def is_freesurfer(path: Path) -> bool:
    """Its files have names like lh.pial, and no one extension."""
    with path.open("rb") as stream:
        return stream.read(3) in _FREESURFER_MARKS


def read_brain(path: Path) -> Polygons:
    name = "FreeSurfer" if is_freesurfer(path) else "GIFTI"
    nibabel = imported("nibabel", name)
    try:
        with warnings.catch_warnings(action="ignore"):
            if name == "GIFTI":
                return _from_gifti(nibabel.load(path), nibabel.nifti1.intent_codes.label)
            if path.read_bytes()[2] != 0xFE and not _has_quadrilaterals(path):
                raise LookupError
            return Polygons.of_triangles(*nibabel.freesurfer.read_geometry(path))
    except LookupError:
        raise ValueError(
            "it holds no surface, only values for one; read the surface's file"
        ) from None
    # It raises whatever the damage happens to cause.
    except Exception as error:
        raise ValueError(f"it cannot be read as {name} ({error}), so it is damaged") from None


def _has_quadrilaterals(path: Path) -> bool:
    """A file of curvatures has the same mark, but is too short for them."""
    data = path.read_bytes()
    points, faces = (int.from_bytes(data[k : k + 3], "big") for k in (3, 6))
    return faces > 0 and points > 3 and len(data) >= 9 + 6 * points + 12 * faces


def _from_gifti(image: Any, intents: Any) -> Polygons:
    by_intent = {intents[array.intent]: array.data for array in reversed(image.darrays)}
    points, arrays = by_intent["pointset"], {}
    for k, array in enumerate(image.darrays):
        if intents[array.intent] not in ("pointset", "triangle") and len(array.data) == len(points):
            name = array.meta.get("Name") or intents[array.intent]
            arrays[f"{name}:{k}" if name in arrays else name] = np.asarray(array.data)
    return Polygons.of_triangles(points, by_intent["triangle"], {}, arrays)
