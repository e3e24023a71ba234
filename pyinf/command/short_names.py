"""Names by which the netCDF library can open a file on Windows, where it takes only ASCII."""

import ctypes
import os
import re
import sys
from pathlib import Path

_LONGEST_PATH = 2**15


def short_name(path: str | Path) -> str:
    """Of a file that exists."""
    if sys.platform == "win32" and not (whole := os.path.abspath(path)).isascii():
        short = ctypes.create_unicode_buffer(_LONGEST_PATH)
        ctypes.windll.kernel32.GetShortPathNameW(whole, short, _LONGEST_PATH)
        if not (short.value and short.value.isascii()):
            raise ValueError(
                f"netCDF cannot open {whole}: on Windows it needs a path in ASCII, and this disk "
                "keeps no short names; rename the file or its folder"
            )
        return short.value
    return str(path)


def shortened_if_netcdf(name: str) -> str:
    """Of GDAL's dataset. It would fall back on HDF5's driver, which loses a map's place."""
    parts = re.fullmatch(r'(?i)netcdf:"?(.+?)"?:([^:"\\]+)', name)
    path = parts[1] if parts else name
    if not (parts or name.lower().endswith((".nc", ".nc4", ".cdf"))) or not os.path.isfile(path):
        return name
    if (short := short_name(path)) == path:
        return name
    return f'NETCDF:"{short}":{parts[2]}' if parts else short
