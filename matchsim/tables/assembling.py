"""The reader's steps, from the places where a table may be to the checked table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from matchsim.tables.cells import Field
from matchsim.tables.grid import Grid, Sheet
from matchsim.tables.headers import HeaderError, Names, is_unnamed
from matchsim.tables.ids import note_odd_names, read_ids
from matchsim.tables.layout import Layout
from matchsim.tables.locating import locate, note_title
from matchsim.tables.matrix import read_matrix
from matchsim.tables.numbers import read_numbers
from matchsim.tables.rows import distinct_rows, without_remarks, without_totals, without_units
from matchsim.tables.table import Table


def assemble(
    sheets: Sequence[Sheet], layout: Layout, chosen: Mapping[str, str], decimal: str | None
) -> Table:
    names = Names(layout, chosen)
    place = locate(sheets, names)
    grid = place.sheet.below(place.row)
    note_title(place, grid.notes)
    grid = _without_blank_columns(grid)
    grid = without_remarks(grid, has_index=not place.is_matrix and is_unnamed(grid.header[0]))
    if not len(grid):
        raise place.sheet.error(place.row, "there are no rows below the header. Add the data.")
    read = read_matrix if place.is_matrix else _read_list
    try:
        return read(grid, names, decimal, place.sheet.trusts_point)
    except HeaderError as error:
        raise place.sheet.error(place.row, str(error)) from None


def _without_blank_columns(grid: Grid) -> Grid:
    kept = [
        k
        for k, label in enumerate(grid.header)
        if not is_unnamed(label) or grid.columns[k].filled().any()
    ]
    return grid.keep_columns(kept or [0])


def _read_list(grid: Grid, names: Names, decimal: str | None, trusts_point: bool) -> Table:
    """Read a table that has a header over each of the layout's columns."""
    notes = grid.notes
    at = names.assign(grid.header, notes)
    columns = [column for column in names.columns if column.name in at]
    id_columns = [at[column.name] for column in columns if column.kind == "id"]
    grid = without_units(grid, id_columns)
    grid = without_totals(grid, id_columns, has_index=is_unnamed(grid.header[0]))
    origin = replace(grid.origin, headers={name: grid.header[k] for name, k in at.items()})
    fields: dict[str, list[Field]] = {"id": [], "number": []}
    for column in columns:
        cells = grid.columns[at[column.name]]
        fields[column.kind].append(Field(column.name, cells, origin, column.required))

    keywords = {column.name for column in columns if column.ignore_case}
    ids = {
        field.name: read_ids(field, notes, ignore_case=field.name in keywords)
        for field in fields["id"]
    }
    for name, (_, every) in ids.items():
        note_odd_names(name, every, notes)
    numbers = read_numbers(fields["number"], decimal, trusts_point, notes)
    ids = {name: read for name, read in ids.items() if len(read[1])}
    numbers = {name: values for name, values in numbers.items() if not np.isnan(values).all()}

    values = {name: positions for name, (positions, _) in ids.items()} | numbers
    kept = distinct_rows(values, names.layout.key, origin, notes)
    if kept is not None:
        origin = replace(origin, lines=origin.lines[kept])
        ids = {name: (positions[kept], every) for name, (positions, every) in ids.items()}
        numbers = {name: column[kept] for name, column in numbers.items()}
    return Table(origin, numbers, ids, notes)
