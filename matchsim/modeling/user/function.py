"""A plain function as a model: its signature gives the parameters, its result the metrics."""

import inspect
import numbers
import types
import typing
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, PydanticUserError, create_model

from matchsim.modeling.columns import check_kind
from matchsim.modeling.distributions import Distribution
from matchsim.modeling.keys import normal_key
from matchsim.modeling.model import Model, Run
from matchsim.modeling.outputs import Kind, Measures, Solved
from matchsim.modeling.parameters import Count, Parameters
from matchsim.modeling.settings import declared
from matchsim.modeling.user.code import UserCodeError

# Without an annotation, `range(size)` must still work and 0.5 must still be taken.
_AnyNumber = Annotated[float, AfterValidator(lambda one: int(one) if one.is_integer() else one)]
_Whole = Annotated[Count, Field(gt=-(2**63), lt=2**63)]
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
            field.removeprefix(_FIELD): deepcopy(value)
            if isinstance(value, list | tuple)
            else value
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
    if value is None or value is np.ma.masked or type(value).__name__ == "NAType":
        return None
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real):
        mend = "Return one number, or None where it is undefined."
        raise UserCodeError(f"{what} is {_described(value)}. {mend}")
    return float(value)


def _described(value: Any) -> str:
    if value is None or (isinstance(value, Mapping) and not value):
        return "nothing"
    return f"a value of type {type(value).__name__}"


def _parameters(name: str, function: Callable[..., Any]) -> type[Parameters]:
    fields: dict[str, Any] = {}
    for key, one in _arguments(name, function).items():
        default = ... if one.default is one.empty else one.default
        default = default.item() if isinstance(default, np.generic) else default
        kind = _type_of(one.annotation, default)
        if kind is Distribution and default is not ...:
            default = Distribution.parse(default)
        fields[_FIELD + one.name] = (kind, Field(default, alias=key))
    mend = "Use int, float, bool, str, a Literal, a list or a Distribution."
    unfit = UserCodeError(f"{name} has an argument of a type that a config cannot give. {mend}")
    try:
        parameters: type[Parameters] = create_model(name, __base__=_Arguments, **fields)
        parameters.model_rebuild()
    except PydanticUserError:
        raise unfit from None
    for key, known in declared(parameters).items():
        # A config's keys lose their letter case, so a dict would not arrive as it was typed.
        if any(issubclass(kind, Mapping) for kind in known.types):
            raise unfit
        is_scalar = known.kind in ("float", "int", "bool")
        if is_scalar and not parameters.model_fields[known.attribute].is_required():
            check_kind(key, [known.default], typing.cast(Kind, known.kind))
    return parameters


def _arguments(name: str, function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Those after the generator, by the name that a config gives them."""
    try:
        given = list(inspect.signature(function, eval_str=True).parameters.values())
    except NameError as error:
        cause = f"an annotation of {name} names '{error.name}', which is not imported."
        raise UserCodeError(f"{cause} Import it, or remove the annotation.") from None
    if (
        not given
        or isinstance(given[0].default, numbers.Real | str)
        or given[0].kind is inspect.Parameter.KEYWORD_ONLY
        or any(one.name == "rng" or one.kind is one.POSITIONAL_ONLY for one in given[1:])
    ):
        cause = f"{name} must take a random generator first, and then its parameters by name."
        raise UserCodeError(f"{cause} Write: def {name}(rng, size: int = 100).")
    arguments: dict[str, inspect.Parameter] = {}
    for one in given[1:]:
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            other = arguments.setdefault(normal_key(one.name), one)
            if other is not one:
                cause = f"a config cannot tell {name}'s '{other.name}' from its '{one.name}'."
                raise UserCodeError(f"{cause} Rename one.")
    return arguments


def _type_of(annotation: Any, default: Any) -> Any:
    if annotation is inspect.Parameter.empty:
        unknown = default is ... or default is None or type(default) is int
        annotation = _AnyNumber if unknown else type(default)
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):
        options = [_type_of(option, ...) for option in typing.get_args(annotation)]
    else:
        options = [_Whole if annotation is int else annotation]
    return typing.Union[(*options, *([None] if default is None else []))]
