"""``check_model``: what every model must do, tried on a few runs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from matchsim.errors import InputError
from matchsim.modeling.columns import arrow_column, check_kind
from matchsim.modeling.evaluation import evaluate
from matchsim.modeling.keys import python_values
from matchsim.modeling.model import Model
from matchsim.modeling.names import check_names
from matchsim.modeling.outputs import Kind, Outcome
from matchsim.modeling.settings import declared, resolve
from matchsim.modeling.streams import Streams
from matchsim.modeling.user.model import UserModel, find_model
from matchsim.tables import read_table


def check_model(model: Any, market: Any = None, **params: Any) -> None:
    """Test a model's names, declared columns, determinism and shared draws.

    Parameters
    ----------
    model
        A ``Model``, a plain function, or a name as a config would give it.
    market
        A DataFrame or a path, to test ``load`` in place of ``draw``.
    **params
        The parameters of the trial runs. Choose a small market.

    Raises
    ------
    InputError
        With the first fault that is found, and its mend.
    """
    found = find_model(model)
    typed = resolve(found, python_values(params), has_input=market is not None).params
    if isinstance(found, UserModel):
        found.learn_metrics([typed], seed=0)
    check_names(found)
    loaded = None
    if market is not None:
        if (layout := found.layout(typed)) is None:
            raise InputError(f"{found.name} takes no table. Give it `layout` and `load`.")
        loaded = found.load(read_table(market, layout), typed)
    elif not found.simulates:
        raise InputError(f"{found.name} has no `draw`. Give check_model a market, too.")
    _require_known(found, "headline", set(found.headline_for(typed, loaded)) - set(found.metrics))
    known = declared(found.parameters)
    _require_known(found, "random_only", set(found.parameters.random_only) - set(known))
    available = found.available_tables(typed, loaded)

    def trial(replication: int, tables: set[str] = available) -> dict[str, Any]:
        streams = _WatchedStreams(0, replication)
        outcome = evaluate(found, typed, streams, loaded=loaded, tables=tables)
        if outcome.failures:
            raise InputError(f"{found.name}: a run is uncertified. {' '.join(outcome.failures)}")
        if len(set(streams.asked)) < len(streams.asked) and market is None:
            again = next(one for one in streams.asked if streams.asked.count(one) > 1)
            mend = "Keep the generator, or give each use a purpose of its own."
            raise InputError(f"{found.name} starts the stream '{again}' twice in a run. {mend}")
        return _typed_values(found, outcome)

    # Another run in between shows up what a run leaves behind, in the model or in the market.
    first, _, again, bare = trial(0), trial(1), trial(0), trial(0, set())
    mend = "Take all randomness from `rng` or `run.streams`, and keep nothing between runs."
    for name in first:
        if first[name] != again.get(name):
            cause = f"'{name}' differs between two runs with the same draws"
            raise InputError(f"{found.name}: {cause}, so cells would not share them. {mend}")
        if first[name] != bare.get(name, first[name]):
            raise InputError(f"{found.name}: building a table changes '{name}'. Copy its arrays.")


@dataclass(frozen=True)
class _WatchedStreams(Streams):
    """A stream that is started twice repeats its draws, where they should be independent."""

    asked: list[str] = field(default_factory=list, compare=False)

    def __call__(self, purpose: str) -> np.random.Generator:
        self.asked.append(purpose)
        return super().__call__(purpose)


def _require_known(model: Model[Any], what: str, unknown: set[str]) -> None:
    if unknown:
        raise InputError(f"{model.name}: '{min(unknown)}' is in its {what}, and is not declared.")


def _typed_values(model: Model[Any], outcome: Outcome) -> dict[str, Any]:
    """Every metric and column as it would be stored."""
    columns: dict[str, tuple[Any, Kind]] = {
        name: ([value], model.metrics[name].kind) for name, value in outcome.metrics.items()
    }
    for table, given in outcome.tables.items():
        kinds = model.tables[table].columns
        columns |= {f"{table}.{name}": (given[name], kinds[name]) for name in given}
    for name, (column, kind) in columns.items():
        check_kind(name, column, kind)
    return {name: arrow_column(*given) for name, given in columns.items()}
