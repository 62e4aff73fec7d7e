"""Telling a matrix from a list of rows whose header is misspelt or missing."""

import re
from collections.abc import Sequence

from matchsim.tables.layout import Column
from matchsim.tables.structure.headers import Names, folded, is_unnamed, resembles, words_of
from matchsim.tables.structure.stray_rows import is_total, is_units, last_filled, names_units
from matchsim.tables.structure.unused import unusable
from matchsim.tables.user_table import MARKET
from matchsim.tables.values.spelling import MISSING_MARKS, is_number, rank_of
from matchsim.text import quoted

# Words that head a column of a list, and would be odd in an agent's name.
_FIELD_WORDS = {"id", "no", "nr", "number", "code", "name", "amount", "score", "year", "date"}
_REMARKS = re.compile(r"(remark|note|comment)s?")
# What Google's and Microsoft's forms add to the answers.
_TIME = re.compile(
    r"timestamp|(start|completion|lastmodified)time|zeitstempel|horodateur|marcatemporal"
)
_RESPONDENT = re.compile(r"id|email(address)?|username|score|.*(comments|feedback|anythingelse).*")


def margin_of(label: str, names: Names, side: str = "") -> Column | None:
    """The number, such as a reserve, that a row or column is labelled as: ``side``'s if it can."""
    numbers = (column for column in names.columns if column.kind == "number")
    columns = {column.name: column for column in numbers if column.per or not column.required}
    own = [column for column in names.rivals_for(label) if column.per == side]
    fitting = [columns[n] for _, n in names.fits(label) if n in columns and n not in names.roles]
    return next(iter(own + fitting), None)


def is_form(header: Sequence[str]) -> bool:
    return any(_TIME.fullmatch(folded(label)) for label in header[:5])


def matrix_columns(
    header: Sequence[str], below: Sequence[Sequence[str]], names: Names
) -> list[int]:
    """The column of the row labels, and then those of the numbers."""
    down = names.roles[0]
    extras = (_REMARKS, _TIME, _RESPONDENT) if is_form(header) else (_REMARKS,)

    def is_aside(label: str) -> bool:
        is_extra = any(extra.fullmatch(folded(label)) for extra in extras)
        is_extra = is_extra and label != names.chosen.get(down)
        return is_extra or names.ignores(label) or names.means(label, MARKET)

    def cells(k: int) -> list[str]:
        return [row[k] for row in below[:5] if len(row) > k and row[k]]

    kept = [k for k, label in enumerate(header) if not is_aside(label)]
    while len(kept) > 1 and is_unnamed(header[kept[-1]]) and not cells(kept[-1]):
        kept.pop()
    if len(kept) > 1 and not names.means(header[kept[0]], down):
        first, last = cells(kept[0]), cells(kept[-1])
        unlabelled = is_unnamed(header[kept[-1]]) and not is_unnamed(header[kept[0]])
        by_cells = unlabelled and _share_of_numbers(first) > 0.5 > _share_of_numbers(last)
        if by_cells or names.means(header[kept[-1]], down):
            kept.insert(int(is_unnamed(header[kept[0]])), kept.pop())
    # Blank columns, or pandas' or R's index, may come first.
    while len(kept) > 1 and is_unnamed(header[kept[0]]):
        is_index = names.means(header[kept[1]], down) and all(map(str.isdigit, cells(kept[0])))
        if cells(kept[0]) and not is_index:
            break
        kept.pop(0)
    return kept


def looks_like_matrix(
    header: Sequence[str], below: Sequence[Sequence[str]], names: Names
) -> bool | None:
    """True for a matrix's header, False for a list's, and None for a row that is neither."""
    down, across, value = names.roles
    if across in names.chosen or value in names.chosen:
        return False
    if not below or len(kept := matrix_columns(header, below, names)) < 2:
        return None
    if names.options.by and MARKET not in names.found_in(header):
        return None
    overhang = any(any(row[len(header) + 1 :]) for row in below[:5])
    header, *below = ([row[k] if k < len(row) else "" for k in kept] for row in (header, *below))
    if len(below) > 1 and is_units(below[0], [0]) and names_units(below[0][1:]):
        below = below[1:]
    labels = [label for label in header[1:] if label]
    agents = [label for label in labels if not margin_of(label, names) and not is_total(label)]
    if not labels:
        return None
    if not names.means(header[0], down) and not _stands_over_data(header, below, overhang, names):
        return None
    if _heads_a_list([a for a in agents if not unusable(a, names, may_be_agent=True)], names):
        return False
    # In a list, the other side's ids would fill the next column.
    return _is_series(agents) or _share_of_numbers([row[1] for row in below]) >= 0.5


def _stands_over_data(
    header: Sequence[str], below: Sequence[Sequence[str]], overhang: bool, names: Names
) -> bool:
    """False for a title, a line such as "Year, 2024", or names of groups above the labels."""
    label, *cells = below[0]
    if not label or names.means(label, names.roles[0]):
        return False
    if is_unnamed(header[0]):
        return True
    covers = not overhang and last_filled(header) >= max(map(last_filled, below[:5])) - 1
    return covers and any(cells) and _share_of_numbers(cells) >= 0.5


def _share_of_numbers(cells: Sequence[str]) -> float:
    given = [cell for cell in cells if cell and cell.lower() not in MISSING_MARKS][:50]
    return sum(is_number(c) or bool(rank_of(c)) for c in given) / len(given) if given else 1.0


def doubt_about(header: Sequence[str], rows: Sequence[Sequence[str]], names: Names) -> str | None:
    """Why a table that looks like a matrix may be something else, given its first rows."""
    corner, *labels = header
    down, across, _ = names.roles
    row_labels = [row[0] for row in rows if not margin_of(row[0], names) and not is_total(row[0])]
    agents = [label for label in labels if not margin_of(label, names) and not is_total(label)]
    first_word = re.split(r"[\\/|]| x | by ", corner)[0]
    declared = names.means(first_word, down)
    swapped = _are_named_for(row_labels, across) and _are_named_for(agents, down)
    if not declared and (swapped or names.means(first_word, across)):
        return (
            f"the matrix seems to have a row for each {across}. Transpose it, so that it has a "
            f"row for each {down}; or if it has, write '{down}' in its top left cell."
        )
    if is_unnamed(corner):
        return None
    numeric = all(map(is_number, agents)) or all(map(is_number, row_labels))
    if not declared and (numeric or is_number(corner)):
        return (
            f"{quoted(corner)} starts neither a known header nor a matrix with labels. Name "
            f"the columns {', '.join(names.roles)}; or give a matrix a label for every "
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


def _is_series(labels: Sequence[str]) -> bool:
    """Whether the labels are like s1, s2, or A, B, or "blue room", "red room"."""
    stems = {re.sub(r"\d+", "#", folded(label)) for label in labels}
    if len(stems) == 1 and "#" in stems.pop():
        return True
    if all(len(label) == 1 for label in labels):
        return True
    return len(labels) > 1 and bool(set.intersection(*(set(words_of(label)) for label in labels)))


def _heads_a_list(labels: Sequence[str], names: Names) -> bool:
    required = [
        c for c in names.layout.columns if (c.required and not c.per) or c.name in names.roles
    ]
    across = names.roles[1]
    # A synonym such as "office" may be one room among others; the column's own name may not.
    if any(folded(label) == folded(column.name) for label in labels for column in required):
        return True
    field_words = {frozenset(_FIELD_WORDS.intersection(words_of(label))) for label in labels[:50]}
    if _is_series(labels):
        return len(field_words) > 1  # "No. 1, No. 2" are agents; "lot id, lot price" are not.
    if any(field_words):
        return True
    for label in labels[:50]:
        for column in required:
            names_an_agent = column.name == across and len(words_of(label)) > 1 and len(labels) > 2
            if resembles(label, column) and not names_an_agent:
                return True
    return False


def _are_named_for(labels: Sequence[str], column: str) -> bool:
    stems = {folded(label).rstrip("0123456789") for label in labels}
    return stems in ({column}, {column[0]})
