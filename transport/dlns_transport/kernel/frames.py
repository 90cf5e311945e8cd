"""Frames: what travels, and therefore what is counted.

A frame is the msgpack array ``[kind, sender, iteration, body]``, followed by the tag when it is
not the kind. What is decoded is immutable (tuples, read-only mappings and arrays), so the
receivers of one broadcast can share it without sharing state.
"""

from types import MappingProxyType
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

ARRAY = 1  # its msgpack extension code


def new_packer() -> msgpack.Packer:
    return msgpack.Packer(default=_encode_unknown)


def new_unpacker() -> msgpack.Unpacker:
    """Feed it one frame, then unpack one: quicker than setting up a decoder for each."""
    return msgpack.Unpacker(
        use_list=False,
        strict_map_key=False,
        object_hook=MappingProxyType,
        ext_hook=decode_array,
        read_size=4096,  # the buffer starts this small, and so stays in the cache
        max_buffer_size=0,  # the largest that msgpack allows
    )


def encode_array(array: NDArray[Any]) -> msgpack.ExtType:
    return msgpack.ExtType(ARRAY, msgpack.packb((array.dtype.str, array.shape, array.tobytes())))


def decode_array(code: int, data: bytes) -> object:
    dtype, shape, content = msgpack.unpackb(data)
    return np.frombuffer(content, dtype).reshape(shape)


def _encode_unknown(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return encode_array(value)
    if isinstance(value, MappingProxyType):
        return dict(value)
    raise TypeError(
        f"a message cannot carry {value!r:.60}: send numbers (integers up to 64 bits), text, "
        "bytes, numeric arrays, and lists or dicts of these"
    )
