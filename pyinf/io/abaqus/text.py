"""The syntax of an Abaqus input file: keywords, their options, their data, and included files."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pyinf.io.companions import MOST_FILES, companion
from pyinf.io.text import decode

_FIELD = re.compile(r'(?:[^,"]|"[^"]*")*')
_BARE_OPTION = re.compile(r"GEN(E|ER|ERA|ERAT|ERATE)?|INTERNAL|UNSORTED")

# The keywords that make a mesh, with their parameters; and those that would, but are not read.
_OPTIONS = {
    "NODE": "NSET SYSTEM INPUT",
    "ELEMENT": "TYPE ELSET INPUT",
    "NSET": "NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "SURFACE": "NAME TYPE COMBINE CROP INTERNAL",
    "PART": "NAME",
    "INSTANCE": "NAME PART",
    "INCLUDE": "INPUT",
    "SYSTEM": "",
    "ENDPART": "",
    "ENDINSTANCE": "",
}
UNREAD = "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "SYMMETRICMODELGENERATION"


class Line(NamedTuple):
    path: Path
    number: int
    text: str

    def error(self, cause: str) -> ValueError:
        return ValueError(f"line {self.number} of {self.path.name}: {cause}")

    def fields(self) -> list[str]:
        """Up to the last that is not blank."""
        text = self.text.rstrip(", \t")
        if '"' not in text:
            return [field.strip() for field in text.split(",")]
        return [field.replace('"', "").strip() for field in _FIELD.findall(text) if field]

    def whole(self, field: str) -> int:
        if not re.fullmatch(r"\+?[0-9]{1,18}", field):
            raise self.error(f"expected a whole number, not {field[:30]!r}")
        return int(field)

    def reals(self, fields: list[str]) -> list[float]:
        """A blank is 0, and an exponent may have Fortran's D."""
        try:
            numbers = [float(f.lower().replace("d", "e").replace("_", "?") or 0) for f in fields]
        except ValueError:
            numbers = [math.nan]
        if not all(map(math.isfinite, numbers)):
            raise self.error(f"expected finite numbers between commas, not {self.text[:60]!r}")
        return numbers


class Section(NamedTuple):
    line: Line
    keyword: str  # in capitals and without spaces, as are the options' names
    options: dict[str, str]
    data: list[Line]

    def required(self, option: str) -> str:
        if not self.options.get(option):
            raise self.line.error(f"*{self.keyword} needs {option}=")
        return self.options[option]


class Reader:
    def __init__(self, path: Path) -> None:
        self._path, self._files = path.resolve(), 0

    def sections(self) -> list[Section]:
        sections: list[Section] = []
        for item in self._items(self._path, ()):
            if isinstance(item, Section):
                sections.append(item)
            elif sections:
                sections[-1].data.append(item)
        return sections

    def _items(self, path: Path, parents: tuple[Path, ...]) -> Iterator[Line | Section]:
        self._files += 1
        if path in parents:
            raise ValueError(f"its includes go in a circle, through {path}")
        if self._files > MOST_FILES or len(parents) > 100:
            raise ValueError(f"it includes over {MOST_FILES:,} files or 100 levels, the limits")
        for line in _lines(path):
            if not line.text.startswith("*"):
                yield line
                continue
            section = _section(line)
            if section.keyword != "INCLUDE":
                yield section
            if section.keyword == "INCLUDE" or (
                section.keyword in ("NODE", "ELEMENT") and "INPUT" in section.options
            ):
                other = companion(section.required("INPUT"), self._path.parent, path.parent)
                yield from self._items(other.resolve(), (*parents, path))


def _lines(path: Path) -> list[Line]:
    """Without comments and blanks. A keyword's line that ends in a comma goes on in the next."""
    lines: list[Line] = []
    for number, raw in enumerate(decode(path.read_bytes()).lstrip("\ufeff").split("\n"), 1):
        if not (text := raw.strip()) or text.startswith("**"):
            continue
        last = lines[-1].text if lines else ""
        is_option = text[0] != "*" and ("=" in text or bool(_BARE_OPTION.fullmatch(_key(text))))
        if last.startswith("*") and last.endswith(",") and is_option:
            lines[-1] = lines[-1]._replace(text=last + text)
        else:
            lines.append(Line(path, number, text))
    return lines


def _section(line: Line) -> Section:
    given, *rest = line.fields()
    keyword = _in_full(_key(given[1:]), [*_OPTIONS, *UNREAD], line)
    pairs = (field.partition("=") for field in rest if field)
    known = _OPTIONS.get(keyword, "").split()
    options = {_in_full(_key(key), known, line): value.strip() for key, _, value in pairs}
    return Section(line, keyword, options, [])


def _in_full(word: str, known: list[str], line: Line) -> str:
    """Abaqus takes any start of a keyword or of a parameter that tells it from the others."""
    fits = [word] if word in known else [name for name in known if word and name.startswith(word)]
    if len(fits) > 1 and word != "END":
        raise line.error(f"{word} could be short for {' or '.join(fits)}; write it in full")
    return fits[0] if fits else word


def _key(word: str) -> str:
    return "".join(word.split()).upper()
