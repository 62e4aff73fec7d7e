"""A plain function as a model: its signature gives the parameters, its result the metrics."""

import inspect
import numbers
import types
import typing
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, PydanticUserError, create_model

from matchsim.modeling.distributions import Distribution
from matchsim.modeling.keys import normal_key
from matchsim.modeling.model import Model, Run
from matchsim.modeling.outputs import Measures, Solved
from matchsim.modeling.parameters import Count, Parameters
from matchsim.modeling.user.code import UserCodeError

# Without an annotation, `range(size)` must still work and 0.5 must still be taken.
_AnyNumber = Annotated[float, AfterValidator(lambda one: int(one) if one.is_integer() else one)]
_FIELD = "argument_"  # So that no argument's name can hide a method of Parameters.
_EXAMPLE = 'Return a dict of numbers, such as {"rank": 3, "hired": True}.'


class _Arguments(Parameters):
    def __reduce__(self) -> tuple[Any, ...]:
        # A worker needs the values alone, and cannot import a class that was made on the spot.
        return types.SimpleNamespace, (), vars(self)


class FunctionModel(Model[Any]):
    """Its ``metrics`` are empty: only a call can tell them."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self._function = function
        summary = (inspect.getdoc(function) or "").partition("\n")[0]
        self.parameters = _parameters(name, function)
        vars(self).update(name=name, summary=summary, metrics={})

    def draw(self, run: Run[Any]) -> np.random.Generator:
        return run.streams("rng")

    def solve(self, market: np.random.Generator, run: Run[Any]) -> Solved[Any]:
        # Lists are copied, lest one run's change reach the next.
        arguments = {
            field.removeprefix(_FIELD): list(value) if isinstance(value, list) else value
            for field, value in vars(run.params).items()
        }
        return Solved(self._function(market, **arguments))

    def measure(self, market: Any, solved: Solved[Any], run: Run[Any]) -> Measures:
        result = solved.answer
        if not isinstance(result, Mapping) or not result:
            raise UserCodeError(f"{self.name} returned {_described(result)}. {_EXAMPLE}")
        metrics = {
            normal_key(name): as_number(value, f"{self.name}'s '{name}'")
            for name, value in result.items()
        }
        if len(metrics) < len(result):
            raise UserCodeError(f"{self.name} returned one name in two spellings. Rename one.")
        return Measures(metrics)


def as_number(value: Any, what: str) -> float | None:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if value is None or type(value).__name__ == "NAType":
        return None
    if not isinstance(value, numbers.Real):
        mend = "Return one number, or None where it is undefined."
        raise UserCodeError(f"{what} is {_described(value)}. {mend}")
    return float(value)


def _described(value: Any) -> str:
    if value is None or (isinstance(value, Mapping) and not value):
        return "nothing"
    return f"a value of type {type(value).__name__}"


def _parameters(name: str, function: Callable[..., Any]) -> type[Parameters]:
    arguments = list(inspect.signature(function, eval_str=True).parameters.values())
    if not arguments or isinstance(arguments[0].default, numbers.Real | str):
        mend = f"Write: def {name}(rng, size: int = 100)."
        raise UserCodeError(f"{name} must take a random generator first. {mend}")
    fields: dict[str, Any] = {}
    for one in arguments[1:]:
        if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY):
            default = ... if one.default is one.empty else one.default
            kind = _type_of(one.annotation, default)
            if kind is Distribution and default is not ...:
                default = Distribution.parse(default)
            fields[_FIELD + one.name] = (kind, Field(default, alias=normal_key(one.name)))
    try:
        parameters = create_model(name, __base__=_Arguments, **fields)
        parameters.model_rebuild()
    except PydanticUserError:
        mend = "Use int, float, bool, str, a Literal, a list or a Distribution."
        cause = f"{name} has an argument of a type that a config cannot give."
        raise UserCodeError(f"{cause} {mend}") from None
    return typing.cast(type[Parameters], parameters)


def _type_of(annotation: Any, default: Any) -> Any:
    if annotation is inspect.Parameter.empty:
        unknown = default is ... or default is None or type(default) is int
        annotation = _AnyNumber if unknown else type(default)
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):
        options = [_type_of(option, ...) for option in typing.get_args(annotation)]
    else:
        options = [Count if annotation is int else annotation]
    return typing.Union[(*options, *([None] if default is None else []))]
