"""A problem's data on one mesh, as the steps of a round read it."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pyinf._kernels.flow import find_flow
from pyinf._kernels.records import Gauge
from pyinf.basics.arrays import Floats, Indices, Labels, Mask, inverse_permutation
from pyinf.data import Given, read_equation
from pyinf.discrete.arms import Arms
from pyinf.geometry.mesh import Mesh
from pyinf.geometry.visibility import Visibility
from pyinf.problem import diffusion_of
from pyinf.schemes.metric import Metric
from pyinf.sharpening.cubics import Cubics
from pyinf.sharpening.run import Run
from pyinf.sharpening.scheme import SharpSkeleton
from pyinf.sharpening.source import Source
from pyinf.solvers import scaling


class Flow(NamedTuple):
    """At each stencil, the steepest way up as a step of length 1, and the slope along it."""

    ways: Floats
    slopes: Floats


class MeshData:
    """`fixed` and the data are in the caller's numbering. `source` is f, unless that is constant.

    The equation's rows are the free nodes, in the layout's order, and the fixed ones follow.

    Under a metric, arms are planned and aimed in each node's own ellipse, with its scale taken out.
    `span`, `bias`, `loads` and `flow` are in those lengths.

    Attributes
    ----------
    order, origins, labels : ndarray
        The layout's node for each of the equation's; those of the rows; and the way back.
    given, equation : Equation
        Both have no arms yet. The second is less by `offset`, as all iterates are.
    longest : float
        The greatest Euclidean length of a step of length 1.
    """

    def __init__(
        self,
        run: Run,
        mesh: Mesh,
        fixed: Mask,
        given: Given,
        source: Source | None,
        metric: Metric | None,
        unreached: Indices | None = None,
    ) -> None:
        self.run, self.layout, self.source, self.metric = (
            run,
            (layout := mesh._inner),
            source,
            metric,
        )
        if unreached is not None:
            fixed = fixed.copy()
            fixed[unreached] = True
        fixed = fixed[layout.node_order] | ~layout.in_a_cell
        self.visibility = Visibility(layout, fixed)
        self.origins: Labels = np.flatnonzero(~fixed).astype(np.int32)
        self.order: Labels = np.append(self.origins, np.flatnonzero(fixed).astype(np.int32))
        self.labels = inverse_permutation(self.order)
        self.piece = layout.piece_to_solve(fixed)
        self.span = layout.scale_of(self.piece)[1] / run.sphere.radius
        self.scales = metric.scales[self.origins] if metric else np.ones(len(self.origins))
        self.longest = float(metric.longest.max()) if metric else run.sphere.longest

        skeleton = SharpSkeleton(
            arms=_no_arms(layout.node_order[self.order], len(self.origins), layout.points.shape[1]),
            span=self.span * float(metric.scales.mean() if metric else 1),
            points=mesh.points,
            mesh=mesh,
            norm=run.sphere.norm,
            metric=metric.nodal if metric else None,
        )
        self.given = replace(
            read_equation(skeleton, given), diffusion=diffusion_of(skeleton, run.p)
        )
        self.skeleton = replace(skeleton, unreached=unreached)
        heeded = self.skeleton.heeded(self.given)
        self.variation = scaling.variation(heeded, skeleton.span)
        self.equation, self.offset = scaling.centred(self.given, heeded, self.variation)
        self.bias = self.scales * (0 if self.given.bias is None else self.given.bias)
        self._flows: WeakKeyDictionary[Cubics, Flow] = WeakKeyDictionary()

    @property
    def f(self) -> Floats:
        return self.equation.f

    @cached_property
    def has_inexact_arms(self) -> bool:
        """Whether they err even on a straight flow line. That leaves streaks, which fade slowly."""
        bias = self.bias
        has_varying_drift = bias.any() and (self.source is not None or np.ptp(bias) > 0)
        return bool(self.metric or self.equation.reaction is not None or has_varying_drift)

    def own(self, values: Floats) -> Floats:
        """Values in the caller's numbering, as an iterate."""
        return values[self.layout.node_order[self.order]] - self.offset

    def loads(self, cubics: Cubics) -> Floats:
        """F = f - reaction u, for each row. At an extremum, that is -u''."""
        reaction = self.equation.reaction
        loads = self.f if reaction is None else self.f - reaction * cubics.values[self.origins]
        return loads * self.scales**2 if self.metric else loads

    def in_contact(self, cubics: Cubics) -> Mask:
        """The rows on the obstacle or the ceiling."""
        values, touching = cubics.values[self.origins], np.zeros(len(self.f), dtype=bool)
        for level in self.equation.obstacle, self.equation.ceiling:
            if level is not None:
                touching |= np.abs(values - level) <= 1e-9 * self.variation
        return touching

    def gauge(self, cubics: Cubics) -> Gauge:
        if self.metric is None:
            return self.run.sphere.gauge
        own = np.stack([self.metric.stretches, self.metric.inverses, self.metric.matrices], axis=1)
        return *self.run.sphere.gauge[:4], own.take(cubics.stencils.owners, axis=0)

    def flow(self, cubics: Cubics) -> Flow:
        if cubics not in self._flows:
            self._flows[cubics] = Flow(*find_flow(cubics.jets, self.gauge(cubics)))
        return self._flows[cubics]


def _no_arms(order: Indices, rows: int, dimension: int) -> Arms:
    nodes, weights = np.empty((0, dimension + 1), np.int32), np.empty((0, dimension))
    return Arms(order, np.zeros(rows + 1, np.int64), nodes, weights, np.ones(rows), 0, np.empty(0))
