"""The infinity-harmonic potential of a square, by Brustad's series.

On the quarter [0, 1]^2, u has the Legendre transform W = (8/π) Σ r^(m²) sin(mθ) / (m (m² - 1)),
over m = 2, 6, 10, ..., where (r, θ) is the gradient. So the point at which u has a given gradient
is explicit, and so is u there. A dense table of those tangent planes is u.
"""

from functools import cache

import numpy as np
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats

_SAMPLES = 900
_ORDERS = np.arange(2.0, 5000, 4)


def potential_of_square(x: Floats, y: Floats) -> Floats:
    """1 at (1, 1), and 0 on the boundary of (0, 2)^2."""
    folded = np.sort(1 - np.abs(np.stack(np.broadcast_arrays(x, y), axis=-1) - 1.0), axis=-1)
    tree, gradients, transform = _tangent_planes()
    nearest = tree.query(folded)[1]
    values: Floats = (gradients[nearest] * folded).sum(axis=-1) - transform[nearest]
    return values.clip(0, 1)


@cache
def _tangent_planes() -> tuple[KDTree, Floats, Floats]:
    """Where x <= y. The samples crowd towards r = 1 and θ = 0, which cover a wide area."""
    steps = np.linspace(0, 1, _SAMPLES)
    radii = 1 - (0.01 + 0.985 * steps) ** 3
    angles = np.pi / 4 * steps**2
    m = _ORDERS
    with np.errstate(under="ignore"):
        terms = radii[:, None] ** (m * m - 1) * (8 / np.pi) / (m * m - 1)
    terms[terms < 1e-30] = 0
    sines, cosines = np.sin(np.outer(m, angles)), np.cos(np.outer(m, angles))
    along, across = (terms * m) @ sines, terms @ cosines
    turns = np.exp(1j * angles)
    points, gradients = (along + 1j * across) * turns, np.outer(radii, turns)
    transform = radii[:, None] * ((terms / m) @ sines)
    tree = KDTree(points.view(np.float64).reshape(-1, 2), balanced_tree=False)
    return tree, gradients.view(np.float64).reshape(-1, 2), transform.ravel()
