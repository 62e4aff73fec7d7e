"""Finding the table: its sheet or separator, its header row, and its form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from matchsim.errors import InputError
from matchsim.tables.formats.sheets import Sheet
from matchsim.tables.structure.choices import choice_columns, lacking_beside_choices
from matchsim.tables.structure.headers import HeaderError, Names
from matchsim.tables.structure.matrix_header import looks_like_matrix
from matchsim.tables.structure.unused import choice_number, refuse_unusable
from matchsim.tables.user_table import MARKET
from matchsim.tables.values.spelling import is_number
from matchsim.text import counted


@dataclass(frozen=True)
class Location:
    sheet: Sheet
    #: The header's position in ``sheet.top``.
    row: int
    form: Literal["list", "matrix", "choices", "side"]


def find(sheets: Sequence[Sheet], names: Names) -> Location | None:
    """The one header that the layout fits. A list of rows wins over a matrix on the same sheet."""
    by_source: dict[str, list[Sheet]] = {}
    for sheet in sheets:
        by_source.setdefault(sheet.source, []).append(sheet)
    found = [place for rivals in by_source.values() if (place := _earliest(rivals, names))]
    if len(found) > 1:
        raise InputError(
            f"{found[0].sheet.source}: this holds a table, and so does {found[1].sheet.source}. "
            "Choose one with --sheet."
        )
    return found[0] if found else None


def not_found(sheets: Sequence[Sheet], names: Names) -> InputError:
    """What is wrong with the row that is most like a header."""
    sheet, row = max(
        ((sheet, row) for sheet in sheets for row in _candidates(sheet)),
        key=lambda at: (len(names.found_in(at[0].top[at[1]])), -at[1], len(at[0].top[at[1]])),
    )
    header, layout = sheet.top[row], names.layout
    found = names.found_in(header)
    has_choices = layout.choices and any(choice_columns(header, names))
    lacking = lacking_beside_choices(header, names) if has_choices else names.lacking(found)
    first = min(lacking, key=lambda column: column.name != MARKET)
    message = names.what_lacks(header, first)
    if layout.matrix and len(found) < 2 and first.name != MARKET and not has_choices:
        message += f" A matrix needs a {layout.matrix[0]} in the first cell of each row."
    try:
        for label in filter(choice_number, () if has_choices else header):
            refuse_unusable(label, names)
    except HeaderError as error:
        message = str(error)
    return sheet.error(row, f"{message} {layout.hint}".strip() + names.guesses_in(header))


def note_title(place: Location, notes: list[str]) -> None:
    """Note the rows above the header, or refuse them if they look like its data."""
    sheet, header = place.sheet, place.sheet.top[place.row]
    labelled = [k for k, label in enumerate(header) if label]
    for row, cells in enumerate(sheet.top[: place.row]):
        under_labels = [cells[k] for k in labelled if k < len(cells) and cells[k]]
        # Numbers can be labels, so a row of a matrix can pass for its header.
        if place.form == "matrix" and len(set(under_labels)) == len(labelled):
            raise sheet.error(
                row,
                f"either this or {sheet.unit} {sheet.lines[place.row]} may be the header of a "
                "matrix. Keep one header, leave its first cell blank, and label every row.",
            )
        needed = min(len(labelled), 3)
        if len(under_labels) >= needed and any(is_number(cell) for cell in under_labels):
            raise sheet.error(
                row,
                f"this looks like data, but the header is below it, on {sheet.unit} "
                f"{sheet.lines[place.row]}. Move the header to the top, or remove this row.",
            )
    if place.row:
        notes.append(
            f"Skipped {counted(place.row, sheet.unit)} above the header on {sheet.unit} "
            f"{sheet.lines[place.row]}."
        )


def _candidates(sheet: Sheet) -> range:
    """Where a format names its columns, only those names can be the header."""
    return range(1 if sheet.lines[0] is None else len(sheet.top))


def _earliest(sheets: Sequence[Sheet], names: Names) -> Location | None:
    rows = sorted(
        ((sheet, row) for sheet in sheets for row in _candidates(sheet)),
        key=lambda at: at[0].lines[at[1]] or 0,
    )
    for sheet, row in rows:
        if form := _form_of(sheet.top[row], names):
            return Location(sheet, row, form)
    if names.layout.matrix is None or names.side:
        return None
    matrices = [place for sheet in sheets if (place := _matrix_on(sheet, names))]
    return min(matrices, key=lambda place: place.sheet.lines[place.row] or 0, default=None)


def _form_of(header: list[str], names: Names) -> Literal["list", "choices", "side"] | None:
    found = names.found_in(header)
    if names.side:
        return "side" if names.side in found and len(found.keys() - {MARKET}) > 1 else None
    if names.layout.choices and not lacking_beside_choices(header, names):
        numbered, options = choice_columns(header, names)
        if numbered or (options and names.lacking(found)):
            return "choices"
    return None if names.lacking(found) else "list"


def _matrix_on(sheet: Sheet, names: Names) -> Location | None:
    for row in _candidates(sheet):
        verdict = looks_like_matrix(sheet.top[row], sheet.top[row + 1 :], names)
        if verdict is not None:
            return Location(sheet, row, "matrix") if verdict else None
    return None
