"""Bytes as text, for tables and configs."""

import math
import re

from matchsim.errors import InputError

# Nearly any bytes are valid in the later ones, so the earlier ones go first.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "utf_16_le", "utf_16_be"]


def decode(data: bytes, source: str) -> tuple[str, str]:
    """The text, with no byte-order mark and with line feeds to end its lines; and its encoding."""
    from charset_normalizer import from_bytes

    # Ids and numbers are not prose: judged by its looks, valid UTF-8 can lose to Windows-1252.
    found = from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    for match in sorted(found, key=lambda match: _ENCODINGS.index(match.encoding)):
        text = re.sub("\r\n?", "\n", str(match))
        if "\0" not in text and ("\n" in text or b"\n" not in data):
            return text.removesuffix("\x1a"), match.encoding  # DOS marks the end of a file.
    line = data.count(b"\n", 0, data.find(b"\0")) + 1
    place = f"{source}, line {line}: a NUL byte shows that" if b"\0" in data else f"{source}:"
    raise InputError(
        f"{place} this is not UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8."
    )
