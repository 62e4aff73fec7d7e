"""The decorators that make a function a compiled kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from matchsim.markets.jit.cache import cache_on_disk
from matchsim.markets.jit.interpreting import allow_interpreting

Function = TypeVar("Function", bound=Callable[..., Any])
#: For overloads. numba's own inlining has dropped writes to the arrays of a named tuple.
HOT = {"_nrt": False, "forceinline": True}


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL and cache on disk. Division follows NumPy's rules."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A small kernel that is pasted into its callers, which spares the reference counting."""
    return _compile(function, inline="always")


def uncounted(function: Function, **options: Any) -> Function:
    """A kernel for other kernels only, which allocates nothing and so counts no references.

    Counting those of a tuple of arrays can cost several times the work itself, and a wrapper for
    Python would double the time to compile.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True, **options)


def hot(function: Function) -> Function:
    """An uncounted kernel of an inner loop: inlined, lest its tuples be copied to the stack."""
    return uncounted(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    cache_on_disk(compiled)
    allow_interpreting(compiled)
    return cast(Function, compiled)
