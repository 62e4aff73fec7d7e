"""Kernels in a user's own code, which numba caches by itself."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from numba import config


@contextmanager
def cached_under(name: str, home: Path) -> Iterator[None]:
    """Kernels defined meanwhile are cached in a folder of this name: in ``home``, by default."""
    earlier = config.CACHE_DIR
    config.CACHE_DIR = str(Path(os.environ.get("NUMBA_CACHE_DIR") or home, name))
    try:
        yield
    finally:
        config.CACHE_DIR = earlier
