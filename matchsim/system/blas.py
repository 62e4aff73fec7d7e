"""One BLAS thread for each run."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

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
