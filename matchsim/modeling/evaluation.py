"""The one way through a model, for ``solve``, the workers and estimation. It touches no folder."""

import json
from collections.abc import Collection
from typing import Any

from matchsim.errors import InputError
from matchsim.modeling.columns import column_length
from matchsim.modeling.model import Model, P, Run
from matchsim.modeling.outputs import Outcome, Solved
from matchsim.modeling.streams import PILOT, Streams
from matchsim.system.blas import one_blas_thread


def evaluate(
    model: Model[P],
    params: P,
    streams: Streams,
    *,
    loaded: Any = None,
    prepared: Any = None,
    tables: Collection[str] = (),
) -> Outcome:
    """Draw a market or take the ``loaded`` one; solve, certify and measure it.

    Parameters
    ----------
    loaded
        What ``model.load`` made of a table.
    prepared
        What :func:`prepare` gave, to spare a cell's runs from each finding it again.
    tables
        The tables to build, of those that the run can give.
    """
    with one_blas_thread():
        if prepared is None:
            prepared = prepare(model, params, streams.seed)
        run = Run(params, streams, prepared)
        market = model.draw(run) if loaded is None else loaded
        solved = model.solve(market, run)
        if not isinstance(solved, Solved):
            raise InputError(f"{model.name}.solve must return Solved(answer, certificate).")
        measures = model.measure(market, solved, run)
        _check_names(model, "metrics", measures.metrics.keys() - model.metrics)
        _check_names(model, "tables", measures.tables.keys() - model.tables)
        built = {name: build() for name, build in measures.tables.items() if name in tables}
    for name, columns in built.items():
        _check_names(model, f"columns of {name}", columns.keys() - model.tables[name].columns)
        if len(set(map(column_length, columns.values()))) > 1:
            raise InputError(f"{model.name} gave columns of unequal length in the table {name}.")
    return Outcome(solved.certificate, measures.metrics, built, tuple(measures.findings))


def prepare(model: Model[P], params: P, seed: int) -> Any:
    """The work that a cell's runs share, on pilot draws that depend on the seed alone."""
    if not model.needs_preparing(params):
        return None
    with one_blas_thread():
        prepared = model.prepare(params, Streams(seed, PILOT))
    try:
        # As a resumed study reads it back, so that resuming changes nothing.
        return json.loads(json.dumps(prepared, allow_nan=False))
    except (TypeError, ValueError):
        mend = "finite numbers, text, lists and dicts. For an array, use .tolist()."
        raise InputError(f"{model.name}.prepare must return plain values: {mend}") from None


def _check_names(model: Model[Any], what: str, undeclared: set[str]) -> None:
    if undeclared:
        names = ", ".join(sorted(undeclared))
        raise InputError(f"{model.name} gave {what} that it does not declare: {names}.")
