"""`pyinf fill`."""

import math
import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp
from tqdm import tqdm

from pyinf.command.merging import Merger
from pyinf.command.source import Bands, data_bands, geometry_of, require_same_grid
from pyinf.command.target import drafted, driver_for
from pyinf.io.replacing import writable_target
from pyinf.machine.memory import TooLargeError, memory_limit
from pyinf.machine.threads import Team
from pyinf.raster.fill import fill
from pyinf.raster.settings import as_radius, require_method

# Above this many cells, in all bands, a file goes by windows if its voids have a limit.
_MOST_CELLS_AT_ONCE, _CELLS_PER_WINDOW = 2**26, 2**22
_BYTES_PER_CELL = 48


def fill_file(options: Namespace) -> str:
    """Return the line that says what was done."""
    path = Path(options.target)
    if writable_target(path).exists() and not options.overwrite:
        raise FileExistsError(f"{path} exists; pass --overwrite to replace it")
    require_method(
        options.method, as_radius(options.radius), guide=options.guide, ignore=options.ignore
    )
    # IN is closed first, since OUT may be the same file.
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), ExitStack() as writing, ExitStack() as reading:
        source = reading.enter_context(rasterio.open(options.source))
        bands = data_bands(source, options.band)
        if any(source.colorinterp[band - 1] == ColorInterp.palette for band in bands.indexes):
            raise ValueError(
                f"{source.name} has a palette, so its numbers are classes, not amounts"
            )
        driver_for(path, source)
        guide = _beside(options.guide, "--guide", source, reading)
        walls = _beside(options.ignore, "--ignore", source, reading)

        side, is_shown = _window_side(bands, options), sys.stderr.isatty() and not options.quiet
        filled = fill(
            bands.whole(side),
            tuple(options.missing or ()),
            method=options.method,
            ignore=None if walls is None else _is_ignored(walls.whole(side)),
            guide=None if guide is None else guide.whole(side),
            radius=options.radius,
            channel_axis=0,
            max_void=options.max_void,
            max_distance=options.max_distance,
            holes_only=options.holes_only,
            unreachable="nan",
            threads=options.threads if side is None else 1,
            progress=is_shown,
            **geometry_of(source),
        )

        file = writing.enter_context(drafted(path, source, bands.indexes))
        bar = tqdm(total=filled.size, desc="fill", unit_scale=True, disable=not (is_shown and side))
        ignored = None if walls is None else lambda place: _is_ignored(walls[:, place[1], place[2]])
        merger = Merger(bands, ignored, tuple(options.missing or ()), file, bar.update)
        with bar:
            if side is None:
                merger[slice(None), slice(None), slice(None)] = filled
            else:
                _store(filled, merger, Team(options.threads).size)
    count = len(bands.indexes)
    return (
        f"{path}: filled {merger.filled:,} cells in {count} band{'s' * (count > 1)}, and left "
        f"{merger.left:,} missing"
    )


def _beside(name: str | None, flag: str, source: Any, stack: ExitStack) -> Bands | None:
    if name is None:
        return None
    require_same_grid(file := stack.enter_context(rasterio.open(name)), source, flag)
    return data_bands(file, [1] if flag == "--ignore" else None)


def _is_ignored(cells: Any) -> Any:
    """The first band of a masked array, or of a Dask array of them."""
    if hasattr(cells, "map_blocks"):
        return cells.map_blocks(_is_ignored, drop_axis=0, meta=np.empty((0, 0), dtype=bool))
    return np.ma.filled(np.abs(cells[0].astype(np.float64)) > 0, False)


def _window_side(bands: Bands, options: Namespace) -> int | None:
    """None, if the file is to be filled at once."""
    cells = math.prod(bands.shape)
    fits = cells * _BYTES_PER_CELL <= 0.75 * memory_limit()
    reach = options.max_void or (None if options.holes_only else options.max_distance)
    if reach is None and not fits:
        raise TooLargeError(
            f"its {cells:,} cells do not fit in memory at once; to go by windows, pass --max-void, "
            "or --max-distance without --holes-only"
        )
    if reach is None or reach == math.inf or (fits and cells <= _MOST_CELLS_AT_ONCE):
        return None
    # Whole tiles, and wide enough that margins do not swamp the work.
    side = max(math.sqrt(_CELLS_PER_WINDOW / bands.shape[0]), 16 * reach)
    return 512 * math.ceil(side / 512)


def _store(filled: Any, merger: Merger, threads: int) -> None:
    from concurrent.futures import ThreadPoolExecutor

    import dask.array as da

    # A pool of its own, so that no thread still reads or writes after an error closes the files.
    with ThreadPoolExecutor(threads) as pool:
        da.store(filled, merger, lock=False, scheduler="threads", pool=pool)
