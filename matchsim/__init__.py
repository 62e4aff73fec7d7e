"""Exact, certified and fast simulation of two-sided matching markets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from matchsim._version import __version__
from matchsim.errors import InputError, MatchsimError, UncertifiedWarning

if TYPE_CHECKING:
    from matchsim import markets
    from matchsim.solution import Solution, solve
    from matchsim.study.execution.runner import run
    from matchsim.study.results.loading import Results, load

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
    "Results": "matchsim.study.results.loading",
    "Solution": "matchsim.solution",
    "load": "matchsim.study.results.loading",
    "run": "matchsim.study.execution.runner",
    "solve": "matchsim.solution",
}


def __getattr__(name: str) -> Any:
    if name == "markets":
        return import_module("matchsim.markets")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'matchsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
