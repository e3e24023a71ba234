"""How long each row's arms are.

An arm of length L errs by about L² b D / s, where the slope is s, the flow bends by b, and the
domain has the size D. But linear interpolation blurs its tip across the flow. So where the cells
have the width h, a round fades an error of width w only by about the share (L w / h D)². Arms are
therefore short on creases, and long on cones.
"""

import numpy as np

from pyinf._kernels import flow
from pyinf._kernels.stencils import grade
from pyinf.basics.arrays import Floats, Mask
from pyinf.sharpening import tuning
from pyinf.sharpening.cubics import Cubics
from pyinf.sharpening.data import MeshData


def least_lengths(cubics: Cubics, data: MeshData, ways: Floats) -> Floats:
    """For each stencil, the cells' extent along the flow, or twice their width if that is more."""
    stencils = cubics.stencils
    stretches = np.einsum("iab,ib->ia", stencils.moments, ways)
    extents = np.sqrt(np.abs(np.einsum("ia,ia->i", ways, stretches)))
    across = tuning.WIDTHS_PER_ARM / data.run.sphere.radius * stencils.widths
    return np.asarray(np.maximum(extents / np.einsum("ia,ia->i", ways, ways), across))


def lengthened(
    cubics: Cubics, data: MeshData, least: Floats, ways: Floats, slopes: Floats
) -> Floats:
    """As long as the flow allows. They stay short at the data, at corners and at extrema."""
    stencils, visibility = cubics.stencils, data.visibility
    f = np.full(len(least), np.nan)
    f[data.origins] = data.loads(cubics) + data.bias * slopes[data.origins]
    bends = flow.bends(cubics.jets, ways, slopes, f)
    bends += slopes * data.span * _errors_of_terms(cubics, data, slopes)
    misfits, bends = (stencils.averaged(stencils.averaged(x)) for x in (cubics.misfits, bends))
    with np.errstate(all="ignore"):
        straight = np.sqrt(tuning.STRAIGHTNESS * misfits * slopes / (bends * data.span))
        # The slope vanishes after the distance s / f.
        lengths = np.fmin(straight, tuning.GRADING * slopes / np.abs(f))
    is_held = visibility.fixed | (visibility.reflex_sines > tuning.CORNER)
    lengths = np.where(is_held[stencils.owners], least, np.fmax(lengths, least).clip(max=data.span))
    slope = tuning.GRADING / data.longest
    grade(lengths, slope, stencils.points, *stencils.neighbours)
    return np.maximum(lengths, least)


def _errors_of_terms(cubics: Cubics, data: MeshData, slopes: Floats) -> Floats:
    """An arm takes the reaction and the bias at its node, and weighs f as if there were no bias.

    A load W that is taken so costs L² (W'' + bias W') / 12 in the equation. This is that over L².
    """
    stencils, errors = cubics.stencils, np.zeros(len(slopes))
    start, neighbours = stencils.neighbours
    absorbed = data.loads(cubics) - data.f * data.scales**2 * (not data.bias.any())
    for at_rows, factor in (absorbed, 1.0), (data.bias, slopes):
        if not len(at_rows) or not (spread := np.ptp(at_rows)):
            continue
        values, owners = np.full(len(slopes), np.nan), np.arange(len(slopes)).repeat(np.diff(start))
        values[data.origins], rates = at_rows, np.zeros(len(slopes))
        steps = stencils.points.take(neighbours, axis=0) - stencils.points.take(owners, axis=0)
        rises = np.abs(values.take(neighbours) - values.take(owners))
        np.fmax.at(
            rates, owners, rises * data.longest / np.sqrt(np.einsum("ia,ia->i", steps, steps))
        )
        errors += factor * rates * (rates / spread + np.abs(data.bias).max()) / 12
    return errors


def along_edges(
    cubics: Cubics, data: MeshData, least: Floats, ways: Floats, slopes: Floats
) -> Mask:
    """The rows on a crease that runs along the mesh's edges, as on a grid.

    A cubic rounds a crease off. If the tips then land on it too, nothing ties its nodes to their
    sides, and they settle on a wrong answer, as centred differences do.
    """
    stencils, is_along = cubics.stencils, cubics.roughness > tuning.ROUGH
    rough = np.flatnonzero(is_along)
    sines = flow.misalignments(rough, cubics.jets, ways, stencils.frames, *stencils.neighbours)
    is_along[rough] = sines < tuning.ALONG_EDGES
    # One node may line up by chance, but not with a neighbour on each side.
    in_line = stencils.averaged(is_along.astype(np.float64)) * (np.diff(stencils.neighbours[0]) + 1)
    is_along &= in_line.round() >= 3
    rows = data.origins
    is_steep = slopes[rows] > np.abs(data.loads(cubics)) * least[rows]
    return np.asarray(is_along[rows] & ~data.layout.on_boundary[rows] & is_steep)
