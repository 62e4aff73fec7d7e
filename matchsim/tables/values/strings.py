"""Bulk work on Arrow strings."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.tables.origin import Ints

#: Spaces of every width, seen and unseen.
SPACES = " \t\r\n\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


def as_numpy(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


def lengths(text: pa.Array) -> np.ndarray:
    """Each string's length in bytes."""
    return as_numpy(pc.binary_length(text))


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    return as_numpy(pc.match_substring_regex(text, pattern))


def may_match(text: pa.Array, pattern: str) -> bool:
    """False only if no string matches. One search of them all is far quicker than one each."""
    lines = pc.binary_join(pa.ListArray.from_arrays([0, len(text)], text), "\n")
    return matches(lines, f"(?m){pattern}")[0]


def unpack(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """All the strings' bytes end to end, and the n + 1 offsets that bound the strings."""
    _, offset_buffer, data = text.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(text) + 1, 4 * text.offset)
    used = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    return used, offsets - offsets[0] if offsets[0] else offsets


def pack(data: np.ndarray, offsets: np.ndarray) -> pa.Array:
    """The reverse of ``unpack``, as binary strings."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int32, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


def tails(text: pa.Array, skipped: np.ndarray) -> pa.Array:
    """Each string without its own number of first bytes."""
    data, offsets = unpack(text)
    halves = pack(data, np.sort(np.append(offsets, offsets[:-1] + skipped)))
    return halves[1::2].view(pa.string())


def is_plain(text: pa.Array) -> bool:
    """Whether the strings hold only visible ASCII, and so no space of any kind."""
    data = unpack(text)[0]
    return bool(data.min(initial=33) > 32 and data.max(initial=33) < 127)


def trimmed(text: pa.Array) -> pa.Array:
    return text if is_plain(text) else pc.utf8_trim(text, SPACES)


def as_keys(text: pa.Array) -> pa.Array:
    """What compares as the strings do. Short ones become integers, which is far quicker."""
    if lengths(text).max(initial=0) > 8 or not is_plain(text):
        return text
    return pa.array(unpack(pc.ascii_rpad(text, 8))[0].view(">u8").astype(np.uint64))


def distinct(keys: pa.Array) -> tuple[np.ndarray, Ints]:
    """Each key's position among the distinct ones, and the first row of each of those."""
    encoded = keys.dictionary_encode()
    codes = as_numpy(encoded.indices)
    every = np.arange(len(encoded.dictionary), dtype=codes.dtype)
    return codes, np.searchsorted(np.maximum.accumulate(codes), every)
