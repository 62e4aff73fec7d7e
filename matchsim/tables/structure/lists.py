"""Reading a table that has a header over each of the layout's columns."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from matchsim.tables.formats.sheets import CellGrid
from matchsim.tables.layout import Column
from matchsim.tables.structure.headers import (
    HeaderError,
    Names,
    as_argument,
    folded,
    in_doubt,
    is_unnamed,
)
from matchsim.tables.structure.repeats import key_codes, one_row_each, one_row_per_key
from matchsim.tables.structure.stray_rows import without_totals, without_units
from matchsim.tables.structure.unused import check_unused
from matchsim.tables.user_table import MARKET, Rows, is_given
from matchsim.tables.values.cells import RawField
from matchsim.tables.values.ids import read_ids, read_market_ids, refuse_two_spellings
from matchsim.tables.values.numbers import ranks_as_numbers, read_numbers
from matchsim.text import quoted


def read_list(grid: CellGrid, names: Names) -> list[Rows]:
    _, rows = read_columns(grid, names, names.assign(grid.header))
    if not names.layout.choices:
        return [one_row_per_key(rows, names)]
    # A row with neither a choice nor a rank names a chooser whose list is empty.
    chooser, chosen, rank = names.layout.choices
    has_choice, has_rank = is_given(rows.values[chosen]), is_given(rows.values[rank])
    mend = f"Give both the {chosen} and the {rank}, or neither for an empty list."
    for name, lacking in ((chosen, has_rank & ~has_choice), (rank, has_choice & ~has_rank)):
        rows.origin.refuse(lacking, name, f"the cell is blank. {mend}")
    if not has_choice.any():
        raise HeaderError("there are no choices. Fill them in.")
    ids = {name: rows.values[name] for name in (chooser, MARKET) if name in rows.values}
    listless = Rows(rows.origin, ids, rows.names, chooser).take(np.flatnonzero(~has_choice))
    return [one_row_per_key(rows.take(np.flatnonzero(has_choice)), names), listless]


def read_side(grid: CellGrid, names: Names) -> list[Rows]:
    """A second table, which has a row for each agent of one side."""
    for label in grid.header:
        if folded(label) in set(names.layout.key) - {names.side} and not (
            names.fits(label) or names.ignores(label)
        ):
            raise HeaderError(
                f"with {quoted(label)}, this seems to have a row for each pair, not for each "
                f"{names.side}. Give a pair's numbers in the main table, or remove that column."
            )
    _, rows = read_columns(grid, names, names.assign(grid.header))
    rows = replace(rows, agent=names.side)
    cells = np.column_stack(list(rows.values.values()))
    return [rows.take(one_row_each(rows, cells, names))]


def read_columns(
    grid: CellGrid, names: Names, at: Mapping[str, int], also_used: Collection[int] = ()
) -> tuple[CellGrid, Rows]:
    """The grid without its units and totals, and the columns that stand ``at`` its positions."""
    columns = [column for column in names.columns if column.name in at]
    # Whose a bare "capacity" is shows only once it is read. Till then it has its header's name.
    shared = {
        k: rivals
        for k, label in enumerate(grid.header)
        if k not in also_used and (rivals := names.rivals_for(label))
    }
    headers = {name: grid.header[k] for name, k in at.items()}
    if guessed := names.guessed(headers):
        grid.origin.note(guessed)
    check_unused(grid, {*at.values(), *shared, *also_used}, at, names)
    if id_columns := [at[column.name] for column in columns if column.kind == "id"]:
        grid = without_units(grid, id_columns)
    grid = without_totals(grid, id_columns, has_index=is_unnamed(grid.header[0]))
    origin = replace(grid.origin, headers=headers)

    values: dict[str, np.ndarray] = {}
    ids, fields = {}, []
    choice = names.layout.choices[1:] if names.layout.choices and not names.side else ()
    for column in columns:
        name = column.name
        field = RawField(
            name, grid.columns[at[name]], origin, column.required and name not in choice
        )
        if name == MARKET:
            values[name], ids[name] = read_market_ids(field.cells, headers[name], origin)
        elif column.kind == "id":
            values[name], ids[name] = read_ids(field, ignore_case=column.ignore_case)
            if name in choice:
                refuse_two_spellings(field, values[name], ids[name])
        else:
            fields.append(ranks_as_numbers(field) if name in choice else field)
    fields += [RawField(grid.header[k], grid.columns[k], origin, False) for k in shared]
    values |= read_numbers(fields, names.options.decimal, grid.trusts_point)
    for k, rivals in shared.items():
        label = grid.header[k]
        numbers = values.pop(label, None)
        if numbers is None or not is_given(numbers).any():
            continue
        owner = _owner(label, numbers, rivals, values)
        if owner.name in values:
            cause = f"both {quoted(headers[owner.name])} and {quoted(label)} give the {owner.name}."
            raise HeaderError(f"{cause} Keep one, or give --ignore {as_argument(label)}.")
        values[owner.name], headers[owner.name] = numbers, label
        origin.note(f"Read {quoted(label)} as {owner.name}: each {owner.per} has one.")
    origin = replace(origin, guesses=in_doubt(names.guessed(headers)))
    return grid, Rows(origin, values, ids)


def _owner(
    label: str, numbers: np.ndarray, rivals: list[Column], values: Mapping[str, np.ndarray]
) -> Column:
    """The one column for whose side the numbers are constant."""
    given = is_given(numbers)

    def is_constant(side: str) -> bool:
        key = [values[name][given] for name in (side, MARKET) if name in values]
        return len(np.unique(key_codes(key))) == len(np.unique(key_codes([*key, numbers[given]])))

    fitting = [one for one in rivals if one.per in values and is_constant(str(one.per))]
    if len(fitting) == 1:
        return fitting[0]
    sides = [str(column.per) for column in rivals]
    cause = f"may belong to each {' or to each '.join(sides)}"
    if not fitting:
        cause = f"differs between the rows of one {', and of one '.join(sides)}"
    choices = " or ".join(f"--columns {column.name}={as_argument(label)}" for column in rivals)
    raise HeaderError(f"{quoted(label)} {cause}. Say whose it is, with {choices}.")
