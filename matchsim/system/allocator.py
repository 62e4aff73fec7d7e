"""Memory settings for processes that are ours alone: the command line and its workers."""

import atexit
import ctypes
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def tune_allocators() -> None:
    """Call before pyarrow is imported."""
    # Python would spend half a second of its exit on collecting the libraries' objects.
    atexit.register(gc.freeze)
    # Arrow's own allocator reserves a gigabyte of address space, which `ulimit -v` counts.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt:
        # glibc would hand each run's arrays back to the kernel, for the next run to fault in again.
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
