"""CSV and its kin.

Arrow splits a file that has one row on each line. Python's csv module, which is slower but knows
its line, takes any file with line breaks in cells or unusual quoting.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from matchsim.errors import InputError
from matchsim.system.decoding import decode
from matchsim.tables.formats.ragged import fit_to_header
from matchsim.tables.formats.sheets import CellGrid, Sheet
from matchsim.tables.limits import MAX_COLUMNS, MAX_TITLE_CELLS, MAX_TITLE_ROWS, check_size
from matchsim.tables.origin import Ints, Origin
from matchsim.tables.values.cells import Cells
from matchsim.tables.values.strings import SPACES, matches, pack
from matchsim.text import quoted

# In order of preference: a comma may be part of a name or a number, and a tab hardly ever is.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_MAX_LINE = 1 << 21


class _Record(NamedTuple):
    cells: list[str]
    first_line: int
    last_line: int
    #: The offset of the next record.
    end: int


def text_sheets(data: bytes, source: str) -> list[Sheet]:
    """The text as each separator would split it."""
    decoded, encoding = decode(data, source)
    notes = ["Read the text as UTF-16."] if encoding in ("utf-16-le", "utf-16-be") else []
    if encoding == "cp1252" and (odd := re.search(r"[^\x00-\x7f].{0,20}", decoded)):
        *above, start = decoded[: odd.start()].split("\n")
        sample = quoted(start[-15:] + odd[0])
        notes.append(f"Read the text as Windows-1252: line {len(above) + 1} has {sample}.")
    data = (decoded if decoded.endswith("\n") else decoded + "\n").encode()
    declared = re.match(rb'"?sep=([\t;,|])"?\n', data, re.IGNORECASE)
    sheets, errors = [], []
    for separator in [declared[1].decode()] if declared else _SEPARATORS:
        top: list[_Record] = []
        try:
            top.extend(islice(_first_records(data, separator, source), MAX_TITLE_ROWS))
        except InputError as error:
            errors.append(error)
        # In "a,<tab>b" the tabs only line the columns up.
        padded = (cell.endswith((",", ";")) for one in top for cell in one.cells[:-1] if cell)
        if top and not (separator == "\t" and all(padded)):
            rows = [[cell.strip(SPACES) for cell in record.cells] for record in top]
            origin = Origin(source, np.array([one.first_line for one in top]), "line", list(notes))
            sheets.append(Sheet(rows, origin, partial(_grid_below, data, separator, top)))
    if errors and not any(len(row) > 1 for sheet in sheets for row in sheet.top):
        raise errors[0]
    if not sheets:
        raise InputError(f"{source}: it is empty. Give a header, and rows below it.")
    return sheets


def _first_records(data: bytes, separator: str, source: str) -> Iterator[_Record]:
    """The records that are not empty, from the top, until a few megabytes are read."""
    start, cell_count = len(data) - len(data.lstrip(b"\n")), 0
    for record in _records(data, separator, source, _Record([], 0, start, start), strict=False):
        cell_count += len(record.cells) + 10  # Empty lines take time too.
        if "".join(record.cells).strip(SPACES):
            yield record
        if record.end - start > 2 * _MAX_LINE or cell_count > MAX_TITLE_CELLS:
            return


def _records(
    data: bytes, separator: str, source: str, after: _Record, *, strict: bool
) -> Iterator[_Record]:
    stream = io.BytesIO(data)
    stream.seek(after.end)

    def lines() -> Iterator[str]:
        while text := stream.readline(_MAX_LINE):
            if not text.endswith(b"\n"):
                raise csv.Error("line limit")
            yield text.decode()

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=strict)
    line = after.last_line + 1
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                check_size(f"{source}, line {line}", columns=len(cells))
            yield _Record(cells, line, last := after.last_line + reader.line_num, stream.tell())
            line = last + 1
    except csv.Error as error:
        cause = "a quotation mark is not closed, or text follows it. Double any mark within quotes."
        if "limit" in str(error):
            cause = "a cell or the line is too long. Shorten it, or close its quotation mark."
        raise InputError(f"{source}, line {line}: {cause}") from None


def _grid_below(
    data: bytes, separator: str, top: list[_Record], row: int, origin: Origin
) -> CellGrid:
    header, source = top[row], origin.source
    if separator != "," and len(header.cells) > 1:
        origin.note(f"Read the columns as separated by {_SEPARATORS[separator]}.")
    body = np.frombuffer(data, np.uint8)[header.end :]
    count = int(np.count_nonzero(body == ord("\n")))
    width = len(top[min(row + 1, len(top) - 1)].cells)
    check_size(source, size=len(data), rows=count, columns=max(width, len(header.cells)))
    lines, widths, columns = header.last_line + 1 + np.arange(count), np.full(count, width), None
    if count and (data.find(b'"', header.end) < 0 or _quoting_is_regular(body, separator)):
        columns = _split_regular(body, separator, width)
        if columns is None:
            body, widths = _padded(body, separator, source)
            columns = _split_regular(body, separator, int(widths.max()))
    if columns is None or len(columns[0]) != count:
        columns, lines, widths = _split_any(data, separator, header, origin)
    labels = [cell.strip(SPACES) for cell in header.cells]
    origin, commas = replace(origin, lines=lines), separator == ","
    grid = CellGrid(labels, list(map(Cells, columns)), origin, trusts_point=commas)
    starts_quoted = data.startswith(b'"', header.end)
    return fit_to_header(grid, widths, commas=commas, starts_quoted=starts_quoted)


def _quoting_is_regular(body: np.ndarray, separator: str) -> bool:
    """Whether each quotation mark opens or closes a cell on one line, or is doubled within it."""
    pattern = rf'\A(?:(?:"(?:[^"\n]|"")*"|[^"{separator}\n]*)[{separator}\n])*\z'
    return matches(pack(body, np.array([0, len(body)])), pattern)[0]


def _padded(body: np.ndarray, separator: str, source: str) -> tuple[np.ndarray, Ints]:
    """Ragged lines made equal with separators at their ends, and each one's width before."""
    within_quotes = np.logical_xor.accumulate(body == ord('"'))
    separators = np.flatnonzero((body == ord(separator)) & ~within_quotes)
    ends = np.flatnonzero(body == ord("\n"))
    widths = np.diff(np.searchsorted(separators, ends), prepend=0) + 1
    check_size(source, size=len(body), rows=len(ends), columns=int(widths.max()))
    return np.insert(body, np.repeat(ends, widths.max() - widths), ord(separator)), widths


def _split_regular(body: np.ndarray, separator: str, width: int) -> list[pa.Array] | None:
    names = {str(k): pa.string() for k in range(width)}
    block = max(_MAX_LINE, 1000 * width)
    # A copy that Arrow owns: its reading thread would abort the process if it let go of a Python
    # object while Python exits.
    copy = pa.BufferOutputStream()
    copy.write(pa.py_buffer(body))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(copy.getvalue()),
            pyarrow.csv.ReadOptions(column_names=list(names), use_threads=False, block_size=block),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=names, check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns]


def _split_any(
    data: bytes, separator: str, header: _Record, origin: Origin
) -> tuple[list[pa.Array], Ints, Ints]:
    """The columns, padded to the widest row, and each row's line and width."""
    try:
        records = list(_records(data, separator, origin.source, header, strict=True))
    except InputError as error:
        raise InputError(f"{error}{origin.guesses}") from None
    widths = np.array([len(record.cells) for record in records], np.int64)
    check_size(origin.source, rows=len(records), columns=int(widths.max(initial=0)))
    # Two stray quotation marks would swallow the rows between them.
    if tall := next((one for one in records if one.last_line > one.first_line), None):
        span = f"lines {tall.first_line} to {tall.last_line}"
        origin.note(f"Read {span} as one row: a quoted cell spans them.")
    columns = zip_longest(*(record.cells for record in records), fillvalue="")
    lines = np.array([record.first_line for record in records], np.int64)
    return [pa.array(cells, pa.string()) for cells in columns], lines, widths
