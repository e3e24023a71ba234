"""The `pyinf` command."""
