"""Reading a matrix as a row for each cell that is not blank."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from matchsim.tables.cells import Cells, Field
from matchsim.tables.grid import Grid
from matchsim.tables.headers import HeaderError, Names, folded, is_unnamed
from matchsim.tables.ids import note_odd_names, read_ids
from matchsim.tables.limits import MAX_TITLE_ROWS, check_size
from matchsim.tables.matrix_header import corner_position, doubt_about, margin_of, roles
from matchsim.tables.numbers import read_numbers
from matchsim.tables.origin import Floats, Ints, Origin
from matchsim.tables.rows import is_total
from matchsim.tables.table import Table
from matchsim.tables.wording import listed, quoted
from matchsim.text import counted

_REMARKS = {"remark", "remarks", "note", "notes", "comment", "comments"}


def read_matrix(grid: Grid, names: Names, decimal: str | None, trusts_point: bool) -> Table:
    """The table of a matrix's cells.

    A row or column that is labelled as an optional number (reserve, wealth) gives that number for
    each agent of the other edge. A row or column of totals is checked and skipped.
    """
    down, across, value = roles(names)
    grid = _from_corner(grid, names)
    notes, labels = grid.notes, grid.header[1:]
    values = _values(grid, value, decimal, trusts_point)

    edge = replace(
        grid.origin, headers={down: down if is_unnamed(grid.header[0]) else grid.header[0]}
    )
    row_at, row_names = read_ids(Field(down, grid.columns[0], edge, True), notes)
    column_at, column_names = _column_ids(labels, across, grid.origin.source, notes)
    row_labels = row_names[row_at].tolist()
    rows, row_margins = _agents(row_labels, values, names, notes)
    columns, column_margins = _agents(labels, values.T, names, notes)
    if twice := row_margins.keys() & column_margins.keys():
        raise HeaderError(f"'{min(twice)}' labels both a row and a column. Remove one of them.")
    rows = _without_repeats(rows, row_at, values, edge, down, notes)

    of_row, of_column = np.nonzero(~np.isnan(values[np.ix_(rows, columns)]))
    if not len(of_row):
        raise grid.origin.error(None, None, f"the matrix has no {value}. Fill in its cells.")
    check_size(grid.origin.source, rows=len(of_row))
    numbers = {value: values[rows[of_row], columns[of_column]]}
    ids, margins = {}, {}
    for agent, kept, at, every_name, of_link, given in (
        (
            down,
            rows,
            row_at,
            row_names,
            of_row,
            {n: values[:, k] for n, k in column_margins.items()},
        ),
        (
            across,
            columns,
            column_at,
            column_names,
            of_column,
            {n: values[k] for n, k in row_margins.items()},
        ),
    ):
        used, position = np.unique(at[kept], return_inverse=True)
        ids[agent] = (position[of_link], every_name[used])
        note_odd_names(agent, every_name[used], notes)
        for name, line in given.items():
            if not np.isnan(line[kept]).all():
                numbers[name] = line[kept][of_link]
                margins[name] = (agent, line[kept][np.argsort(position)])
                notes.append(f"Read the {name} of each {agent} from the edge of the matrix.")
    notes.append(
        f"Read a matrix of {counted(len(rows), down)} down and {counted(len(columns), across)} "
        f"across ({listed([labels[k] for k in columns], 3)})."
    )
    origin = replace(
        edge,
        lines=edge.lines[rows[of_row]],
        headers={**edge.headers, **{name: labels[k] for name, k in column_margins.items()}},
        labels=labels,
        across=columns[of_column],
        margin_lines={name: int(edge.lines[k]) for name, k in row_margins.items()},
    )
    return Table(origin, numbers, ids, notes, margins)


def _from_corner(grid: Grid, names: Names) -> Grid:
    """The grid from its row labels on, once it is sure to be a matrix."""
    corner = corner_position(grid.header, [grid.row(0)], names)
    if corner:
        grid.notes.append("Ignored a column with no header.")
    remarks = [k for k, label in enumerate(grid.header) if k > corner and folded(label) in _REMARKS]
    if remarks:
        grid.notes.append(f"Ignored the column {listed([grid.header[k] for k in remarks])}.")
    grid = grid.keep_columns(sorted(set(range(corner, len(grid.header))) - set(remarks)))
    if len(grid.header) < 2 or any(is_unnamed(label) for label in grid.header[1:]):
        raise HeaderError(f"a column of the matrix has no label. Name its {roles(names)[1]}.")
    first_rows = [
        [column.shown(row) for column in grid.columns[:2]]
        for row in range(min(len(grid), MAX_TITLE_ROWS))
    ]
    if doubt := doubt_about(grid.header[0], grid.header[1:], first_rows, names):
        raise HeaderError(doubt)
    return grid


def _values(grid: Grid, name: str, decimal: str | None, trusts_point: bool) -> Floats:
    """The cells as an array of rows by columns, with NaN for a blank."""
    cells = Cells.joined(grid.columns[1:])
    filled = np.flatnonzero(cells.filled())
    column, row = np.divmod(filled, len(grid))
    origin = replace(
        grid.origin, lines=grid.origin.lines[row], labels=grid.header[1:], across=column
    )
    values = np.full((len(grid), len(grid.header) - 1), np.nan)
    if len(filled):
        field = Field(name, cells.take(filled), origin, required=False)
        values[row, column] = read_numbers([field], decimal, trusts_point, grid.notes)[name]
    return values


def _column_ids(
    labels: Sequence[str], agent: str, source: str, notes: list[str]
) -> tuple[Ints, np.ndarray]:
    origin = Origin(source, np.arange(len(labels)) + 2, "column", {agent: ""})
    at, names = read_ids(Field(agent, Cells(pa.array(labels, pa.string())), origin, True), notes)
    if len(names) < len(labels):
        twice = names[np.argmax(np.bincount(at))]
        raise HeaderError(f"two columns of the matrix are labelled {quoted(twice)}. Keep one.")
    return at, names


def _agents(
    labels: Sequence[str], values: Floats, names: Names, notes: list[str]
) -> tuple[Ints, dict[str, int]]:
    """Along one edge: the positions of the agents, and of each optional number."""
    agents: list[int] = []
    totals: list[int] = []
    margins: dict[str, int] = {}
    for k, label in enumerate(labels):
        if margin := margin_of(label, names):
            if margins.setdefault(margin, k) != k:
                raise HeaderError(f"the matrix gives the {margin} twice. Keep one.")
        else:
            (totals if is_total(label) else agents).append(k)
    if totals:
        label, given = quoted(labels[totals[0]]), values[totals[0]]
        with np.errstate(over="ignore", invalid="ignore"):
            # Totals are shown rounded, and a margin may have none.
            agree = np.isclose(given, np.nansum(values[agents], axis=0), rtol=1e-2)
        if len(totals) > 1 or not (agree | np.isnan(given)).all():
            raise HeaderError(
                f"{label} in the matrix looks like a summary, but is not one sum of the rest. "
                "Remove such summaries, or rename it if it is an agent."
            )
        notes.append(f"Skipped the totals labelled {label}.")
    return np.array(agents, dtype=np.int64), margins


def _without_repeats(
    rows: Ints, at: Ints, values: Floats, origin: Origin, agent: str, notes: list[str]
) -> Ints:
    _, first, group = np.unique(at[rows], return_index=True, return_inverse=True)
    earlier = rows[first[group]]
    repeats = np.flatnonzero(earlier != rows)
    for k in repeats:
        if not np.array_equal(values[rows[k]], values[earlier[k]], equal_nan=True):
            raise origin.error(
                int(rows[k]),
                None,
                f"read as a matrix, this {agent} has another row on {origin.line(earlier[k])}. "
                "Keep one; or if the table has a row for each pair, name its columns with "
                "--columns.",
            )
    if len(repeats):
        k = repeats[0]
        notes.append(
            f"Dropped {counted(len(repeats), 'repeated row')}: {origin.line(rows[k])} repeats "
            f"{origin.line(earlier[k])}."
        )
    return rows[earlier == rows]
