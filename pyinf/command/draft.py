"""The GeoTIFF that is written first: a copy of the input, but for the filled cells."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, Resampling

from pyinf.basics.warn import warn
from pyinf.command.formats import Options
from pyinf.command.source import Bands, strips
from pyinf.command.traits import metadata_of

_LOSSY = ("JPEG", "YCbCr JPEG", "WEBP", "JXL", "LERC", "LERC_DEFLATE", "LERC_ZSTD")
_TILED = {"tiled": True, "blockxsize": 256, "blockysize": 256}


def profile_of(bands: Bands, *, is_kept: bool) -> dict[str, Any]:
    """`is_kept` says whether the draft's compression will be OUT's."""
    source = bands.file
    profile = dict(source.profile if source.driver == "GTiff" else source.meta)
    structure = source.tags(ns="IMAGE_STRUCTURE")
    if source.driver == "VRT":
        profile |= _TILED | {"compress": "deflate"}
    elif source.driver == "GTiff" and structure.get("COMPRESSION") in _LOSSY:
        if "LERC" not in structure["COMPRESSION"] or float(structure.get("MAX_Z_ERROR", 0)):
            if is_kept:
                name = structure["COMPRESSION"]
                warn(f"{name} would change known cells, so OUT has DEFLATE instead")
            profile |= {"compress": "deflate"}
    elif "PREDICTOR" in structure:
        profile["predictor"] = int(structure["PREDICTOR"])
    if profile.get("photometric") == "ycbcr":
        del profile["photometric"]
    if bits := source.tags(1, ns="IMAGE_STRUCTURE").get("NBITS"):
        profile["nbits"] = int(bits)
    if source.transform.is_identity:
        del profile["transform"]
    return profile | {"driver": "GTiff", "bigtiff": "if_safer", "nodata": _one_marker(bands)}


def with_options(profile: Options, given: Options) -> dict[str, Any]:
    """The user's creation options replace IN's, and those that depend on them."""
    dropped = {key.lower() for key in given} - {"count", "crs", "driver", "dtype", "height"}
    dropped -= {"nodata", "transform", "width"}
    dropped |= {"predictor"} if "COMPRESS" in given else set()
    dropped |= {"blockxsize", "blockysize"} if "TILED" in given else set()
    return {key: value for key, value in profile.items() if key not in dropped} | dict(given)


def _one_marker(bands: Bands) -> float | None:
    """A GeoTIFF has one for all its bands, so it must be no band's datum."""
    own = bands.file.nodatavals
    if len(set(map(str, own))) == 1:
        return None if own[0] is None else float(own[0])
    free = [math.nan]
    if bands.dtype.kind != "f":
        limits = np.iinfo(bands.dtype)
        free = [x for x in (*own, limits.min, limits.max) if x is not None]
        for place in strips(bands.file):
            cells, marked, _ = bands.patch(place)
            free = [x for x in free if not ((cells == x) & ~marked).any()]
    if not free:
        raise ValueError(
            f"IN's bands have the no-data values {own}, and no one value is free in all of them; "
            "split them into files, or convert them to a wider type"
        )
    warn(f"IN's bands have the no-data values {own}, but OUT has {free[0]:g} for all")
    return float(free[0])


@contextmanager
def drafted(path: Path, bands: Bands, profile: Options, *, has_classes: bool) -> Iterator[Any]:
    factors = _overview_factors(bands.file)
    with rasterio.open(path, "w", **profile) as file:
        _copy_metadata(bands, file)
        yield file
        if factors:
            file.build_overviews(factors, Resampling.nearest if has_classes else Resampling.average)


def _overview_factors(source: Any) -> list[int]:
    """rasterio infers them from the widths, which were rounded up, so it may give 31 for 32."""

    def as_seen(factor: int) -> set[int]:
        sizes = math.ceil(source.width / factor), max(source.width // factor, 1)
        return {round(source.width / size) for size in sizes}

    factors: list[int] = []
    for seen in source.overviews(1):
        # Each is mostly twice the last.
        likely = 2 * factors[-1] if factors else seen, 2 ** round(math.log2(seen)), seen
        factors.append(next((x for x in likely if seen in as_seen(x)), seen))
    return sorted({factor for factor in factors if factor > 1})


def _copy_metadata(bands: Bands, file: Any) -> None:
    source = bands.file
    for (band, space), tags in metadata_of(source, bands.chosen).items():
        if space and space.startswith("xml:"):
            # GDAL keeps one string there, which rasterio joins from a key, "=" and a value.
            tags = dict([tags[space].split("=", 1)]) if "=" in tags.get(space, "") else {}
        # These two would be taken for the method's own arguments.
        tags = {k.upper() if k in ("ns", "bidx") else k: v for k, v in tags.items()}
        file.update_tags(band, ns=space, **tags)
    for band, kind in zip(source.indexes, source.colorinterp, strict=True):
        if kind == ColorInterp.palette:
            file.write_colormap(band, source.colormap(band))
    file.scales, file.offsets, file.colorinterp = source.scales, source.offsets, source.colorinterp
    file.units = [unit or "" for unit in source.units]
    file.descriptions = [text or "" for text in source.descriptions]
    if source.gcps[0]:
        file.gcps = source.gcps[0], source.gcps[1] or rasterio.crs.CRS()
