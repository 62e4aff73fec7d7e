"""What holds no data: blank columns, empty rows, remarks, units and totals."""

import re
from collections.abc import Sequence

import numpy as np

from matchsim.tables.formats.sheets import CellGrid
from matchsim.tables.structure.headers import is_unnamed
from matchsim.tables.values.spelling import CURRENCY, MISSING_MARKS, TOTAL_WORDS
from matchsim.text import counted, quoted

EMPTY, SEVERAL = -1, -2
_REMARK = re.compile(r"#(?![0-9])|```|//|\*+ |(sources?|notes?) ?:", re.IGNORECASE)
_UNIT = re.compile(
    rf"(?i:units?|currency|name|id|text|dollars?|euros?|points?|%|\(.*\)|\[.*\])|{CURRENCY.pattern}"
)


def is_total(label: str) -> bool:
    return label.lower().rstrip(": ") in TOTAL_WORDS


def last_filled(row: Sequence[str]) -> int:
    return max((k for k, cell in enumerate(row) if cell), default=0)


def without_blank_columns(grid: CellGrid) -> CellGrid:
    labelled = enumerate(zip(grid.header, grid.columns, strict=True))
    kept = [k for k, (label, cells) in labelled if not is_unnamed(label) or cells.filled().any()]
    return grid.keep_columns(kept or [0])


def only_cells(grid: CellGrid) -> np.ndarray:
    """For each row, the column of its one filled cell, or else EMPTY or SEVERAL."""
    only = np.full(len(grid), EMPTY, np.int16)
    for k, column in enumerate(grid.columns):
        only = np.where(column.filled(), np.where(only == EMPTY, np.int16(k), SEVERAL), only)
        if (only == SEVERAL).all():
            break
    return only


def without_remarks(grid: CellGrid, *, has_index: bool) -> CellGrid:
    """Drop empty rows, comments, and sentences that an empty row sets apart below the table.

    With ``has_index`` the first column numbers the rows, the empty ones too.
    """
    only = only_cells(grid)
    keep = (only == SEVERAL) | (only >= has_index)
    if empty := int(np.count_nonzero(~np.trim_zeros(keep, "b"))):
        grid.origin.note(f"Skipped {counted(empty, 'empty row')}.")
    in_tail = np.logical_and.accumulate((only != SEVERAL)[::-1])[::-1]
    in_footer = np.logical_or.accumulate(in_tail & ~keep)
    texts = {row: grid.columns[only[row]].shown(row) for row in np.flatnonzero(only >= has_index)}
    if remarks := [
        row
        for row, text in texts.items()
        if _REMARK.match(text) or (in_footer[row] and " " in text)
    ]:
        keep[remarks] = False
        first = grid.origin.line(int(remarks[0]))
        grid.origin.note(f"Skipped {counted(len(remarks), 'remark')}, first on {first}.")
    return grid if keep.all() else grid.take(np.flatnonzero(keep))


def without_totals(grid: CellGrid, id_columns: Sequence[int], *, has_index: bool) -> CellGrid:
    """Drop last rows that are labelled as a total in the index, or that name no agent."""
    count = len(grid)
    while count > max(1, len(grid) - 3):
        cells = grid.row(count - 1)
        label = next((cell for cell in cells if is_total(cell)), None)
        in_index = has_index and is_total(cells[0])
        if label is None or (not in_index and _names_an_agent(cells, id_columns)):
            break
        count -= 1
        grid.origin.note(f"Skipped the row {quoted(label)} on {grid.origin.line(count)}.")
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


def without_units(grid: CellGrid, id_columns: Sequence[int]) -> CellGrid:
    if len(grid) == 1 or not is_units(grid.row(0), id_columns):
        return grid
    grid.origin.note(f"Skipped {grid.origin.line(0)} as a row of units.")
    return grid.take(np.arange(1, len(grid)))


def _names_an_agent(cells: Sequence[str], id_columns: Sequence[int]) -> bool:
    ids = (cells[index] for index in id_columns)
    return any(cell and not is_total(cell) and cell.lower() not in MISSING_MARKS for cell in ids)
