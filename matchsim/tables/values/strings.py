"""Bulk work on Arrow strings, through their bytes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

#: Spaces of every width, seen and unseen.
SPACES = " \t\r\n\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


def as_numpy(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


def lengths(text: pa.Array) -> NDArray[np.int32]:
    """Each string's length in bytes."""
    return as_numpy(pc.binary_length(text))


def unpack(text: pa.Array) -> tuple[Bytes, NDArray[np.int32]]:
    """All the strings' bytes end to end, and the n + 1 offsets that bound the strings."""
    _, offset_buffer, data = text.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(text) + 1, 4 * text.offset)
    used = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    return used, offsets - offsets[0] if offsets[0] else offsets


def pack(data: Bytes, offsets: np.ndarray) -> pa.Array:
    """The reverse of ``unpack``, as binary strings."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int32, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


def is_plain(text: pa.Array) -> bool:
    """Whether the strings hold only visible ASCII, and so no space of any kind."""
    data = unpack(text)[0]
    return bool(data.min(initial=33) > 32 and data.max(initial=33) < 127)


def trimmed(text: pa.Array) -> pa.Array:
    return text if is_plain(text) else pc.utf8_trim(text, SPACES)
