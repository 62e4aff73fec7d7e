"""What a figure or a table calls a study's parameters, metrics and values."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from matchsim.modeling.keys import normal_key
from matchsim.study.config.grid import show_value

_OTHER_AXES = {"solve_for": "Solved for", "input": "Input file"}


class Labels:
    """The config's ``labels``, or else the model's. They are plain text."""

    def __init__(self, manifest: Mapping[str, Any] | None = None) -> None:
        manifest = manifest or {}
        given = manifest.get("config", {}).get("labels", {})
        self._given = {_key(*key.split("=", 1)): text for key, text in given.items()}
        self._models = {**_OTHER_AXES, **manifest.get("titles", {}), **manifest.get("metrics", {})}

    def given(self, name: str) -> str | None:
        """The config's own label."""
        return self._given.get(_key(name))

    def of(self, name: str) -> str:
        whole, _, field = name.partition(".")
        if label := self.given(name) or self._models.get(name):
            return str(label)
        if field:
            return f"{self.of(whole)}, {'distribution' if field == 'dist' else field}"
        return name[:1].upper() + name[1:].replace("_", " ")

    def in_turn(self, names: Iterable[str], label: Callable[[str], str]) -> Iterator[str]:
        """Labels for a list, in which a distribution is named before its first field only."""
        for previous, name in pairwise(["", *names]):
            whole, _, field = name.partition(".")
            follows = previous.startswith(f"{whole}.") and not self.given(name)
            yield field if follows else label(name)

    def given_value(self, name: str, value: Any) -> str | None:
        text = value_text(value)
        return self._given.get(_key(name, text)) or self._given.get(_key(text))

    def value(self, name: str, value: Any) -> str:
        return self.given_value(name, value) or value_text(value)

    def setting(self, values: Mapping[str, Any]) -> str:
        names = self.in_turn(values, lambda name: in_sentence(self.of(name)))
        texts = (self.value(name, one) for name, one in values.items())
        return ", ".join(f"{name} = {text}" for name, text in zip(names, texts, strict=True))


def in_sentence(label: str) -> str:
    """Without its capital, unless that is part of a symbol such as ELB."""
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def value_text(value: Any) -> str:
    """A value from a column of results, as a config would have it."""
    if isinstance(value, np.generic):
        value = value.item()
    return "none" if pd.isna(value) is True else show_value(value)


def _key(*parts: str) -> tuple[str, ...]:
    """One spelling for 1 and 1.0, and for letter case."""
    return tuple(normal_key(part.removesuffix(".0")) for part in parts)
