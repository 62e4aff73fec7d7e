"""The reader's steps, from the user's files to a checked table for each market."""

import numpy as np

from matchsim.errors import InputError
from matchsim.tables.formats.opening import name_of, open_sheets
from matchsim.tables.formats.sheets import Grid
from matchsim.tables.joining import check_given_once, check_listed, split, with_shared_names
from matchsim.tables.layout import Layout
from matchsim.tables.read_options import ReadOptions, Source
from matchsim.tables.structure.choices import read_choices
from matchsim.tables.structure.headers import HeaderError, Names, is_unnamed
from matchsim.tables.structure.lists import read_list, read_side
from matchsim.tables.structure.locating import Location, find, not_found, note_title
from matchsim.tables.structure.matrix import read_matrix
from matchsim.tables.structure.stray_rows import without_remarks
from matchsim.tables.user_table import Rows, Table
from matchsim.text import Words, quoted

_READERS = {"list": read_list, "matrix": read_matrix, "choices": read_choices, "side": read_side}


def assemble(source: Source, layout: Layout, options: ReadOptions) -> dict[str, Table]:
    labels: list[str] = []
    side_notes: list[str] = []
    joined = [
        _second_table(one, layout, options, side_notes, labels) for one in options.with_tables
    ]
    names = Names(layout, options, elsewhere={name for side in joined for name in side.values})
    sheets = open_sheets(source, options.sheet)
    place = find(sheets, names)
    if place is None:
        raise not_found(sheets, names)
    notes: list[str] = []
    rows, *edges = _read(place, names, notes, labels)
    notes += side_notes
    names.check_ignored(labels, rows.origin.source)

    holders = with_shared_names([rows, *edges, *joined])
    check_given_once(holders, layout)
    for holder in holders:
        _check_counts(holder, layout)
    words = Words(names.words(rows.origin.headers))
    for side in joined:
        _note_newcomers(side, rows, words, notes)
    tables = {}
    for market, (its_rows, *sides) in split(holders, notes).items():
        for side in sides[len(edges) :]:
            check_listed(side, words)
        tables[market] = Table(its_rows, sides, list(notes), words)
    return tables


def _second_table(
    source: Source, layout: Layout, options: ReadOptions, notes: list[str], labels: list[str]
) -> Rows:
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
    its_notes: list[str] = []
    [side] = _read(*found[0], its_notes, labels)
    notes += [f"{name}: {note}" for note in its_notes]
    return side


def _read(place: Location, names: Names, notes: list[str], labels: list[str]) -> list[Rows]:
    """The table's rows, and then what it gives for each agent. ``labels`` gains its headers."""
    guesses = "" if place.form == "matrix" else names.guesses_in(place.sheet.top[place.row])
    try:
        grid = place.sheet.below(place.row)
        note_title(place, grid.notes)
    except InputError as error:
        raise InputError(f"{error}{guesses}") from None
    grid = _without_blank_columns(grid)
    grid = without_remarks(grid, has_index=place.form != "matrix" and is_unnamed(grid.header[0]))
    if not len(grid):
        raise place.sheet.error(
            place.row, f"there are no rows below the header. Add some.{guesses}"
        )
    labels += grid.header
    if place.form == "matrix" and names.options.ignore:
        labels += [*grid.columns[0].text.to_pylist(), *grid.columns[-1].text.to_pylist()]
    try:
        holders = _READERS[place.form](grid, names)
    except HeaderError as error:
        raise place.sheet.error(place.row, f"{error}{guesses}") from None
    notes += grid.notes
    return holders


def _without_blank_columns(grid: Grid) -> Grid:
    kept = [
        k
        for k, label in enumerate(grid.header)
        if not is_unnamed(label) or grid.columns[k].filled().any()
    ]
    return grid.keep_columns(kept or [0])


def _check_counts(rows: Rows, layout: Layout) -> None:
    for name in (column.name for column in layout.columns if column.whole):
        values = rows.values.get(name, np.empty(0))
        if (bad := (values < 0) | (values % 1 > 0)).any():
            row = int(np.argmax(bad))
            cause = f"{rows.shown(row, name)} is not a count."
            raise rows.origin.error(row, name, f"{cause} Give a whole number, 0 or more.")


def _note_newcomers(side: Rows, main: Rows, words: Words, notes: list[str]) -> None:
    known = set(main.names[side.agent].tolist())
    if new := [name for name in side.names[side.agent].tolist() if name not in known]:
        notes.append(
            f"{side.origin.source} adds {words.counted(len(new), side.agent)} with no links, "
            f"first {quoted(new[0])}."
        )
