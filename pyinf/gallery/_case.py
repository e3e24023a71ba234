"""A problem apart from its discretisation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyinf.basics.checks import as_points
from pyinf.data import Data, Given, TaggedData, nodal_values
from pyinf.geometry.mesh import Mesh
from pyinf.problem import Problem
from pyinf.schemes.fixed import Fixed
from pyinf.schemes.meshless import Meshless
from pyinf.schemes.metric import MetricData
from pyinf.schemes.norms import Norm
from pyinf.schemes.scheme import Scheme
from pyinf.schemes.two_scale import TwoScale
from pyinf.solvers.solution import Solution


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """A problem apart from its discretisation. It pickles if its functions do.

    Attributes
    ----------
    domain : callable
        `domain(h=...)` makes a Mesh, or an array of points about h apart for a cloud.
    g, f, obstacle, exact : number or callable
        As for `Problem`. `exact` is the solution, if it is known.
    norm : EllipticNorm, PNorm or FinslerNorm, optional
    fixed : str, list of str or callable, optional
        As for `TwoScale`. A cloud needs it, as a function of the coordinates.
    name : str
    p, bias, reaction, reaction_power, ceiling
        As for `Problem`.
    metric : number, array_like or callable, optional
        As for `TwoScale`.
    initial : number or callable, optional
    time : float, optional
        With these two, the case is the flow from `initial`, and `exact` is u at that time.
    """

    domain: Callable[..., Any]
    g: TaggedData
    f: Data = 0.0
    obstacle: Data | None = None
    exact: Data | None = None
    norm: Norm | None = None
    fixed: Fixed | None = None
    name: str = "case"
    p: float = math.inf
    bias: Data = 0.0
    reaction: Data = 0.0
    reaction_power: float = 1.0
    ceiling: Data | None = None
    metric: MetricData | None = None
    initial: Data | None = None
    time: float | None = None

    def __post_init__(self) -> None:
        if (self.initial is None) != (self.time is None):
            raise ValueError("a flow needs both initial and time")

    def problem(self, h: float, **options: Any) -> Problem:
        """The problem at the size `h`. The options go to `TwoScale`, or to a cloud's `Meshless`."""
        domain, options = self.domain(h=h), {"fixed": self.fixed, **options}
        if isinstance(domain, Mesh):
            scheme: Scheme = TwoScale(domain, norm=self.norm, **{"metric": self.metric, **options})
        else:
            if self.norm is not None or self.metric is not None or options["fixed"] is None:
                raise ValueError(
                    f"{self.name} is on a cloud, so it needs fixed, and takes no norm or metric"
                )
            if callable(options["fixed"]):
                options["fixed"] = options["fixed"](*as_points(domain, "domain(h)").T)
            scheme = Meshless(domain, **options)
        return Problem(scheme, **{name: getattr(self, name) for name in Given._fields}, p=self.p)

    def error(self, solution: Solution) -> float:
        """The largest error at a node."""
        if self.exact is None:
            raise ValueError(f"{self.name} has no exact solution to measure against")
        nodes = np.arange(len(solution.u))
        exact = nodal_values(solution.problem.scheme._inner, self.exact, "exact", nodes)
        return float(np.nanmax(np.abs(solution.u - exact)))
