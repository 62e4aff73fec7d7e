"""What a run may take of the machine: one BLAS thread, and the memory at hand."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from matchsim.errors import InputError

_lock = threading.Lock()
_limits = ExitStack()
_holders = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Sums then round alike whatever the machine's cores, and workers do not fight for them."""
    global _holders
    # The limit belongs to the process, so the last thread out restores it.
    with _lock:
        if _holders == 0:
            _limits.enter_context(_controller().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limits.close()


@cache
def _controller() -> ThreadpoolController:
    # SciPy brings a second BLAS, which must be loaded to be limited.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def require_memory(what: str, needed: float, at_hand: float, mend: str) -> None:
    if needed > at_hand:
        raise InputError(
            f"{what} needs about {show_bytes(needed)} of memory, and "
            f"{show_bytes(at_hand)} is at hand. {mend}"
        )


def show_bytes(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{max(size / 1e6, 1):.0f} MB"
