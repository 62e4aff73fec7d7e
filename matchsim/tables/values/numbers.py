"""Reading number columns, under one decimal mark for the whole table.

A million cells have only a few shapes (9,999.99 or $99), so Python judges each shape once and
Arrow converts the cells in bulk.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.tables.origin import Floats, Mask
from matchsim.tables.values.cells import Cells, Field
from matchsim.tables.values.spelling import (
    GROUPERS,
    MISSING_MARKS,
    Spelling,
    is_number,
    rank_of,
    spelling_of,
    why_not_a_number,
    why_unreadable,
)
from matchsim.tables.values.strings import SPACES, as_numpy, pack, unpack
from matchsim.text import quoted

_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class _Survey:
    """The shapes in one column."""

    field: Field
    shape_of_row: np.ndarray
    #: None for a shape that stands for no number: a blank, or a mark of a missing value.
    spellings: list[Spelling | None]

    def rows(self, test: Callable[[Spelling], bool]) -> Mask:
        passes = [spelling is not None and test(spelling) for spelling in self.spellings]
        return np.array(passes, dtype=bool)[self.shape_of_row]


@dataclass(frozen=True)
class _Example:
    """One cell to show to the user."""

    field: Field
    row: int
    spelling: Spelling

    @property
    def text(self) -> str:
        return quoted(self.field.cells.shown(self.row))

    def __str__(self) -> str:
        return f"{self.text} on {self.field.place(self.row)}"

    def error(self, message: str) -> Exception:
        return self.field.error(self.row, f"{self.text} {message}")


def read_numbers(
    fields: Sequence[Field], decimal: str | None, trusts_point: bool, notes: list[str]
) -> dict[str, Floats]:
    """Each field's finite numbers, with NaN for the blanks of an optional one."""
    for field in fields:
        field.check_lengths()
    surveys = [_survey(field, notes) for field in fields]
    mark = _decimal_mark(surveys, decimal, trusts_point)
    _check_currency(surveys, notes)
    numbers = {survey.field.name: _converted(survey, mark) for survey in surveys}
    groupers = {*GROUPERS, ".", ","} - {mark}
    for what, test in (
        ("a decimal comma", lambda s: mark == "," and mark in s.body),
        ("thousands separators", lambda s: not groupers.isdisjoint(s.body)),
        ("brackets or a last minus as negative", lambda s: s.sign in ("(n)", "n-")),
    ):
        if example := _find(surveys, test):
            value = numbers[example.field.name][example.row]
            notes.append(f"Read {what}: {example} is {value:.15g}.")
    return numbers


def ranks_as_numbers(cells: Cells) -> Cells:
    """The cells with 2 for "2nd" or "Second choice"."""
    encoded = cells.text.dictionary_encode()
    texts = encoded.dictionary.to_pylist()
    plain = [text if is_number(text) else str(rank_of(text.strip()) or text) for text in texts]
    return Cells(pa.array(plain, pa.string()).take(encoded.indices), cells.stored)


def _shapes(text: pa.Array) -> pa.DictionaryArray:
    """Each string with its digits as 9, but for a leading 0, which rules out thousands."""
    data, offsets = unpack(text)
    is_digit = (data - ord("0")) < 10
    follows_digit = np.zeros(len(data) + 1, dtype=bool)
    follows_digit[1:] = is_digit
    follows_digit[offsets] = False
    masked = is_digit & (follows_digit[:-1] | (data != ord("0")))
    return pack(data + masked * (ord("9") - data), offsets).dictionary_encode()


def _survey(field: Field, notes: list[str]) -> _Survey:
    text = field.cells.text
    if field.cells.stored is not None:
        text = pc.if_else(field.cells.stored.is_valid(), "", text)
    shapes = _shapes(text)
    shape_of_row = as_numpy(shapes.indices)
    spellings: list[Spelling | None] = []
    missing = set()
    for index, raw in enumerate(shapes.dictionary):
        shape = raw.as_py().decode()
        spellings.append(spelling_of(shape))
        word = shape.strip(SPACES)
        if spellings[-1] is not None or not word:
            continue
        if word.lower() in MISSING_MARKS and not field.required:
            missing.add(word)
            continue
        row = int(np.argmax(shape_of_row == index))
        cell = field.cells.shown(row)
        raise field.error(row, why_unreadable(cell) or f"{quoted(cell)} {why_not_a_number(cell)}")
    if missing:
        marks = " and ".join(quoted(word) for word in sorted(missing)[:3])
        notes.append(f"Read {marks} as a blank {field.name}.")
    return _Survey(field, shape_of_row, spellings)


def _find(surveys: Sequence[_Survey], test: Callable[[Spelling], bool]) -> _Example | None:
    for survey in surveys:
        for index, spelling in enumerate(survey.spellings):
            if spelling is not None and test(spelling):
                return _Example(
                    survey.field, int(np.argmax(survey.shape_of_row == index)), spelling
                )
    return None


def _decimal_mark(surveys: Sequence[_Survey], decimal: str | None, trusts_point: bool) -> str:
    """The mark that was asked for, or that the numbers themselves prove."""
    point = _find(surveys, lambda spelling: spelling.marks == {"."})
    comma = _find(surveys, lambda spelling: spelling.marks == {","})
    if decimal is not None:
        if against := (comma if decimal == "." else point):
            raise against.error(
                f"is not a number with a decimal {_MARK_NAMES[decimal]}, which 'decimal' asks "
                "for. Mend the cell or the option."
            )
        return decimal
    if point and comma:
        raise comma.error(
            f"needs a decimal comma, but {point} needs a decimal point. Use one throughout."
        )
    if point or comma:
        return "." if point else ","

    def in_doubt(spelling: Spelling) -> bool:
        if "," in spelling.body:
            return spelling.ambiguous and spelling.currency not in ("$", "£")
        return spelling.ambiguous and not (trusts_point and not spelling.currency)

    if doubtful := _find(surveys, in_doubt):
        seen = "," if "," in doubtful.spelling.body else "."
        other = "." if seen == "," else ","
        raise doubtful.error(
            f"is ambiguous: the {_MARK_NAMES[seen]} may mark decimals or thousands. For decimals "
            f"give --decimal '{seen}', for thousands --decimal '{other}' (the key 'decimal' in a "
            "config or in Python)."
        )
    return "."


def _check_currency(surveys: Sequence[_Survey], notes: list[str]) -> None:
    first = _find(surveys, lambda spelling: bool(spelling.currency))
    if first is None:
        return
    currency = first.spelling.currency
    if other := _find(surveys, lambda spelling: spelling.currency not in ("", currency)):
        raise other.error(f"is not in the currency of {first}. Convert to one currency.")
    notes.append(f"Ignored the currency sign {currency}.")


def _converted(survey: _Survey, mark: str) -> Floats:
    field, text = survey.field, survey.field.cells.text
    spellings = [spelling for spelling in survey.spellings if spelling is not None]
    values = field.cells.stored_floats()
    if spellings:
        if len(spellings) < len(survey.spellings):
            text = pc.if_else(survey.rows(lambda _: True), text, pa.scalar(None, pa.string()))
        if affixes := {c for spelling in spellings for c in spelling.affixes}:
            text = pc.utf8_trim(text, "".join(affixes))
        inside = {c for spelling in spellings for c in spelling.body}
        for grouper in inside & {*GROUPERS, ".", ","} - {mark}:
            text = pc.replace_substring(text, grouper, "")
        if mark == ",":
            text = pc.replace_substring(text, ",", ".")
        written = as_numpy(text.cast(pa.float64()))
        if any(spelling.negative for spelling in spellings):
            written = np.where(survey.rows(lambda s: s.negative), 0.0 - written, written)
        values = (
            written if field.cells.stored is None else np.where(np.isnan(values), written, values)
        )
    return _finite(field, values)


def _finite(field: Field, values: Floats) -> Floats:
    bad = ~np.isfinite(values) if field.required else np.isinf(values)
    if bad.any():
        row = int(np.argmax(bad))
        cause = f"{quoted(field.cells.shown(row))} is not a finite number"
        if np.isnan(values[row]):
            cause = "the cell is blank or NaN" if field.cells.stored else "the cell is blank"
        raise field.error(row, f"{cause}. Give a number, or remove the row.")
    return values
