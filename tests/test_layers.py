import re
from pathlib import Path

import pyinf._kernels


def test_no_stub_imports_a_layer_above():
    """import-linter checks the modules, but does not read stubs."""
    stubs = Path(pyinf._kernels.__file__).parent.glob("*.pyi")
    layers = {name for stub in stubs for name in re.findall(r"\bpyinf\.(\w+)", stub.read_text())}
    assert layers == {"_kernels", "basics"}
