"""From the keys and values that a user typed to one cell's checked parameters."""

import re
import types
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from pydantic import ValidationError

from matchsim.errors import InputError, suggest
from matchsim.modeling.distributions import ColumnReader, Distribution
from matchsim.modeling.keys import normal_key
from matchsim.modeling.model import Model
from matchsim.modeling.outputs import Kind
from matchsim.modeling.parameters import Parameters

_TRUTH = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}
_KINDS: dict[type, Kind] = {float: "float", int: "int", bool: "bool"}


class ParameterError(InputError):
    """A fault in a parameter. The caller, who knows where ``key`` was typed, adds the place."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Declared:
    """A parameter as its model declares it."""

    attribute: str
    default: Any
    description: str
    #: Short enough for an axis.
    label: str
    #: The Python types that it takes; ``str`` stands for ``words`` too.
    types: frozenset[type]
    words: tuple[str, ...]

    @property
    def kind(self) -> Kind | Literal["distribution"]:
        taken = self.types - {types.NoneType}
        if taken == {Distribution}:
            return "distribution"
        return _KINDS.get(next(iter(taken)), "text") if len(taken) == 1 else "text"

    @property
    def takes_list(self) -> bool:
        return bool(self.types & {list, tuple})


@dataclass(frozen=True)
class Settings:
    """One cell's parameters: the typed object, and those that count, by public name."""

    params: Parameters
    used: Mapping[str, Any]
    #: The parameters that cannot affect this cell, whatever their values.
    ignored: frozenset[str]

    def identity(self) -> dict[str, Any]:
        """What a run id takes from the parameters: those in use and off their default."""
        known = declared(type(self.params))
        return {
            name: plain(value.identity() if isinstance(value, Distribution) else value)
            for name, value in self.used.items()
            # A file's content counts even if the default names the file.
            if value != known[name].default or (isinstance(value, Distribution) and value.source)
        }


def plain(value: Any) -> Any:
    """A parameter's value in JSON's terms, with one form for each number (1 = 1.0)."""
    if isinstance(value, Distribution):
        value = value.as_config()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return int(value)
    return value


def declared(parameters: type[Parameters]) -> dict[str, Declared]:
    """A model's parameters by public name, in the order of declaration."""
    return _declared(parameters)


@cache
def _declared(parameters: Any) -> dict[str, Declared]:
    known = {}
    for attribute, field in parameters.model_fields.items():
        options = _options(field.annotation)
        known[field.alias or attribute] = Declared(
            attribute,
            field.get_default(call_default_factory=True),
            field.description or "",
            field.title or (field.alias or attribute).replace("_", " ").capitalize(),
            frozenset(option if isinstance(option, type) else type(option) for option in options),
            tuple(option for option in options if isinstance(option, str)),
        )
    return known


def _options(annotation: Any) -> list[Any]:
    """The types and literal values that an annotation allows."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _options(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return [option for argument in arguments for option in _options(argument)]
    return list(arguments) if origin is Literal else [origin or annotation]


def check_key(model: Model[Any], key: str) -> Declared:
    """The parameter that a normal key, dotted or not, belongs to."""
    known = declared(model.parameters)
    name, _, field = key.partition(".")
    if name in model.parameters.refused:
        raise ParameterError(f"{name}: {model.parameters.refused[name]}", key)
    if name not in known:
        raise ParameterError(f"{model.name} has no parameter '{name}'. {suggest(name, known)}", key)
    if field and Distribution not in known[name].types:
        raise ParameterError(f"'{name}' is not a distribution, so it has no '{field}'.", key)
    return known[name]


def resolve(
    model: Model[Any],
    given: Mapping[str, Any],
    *,
    has_input: bool,
    read: ColumnReader | None = None,
) -> Settings:
    """Check one cell's parameters, given under normal keys. Raises ``ParameterError``."""
    parameters = model.parameters
    values = _typed_values(model, given)
    filling = parameters.fills_file & {key.partition(".")[0] for key in given}
    ignored = set(parameters.random_only - filling) if has_input else set()
    for key in given:
        if key.partition(".")[0] in ignored:
            cause = f"'{key}' describes a random market, but this market comes from a file."
            raise ParameterError(f"{cause} Remove it.", key)
    try:
        params = parameters.model_validate(values, context=read)
        if not has_input:
            model.check(params)
    except ValidationError as error:
        raise _explained(error, parameters, values) from None
    except ValueError as error:
        raise ParameterError(str(error)) from None
    ignored |= params.unused()
    alternatives = {name for group in parameters.alternatives for name in group}
    used = {}
    for name, parameter in declared(parameters).items():
        value = getattr(params, parameter.attribute)
        if name not in ignored and not (value is None and name in alternatives):
            used[name] = value
    return Settings(params, used, frozenset(ignored))


def _typed_values(model: Model[Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Values under undotted names, with each dotted key merged into its distribution."""
    values: dict[str, Any] = {}
    fields: dict[str, dict[str, Any]] = {}
    for key, value in given.items():
        parameter = check_key(model, key)
        name, _, field = key.partition(".")
        if field:
            fields.setdefault(name, {})[field] = value
        else:
            values[name] = _as_meant(parameter, value)
    for name, parameter in declared(model.parameters).items():
        if isinstance(values.get(name), Mapping) and Distribution in parameter.types:
            values[name] = _with_fields(parameter.default, values[name], keep_same_kind=False)
        if name in fields:
            whole = values.get(name, parameter.default)
            values[name] = _with_fields(whole, fields[name], keep_same_kind=True)
    return values


def _with_fields(whole: Any, fields: Mapping[str, Any], keep_same_kind: bool) -> dict[str, Any]:
    """A distribution with some fields changed. Naming ``dist`` starts a new one."""
    if isinstance(whole, Distribution):
        whole = whole.as_config()
    elif not isinstance(whole, Mapping):
        whole = {} if whole is None else {"dist": "constant", "value": whole}
    if "dist" in fields and not (keep_same_kind and fields["dist"] == whole.get("dist")):
        return dict(fields)
    return {**whole, **fields}


def _as_meant(parameter: Declared, value: Any) -> Any:
    """Read the words that people type for a choice, a switch or nothing."""
    if isinstance(value, str):
        word = normal_key(value)
        if word in parameter.words:
            return word
        if bool in parameter.types and word in _TRUTH:
            return _TRUTH[word]
        if word == "none" and types.NoneType in parameter.types:
            return None
    if value is None and "none" in parameter.words:
        return "none"
    if isinstance(value, list) and tuple in parameter.types:
        return tuple(value)
    return value


def _explained(
    error: ValidationError, parameters: type[Parameters], values: Mapping[str, Any]
) -> ParameterError:
    problems = error.errors()
    # Of a union's branches, the one that took the value's type has the telling complaint.
    problem = next((one for one in problems if not _is_wrong_type(one["type"])), problems[0])
    text = problem["msg"].removeprefix("Value error, ")
    if not problem["loc"]:
        words = re.findall(r"\w+", text)
        return ParameterError(text, next((word for word in words if word in values), None))
    name = str(problem["loc"][0])
    parameter, value = declared(parameters)[name], values.get(name)
    if problem["type"] == "missing":
        return ParameterError(f"{name} has no default. Give it, as in --set {name}=VALUE.")
    if problem["type"] == "value_error":
        return ParameterError(f"{name}: {text}", name)
    if not _is_wrong_type(problem["type"]):
        text = re.sub(r"^\w+ should", "must", text)
        return ParameterError(f"{name} {text}, not {_shown(value)}.", name)
    message = f"{name} must be {_expected(parameter)}, not {_shown(value)}."
    return ParameterError(f"{message} {_hint(parameter, value)}".strip(), name)


def _is_wrong_type(problem: str) -> bool:
    return problem.endswith("_type") or problem == "literal_error"


def _expected(parameter: Declared) -> str:
    names = {float: "a number", int: "a whole number", bool: "true or false"}
    options = [text for kind, text in names.items() if kind in parameter.types]
    options += [*parameter.words, *(["a list of numbers"] if parameter.takes_list else [])]
    return " or ".join(options) or "text"


def _hint(parameter: Declared, value: Any) -> str:
    if isinstance(value, list | Mapping) and not parameter.takes_list:
        return "To try several values, put the parameter under 'grid'."
    if isinstance(value, str) and re.search(r"\d", value):
        return "Write a number with a decimal point, and no quotes, commas or units."
    if isinstance(value, str) and parameter.words:
        mend = suggest(value, parameter.words)
        return mend if mend.startswith("Did") else ""
    return ""


def _shown(value: Any) -> str:
    text = "empty" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
