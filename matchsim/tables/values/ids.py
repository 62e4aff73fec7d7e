"""Reading id columns: text as it was typed, in natural order."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os.path import commonprefix

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.tables.origin import Ints, Origin
from matchsim.tables.values.cells import DATE, Cells, RawField
from matchsim.tables.values.spelling import MISSING_MARKS, TOTAL_WORDS
from matchsim.tables.values.strings import (
    as_keys,
    as_numpy,
    distinct,
    is_plain,
    lengths,
    matches,
    may_match,
    tails,
    trimmed,
)
from matchsim.text import UNREADABLE, listed, quoted

_DAMAGE = {
    rf"^{UNREADABLE}|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]": "holds a control character. Remove it.",
    r"^#(N/A|REF!|NAME\?|VALUE!|DIV/0!|NUM!|NULL!|SPILL!)$": (
        "is a spreadsheet's error, not an id. Mend the cell and save again."
    ),
    r"^\d([.,]\d{1,5})?E\+[1-3]\d$": (
        "is a long id that a spreadsheet has rounded. Export the ids again, as text."
    ),
}
_IDLE_DIGITS = r"(^|[^0-9.])0+([0-9])|(.)\.0?$"
_ODD_NAMES = {
    form
    for word in {*MISSING_MARKS, *TOTAL_WORDS, "nan"}
    for form in (word, word.upper(), word.title(), word.capitalize(), "NaN")
}


def read_ids(field: RawField, *, ignore_case: bool = False) -> tuple[Ints, np.ndarray]:
    """Each row's position in the distinct ids (-1 for a blank), and those ids in natural order."""
    text = _as_text(field)
    codes, names = _encoded(pc.utf8_lower(text) if ignore_case else text)
    if not is_plain(names):
        merged, names = _encoded(_composed(trimmed(names), field))
        codes = merged[codes]
        _refuse_two_encodings(field, codes, names)
    if may_match(names, "|".join(_DAMAGE)):
        for pattern, cause in _DAMAGE.items():
            field.refuse(matches(names, pattern)[codes], "{} " + cause)

    rank, ordered = in_natural_order(names)
    has_blank = int(ordered[0] == "")
    positions = (rank - has_blank)[codes]
    if field.required:
        field.refuse(positions < 0, f"the cell is blank. Name the {field.name}, or remove the row.")
    if 0 < len(marked := names.filter(pc.starts_with(names, "#"))) < len(names) - has_blank:
        name = quoted(marked[0].as_py())
        field.origin.note(f"Read {name} as an id: a # does not comment out a row of data.")
    # Bob and bob, or 007 and 7, are kept apart, but may be one agent typed in two ways.
    if twins := _look_alikes(names):
        both = " and ".join(map(quoted, sorted(names.take(twins).to_pylist())))
        field.origin.note(f"Read {both} as different {field.name} ids.")
    return positions, ordered[has_blank:]


def read_market_ids(cells: Cells, header: str, origin: Origin) -> tuple[Ints, np.ndarray]:
    """As ``read_ids``, but a date is a good name for a market."""
    date = rf"^{DATE} \((.*?)(?: 00:00:00(?:\.0+)?)?\)$"
    cells = replace(cells, text=pc.replace_substring_regex(cells.text, date, r"\1"))
    return read_ids(RawField("market", cells, replace(origin, headers={"market": header}), True))


def read_labels(
    labels: Sequence[str], columns: Ints, agent: str, table: Origin
) -> tuple[Ints, np.ndarray]:
    """As ``read_ids``, for ids that head those ``columns``."""
    origin = Origin(table.source, columns, "column", table.notes, {agent: ""})
    return read_ids(RawField(agent, Cells.of_objects(labels), origin, True))


def in_natural_order(names: pa.Array) -> tuple[Ints, np.ndarray]:
    """Each name's rank when b2 comes before b10, and the names in that order."""
    table = pa.table({"key": _sort_keys(pc.ascii_lower(names)), "name": names})
    order = as_numpy(pc.sort_indices(table, [("key", "ascending"), ("name", "ascending")]))
    rank = np.empty(len(names), dtype=np.int64)
    rank[order] = np.arange(len(names))
    return rank, as_numpy(names.take(order))


def _sort_keys(names: pa.Array) -> pa.Array:
    """What sorts as the names would with every number filled up with zeros to one width."""
    # Most ids are a few stems and a last number, so Python sees only the distinct stems.
    heads = pc.ascii_rtrim(names, "0123456789")
    codes, encoded = _encoded(heads)
    stems, last = encoded.to_pylist(), tails(names, lengths(heads))
    width = max([int(lengths(last).max()), *map(len, re.findall("[0-9]+", " ".join(stems)))])
    padded = [re.sub("[0-9]+", lambda run: run[0].zfill(width), stem) for stem in stems]
    # A start that they all share decides nothing, and short keys sort faster.
    shared = len(commonprefix(padded))  # noqa: RUF071
    starts = pa.array([stem[shared:] for stem in padded], pa.string()).take(codes)
    last = pc.if_else(lengths(last) > 0, pc.ascii_lpad(last, width, "0"), "")
    return as_keys(pc.binary_join_element_wise(starts, last, ""))


def _encoded(text: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Each string's position among the distinct ones, and those."""
    codes, first = distinct(as_keys(text))
    return codes, text.take(first)


def _refuse_two_encodings(field: RawField, codes: np.ndarray, names: pa.Array) -> None:
    """In a file that was pieced together from UTF-8 and Windows-1252, Zoë is also ZoÃ«."""
    foreign = names.filter(pc.invert(pc.string_is_ascii(names))).to_pylist()
    known = set(foreign)
    for name in foreign:
        with suppress(UnicodeError):
            if (twin := name.encode("cp1252").decode()) in known:
                cause = f"is also spelt {quoted(name)}, because the file mixes two encodings."
                its_rows = codes == names.index(twin).as_py()
                field.refuse(its_rows, f"{{}} {cause} Save all its parts as UTF-8.")


def _look_alikes(names: pa.Array) -> list[int]:
    """Two ids that differ only in case, spaces, width, leading zeros, or a last "." or ".0"."""
    forms = names
    if not is_plain(names):
        forms = pc.replace_substring(pc.utf8_normalize(names, "NFKD"), " ", "")
    if may_match(forms, _IDLE_DIGITS):
        forms = pc.replace_substring_regex(forms, _IDLE_DIGITS, r"\1\2\3")
    forms = pc.utf8_lower(forms)
    if forms.equals(names):
        return []
    codes, _ = _encoded(forms)
    counts = np.bincount(codes)
    return np.flatnonzero(codes == np.argmax(counts > 1))[:2].tolist() if counts.max() > 1 else []


def refuse_two_spellings(field: RawField, picks: Ints, ids: np.ndarray) -> None:
    """Each chooser types their own list, and "ART" beside "Art" would add a school with seats."""
    if twins := _look_alikes(pa.array(ids, pa.string())):
        usual, rare = sorted(twins, key=lambda k: -np.count_nonzero(picks == k))
        mend = f"Give each {field.name} one spelling, and different ones different names."
        field.refuse(picks == rare, f"{{}} is also spelt {quoted(ids[usual])}. {mend}")


def note_odd_names(column: str, names: np.ndarray, origin: Origin) -> None:
    """NA and Total are kept as ids, but may have been meant otherwise."""
    if odd := sorted(_ODD_NAMES.intersection(names.tolist())):
        origin.note(f"Read {listed(odd)} as the name of a {column}.")


def _as_text(field: RawField) -> pa.Array:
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
        cause = "{} is an id stored as a number, and is too long to have kept its last digits."
        field.refuse(rounded, f"{cause} Store the ids as text.")
        whole = values == np.round(values)
        integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
        written = pc.if_else(whole, integers, written)
    return pc.if_else(unlabelled, written.fill_null(""), text)


def _composed(names: pa.Array, field: RawField) -> pa.Array:
    """Give one spelling to what looks the same: an é in one character or two, a no-break space."""
    foreign = pc.invert(pc.string_is_ascii(names))
    typed = names.filter(foreign).to_pylist()
    composed = [unicodedata.normalize("NFC", name).replace("\xa0", " ") for name in typed]
    if composed == typed:
        return names
    example = quoted(next(new for new, old in zip(composed, typed, strict=True) if new != old))
    field.origin.note(f"Gave the usual form to accents or spaces in the {field.name} {example}.")
    return pc.replace_with_mask(names, foreign, pa.array(composed, pa.string()))
