"""Joining each side's own rows to the pairs, and cutting them all into markets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from matchsim.tables.layout import Layout
from matchsim.tables.origin import Ints
from matchsim.tables.user_table import MARKET, Rows, is_given
from matchsim.tables.values.ids import in_natural_order
from matchsim.text import Words, counted, quoted


def with_shared_names(holders: Sequence[Rows]) -> list[Rows]:
    """The same rows, with one list of names for each id column."""
    values = [dict(holder.values) for holder in holders]
    shared = {}
    for column in dict.fromkeys(column for holder in holders for column in holder.names):
        having = [k for k, holder in enumerate(holders) if column in holder.values]
        lists = [holders[k].names[column] for k in having]
        shared[column] = lists[0]
        if any(names is not lists[0] for names in lists):
            encoded = pa.array(np.concatenate(lists), pa.string()).dictionary_encode()
            rank, shared[column] = in_natural_order(encoded.dictionary)
            moved = np.split(rank[encoded.indices], np.cumsum([len(names) for names in lists]))
            for k, new in zip(having, moved, strict=False):
                values[k][column] = np.append(new, -1)[values[k][column]]
    return [
        replace(holder, values=its, names=shared)
        for holder, its in zip(holders, values, strict=True)
    ]


def check_given_once(holders: Sequence[Rows], layout: Layout) -> None:
    keys = {holder.agent for holder in holders}
    for column in layout.columns:
        name = column.name
        giving = [one for one in holders if name in one.values and is_given(one.values[name]).any()]
        if len(giving) > 1 and name not in keys:
            first, second = (int(np.argmax(is_given(one.values[name]))) for one in giving[:2])
            place = ", ".join([giving[0].origin.source, *giving[0].origin.place(first, name)])
            mend = "Keep one of the two."
            raise giving[1].origin.error(second, name, f"{place} gives the {name} too. {mend}")
        if column.required and not giving:
            cause = f"there is no {name}. Give it here, or in a second table with --with FILE."
            raise holders[0].origin.error(None, None, cause)


def check_listed(side: Rows, words: Words) -> None:
    """An agent that a second table leaves out would quietly take the default."""
    names = side.names[side.agent]
    missing = np.delete(names, side.values[side.agent])
    if len(missing):
        more = f", nor for {len(missing) - 1:,} more" if len(missing) > 1 else ""
        who = f"{words.one(side.agent)} {quoted(missing[0])}"
        mend = "Add it, spelt as in the main table."
        raise side.origin.error(None, None, f"there is no row for the {who}{more}. {mend}")


def split(holders: Sequence[Rows]) -> dict[str, Sequence[Rows]]:
    """Each market's own rows and agents. The pairs come first among the ``holders``.

    A side's rows without a market serve every market that names their agent. An agent that no
    market names joins them all.
    """
    pairs = holders[0]
    if MARKET not in pairs.values:
        return {"": holders}
    markets = pairs.names[MARKET]
    groups = {
        k: _groups(holder.values[MARKET], len(markets))
        for k, holder in enumerate(holders)
        if MARKET in holder.values
    }
    shared = {k: holder for k, holder in enumerate(holders) if k not in groups}
    row_of, everywhere = {}, {}
    for k, side in shared.items():
        ids = side.values[side.agent]
        row_of[k] = np.full(len(pairs.names[side.agent]), -1)
        row_of[k][ids] = np.arange(len(ids))
        placed = [holders[j].values.get(side.agent, ids[:0]) for j in groups]
        everywhere[k] = np.setdiff1d(ids, np.concatenate(placed))
    header, cut = pairs.origin.headers[MARKET], {}
    for code, market in enumerate(markets.tolist()):
        if not len(groups[0][code]):
            continue
        own = {k: holders[k].take(rows[code]) for k, rows in groups.items()}
        for k, side in shared.items():
            named = [one.values[side.agent] for one in own.values() if side.agent in one.values]
            rows = row_of[k][np.unique(np.concatenate([everywhere[k], *named]))]
            own[k] = side.take(rows[rows >= 0])
        cut[market] = _alone([own[k] for k in sorted(own)], f"{header} {quoted(market)}")
    if empty := [market for market in markets.tolist() if market not in cut]:
        left_out = counted(len(empty), "market")
        pairs.origin.note(f"Left out {left_out} with no pairs: {quoted(empty[0])}.")
    return cut


def _groups(codes: Ints, count: int) -> list[Ints]:
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.searchsorted(codes[order], np.arange(1, count)))


def _alone(holders: Sequence[Rows], market: str) -> Sequence[Rows]:
    """The rows with only the names that they use."""
    values = [{n: v for n, v in holder.values.items() if n != MARKET} for holder in holders]
    names = {}
    for column in holders[0].names.keys() - {MARKET}:
        having = [its for its in values if column in its]
        used = np.unique(np.concatenate([[-1], *(its[column] for its in having)]))
        names[column] = holders[0].names[column][used[1:]]
        for its in having:
            its[column] = np.searchsorted(used, its[column]) - 1
    return [
        Rows(replace(one.origin, source=f"{one.origin.source}, {market}"), its, names, one.agent)
        for one, its in zip(holders, values, strict=True)
    ]
