"""The many ways to say which nodes of a mesh are fixed."""

from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Mask
from pyinf.basics.checks import as_array
from pyinf.geometry.mesh import Mesh
from pyinf.schemes.scheme import as_fixed_mask

Fixed = str | Collection[str] | ArrayLike | Callable[..., ArrayLike]


def tag_names(fixed: object) -> list[str]:
    """The tags that `fixed` names, if that is what it does."""
    if isinstance(fixed, str):
        return [fixed]
    if not isinstance(fixed, Collection):
        return []
    if isinstance(fixed, np.ndarray):
        return fixed.ravel().tolist() if fixed.dtype.kind == "U" else []
    names = [item for item in fixed if isinstance(item, str)]
    if 0 < len(names) < len(fixed):
        raise ValueError("fixed mixes tags with other things; give only tags, or only indices")
    return names


def fixed_nodes(mesh: Mesh, fixed: Fixed | None, *, may_be_empty: bool = False) -> Mask:
    count = len(mesh.points)
    if fixed is None:
        if not (len(mesh.boundary_nodes) or may_be_empty):
            raise ValueError(
                "this surface is closed, so it has no boundary to fix; name the nodes with fixed="
            )
        return as_fixed_mask(mesh.boundary_nodes, count, may_be_empty=True)
    if names := tag_names(fixed):
        mask = np.zeros(count, dtype=bool)
        for name in names:
            mask[mesh.tags[name]] = True
    elif callable(fixed):
        mask = as_array(fixed(*mesh.points.T), "the result of fixed")
        if mask.dtype != bool or mask.shape != (count,):
            raise ValueError(
                f"fixed, as a function, must return a boolean mask of shape ({count},), not "
                f"{mask.dtype} of shape {mask.shape}; compare, as in x < 0.1"
            )
    else:
        mask = as_array(fixed, "fixed")  # type: ignore[arg-type]
    return as_fixed_mask(mask, count, may_be_empty=may_be_empty)
