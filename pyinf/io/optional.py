"""The packages that only some formats need."""

from importlib import import_module
from typing import Any


class MissingReaderError(ImportError, ValueError):
    """The file needs a package that is not installed. Callers may catch it as either kind."""


def missing(package: str, file_format: str) -> MissingReaderError:
    return MissingReaderError(
        f"reading {file_format} needs the package {package}: run `pip install {package}`"
    )


def imported(package: str, file_format: str) -> Any:
    try:
        return import_module(package)
    except ImportError as error:
        raise missing(package, file_format) from error
