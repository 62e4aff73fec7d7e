"""Exact, certified and fast simulation of two-sided matching markets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from matchsim._version import __version__
from matchsim.errors import InputError, MatchsimError, UncertifiedWarning

if TYPE_CHECKING:
    from matchsim import markets, modeling
    from matchsim.estimation.fitting import fit
    from matchsim.estimation.result import Fit
    from matchsim.figures.default import plot
    from matchsim.solution import Solution, estimate, solve
    from matchsim.study.execution.in_memory import simulate
    from matchsim.study.execution.runner import run
    from matchsim.study.results.compare import Comparison, compare
    from matchsim.study.results.loading import Results, load

__all__ = [
    "Comparison",
    "Fit",
    "InputError",
    "MatchsimError",
    "Results",
    "Solution",
    "UncertifiedWarning",
    "__version__",
    "compare",
    "estimate",
    "fit",
    "load",
    "markets",
    "modeling",
    "plot",
    "run",
    "simulate",
    "solve",
]

# Imported on first use, so that `matchsim --help` does not wait for numba and pandas.
_HOMES = {
    "Fit": "matchsim.estimation.result",
    "fit": "matchsim.estimation.fitting",
    "Results": "matchsim.study.results.loading",
    "Solution": "matchsim.solution",
    "estimate": "matchsim.solution",
    "simulate": "matchsim.study.execution.in_memory",
    "compare": "matchsim.study.results.compare",
    "Comparison": "matchsim.study.results.compare",
    "plot": "matchsim.figures.default",
    "load": "matchsim.study.results.loading",
    "run": "matchsim.study.execution.runner",
    "solve": "matchsim.solution",
}


def __getattr__(name: str) -> Any:
    if name in ("markets", "modeling"):
        return import_module(f"matchsim.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'matchsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
