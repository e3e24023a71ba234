"""The metric that the next mesh is refined to.

Its *shape* is the matrix A = |H| + (FLATNESS range(u) / radius² + |f|) I, for u's Hessian H, scaled
to the determinant 1. So cells are thin across a crease, and round where f bends u as much, as at a
peak or a ridge. The mesh's present size in that shape is h = sqrt(A : S / d), for its moments S. A
cubic errs like h³, and a crease like h^(4/3), so between them

    M = A / (s h)²,    s = (tolerance / indicator)^0.4.
"""

import numpy as np

from pyinf._kernels.eigen import principal_axes
from pyinf.adaptive.level import Level
from pyinf.basics.arrays import Floats
from pyinf.sharpening import tuning

_POWER = 0.4


def metrics_for(level: Level, needs: Floats, least_need: float) -> Floats:
    """For each of the layout's nodes. A *need* is an indicator over its tolerance."""
    stencils, shapes = level.cubics.stencils, _shapes(level)
    # The scale of A cancels in A / h².
    squares = np.einsum("iab,iab->i", shapes, stencils.moments) / shapes.shape[1]
    needs = stencils.averaged(needs.take(stencils.owners)).clip(least_need, tuning.LAG)
    scales = np.divide(needs ** (2 * _POWER), squares, out=0 * needs, where=squares > 0)
    metrics = shapes * scales[:, None, None]
    # A node on a barrier takes the mean of its banks' metrics. Its own stencil has none.
    banks, own = stencils.owners[level.size :], metrics[: level.size]
    np.add.at(own, banks, metrics[level.size :] / np.bincount(banks)[banks, None, None])
    return np.asarray(own)


def _shapes(level: Level) -> Floats:
    data, stencils = level.data, level.cubics.stencils
    if data.equation.diffusion is not None:
        # Thin cells are obtuse, and at a wall the Laplacian then loses its consistency.
        return np.broadcast_to(np.eye(stencils.points.shape[1]), stencils.moments.shape)
    bends, axes = principal_axes(stencils.averaged(level.cubics.hessians()))
    radius = data.run.sphere.radius
    least = tuning.FLATNESS * (np.ptp(level.last.u) or 1.0) / (radius * data.span / 2) ** 2
    f = np.zeros(len(bends))
    f[data.origins] = np.abs(data.loads(level.cubics)) / radius**2
    bends = 1 + (np.abs(bends) + stencils.averaged(f)[:, None]) / least
    return np.asarray(np.einsum("ika,ikb->iab", axes * bends[:, :, None], axes))
