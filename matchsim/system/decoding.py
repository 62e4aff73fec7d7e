"""Bytes as text, for tables and configs."""

import json
import logging

from matchsim.errors import InputError

# Its remark on bytes that it cannot decode would come before our own refusal.
logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())


def decode(data: bytes, source: str) -> tuple[str, str]:
    """The text, with no byte-order mark and with line feeds to end its lines; and its encoding."""
    from bs4 import UnicodeDammit

    if not data:
        return "", "utf-8"
    # In a fixed order, since a detector that judges by looks takes some UTF-8 for Windows-1252.
    found = UnicodeDammit(data, user_encodings=[json.detect_encoding(data), "cp1252"])
    text = found.unicode_markup or ""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    encoding = found.original_encoding or "utf-8"
    mend = "this is not UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8."
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source}, line {line}: a NUL byte shows that {mend}")
    if found.contains_replacement_characters or not encoding.startswith(("utf-", "cp1252")):
        raise InputError(f"{source}: {mend}")
    return text.removesuffix("\x1a"), encoding  # DOS marks the end of a file.
