"""Fetching a source's bytes and telling its format."""

import gzip
import io
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matchsim.errors import InputError
from matchsim.system.files import user_path
from matchsim.tables.formats.delimited import text_sheets
from matchsim.tables.formats.frames import frame_sheet, parquet_sheet, stata_sheet
from matchsim.tables.formats.sheets import Sheet, damage_refused
from matchsim.tables.limits import check_size
from matchsim.text import first_line

_CHUNK = 1 << 24
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF-": "a PDF file",
    b"BZh91AY": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"\x1f\x8b": "gzipped twice",
    b"ARROW1": "a Feather file",
    b"$FL2": "an SPSS file",
    b"X\n\0\0\0": "an R data file",
    b"RDX3\n": "an R data file",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}


def name_of(source: Any) -> str:
    if not isinstance(source, str | os.PathLike):
        return f"the {type(source).__name__}"
    return "standard input" if os.fspath(source) == "-" else os.fspath(source)


def open_sheets(source: Any, sheet: str | int | None) -> Sequence[Sheet]:
    """The places in ``source`` where the table may be."""
    name = name_of(source)
    data = _fetch(source, name) if isinstance(source, str | os.PathLike) else None
    if data is not None and data.startswith(b"PK\x03\x04"):
        from matchsim.tables.formats.workbook import workbook_sheets

        return workbook_sheets(data, name, sheet)
    if sheet is not None:
        raise InputError(f"{name}: this is not a workbook, so it has no sheets. Leave out 'sheet'.")
    if data is None:
        return [frame_sheet(source, name)]
    if data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        return [parquet_sheet(data, name)]
    # Before Stata 13, a file starts with the release, the byte order and a 1.
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01.", data, re.DOTALL):
        return [stata_sheet(data, name)]
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{name}: this is {what}. Save the table as CSV or .xlsx.")
    return text_sheets(data, name)


def _fetch(source: str | os.PathLike[str], name: str) -> bytes:
    try:
        if os.fspath(source) != "-":
            data = _file(user_path(source), name)
        elif sys.stdin is None or sys.stdin.isatty():
            raise InputError(f"{name}: nothing is piped in. Pipe a table in, or give a path.")
        elif hasattr(sys.stdin, "buffer"):
            data = _drain(sys.stdin.buffer, name)
        else:
            data = sys.stdin.read().encode()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or first_line(error)
        raise InputError(f"{name}: it cannot be read ({cause}). Check the path.") from None
    if not data.startswith(b"\x1f\x8b"):
        return data
    with damage_refused(name, "gzip file"):
        return _drain(gzip.GzipFile(fileobj=io.BytesIO(data)), name)


def _file(path: Path, name: str) -> bytes:
    if path.is_dir():
        raise InputError(f"{name}: this is a folder. Give the path of one file.")
    check_size(name, size=path.stat().st_size)
    with path.open("rb") as stream:
        return stream.read() if path.is_file() else _drain(stream, name)


def _drain(stream: Any, name: str) -> bytes:
    """Read a stream of unknown length, stopping as soon as it is too long."""
    whole = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        whole.write(chunk)
        check_size(name, size=whole.tell())
    return whole.getvalue()
