"""Read the command line, and turn whatever goes wrong into one line."""

import argparse
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from itertools import pairwise
from typing import NoReturn

import pyinf

_LISTS = "--band", "--missing"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pyinf: error: {message}; see {self.prog} --help\n")


def _parser() -> _Parser:
    parser = _Parser(prog="pyinf", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"pyinf {pyinf.__version__}")
    about = (
        "Fill the missing cells of a raster file. OUT is read back before it is put in place, and "
        "what it cannot keep is refused, or named in a warning."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    add = commands.add_parser(
        "fill", help=about, description=about, allow_abbrev=False
    ).add_argument
    add("source", metavar="IN", help="any raster that GDAL reads")
    add("target", metavar="OUT", help="its extension gives its format")
    methods, which = (
        ["exact", "pyramid", "nearest"],
        "pyramid is far faster; nearest is for classes",
    )
    add("--method", choices=methods, default="exact", help=which)
    add("--reference", metavar="FILE", help="a second model, on any grid, whose relief is used")
    many = {"nargs": "+", "action": "extend"}
    add("--band", type=int, metavar="N", help="fill only these, counted from 1", **many)  # type: ignore[arg-type]
    add("--missing", type=_number, metavar="V", help="more values that mark no data", **many)  # type: ignore[arg-type]
    add("--max-void", type=_positive, metavar="N", help="leave voids that span more cells")
    add("--max-distance", type=_positive, metavar="N", help="leave cells farther from data")
    add("--holes-only", action="store_true", help="leave voids that touch the edge")
    add("--radius", type=int, default=2, metavar="N", help="the cells that an arm spans; default 2")
    add("--guide", metavar="FILE", help="an image on the same grid, whose edges the fill respects")
    add("--ignore", metavar="FILE", help="where this is not 0, cells are neither data nor filled")
    add("--co", type=_option, action="append", metavar="KEY=VALUE", help="GDAL's creation option")
    add("--threads", type=int, metavar="N", help="the default is one a core")
    add("--overwrite", action="store_true", help="replace OUT if it exists")
    add("--quiet", action="store_true", help="print only warnings and errors")
    return parser


def _number(text: str) -> float:
    try:
        return int(text) if text.strip().lstrip("+-").isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is no number") from None


def _positive(text: str) -> float:
    if not (number := _number(text)) > 0:
        raise argparse.ArgumentTypeError(f"it must be positive, not {text.strip()}")
    return number


def _option(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(r"(\w+)=(.*)", text, re.DOTALL)):
        raise argparse.ArgumentTypeError(f"it must be KEY=VALUE, not {text!r}")
    return match[1].upper(), match[2]


def _unambiguous(words: Sequence[str]) -> Iterator[str]:
    """argparse would take -3.4e38 for a flag, and let a list of numbers swallow IN and OUT."""
    flag = ""
    for word, following in pairwise([*words, ""]):
        if word in _LISTS and _is_number(following):
            flag = word
        elif flag and _is_number(word):
            yield f"{flag}={word}"
        else:
            flag = ""
            yield f" {word}" if word.startswith("-") and _is_number(word) else word


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(inf(inity)?|nan|(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)", word, re.I))


def _say(kind: str, message: object) -> None:
    print(f"pyinf: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    words = _unambiguous(sys.argv[1:] if arguments is None else arguments)
    options = _parser().parse_args([*words])
    if not (find_spec("rasterio") and find_spec("dask")):
        _say("error", "this needs pyinf's `raster` extra: run `pip install rasterio dask`")
        return 1
    from rasterio.errors import NodataShadowWarning, NotGeoreferencedWarning

    from pyinf.command.filling import fill_file

    # So that a polite kill removes the draft too.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("default", UserWarning)
            for harmless in NodataShadowWarning, NotGeoreferencedWarning:
                warnings.simplefilter("ignore", harmless)
            warnings.showwarning = lambda message, *_: _say("warning", message)
            summary = fill_file(options)
    except KeyboardInterrupt:
        _say("error", "interrupted; nothing was written")
        return 130
    # GDAL's errors share no base but this.
    except Exception as error:
        cause = f" {error.__cause__}" if "previous exception" in str(error) else ""
        _say("error", f"{error}{cause}" or type(error).__name__)
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)
    if not options.quiet:
        # A legacy code page may lack a letter of a name, which must not fail finished work.
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        print(summary.encode(encoding, "backslashreplace").decode(encoding))
    return 0
