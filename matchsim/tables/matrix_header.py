"""Telling a matrix from a list of rows whose header is misspelt or missing."""

import re
from collections.abc import Sequence

from matchsim.tables.headers import Names, folded, is_unnamed, resembles, words_of
from matchsim.tables.rows import is_total
from matchsim.tables.spelling import MISSING_MARKS, is_number
from matchsim.tables.wording import quoted

# Words that head a column of a list, and would be odd in an agent's name.
_FIELD_WORDS = {"id", "no", "nr", "number", "code", "name", "amount", "score", "year", "date"}


def roles(names: Names) -> tuple[str, str, str]:
    """The columns that a matrix's row labels, header and cells stand for."""
    assert names.layout.matrix is not None
    return names.layout.matrix


def margin_of(label: str, names: Names) -> str | None:
    """The optional number, such as a reserve, that a row or column of a matrix is labelled as."""
    optional = {c.name for c in names.columns if c.kind == "number" and not c.required}
    fitting = (name for _, name in sorted(names.fits(label)))
    return next((name for name in fitting if name in optional - set(roles(names))), None)


def corner_position(header: Sequence[str], first_row: Sequence[str], names: Names) -> int:
    """The column of the row labels. Blank columns, or pandas' or R's index, may come before it."""
    corner = 0
    while corner + 1 < min(len(header), len(first_row)) and is_unnamed(header[corner]):
        label = header[corner + 1]
        is_index = first_row[corner] in ("0", "1") and names.means(label, roles(names)[0])
        if first_row[corner] and not is_index:
            break
        corner += 1
    return corner


def looks_like_matrix(
    header: Sequence[str], below: Sequence[Sequence[str]], names: Names
) -> bool | None:
    """True for a matrix's header, False for a list's, and None for a row that is neither."""
    down, across, value = roles(names)
    if across in names.chosen or value in names.chosen:
        return False
    if not below:
        return None
    corner = corner_position(header, below[0], names)
    labels = [label for label in header[corner + 1 :] if label]
    if not labels or len(below[0]) <= corner or not below[0][corner]:
        return None
    if any(below[0][len(header) + 1 :]):
        return None
    agents = [label for label in labels if not margin_of(label, names) and not is_total(label)]
    if _heads_a_list(agents, names):
        return False
    cells = [cell for cell in below[0][corner + 1 :] if cell and cell.lower() not in MISSING_MARKS]
    numbers = sum(is_number(cell) for cell in cells[:50])
    declared = is_unnamed(header[corner]) or names.means(header[corner], down)
    if not declared and _last_filled(header) < max(map(_last_filled, below[:5])) - 1:
        return None  # A line such as "Year, 2024" above a wider table.
    if declared and len(agents) > 1 and _is_series(agents):
        return True
    return True if 2 * numbers > len(cells[:50]) or (declared and not cells) else None


def doubt_about(
    corner: str, labels: Sequence[str], rows: Sequence[Sequence[str]], names: Names
) -> str | None:
    """Why a table that looks like a matrix may be something else, given its first rows."""
    down, across, _ = roles(names)
    row_labels = [row[0] for row in rows if not margin_of(row[0], names) and not is_total(row[0])]
    agents = [label for label in labels if not margin_of(label, names) and not is_total(label)]
    first_word = re.split(r"[\\/|]| x | by ", corner)[0]
    if names.means(first_word, across) or (
        _are_named_for(row_labels, across) and _are_named_for(agents, down)
    ):
        return (
            f"the matrix seems to have a row for each {across}. Transpose it, so that it has a "
            f"row for each {down}; or if it has, write '{down}' in its top left cell."
            if not names.means(first_word, down)
            else None
        )
    if is_unnamed(corner):
        return None
    if not names.means(first_word, down):
        numeric = all(map(is_number, agents)) or all(map(is_number, row_labels))
        if numeric or is_number(corner):
            return (
                f"{quoted(corner)} starts neither a known header nor a matrix with labels. Name "
                f"the columns {', '.join(roles(names))}; or give a matrix a label for every "
                f"{down} and {across}, and a blank top left cell."
            )
    first_cells = [row[1] for row in rows]
    could_be_ids = all(c.isdigit() for c in first_cells) and len(set(first_cells)) < len(rows)
    if could_be_ids and len(rows) > len(labels) and not _is_series(agents):
        return (
            f"{quoted(labels[0])} may be one {across} of a matrix, or a column of {across} ids. "
            "For a matrix, leave the top left cell blank. Otherwise give "
            f"--columns {across}=HEADER."
        )
    return None


def _last_filled(row: Sequence[str]) -> int:
    return max(k for k, cell in enumerate(row) if cell)


def _is_series(labels: Sequence[str]) -> bool:
    """Whether the labels are like s1, s2, or A, B, or "blue room", "red room"."""
    stems = {re.sub(r"\d+", "#", folded(label)) for label in labels}
    if len(stems) == 1 and "#" in stems.pop():
        return True
    if all(len(label) == 1 for label in labels):
        return True
    return len(labels) > 1 and bool(set.intersection(*(set(words_of(label)) for label in labels)))


def _heads_a_list(labels: Sequence[str], names: Names) -> bool:
    required = [column for column in names.columns if column.required]
    across = roles(names)[1]
    # A synonym such as "office" may be one room among others; the column's own name may not.
    if any(folded(label) == folded(column.name) for label in labels for column in required):
        return True
    if _is_series(labels):
        return False
    for label in labels[:50]:
        if _FIELD_WORDS.intersection(words_of(label)):
            return True
        for column in required:
            names_an_agent = column.name == across and len(words_of(label)) > 1 and len(labels) > 2
            if resembles(label, column) and not names_an_agent:
                return True
    return False


def _are_named_for(labels: Sequence[str], column: str) -> bool:
    stems = {folded(label).rstrip("0123456789") for label in labels}
    return stems in ({column}, {column[0]})
