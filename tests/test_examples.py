import re
from importlib.util import find_spec
from pathlib import Path

import pytest
from matplotlib.image import imread

EXAMPLES = Path(__file__).parents[1] / "examples"

# A small size for each script, and a line that it must print.
SMALL = {
    "quickstart": (0.05, r"largest error .*: (1\.\d+e-02|\S+e-03)"),
    "obstacle": (0.05, "rest on the obstacle"),
    "finsler": (0.05, ": converged"),
    "finite_p": (0.06, r"p = inf: u\(0.7, 0.2\) = 0\.5"),
    "point_cloud": (2000, ": converged"),
    "three_d": (0.2, r"largest error: \S+e-02"),
    "surface": (96, r"(?s): converged.*\d+ nodes are out of reach"),
    "compare_solvers": (0.1, r"(?s)jacobi.*gauss-seidel.*howard.*newton.*auto"),
    "outline": (50, "outline.npz"),
    "adaptive": (2e-3, r"solve_adaptive: error \S+e-0[34]"),
    "island": (1e-2, r"nodes are within \de-(09|1\d) of its circle"),
    "maze": (4, r"it ends 0.0\d from the goal"),
    "contours": (3, r"rms error 1\d.\d m"),
    "depth": (8, r"guided fill: mean error \d\.\d+ pixels"),
    "geotiff": (3, r"(?s)pyinf: rms error \d\d\.\d m.*GDAL"),
    "reference": (60, r"with reference: rms error \d\.\d m"),
    "digits": (3, r"(?s)pyinf: [89]\d\.\d% right.*LabelSpreading"),
    "terrain": (6, r"(?s)(pyinf.*griddata.*){3}"),
}

# The `examples` extra has these.
NEEDS = {"depth": "skimage", "digits": "sklearn"}


def test_every_example_is_run():
    assert {script.stem for script in EXAMPLES.glob("*.py")} == {*SMALL, "paper"}


@pytest.mark.parametrize("name", SMALL)
def test_an_example_reports_and_draws(name, run_python, tmp_path):
    if name in NEEDS and not find_spec(NEEDS[name]):
        pytest.skip(f"needs {NEEDS[name]}")
    size, expected = SMALL[name]
    output = run_python(arguments=[EXAMPLES / f"{name}.py", size])
    assert re.search(expected, output)
    assert imread(tmp_path / f"{name}.png").std() > 0.05


def test_the_papers_experiments(run_python, tmp_path):
    output = run_python(arguments=[EXAMPLES / "paper.py", "--rough"])
    for beta in "0", "1/4", "1/3", "1/2", "1":
        assert output.count(f"| β = {beta} |") == 3
    for picture in "paper_rates.png", "paper_errors.png":
        assert imread(tmp_path / picture).std() > 0.05
