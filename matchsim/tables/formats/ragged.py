"""Text rows that have more or fewer cells than their header."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from matchsim.tables.formats.sheets import CellGrid
from matchsim.tables.origin import Ints
from matchsim.tables.structure.stray_rows import SEVERAL, last_filled, only_cells
from matchsim.tables.values.cells import Cells
from matchsim.tables.values.spelling import is_number
from matchsim.tables.values.strings import matches
from matchsim.text import counted

_QUOTE = 'Quote any cell that holds the separator, as in "1,5", or add the missing header.'


def fit_to_header(grid: CellGrid, widths: Ints, *, commas: bool, starts_quoted: bool) -> CellGrid:
    """Give ``grid`` one column for each label, or refuse rows whose cells may have shifted.

    ``widths`` counts each row's cells as written. ``starts_quoted`` tells of the first row.
    """
    if (widths != len(grid.header)).any():
        counts = only_cells(grid) == SEVERAL  # Empty rows and remarks may have any width.
        grid = _without_extra_cells(grid, widths, counts, commas and not starts_quoted)
        if len(short := np.flatnonzero(counts & (widths <= last_filled(grid.header)))):
            grid.origin.note(
                f"Read the missing last cells of {counted(len(short), 'short row')} as blank, "
                f"first on {grid.origin.line(short[0])}."
            )
    columns, named = grid.columns, last_filled(grid.header) + 1
    if commas and named < len(columns):
        # Bare digits just past the last label are the tail of a number such as 1,5.
        tails = matches(columns[named].text, r"^\d+(\.\d+)?$")
        split = tails & matches(columns[named - 1].text, r"\d$")
        grid.origin.refuse(split, None, f"a number stands under no header. {_QUOTE}")
    blanks = [Cells(pa.repeat("", len(grid))) for _ in grid.header[len(columns) :]]
    return replace(grid, columns=columns + blanks)


def _without_extra_cells(
    grid: CellGrid, widths: Ints, counts: np.ndarray, bare_commas: bool
) -> CellGrid:
    width = len(grid.header)
    if len(grid.columns) <= width:
        return grid
    spilled = np.logical_or.reduce([column.filled() for column in grid.columns[width:]])
    too_long = spilled | (counts & (widths > width))
    uniform = len(np.unique(widths[counts])) == 1
    # Even a blank cell too many, on some rows only, may come of a comma within a number.
    if not too_long.any() or (uniform and not spilled.any()):
        if too_long.any():
            grid.origin.note("Ignored the separator that ends each row.")
        return replace(grid, columns=grid.columns[:width])
    if uniform and len(grid.columns) == width + 1 and not bare_commas and _has_row_names(grid):
        grid.origin.note("Read the first cell of each row as a row name, as R writes them.")
        return replace(grid, header=["", *grid.header])
    row = int(np.argmax(too_long))
    cause = f"the row has {widths[row]} cells, but the header has {width}."
    raise grid.origin.error(row, None, f"{cause} {_QUOTE}")


def _has_row_names(grid: CellGrid) -> bool:
    """R leaves out the label of its row names: 1, 2, 3 and so on, or a matrix's own."""
    first = grid.columns[0]
    names = first.take(np.flatnonzero(first.filled())).text
    if not len(names) or len(names.unique()) < len(names):
        return False
    counting = pa.array(np.arange(1, len(names) + 1)).cast(pa.string())
    stems = {label.rstrip("0123456789") for label in grid.header}
    return names.equals(counting) or (len(stems) == 1 and not is_number(names[0].as_py()))
