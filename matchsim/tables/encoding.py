"""From a text file's bytes to UTF-8 with one kind of line end."""

import codecs
import re

from matchsim.errors import InputError
from matchsim.tables.wording import quoted

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MEND = "Save the table as CSV in UTF-8."


def as_utf8(data: bytes, source: str, notes: list[str]) -> bytes:
    """The text in UTF-8, with no mark, and with every line, the last too, ended by a line feed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and (encoding := _unmarked_utf16(data)):
        notes.append("Read the text as UTF-16.")
    if encoding is not None:
        data = _recoded(data, encoding, source)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        line = _line_at(data, data.index(b"\0"))
        raise InputError(f"{source}, line {line}: a NUL byte shows that this is not text. {_MEND}")
    if encoding is None and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _from_windows(data, error.start, source, notes)
    data = data.removesuffix(b"\x1a")  # The end-of-file mark of DOS.
    return data if data.endswith(b"\n") else data + b"\n"


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:400:2], data[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None


def _from_windows(data: bytes, first_odd: int, source: str, notes: list[str]) -> bytes:
    line = _line_at(data, first_odd)
    # With two encodings in one file, one name would be read as two.
    if accent := re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]", data):
        raise InputError(
            f"{source}, line {line}: the text is not UTF-8 here, though it is on line "
            f"{_line_at(data, accent.start())}. {_MEND}"
        )
    recoded = _recoded(data, "cp1252", source)
    start = max(data.rfind(b"\n", 0, first_odd) + 1, first_odd - 15)
    sample = data[start : start + 30].decode("cp1252").partition("\n")[0]
    notes.append(f"Read the text as Windows-1252: line {line} has {quoted(sample)}.")
    return recoded


def _recoded(data: bytes, encoding: str, source: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{source}, line {line}: the text is damaged, or in an encoding other than UTF-8, "
            f"UTF-16 and Windows-1252. {_MEND}"
        ) from None


def _line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1
