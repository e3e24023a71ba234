"""Read the numbered records of Triangle's files, a line at a time."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from pyinf.basics.warn import warn
from pyinf.io.text import decode

_NUMBER_START = re.compile(r"[-+]?\.?\d")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


class Lines:
    """The lines of a file that hold data, read in order. Errors name the file and the line.

    Like Triangle, a `lenient` reader passes over words, and over fields that it does not need.
    """

    def __init__(self, path: Path, *, lenient: bool = False) -> None:
        self.path, self._lenient = path, lenient
        lines = (line.partition("#")[0] for line in decode(path.read_bytes()).split("\n"))
        split = ((number, line, self._fields(line)) for number, line in enumerate(lines, 1))
        self._rest = (entry for entry in split if entry[2])
        self._ahead = next(self._rest, None)
        self._number, self._line, self._doubted = 1, "", False

    def _fields(self, line: str) -> list[str]:
        fields = line.replace(",", " ").split()
        if not self._lenient:
            return fields
        fields = [field.strip("():;[]") for field in fields]
        # NaN and infinity stay, to be refused: skipping one would shift the other fields.
        return [
            f for f in fields if _NUMBER_START.match(f) or f.lower().lstrip("+-") in ("nan", "inf")
        ]

    def fail(self, cause: str) -> NoReturn:
        raise ValueError(f"{self.path}, line {self._number}: {cause}") from None

    def doubt(self, cause: str, outcome: str) -> None:
        """A fault that Triangle lets pass. Only a file's first is reported."""
        if not self._lenient:
            self.fail(cause)
        if not self._doubted:
            warn(f"{self.path}, line {self._number}: {cause}; as in Triangle, {outcome}")
        self._doubted = True

    def ahead(self) -> list[str]:
        """The next line's fields; none at the end."""
        return [] if self._ahead is None else self._ahead[2]

    def finish(self) -> None:
        if self.ahead():
            self._next("")
            self.doubt("there are more lines than the header counts", "the rest is ignored")

    def header(self, kind: str, defaults: tuple[int, ...] = ()) -> list[int]:
        """A count, and then some whole numbers that may be left out."""
        fields = self._next(f"the {kind} count")
        if len(fields) > 1 + len(defaults):
            cause = f"expected the {kind} count, but found {len(fields)} fields"
            self.doubt(cause, "the first is taken for it")
        values = [self.integer(field) for field in fields[: 1 + len(defaults)]]
        if min(values) < 0:
            self.fail(f"the {kind} header cannot hold {min(values)}")
        return [*values, *defaults[len(values) - 1 :]]

    def records(self, kind: str, count: int, needed: int, optional: int = 0) -> Iterator[list[str]]:
        for index in range(count):
            fields = self._next(f"{kind} {index + 1} of {count}")
            words = self._line.split()
            commas = [
                w for w in words[1:needed] if len(words) >= needed and _DECIMAL_COMMA.fullmatch(w)
            ]
            faults = [f"{word} has a decimal comma; write it with a point" for word in commas[:1]]
            if len(fields) < needed or (len(fields) > needed + optional and not self._lenient):
                expected = f"{needed} to {needed + optional}" if optional else needed
                faults.insert(0, f"a {kind} needs {expected} fields here, not {len(fields)}")
            if faults:
                self.fail(": ".join(faults))
            self.integer(fields[0])
            yield fields

    def integer(self, field: str) -> int:
        """Some writers give every number a decimal point, so 3.0 will do."""
        number = as_number(field)
        if not (number.is_integer() and abs(number) < 2**53):
            self.fail(f"expected a whole number, not {field[:30]!r}")
        return int(number)

    def indices(self, fields: list[str], base: int, count: int) -> list[int]:
        """Empty, if a lenient reader finds one out of range."""
        indices = [self.integer(field) - base for field in fields]
        for index in indices:
            if not 0 <= index < count:
                self.doubt(
                    f"vertex {index + base} is out of range: they run from {base} to "
                    f"{base + count - 1}",
                    "that line is ignored",
                )
                return []
        return indices

    def numbers(self, fields: list[str]) -> list[float]:
        numbers = [as_number(field) for field in fields]
        for field, number in zip(fields, numbers, strict=True):
            if not math.isfinite(number):
                self.fail(f"expected a finite number, not {field[:30]!r}")
        return numbers

    def _next(self, wanted: str) -> list[str]:
        if self._ahead is None:
            self.fail(f"the file ends before {wanted}")
        self._number, self._line, fields = self._ahead
        self._ahead = next(self._rest, None)
        return fields


def as_number(field: str) -> float:
    try:
        return float(field.replace("_", "?"))
    except ValueError:
        return math.nan
