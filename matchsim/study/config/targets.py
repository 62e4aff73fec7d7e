"""``solve_for``: parameters that each cell sets so that a metric meets a target."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from matchsim.errors import suggest
from matchsim.modeling import Model
from matchsim.modeling.keys import normal_key
from matchsim.modeling.names import SUMMARY_COLUMNS
from matchsim.modeling.settings import ParameterError, plain
from matchsim.study.config.spans import Span, is_number, read_span

_KEYS = ("metric", "equals", "between", "draws")
_DRAWS, _MOST_DRAWS = 20, 100_000
# Each further parameter makes the search about ten times as long.
_MOST_TARGETS = 3
_EXAMPLE = "firms: {metric: profit_per_entrant, equals: 0.4, between: [50, 2000]}"


@dataclass(frozen=True)
class Target:
    parameter: str
    metric: str
    equals: float
    span: Span
    #: The pilot markets over which the metric's mean is taken.
    draws: int

    def identity(self) -> list[Any]:
        return list(plain([self.parameter, self.metric, self.equals, self.span.ends, self.draws]))


def read_targets(model: Model[Any], given: Any, fixed: Collection[str]) -> tuple[Target, ...]:
    try:
        if not isinstance(given, Mapping) or not given:
            raise ParameterError(f"write a line for each parameter, such as {_EXAMPLE}")
        if len(given) > _MOST_TARGETS:
            raise ParameterError(f"it can find {_MOST_TARGETS} parameters at most. Fix the others.")
        for key in given.keys() & fixed:
            raise ParameterError(f"'{key}' is given a value too. Keep one.")
        return tuple(_target(model, key, given[key]) for key in sorted(given))
    except ParameterError as error:
        raise ParameterError(f"solve_for: {error}", "solve_for") from None


def _target(model: Model[Any], key: str, given: Any) -> Target:
    if not isinstance(given, Mapping):
        raise ParameterError(f"'{key}' needs a metric, a target and a range, as in {_EXAMPLE}")
    if key in SUMMARY_COLUMNS:
        raise ParameterError(f"the summary has a column '{key}' of its own. Rename the parameter.")
    for name in given.keys() - _KEYS:
        raise ParameterError(f"'{name}' is not one of its keys. {suggest(name, _KEYS)}")
    if missing := [name for name in _KEYS[:3] if name not in given]:
        raise ParameterError(f"'{key}' needs '{missing[0]}' too, as in {_EXAMPLE}")
    if not is_number(given["equals"]):
        raise ParameterError(f"'equals' must be a number, not {given['equals']!r}.")
    draws = plain(given.get("draws", _DRAWS))
    if type(draws) is not int or not 1 <= draws <= _MOST_DRAWS:
        raise ParameterError(f"'draws' must be a whole number from 1 to {_MOST_DRAWS:,}.")
    span = read_span(model, key, given["between"])
    return Target(key, normal_key(given["metric"]), given["equals"], span, draws)
