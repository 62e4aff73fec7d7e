"""``--set KEY=VALUE`` and ``--grid KEY=VALUES``: changes to a config from the command line."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from matchsim.errors import InputError
from matchsim.modeling.keys import normal_key
from matchsim.modeling.settings import check_key
from matchsim.modeling.streams import SEEDS
from matchsim.study.config.axes import is_range
from matchsim.study.config.parsing import (
    INPUT,
    SOLVE_FOR,
    Branch,
    Config,
    Section,
    check_parameter,
    read_axis,
)
from matchsim.study.config.yaml_text import parse_yaml


def parse_assignments(option: str, texts: Iterable[str]) -> dict[str, Any]:
    """Each ``KEY=VALUE`` as a normal key and a YAML value; a later one replaces an earlier."""
    pairs = (_split(option, text) for text in texts)
    return {key: parse_yaml(value, place, numbered=False) for key, value, place in pairs}


def with_settings(config: Config, texts: Iterable[str]) -> Config:
    for text in texts:
        key, typed, place = _split("--set", text)
        value = parse_yaml(typed, place, numbered=False)
        if key == "seed":
            config = replace(config, seed=Section({key: value}, place).count(key, 0, *SEEDS))
        elif key == "replications":
            config = replace(config, replications=Section({key: value}, place).count(key, 1))
        else:
            config = _with_parameter(config, key, value, place)
    return config


def with_axes(config: Config, texts: Iterable[str]) -> Config:
    """Add axes typed as ``1,2,5`` or ``start:stop:step``."""
    seen = set()
    for text in texts:
        key, typed, place = _split("--grid", text)
        if key in seen:
            raise InputError(f"{place}: '{key}' has a --grid already. Join the values by commas.")
        seen.add(key)
        if typed.count(":") == 2 and set(typed).isdisjoint("{[,"):
            bounds = (parse_yaml(part, place, numbered=False) for part in typed.split(":"))
            given: Any = dict(zip(("start", "stop", "step"), bounds, strict=True))
        else:
            given = parse_yaml(
                typed if typed.startswith("[") else f"[{typed}]", place, numbered=False
            )
            given = given[0] if len(given) == 1 and is_range(given[0]) else given
        config = _with_axis(config, key, given, place)
    return config


def _split(option: str, text: str) -> tuple[str, str, str]:
    key, equals, value = text.partition("=")
    place = f"{option} {text}"
    if not equals or not key.strip() or not value.strip():
        raise InputError(f"{place}: write KEY=VALUE, as in {option} theta=2.")
    return normal_key(key), value.strip(), place


def _with_axis(config: Config, key: str, given: Any, place: str) -> Config:
    return _replaced(config, key, place, axis=read_axis(config.model, key, given, place, config.by))


def _with_parameter(config: Config, key: str, value: Any, place: str) -> Config:
    if key == config.by:
        return _with_axis(config, key, value, place)
    check_parameter(config.model, key, place)
    takes_list = key not in (INPUT, SOLVE_FOR) and check_key(config.model, key).takes_list
    if is_range(value) or (isinstance(value, list) and not takes_list):
        return _with_axis(config, key, value, place)
    if key in config.axes:
        # It stays an axis, of one value, so that the summary keeps its column.
        return _replaced(config, key, place, axis=[value])
    return _replaced(config, key, place, value=value)


def _replaced(
    config: Config, key: str, place: str, *, axis: list[Any] | None = None, value: Any = None
) -> Config:
    """The config with ``key`` set, less that key's fields and its alternatives."""
    groups = config.model.parameters.alternatives
    displaced = {key}.union(*(group for group in groups if key in group))
    for name in [*config.params, *config.axes]:
        earlier = config.places.get(name, "")
        if name != key and displaced & {name, name.partition(".")[0]} and earlier.startswith("--"):
            raise InputError(f"{place}: this would undo {earlier}. Give only one.")

    def kept(values: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
        return {
            name: old
            for name, old in values.items()
            if name in own or not displaced & {name, name.partition(".")[0]}
        } | own

    fixed, varied = ({key: value}, {}) if axis is None else ({}, {key: axis})
    return replace(
        config,
        params=kept(config.params, fixed),
        places=config.places | {key: place},
        grid=tuple(
            Branch(kept(branch.axes, varied), branch.places | {key: place})
            for branch in config.grid
        ),
    )
