"""Columns that the model does not read. Those that would change the market are refused."""

import re
from collections.abc import Collection
from typing import NoReturn

from matchsim.tables.formats.sheets import CellGrid
from matchsim.tables.structure.headers import (
    FRAME_INDEX,
    HeaderError,
    Names,
    as_argument,
    folded,
    is_misspelling,
    is_unnamed,
    resembles,
    without_unit,
    words_of,
)
from matchsim.tables.values.spelling import rank_of
from matchsim.text import listed, quoted

_SURE_CAPACITY = "capacity|capacities|quantity|quantities|qty|quotas?|vacancies|supply|demands?"
_CAPACITY = f"{_SURE_CAPACITY}|seats|vacancy|openings|slots|places|spots|positions|supplies"
_BUDGET = "budgets?"
_RANKED = "a ranked choice"
_COORDINATE = re.compile(r"[yz]|x[23]|[yz]coord\w*|lat|latitude|lon|lng|longitude|northing|easting")
_FILLERS = "max|maximum|total|number|num|no|nr|n|of|available|per|open"
_CHOICE = re.compile(
    r"\b(?:choice|preference|pref) ?(?:no |nr )?(\d+)\b|\b(\w+) (?:\w+ )?(?:choice|preference)\b"
)


def choice_number(header: str) -> int | None:
    """2 for "Choice 2" or "Your second choice"."""
    words = " ".join(words_of(header))
    if re.search(r"\b(why|reasons?|explain)\b", words):
        return None
    matches = (_CHOICE.match(words, at.start()) for at in re.finditer(r"\b\w", words))
    return next(filter(None, (rank_of(match[1] or match[2]) for match in matches if match)), None)


def unusable(header: str, names: Names, *, may_be_agent: bool = False) -> str | None:
    """What the header stands for, if that would change the market.

    Among a matrix's labels, "Budget room" and "Window seats" are agents; "Plant capacity" is not.
    """
    if names.ignores(header) or not names.layout.is_market:
        return None
    words = words_of(without_unit(header))
    ids = [column for column in names.layout.columns if column.kind == "id"]
    fillers = "|".join([_FILLERS, *(folded(w) for c in ids for w in (c.name, *c.synonyms))])

    def says(alone: str, anywhere: str, last: str) -> bool:
        if re.fullmatch(f"(?:{fillers})*(?:{alone})(?:{fillers})*", "".join(words)):
            return True
        is_name = may_be_agent and words[:2] not in (("how", "many"), ("number", "of"))
        pattern, places = (last, words[-1:]) if is_name else (anywhere, words)
        return any(re.fullmatch(pattern, word) for word in places)

    on_a_line = any(column.name == "location" for column in names.layout.columns)
    if on_a_line and any(map(_COORDINATE.fullmatch, words)):
        return "a second coordinate"
    if says(_BUDGET, _BUDGET, _BUDGET) or re.search(r"\b(afford|your budget)\b", " ".join(words)):
        return "a budget"
    if says(f"{_CAPACITY}|units|stock", _CAPACITY, _SURE_CAPACITY):
        return "a capacity"
    return _RANKED if choice_number(header) else None


def refuse_unusable(header: str, names: Names, *, may_be_agent: bool = False) -> None:
    if what := unusable(header, names, may_be_agent=may_be_agent):
        optional = [c.name for c in names.columns if c.kind == "number" and not c.required]
        other = (
            f"; if it is one of {', '.join(optional)}, say so with --columns" if optional else ""
        )
        if what == _RANKED and not names.layout.choices:
            other = "; the model school_choice reads such lists"
        if may_be_agent:
            other += "; if it is an agent, rename it"
        raise HeaderError(
            f"{quoted(header)} looks like {what}, which would change the market and cannot be "
            f"used as it is. To solve without it, give --ignore {as_argument(header)}{other}."
        )


def refuse_unread(header: str, name: str) -> NoReturn:
    raise HeaderError(
        f"is {quoted(header)} meant to be '{name}'? If so rename it, or give "
        f"--columns {name}={as_argument(header)}. If not, give --ignore {as_argument(header)}."
    )


def check_unused(
    grid: CellGrid, used: Collection[int], found: Collection[str], names: Names
) -> None:
    """Note the columns that are not ``used``, or refuse one that should have been."""
    if not names.layout.is_market:
        return
    spare = {k: label for k, label in enumerate(grid.header) if k not in used}
    named = [label for label in spare.values() if not is_unnamed(label)]
    for k, label in spare.items():
        cells = grid.columns[k].first_filled()
        if re.search("[0-9]", "".join(cells)) or (cells and choice_number(label)):
            refuse_unusable(label, names)
    if named:
        grid.origin.note(f"Ignored the column{'s' if len(named) > 1 else ''} {listed(named)}.")
    if unnamed := len(spare) - len(named) - list(spare.values()).count(FRAME_INDEX):
        grid.origin.note(f"Ignored {'a column' if unnamed == 1 else 'columns'} with no header.")
    unknown = [label for label in named if not names.ignores(label) and not names.fits(label)]
    # An optional column that is misspelt would quietly take its default.
    for column in names.columns:
        if (name := column.name) in found or name in names.elsewhere or name in names.chosen:
            continue
        for header in unknown:
            if is_misspelling(header, name) or (column.decisive and resembles(header, column)):
                refuse_unread(header, name)
        if like := next((header for header in unknown if resembles(header, column)), None):
            grid.origin.note(f"If {quoted(like)} is the {name}, give --columns {name}=HEADER.")
