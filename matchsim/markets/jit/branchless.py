"""Choices that cost no branch, for the loops in which a processor could not predict one."""

from typing import Any, TypeVar

from numba.extending import intrinsic, overload

from matchsim.markets.jit.kernels import HOT, hot

T = TypeVar("T")


@hot
def lesser(first: float, second: float) -> float:
    """``min`` in one instruction; numba's own also looks for NaN."""
    return first if first < second else second


@hot
def greater(first: float, second: float) -> float:
    return first if first > second else second


def pick(condition: Any, chosen: T, otherwise: T) -> T:
    """Between floats, only a condition that itself compares floats spares the branch."""
    return chosen if condition else otherwise


@intrinsic
def _emit_pick(typing_context: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    kind = typing_context.unify_types(chosen, otherwise)
    return kind(condition, kind, kind), emit


@overload(pick, jit_options=HOT)
def _compiled_pick(condition, chosen, otherwise):  # type: ignore[no-untyped-def]
    return lambda condition, chosen, otherwise: _emit_pick(condition, chosen, otherwise)
