"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from openpyxl import load_workbook

from matchsim.errors import InputError
from matchsim.tables.formats.sheets import CellGrid, Sheet, damage_refused
from matchsim.tables.limits import MAX_TITLE_CELLS, MAX_TITLE_ROWS, check_size
from matchsim.tables.origin import Origin
from matchsim.tables.values.cells import Cells, shown_values
from matchsim.text import UNREADABLE, listed, quoted

_UNCALCULATED = "a formula that was never calculated (opening and saving it in Excel would do so)"


def workbook_sheets(data: bytes, source: str, wanted: str | int | None) -> list[Sheet]:
    """The sheet that was asked for, or else every visible one that holds anything."""
    with damage_refused(source, "workbook"), warnings.catch_warnings(action="ignore"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{source}: this is a zip archive, or a workbook that is not .xlsx. Unpack it, or "
                "save the table as CSV or .xlsx."
            )
        check_size(source, size=sum(part.file_size for part in archive.infolist()))
        # Programs that cannot calculate store a 0, and ask Excel to calculate on loading.
        unsure = re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read("xl/workbook.xml"))
        book = load_workbook(io.BytesIO(data), keep_links=False)
        results = cache(partial(load_workbook, io.BytesIO(data), data_only=True, keep_links=False))

        def value_of(cell: Any) -> Any:
            if cell.data_type == "f":
                cell = results()[cell.parent.title][cell.coordinate]
                gave_blank = cell.data_type == "str" and not unsure
                if (cell.value is None and not gave_blank) or (cell.value == 0 and unsure):
                    return UNREADABLE + _UNCALCULATED
            if cell.data_type == "e":
                return f"{UNREADABLE}the error {cell.value}"
            # A spreadsheet has no integers, and keeps 15 digits of any number.
            return float(cell.value) if type(cell.value) is int else cell.value

        if wanted is None:
            chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        else:
            chosen = [book[_name_of(wanted, [one.title for one in book.worksheets], source)]]
        sheets = []
        for worksheet in chosen:
            name, guessed = quoted(worksheet.title), wanted is None and len(book.sheetnames) > 1
            notes = [f"Read the sheet {name}, of {listed(book.sheetnames)}."] * guessed
            sheets.append(_sheet(worksheet, value_of, f"{source}, sheet {name}", notes))
    if not (sheets := [sheet for sheet in sheets if sheet.top]):
        raise InputError(f"{source}: the sheet is empty. Give a header, and rows below it.")
    return sheets


def _name_of(wanted: str | int, names: list[str], source: str) -> str:
    text = str(wanted).strip()
    numbered = {str(number): name for number, name in enumerate(names, start=1)}
    named = {name.strip().casefold(): name for name in names}
    # A number in Python is a position; on the command line it may be a name, such as 2024.
    known = named | numbered if isinstance(wanted, int) else numbered | named
    if text.casefold() not in known:
        raise InputError(
            f"{source}: there is no sheet {quoted(text)}. Choose from {listed(names)}, or give "
            f"a number from 1 to {len(names)}."
        )
    return known[text.casefold()]


def _sheet(worksheet: Any, value_of: Callable[[Any], Any], source: str, notes: list[str]) -> Sheet:
    # iter_rows would make a cell for every blank, up to the last one that is merely formatted.
    filled = [cell for cell in worksheet._cells.values() if cell.value is not None]
    height = max((cell.row for cell in filled), default=0)
    width = max((cell.column for cell in filled), default=0)
    size = sum(len(cell.value) for cell in filled if cell.data_type == "s")
    check_size(source, size=size, rows=height, columns=width)
    rows = np.full((height, width), None)
    for cell in filled:
        rows[cell.row - 1, cell.column - 1] = value_of(cell)
    for merged in worksheet.merged_cells.ranges:
        covered = rows[merged.min_row - 1 : merged.max_row, merged.min_col - 1 : merged.max_col]
        value = covered[0, 0] if covered.size else None
        # Text that is merged across is a title.
        if value is not None and (merged.min_col == merged.max_col or not isinstance(value, str)):
            covered[:] = value
            notes.append("Read each merged cell as repeated over the cells that it covers.")
    lines = (*worksheet.row_dimensions.values(), *worksheet.column_dimensions.values())
    if any(line.hidden for line in lines):
        notes.append("Read the hidden rows and columns too.")

    candidates = sorted({cell.row for cell in filled if str(cell.value).strip()})
    most = min(MAX_TITLE_ROWS, MAX_TITLE_CELLS // max(width, 1))
    top = {line: shown for line in candidates[:most] if any(shown := shown_values(rows[line - 1]))}

    def below(row: int, origin: Origin) -> CellGrid:
        line = origin.lines[row]
        columns = [Cells.of_objects(column) for column in rows[line:].T]
        origin = replace(origin, lines=np.arange(line, height) + 1)
        return CellGrid(top[line], columns, origin, trusts_point=False)

    origin = Origin(source, np.array(list(top)), "row", list(dict.fromkeys(notes)))
    return Sheet(list(top.values()), origin, below)
