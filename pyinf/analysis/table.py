"""Plain-text tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

Record = dict[str, Any]


def format_table(records: Sequence[Record], formats: Mapping[str, str]) -> str:
    """One column for each key of `formats`. Text aligns left, numbers right; NaN is a dash."""
    columns = []
    for key, spec in formats.items():
        cells = [key, *(_format_cell(record[key], spec) for record in records)]
        width = max(map(len, cells))
        columns.append([cell.ljust(width) if spec == "s" else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _format_cell(value: Any, spec: str) -> str:
    return "-" if isinstance(value, float) and math.isnan(value) else format(value, spec)
