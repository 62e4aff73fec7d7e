"""Bulk work on Arrow strings, through their bytes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

#: Spaces of every width, seen and unseen.
SPACES = " \t\r\n\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype=np.uint64)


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


def distinct(text: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Each string's position among the distinct ones, and those."""
    words = _as_words(text)
    if words is None:
        encoded = text.dictionary_encode()
        return as_numpy(encoded.indices), encoded.dictionary
    order = np.argsort(words)
    words = words[order]
    is_new = np.r_[True, words[1:] != words[:-1]]
    codes = np.empty(len(text), dtype=np.int32)
    codes[order] = np.cumsum(is_new, dtype=np.int32) - 1
    return codes, text.take(order[is_new])


def natural_order(names: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The order in which b2 comes before b10, and which neighbours in it are alike.

    Names are alike if they differ only in case or leading zeros. Their bytes then decide.
    """
    keys = _natural_keys(pc.ascii_lower(names))
    if (words := _as_words(keys)) is not None:
        order = np.argsort(words)
        alike = np.diff(words[order]) == 0
        if not alike.any():
            return order, alike
    table = pa.table({"key": keys, "name": names})
    order = as_numpy(pc.sort_indices(table, [("key", "ascending"), ("name", "ascending")]))
    keys = keys.take(order)
    return order, as_numpy(pc.equal(keys[1:], keys[:-1]))


def _as_words(text: pa.Array) -> NDArray[np.uint64] | None:
    """Integers that sort as the strings do, and far faster. None if a string does not fit."""
    data, offsets = unpack(text)
    sizes = np.diff(offsets)
    if not len(data) or sizes.max() > 8 or data.min() == 0:
        return None
    padded = np.concatenate([data, np.zeros(8, np.uint8)])
    from_each_byte: np.ndarray = np.ndarray(len(data) + 1, "<u8", padded, strides=(1,))
    words = from_each_byte[offsets[:-1]]
    words &= _FIRST_BYTES[sizes]
    return words.byteswap(inplace=True)


def _natural_keys(names: pa.Array) -> pa.Array:
    """Each run of digits loses its leading zeros, and gains a prefix that grows with its length.

    The prefix starts with a digit, so the run keeps its place among other characters.
    """
    data, offsets = unpack(names)
    is_digit = (data - ord("0")) < 10
    continues = np.zeros(len(data) + 1, dtype=bool)  # A byte continues its neighbour's run.
    continues[1:-1] = is_digit[1:] & is_digit[:-1]
    continues[offsets] = False
    starts = np.flatnonzero(is_digit & ~continues[:-1])
    stops = np.flatnonzero(is_digit & ~continues[1:]) + 1

    copies = np.ones(len(data), dtype=np.uint8)
    padded = np.arange(len(starts))
    while len(padded := padded[(data[starts[padded]] == ord("0")) & continues[starts[padded] + 1]]):
        copies[starts[padded]] = 0
        starts[padded] += 1
    sizes = stops - starts
    is_long = sizes >= 9
    copies[starts] = 2 + is_long
    moved_to = np.zeros(len(data) + 1, dtype=np.int32)
    np.cumsum(copies, dtype=np.int32, out=moved_to[1:])
    keys = np.repeat(data, copies)
    keys[moved_to[starts]] = ord("0") + np.minimum(sizes, 9)
    keys[moved_to[starts[is_long]] + 1] = np.minimum(sizes[is_long], 255)
    return pack(keys, moved_to[offsets])
