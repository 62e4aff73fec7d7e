"""The array-level API: arrays in, frozen results out.

Each subpackage offers a ``Market``, ``solve(market)`` and ``certify(market, result)``.
"""

from importlib import import_module
from types import ModuleType

from matchsim.markets.common.certificate import Certificate

__all__ = ["Certificate", "housing", "labor", "network", "rationing", "school_choice", "spatial"]


def __getattr__(name: str) -> ModuleType:
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
