"""Marks for the tests that a platform cannot run, each with its limit."""

import ctypes
import sys

import pytest

ON_WINDOWS = sys.platform == "win32"
UNDER_WINE = ON_WINDOWS and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")

needs_a_cluster = pytest.mark.skipif(
    UNDER_WINE, reason="Dask's scheduler waits for a coarse tick, which Wine's clock never makes"
)
