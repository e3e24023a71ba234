"""Compile src_c/*/*.pyx into pyinf._kernels.

PYINF_BOUNDSCHECK=1 checks every array access, and PYINF_FLAGS has the last word with the compiler.
"""

import multiprocessing
import os
import sys
import sysconfig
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
    "auto_pickle": False,
    "binding": False,
    # No kernel writes to a global, and those that threads share use atomics.pxd.
    "freethreading_compatible": True,
    # The kernels' Python calls are few, so small code that compiles fast serves them best.
    "optimize.unpack_method_calls": False,
    "emit_code_comments": False,
}

# No fast-math, fused multiply-add or native tuning: a wheel must round alike on every processor.
# Before 2022, MSVC fuses under every model but the strict one.
# Nothing reads errno or traps an exception, and not keeping to those changes no result.
GNU_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
FLAGS = ["/fp:strict"] if sys.platform == "win32" else GNU_FLAGS
# Cython's short cuts into Python's own structures, and the analysis for warnings on its generated
# code, are a quarter of the time to compile.
SHORT_CUTS = [f"USE_{kind}_INTERNALS" for kind in ("PYLONG", "PYLIST", "UNICODE")]
FLAGS += [f"-DCYTHON_{name}=0" for name in (*SHORT_CUTS, "FAST_THREAD_STATE")]
FLAGS += [] if sys.platform == "win32" else ["-Wno-all"]
FLAGS += os.environ.get("PYINF_FLAGS", "").split()
GLUE_FLAGS = [] if sys.platform == "win32" else ["-Og", "-g0"]

# Cython's memoryview support is most of a small module, so all share one copy of it.
SHARED = "pyinf._kernels._shared"

# Cython's cache ignores directives, so the two kinds of build keep apart.
build = "build/checked" if CHECKED else "build/release"

# The largest go first, so that the cores finish together.
sources = sorted(Path("src_c").glob("*/*.pyx"), key=lambda source: -source.stat().st_size)
extensions = [
    Extension(SHARED, [f"{build}/_shared.c"], extra_compile_args=GLUE_FLAGS),
    *(
        Extension(f"pyinf._kernels.{source.stem}", [source.as_posix()], extra_compile_args=FLAGS)
        for source in sources
    ),
]
Path(build).mkdir(parents=True, exist_ok=True)

# These are built a second time for AVX2, and pyinf._kernels chooses as it is imported.
VECTORISED = [
    "aiming",
    "curve",
    "cutting",
    "edge_sweeps",
    "fitting",
    "locate",
    "relaxing",
    "sweeps",
]
if sysconfig.get_platform().endswith(("x86_64", "amd64")):
    avx2 = "/arch:AVX2" if sys.platform == "win32" else "-mavx2"
    for source in (source for source in sources if source.stem in VECTORISED):
        twin = Path(build, f"{source.stem}_avx2.pyx")
        if not twin.exists() or twin.read_bytes() != source.read_bytes():
            twin.write_bytes(source.read_bytes())
        name = f"pyinf._kernels.{twin.stem}"
        extensions.append(Extension(name, [twin.as_posix()], extra_compile_args=[*FLAGS, avx2]))

# `triangle` has these wheels, and no source release. meshpy wraps the same program everywhere.
WITH_TRIANGLE = (
    "python_version < '3.14' and platform_python_implementation == 'CPython' and ("
    "sys_platform == 'linux' and platform_machine == 'x86_64' or "
    "sys_platform == 'darwin' and platform_machine == 'arm64' or "
    "sys_platform == 'win32' and platform_machine != 'ARM64')"
)
WITH_MESHPY = (
    "python_version >= '3.14' or platform_python_implementation != 'CPython' or ("
    "(sys_platform != 'linux' or platform_machine != 'x86_64') and "
    "(sys_platform != 'darwin' or platform_machine != 'arm64') and "
    "(sys_platform != 'win32' or platform_machine == 'ARM64'))"
)
requirements = ["numpy>=2.0", "scipy>=1.13", "shapely>=2.0.6", "tqdm>=4.66"]
requirements += ["psutil>=5.9; sys_platform == 'win32'"]
# No marker can tell musl or a free-threaded Python, but each has builds of its own.
is_musl = "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or "")
if is_musl or sysconfig.get_config_var("Py_GIL_DISABLED"):
    requirements += ["meshpy>=2025.1.1"]
else:
    requirements += [f"triangle>=20250106; {WITH_TRIANGLE}", f"meshpy>=2025.1.1; {WITH_MESHPY}"]

setup(
    install_requires=requirements,
    ext_modules=cythonize(
        extensions,
        include_path=sorted({source.parent.as_posix() for source in sources}),
        build_dir=build,
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
        # Any other way to start a worker would run this script again.
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
    ),
    options={"build": {"build_base": build}, "build_ext": {"parallel": os.cpu_count()}},
)
