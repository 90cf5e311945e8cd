"""What is installed, and where: this release, and the optional packages."""

import sys
from functools import cache
from importlib.util import find_spec

from dlns_async.errors import InputError


@cache
def release_version() -> str:
    """This release's version, as in ``0.3.0``."""
    from importlib import metadata

    try:
        return metadata.version("dlns-async")
    except metadata.PackageNotFoundError:
        return "unknown"  # run from a copy of the source


def import_path() -> list[str]:
    """For another process to find the same modules. Python skips entries that are not text."""
    return [entry for entry in sys.path if isinstance(entry, str)]


def require(module: str, need: str, package: str | None = None) -> None:
    """The hint names the package itself. An extra of ours would send pip to an index."""
    if find_spec(module) is None:
        raise InputError(f"{need}: python -m pip install {package or module}")
