"""What a raster file holds that rasterio does not show: attribute tables, and other datasets."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import rasterio.shutil
from rasterio.enums import ColorInterp
from rasterio.io import MemoryFile

# These can hold more than GDAL's bands, and there is no telling whether one does.
_CONTAINERS = {"BAG", "GIF", "GRIB", "ISIS3", "KMLSUPEROVERLAY", "MBTiles", "NITF", "PCIDSK"}
_CONTAINERS |= {"PDF", "PDS4", "Rasterlite", "VICAR", "XYZ"}
# GDAL's codes for a table's column of text, and for one of red.
_TEXT, _RED = "2", "6"


def tables_of(file: Any) -> dict[int, list[ElementTree.Element]]:
    """For the bands that have any, their attribute table and their names of classes."""
    with MemoryFile(ext="vrt") as copy:
        rasterio.shutil.copy(file, copy.name, driver="VRT")
        bands = ElementTree.fromstring(copy.read().decode(errors="replace")).findall(
            "VRTRasterBand"
        )
    tables = [[*x.findall("CategoryNames"), *x.findall("GDALRasterAttributeTable")] for x in bands]
    return {band: own for band, own in enumerate(tables, start=1) if own}


def write_tables(tables: dict[int, list[ElementTree.Element]], path: Path) -> None:
    """Into the sidecar of a closed GeoTIFF."""
    sidecar = path.with_name(f"{path.name}.aux.xml")
    root = ElementTree.parse(sidecar).getroot() if sidecar.exists() else None
    root = ElementTree.Element("PAMDataset") if root is None else root
    for band, own in tables.items():
        ElementTree.SubElement(root, "PAMRasterBand", band=str(band)).extend(own)
    ElementTree.ElementTree(root).write(sidecar, encoding="utf-8", xml_declaration=False)


def sign_of_classes(file: Any, band: int, tables: list[ElementTree.Element]) -> str:
    """What shows that a band's numbers are no amounts, or the empty string."""
    if file.colorinterp[band - 1] == ColorInterp.palette:
        return "a palette"
    if {"flag_values", "flag_masks"} & set(file.tags(band)):
        return "flags"
    for table in tables:
        if table.tag == "CategoryNames":
            return "names of classes"
        # ERDAS and ArcGIS keep a mere histogram as a table. Classes have names or colours.
        columns = table.findall("FieldDefn")
        are_named = any(x.findtext("Type") == _TEXT or x.findtext("Usage") == _RED for x in columns)
        if are_named and table.get("tableType") != "athematic":
            return "a thematic attribute table"
    return ""


def other_contents(file: Any) -> str:
    """What its file is known to hold beside this raster, or the empty string."""
    if file.subdatasets:
        return f"{len(file.subdatasets)} pages or datasets"
    if file.driver == "GPKG" and len(tables := package_tables(file)) > 1:
        return f"the tables {', '.join(tables)}"
    return ""


def may_hold_more(file: Any) -> bool:
    """A name that is no path picks one dataset from a file."""
    return file.driver in _CONTAINERS or not Path(file.name).exists()


def package_tables(file: Any) -> list[str]:
    """The user's own, in a GeoPackage."""
    if not (path := Path(file.name)).is_file() or path.suffix == ".zip":
        return []
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as package:
        rows = package.execute("select name from sqlite_master where type in ('table', 'view')")
        return [name for (name,) in rows if not name.startswith(("gpkg_", "rtree_", "sqlite_"))]
