"""Reading id columns: text as it was typed, in natural order."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.tables.cells import Field
from matchsim.tables.origin import Ints
from matchsim.tables.rows import TOTAL_WORDS
from matchsim.tables.spelling import MISSING_MARKS, why_unreadable
from matchsim.tables.strings import (
    as_numpy,
    distinct,
    is_plain,
    lengths,
    natural_order,
    trimmed,
    unpack,
)
from matchsim.tables.wording import UNREADABLE, listed, quoted

_DAMAGE = (
    (rf"^{UNREADABLE}", ""),
    (r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]", "holds a control character. Remove it."),
    (
        r"^#(N/A|REF!|NAME\?|VALUE!|DIV/0!|NUM!|NULL!|SPILL!)$",
        "is a spreadsheet's error, not an id. Mend the cell and save again.",
    ),
    (
        r"^\d([.,]\d{1,5})?E\+[1-3]\d$",
        "is a long id that a spreadsheet has rounded. Export the ids again, as text.",
    ),
)
_ODD_NAMES = {
    form
    for word in {*MISSING_MARKS, *TOTAL_WORDS, "nan"}
    for form in (word, word.upper(), word.title(), word.capitalize(), "NaN")
}


def read_ids(
    field: Field, notes: list[str], *, ignore_case: bool = False
) -> tuple[Ints, np.ndarray]:
    """Each row's position in the distinct ids (-1 for a blank), and those ids in natural order."""
    field.check_lengths()
    text = _as_text(field)
    codes, names = distinct(pc.utf8_lower(text) if ignore_case else text)
    if not is_plain(names):
        merged, names = distinct(_composed(trimmed(names), field.name, notes))
        codes = merged[codes]
    _refuse_damage(field, codes, names)

    order, alike = natural_order(names)
    ordered = as_numpy(names.take(order))
    has_blank = int(ordered[0] == "")
    rank = np.empty(len(names), dtype=np.int64)
    rank[order] = np.arange(len(names)) - has_blank
    positions = rank[codes]
    if has_blank and field.required:
        raise field.error(
            int(np.argmax(positions < 0)),
            f"the cell is blank. Name the {field.name}, or remove the row.",
        )
    if 0 < (marked := as_numpy(pc.starts_with(names, "#"))).sum() < len(names) - has_blank:
        name = names[int(np.argmax(marked))].as_py()
        notes.append(f"Read {quoted(name)} as an id: a # does not comment out a row of data.")
    # Bob and bob, or 007 and 7, are kept apart, but may be one agent typed in two ways.
    if twins := ordered[np.argmax(alike) :][:2].tolist() if alike.any() else _twins(names):
        first, second = twins
        notes.append(f"Read {quoted(first)} and {quoted(second)} as different {field.name} ids.")
    return positions, ordered[has_blank:]


def _twins(names: pa.Array) -> list[str]:
    """Two ids that differ only in a last full stop or ".0", or in the width of their letters."""
    has_stop = pc.or_(pc.ends_with(names, "."), pc.ends_with(names, ".0"))
    odd = names.filter(pc.or_(has_stop, pc.invert(pc.string_is_ascii(names)))).to_pylist()
    usual = {re.sub(r"\.0?$", "", unicodedata.normalize("NFKC", name)): name for name in odd}
    usual = {form: name for form, name in usual.items() if form and form != name}
    if not usual:
        return []
    twins = names.filter(pc.is_in(names, pa.array(list(usual), pa.string()))).to_pylist()
    return [min(twins), usual[min(twins)]] if twins else []


def note_odd_names(column: str, names: np.ndarray, notes: list[str]) -> None:
    """NA and Total are kept as ids, but may have been meant otherwise."""
    if odd := sorted(_ODD_NAMES.intersection(names.tolist())):
        notes.append(f"Read {listed(odd)} as the name of a {column}.")


def _as_text(field: Field) -> pa.Array:
    """A number that is an id is written as a person would type it: 7, not 7.0."""
    text, stored = field.cells.text, field.cells.stored
    if stored is None:
        return text
    unlabelled = lengths(text) == 0
    written = stored.cast(pa.string())
    if pa.types.is_floating(stored.type):
        values = np.where(unlabelled, as_numpy(stored), np.nan)
        # Spreadsheets keep 15 digits, and Stata's floats 7.
        rounded = np.abs(values) >= (2**24 if stored.type == pa.float32() else 1e15)
        if rounded.any():
            row = int(np.argmax(rounded))
            raise field.error(
                row,
                f"the id {quoted(field.cells.shown(row))} is stored as a number, and is too long "
                "to have kept its last digits. Store the ids as text.",
            )
        whole = values == np.round(values)
        integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
        written = pc.if_else(whole, integers, written)
    return pc.if_else(unlabelled, written.fill_null(""), text)


def _composed(names: pa.Array, column: str, notes: list[str]) -> pa.Array:
    """Give one spelling to what looks the same: an é in one character or two, a no-break space."""
    foreign = pc.invert(pc.string_is_ascii(names))
    typed = names.filter(foreign).to_pylist()
    composed = [unicodedata.normalize("NFC", name).replace("\xa0", " ") for name in typed]
    if composed == typed:
        return names
    example = next(new for new, old in zip(composed, typed, strict=True) if new != old)
    notes.append(f"Gave the usual form to accents or spaces in the {column} {quoted(example)}.")
    return pc.replace_with_mask(names, foreign, pa.array(composed, pa.string()))


def _refuse_damage(field: Field, codes: np.ndarray, names: pa.Array) -> None:
    # Each kind of damage shows in a rare byte, which is quicker to look for than its pattern.
    data = unpack(names)[0]
    if not ((data < 32) | (data > 126) | (data == ord("#")) | (data == ord("+"))).any():
        return
    for pattern, cause in _DAMAGE:
        damaged = as_numpy(pc.match_substring_regex(names, pattern))
        if damaged.any():
            row = int(np.argmax(damaged[codes]))
            name = names[int(codes[row])].as_py()
            raise field.error(row, why_unreadable(name) or f"{quoted(name)} {cause}")
