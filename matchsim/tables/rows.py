"""Rows that hold no data: empty ones, remarks, units, totals and repeats."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from matchsim.tables.grid import Grid
from matchsim.tables.origin import Ints, Origin
from matchsim.tables.spelling import MISSING_MARKS
from matchsim.tables.wording import quoted
from matchsim.text import counted

TOTAL_WORDS = frozenset(
    [
        "total",
        "totals",
        "grand total",
        "subtotal",
        "sum",
        "summe",
        "gesamt",
        "all",
        "mean",
        "average",
    ]
)
_REMARK = re.compile(r"#(?![0-9])|```|//|\*+ |(sources?|notes?) ?:", re.IGNORECASE)


def is_total(label: str) -> bool:
    return label.lower().rstrip(": ") in TOTAL_WORDS


def sparse_rows(grid: Grid) -> tuple[Ints, Ints]:
    """The rows with at most one filled cell, and the column of that cell or -1."""
    if sum(column.filled().all() for column in grid.columns[:2]) == 2:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    rows = np.arange(len(grid))
    only = np.full(len(grid), -1)
    for index, column in enumerate(grid.columns):
        if not len(rows):
            break
        filled = (column if len(rows) == len(grid) else column.take(rows)).filled()
        still = ~filled | (only < 0)
        rows, only = rows[still], np.where(filled, index, only)[still]
    return rows, only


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


def without_units(grid: Grid, id_columns: Sequence[int]) -> Grid:
    """Drop a first row that names no agent and holds no digit, such as "-, -, USD"."""
    cells = grid.row(0)
    if len(grid) == 1 or _names_an_agent(cells, id_columns) or re.search(r"\d", "".join(cells)):
        return grid
    grid.notes.append(f"Skipped {grid.origin.line(0)} as a row of units.")
    return grid.take(np.arange(1, len(grid)))


def _names_an_agent(cells: Sequence[str], id_columns: Sequence[int]) -> bool:
    ids = (cells[index] for index in id_columns)
    return any(cell and not is_total(cell) and cell.lower() not in MISSING_MARKS for cell in ids)


def distinct_rows(
    values: Mapping[str, np.ndarray], key: Sequence[str], origin: Origin, notes: list[str]
) -> Ints | None:
    """The rows that repeat no earlier one, or None if that is all of them.

    ``values`` holds each column's numbers (NaN for a blank) or id positions (-1 for a blank).
    Two rows with one key and different values are refused. A wholly blank key is no key.
    """
    key = [name for name in key if name in values]
    if not key:
        return None
    codes = _key_codes([values[name] for name in key])
    ordered = np.sort(codes)
    if not (ordered[1:] == ordered[:-1]).any():
        return None
    _, first, group = np.unique(codes, return_index=True, return_inverse=True)
    keyless = np.logical_and.reduce([_blank(values[name]) for name in key])
    repeated = (first[group] != np.arange(len(codes))) & ~keyless
    if not repeated.any():
        return None
    later = np.flatnonzero(repeated)
    earlier = first[group[later]]
    for name, column in values.items():
        differs = (column[later] != column[earlier]) & ~(
            _blank(column)[later] & _blank(column)[earlier]
        )
        if differs.any():
            at = np.argmax(differs)
            raise origin.error(
                int(later[at]),
                name,
                f"the row has the same {' and '.join(key)} as {origin.line(earlier[at])}, but "
                f"another {name}. Keep one of the two.",
            )
    notes.append(
        f"Dropped {counted(len(later), 'repeated row')}: {origin.line(later[0])} repeats "
        f"{origin.line(earlier[0])}."
    )
    return np.flatnonzero(~repeated)


def _blank(column: np.ndarray) -> np.ndarray:
    return np.isnan(column) if column.dtype.kind == "f" else column < 0


def _key_codes(columns: Sequence[np.ndarray]) -> Ints:
    """One integer per row, equal exactly where all the columns are."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        part = np.unique(column, return_inverse=True)[1] if column.dtype.kind == "f" else column + 1
        if codes.max() >= 2**31:
            codes = np.unique(codes, return_inverse=True)[1]
        codes *= part.max() + 1
        codes += part
    return codes
