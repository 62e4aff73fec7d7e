"""The outcomes of several markets as one set of tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from matchsim.modeling import Columns, Ids, Kind, Model, Outcome
from matchsim.modeling.columns import arrow_column, row_count, stacked_column, to_frame
from matchsim.tables import market_values


def stacked_tables(
    model: Model[Any], by: str, outcomes: Mapping[str, Outcome]
) -> dict[str, pd.DataFrame]:
    """A row for each market, and then each table with its market in front."""
    markets, every = pa.array(market_values(list(outcomes))), list(outcomes.values())
    verdicts = [None if one.certificate is None else one.certificate.ok for one in every]
    summary = {by: markets, "certified": arrow_column(verdicts, "bool")}
    for name, metric in model.metrics.items():
        summary[name] = arrow_column([one.metrics.get(name) for one in every], metric.kind)
    frames = {"markets": to_frame(pa.table(summary))}
    for name, spec in model.tables.items():
        having = [k for k, outcome in enumerate(every) if name in outcome.tables]
        if tables := [every[k].tables[name] for k in having]:
            columns = {by: markets.take(np.repeat(having, list(map(row_count, tables))))}
            for column, kind in spec.columns.items():
                if any(column in table for table in tables):
                    columns[column] = _stacked(tables, column, kind)
            frames[name] = to_frame(pa.table(columns))
    return frames


def _stacked(tables: Sequence[Columns], name: str, kind: Kind) -> pa.Array:
    pieces: list[Any] = [table.get(name) for table in tables]
    if not all(isinstance(piece, Ids) and piece.names is not None for piece in pieces):
        return stacked_column(tables, name, kind)
    # One conversion for all the markets: each costs more than solving a small one.
    starts = np.cumsum([0, *(len(piece.names) for piece in pieces[:-1])])
    positions = np.concatenate([piece.positions for piece in pieces])
    moved = positions + np.repeat(starts, [len(piece.positions) for piece in pieces])
    names = np.concatenate([piece.names for piece in pieces])
    return arrow_column(Ids(np.where(positions < 0, -1, moved), names), kind)
