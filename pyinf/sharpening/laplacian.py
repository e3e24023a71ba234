"""What the finite elements' Laplacian misses, by the fitted cubics.

It is Σ_j w_j (u_j - u_i), with the steps d_j. For a function with the Hessian H it lacks

    H : (I - Σ_j w_j d_j d_jᵀ / 2),

which is added as a constant, with the last fit's H. On an uneven mesh that vanishes only on
average, and the arms weigh the nodes otherwise than that average does.
"""

from dataclasses import replace

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.discrete.diffusion import Diffusion
from pyinf.sharpening.cubics import Cubics
from pyinf.sharpening.data import MeshData
from pyinf.sharpening.plan import Plan
from pyinf.sharpening.targets import rows_near


def corrected_diffusion(cubics: Cubics, data: MeshData, plan: Plan, excess: Floats) -> Diffusion:
    """Each row's f has this `excess` over its node's, as it is a mean along an arm."""
    diffusion, points = data.equation.diffusion, data.layout.points.take(data.order, axis=0)
    assert diffusion is not None
    laplacian, hessians = diffusion.laplacian, cubics.hessians()[data.origins]
    steps = points.take(laplacian.nodes, axis=0) - points.take(laplacian.owners, axis=0)
    missed = np.einsum("iaa->i", hessians).copy()
    for a, b in np.ndindex(hessians.shape[1:]):
        moments = laplacian.weights * steps[:, a] * steps[:, b] / 2
        missed -= hessians[:, a, b] * np.bincount(laplacian.owners, moments, len(missed))
    if data.bias.any():
        ways = data.flow(cubics).ways[data.origins]
        bends = np.einsum("ia,iab,ib->i", ways, hessians, ways)
        missed -= _upwinding(data.bias, plan.lengths, diffusion) * bends
    # A wall's row is a balance of fluxes, and beside an apex the cubics are no guide.
    apexes = np.flatnonzero(plan.apexes).astype(np.int32)[:, None]
    missed[data.layout.on_boundary[data.origins] | rows_near(data, plan.least, apexes)] = 0
    # The Laplacian's share of f, which is 2 / p, belongs to the node.
    return replace(diffusion, constants=missed - 2 * excess)


def _upwinding(bias: Floats, lengths: Floats, diffusion: Diffusion) -> Floats:
    """The multiple of u'' along the flow that biased arms add to Δu, up to all of it.

    That is p s (x coth x - 1), with x = b L / 2s, for the arms' share s. Near p = 2 it is of the
    first order in L.
    """
    share = diffusion.share_of_arms
    x = np.maximum(np.abs(bias) * lengths / (2 * share), 1e-8)
    return np.asarray(np.minimum(diffusion.p * share * (x / np.tanh(x) - 1), 1))
