"""Matplotlib axes, with Matplotlib imported on first use."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plane_axes(ax: "Axes | None") -> "Axes":
    return _new_axes(None) if ax is None else ax


def space_axes(ax: "Axes | None") -> Any:
    """3D axes, for which Matplotlib has no type hints."""
    if ax is None:
        return _new_axes("3d")
    if ax.name != "3d":
        raise ValueError("ax must be 3D for this plot; make it with projection='3d'")
    return ax


def literal(text: str) -> str:
    """Keep Matplotlib from reading a caller's text as a formula, or as a hidden label."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def _new_axes(projection: str | None) -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plotting needs Matplotlib, pyinf's `plot` extra: run `pip install matplotlib`"
        ) from error
    return pyplot.figure(layout="constrained").add_subplot(projection=projection)
