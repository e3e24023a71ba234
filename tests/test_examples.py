import re
from pathlib import Path

import pytest
from matplotlib.image import imread

EXAMPLES = Path(__file__).parents[1] / "examples"

# A small size for each script, and a line that it must print.
SMALL = {
    "quickstart": (0.05, "largest error"),
    "obstacle": (0.05, "largest error"),
    "finsler": (0.05, "largest error"),
    "point_cloud": (2000, "largest error"),
    "three_d": (0.2, "largest error"),
    "compare_solvers": (0.1, r"(?s)jacobi.*gauss-seidel.*howard.*newton.*auto"),
    "outline": (50, "outline.npz"),
    "terrain": (6, r"(?s)(pyinf.*griddata.*){3}"),
}


def test_every_example_is_run():
    assert {script.stem for script in EXAMPLES.glob("*.py")} == {*SMALL, "paper"}


@pytest.mark.parametrize("name", SMALL)
def test_an_example_reports_and_draws(name, run_python, tmp_path):
    size, expected = SMALL[name]
    output = run_python(arguments=[EXAMPLES / f"{name}.py", size])
    assert re.search(expected, output)
    assert all(float(error) < 0.2 for error in re.findall(r"largest error.*?(\S+e-?\+?\d+)", output))
    assert imread(tmp_path / f"{name}.png").std() > 0.05


def test_the_papers_experiments(run_python, tmp_path):
    output = run_python(arguments=[EXAMPLES / "paper.py"])
    for beta in "0", "1/4", "1/3", "1/2", "1":
        assert output.count(f"| β = {beta} |") == 3
    for picture in "paper_rates.png", "paper_errors.png":
        assert imread(tmp_path / picture).std() > 0.05
