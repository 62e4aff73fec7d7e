"""From the user's table to a ``Solution``."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

from matchsim.errors import InputError, UncertifiedWarning
from matchsim.markets.common.validation import as_count
from matchsim.markets.jit.interpreting import without_compiling
from matchsim.modeling import Model, Outcome, evaluate
from matchsim.modeling.columns import arrow_column, columns_frame
from matchsim.modeling.evaluation import prepare
from matchsim.modeling.keys import python_values
from matchsim.modeling.registry import get_estimator
from matchsim.modeling.settings import plain, resolve
from matchsim.modeling.streams import SEEDS, Streams
from matchsim.modeling.user.model import find_model
from matchsim.solution.answer import Solution
from matchsim.solution.several_markets import stacked_tables
from matchsim.system.blas import one_blas_thread
from matchsim.system.memory import memory_at_hand, require_memory
from matchsim.tables import ReadOptions, Source, notes_of, read_markets
from matchsim.text import counted, listed

_MOST_INTERPRETED_ROWS = 300
_BEST_FIRST = ("certified", "unchecked", "uncertified")

log = logging.getLogger("matchsim")


def solve(
    model: str | Model[Any],
    market: Source,
    /,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    ignore: str | Sequence[str] | None = None,
    with_tables: "Source | Sequence[Source] | None" = None,
    by: str | None = None,
    duplicates: str | None = None,
    seed: int = 0,
    **params: Any,
) -> Solution:
    """Solve and certify one market.

    Parameters
    ----------
    model
        A name from ``matchsim models``, your own ``Model``, or ``"FILE.py:NAME"``.
    market
        A DataFrame, the path of a table, or ``"-"`` for standard input.
    columns
        The file's own headers for our column names: ``{"buyer": "bidder"}``.
    sheet
        The sheet of a workbook.
    decimal
        ``"."`` or ``","``, for a file whose numbers could be read either way.
    ignore
        Headers to leave unread.
    with_tables
        Further tables, each of one side's numbers, to join on that side's ids.
    by
        A column for each of whose values there is a market.
    duplicates
        ``"max"``, ``"min"`` or ``"last"``: which to keep of a pair's rows.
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
        If the answer failed its certificate.
    """
    reading: dict[str, Any] = {"columns": columns, "sheet": sheet, "decimal": decimal}
    reading |= {"ignore": ignore, "with_tables": with_tables, "by": by, "duplicates": duplicates}
    return _warned(solve_table(find_model(model), market, python_values(params), reading, seed))


def estimate(model: str, data: Source, /, *, seed: int = 0, **options: Any) -> Solution:
    """Recover a market from its observed outcome: the inverse of :func:`solve`.

    It takes the same options for reading, and the estimator's parameters, such as
    ``terms=["a", "b"]``. If there is a table ``market``, ``solve`` reads it back.
    """
    reading = {field.name: options.pop(field.name, None) for field in fields(ReadOptions)}
    if isinstance(terms := options.get("terms"), str):
        options["terms"] = [term.strip() for term in terms.split(",")]
    return _warned(solve_table(get_estimator(model), data, python_values(options), reading, seed))


def _warned(solution: Solution) -> Solution:
    if solution.status == "uncertified":
        warnings.warn(solution.message, UncertifiedWarning, stacklevel=3)
    return solution


def solve_table(
    model: Model[Any],
    source: Source,
    given: Mapping[str, Any],
    reading: Mapping[str, Any],
    seed: int,
) -> Solution:
    """Each market gets the same draws, so it has the answer that it would have alone."""
    seed = as_count("seed", seed, *SEEDS)
    settings = resolve(model, given, has_input=True)
    params = settings.params
    layout = model.layout(params)
    if layout is None:
        raise InputError(f"{model.name} takes no file. Use `matchsim sweep --model {model.name}`.")
    by = ReadOptions.checked(layout, **reading).by
    if by in {"certified", *model.metrics}.union(*(one.columns for one in model.tables.values())):
        raise InputError(f"by: the answer has a column '{by}' of its own. Rename yours.")
    tables = read_markets(source, layout, **reading)
    # A small file is answered in plain Python before its kernels could be compiled.
    is_small = sum(map(len, tables.values())) <= _MOST_INTERPRETED_ROWS

    def load() -> dict[str, tuple[Any, float]]:
        loaded = {name: model.load(table, params) for name, table in tables.items()}
        return {name: (market, model.memory(params, market)) for name, market in loaded.items()}

    try:
        markets = (without_compiling(load) if is_small else None) or load()
    finally:
        # After the model, which adds notes of its own. They may explain its refusal, too.
        notes = notes_of(tables.values())
        for note in notes:
            log.warning(note)
    at_hand, outcomes = memory_at_hand(), {}
    headline: dict[str, None] = {}
    with one_blas_thread():
        prepared = prepare(model, params, seed)
        for name, (market, needed) in markets.items():
            what = f"{tables[name].source}: this market"
            require_memory(what, needed, at_hand, "Use a larger machine.")
            wanted = model.available_tables(params, market)
            work = partial(evaluate, model, params, loaded=market, prepared=prepared, tables=wanted)
            outcome = without_compiling(partial(work, Streams(seed, 0))) if is_small else None
            if outcome is None or outcome.status == "uncertified":
                outcome = work(Streams(seed, 0))
            outcomes[name] = outcome
            headline |= dict.fromkeys(model.headline_for(params, market))
    return Solution(
        model=model.name,
        status=max((outcome.status for outcome in outcomes.values()), key=_BEST_FIRST.index),
        parameters=plain(settings.used),
        notes=tuple(notes),
        words=next(iter(tables.values())).words,
        headline=tuple(headline),
        by=by,
        **(_of_several(model, by, outcomes) if by else _of_one(model, outcomes[""])),
    )


def _of_one(model: Model[Any], outcome: Outcome) -> dict[str, Any]:
    return {
        "message": " ".join(outcome.failures),
        "findings": tuple(outcome.findings),
        "metrics": {
            name: arrow_column([outcome.metrics.get(name)], metric.kind)[0].as_py()
            for name, metric in model.metrics.items()
        },
        "tables": {
            name: columns_frame(outcome.tables[name], spec)
            for name, spec in model.tables.items()
            if name in outcome.tables
        },
    }


def _of_several(model: Model[Any], by: str, outcomes: Mapping[str, Outcome]) -> dict[str, Any]:
    """What several markets say alike is said once."""

    def sentences(said: Mapping[str, Sequence[str]]) -> list[str]:
        sayers: dict[str, list[str]] = {}
        for market, texts in said.items():
            for text in texts:
                sayers.setdefault(text, []).append(market)
        return [
            text if len(markets) == len(said) > 1 else f"{by} {listed(markets, 3)}: {text}"
            for text, markets in sayers.items()
        ]

    failed = sum(outcome.status == "uncertified" for outcome in outcomes.values())
    failures = sentences({market: outcome.failures for market, outcome in outcomes.items()})
    count = f"{failed:,} of {counted(len(outcomes), 'market')} failed."
    return {
        "message": " ".join([count, *failures[:3]]) if failed else "",
        "findings": tuple(sentences({market: one.findings for market, one in outcomes.items()})),
        "metrics": {},
        "tables": stacked_tables(model, by, outcomes),
    }
