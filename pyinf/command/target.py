"""The file that `pyinf fill` writes: a copy of its input, but for the filled cells."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import rasterio
import rasterio.shutil
from rasterio.drivers import driver_from_extension
from rasterio.enums import ColorInterp, Resampling

from pyinf.basics.warn import warn
from pyinf.io.replacing import writable_target

_LOSSY = ("JPEG", "YCbCr JPEG", "WEBP", "JXL", "LERC", "LERC_DEFLATE", "LERC_ZSTD")
# GDAL derives these from the file's own structure.
_DERIVED = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS")
_SIDECARS = ".aux.xml", ".ovr", ".msk"


def driver_for(path: Path, source: Any) -> str:
    if path.suffix.lower() not in (".tif", ".tiff") and path.suffix == Path(source.name).suffix:
        driver = str(source.driver)
    else:
        try:
            driver = str(driver_from_extension(path))
        except ValueError:
            raise ValueError(f"no raster format has the extension of {path}; use .tif") from None
    if driver == "VRT":
        raise ValueError(f"{path} could hold no cells of its own; use .tif")
    if driver == "GTiff" and source.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG":
        return "COG"
    return driver


@contextmanager
def drafted(path: Path, source: Any, filled_bands: list[int]) -> Iterator[Any]:
    """An open GeoTIFF like `source`. Once complete, it becomes `path`, in that one's format."""
    target, driver = writable_target(path), driver_for(path, source)
    with TemporaryDirectory(prefix=".pyinf-", dir=target.parent) as scratch:
        draft, folder = Path(scratch, "draft"), Path(scratch, "done")
        profile, factors = _profile(source), source.overviews(1)
        with rasterio.open(draft, "w", **profile) as file:
            _copy_metadata(source, file, filled_bands)
            yield file
            if factors:
                file.build_overviews(factors, Resampling.average)
        folder.mkdir()
        if driver == "GTiff":
            for part in Path(scratch).glob("draft*"):
                part.rename(folder / (target.name + part.name.removeprefix("draft")))
        else:
            _convert(draft, folder / target.name, driver, profile)
        _publish(folder, target)


def _profile(source: Any) -> dict[str, Any]:
    profile = dict(source.profile if source.driver == "GTiff" else source.meta)
    structure = source.tags(ns="IMAGE_STRUCTURE")
    if source.driver == "GTiff" and structure.get("COMPRESSION") in _LOSSY:
        if "LERC" not in structure["COMPRESSION"] or float(structure.get("MAX_Z_ERROR", 0)):
            warn(f"{structure['COMPRESSION']} would change known cells, so OUT has DEFLATE instead")
            profile |= {"compress": "deflate"}
            profile.pop("photometric", None)
    elif "PREDICTOR" in structure:
        profile["predictor"] = int(structure["PREDICTOR"])
    if bits := source.tags(1, ns="IMAGE_STRUCTURE").get("NBITS"):
        profile["nbits"] = int(bits)
    if source.transform.is_identity:
        del profile["transform"]
    return profile | {"driver": "GTiff", "bigtiff": "if_safer"}


def _copy_metadata(source: Any, file: Any, filled_bands: list[int]) -> None:
    for band in 0, *source.indexes:
        for space in None, *(ns for ns in source.tag_namespaces(band) if ns not in _DERIVED):
            tags = source.tags(band, ns=space)
            if band in filled_bands:
                tags = {k: v for k, v in tags.items() if not k.startswith("STATISTICS_")}
            # These two would be taken for the method's own arguments.
            tags = {k.upper() if k in ("ns", "bidx") else k: v for k, v in tags.items()}
            file.update_tags(band, ns=space, **tags)
        if band and source.colorinterp[band - 1] == ColorInterp.palette:
            file.write_colormap(band, source.colormap(band))
    file.scales, file.offsets, file.colorinterp = source.scales, source.offsets, source.colorinterp
    file.units = [unit or "" for unit in source.units]
    file.descriptions = [text or "" for text in source.descriptions]
    if source.gcps[0]:
        file.gcps = source.gcps[0], source.gcps[1] or rasterio.crs.CRS()


def _convert(draft: Path, path: Path, driver: str, profile: dict[str, Any]) -> None:
    options = {}
    if driver == "COG":
        predictor = {2: "STANDARD", 3: "FLOATING_POINT"}.get(profile.get("predictor", 1), "NO")
        options = {"compress": profile.get("compress", "none"), "predictor": predictor}
        options |= {"blocksize": profile.get("blockxsize", 512), "bigtiff": "if_safer"}
    elif driver in ("JPEG", "WEBP", "JP2OpenJPEG", "JPEGXL"):
        warn(f"the {driver} format may change known cells; .tif does not")
    rasterio.shutil.copy(draft, path, driver=driver, strict=True, **options)


def _publish(folder: Path, target: Path) -> None:
    """The main file goes last, so that it never stands without its companions."""
    parts = sorted(folder.iterdir(), key=lambda part: part.name == target.name)
    for part in parts:
        with part.open("r+b") as stream:
            os.fsync(stream.fileno())
    with suppress(FileNotFoundError):
        shutil.copymode(target, folder / target.name)
    # Those of an older file would overrule the new one's contents.
    for suffix in _SIDECARS:
        target.with_name(target.name + suffix).unlink(missing_ok=True)
    for part in parts:
        part.replace(target.with_name(part.name))
