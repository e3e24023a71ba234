"""Scattered samples in one call: mesh through them, solve once, and read anywhere."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyinf._kernels.locate import evaluate
from pyinf.basics.arrays import Floats
from pyinf.basics.checks import as_count
from pyinf.geometry.mesh import located
from pyinf.machine.memory import TooLargeError, require_memory
from pyinf.problem import as_exponent
from pyinf.scattered.extension import extended
from pyinf.scattered.samples import as_places, as_samples
from pyinf.scattered.survey import surveyed
from pyinf.schemes.metric import Metric, MetricData

_NODES_PER_SAMPLE, _BYTES_PER_NODE = 4, 1200


class Interpolator:
    """The minimal Lipschitz extension of scattered samples in the plane.

    It takes each sample's value, is continuous, and stays within the data's range. It has values
    beyond the samples' hull, and none leaks across a shore or a barrier. Call it as
    `interpolator(points)` or `interpolator(x, y)`.

    Parameters
    ----------
    points : array_like of shape (count, 2), a tuple of the arrays x and y, or shapely geometries
        Repeated places get the mean of their values. A line, such as a contour, has its value all
        along it, and a polygon stands for its rings.
    values : array_like of shape (count, ...), or None
        Each column is extended by itself, on one mesh. A NaN is no sample. With None, geometries
        give their own z, which may vary along a line.
    domain : shapely polygon or array_like, optional
        A shape, a column of them, an outline, or a list of an outline and its holes. Its edge is a
        wall, and outside it the value is NaN. The default is the samples' box, widened by 5% of
        its longer side.
    shore : number or callable, optional
        The value on the domain's edge, which is then no wall: 0 for a lake's depth. It may have
        one value for each column, and where it is NaN the edge stays a wall.
    barriers : shapely lines, or a list of array_like, optional
        Lines across which the value may jump, such as faults. They may leave the domain. A gap
        below a twentieth of the default `h`, or of a smaller one, is closed. With no `domain`, a
        barrier that runs out of the samples' hull goes on outwards.
    metric : array_like or callable, optional
        A 2 by 2 matrix M, or a function of x and y, as for `TwoScale`. A step v has the length
        sqrt(v . M v), so values change least along the directions in which M is small.
    h : float, optional
        The mean edge of the mesh away from the samples. It is finer wherever those are closer. The
        default is a hundredth of the root of the domain's area, or down to a third of that under a
        metric.
    p : float
        As for `Problem`. It should be above 2, or each sample is only a spike.
    threads, progress
        As for `solve`.

    Warns
    -----
    UserWarning
        If samples at one place differ, or lie outside the domain; if a part of it has no
        sample, and so is NaN; or if the data look like markers for no data, or like longitudes on
        both sides of the date line.

    Examples
    --------
    >>> depth = Interpolator([(0, 0), (4, 0)], [10, 30])
    >>> depth([1, 2, 9], 0).round(1)
    array([15., 20., nan])
    """

    def __init__(
        self,
        points: Any,
        values: ArrayLike | None,
        *,
        domain: Any = None,
        shore: Any = None,
        barriers: Any = None,
        metric: MetricData | None = None,
        h: float | None = None,
        p: float = math.inf,
        threads: int | None = None,
        progress: bool = False,
    ) -> None:
        samples = as_samples(points, values)
        p, threads = as_exponent(p), None if threads is None else as_count(threads, "threads")
        if not (metric is None or callable(metric) or np.shape(metric) in ((), (2, 2))):
            raise ValueError("metric must be a 2 by 2 matrix, a number, or a function of x and y")
        count, self._shape = len(samples.vertices), samples.shape
        try:
            size = _NODES_PER_SAMPLE * count * (_BYTES_PER_NODE + 24 * samples.table.shape[1])
            require_memory(size, f"a mesh through {count:,} samples", "take fewer")
            survey = surveyed(samples, domain, barriers, shore, metric, h)
            self._mesh, given = survey.mesh, survey.given
            field = None if metric is None else Metric(survey.mesh, metric)
            self._columns = extended(survey, field, p, threads, progress)
        except TooLargeError as error:
            raise TooLargeError(f"{error}. Or average them on a grid, and use pyinf.fill") from None
        self._ranges = np.fmin.reduce(given), np.fmax.reduce(given)

    def __call__(self, points: Any, y: ArrayLike | None = None, /) -> Floats:
        """The values at points of shape (..., 2), at shapely points, or at x and y.

        x and y are broadcast. Two of xarray's arrays are broadcast by name, with x's dimensions
        first.
        """
        if y is not None:
            points = tuple(x if hasattr(x, "dims") else np.asanyarray(x) for x in (points, y))
        queries = as_places(points)
        places, cells = located(self._mesh, queries), self._mesh.cells
        found = np.column_stack([evaluate(u, cells, *places[:2]) for u in self._columns])
        # Only rounding leaves the range.
        found = places.in_given_order(found.clip(*self._ranges))
        return found.reshape((*places.shape, *self._shape))

    def __repr__(self) -> str:
        return f"<Interpolator on {len(self._mesh.points):,} nodes>"
