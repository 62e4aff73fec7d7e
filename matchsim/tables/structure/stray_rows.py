"""Rows that hold no data: empty ones, remarks, units and totals."""

import re
from collections.abc import Sequence

import numpy as np

from matchsim.tables.formats.sheets import Grid
from matchsim.tables.origin import Ints
from matchsim.tables.values.spelling import CURRENCY, MISSING_MARKS, TOTAL_WORDS
from matchsim.text import counted, quoted

_REMARK = re.compile(r"#(?![0-9])|```|//|\*+ |(sources?|notes?) ?:", re.IGNORECASE)
_UNIT = re.compile(
    rf"(?i:units?|currency|name|id|text|dollars?|euros?|points?|%|\(.*\)|\[.*\])|{CURRENCY.pattern}"
)


def is_total(label: str) -> bool:
    return label.lower().rstrip(": ") in TOTAL_WORDS


def sparse_rows(grid: Grid) -> tuple[Ints, Ints]:
    """The rows with at most one filled cell, and the column of that cell or -1."""
    if not grid.columns or sum(column.filled().all() for column in grid.columns[:2]) == 2:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    filled = np.array([column.filled() for column in grid.columns])
    rows = np.flatnonzero(filled.sum(axis=0) <= 1)
    return rows, np.where(filled[:, rows].any(axis=0), filled[:, rows].argmax(axis=0), -1)


def without_remarks(grid: Grid, *, has_index: bool) -> Grid:
    """Drop empty rows, comments, and sentences that an empty row sets apart below the table.

    With ``has_index`` the first column numbers the rows, the empty ones too.
    """
    rows, only = sparse_rows(grid)
    if has_index:
        only[only == 0] = -1
    keep = np.ones(len(grid), dtype=bool)
    keep[rows[only < 0]] = False
    if not keep.all():
        inner = np.flatnonzero(~keep[: len(grid) - np.argmax(keep[::-1])])
        if len(inner):
            grid.notes.append(f"Skipped {counted(len(inner), 'empty row')}.")
    in_tail = rows + np.arange(len(rows), 0, -1) == len(grid)
    in_footer = np.cumsum(in_tail & (only < 0)) > 0
    remarks = []
    for row, index, footer in zip(
        *(a[only >= 0].tolist() for a in (rows, only, in_footer)), strict=True
    ):
        text = grid.columns[index].shown(row)
        if _REMARK.match(text) or (footer and " " in text):
            remarks.append(row)
    if remarks:
        keep[remarks] = False
        grid.notes.append(
            f"Skipped {counted(len(remarks), 'remark')}, first on {grid.origin.line(remarks[0])}."
        )
    return grid if keep.all() else grid.take(np.flatnonzero(keep))


def without_totals(grid: Grid, id_columns: Sequence[int], *, has_index: bool) -> Grid:
    """Drop last rows that are labelled as a total in the index, or that name no agent."""
    count = len(grid)
    while count > max(1, len(grid) - 3):
        cells = grid.row(count - 1)
        label = next((cell for cell in cells if is_total(cell)), None)
        in_index = has_index and is_total(cells[0])
        if label is None or (not in_index and _names_an_agent(cells, id_columns)):
            break
        count -= 1
        grid.notes.append(f"Skipped the row {quoted(label)} on {grid.origin.line(count)}.")
    return grid if count == len(grid) else grid.take(np.arange(count))


def is_units(cells: Sequence[str], id_columns: Sequence[int]) -> bool:
    """Whether a row names no agent and holds no digit, as "-, -, USD" or "unit, $, $" does."""
    if re.search(r"\d", "".join(cells)):
        return False
    unnamed = ["" if _UNIT.fullmatch(cell) else cell for cell in cells]
    others = {cell.lower() for k, cell in enumerate(cells) if k not in id_columns}
    in_words = others - MISSING_MARKS - {""}
    return not _names_an_agent(unnamed if in_words else cells, id_columns)


def names_units(cells: Sequence[str]) -> bool:
    """Whether the cells are units rather than labels: known ones, or all the same."""
    filled = [cell for cell in cells if cell]
    return all(map(_UNIT.fullmatch, filled)) or (len(filled) > 1 and len(set(filled)) == 1)


def without_units(grid: Grid, id_columns: Sequence[int]) -> Grid:
    if len(grid) == 1 or not is_units(grid.row(0), id_columns):
        return grid
    grid.notes.append(f"Skipped {grid.origin.line(0)} as a row of units.")
    return grid.take(np.arange(1, len(grid)))


def _names_an_agent(cells: Sequence[str], id_columns: Sequence[int]) -> bool:
    ids = (cells[index] for index in id_columns)
    return any(cell and not is_total(cell) and cell.lower() not in MISSING_MARKS for cell in ids)
