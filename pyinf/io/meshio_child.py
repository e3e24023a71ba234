"""A script that reads one file with meshio and saves its arrays: FORMAT SOURCE TARGET SECONDS.

It runs in a process of its own, because meshio prints, and loops for ever on some damaged files.
"""

import faulthandler
import sys
from typing import Any


def main(file_format: str, source: str, target: str, seconds: str) -> None:
    import meshio
    import numpy as np

    faulthandler.dump_traceback_later(float(seconds), exit=True)
    # A format's own reader raises, where meshio.read would hide the cause and exit.
    mesh = getattr(meshio, file_format.partition("-")[0]).read(source)
    faulthandler.cancel_dump_traceback_later()
    arrays: dict[str, Any] = {
        "points": mesh.points,
        "kinds": [block.type for block in mesh.cells],
        "dimensions": [block.dim for block in mesh.cells],
    }
    for index, block in enumerate(mesh.cells):
        is_table = isinstance(block.data, np.ndarray) and block.data.dtype != object
        arrays[f"block{index}"] = block.data if is_table else np.empty((len(block.data), 0))
    np.savez(target, **arrays)


if __name__ == "__main__":
    main(*sys.argv[1:])
