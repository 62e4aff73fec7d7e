"""Solving the user's own market."""

import logging
import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa

from matchsim.errors import InputError, UncertifiedWarning
from matchsim.modeling import Columns, TableSpec, evaluate
from matchsim.modeling.columns import arrow_column, to_frame
from matchsim.modeling.keys import python_values
from matchsim.modeling.registry import get_model
from matchsim.modeling.settings import ParameterError, plain, resolve
from matchsim.modeling.streams import Streams, check_seed
from matchsim.system.memory import memory_at_hand, require_memory
from matchsim.tables import read_table
from matchsim.text import Words

log = logging.getLogger("matchsim")


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """The answer for one market.

    Attributes
    ----------
    certified
        Whether the answer passed its certificate. If not, ``message`` says why.
    metrics
        Every metric of the model; None where it is undefined.
    tables
        The model's tables, the main one first.
    parameters
        The parameters in use, defaults included.
    findings
        What the model has to say about this market, in sentences.
    notes
        What the reader guessed or skipped in the file.
    words
        What the file calls each side.
    """

    model: str
    certified: bool
    message: str
    metrics: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    parameters: dict[str, Any]
    findings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    words: Words = field(default_factory=Words)

    def to_dict(self) -> dict[str, Any]:
        """The answer as values that strict JSON can hold: infinities become None."""
        return {
            "model": self.model,
            "certified": self.certified,
            "metrics": _finite(self.metrics),
            "tables": {
                name: [_finite(row) for row in pa.Table.from_pandas(frame).to_pylist()]
                for name, frame in self.tables.items()
            },
            "message": self.message,
            "findings": list(self.findings),
        }

    def __repr__(self) -> str:
        verdict = "certified" if self.certified else f"UNCERTIFIED: {self.message}"
        headline = ", ".join(
            f"{name} {self.metrics[name]:.10g}"
            for name in get_model(self.model).headline
            if self.metrics[name] is not None
        )
        tables = ", ".join(f"{name} ({len(frame):,} rows)" for name, frame in self.tables.items())
        lines = [f"Solution of {self.model}, {verdict}", headline, f"tables: {tables}"]
        return "\n  ".join(filter(None, lines))


def solve(
    model: str,
    market: "str | os.PathLike[str] | pd.DataFrame",
    /,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    seed: int = 0,
    **params: Any,
) -> Solution:
    """Solve and certify one market.

    Parameters
    ----------
    model
        A name from ``matchsim models``.
    market
        A DataFrame, the path of a table, or ``"-"`` for standard input.
    columns
        The file's own headers for our column names: ``{"buyer": "bidder"}``.
    sheet
        The sheet of a workbook.
    decimal
        ``"."`` or ``","``, for a file whose numbers could be read either way.
    seed
        For the few methods that draw.
    **params
        The model's parameters.

    Raises
    ------
    InputError
        If the table or a parameter is bad.

    Warns
    -----
    UncertifiedWarning
        If the answer is returned with ``certified`` false.
    """
    reading = {"columns": columns, "sheet": sheet, "decimal": decimal}
    solution = solve_market(model, market, python_values(params), reading, seed)
    if not solution.certified:
        warnings.warn(solution.message, UncertifiedWarning, stacklevel=2)
    return solution


def solve_market(
    model_name: str, market: Any, given: Mapping[str, Any], reading: Mapping[str, Any], seed: int
) -> Solution:
    model = get_model(model_name)
    streams = Streams(check_seed(seed), 0)
    try:
        settings = resolve(model, given, has_input=True)
    except ParameterError as error:
        raise InputError(str(error)) from None
    layout = model.layout(settings.params)
    if layout is None:
        raise InputError(f"{model.name} takes no file. Use `matchsim sweep --model {model.name}`.")
    table = read_table(market, layout, **reading)
    try:
        data = model.load(table, settings.params)
    finally:
        # After the model, which adds notes of its own. They may explain its refusal, too.
        notes = tuple(dict.fromkeys(table.notes))
        for note in notes:
            log.warning(note)
    needed = model.memory(settings.params, data)
    require_memory(
        f"{table.source}: this market", needed, memory_at_hand(), "Use a larger machine."
    )
    wanted = model.available_tables(settings.params, data)
    outcome = evaluate(model, settings.params, streams, loaded=data, tables=wanted)
    return Solution(
        model=model.name,
        certified=outcome.status == "certified",
        message=" ".join(outcome.failures),
        metrics={
            name: arrow_column([outcome.metrics.get(name)], metric.kind)[0].as_py()
            for name, metric in model.metrics.items()
        },
        tables={
            name: _frame(outcome.tables[name], spec)
            for name, spec in model.tables.items()
            if name in outcome.tables
        },
        parameters=plain(settings.used),
        findings=tuple(outcome.findings),
        notes=notes,
        words=table.words,
    )


def _frame(columns: Columns, spec: TableSpec) -> pd.DataFrame:
    given = {name: kind for name, kind in spec.columns.items() if name in columns}
    return to_frame(pa.table({name: arrow_column(columns[name], given[name]) for name in given}))


def _finite(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in values.items()
    }
