"""CSV and its kin.

Arrow splits a file that has one row on each line. Python's csv module, which is slower but knows
its line, takes any file with line breaks in cells or unusual quoting.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from matchsim.errors import InputError
from matchsim.system.decoding import decode
from matchsim.tables.formats.ragged import fit_to_header
from matchsim.tables.formats.sheets import Grid, Sheet
from matchsim.tables.limits import MAX_COLUMNS, MAX_TITLE_CELLS, MAX_TITLE_ROWS, check_size
from matchsim.tables.origin import Ints, Origin
from matchsim.tables.values.cells import SPACES, Cells, pack
from matchsim.text import quoted

# In order of preference: a comma may be part of a name or a number, and a tab hardly ever is.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_MAX_LINE = 1 << 21


@dataclass(frozen=True)
class _Record:
    cells: list[str]
    first_line: int
    last_line: int
    #: The offset of the next record.
    end: int


@dataclass(frozen=True)
class _Text:
    data: bytes
    line_count: int
    separator: str
    source: str


def text_sheets(data: bytes, source: str) -> list[Sheet]:
    """The text as each separator would split it."""
    decoded, encoding = decode(data, source)
    notes = ["Read the text as UTF-16."] if encoding in ("utf-16-le", "utf-16-be") else []
    if encoding == "cp1252" and (odd := re.search(r"[^\x00-\x7f].{0,20}", decoded)):
        *above, start = decoded[: odd.start()].split("\n")
        sample = quoted(start[-15:] + odd[0])
        notes.append(f"Read the text as Windows-1252: line {len(above) + 1} has {sample}.")
    data = (decoded if decoded.endswith("\n") else decoded + "\n").encode()
    del decoded
    line_count = data.count(b"\n")
    declared = re.match(rb'"?sep=([\t;,|])"?\n', data, re.IGNORECASE)
    sheets, errors = [], []
    for separator in [declared[1].decode()] if declared else _SEPARATORS:
        top: list[_Record] = []
        try:
            top.extend(islice(_first_records(data, separator, source), MAX_TITLE_ROWS))
        except InputError as error:
            errors.append(error)
        # In "a,<tab>b" the tabs only line the columns up.
        if top and not (separator == "\t" and all(map(_is_aligned, top))):
            rows = [[cell.strip(SPACES) for cell in record.cells] for record in top]
            below = partial(_grid_below, _Text(data, line_count, separator, source), top, notes)
            lines: list[int | None] = [record.first_line for record in top]
            sheets.append(Sheet(source, rows, lines, below, "line"))
    if errors and not any(len(row) > 1 for sheet in sheets for row in sheet.top):
        raise errors[0]
    if not sheets:
        raise InputError(f"{source}: it is empty. Give a header, and rows below it.")
    return sheets


def _is_aligned(record: _Record) -> bool:
    return all(cell.endswith((",", ";")) for cell in record.cells[:-1] if cell)


def _first_records(data: bytes, separator: str, source: str) -> Iterator[_Record]:
    """The records that are not empty, from the top, until a few megabytes are read."""
    stream = io.BytesIO(data)
    start = stream.seek(len(data) - len(data.lstrip(b"\n")))
    cell_count = 0
    for first, last, cells in _records(stream, separator, source, start + 1, strict=False):
        cell_count += len(cells) + 10  # Empty lines take time too.
        if "".join(cells).strip(SPACES):
            yield _Record(cells, first, last, stream.tell())
        if stream.tell() - start > 2 * _MAX_LINE or cell_count > MAX_TITLE_CELLS:
            return


def _records(
    stream: io.BytesIO, separator: str, source: str, line: int, *, strict: bool
) -> Iterator[tuple[int, int, list[str]]]:
    """Each record's first line, last line and cells. The stream stands at ``line``."""

    def lines() -> Iterator[str]:
        while text := stream.readline(_MAX_LINE):
            if not text.endswith(b"\n"):
                raise csv.Error("line limit")
            yield text.decode()

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=strict)
    before = line - 1
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                check_size(f"{source}, line {line}", columns=len(cells))
            yield line, before + reader.line_num, cells
            line = before + reader.line_num + 1
    except csv.Error as error:
        cause = "a quotation mark is not closed, or text follows it. Double any mark within quotes."
        if "limit" in str(error):
            cause = "a cell or the line is too long. Shorten it, or close its quotation mark."
        raise InputError(f"{source}, line {line}: {cause}") from None


def _grid_below(text: _Text, top: list[_Record], notes: list[str], row: int) -> Grid:
    data, separator, source = text.data, text.separator, text.source
    header = top[row]
    notes = list(notes)
    if separator != "," and len(header.cells) > 1:
        notes.append(f"Read the columns as separated by {_SEPARATORS[separator]}.")
    line_count = text.line_count - header.last_line
    width = len(top[min(row + 1, len(top) - 1)].cells)
    check_size(source, size=len(data), rows=line_count, columns=max(width, len(header.cells)))
    body = np.frombuffer(data, np.uint8)[header.end :]
    has_quotes = data.find(b'"', header.end) >= 0
    lines, widths = header.last_line + 1 + np.arange(line_count), np.full(line_count, width)
    columns = None
    if line_count and (not has_quotes or _quoting_is_regular(body, separator)):
        columns = _split_regular(body, separator, width)
        if columns is None:
            body, widths = _padded(body, separator, source)
            columns = _split_regular(body, separator, int(widths.max()))
    if columns is None or len(columns[0]) != line_count:
        columns, lines, widths = _split_any(text, header, notes)
    labels = [cell.strip(SPACES) for cell in header.cells]
    cells = [Cells(column) for column in columns]
    grid = Grid(labels, cells, Origin(source, lines), notes, trusts_point=separator == ",")
    starts_quoted = data[header.end : header.end + 1] == b'"'
    return fit_to_header(grid, widths, commas=separator == ",", starts_quoted=starts_quoted)


def _quoting_is_regular(body: np.ndarray, separator: str) -> bool:
    """Whether each quotation mark opens or closes a cell on one line, or is doubled within it."""
    pattern = rf'\A(?:(?:"(?:[^"\n]|"")*"|[^"{separator}\n]*)[{separator}\n])*\z'
    return pc.match_substring_regex(pack(body, np.array([0, len(body)])), pattern)[0].as_py()


def _padded(body: np.ndarray, separator: str, source: str) -> tuple[np.ndarray, Ints]:
    """Ragged lines made equal with separators at their ends, and each one's width before."""
    within_quotes = np.logical_xor.accumulate(body == ord('"'))
    separators = np.flatnonzero((body == ord(separator)) & ~within_quotes)
    ends = np.flatnonzero(body == ord("\n"))
    widths = np.diff(np.searchsorted(separators, ends), prepend=0) + 1
    check_size(source, size=len(body), rows=len(ends), columns=int(widths.max()))
    return np.insert(body, np.repeat(ends, widths.max() - widths), ord(separator)), widths


def _split_regular(body: np.ndarray, separator: str, width: int) -> list[pa.Array] | None:
    names = [str(k) for k in range(width)]
    block = max(_MAX_LINE, 1000 * width)
    # A copy that Arrow owns: its reading thread would abort the process if it let go of a Python
    # object while Python exits.
    copy = pa.BufferOutputStream()
    copy.write(pa.py_buffer(body))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(copy.getvalue()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns]


def _split_any(text: _Text, header: _Record, notes: list[str]) -> tuple[list[pa.Array], Ints, Ints]:
    """The columns, padded to the widest row, and each row's line and width."""
    stream = io.BytesIO(text.data)
    stream.seek(header.end)
    start = header.last_line + 1
    records = list(_records(stream, text.separator, text.source, start, strict=True))
    spans = [(first, last, len(cells)) for first, last, cells in records]
    first, last, widths = np.array(spans, np.int64).reshape(-1, 3).T
    check_size(text.source, rows=len(records), columns=int(widths.max(initial=0)))
    if (last > first).any():
        # Two stray quotation marks would swallow the rows between them.
        row = np.argmax(last > first)
        notes.append(
            f"Read lines {first[row]} to {last[row]} as one row: a quoted cell spans them."
        )
    columns = zip_longest(*(cells for _, _, cells in records), fillvalue="")
    return [pa.array(cells, pa.string()) for cells in columns], first, widths
