"""Reading id columns: text as it was typed, in natural order."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.tables.origin import Ints, Origin
from matchsim.tables.values.cells import DATE, Cells, Field, as_numpy, is_plain, lengths, trimmed
from matchsim.tables.values.spelling import MISSING_MARKS, TOTAL_WORDS, why_unreadable
from matchsim.text import UNREADABLE, listed, quoted

_DAMAGE = {
    rf"^{UNREADABLE}": "",
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]": "holds a control character. Remove it.",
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


def read_ids(
    field: Field, notes: list[str], *, ignore_case: bool = False
) -> tuple[Ints, np.ndarray]:
    """Each row's position in the distinct ids (-1 for a blank), and those ids in natural order."""
    field.check_lengths()
    text = _as_text(field)
    codes, names = _distinct(pc.utf8_lower(text) if ignore_case else text)
    if not is_plain(names):
        merged, names = _distinct(_composed(trimmed(names), field.name, notes))
        codes = merged[codes]
        _refuse_two_encodings(field, codes, names)
    _refuse_damage(field, codes, names)

    rank, ordered = in_natural_order(names)
    has_blank = int(ordered[0] == "")
    positions = rank[codes] - has_blank
    if field.required:
        field.refuse(positions < 0, f"the cell is blank. Name the {field.name}, or remove the row.")
    if 0 < (marked := as_numpy(pc.starts_with(names, "#"))).sum() < len(names) - has_blank:
        name = names[int(np.argmax(marked))].as_py()
        notes.append(f"Read {quoted(name)} as an id: a # does not comment out a row of data.")
    # Bob and bob, or 007 and 7, are kept apart, but may be one agent typed in two ways.
    if twins := _look_alikes(names):
        first, second = sorted(names.take(twins).to_pylist())
        notes.append(f"Read {quoted(first)} and {quoted(second)} as different {field.name} ids.")
    return positions, ordered[has_blank:]


def read_market_ids(field: Field, notes: list[str]) -> tuple[Ints, np.ndarray]:
    """As ``read_ids``, but a date is a good name for a market."""
    text = pc.replace_substring_regex(
        field.cells.text, rf"^{DATE} \((.*?)(?: 00:00:00(?:\.0+)?)?\)$", r"\1"
    )
    origin = replace(field.origin, headers={"market": field.origin.headers[field.name]})
    return read_ids(Field("market", Cells(text, field.cells.stored), origin, True), notes)


def read_labels(
    labels: Sequence[str], columns: Ints, agent: str, source: str, notes: list[str]
) -> tuple[Ints, np.ndarray]:
    """As ``read_ids``, for ids that head those ``columns``."""
    origin = Origin(source, columns, "column", {agent: ""})
    return read_ids(Field(agent, Cells.of_objects(labels), origin, True), notes)


def in_natural_order(names: pa.Array) -> tuple[Ints, np.ndarray]:
    """Each name's rank when b2 comes before b10, and the names in that order."""
    keys = _padded(pc.ascii_lower(names))
    table = pa.table({"key": keys, "name": names})
    order = as_numpy(pc.sort_indices(table, [("key", "ascending"), ("name", "ascending")]))
    rank = np.empty(len(names), dtype=np.int64)
    rank[order] = np.arange(len(names))
    return rank, as_numpy(names.take(order))


def _padded(names: pa.Array) -> pa.Array:
    """The names with every number filled up with zeros to one width."""
    # Most ids are a few stems and a last number, so Python sees only the distinct stems.
    codes, distinct = _distinct(pc.ascii_rtrim(names, "0123456789"))
    stems, last = distinct.to_pylist(), pc.replace_substring_regex(names, "^(?s:.*)[^0-9]", "")
    width = max([int(lengths(last).max()), *map(len, re.findall("[0-9]+", " ".join(stems)))])
    padded = [re.sub("[0-9]+", lambda run: run[0].zfill(width), stem) for stem in stems]
    last = pc.if_else(lengths(last) > 0, pc.ascii_lpad(last, width, "0"), "")
    return pc.binary_join_element_wise(pa.array(padded, pa.string()).take(codes), last, "")


def _distinct(text: pa.Array) -> tuple[np.ndarray, pa.Array]:
    encoded = text.dictionary_encode()
    return as_numpy(encoded.indices), encoded.dictionary


def _refuse_two_encodings(field: Field, codes: np.ndarray, names: pa.Array) -> None:
    """In a file that was pieced together from UTF-8 and Windows-1252, Zoë is also ZoÃ«."""
    foreign = names.filter(pc.invert(pc.string_is_ascii(names))).to_pylist()
    known = set(foreign)
    for name in foreign:
        with suppress(UnicodeError):
            if (twin := name.encode("cp1252").decode()) in known:
                raise field.error(
                    int(np.argmax(codes == names.index(twin).as_py())),
                    f"{quoted(twin)} is also spelt {quoted(name)}, because the file mixes two "
                    "encodings. Save all its parts as UTF-8.",
                )


def _look_alikes(names: pa.Array) -> list[int]:
    """Two ids that differ only in case, spaces, width, leading zeros, or a last "." or ".0"."""
    forms = names
    if not is_plain(names):
        forms = pc.replace_substring(pc.utf8_normalize(names, "NFKD"), " ", "")
    if pc.any(pc.match_substring_regex(forms, _IDLE_DIGITS)).as_py():  # Quicker than replacing.
        forms = pc.replace_substring_regex(forms, _IDLE_DIGITS, r"\1\2\3")
    forms = pc.utf8_lower(forms)
    if forms.equals(names) or len(forms.unique()) == len(names):
        return []
    codes, _ = _distinct(forms)
    return np.flatnonzero(codes == np.argmax(np.bincount(codes) > 1))[:2].tolist()


def refuse_two_spellings(field: Field, picks: Ints, ids: np.ndarray) -> None:
    """Each chooser types their own list, and "ART" beside "Art" would add a school with seats."""
    if twins := _look_alikes(pa.array(ids, pa.string())):
        usual, rare = sorted(twins, key=lambda k: -np.count_nonzero(picks == k))
        cause = f"{quoted(ids[rare])} is also spelt {quoted(ids[usual])}."
        mend = f"Give each {field.name} one spelling, and different ones different names."
        raise field.error(int(np.argmax(picks == rare)), f"{cause} {mend}")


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
        cause = "the id {} is stored as a number, and is too long to have kept its last digits."
        field.refuse(rounded, f"{cause} Store the ids as text.")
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
    damaged = as_numpy(pc.match_substring_regex(names, "|".join(_DAMAGE)))
    if damaged.any():
        name = names[int(np.argmax(damaged))].as_py()
        cause = next(cause for pattern, cause in _DAMAGE.items() if re.search(pattern, name))
        field.refuse(damaged[codes], why_unreadable(name) or "{} " + cause)
