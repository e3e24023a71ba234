"""Choose between a kernel's two builds, which give the same bits."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TypeVar, cast

from pyinf._kernels.processor import has_avx2

_Module = TypeVar("_Module", bound=ModuleType)


def fastest(baseline: _Module) -> _Module:
    """The module's twin for AVX2, if it was built and this processor can run it."""
    twin = f"{baseline.__name__}_avx2"
    return cast(_Module, import_module(twin)) if has_avx2() and find_spec(twin) else baseline
