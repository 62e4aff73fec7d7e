"""One spelling for the keys and values that users type or pass."""

import os
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from matchsim.errors import InputError

MAX_DEPTH = 20

_GREEK = {"θ": "theta", "λ": "lambda", "δ": "delta", "σ": "sigma", "α": "alpha", "γ": "gamma"}
_SPELLING = str.maketrans({**_GREEK, "-": "_", " ": "_"})


def normal_key(key: object) -> str:
    """Lower case, Greek spelt out, and Python's ``lambda_`` as ``lambda``."""
    text = unicodedata.normalize("NFKC", str(key)).strip().lower()
    return text.translate(_SPELLING).rstrip("_")


def python_values(given: Any, depth: int = 0) -> Any:
    """What a program passed, as a config file would give it: normal keys, lists, plain numbers."""
    if depth > MAX_DEPTH:
        raise InputError(f"The settings nest over {MAX_DEPTH} levels deep. Flatten them.")
    if isinstance(given, Mapping):
        values = {normal_key(key): python_values(item, depth + 1) for key, item in given.items()}
        if len(values) < len(given):
            keys = [normal_key(key) for key in given]
            repeated = next(key for key in keys if keys.count(key) > 1)
            raise InputError(f"'{repeated}' is given twice, in two spellings. Keep one.")
        return values
    if isinstance(given, np.generic):
        return given.item()
    if hasattr(given, "tolist"):
        return python_values(given.tolist(), depth + 1)
    if isinstance(given, list | tuple | range):
        return [python_values(item, depth + 1) for item in given]
    return os.fspath(given) if isinstance(given, os.PathLike) else given
