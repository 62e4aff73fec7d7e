"""Reading id columns: text as it was typed, in natural order."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.tables.cells import SPACES, Field, as_numpy, lengths, pack, unpack
from matchsim.tables.origin import Ints
from matchsim.tables.rows import TOTAL_WORDS
from matchsim.tables.spelling import MISSING_MARKS, why_unreadable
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
_SUSPECTS = sorted(MISSING_MARKS | TOTAL_WORDS)


def read_ids(field: Field, notes: list[str]) -> tuple[Ints, np.ndarray]:
    """Each row's position in the distinct ids (-1 for a blank), and those ids in natural order."""
    field.check_lengths()
    encoded = _as_text(field).dictionary_encode()
    codes, names = as_numpy(encoded.indices), encoded.dictionary
    tidy = _composed(pc.utf8_trim(names, SPACES), field.name, notes)
    if not tidy.equals(names):
        merged = tidy.dictionary_encode()
        codes, names = as_numpy(merged.indices)[codes], merged.dictionary
    _refuse_damage(field, codes, names)

    keys = _natural_keys(pc.ascii_lower(names))
    order = as_numpy(pc.sort_indices(pa.table([keys, names], ["key", "name"]), _BY_KEY_THEN_NAME))
    has_blank = len(names) > 0 and lengths(names).min() == 0  # It sorts first.
    rank = np.empty(len(names), dtype=np.int64)
    rank[order] = np.arange(len(names)) - has_blank
    positions = rank[codes]
    if has_blank and field.required:
        raise field.error(
            int(np.argmax(positions < 0)),
            f"the cell is blank. Name the {field.name}, or remove the row.",
        )
    ordered = as_numpy(names.take(order[int(has_blank) :]))
    _note_lookalikes(field.name, ordered, keys.take(order[int(has_blank) :]), notes)
    return positions, ordered


def note_odd_names(column: str, names: np.ndarray, notes: list[str]) -> None:
    """NA and Total are kept as ids, but may have been meant otherwise."""
    text = pa.array(names, pa.string())
    if odd := text.filter(pc.is_in(pc.ascii_lower(text), pa.array(_SUSPECTS))).to_pylist():
        notes.append(f"Read {listed(odd)} as the name of a {column}.")


_BY_KEY_THEN_NAME = [("key", "ascending"), ("name", "ascending")]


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


def _natural_keys(names: pa.Array) -> pa.Array:
    """Keys under which b2 sorts before b10.

    Each run of digits loses its leading zeros and gains a prefix: a "0", then its length.
    """
    data, offsets = unpack(names)
    is_digit = (data - ord("0")) < 10
    continues = np.zeros(len(data) + 1, dtype=bool)  # A byte continues its neighbour's run.
    continues[1:-1] = is_digit[1:] & is_digit[:-1]
    continues[offsets] = False
    starts = np.flatnonzero(is_digit & ~continues[:-1])
    stops = np.flatnonzero(is_digit & ~continues[1:]) + 1

    copies = np.ones(len(data), dtype=np.uint8)
    padded = np.arange(len(starts))
    while len(padded := padded[(data[starts[padded]] == ord("0")) & continues[starts[padded] + 1]]):
        copies[starts[padded]] = 0
        starts[padded] += 1
    copies[starts] = 3
    moved_to = np.zeros(len(data) + 1, dtype=np.int32)
    np.cumsum(copies, out=moved_to[1:])
    keys = np.repeat(data, copies)
    keys[moved_to[starts]] = ord("0")
    keys[moved_to[starts] + 1] = np.minimum(stops - starts, 255)
    return pack(keys, moved_to[offsets])


def _note_lookalikes(column: str, names: np.ndarray, keys: pa.Array, notes: list[str]) -> None:
    """Bob and bob, or 007 and 7, are kept apart, but may be one agent typed in two ways."""
    if len(keys) < 2:
        return
    alike = np.flatnonzero(as_numpy(pc.equal(keys[1:], keys[:-1])))
    if len(alike):
        first, second = names[alike[0]], names[alike[0] + 1]
        notes.append(f"Read {quoted(first)} and {quoted(second)} as different {column} ids.")
