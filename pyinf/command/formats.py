"""OUT's format, and the options with which each keeps what it is given."""

import json
import logging
import os
import re
import subprocess
import sys
from collections.abc import Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any

import rasterio.shutil
from rasterio.drivers import driver_from_extension
from rasterio.errors import RasterioError
from rasterio.io import get_writer_for_driver

from pyinf.command.contents import package_tables
from pyinf.command.short_names import short_name

Options = Mapping[str, Any]

_LOSSLESS: dict[str, Options] = {
    "WEBP": {"LOSSLESS": "YES"},
    "JP2OpenJPEG": {"REVERSIBLE": "YES", "QUALITY": 100},
    "JPEGXL": {"LOSSLESS": "YES"},
    "MRF": {"COMPRESS": "DEFLATE"},
    "GRIB": {"DATA_ENCODING": "IEEE_FLOATING_POINT"},
}
_ENVI_INTERLEAVES = {"BAND": "BSQ", "LINE": "BIL", "PIXEL": "BIP"}
_COPY = """
import json, logging, sys, rasterio.shutil
logging.basicConfig(format="%(message)s")
draft, name, options = json.load(sys.stdin)
rasterio.shutil.copy(draft, name, **options)
"""


class CannotWrite(ValueError):
    def __init__(self, path: Path, driver: str, reason: object) -> None:
        advice = "" if driver in ("GTiff", "COG") else "; try .tif"
        super().__init__(
            f"{path} cannot be written in the {driver} format: {str(reason).rstrip('. ')}{advice}"
        )


def driver_for(path: Path, source: Any) -> str:
    suffix, own = path.suffix.lower(), Path(source.files[0] if source.files else source.name)
    if suffix not in (".tif", ".tiff") and suffix == own.suffix.lower():
        driver = str(source.driver)
    elif suffix == ".zarr":
        driver = "Zarr"
    else:
        try:
            driver = str(driver_from_extension(path))
        except ValueError:
            raise ValueError(f"no raster format has the extension of {path}; use .tif") from None
    if driver == "VRT":
        raise CannotWrite(path, driver, "it could hold no cells of its own")
    if driver == "Zarr":
        raise CannotWrite(path, driver, "that is a folder, which cannot be replaced in one step")
    if get_writer_for_driver(driver) is None:
        raise CannotWrite(path, driver, "GDAL can only read that")
    if driver == "GTiff" and source.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG":
        return "COG"
    return driver


def attempts(driver: str, source: Any, profile: Options, given: Options) -> list[Options]:
    """Creation options, of which each is tried if the one before changed the cells."""
    options = dict(_LOSSLESS.get(driver, {}))
    if driver == "COG":
        predictor = {2: "STANDARD", 3: "FLOATING_POINT"}.get(profile.get("predictor", 1), "NO")
        options = {"COMPRESS": profile.get("compress", "none"), "PREDICTOR": predictor}
        side = profile["blockxsize"] if profile.get("tiled") else 512
        options |= {"BLOCKSIZE": side, "BIGTIFF": "IF_SAFER"}
        options["OVERVIEWS"] = "FORCE_USE_EXISTING" if source.overviews(1) else "NONE"
    elif driver == "ENVI":
        interleave = source.tags(ns="IMAGE_STRUCTURE").get("INTERLEAVE")
        options = {"INTERLEAVE": _ENVI_INTERLEAVES.get(interleave, "BSQ")}
    elif driver in ("GPKG", "MBTiles") and source.dtypes[0] == "uint8":
        options = {"TILE_FORMAT": "PNG"}
    if driver == source.driver == "GPKG" and len(tables := package_tables(source)) == 1:
        options["RASTER_TABLE"] = tables[0]
    if driver != "COG":
        options["COPY_SRC_MDD"] = "YES"
    if driver == "AAIGrid" and source.dtypes[0] == "float64" and "DECIMAL_PRECISION" not in given:
        return [{**options, "SIGNIFICANT_DIGITS": digits, **given} for digits in (15, 17)]
    return [{**options, **given}]


def convert(draft: Path, path: Path, driver: str, options: Options, source: Any) -> None:
    # Some formats record the names that they were given.
    draft = Path(os.path.relpath(draft, path.parent))
    with chdir(short_name(path.parent) if driver == "netCDF" else path.parent):
        name = f"./{path.name}" if ":" in path.name else path.name
        verbatim = {key: _Verbatim(value) for key, value in options.items()}
        if driver == "netCDF":
            # On Windows its library takes only ASCII, and a new file has no short name yet.
            plain = name if name.isascii() else f"map{path.suffix}"
            _copy_in_a_child(draft, plain, driver=driver, strict=True, **options)
            for part in [*Path().glob(f"{plain}*")] if plain != name else ():
                part.rename(part.name.replace(plain, path.name, 1))
        else:
            rasterio.shutil.copy(draft, name, driver=driver, strict=True, **verbatim)
    if driver == source.driver == "ENVI":
        _restore_description(source.files, next(path.parent.glob("*.[hH][dD][rR]")))


def _copy_in_a_child(draft: Path, name: str, **options: Any) -> None:
    """GDAL aborts its process on a projection that CF has no name for, such as the Swiss one."""
    request = json.dumps([str(draft), name, options])
    child = subprocess.run(
        [sys.executable, "-P", "-X", "utf8", "-c", _COPY],
        input=request,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    lines = child.stderr.splitlines()
    if child.returncode == 1 and lines:
        raise RasterioError(lines[-1].partition(": ")[2])
    if child.returncode:
        raise RasterioError("GDAL crashed, as it does on a CRS that netCDF has no name for")
    for line in lines:
        logging.getLogger("rasterio").warning(line)


class _Verbatim(str):
    """rasterio would put an option's value in capitals, even a table's name."""

    def __str__(self) -> str:
        return self

    def upper(self) -> str:
        return self


def _restore_description(originals: list[str], header: Path) -> None:
    """GDAL neither shows ENVI's description nor keeps it."""
    pattern = re.compile(rb"^description\s*=\s*\{[^}]*\}", re.MULTILINE | re.IGNORECASE)
    for name in originals:
        if name.lower().endswith(".hdr") and Path(name).is_file():
            for found in pattern.findall(Path(name).read_bytes())[:1]:
                header.write_bytes(found.join(pattern.split(header.read_bytes(), maxsplit=1)))
