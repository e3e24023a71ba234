"""The compiled kernels, built from src_c/. They trust their arguments: callers validate."""

from importlib.util import find_spec

if find_spec(f"{__name__}.sweeps") is None:
    raise ImportError(
        f"pyinf's compiled kernels are missing from {__path__[0]}. A source checkout hides an "
        "installed pyinf when Python starts in it: run from another folder, or build the "
        "kernels in place with `pip install -e .`"
    )
