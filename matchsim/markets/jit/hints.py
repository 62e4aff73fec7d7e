"""Hints that keep kernels fast when a market is larger than the processor's cache."""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from matchsim.markets.jit.kernels import HOT, kernel

#: An array of up to this many entries stays in the processor's cache, and needs no ``prefetch``.
IN_CACHE = 2**15
_HUGE_PAGE = 2**21
_MADV_HUGEPAGE = 14
_madvise = types.ExternalFunction("madvise", types.intc(types.uintp, types.uintp, types.intc))


@kernel
def allocate(count: int, kind: Any) -> np.ndarray:
    """``np.empty``, asking for huge pages as NumPy does and numba does not."""
    array = np.empty(count, kind)
    if array.nbytes >= _HUGE_PAGE:
        _ask_for_huge_pages(array.ctypes.data, array.nbytes)
    return array


@kernel
def filled(count: int, value: float, kind: Any) -> np.ndarray:
    """``np.full`` likewise."""
    array = allocate(count, kind)
    for place in range(count):
        array[place] = value
    return array


def _ask_for_huge_pages(address: int, size: int) -> None:
    """Only compiled code on Linux asks."""


@overload(_ask_for_huge_pages)
def _compiled_request(address, size):  # type: ignore[no-untyped-def]
    def ask(address, size):  # type: ignore[no-untyped-def]
        _madvise(np.int64(address) & ~4095, size, _MADV_HUGEPAGE)

    return ask if sys.platform == "linux" else lambda address, size: None


def prefetch(array: np.ndarray, position: Any) -> None:
    """Start loading ``array[position]``. Any position is harmless: nothing is read."""


@intrinsic
def _emit_prefetch(typing_context: Any, array: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], position, types.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        # For reading, into every level, as data.
        builder.call(hint, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(array, position), emit


@overload(prefetch, jit_options=HOT)
def _compiled_prefetch(array, position):  # type: ignore[no-untyped-def]
    return lambda array, position: _emit_prefetch(array, position)
