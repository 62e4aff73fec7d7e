"""A study's config: read, checked for shape, and with its ranges expanded."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matchsim.errors import InputError, blaming, suggest
from matchsim.markets.common.validation import as_count
from matchsim.modeling import Model
from matchsim.modeling.keys import normal_key, python_values
from matchsim.modeling.registry import REGISTRY
from matchsim.modeling.settings import check_key, declared, plain
from matchsim.modeling.streams import SEEDS
from matchsim.modeling.user.model import UserModel, find_metric, find_model
from matchsim.study.config.axes import axis_values
from matchsim.study.config.input_files import READING_KEYS, reading_options
from matchsim.study.config.yaml_text import read_yaml
from matchsim.system.files import user_path

INPUT = "input"
SOLVE_FOR = "solve_for"
# These are no parameters, yet can differ from cell to cell.
_CELL_KEYS = (INPUT, SOLVE_FOR)
_KEYS = (
    *("model", "description", "seed", "replications", "params", "grid", "save"),
    *("metrics", "labels", SOLVE_FOR, "fit"),
    *(INPUT, "input_folder", *READING_KEYS),
)

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Branch:
    """One mapping under ``grid``: every combination of its axes is a cell."""

    axes: dict[str, list[Any]]
    places: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Config:
    """What the user asked for. ``places`` says where each of ``params`` was typed."""

    source: str
    model: Model[Any]
    description: str
    seed: int
    replications: int
    params: dict[str, Any]
    places: dict[str, str]
    grid: tuple[Branch, ...]
    save: tuple[str, ...]
    input_folder: Path
    #: Options for the reader of input files.
    reading: dict[str, Any]
    #: What figures and tables call a parameter, a metric, a value, or ``axis=value``.
    labels: dict[str, str] = field(default_factory=dict)

    @property
    def model_name(self) -> str:
        """What names the model from any folder."""
        return (isinstance(self.model, UserModel) and self.model.reference) or self.model.name

    @property
    def by(self) -> str | None:
        """The axis whose values are the input's markets."""
        return _market_axis(self.reading)

    @property
    def axes(self) -> list[str]:
        return list(dict.fromkeys(key for branch in self.grid for key in branch.axes))

    def as_dict(self) -> dict[str, Any]:
        """A config that gives the same study from any folder."""
        branches = [branch.axes for branch in self.grid]
        resolved = {
            "model": self.model_name,
            "description": self.description,
            "seed": self.seed,
            "replications": self.replications,
            "params": self.params,
            "grid": branches if len(branches) > 1 else branches[0],
            "save": self.save,
        }
        if isinstance(self.model, UserModel) and self.model.metric_references:
            resolved["metrics"] = self.model.metric_references
        if self.labels:
            resolved["labels"] = self.labels
        if INPUT in self.params or INPUT in self.axes or _names_a_file([self.params, branches]):
            resolved |= {"input_folder": str(self.input_folder.resolve()), **self.reading}
        return dict(plain(resolved))


def _market_axis(reading: Mapping[str, Any]) -> str | None:
    return normal_key(reading["by"]).replace(".", "_") if "by" in reading else None


def _names_a_file(given: Any) -> bool:
    """Whether an empirical distribution stands anywhere in these values."""
    if isinstance(given, Mapping):
        keys = (key.rpartition(".")[2] for key in given)
        return "file" in keys or _names_a_file(list(given.values()))
    return isinstance(given, list) and any(map(_names_a_file, given))


def load_config(source: ConfigSource) -> Config:
    given, name, folder = read_config(source)
    if isinstance(given, Mapping) and "fit" in given:
        mend = f"Use `matchsim fit {name}`, then run the fitted.yaml that it writes."
        raise InputError(f"{name}: this config has parameters to fit. {mend}")
    return parse_config(given, name, folder)


def read_config(source: ConfigSource) -> tuple[Any, str, Path]:
    """A config's values, its name in messages, and the folder that its paths start from."""
    if isinstance(source, Mapping):
        return python_values(source), "config", Path()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A config is a path or a dict, not {type(source).__name__}.")
    path = user_path(source)
    return read_yaml(path), str(path), path.parent


def parse_config(given: Any, source: str, folder: Path) -> Config:
    if not isinstance(given, Mapping):
        mend = "Start it with a line such as 'model: buyer_seller'."
        raise InputError(f"{source}: this is not a config. {mend}")
    top = Section(given, source)
    model = top.model(folder)
    params = top.inner("params", given.get("params"))
    values, places = dict(params.given), {key: params.place(key) for key in params.given}
    for key in _CELL_KEYS:
        if given.get(key) is not None:
            if key in values:
                raise top.error(key, f"'{key}' is under 'params' too. Keep one.")
            values[key], places[key] = given[key], top.place(key)
    for key in values:
        check_parameter(model, key, places[key])
    reading = reading_options(top)
    by = _market_axis(reading)
    grid = given.get("grid")
    branches = [top.inner("grid", one) for one in (grid if isinstance(grid, list) else [grid])]
    return Config(
        source=source,
        model=model,
        description=top.text("description"),
        seed=top.count("seed", 0, *SEEDS),
        replications=top.count("replications", 1),
        params=values,
        places=places,
        grid=tuple(branch.axes(model, places, by) for branch in branches) or (Branch({}),),
        save=top.saved_tables(model),
        input_folder=folder / top.text("input_folder"),
        reading=reading,
        labels=top.labels(),
    )


def check_parameter(model: Model[Any], key: str, place: str) -> None:
    if key in _CELL_KEYS:
        return
    if key in _KEYS and key not in declared(model.parameters):
        raise InputError(f"{place}: '{key}' is not a parameter. Put it at the config's top level.")
    with blaming(place):
        check_key(model, key)


def read_axis(
    model: Model[Any], key: str, given: Any, place: str, by: str | None = None
) -> list[Any]:
    if key != by:
        check_parameter(model, key, place)
    parameter = declared(model.parameters).get(key)
    try:
        values = axis_values(given, whole=parameter is not None and parameter.kind == "int")
        return [str(plain(value)) for value in values] if key == by else values
    except ValueError as error:
        raise InputError(f"{place}: {key}: {error}") from None


@dataclass(frozen=True)
class Section:
    """One mapping of the config, which can say where its keys stand."""

    given: Mapping[str, Any]
    source: str

    def place(self, key: str) -> str:
        line = getattr(self.given, "lines", {}).get(key)
        return f"{self.source}, line {line}" if line else self.source

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.place(key)}: {message}")

    def inner(self, key: str, given: Any) -> "Section":
        if given is not None and not isinstance(given, Mapping):
            mend = "Write 'name: value' on indented lines, with a space after the colon."
            raise self.error(key, f"'{key}' must hold names and values. {mend}")
        return Section(given or {}, self.source)

    def text(self, key: str) -> str:
        value = self.given.get(key)
        if isinstance(value, list | Mapping):
            raise self.error(key, f"'{key}' must be text. Put it in quotes.")
        return "" if value is None else str(value)

    def count(self, key: str, default: int, least: int = 1, most: float = math.inf) -> int:
        given = self.given.get(key, default)
        if isinstance(given, str) and given.isdigit():
            raise self.error(key, f"{key} must be a whole number. Remove the quotes.")
        with blaming(self.place(key)):
            return as_count(key, plain(given), least, most)

    def model(self, folder: Path) -> Model[Any]:
        """The model with the user's metrics, once every key at the top level is known."""
        section, metrics = self.inner("metrics", self.given.get("metrics")), {}
        for name, given in section.given.items():
            with blaming(section.place(name)):
                metrics[name] = find_metric(given, folder)
        with blaming(self.place("model")):
            model = (
                find_model(self.given["model"], folder, metrics) if "model" in self.given else None
            )
        for key in self.given:
            if model and key not in _KEYS and key.partition(".")[0] in declared(model.parameters):
                raise self.error(
                    key, f"'{key}' is a parameter. Indent it under 'params' or 'grid'."
                )
            if key not in _KEYS:
                raise self.error(key, f"'{key}' is not a config key. {suggest(key, _KEYS)}")
        if model is None:
            raise self.error("model", f"'model' is missing. Add one of: {', '.join(REGISTRY)}.")
        return model

    def axes(self, model: Model[Any], fixed: Mapping[str, str], by: str | None) -> Branch:
        places = {key: self.place(key) for key in self.given}
        for key in places.keys() & fixed:
            raise self.error(
                key, f"'{key}' is on the grid, and fixed too ({fixed[key]}). Keep one."
            )
        axes = {key: read_axis(model, key, self.given[key], places[key], by) for key in places}
        return Branch(axes, places)

    def saved_tables(self, model: Model[Any]) -> tuple[str, ...]:
        given = self.given.get("save") or []
        names = [normal_key(name) for name in (given if isinstance(given, list) else [given])]
        for name in names:
            if name not in model.tables:
                cause = f"{model.name} has no table '{name}'."
                raise self.error("save", f"{cause} {suggest(name, model.tables)}")
        return tuple(name for name in model.tables if name in names)

    def labels(self) -> dict[str, str]:
        section = self.inner("labels", self.given.get("labels"))
        labels: dict[str, str] = {}
        for key, given in section.given.items():
            if isinstance(given, Mapping):
                values = section.inner(key, given)
                labels |= {f"{key}={value}": values.text(value) for value in given}
            else:
                labels[key] = section.text(key)
        return labels
