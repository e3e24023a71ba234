"""`pyinf fill`: write, read back, and only then publish."""

import sys
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from pyinf.basics.checks import as_count
from pyinf.basics.warn import warn
from pyinf.command.beside import Layer, seconds_for
from pyinf.command.contents import may_hold_more, other_contents, sign_of_classes, tables_of
from pyinf.command.formats import driver_for
from pyinf.command.maps import Maps, is_netcdf, maps_of_file, maps_of_variable, variables_of
from pyinf.command.netcdf import fill_variables
from pyinf.command.output import Output
from pyinf.command.publishing import publish, staging
from pyinf.command.short_names import shortened_if_netcdf
from pyinf.command.source import Bands, data_bands, geometry_of, opened, strips
from pyinf.command.windows import fill_into
from pyinf.io.replacing import writable_target
from pyinf.machine.threads import Team
from pyinf.raster.labelled.axes import map_dims
from pyinf.raster.markers import NOTHING_FILLED, Markers
from pyinf.raster.settings import (
    Settings,
    as_limit,
    as_radius,
    as_spacing,
    as_wraps,
    require_method,
)
from pyinf.raster.survey import Layers

_GDAL = {
    # The default is a share of the machine's memory, however small the windows are.
    "GDAL_CACHEMAX": 2**28,
    "GDAL_TIFF_INTERNAL_MASK": True,
    # Reading must leave no file behind.
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": False,
}


def fill_file(options: Namespace) -> str:
    """Return the line that says what was done."""
    path = Path(options.target)
    beside = {name: getattr(options, name) for name in ("guide", "ignore", "reference")}
    require_method(options.method, as_radius(options.radius), **beside)
    if options.threads is not None:
        as_count(options.threads, "threads")
    with rasterio.Env(GDAL_NUM_THREADS=Team(options.threads).size, **_GDAL), ExitStack() as writing:
        with rasterio.open(shortened_if_netcdf(options.source)) as source:
            driver = driver_for(path, source)
        if (target := writable_target(path)).exists() and not options.overwrite:
            raise FileExistsError(f"{path} exists; pass --overwrite to replace it")
        staged = writing.enter_context(staging(target))
        # IN is closed before OUT is published, since they may be the same file.
        with ExitStack() as reading:
            source = reading.enter_context(opened(options.source, for_text=driver == "AAIGrid"))
            if source.driver == driver == "netCDF":
                filled, where, left = fill_variables(source, staged, options, reading)
            else:
                filled, where, left = _fill_bands(source, driver, staged, options, reading)
        publish(staged, target, overwrite=options.overwrite)
    if left and not filled:
        warn(NOTHING_FILLED)
    return f"{path}: filled {filled:,} cells in {where}, and left {left:,} missing"


def _fill_bands(
    source: Any, driver: str, staged: Path, options: Namespace, stack: ExitStack
) -> tuple[int, str, int]:
    """The cells filled, where, and those left."""
    path, bands = Path(options.target), data_bands(source, options.band)
    own = Path(source.files[0] if source.files else source.name)
    in_place = path.exists() and own.exists() and path.samefile(own)
    _require_amounts(bands, options.method)
    _require_whole(source, in_place=in_place)
    layers, settings = _layers(bands, options, stack), _settings(bands, options)
    output = Output(path, staged, driver, dict(options.co or ()), in_place=in_place)
    with output.written(layers, settings) as merger:
        fill_into(merger, layers, settings)
    count = len(bands.chosen)
    return merger.filled, f"{count} band{'s' * (count > 1)}", merger.left


def _layers(bands: Bands, options: Namespace, stack: ExitStack) -> Layers:
    """Each is read by windows, and stays open as long as the stack."""
    seconds = seconds_for(_maps_of(bands.file, stack), [], options, stack)
    data = bands.gaps.data
    chosen = [data.index(k) if k in data else 0 for k in bands.chosen]
    layers = Layers(bands, **{role: second.layer(chosen) for role, second in seconds.items()})
    if layers.reference is not None:
        _require_overlap(layers.reference, bands, Markers(tuple(options.missing or ())))
    return layers


def _maps_of(file: Any, stack: ExitStack) -> Maps:
    """GDAL's bands, with the name and the times that netCDF gives them."""
    maps = maps_of_file(file)
    if not is_netcdf(file):
        return maps
    path, array = next(iter(variables_of(file, stack)[0].items()))
    if map_dims(array) != array.dims[-2:]:
        raise ValueError(
            f"the maps of {path} lie across {map_dims(array)}, but GDAL would take its last two "
            "dimensions; write it to .nc, or put those two last"
        )
    own = maps_of_variable(file, path, array)
    return replace(maps, name=own.name, labels=own.labels)


def _require_overlap(reference: Layer, bands: Bands, markers: Markers) -> None:
    for place in strips(bands.file):
        if (has_data := ~np.isnan(reference[place])).any():
            cells = bands[place]
            void = np.ma.getmaskarray(cells) | markers.found_in(np.ma.getdata(cells))
            if (has_data & ~void).any():
                return
    raise ValueError("--reference overlaps no known cell of IN; check its place and its CRS")


def _require_amounts(bands: Bands, method: str) -> None:
    tables = tables_of(bands.file)
    for k in bands.chosen if method != "nearest" else ():
        if sign := sign_of_classes(bands.file, k + 1, tables.get(k + 1, [])):
            raise ValueError(
                f"{bands.file.name} has {sign}, so its numbers are classes, not amounts; pass "
                "--method nearest"
            )


def _require_whole(source: Any, *, in_place: bool) -> None:
    """Refuse what GDAL shows only a part of."""
    space = source.tags(ns="IMAGE_STRUCTURE").get("SOURCE_COLOR_SPACE", "YCbCr")
    if space != "YCbCr":
        raise ValueError(
            f"{source.name} holds {space} colours, which GDAL turns into RGB as it reads, so its "
            "known cells would change; convert it first"
        )
    others = other_contents(source)
    if in_place and (others or may_hold_more(source)):
        what = f"holds {others}" if others else f"is a {source.driver} file, which may hold more"
        raise ValueError(
            f"IN {what}, and all but one raster would be lost in place; choose another name for OUT"
        )
    if others:
        warn(f"IN holds {others}, but OUT has only the raster that GDAL opens first")


def _settings(bands: Bands, options: Namespace) -> Settings:
    spacing, wrap = geometry_of(bands.file)
    wraps, repeats = as_wraps(wrap, 2, None, ())
    widest = as_limit(options.max_void, "max_void")
    return Settings(
        spacing=as_spacing(spacing, 2),
        wraps=wraps,
        repeats=repeats,
        radius=as_radius(options.radius),
        method=options.method,
        markers=Markers(tuple(options.missing or ())),
        guide_markers=Markers(),
        reference_markers=Markers(),
        contrast=None,
        max_void=None if widest is None or widest >= max(bands.shape[:2]) else int(widest),
        max_distance=as_limit(options.max_distance, "max_distance"),
        holes_only=options.holes_only,
        raises=False,
        threads=options.threads,
        progress=sys.stderr.isatty() and not options.quiet,
    )
