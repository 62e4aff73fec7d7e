"""Several rows for one pair, or for one agent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from matchsim.tables.origin import Ints, Mask
from matchsim.tables.structure.headers import Names
from matchsim.tables.user_table import MARKET, Rows, is_given
from matchsim.text import counted


def one_row_per_key(rows: Rows, names: Names) -> Rows:
    """Drop exact repeats. Rows that share a key and differ are refused, but for ``duplicates``.

    A wholly blank key is no key.
    """
    layout, rule, origin = names.layout, names.options.duplicates, rows.origin
    key = [name for name in layout.key if name in rows.values and is_given(rows.values[name]).any()]
    if not key:
        return rows
    first, later = _repeats(rows, key)
    if not len(later):
        return rows
    differing = {
        name: later[differs]
        for name, column in rows.values.items()
        if (differs := _differ(column[later], column[first[later]])).any()
    }
    pair = " and ".join(map(names.words(origin.headers).one, key))
    if layout.is_tally and rule is None:
        cause = f"the row has the same {pair} as {origin.line(first[later[0]])}."
        mend = "Add up each pair's counts on one row, or give --by if they are of several markets."
        raise origin.error(later[0], None, f"{cause} {mend}")
    if not differing:
        return rows.take(_not_repeated(rows, first, later))
    if rule is None:
        name, row = next((name, at[0]) for name, at in differing.items())
        raise origin.error(
            row,
            name,
            f"the row has the same {pair} as {origin.line(first[row])}, but another {name}. Keep "
            "one of the two, or give --duplicates max, min or last; or --by, if they are of "
            "different markets.",
        )
    if rule == "last":
        preferred, which = np.arange(len(rows))[::-1], "the last row"
    else:
        name = _deciding(rows, names, list(differing), rule)
        sign = -1 if rule == "max" else 1
        preferred = np.argsort(sign * rows.values[name], kind="stable")
        which = f"the row with the {'highest' if rule == 'max' else 'lowest'} {name}"
    origin.note(f"Kept {which} for each {pair}, and dropped {counted(len(later), 'row')}.")
    kept = np.sort(_best(preferred, first))
    # A reserve or a price that only a dropped row gives is not lost with it.
    values = {}
    for name, column in rows.values.items():
        giving = _best(preferred[is_given(column)[preferred]], first)
        of_group = column.copy()
        of_group[first[giving]] = column[giving]
        values[name] = of_group[first[kept]]
    return replace(rows, origin=origin.take(kept), values=values)


def one_row_each(rows: Rows, cells: np.ndarray, names: Names) -> Ints:
    """The rows to keep of a table with a row of ``cells`` for each agent, as a form's export is."""
    first, later = _repeats(rows, [rows.agent])
    differing = later[_differ(cells[later], cells[first[later]]).any(axis=1)]
    if not len(differing):
        return _not_repeated(rows, first, later)
    if names.side or names.options.duplicates != "last":
        mend = "Keep one." if names.side else "Keep one, or give --duplicates last."
        row = int(differing[0])
        who = f"the {rows.agent} {rows.shown(row, rows.agent)}"
        cause = f"{who} has another row on {rows.origin.line(first[row])}."
        raise rows.origin.error(row, rows.agent, f"{cause} {mend}")
    dropped = counted(len(later), "row")
    rows.origin.note(f"Kept the last row for each {rows.agent}, and dropped {dropped}.")
    return np.sort(_best(np.arange(len(rows))[::-1], first))


def key_codes(columns: Sequence[np.ndarray]) -> Ints:
    """One integer per row, equal exactly where all the columns are."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        part = np.unique(column, return_inverse=True)[1] if column.dtype.kind == "f" else column + 1
        if codes.max() >= 2**31:
            codes = np.unique(codes, return_inverse=True)[1]
        codes *= part.max() + 1
        codes += part
    return codes


def _repeats(rows: Rows, key: Sequence[str]) -> tuple[Ints, Ints]:
    """For each row, the first of its market that has the same key; and the rows that are later."""
    codes = key_codes([rows.values[name] for name in (*key, MARKET) if name in rows.values])
    every = np.arange(len(rows))
    if np.diff(np.sort(codes)).all():
        return every, every[:0]
    _, first, group = np.unique(codes, return_index=True, return_inverse=True)
    has_key = np.logical_or.reduce([is_given(rows.values[name]) for name in key])
    first = np.where(has_key, first[group], every)
    return first, every[first != every]


def _best(preferred: Ints, group: Ints) -> Ints:
    """The earliest of the ``preferred`` rows in each group."""
    return preferred[np.unique(group[preferred], return_index=True)[1]]


def _deciding(rows: Rows, names: Names, differing: list[str], rule: str) -> str:
    """The column whose highest or lowest number picks the row."""
    if names.roles[2] in rows.values:
        return names.roles[2]
    own = [c.name for c in names.layout.columns if c.kind == "number" and not c.per]
    candidates = [name for name in differing if name in own]
    if len(candidates) != 1:
        cause = f"repeated rows differ in {' and '.join(differing)}, so no one number decides."
        mend = f"Keep one row of each, or give --duplicates last in place of {rule}."
        raise rows.origin.error(None, None, f"{cause} {mend}")
    return candidates[0]


def _differ(one: np.ndarray, other: np.ndarray) -> Mask:
    return (one != other) & (is_given(one) | is_given(other))


def _not_repeated(rows: Rows, first: Ints, later: Ints) -> Ints:
    if len(later):
        example = f"{rows.origin.line(later[0])} repeats {rows.origin.line(first[later[0]])}"
        rows.origin.note(f"Dropped {counted(len(later), 'repeated row')}: {example}.")
    return np.delete(np.arange(len(rows)), later)
