"""Finding the table: its sheet or separator, its header row, and its form."""

from collections.abc import Sequence
from typing import NamedTuple

from matchsim.errors import InputError
from matchsim.tables.formats.sheets import Sheet
from matchsim.tables.origin import Origin
from matchsim.tables.structure.choices import choice_columns, lacking_beside_choices
from matchsim.tables.structure.headers import HeaderError, Names
from matchsim.tables.structure.matrix_header import looks_like_matrix
from matchsim.tables.structure.unused import choice_number, refuse_unusable
from matchsim.tables.user_table import MARKET
from matchsim.tables.values.spelling import is_number
from matchsim.text import counted


class Location(NamedTuple):
    sheet: Sheet
    #: The header's position in ``sheet.top``.
    row: int
    #: "list", "matrix", "choices" or "side"; empty for a row that only may be a header.
    form: str = ""

    @property
    def header(self) -> list[str]:
        return self.sheet.top[self.row]

    @property
    def line(self) -> int:
        return int(self.sheet.origin.lines[self.row])


def find(sheets: Sequence[Sheet], names: Names) -> Location | None:
    """The first header that the layout fits. On one sheet, a list of rows wins over a matrix."""
    found: dict[str, Location] = {}
    for place in sorted(_candidates(sheets), key=lambda place: place.line):
        source = place.sheet.origin.source
        if source not in found and (form := _form_of(place.header, names)):
            found[source] = place._replace(form=form)
    if names.layout.matrix and not names.side:
        matrices = (_matrix_on(one, names) for one in sheets if one.origin.source not in found)
        for place in sorted(filter(None, matrices), key=lambda place: place.line):
            found.setdefault(place.sheet.origin.source, place)
    if len(found) > 1:
        first, second, *_ = found
        mend = "Choose one with --sheet."
        raise InputError(f"{first}: this holds a table, and so does {second}. {mend}")
    return next(iter(found.values()), None)


def not_found(sheets: Sequence[Sheet], names: Names) -> InputError:
    """What is wrong with the row that is most like a header."""
    place = max(
        _candidates(sheets),
        key=lambda at: (len(names.found_in(at.header)), -at.row, len(at.header)),
    )
    header, layout = place.header, names.layout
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
    message = f"{message} {layout.hint}".strip() + names.guesses_in(header)
    return place.sheet.origin.error(place.row, None, message)


def note_title(place: Location, origin: Origin) -> None:
    """Note the rows above the header, or refuse them if they look like its data."""
    line = origin.line(place.row)
    labelled = [k for k, label in enumerate(place.header) if label]
    for row, cells in enumerate(place.sheet.top[: place.row]):
        under_labels = [cells[k] for k in labelled if k < len(cells) and cells[k]]
        # Numbers can be labels, so a row of a matrix can pass for its header.
        if place.form == "matrix" and len(set(under_labels)) == len(labelled):
            cause = f"either this or {line} may be the header of a matrix."
            mend = "Keep one header, leave its first cell blank, and label every row."
            raise origin.error(row, None, f"{cause} {mend}")
        if len(under_labels) >= min(len(labelled), 3) and any(map(is_number, under_labels)):
            cause = f"this looks like data, but the header is below it, on {line}."
            mend = "Move the header to the top, or remove this row."
            raise origin.error(row, None, f"{cause} {mend}")
    if place.row:
        origin.note(f"Skipped {counted(place.row, origin.unit)} above the header on {line}.")


def _candidates(sheets: Sequence[Sheet]) -> list[Location]:
    return [Location(sheet, row) for sheet in sheets for row in range(len(sheet.origin.lines))]


def _form_of(header: list[str], names: Names) -> str | None:
    found = names.found_in(header)
    if names.side:
        return "side" if names.side in found and len(found.keys() - {MARKET}) > 1 else None
    if names.layout.choices and not lacking_beside_choices(header, names):
        numbered, options = choice_columns(header, names)
        if numbered or (options and names.lacking(found)):
            return "choices"
    return None if names.lacking(found) else "list"


def _matrix_on(sheet: Sheet, names: Names) -> Location | None:
    for row in range(len(sheet.origin.lines)):
        verdict = looks_like_matrix(sheet.top[row], sheet.top[row + 1 :], names)
        if verdict is not None:
            return Location(sheet, row, "matrix") if verdict else None
    return None
