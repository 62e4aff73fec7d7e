"""One table from several parts, such as one for each side."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Ints
from matchsim.modeling import Columns, Ids


def stacked(*parts: Columns, by: str = "") -> Columns:
    """Their rows end to end, then sorted stably ``by`` a column. A missing number is null."""
    counts = [len(_entries(next(iter(part.values())))) for part in parts]
    order: Ints | slice = slice(None)
    if by:
        order = np.concatenate([_entries(part[by]) for part in parts]).argsort(kind="stable")
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        by_part = zip(parts, counts, strict=True)
        pieces = [part[name] if name in part else np.full(count, np.nan) for part, count in by_part]
        is_ids = isinstance(pieces[0], Ids)
        columns[name] = _stacked_ids(pieces, order) if is_ids else np.concatenate(pieces)[order]
    return columns


def repeated(word: str, count: int) -> Ids:
    return Ids(np.zeros(count, np.int64), np.array([word], dtype=object))


def _entries(column: Any) -> np.ndarray:
    return column.positions if isinstance(column, Ids) else column


def _stacked_ids(pieces: Sequence[Any], order: Ints | slice) -> Ids:
    if pieces[0].names is None:
        return Ids(np.concatenate([piece.positions for piece in pieces])[order])
    moved, start = [], 0
    for piece in pieces:
        moved.append(np.where(piece.positions < 0, UNMATCHED, piece.positions + start))
        start += len(piece.names)
    names = np.concatenate([piece.names for piece in pieces], dtype=object)
    return Ids(np.concatenate(moved)[order], names)
