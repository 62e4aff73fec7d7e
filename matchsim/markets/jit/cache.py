"""A cache of compiled kernels that cannot go stale.

numba's own cache notices edits to a kernel's file only, not to the kernels and constants that it
imports. Ours is in a folder named by a hash of the whole package.
"""

import getpass
import logging
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from filelock import BaseFileLock, FileLock
from numba.core import caching, event
from numba.core.compiler_lock import global_compiler_lock
from platformdirs import user_cache_path

from matchsim.system.files import short_hash, source_hash

_PATIENCE_SECONDS = 120
_PACKAGE = Path(__file__).resolve().parents[2]


def cache_on_disk(compiled: Any) -> None:
    """With nowhere to write, every process compiles."""
    if _cache_root() is not None:
        compiled._cache = _ForgivingCache(compiled.py_func)
        folder = Path(compiled._cache.cache_path)
        compiled.compile = partial(_compile_in_turn, compiled.compile, folder)


def _compile_in_turn(load_or_compile: Callable[[Any], Any], folder: Path, signature: Any) -> Any:
    """Workers that start cold take turns, so that one compiles and the others load its work."""
    # numba's own lock comes first, or two threads could each hold what the other needs.
    with global_compiler_lock, ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # Without a lock, work is only repeated.
            held.enter_context(_folder_lock(folder))
        return load_or_compile(signature)


@cache
def _folder_lock(folder: Path) -> BaseFileLock:
    return FileLock(folder / "compiling.lock", timeout=_PATIENCE_SECONDS)


class _Locator(caching._CacheLocator):
    """Finds a kernel by the content of the sources, wherever they are installed."""

    def __init__(self, function: Any, source: str) -> None:
        self._py_file, self._line = source, function.__code__.co_firstlineno
        self._folder = f"{_fingerprint(Path(source))}/{function.__module__}"

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func, py_file)

    def get_cache_path(self) -> str:
        return f"{_cache_root()}/{self._folder}"

    def get_source_stamp(self) -> str:
        return self._folder

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class _ForgivingCache(caching.FunctionCache):
    """Treats a damaged cache file as a miss, and a full disk as no cache."""

    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            self.disable()


@cache
def _cache_root() -> Path | None:
    """The first folder that can be written: the chosen one, the user's cache, a temporary one."""
    chosen = os.environ.get("MATCHSIM_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    candidates: list[Callable[[], Path]] = [lambda: Path(chosen)] if chosen else []
    # A cluster's home folder is on a network file system, where concurrent caching is unsafe.
    if "SLURM_JOB_ID" not in os.environ:
        candidates.append(lambda: user_cache_path("matchsim"))
    candidates.append(_private_temporary_folder)
    for candidate in candidates:
        try:
            folder = candidate() / "kernels"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, KeyError, RuntimeError):
            continue
        return folder
    return None


def _private_temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"matchsim-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    # A cache holds code, so one that another user could have filled is no use.
    if hasattr(os, "getuid") and folder.lstat().st_uid != os.getuid():
        raise PermissionError(folder)
    return folder


@cache
def _fingerprint(source: Path) -> str:
    """A hash of the package, and of the kernel's own file if that lies outside it."""
    outside = b"" if source.resolve().is_relative_to(_PACKAGE) else source.read_bytes()
    return short_hash(f"{numba.__version__} {source_hash()}".encode() + outside, 16)


class _CompileNotice(event.Listener):
    """Tells the user why the first run is slow: once, though several workers may compile."""

    told = False

    def on_start(self, compile_event: Any) -> None:
        if self.told or not compile_event.data["dispatcher"].__module__.startswith("matchsim."):
            return
        self.told = True
        if root := _cache_root():
            marker = root / "last-notice"
            with suppress(OSError):
                if marker.exists() and time.time() - marker.stat().st_mtime < _PATIENCE_SECONDS:
                    return
                marker.touch()
        logging.getLogger("matchsim").info("Compiling the solvers; later runs start fast.")

    def on_end(self, compile_event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
