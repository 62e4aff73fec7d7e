"""Reading a row of ranked choices for each chooser as a row for each choice."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from matchsim.tables.formats.sheets import CellGrid
from matchsim.tables.layout import Column
from matchsim.tables.origin import Floats, Ints
from matchsim.tables.structure.headers import (
    HeaderError,
    Names,
    as_argument,
    folded,
    is_misspelling,
    words_of,
)
from matchsim.tables.structure.lists import read_columns
from matchsim.tables.structure.repeats import key_codes, one_row_each
from matchsim.tables.structure.unused import choice_number
from matchsim.tables.user_table import Rows
from matchsim.tables.values.cells import Cells, RawField
from matchsim.tables.values.ids import read_ids, read_labels, refuse_two_spellings
from matchsim.tables.values.spelling import MISSING_MARKS, rank_of
from matchsim.tables.values.strings import matches, trimmed
from matchsim.text import counted, listed, quoted

_OPTION = re.compile(r"([^\[]*?)\s*\[\s*(.+?)\s*\]", re.DOTALL)
_NO_CHOICE = (
    rf"(?i)^({'|'.join(map(re.escape, MISSING_MARKS))}|not applicable"
    r"|no( \w+)? (choice|preference)s?)$"
)
_NUMBERED = re.compile(r"(?:option|pick|rank|wish)(\d+)|(\D+|\d+[a-z]{2})")


def option_of(header: str) -> tuple[str, str] | None:
    """The question and the option, as a form writes them for each row of a grid."""
    match = _OPTION.fullmatch(header)
    return (match[1], match[2]) if match else None


def choice_columns(header: Sequence[str], names: Names) -> tuple[dict[int, int], list[int]]:
    """The rank of each column that holds a choice, and the columns that may hold a grid's ranks."""
    numbered, bare, options = {}, {}, []
    for k, label in enumerate(header):
        if names.ignores(label) or names.fits(label):
            continue
        option = option_of(label)
        text = option[1] if option else label
        plain = _NUMBERED.fullmatch(folded(text))
        if rank := choice_number(text):
            numbered[k] = rank
        elif plain and (rank := rank_of(plain[1] or plain[2])):
            bare[k] = rank
        elif option:
            options.append(k)
    # "First" on its own is a name, not a choice.
    return numbered or (bare if len(bare) > 1 else {}), options


def lacking_beside_choices(header: Sequence[str], names: Names) -> list[Column]:
    return names.lacking({*names.found_in(header), *names.roles[1:]})


def read_choices(grid: CellGrid, names: Names) -> list[Rows]:
    chooser, chosen, rank = names.roles
    numbered, options = choice_columns(grid.header, names)
    used = _in_order(numbered, grid.header) if numbered else _ranked_options(options, grid)
    grid, agents = read_columns(grid, names, _own_columns(grid, names), also_used=used)
    labels, origin = [grid.header[k] for k in used], agents.origin

    cells = [_without_no_choice(grid.columns[k]) for k in used]
    field, row, column = CellGrid(labels, cells, origin).stacked(chosen if numbered else rank)
    if not len(row):
        raise HeaderError(f"there are no choices under {listed(labels)}. Fill them in.")
    if numbered:
        (picks, ids), ranks = read_ids(field), (column + 1).astype(np.float64)
        refuse_two_spellings(field, picks, ids)
        _refuse_unnumbered(grid, used, set(ids), names)
        if not any(one.per == chosen and one.name in names.elsewhere for one in names.columns):
            _refuse_false_choices(field, picks, ids, ranks)
    else:
        schools = [option[1] for option in map(option_of, labels) if option]
        of_column, ids = read_labels(schools, np.array(used) + 1, chosen, origin)
        picks, ranks = of_column[column], _ranks(field)
    origin.note(f"Read each {chooser}'s choices from {listed(labels, 3)}; rank 1 is best.")

    answers = np.full((len(grid), len(used)), np.nan)
    answers[row, column] = picks if numbered else ranks
    agents = Rows(origin, agents.values, {**agents.names, chosen: ids}, chooser)
    kept = one_row_each(agents, np.column_stack([answers, *agents.values.values()]), names)
    order = np.lexsort((ranks, row))
    order = order[np.isin(row[order], kept)]
    _, first = np.unique(key_codes([row[order], picks[order]]), return_index=True)
    if again := len(order) - len(first):
        origin.note(f"Dropped {counted(again, 'choice')} of a {chosen} already on the list.")
    at = order[np.sort(first)]
    given = {chosen: picks[at], rank: ranks[at]}
    return [agents.pairs(row[at], labels, column[at], given), agents.take(kept)]


def _without_no_choice(cells: Cells) -> Cells:
    marks = matches(trimmed(cells.text), _NO_CHOICE)
    # A Stata value that is labelled so has a number too.
    stored = None if cells.stored is None else pc.if_else(marks, None, cells.stored)
    return Cells(pc.if_else(marks, "", cells.text), stored)


def _ranks(field: RawField) -> Floats:
    positions, written = read_ids(replace(field, origin=replace(field.origin, notes=[])))
    ranks = np.array([rank_of(text) or np.nan for text in written])[positions]
    mend = "Write 1st, 2nd and so on, or leave the cell blank."
    field.refuse(np.isnan(ranks), "{} is not one rank. " + mend)
    return ranks


def _own_columns(grid: CellGrid, names: Names) -> dict[str, int]:
    """Where the chooser's own columns stand."""
    chooser, chosen, rank = names.roles
    at = names.assign(grid.header)
    at.pop(chosen, None)
    for column in names.columns:
        if column.name in at and (column.name == rank or column.per == chosen):
            label = grid.header[at[column.name]]
            own = [one.name for one in names.columns if one.per == chooser] or ["NAME"]
            mend = "Give it in a second table, with --with FILE."
            if column.name == rank:
                mend = f"If it describes the {chooser}, name it, as in --columns {own[0]}=HEADER."
            raise HeaderError(
                f"{quoted(label)} cannot be the {column.name} of a {chosen} when each row is a "
                f"{chooser}. {mend} Or give --ignore {as_argument(label)}."
            )
    return at


def _in_order(numbered: dict[int, int], header: Sequence[str]) -> list[int]:
    at: dict[int, int] = {}
    for k, rank in numbered.items():
        if at.setdefault(rank, k) != k:
            rivals = f"{quoted(header[at[rank]])} and {quoted(header[k])}"
            raise HeaderError(f"both {rivals} may be choice {rank}. Set one aside with --ignore.")
    if skipped := set(range(1, len(at) + 1)) - at.keys():
        mend = "Head the columns Choice 1, Choice 2 and so on."
        raise HeaderError(f"no column holds choice {min(skipped)}. {mend}")
    return [at[rank] for rank in sorted(at)]


def _refuse_unnumbered(grid: CellGrid, used: list[int], chosen: set[str], names: Names) -> None:
    """Under "Choise 4" or "Last choice", the end of every list would be lost."""
    for k, label in enumerate(grid.header):
        words = [word.rstrip("0123456789") for word in words_of(label)]
        like = any(is_misspelling(w, name, 0.8) for w in words for name in ("choice", "preference"))
        is_spare = k not in used and not names.ignores(label)
        if like and is_spare and chosen.intersection(grid.columns[k].first_filled()):
            mend = f"Head it 'Choice {len(used) + 1}', or give --ignore {as_argument(label)}."
            raise HeaderError(f"{quoted(label)} seems to hold a further choice. {mend}")


def _refuse_false_choices(field: RawField, picks: Ints, ids: np.ndarray, ranks: Floats) -> None:
    """With no list of the schools to check against, any entry would become one, with seats."""
    known = set(ids)
    for k, name in enumerate(ids):
        parts = re.split(r"\s*[,;]\s*", name)
        if len(parts) > 1 and known.issuperset(parts):
            cause = "seems to be several choices. Give each a column"
        elif name == "0" and ranks[picks == k].min() > 1:
            cause = "may stand for no choice. If so, leave the cell blank"
        else:
            continue
        mend = f"if it is one {field.name}, list them all in a second table, with --with FILE."
        field.refuse(picks == k, f"{{}} {cause}; {mend}")


def _ranked_options(options: list[int], grid: CellGrid) -> list[int]:
    """The columns of the one question that is answered with ranks, and 1st rather than 1."""
    questions: dict[str, list[int]] = {}
    for k in options:
        questions.setdefault((option_of(grid.header[k]) or "")[0], []).append(k)

    def fit(columns: list[int]) -> tuple[bool, bool]:
        ranks = [cell for k in columns for cell in grid.columns[k].first_filled() if rank_of(cell)]
        return bool(ranks), not all(map(str.isdigit, ranks))

    best = max(map(fit, questions.values()))
    first, *others = [columns for columns in questions.values() if fit(columns) == best]
    if others:
        rivals = f"{quoted(grid.header[first[0]])} and {quoted(grid.header[others[0][0]])}"
        raise HeaderError(f"both {rivals} may hold ranks. Set one question aside with --ignore.")
    return first
