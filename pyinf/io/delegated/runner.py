"""Run meshio or VTK so that it cannot hang, crash or print, and say truly why it failed."""

import io
import os
import pickle
import re
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any

from pyinf.io.delegated import meshio_child
from pyinf.io.optional import missing

_VTK_CELL_NAMES = {
    "2": "poly-vertex",
    "4": "poly-line",
    "6": "triangle strip",
    "8": "pixel",
    "11": "voxel",
}
_CELL_KINDS = r"pixel|\w+_prism|(?:triangle|quad|wedge|pyramid|hexahedron)\d+|VTK_\w+"
_TRIANGULATE = "convert them to triangles or tetrahedra, as ParaView's Tetrahedralize filter does"


def run_reader(
    script: ModuleType, file_format: str, source: Path, folder: Path, seconds: float
) -> dict[str, Any]:
    """What the script's `read_arrays` gives. `folder` is for scratch files."""
    if _can_start_python():
        target = folder / "arrays.pickle"
        arrays, printed = _in_a_child(script, file_format, source, target, seconds)
    else:
        arrays, printed = _in_this_process(script, file_format, source)
    if arrays is None:
        library = "meshio" if script is meshio_child else "VTK"
        raise _failure(library, file_format, printed.strip().rpartition("\n")[2][:300])
    _refuse_what_was_skipped(" ".join(printed.split()))
    return arrays


def _can_start_python() -> bool:
    """In a frozen or embedded Python, sys.executable is the host program, or nothing."""
    program = Path(sys.executable or "")
    return (
        not getattr(sys, "frozen", False)
        and program.name.lower().startswith(("python", "pypy"))
        and program.is_file()
        and Path(meshio_child.__file__).is_file()
    )


def _in_a_child(
    script: ModuleType, file_format: str, source: Path, target: Path, seconds: float
) -> tuple[dict[str, Any] | None, str]:
    paths = [os.fsdecode(entry) for entry in sys.path if isinstance(entry, str | os.PathLike)]
    words = [str(script.__file__), file_format, str(source), str(target), str(min(seconds, 1e6))]
    child = subprocess.run(
        [sys.executable, "-P", "-X", "utf8", *words],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "TERM": "dumb"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if "Timeout (" in child.stderr:
        raise ValueError(
            f"reading it as {file_format} timed out: it does not end within {seconds:.3g} seconds. "
            "If it is just large, raise read_mesh's max_seconds; a truncated file may never end"
        )
    return None if child.returncode else pickle.loads(target.read_bytes()), child.stderr


def _in_this_process(
    script: ModuleType, file_format: str, source: Path
) -> tuple[dict[str, Any] | None, str]:
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            return script.read_arrays(file_format, str(source)), printed.getvalue()
    except (Exception, SystemExit) as error:
        return None, f"{type(error).__name__}: {error}"


def _failure(library: str, file_format: str, cause: str) -> Exception:
    if absent := re.match(r"ModuleNotFoundError: (?:No module named '|import of )(\w+)", cause):
        return missing(absent[1].removesuffix("modules"), file_format)
    if cause.startswith("FileNotFoundError"):
        return ValueError(f"it refers to another file, which is missing ({cause})")
    if kind := re.fullmatch(rf"KeyError: '({_CELL_KINDS})'", cause):
        return ValueError(f"meshio cannot read its {kind[1]} cells; {_TRIANGULATE}")
    if re.search(r"(?i)(element|cell|topology).{0,20}(not (available|supported)|unknown)", cause):
        return ValueError(f"it has a type of cell that meshio lacks ({cause}); {_TRIANGULATE}")
    if "parametric nodes" in cause:
        return ValueError("meshio cannot read its parametric nodes; set Mesh.SaveParametric = 0")
    return ValueError(
        f"it cannot be read as {file_format} ({cause}): it is damaged, or uses a part of the "
        f"format that {library} lacks"
    )


def _refuse_what_was_skipped(printed: str) -> None:
    if "not closed by" in printed:
        raise ValueError("it ends inside a section, so it is truncated; export it again")
    if skipped := re.search(r"cannot handle \(type (\d+)\)", printed):
        name = _VTK_CELL_NAMES.get(skipped[1], "such")
        raise ValueError(f"{name} cells (VTK type {skipped[1]}) are not supported; {_TRIANGULATE}")
    if skipped := re.search(r"doesn't know Gmf((?:Tri|Quad|Tet|Pri|Hex|Pyr|Poly)\w+)", printed):
        raise ValueError(f"{skipped[1]} cells are not supported; export first-order simplices")
