"""The `domain` of `Interpolator`, in any of its forms."""

from typing import Any

import numpy as np
import shapely

from pyinf.basics.arrays import Floats, format_point
from pyinf.basics.warn import warn
from pyinf.meshing.outline import Outline, polygon_outline

# The default domain's margin, as a share of the samples' extent.
_MARGIN = 0.05


def as_domain(domain: Any, places: Floats) -> Outline:
    """A shape, or a column of them; an outline; or an outline and then its holes."""
    if domain is None:
        _warn_of_longitudes(places)
        low, high = places.min(axis=0), places.max(axis=0)
        # One place has no extent, and far from the origin a tiny one is lost in rounding.
        margin = max(_MARGIN * (high - low).max() or 1, 1e-7 * np.abs(places).max())
        return polygon_outline(shapely.box(*(low - margin), *(high + margin)), ())
    shell, holes = domain, []
    if depth_of(domain) > 2:
        shell, *holes = domain
        holes = [ring for x in holes for ring in (x if depth_of(x) != 2 else [x])]
        areas = shapely.Polygon | shapely.MultiPolygon
        # Polygons that lie within the first are its holes.
        if all(isinstance(x, areas) for x in (shell, *holes)) and not all(map(shell.covers, holes)):
            shell, holes = shapely.union_all([shell, *holes]), []
    return polygon_outline(shell, holes)


def depth_of(nested: Any) -> int:
    """1 for a point, 2 for a line or a shape, and more for lists of those."""
    if isinstance(nested, shapely.Geometry):
        return 2
    if getattr(nested, "ndim", 0) > 1:
        return int(nested.ndim)
    is_list = np.iterable(nested) and not isinstance(nested, str)
    return 1 + depth_of(next(iter(nested), 0)) if is_list else 0


def _warn_of_longitudes(places: Floats) -> None:
    """Of two groups that would be neighbours on the globe, with most of it empty between them."""
    x = np.sort(places[:, 0])
    if np.abs(places[:, 1]).max() > 90 or not (
        -180 <= x[0] <= x[-1] <= 180 or 0 <= x[0] <= x[-1] <= 360
    ):
        return
    if (empty := np.diff(x).max(initial=0)) > 300 and 360 - (x[-1] - x[0]) < empty / 30:
        warn(
            f"x jumps by {empty:.4g} between the samples, which run from "
            f"{format_point(x[:1])} to {format_point(x[-1:])}. If those are longitudes, the two "
            "groups are neighbours, but are taken to be far apart; project them first"
        )
