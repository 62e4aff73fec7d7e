"""Reading a matrix as a row for each cell that is not blank."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from matchsim.tables.formats.sheets import CellGrid
from matchsim.tables.limits import MAX_TITLE_ROWS
from matchsim.tables.origin import Floats, Ints, Origin
from matchsim.tables.structure.choices import option_of
from matchsim.tables.structure.headers import HeaderError, Names, is_misspelling, is_unnamed
from matchsim.tables.structure.matrix_header import doubt_about, is_form, margin_of, matrix_columns
from matchsim.tables.structure.repeats import one_row_each
from matchsim.tables.structure.stray_rows import is_total, without_units
from matchsim.tables.structure.unused import choice_number, refuse_unread, refuse_unusable
from matchsim.tables.user_table import MARKET, Rows
from matchsim.tables.values.cells import Cells, RawField
from matchsim.tables.values.ids import read_ids, read_labels, read_market_ids
from matchsim.tables.values.numbers import ranks_as_numbers, read_numbers
from matchsim.text import counted, listed, quoted


def read_matrix(grid: CellGrid, names: Names) -> list[Rows]:
    """The matrix's cells, and then its edges.

    A row or column that is labelled as one side's number (reserve, wealth) gives that number for
    each agent of the other edge. A row or column of totals is checked and skipped.
    """
    down, across, value = names.roles
    grid, market = _from_corner(grid, names)
    labels = grid.header[1:]
    for label in filter(choice_number, labels):
        refuse_unusable(label, names)
    guesses = (
        f" (Read as a matrix, with a {across} for each of {listed(labels, 3)}. Give --ignore "
        f"for a column that is no {across}, or --columns if there is a row for each pair."
        f"{' For lists, head the columns Choice 1, Choice 2, ...' if names.layout.choices else ''})"
    )
    corner = down if is_unnamed(grid.header[0]) else grid.header[0]
    # A corner such as "firm\worker" names the side of the rows first.
    corner = re.split(r"[\\/|]", corner)[0].strip() or corner
    edge = replace(grid.origin, headers={down: corner}, guesses=guesses)
    cells, row, column = CellGrid(labels, grid.columns[1:], edge).stacked(value)
    cells = ranks_as_numbers(cells) if names.layout.choices else cells
    values = np.full((len(grid), len(labels)), np.nan)
    values[row, column] = read_numbers([cells], names.options.decimal, grid.trusts_point)[value]

    row_at, row_names = read_ids(RawField(down, grid.columns[0], edge, True))
    column_at, column_names = read_labels(labels, np.arange(len(labels)) + 2, across, edge)
    if len(column_names) < len(labels):
        twice = column_names[np.argmax(np.bincount(column_at))]
        raise HeaderError(f"two columns of the matrix are labelled {quoted(twice)}. Keep one.")
    row_labels = row_names[row_at].tolist()
    rows, row_margins = _agents(row_labels, values, across, names, grid.origin)
    columns, column_margins = _agents(labels, values.T, down, names, grid.origin)
    named_down, of_rows = np.unique(row_at[rows], return_inverse=True)
    named_across, of_columns = np.unique(column_at[columns], return_inverse=True)
    ids = {down: row_names[named_down], across: column_names[named_across]}

    keys = {down: of_rows}
    headers = {down: corner} | {name: labels[k] for name, k in column_margins.items()}
    if market is not None:
        if row_margins:
            mend = "Give it in a second table, with --with FILE."
            raise HeaderError(f"a row of {min(row_margins)} cannot serve several markets. {mend}")
        headers[MARKET] = str(names.options.by)
        keys[MARKET], ids[MARKET] = read_market_ids(
            market.take(rows), headers[MARKET], edge.take(rows)
        )
    own = {name: values[rows, k] for name, k in column_margins.items()}
    agents = Rows(replace(edge.take(rows), headers=headers), keys | own, ids, down)
    kept = one_row_each(agents, values[rows], names)

    inner = values[np.ix_(rows[kept], columns)]
    row, column = np.nonzero(~np.isnan(inner))
    if not len(row):
        raise grid.origin.error(None, None, f"the matrix has no {value}. Fill in its cells.")
    given = {across: of_columns[column], value: inner[row, column]}
    pairs = agents.pairs(kept[row], labels, columns[column], given)
    if names.layout.choices:
        cause = f"there are only {len(columns)} to rank, so this is no rank."
        beyond = given[value] > len(columns)
        pairs.origin.refuse(beyond, value, f"{cause} Number the choices from 1.")
    holders = [pairs, agents.take(kept)]
    for name, k in row_margins.items():
        line = edge.take(np.full(len(columns), k))
        line = replace(line, labels=labels, across=columns, row_label=row_labels[k])
        holders.append(Rows(line, {across: of_columns, name: values[k, columns]}, ids, across))
    edge.note(
        f"Read a matrix of {counted(len(ids[down]), down)} down and "
        f"{counted(len(columns), across)} across ({listed([labels[k] for k in columns], 3)})."
    )
    return holders


def _from_corner(grid: CellGrid, names: Names) -> tuple[CellGrid, Cells | None]:
    """The grid from its row labels on, once it is sure to be a matrix; and each row's market."""
    kept = matrix_columns(grid.header, [grid.row(row) for row in range(min(len(grid), 5))], names)
    grid = without_units(grid, kept[:1])
    at = names.found_in(grid.header).get(MARKET, [])[:1]
    if spare := [grid.header[k] for k in sorted(set(range(len(grid.header))) - {*kept, *at})]:
        named = listed([label for label in spare if not is_unnamed(label)])
        grid.origin.note(f"Ignored {named or 'a column with no header'}.")
    market = grid.columns[at[0]] if at else None
    from_form = is_form(grid.header)
    grid = grid.keep_columns(kept)
    if len(grid.header) < 2 or any(is_unnamed(label) for label in grid.header[1:]):
        raise HeaderError(f"a column of the matrix has no label. Name its {names.roles[1]}.")
    options = {k: option for k, label in enumerate(grid.header) if (option := option_of(label))}
    options = {k: option for k, option in options.items() if not margin_of(grid.header[k], names)}
    if len(options) > 1 and len({question for question, _ in options.values()}) == 1:
        header = [options[k][1] if k in options else label for k, label in enumerate(grid.header)]
        grid = replace(grid, header=header)
    first_rows = list(map(grid.keep_columns([0, 1]).row, range(min(len(grid), MAX_TITLE_ROWS))))
    if from_form:  # Someone may have sent it twice.
        first_rows = list({row[0]: row for row in first_rows}.values())
    if doubt := doubt_about(grid.header, first_rows, names):
        raise HeaderError(doubt)
    return grid, market


def _agents(
    labels: Sequence[str], values: Floats, other: str, names: Names, origin: Origin
) -> tuple[Ints, dict[str, int]]:
    """Along one edge: the positions of the agents, and of each number of the ``other`` side."""
    agents: list[int] = []
    totals: list[int] = []
    margins: dict[str, int] = {}
    for k, label in enumerate(labels):
        try:
            if names.ignores(label):
                origin.note(f"Ignored {quoted(label)}.")
            elif not (margin := _margin(label, other, names)):
                (totals if is_total(label) else agents).append(k)
            elif margins.setdefault(margin, k) != k:
                raise HeaderError(f"the matrix gives the {margin} twice. Keep one.")
            else:
                origin.note(f"Read {quoted(label)}, on the edge of the matrix, as {margin}.")
        except HeaderError as error:
            labels_a_row = other == names.roles[1]
            raise (origin.error(k, None, str(error)) if labels_a_row else error) from None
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
        origin.note(f"Skipped the totals labelled {label}.")
    if not agents:
        raise HeaderError(f"the matrix has no {names.roles[2]}. Fill in its cells.")
    return np.array(agents, dtype=np.int64), margins


def _margin(label: str, side: str, names: Names) -> str | None:
    """The number of each agent of ``side`` that a label stands for; None for an agent's name."""
    column = margin_of(label, names, side)
    if column is None:
        refuse_unusable(label, names, may_be_agent=True)
        for meant in (one.name for one in names.columns if one.per == side):
            # Names come close to short words, and "Pottery" is no slip for "lottery".
            if len(meant) > 5 and label[:1].lower() == meant[0] and is_misspelling(label, meant):
                refuse_unread(label, meant)
        return None
    if column.per not in (None, side):
        raise HeaderError(
            f"{quoted(label)} gives a number for each {side}, but the {column.name} belongs to "
            f"each {column.per}. Transpose the matrix, move this to its other edge, or name it "
            "with --columns."
        )
    return column.name
