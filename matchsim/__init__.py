"""Exact, certified and fast simulation of two-sided matching markets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from matchsim._version import __version__
from matchsim.errors import InputError, MatchsimError, UncertifiedWarning

if TYPE_CHECKING:
    from matchsim import markets
    from matchsim.models.solution import Solution, solve
    from matchsim.study.results import Results, load
    from matchsim.study.runner import run

__all__ = [
    "InputError",
    "MatchsimError",
    "Results",
    "Solution",
    "UncertifiedWarning",
    "__version__",
    "load",
    "markets",
    "run",
    "solve",
]

# Imported on first use, so that `matchsim --help` does not wait for numba and pandas.
_HOMES = {
    "Results": "matchsim.study.results",
    "Solution": "matchsim.models.solution",
    "load": "matchsim.study.results",
    "run": "matchsim.study.runner",
    "solve": "matchsim.models.solution",
}


def __getattr__(name: str) -> Any:
    if name == "markets":
        return import_module("matchsim.markets")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'matchsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
