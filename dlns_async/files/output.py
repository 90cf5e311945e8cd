"""Writing output files: whole or not at all, and checked before any long work starts."""

import errno
import itertools
import os
import secrets
import stat
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from dlns_async.errors import InputError

StrPath = str | os.PathLike[str]


def ensure_writable(path: StrPath) -> None:
    """Raise InputError if the file cannot be written under this name. Nothing is left behind."""
    with _reported(path):
        if standard_stream(path) is None:
            _refuse_directory(path)
            _refuse_read_only(path)
            if not is_stream(path):
                probe = _temporary_beside(_target(path))
                try:
                    probe.touch(exist_ok=False)
                finally:
                    probe.unlink(missing_ok=True)


def make_folder_for(path: StrPath) -> None:
    with _reported(path), suppress(FileExistsError):  # a file is in the way: the check will tell
        Path(path).parent.mkdir(parents=True, exist_ok=True)


@contextmanager
def atomic_write(
    path: StrPath, saved: Callable[[Path], object] = lambda path: None
) -> Iterator[BinaryIO]:
    """Give a binary file that replaces ``path`` only if the block ends without an exception.

    A symbolic link is followed, and an existing file keeps its mode. Pipes and devices, such as
    ``/dev/stdout``, cannot be replaced, so they are written directly. If the old file is locked,
    the new one gets another name, with a warning. ``saved`` is told the name in either case.
    """
    with _reported(path):
        if (descriptor := standard_stream(path)) is not None:
            # Reopening would lose the position in a file that the shell redirected us to.
            sys.stdout.flush()
            direct = os.fdopen(os.dup(descriptor), "wb")
        else:
            _refuse_directory(path)
            if not is_stream(path):
                with _replacing(Path(path), saved) as file:
                    yield file
                return
            direct = Path(path).open("ab")  # noqa: SIM115
        with direct:
            yield direct
        saved(Path(path))


@contextmanager
def _replacing(path: Path, saved: Callable[[Path], object]) -> Iterator[BinaryIO]:
    target = _target(path)
    temporary = _temporary_beside(target)
    try:
        with temporary.open("xb") as file:
            with suppress(FileNotFoundError):
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        try:
            _refuse_read_only(target)
            temporary.replace(target)
        except OSError as error:
            spare = temporary.rename(_spare_name(target))
            cause = f"{path} is locked or in use ({error.strerror or error})"
            warnings.warn(f"{cause}, so the output is kept as {spare}", stacklevel=1)
            path = spare
    finally:
        temporary.unlink(missing_ok=True)
    saved(path)


def _spare_name(target: Path) -> Path:
    names = (target.with_stem(f"{target.stem}-{number}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


@contextmanager
def _reported(path: StrPath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # a reader such as `head` has seen enough, which is not bad input
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from error


def _refuse_directory(path: StrPath) -> None:
    if os.fspath(path).endswith(("/", os.sep)) or Path(path).is_dir():
        raise OSError(errno.EISDIR, "it names a directory")


def _refuse_read_only(path: StrPath) -> None:
    with suppress(FileNotFoundError):
        Path(path).stat()
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "the file is read-only")


def standard_stream(path: StrPath) -> int | None:
    """The descriptor of standard output or error, if that is where the path leads."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(Path(path).stat(), os.fstat(descriptor)):
                return descriptor
    return None


def is_stream(path: StrPath) -> bool:
    """Whether the path leads to a pipe, a device or an open descriptor, as /dev/stdout does."""
    if standard_stream(path) is not None:
        return True
    path = Path(path)
    return path.exists() and (not path.is_file() or path.is_relative_to("/dev/fd"))


def _target(path: StrPath) -> Path:
    return Path(os.path.realpath(path))


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")
