"""Excel workbooks."""

import io
import zipfile
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from matchsim.errors import InputError
from matchsim.tables.cells import Cells
from matchsim.tables.grid import Grid, Sheet, damage_refused
from matchsim.tables.limits import MAX_CELLS, MAX_TITLE_CELLS, MAX_TITLE_ROWS, check_size
from matchsim.tables.origin import Origin
from matchsim.tables.wording import UNREADABLE, listed, quoted
from matchsim.tables.workbook_xml import Package


def workbook_sheets(data: bytes, source: str, wanted: str | int | None) -> list[Sheet]:
    """The sheet that was asked for, or else every visible one that holds anything."""
    with damage_refused(source, "workbook"):
        package = Package(zipfile.ZipFile(io.BytesIO(data)), source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if wanted is None:
            names = [
                sheet.name
                for sheet in book.sheets_metadata
                if sheet.visible == SheetVisibleEnum.Visible
                and sheet.typ == SheetTypeEnum.WorkSheet
            ]
        else:
            names = [_name_of(wanted, book.sheet_names, source)]
        sheets = []
        for name in names:
            guessed = wanted is None and len(book.sheet_names) > 1
            notes = [f"Read the sheet {quoted(name)}, of {listed(book.sheet_names)}."] * guessed
            sheet = _sheet(book, package, name, f"{source}, sheet {quoted(name)}", notes)
            if sheet.top:
                sheets.append(sheet)
    if not sheets:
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


def _sheet(book: Any, package: Package, name: str, source: str, notes: list[str]) -> Sheet:
    survey = package.survey(name, source)
    worksheet = book.get_sheet_by_name(name)
    rows = worksheet.to_python(skip_empty_area=False)
    height = max([len(rows), *(row + 1 for row, _ in survey.unreadable)])
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in survey.unreadable)])
    check_size(source, rows=height, columns=width)
    rows += [[] for _ in range(height - len(rows))]
    for cells in rows:
        cells += [""] * (width - len(cells))
    for (row, column), what in survey.unreadable.items():
        rows[row][column] = UNREADABLE + what
    if _fill_merged(rows, worksheet.merged_cell_ranges or []):
        notes.append("Read each merged cell as repeated over the cells that it covers.")
    if survey.hides_cells:
        notes.append("Read the hidden rows and columns too.")

    filled = (k for k, cells in enumerate(rows) if any(str(cell).strip() for cell in cells))
    top, at = [], []
    for k in islice(filled, min(MAX_TITLE_ROWS, MAX_TITLE_CELLS // max(width, 1))):
        cells = Cells.of_objects(rows[k])
        if any(shown := [cells.shown(column) for column in range(width)]):
            top.append(shown)
            at.append(k)
    below = partial(_grid_below, rows, top, at, source, notes)
    return Sheet(source, top, [k + 1 for k in at], below, trusts_point=False)


def _fill_merged(rows: list[list[Any]], ranges: list[Any]) -> bool:
    """Repeat what is merged down a column, and any merged number. A title is merged across."""
    covered = 0
    for (first_row, first_column), (last_row, last_column) in ranges:
        if first_row >= len(rows) or first_column >= len(rows[0]) or covered > MAX_CELLS:
            continue
        value = rows[first_row][first_column]
        if value != "" and (first_column == last_column or not isinstance(value, str)):
            for cells in rows[first_row : last_row + 1]:
                span = len(cells[first_column : last_column + 1])
                cells[first_column : last_column + 1] = [value] * span
                covered += span
    return covered > 0


def _grid_below(
    rows: list[list[Any]],
    top: list[list[str]],
    at: list[int],
    source: str,
    notes: list[str],
    row: int,
) -> Grid:
    body = rows[at[row] + 1 :]
    columns = [Cells.of_objects(cells[k] for cells in body) for k in range(len(top[row]))]
    return Grid(top[row], columns, Origin(source, at[row] + 2 + np.arange(len(body)), "row"), notes)
