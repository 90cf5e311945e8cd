"""From a file to its text: decompression within the size limit, then decoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from dlns_async.errors import InputError
from dlns_async.files.places import at
from dlns_async.model.limits import Limits, check_limit

# An .lzma file has no signature. Its header is a byte of settings, the size of the dictionary, and
# the size of the content or all ones. The data then starts with a zero.
_LZMA = rb"\]\x00\x00|(?s:[\x00-\xe0](\x00(?!\x00{3})...|\xff{4})(.{5}\x00{3}|\xff{8})\x00)"

# By extension: a pattern for the bytes that such a file starts with, and how to open it.
COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    ".gz": (b"\x1f\x8b", lambda file, mode: gzip.GzipFile("", mode, fileobj=file, mtime=0)),
    ".xz": (b"\xfd7zXZ\x00", lzma.LZMAFile),
    ".bz2": (b"BZh", bz2.BZ2File),
    ".lzma": (_LZMA, partial(lzma.LZMAFile, format=lzma.FORMAT_ALONE)),
}
_NOT_UNPACKED = {
    "a zip archive": re.compile(rb"PK(\x03\x04|\x05\x06|\x07\x08)"),
    "a tar archive": re.compile(rb"(?s).{257}ustar(\x00|  \x00)"),
    "a 7z archive": re.compile(rb"7z\xbc\xaf\x27\x1c"),
    "a RAR archive": re.compile(rb"Rar!\x1a\x07"),
    "compressed with Zstandard": re.compile(rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18"),
    "compressed with LZ4": re.compile(rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18"),
    "compressed with lzip": re.compile(rb"LZIP[\x00\x01]"),
    "compressed with lzop": re.compile(rb"\x89LZO\x00"),
    "compressed with Unix compress": re.compile(rb"\x1f\x9d"),
    "compressed twice": re.compile(rb"\x1f\x8b|\xfd7zXZ\x00|BZh[1-9]1AY&SY|" + _LZMA),
}
_ONLY_THESE = "Unpack it first: only gzip, xz, lzma and bzip2 are read"
_OR_NAME_IT = ", or name its encoding, as in --encoding cp1252"
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)["']""")
_CHUNK = 1 << 20


@dataclass(frozen=True, slots=True)
class Source:
    path: Path
    text: str


def read_source(
    path: Path, encoding: str | None, limits: Limits, otherwise: str = _OR_NAME_IT
) -> Source:
    """Read a file as composed (NFC) Unicode text with plain line ends.

    ``otherwise`` ends the advice to save it as UTF-8.
    """
    with at(str(path)):
        data = _read_bytes(path, limits)
        for packing, opening in _NOT_UNPACKED.items():
            if opening.match(data):
                raise InputError(f"the file is {packing}. {_ONLY_THESE}")
        text = _decode(data, encoding, otherwise)
        text = text.removeprefix("\ufeff").removesuffix("\x1a")  # DOS tools end with Ctrl-Z
        if "\0" in text:
            raise InputError("this is not a text file: it holds NUL characters")
        if not text or text.isspace():
            raise InputError("the file is empty")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        return Source(path, unicodedata.normalize("NFC", text))


def _read_bytes(path: Path, limits: Limits) -> bytearray:
    try:
        with path.open("rb") as file:
            check_limit(limits, "file_bytes", path.stat().st_size, "bytes")
            data = _read_within(file, limits, "bytes")
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}") from error
    for opening, opener in COMPRESSIONS.values():
        if re.match(opening, data):
            try:
                with opener(io.BytesIO(data), "rb") as file:
                    return _read_within(file, limits, "bytes after decompression")
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"the compressed data is damaged or cut: {error}") from error
    return data


def _read_within(file: io.BufferedIOBase, limits: Limits, what: str) -> bytearray:
    data = bytearray()
    while chunk := file.read(_CHUNK):
        data += chunk
        check_limit(limits, "file_bytes", len(data), what)
    return data


def _decode(data: bytearray, encoding: str | None, otherwise: str) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _evident_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if not marked and _is_binary(data):
            raise InputError(f"this is not text, and may be compressed. {_ONLY_THESE}") from error
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line}: byte 0x{data[error.start]:02x} is not valid {encoding}. Save the file "
            f"as UTF-8{otherwise}"
        ) from error
    except (LookupError, ValueError) as error:
        raise InputError(f"{encoding!r} is not a known text encoding") from error


def _is_binary(data: bytearray) -> bool:
    """Text has no control characters. UTF-16 has a zero in nearly every second byte."""
    start = data[:1000]
    return start.count(0) < len(start) / 3 and bool(_CONTROLS.search(start.decode("latin-1")))


def _evident_encoding(data: bytearray) -> str:
    # All three formats start with an ASCII character, so zero bytes there give UTF-16 away.
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    if declared := _XML_ENCODING.match(data):
        name = declared[1].decode()
        if not name.lower().startswith("utf"):  # we just read it as ASCII, so it is not UTF-16
            return name
    return "utf-8"
