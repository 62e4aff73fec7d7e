"""Reading number columns, under one decimal mark for the whole table.

A million cells have only a few shapes (9,999.99 or $99), so Python judges each shape once and
Arrow converts the cells in bulk.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.tables.origin import Floats
from matchsim.tables.values.cells import Cells, RawField
from matchsim.tables.values.spelling import (
    GROUPERS,
    MISSING_MARKS,
    SIGNS,
    Spelling,
    is_number,
    rank_of,
    spelling_of,
    why_not_a_number,
)
from matchsim.tables.values.strings import SPACES, as_numpy, distinct, lengths, pack, unpack
from matchsim.text import quoted

_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class _Shape:
    """One way in which a column writes its numbers, and the first row that does so."""

    spelling: Spelling
    field: RawField
    row: int

    def __str__(self) -> str:
        place = ", ".join(self.field.origin.place(self.row, self.field.name))
        return f"{quoted(self.field.cells.shown(self.row))} on {place}"

    def error(self, message: str) -> Exception:
        cell = quoted(self.field.cells.shown(self.row))
        return self.field.origin.error(self.row, self.field.name, f"{cell} {message}")


def read_numbers(
    fields: Sequence[RawField], decimal: str | None, trusts_point: bool
) -> dict[str, Floats]:
    """Each field's finite numbers, with NaN for the blanks of an optional one."""
    surveys = [(field, *_survey(field)) for field in fields]
    shapes = [shape for _, its, _ in surveys for shape in its]
    mark = _decimal_mark(shapes, decimal, trusts_point)
    if first := _find(shapes, lambda spelling: bool(spelling.currency)):
        currency = first.spelling.currency
        if other := _find(shapes, lambda spelling: spelling.currency not in ("", currency)):
            raise other.error(f"is not in the currency of {first}. Convert to one currency.")
        first.field.origin.note(f"Ignored the currency sign {currency}.")
    numbers = {field.name: _converted(field, its, signs, mark) for field, its, signs in surveys}
    groupers = {*GROUPERS, ".", ","} - {mark}
    for what, test in (
        ("a decimal comma", lambda s: mark == "," and mark in s.body),
        ("thousands separators", lambda s: not groupers.isdisjoint(s.body)),
        ("brackets or a last minus as negative", lambda s: s.sign in ("(n)", "n-")),
    ):
        if example := _find(shapes, test):
            value = numbers[example.field.name][example.row]
            example.field.origin.note(f"Read {what}: {example} is {value:.15g}.")
    return numbers


def ranks_as_numbers(field: RawField) -> RawField:
    """The field with 2 for "2nd" or "Second choice"."""
    codes, first = distinct(field.cells.text)
    texts = field.cells.text.take(first).to_pylist()
    plain = [text if is_number(text) else str(rank_of(text.strip()) or text) for text in texts]
    return replace(field, cells=Cells(pa.array(plain, pa.string()).take(codes), field.cells.stored))


def _masked(text: pa.Array) -> pa.Array:
    """Each string with its digits as 9, but for a leading 0, which rules out thousands."""
    data, offsets = unpack(text)
    is_digit = (data - ord("0")) < 10
    follows_digit = np.zeros(len(data) + 1, dtype=bool)
    follows_digit[1:] = is_digit
    follows_digit[offsets] = False
    masked = is_digit & (follows_digit[:-1] | (data != ord("0")))
    return pack(data + masked * (ord("9") - data), offsets)


def _survey(field: RawField) -> tuple[list[_Shape], np.ndarray]:
    """The shapes of the numbers that are written as text, and each cell's sign: 0 for the rest."""
    text = field.cells.text
    if not lengths(text).any():
        return [], np.zeros(len(text))
    if field.cells.stored is not None:
        text = pc.if_else(field.cells.stored.is_valid(), "", text)
    codes, first = distinct(_masked(text))
    shapes, signs, missing = [], np.zeros(len(first), np.int8), set()
    for code, written in enumerate(text.take(first).to_pylist()):
        word = written.strip(SPACES)
        if spelling := spelling_of(written):
            shapes.append(_Shape(spelling, field, int(first[code])))
            signs[code] = SIGNS[spelling.sign]
        elif word.lower() in MISSING_MARKS and not field.required:
            missing.add(word)
        elif word:
            field.refuse(codes == code, "{} " + why_not_a_number(word))
    if missing:
        marks = " and ".join(quoted(word) for word in sorted(missing)[:3])
        field.origin.note(f"Read {marks} as a blank {field.name}.")
    return shapes, signs[codes]


def _find(shapes: Sequence[_Shape], test: Callable[[Spelling], bool]) -> _Shape | None:
    return next((shape for shape in shapes if test(shape.spelling)), None)


def _decimal_mark(shapes: Sequence[_Shape], decimal: str | None, trusts_point: bool) -> str:
    """The mark that was asked for, or that the numbers themselves prove."""
    point = _find(shapes, lambda spelling: spelling.marks == {"."})
    comma = _find(shapes, lambda spelling: spelling.marks == {","})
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
        """With no proof, every mark that is left could be either, as in 1.234."""
        if "," in spelling.body:
            return spelling.currency not in ("$", "£")
        return "." in spelling.body and (bool(spelling.currency) or not trusts_point)

    if doubtful := _find(shapes, in_doubt):
        seen, other = (",", ".") if "," in doubtful.spelling.body else (".", ",")
        raise doubtful.error(
            f"is ambiguous: the {_MARK_NAMES[seen]} may mark decimals or thousands. For decimals "
            f"give --decimal '{seen}', for thousands --decimal '{other}' (the key 'decimal' in a "
            "config or in Python)."
        )
    return "."


def _converted(field: RawField, shapes: Sequence[_Shape], signs: np.ndarray, mark: str) -> Floats:
    values = field.cells.stored_floats()
    if shapes:
        text = field.cells.text if signs.all() else pc.if_else(signs != 0, field.cells.text, "0")
        if affixes := {c for shape in shapes for c in shape.spelling.affixes}:
            text = pc.utf8_trim(text, "".join(affixes))
        inside = {c for shape in shapes for c in shape.spelling.body}
        for grouper in inside & {*GROUPERS, ".", ","} - {mark}:
            text = pc.replace_substring(text, grouper, "")
        if mark == ",":
            data, offsets = unpack(text)
            text = pack(data + (data == ord(",")) * np.uint8(ord(".") - ord(",")), offsets)
        written = signs * as_numpy(text.cast(pa.float64())) + 0.0  # The sum turns -0 into 0.
        values = np.where(signs, written, values)
    mend = "Give a number, or remove the row."
    field.refuse(np.isinf(values), "{} is not a finite number. " + mend)
    if field.required:
        blank = "blank or NaN" if field.cells.stored else "blank"
        field.refuse(np.isnan(values), f"the cell is {blank}. {mend}")
    return values
