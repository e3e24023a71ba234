"""Rasters that are filled a part at a time."""
