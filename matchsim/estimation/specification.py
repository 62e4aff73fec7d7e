"""What a config's ``fit`` asks for: the free parameters, and the data's moments."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from matchsim.errors import InputError, blaming, suggest
from matchsim.modeling.keys import normal_key
from matchsim.modeling.samples import READING_KEYS, read_columns
from matchsim.modeling.settings import check_key
from matchsim.study.config.overrides import with_settings
from matchsim.study.config.parsing import (
    SOLVE_FOR,
    Config,
    ConfigSource,
    Section,
    parse_config,
    read_config,
)
from matchsim.study.config.spans import Span, is_number, read_span
from matchsim.system.files import user_path

_KEYS = ("free", "moments", "markets", "starts")
_FALSE = ["false", "0", "no"]
_REPLICATIONS, _STARTS = 40, 3
_MOST_FREE, _MOST_STARTS = 30, 100


@dataclass(frozen=True)
class Moments:
    """The data's moments, and what is known of their sampling error."""

    names: tuple[str, ...]
    values: np.ndarray
    #: The standard errors that were given; NaN for the others.
    errors: np.ndarray
    #: How many markets the values average.
    markets: int
    #: The values' own covariance, if a table of markets gives it.
    covariance: np.ndarray | None = None


@dataclass(frozen=True)
class Specification:
    config: Config
    free: dict[str, Span]
    moments: Moments
    starts: int

    def labels(self) -> dict[str, str]:
        model, labels = self.config.model, {}
        for key in self.free:
            name, _, part = key.partition(".")
            labels[key] = ", ".join(filter(None, [check_key(model, name).label, part]))
        labels |= {name: model.metrics[name].label for name in self.moments.names}
        return {name: self.config.labels.get(name, label) for name, label in labels.items()}


def load_specification(source: ConfigSource, settings: Iterable[str] = ()) -> Specification:
    given, name, folder = read_config(source)
    config = parse_config(given, name, folder)
    if "replications" not in given:
        config = replace(config, replications=_REPLICATIONS)
    config = with_settings(config, settings)
    top = Section(given, name)
    if not given.get("fit"):
        mend = "Add 'fit:', with 'free: {theta: [1, 4]}' and 'moments: {match_rate: 0.9}' under it."
        raise InputError(f"{name}: there is nothing to fit. {mend}")
    if config.axes or SOLVE_FOR in config.params:
        key = "grid" if config.axes else SOLVE_FOR
        raise top.error(key, f"a fit has no '{key}'. Fix a parameter in 'params', or free it.")
    section = top.inner("fit", given["fit"])
    for key in section.given.keys() - _KEYS:
        raise section.error(key, f"'{key}' is not a key of 'fit'. {suggest(key, _KEYS)}")
    free, moments = _free(section, config), _moments(section, config.input_folder)
    if len(moments.names) < len(free):
        cause = f"{len(free)} parameters need at least as many moments, not {len(moments.names)}."
        raise section.error("moments", f"{cause} Add a moment, or fix a parameter.")
    return Specification(config, free, moments, section.count("starts", _STARTS, 1, _MOST_STARTS))


def _free(fit: Section, config: Config) -> dict[str, Span]:
    section, free = fit.inner("free", fit.given.get("free")), {}
    if not 1 <= len(section.given) <= _MOST_FREE:
        mend = "each with its range, as in 'theta: [1, 4]'."
        raise fit.error("free", f"'free' needs from 1 to {_MOST_FREE} parameters, {mend}")
    for key, given in section.given.items():
        if key in config.params:
            raise section.error(key, f"'{key}' is fixed too ({config.places[key]}). Keep one.")
        with blaming(section.place(key)):
            free[key] = read_span(config.model, key, given)
    return free


def _moments(fit: Section, folder: Path) -> Moments:
    section = fit.inner("moments", fit.given.get("moments"))
    if "file" in section.given:
        if "markets" in fit.given:
            raise fit.error("markets", "the file's rows are the markets. Remove 'markets'.")
        return _from_file(section, folder)
    targets = [_target(section, name) for name in section.given]
    values, errors = np.array(targets, dtype=float).reshape(-1, 2).T
    return Moments(tuple(section.given), values, errors, fit.count("markets", 1, 1, 10**9))


def _target(section: Section, name: str) -> tuple[float, float]:
    given: Any = section.given[name]
    if is_number(given):
        return given, np.nan
    if isinstance(given, Mapping) and given.keys() == {"value", "se"}:
        if is_number(given["value"]) and is_number(given["se"]) and given["se"] > 0:
            return given["value"], given["se"]
        raise section.error(name, f"'{name}' needs a number as its value, and an se above 0.")
    mend = "Write a number, or {value: 0.9, se: 0.01}. 'markets' goes beside 'moments'."
    raise section.error(name, f"the target of '{name}' cannot be read. {mend}")


def _from_file(section: Section, folder: Path) -> Moments:
    use = section.given.get("use")
    use = [use] if isinstance(use, str) else use
    options = {key: section.given[key] for key in READING_KEYS if key in section.given}
    if section.given.keys() != {"file", "use", *options} or not isinstance(use, list) or not use:
        mend = "Write {file: markets.csv, use: [match_rate, min_price_mean]}."
        raise section.error("file", f"a table of moments needs 'file' and 'use'. {mend}")
    names = tuple(dict.fromkeys(map(normal_key, use)))
    table, rows = read_columns(folder / user_path(section.text("file")), names, **options)
    verdicts, names_of = table.ids("certified")
    for row in np.flatnonzero(
        np.isin(verdicts, np.flatnonzero(np.isin(names_of, _FALSE)))
    ).tolist():
        raise table.error(row, None, "this market is uncertified. Solve it, or remove its row.")
    for row, column in np.argwhere(np.isnan(rows)).tolist():
        mend = "Remove this market, or that moment."
        raise table.error(row, None, f"'{names[column]}' is blank. {mend}")
    if len(rows) < len(names) + 3:
        cause = f"{len(rows)} markets are too few for the covariance of {len(names)} moments."
        mend = f"Write their means as numbers under 'moments', with 'markets: {len(rows)}'."
        raise InputError(f"{table.source}: {cause} {mend}")
    covariance = np.atleast_2d(np.cov(rows - rows[0], rowvar=False)) / len(rows)
    return Moments(names, rows.mean(axis=0), np.full(len(names), np.nan), len(rows), covariance)
