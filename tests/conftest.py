import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import textwrap

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
# Each core already has a worker, which idle BLAS threads would slow.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
    # Each child process would compile SciPy anew. They share a cache instead, outside the checkout.
    os.environ["PYTHONPYCACHEPREFIX"] = tempfile.mkdtemp(prefix="pyinf-bytecode-")
    atexit.register(shutil.rmtree, os.environ["PYTHONPYCACHEPREFIX"], ignore_errors=True)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run_python(tmp_path):
    """Run code or a script in a child, in an empty folder: a crash or a hang fails one test."""

    def run(code=None, *, arguments=()):
        program = [] if code is None else ["-c", textwrap.dedent(code)]
        command = [sys.executable, "-W", "error::UserWarning", *program, *map(str, arguments)]
        child = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert child.returncode == 0, child.stderr
        return child.stdout

    return run


@pytest.fixture(params=["triangle", "meshpy"])
def run_with_wrapper(request, run_python):
    """The same, with just one of Triangle's two wrappers to be found."""
    pytest.importorskip(request.param)
    hidden = "meshpy" if request.param == "triangle" else "triangle"
    hiding = f"import sys; sys.modules[{hidden!r}] = None\n"
    return lambda code: run_python(hiding + textwrap.dedent(code))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
