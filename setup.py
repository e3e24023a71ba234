"""Compile src_c/*.pyx into pyinf._kernels. PYINF_BOUNDSCHECK=1 checks every array access."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("PYINF_BOUNDSCHECK") == "1"

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "show_performance_hints": not CHECKED,
    "wraparound": False,
    "cdivision": True,
}

# No fast-math, fused multiply-add or native tuning: a wheel must round alike on every processor.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off"]

extensions = [
    Extension(f"pyinf._kernels.{source.stem}", [source.as_posix()], extra_compile_args=FLAGS)
    for source in sorted(Path("src_c").glob("*.pyx"))
]

# Cython's cache ignores directives, so the two kinds of build keep apart.
build = "build/checked" if CHECKED else "build/release"

setup(
    ext_modules=cythonize(
        extensions, include_path=["src_c"], build_dir=build, compiler_directives=DIRECTIVES
    ),
    options={"build": {"build_base": build}, "build_ext": {"parallel": os.cpu_count()}},
)
