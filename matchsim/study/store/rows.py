"""A stored run is one row, with its tables nested inside, so the two cannot come apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from matchsim.modeling import Model, Outcome
from matchsim.modeling.columns import arrow_column, row_count, stacked_column
from matchsim.study.config.grid import run_id

CERTIFIED, UNCHECKED, UNCERTIFIED, FAILED = "certified", "unchecked", "uncertified", "failed"
#: The runs that enter summaries, comparisons and figures.
USABLE = (CERTIFIED, UNCHECKED)


@dataclass(frozen=True)
class Attempt:
    """One run as it ended."""

    identity: str
    replication: int
    seconds: float
    #: The model's answer, or why there is none.
    outcome: Outcome | str


def metric_column(name: str) -> str:
    return f"metric:{name}"


def table_column(name: str) -> str:
    return f"table:{name}"


def size_column(name: str) -> str:
    return f"rows:{name}"


def stored_rows(model: Model[Any], tables: Sequence[str], attempts: Sequence[Attempt]) -> pa.Table:
    outcomes = [one.outcome if isinstance(one.outcome, Outcome) else None for one in attempts]
    verdicts = [_verdict(attempt.outcome) for attempt in attempts]
    columns = {
        "run_id": arrow_column([run_id(one.identity, one.replication) for one in attempts], "text"),
        "identity": arrow_column([attempt.identity for attempt in attempts], "text"),
        "replication": arrow_column([attempt.replication for attempt in attempts], "int"),
        "status": arrow_column([status for status, _ in verdicts], "text"),
        "message": arrow_column([message for _, message in verdicts], "text"),
        "seconds": arrow_column([attempt.seconds for attempt in attempts], "float"),
    }
    metrics = [outcome.metrics if outcome else {} for outcome in outcomes]
    for name, metric in model.metrics.items():
        columns[metric_column(name)] = arrow_column([one.get(name) for one in metrics], metric.kind)
    for name in tables:
        given = [outcome.tables.get(name, {}) if outcome else {} for outcome in outcomes]
        sizes = np.array([row_count(table) for table in given], dtype=np.int64)
        filled = [table for table in given if table]
        fields = model.tables[name].columns
        values = [stacked_column(filled, column, kind) for column, kind in fields.items()]
        columns[size_column(name)] = pa.array(sizes)
        columns[table_column(name)] = pa.LargeListArray.from_arrays(
            np.concatenate([[0], np.cumsum(sizes)]),
            pa.StructArray.from_arrays(values, names=list(fields)),
        )
    return pa.table(columns)


def _verdict(outcome: Outcome | str) -> tuple[str, str | None]:
    if isinstance(outcome, str):
        return FAILED, outcome
    message = " ".join([*outcome.failures, *outcome.findings])
    return outcome.status, message or None
