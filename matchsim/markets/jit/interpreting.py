"""Running kernels as plain Python, which answers a small market before they could be compiled."""

import time
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from types import FunctionType
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

# The time that a process may spend in interpreted kernels: about that of loading compiled ones.
_BUDGET_SECONDS = 0.5
_interpreting = ContextVar("interpreting", default=False)
_spent = 0.0
_deadline = 0.0


class _GivenUp(BaseException):
    """No handler in a solver may take this for a numerical failure of its own."""


def without_compiling(work: Callable[[], T]) -> T | None:
    """``work()``, interpreting the kernels that are not yet loaded. None if that is too slow."""
    if _spent >= _BUDGET_SECONDS:
        return None
    token = _interpreting.set(True)
    try:
        return work()
    except _GivenUp:
        return None
    finally:
        _interpreting.reset(token)


def allow_interpreting(compiled: Any) -> None:
    """numba calls what ``_compile_for_args`` returns, so a loaded kernel pays nothing for this."""
    compile_for = compiled._compile_for_args

    def interpret(*arguments: Any) -> Any:
        global _spent, _deadline
        start = time.thread_time()
        _deadline = start + _BUDGET_SECONDS - _spent
        # An argument that was left out arrives wrapped, with its default inside.
        plain = [one.value if type(one).__name__ == "OmittedArg" else one for one in arguments]
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                return _twin(compiled)(*plain)
        except Exception:
            # Python raises where compiled code gives inf or wraps around, so ask compiled code.
            raise _GivenUp from None
        finally:
            _spent += time.thread_time() - start

    compiled._compile_for_args = lambda *arguments: (
        interpret if _interpreting.get() else compile_for(*arguments)
    )


@cache
def _twin(compiled: Any) -> Callable[..., Any]:
    """The kernel's own code, among names in which every kernel is its twin."""

    @cache
    def plain() -> FunctionType:
        source = compiled.py_func
        names = {
            name: _twin(value) if hasattr(value, "_compile_for_args") else value
            for name, value in source.__globals__.items()
        }
        return FunctionType(source.__code__, names, None, source.__defaults__, source.__closure__)

    def call(*arguments: Any, **keywords: Any) -> Any:
        if time.thread_time() > _deadline:
            raise _GivenUp
        return plain()(*arguments, **keywords)

    return call
