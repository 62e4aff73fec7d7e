"""The reader's steps, from the user's files to a checked table for each market."""

from dataclasses import replace

import numpy as np

from matchsim.errors import InputError
from matchsim.tables.formats.opening import name_of, open_sheets
from matchsim.tables.joining import check_given_once, check_listed, split, with_shared_names
from matchsim.tables.layout import Layout
from matchsim.tables.reading import ReadOptions, Source
from matchsim.tables.structure.choices import read_choices
from matchsim.tables.structure.headers import HeaderError, Names, is_unnamed
from matchsim.tables.structure.lists import read_list, read_side
from matchsim.tables.structure.locating import Location, find, not_found, note_title
from matchsim.tables.structure.matrix import read_matrix
from matchsim.tables.structure.stray_rows import without_blank_columns, without_remarks
from matchsim.tables.user_table import MARKET, Rows, Table
from matchsim.tables.values.ids import note_odd_names
from matchsim.text import Words, quoted

_READERS = {"list": read_list, "matrix": read_matrix, "choices": read_choices, "side": read_side}


def assemble(source: Source, layout: Layout, options: ReadOptions) -> dict[str, Table]:
    labels: list[str] = []
    joined = [_second_table(one, layout, options, labels) for one in options.with_tables]
    names = Names(layout, options, elsewhere={name for side in joined for name in side.values})
    sheets = open_sheets(source, options.sheet)
    place = find(sheets, names)
    if place is None:
        raise not_found(sheets, names)
    rows, *edges = _read(place, names, labels)
    origin = rows.origin
    for side in joined:
        origin.notes.extend(f"{side.origin.source}: {note}" for note in side.origin.notes)
    names.check_ignored(labels, origin.source)

    holders = with_shared_names([rows, *edges, *joined])
    check_given_once(holders, layout)
    for holder in holders:
        _check_counts(holder, layout)
    for column, ids in holders[0].names.items():
        if column != MARKET:
            note_odd_names(column, ids, origin)
    words = names.words(origin.headers)
    for side in joined:
        _note_newcomers(side, rows, words)
    tables = {}
    for market, (its_rows, *sides) in split(holders).items():
        for side in sides[len(edges) :]:
            check_listed(side, words)
        tables[market] = Table(its_rows, sides, words)
    return tables


def _second_table(source: Source, layout: Layout, options: ReadOptions, labels: list[str]) -> Rows:
    name = name_of(source)
    own: dict[str, list[str]] = {}
    for column in layout.columns:
        if column.per:
            own.setdefault(column.per, []).append(column.name)
    if not own:
        raise InputError(f"{name}: this model has no columns of one side to join. Leave it out.")
    sheets = open_sheets(source, None)
    tried = [Names(layout, options, side=side) for side in own]
    found = [(place, names) for names in tried if (place := find(sheets, names))]
    if len(found) != 1:
        forms = "; or ".join(f"{side} and any of {', '.join(its)}" for side, its in own.items())
        raise InputError(
            f"{name}: a second table holds one side's ids and its numbers: {forms}. Rename its "
            "headers, or name them with --columns."
        )
    return _read(*found[0], labels)[0]


def _read(place: Location, names: Names, labels: list[str]) -> list[Rows]:
    """The table's rows, and then what it gives for each agent. ``labels`` gains its headers."""
    is_matrix = place.form == "matrix"
    guesses = "" if is_matrix else names.guesses_in(place.header)
    origin = replace(place.sheet.origin, guesses=guesses)
    grid = without_blank_columns(place.sheet.below(place.row, origin))
    note_title(place, origin)
    grid = without_remarks(grid, has_index=not is_matrix and is_unnamed(grid.header[0]))
    if not len(grid):
        raise origin.error(place.row, None, "there are no rows below the header. Add some.")
    labels += grid.header
    if is_matrix and names.options.ignore:
        labels += [*grid.columns[0].text.to_pylist(), *grid.columns[-1].text.to_pylist()]
    try:
        return _READERS[place.form](grid, names)
    except HeaderError as error:
        raise origin.error(place.row, None, str(error)) from None


def _check_counts(rows: Rows, layout: Layout) -> None:
    for name in (column.name for column in layout.columns if column.whole):
        values = rows.values.get(name, np.empty(0))
        if (bad := (values < 0) | (values % 1 > 0)).any():
            row = int(np.argmax(bad))
            cause = f"{rows.shown(row, name)} is not a count."
            raise rows.origin.error(row, name, f"{cause} Give a whole number, 0 or more.")


def _note_newcomers(side: Rows, main: Rows, words: Words) -> None:
    known = set(main.names[side.agent].tolist())
    if new := [name for name in side.names[side.agent].tolist() if name not in known]:
        main.origin.note(
            f"{side.origin.source} adds {words.counted(len(new), side.agent)} with no links, "
            f"first {quoted(new[0])}."
        )
