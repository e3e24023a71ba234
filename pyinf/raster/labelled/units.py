"""The few units that a second model is converted between."""

import re
from typing import Any

from pyinf.basics.warn import warn

# Only differences from a reference matter, so a scale of temperature needs no zero.
_UNITS = {
    "m|met(er|re)s?": ("length", 1),
    "km|kilomet(er|re)s?": ("length", 1e3),
    "dm|decimet(er|re)s?": ("length", 0.1),
    "cm|centimet(er|re)s?": ("length", 1e-2),
    "mm|millimet(er|re)s?": ("length", 1e-3),
    "(international)?(ft|foot|feet)": ("length", 0.3048),
    "us(survey)?(ft|foot|feet)|(ft|foot|feet)us": ("length", 1200 / 3937),
    "in|inch(es)?": ("length", 0.0254),
    "fath(oms?)?": ("length", 1.8288),
    "(°|deg(rees?)?)?(k|kelvins?|c|celsius)": ("temperature", 1),
    "(°|deg(rees?)?)?(f|fahrenheit)": ("temperature", 5 / 9),
    "pa|pascals?": ("pressure", 1),
    "hpa|mb(ar)?|millibars?": ("pressure", 100),
    "kpa": ("pressure", 1e3),
}
# Case is ignored, but for this M, which would become a thousandth.
_MEGA = re.compile(r"\bM(?=(Pa|m|g|t|s|[lL]|Wh?|J|N|Hz|e?V|A|S|Sv|Gy|Bq|bar)(?![a-zA-Z]))")


def are_opposite(own: Any, wanted: Any) -> bool:
    """Whether one of CF's `positive` attributes says up, and the other down."""
    return {str(own).lower(), str(wanted).lower()} == {"up", "down"}


def conversion(own: Any, wanted: Any) -> float | None:
    """The factor from one unit to another, or None if it is not known. A lacking unit agrees."""
    first, second = (
        re.sub(r"[\s_-]", "", _MEGA.sub("mega", str(unit or "")).lower()) for unit in (own, wanted)
    )
    if first == second or {first, second} & {"", "unknown"}:
        return 1.0
    old, new = (
        next((size for names, size in _UNITS.items() if re.fullmatch(names, unit)), None)
        for unit in (first, second)
    )
    return old[1] / new[1] if old and new and old[0] == new[0] else None


def warn_of_other_units(reference: Any, values: Any) -> None:
    """Arrays are not converted as files are, since their attributes outlive arithmetic."""
    own, wanted = (getattr(x, "attrs", {}).get("units") for x in (reference, values))
    if conversion(own, wanted) != 1:
        warn(f"reference is in {own} and values in {wanted}; convert it, if that is still so")
    own, wanted = (getattr(x, "attrs", {}).get("positive") for x in (reference, values))
    if are_opposite(own, wanted):
        warn(f"reference is positive {own} and values {wanted}; negate it, if that is still so")
