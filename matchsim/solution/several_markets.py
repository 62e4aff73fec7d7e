"""The outcomes of several markets as one set of tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from matchsim.modeling import Columns, Ids, Model, Outcome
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
        if tables := [_with_names(every[k].tables[name]) for k in having]:
            columns = {by: markets.take(np.repeat(having, list(map(row_count, tables))))}
            for column, kind in spec.columns.items():
                if any(column in table for table in tables):
                    columns[column] = stacked_column(tables, column, kind)
            frames[name] = to_frame(pa.table(columns))
    return frames


def _with_names(table: Columns) -> Columns:
    """Ids as arrays of text, which stack at once: converting each costs more than its market."""
    return {
        name: np.append(column.names, [None])[column.positions]
        if isinstance(column, Ids) and column.names is not None
        else column
        for name, column in table.items()
    }
