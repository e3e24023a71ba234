import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyinf

SQUARE = [(-1, -1), (1, -1), (1, 1), (-1, 1)]


@given(st.integers(0, 2**32).map(np.random.default_rng), st.sampled_from(["lines", "slits"]))
def test_h_holds_however_near_the_data_lie(rng, kind):
    line, misses = (
        rng.uniform(-0.9, 0.9, (5, 2)),
        rng.normal(size=(3, 2)) * 10 ** rng.uniform(-8, -2),
    )
    near = [line[0] + misses[0], (line[1] + line[2]) / 2 + misses[1], (abs(misses[2, 0]) - 1, 0.3)]
    h = rng.uniform(0.02, 0.1)
    mesh = pyinf.polygon_mesh(SQUARE, h=h, points=near, **{kind: [line, line[:2] + misses[2]]})
    assert mesh.h_max <= 2.5 * h
    sides = mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]
    assert np.abs(np.linalg.det(sides)).sum() / 2 == pytest.approx(4)
